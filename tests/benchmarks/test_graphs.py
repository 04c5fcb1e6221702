"""The small random graphs have valid hidden schedules, and between them every rule."""

from collections import Counter
from functools import cache

import pytest

from benchmarks.graphs import small_graph
from benchmarks.operating_rules import OPERATING_METRICS
from crudeflow import simulate
from crudeflow.model.metrics import METRICS

SEEDS = range(200)
FEWEST_PLANTS = 4
FIELDS = {
    "case": "time_step berths berth_gap arrival_order max_feeds mode_combinations production stock_limits",
    "crudes": "usable_from keep_moving density api_gravity",
    "tanks": "heel last_crude mixing crudes settling ready_at running limits demand closing_stock packet holding_cost "
    "max_inlets max_outlets",
    "vessels": "cargo deadline berth_time max_rate min_rate may_pause waiting_cost berth_cost fee laytime demurrage "
    "berthing_hours needs_berth lifts crudes limits",
    "pipelines": "min_rate linefill min_batch max_inlets max_outlets",
    "distillers": "min_rate crudes feeding overlap limits derating demand parcels modes switch_cost cut_rates targets "
    "max_inlets",
    "modes": "limits min_run never_after",
    "links": "min_rate max_rate hourly_cost cost min_spell",
    "outages": "equipment every",
    "restrictions": "min_rate max_rate limits",
    "blending": "basis index",
    "mixing_costs": "pipeline tank",
}
RULES = [f"{table}.{field}" for table, fields in FIELDS.items() for field in fields.split()]

graph = cache(small_graph)


def rows_of(case, table):
    if table == "case":
        return [case]
    if table == "modes":
        return [mode for unit in case.distillers for mode in unit.modes.values()]
    if table == "blending":
        return case.blending.values()
    if table == "mixing_costs":
        return [case.mixing_costs]
    return getattr(case, table)


def has_rule(case, rule):
    table, field = rule.split(".")
    return any(getattr(row, field) != type(row).model_fields[field].default for row in rows_of(case, table))


def test_every_hidden_schedule_is_valid():
    for seed in SEEDS:
        assert not simulate(*graph(seed)).violations, seed


def test_the_plants_are_small():
    for seed in SEEDS:
        case, _ = graph(seed)
        assert 2 <= len(case.tanks) <= 5
        assert max(len(case.pipelines), len(case.vessels), len(case.distillers)) <= 2
        assert 14 <= case.horizon <= 60
        assert 1 <= len(case.objective) <= 2


def test_every_rule_turns_up():
    plants = {rule: sum(has_rule(graph(seed)[0], rule) for seed in SEEDS) for rule in RULES}
    assert {rule: count for rule, count in plants.items() if count < FEWEST_PLANTS} == {}


def test_every_metric_is_an_objective():
    objectives = {metric for seed in SEEDS for metric in graph(seed)[0].objective}
    assert objectives == set(METRICS) - set(OPERATING_METRICS)


@pytest.mark.parametrize("kinds", ["TT", "TP", "TU", "TV", "PT", "PP", "PU", "PV", "VT", "VP", "VU"])
def test_oil_moves_between_all_kinds_of_equipment(kinds):
    moves = Counter(move.source[0] + move.target[0] for seed in SEEDS for move in graph(seed)[1].movements)
    assert moves[kinds] >= FEWEST_PLANTS


def test_a_seed_repeats():
    assert small_graph(1) == small_graph(1)
    assert small_graph(1)[1] != small_graph(2)[1]
