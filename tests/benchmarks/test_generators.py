"""The generated refineries come with schedules that are valid at full rate."""

from collections import defaultdict
from functools import cache

import pytest

from benchmarks.refineries import FEEDS, RECEIPTS, TRAITS, layout, refinery
from benchmarks.unseen import FAMILIES
from crudeflow import Case, Schedule, Simulation, simulate

WORDS = [*RECEIPTS, *FEEDS, *TRAITS]
DAYS = 7


@cache
def seeds_by_word() -> dict[str, list[int]]:
    seeds = defaultdict(list)
    for seed in range(100):
        for word in set(layout(seed).words):
            seeds[word].append(seed)
    return dict(seeds)


@cache
def replayed(seed: int, days: int) -> tuple[Case, Simulation]:
    data, hidden = refinery(seed, days)
    case = Case.from_data(data)
    return case, simulate(case, Schedule.from_data(hidden))


def assert_full_rate(replay: Simulation) -> None:
    assert not replay.violations
    assert replay.metrics["shortfall"] <= 1e-6 * replay.metrics["throughput"]


def test_every_layout_occurs() -> None:
    assert set(seeds_by_word()) == set(WORDS)


@pytest.mark.parametrize("word", WORDS)
def test_the_hidden_schedule_is_valid_at_full_rate(word: str) -> None:
    for seed in seeds_by_word()[word][:3]:
        case, replay = replayed(seed, DAYS)
        assert word in case.name
        assert case.horizon == 24 * DAYS
        assert_full_rate(replay)


def test_a_quarter_on_request() -> None:
    case, replay = replayed(0, 90)
    assert case.horizon == 24 * 90
    assert_full_rate(replay)


def test_a_plant_under_way_has_its_units_on_line() -> None:
    case, _ = replayed(seeds_by_word()["under way"][0], DAYS)
    assert any(unit.on_line for unit in case.distillers)


def test_a_seed_repeats() -> None:
    assert refinery(1, DAYS) == refinery(1, DAYS)
    assert refinery(1, DAYS) != refinery(2, DAYS)


def test_three_plants_in_four_are_refineries() -> None:
    names = [FAMILIES["all"](seed)[0].name for seed in range(4)]
    assert sum(name.startswith("refinery") for name in names) == 3
