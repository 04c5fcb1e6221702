"""Generated plants with the format's rules in combination. Each has a hidden schedule that shows what can be done."""

import random

import pytest

from benchmarks.unseen import generated
from crudeflow import Case, load_case, simulate, solve
from tests.tiny import UNHURRIED

KINDS = {
    "a line's tail that is no batch alone": 4,
    "packets out of a feed tank": 12,
    "waxy crude that should not refill the line": 41,
    "a cargo shared out over feed tanks": 46,
    "a blend that waits for one vessel, but not for the next": 88,
    "mode combinations": 98,
    "blending at a jetty": 158,
}
# With the oldest HiGHS that is allowed, the drafts differ and the search stalls sooner on these plants.
LEAST_SHARES = {"waxy crude that should not refill the line": 0.95, "mode combinations": 0.98}
SAMPLE = (108, 117, 128, 135, 140, 153, 164, 178)
SCALED = {"quantity", "capacity", "heel", "min_rate", "max_rate", "min_batch", "packet"}


def share_of_hidden(seed):
    case, hidden = generated(seed)
    metric, known = case.objective[0], simulate(case, hidden)
    result = solve(case, objective=metric, method="petri", time_limit=UNHURRIED)
    assert not known.violations
    assert result.schedule, result.reason
    replay = simulate(case, result.schedule)
    assert not replay.violations
    return replay.metrics[metric] / known.metrics[metric]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_plant_of_each_hard_kind(kind):
    assert share_of_hidden(KINDS[kind]) >= LEAST_SHARES.get(kind, 0.99)


@pytest.mark.parametrize("seed", SAMPLE)
def test_a_sample_of_generated_plants(seed):
    assert share_of_hidden(seed) >= 0.99


def renamed(data):
    """New names that sort the other way round."""
    tables = ("crudes", "vessels", "tanks", "pipelines", "distillers")
    old = sorted({row["name"] for table in tables for row in data.get(table, ())}, reverse=True)
    new = {name: f"item {i:03}" for i, name in enumerate(old)}

    def walk(item):
        if isinstance(item, dict):
            return {new.get(key, key): walk(value) for key, value in item.items()}
        return [walk(each) for each in item] if isinstance(item, list) else new.get(item, item)

    return walk(data)


def reordered(data):
    rng, tables = random.Random(1), ("crudes", "vessels", "tanks", "pipelines", "distillers", "links", "outages")
    return data | {table: rng.sample(data[table], len(data[table])) for table in tables if table in data}


def in_kilotonnes(data):
    def walk(item, scaled=False):
        if isinstance(item, dict):
            return {key: walk(value, scaled or key in SCALED or key == "contents") for key, value in item.items()}
        if isinstance(item, list):
            return [walk(each) for each in item]
        return item / 1000 if scaled and item else item

    return walk(data) | {"unit": "kt"}


@pytest.mark.parametrize(("change", "scale"), [(renamed, 1), (reordered, 1), (in_kilotonnes, 1e-3)])
@pytest.mark.parametrize(
    ("name", "throughput"), [("wu", 265_200), ("hou", 300_000), ("wu-slow-line", None), ("wu-short-of-crude", None)]
)
def test_the_verdict_is_the_same_however_the_plant_is_written(name, throughput, change, scale):
    data = load_case(name).to_data()
    assert change(data) != data
    result = solve(Case.from_data(change(data)), objective="throughput", method="petri", time_limit=UNHURRIED)
    assert result.status == ("optimal" if throughput else "infeasible")
    assert result.metrics.get("throughput") == (throughput and pytest.approx(throughput * scale))
