"""The sizes of violations, worked out by hand on the tiny plant."""

import pytest

from crudeflow import Violation
from crudeflow.report.sizes import size_of
from tests import tiny
from tests.sim.test_rules import (
    JETTY,
    LOADING,
    SLOWER,
    TWO_VESSELS,
    YIELDS,
    hold,
    lifter,
    modes,
    outage,
    plan,
    recipes,
    restriction,
    slop,
    steps,
    stock,
    trickle,
    unloading_link,
)

# The rule, its size and unit, then the changes to the plant and to the schedule.
SIZES = [
    ("horizon", 1, "h", {}, {"unload": ("V", "S", 19, 21, 60)}),
    ("time_step", 0.25, "h", {"time_step": 1}, {"unload": ("V", "S", 6.25, 9, 60)}),
    ("link", 60, "t", {}, {"unload": ("V", "T2", 6, 8, 60)}),
    ("berth", 1, "h", {}, {"unload": ("V", "S", 4, 8, 60)}),
    ("berth", 1.5, "h", {"V": {"berth_time": 3.5}}, {}),
    ("berth", 14, "h", TWO_VESSELS, {"part": ("W", "S", 4, 5, 5)}),
    ("berth", 0.5, "h", lifter() | {"berth_gap": 1.5}, LOADING),
    ("berth", 2, "h", {"V": {"berthing_hours": [{"start": 0, "end": 1.5, "every": 4}]}}, {}),
    ("cargo", 1, "t", {}, {"unload": ("V", "S", 6, 9, 61)}),
    ("deadline", 0.5, "h", {"V": {"deadline": 7.5}}, {}),
    ("deadline", 3, "t", {"V": {"deadline": 20}}, {"unload": ("V", "S", 6, 8, 57)}),
    ("rate", 2, "t/h", {"V": {"max_rate": 28}}, {}),
    ("capacity", 10, "t", {"T2": {"capacity": 90}}, {}),
    ("heel", 10, "t", {"S": {"heel": 20}}, {}),
    ("segregation", 3, "t", {"T2": {"contents": {"A": 5}, "heel": 2}}, {}),
    ("settling", 1.5, "h", {"T2": {"settling": 6.5}}, {}),
    ("demand", 4, "t", {"D": {"demand": [None, 196]}}, {}),
    ("closing_stock", 5, "t", {"S": {"closing_stock": [75, None]}}, {}),
    ("packet", 10, "t", {"S": {"packet": 30}}, {}),
    ("min_batch", 7, "t", {"L": {"min_batch": 107}}, {}),
    ("pipeline_balance", 1, "t/h", {}, {"pump": ("S", "L", 0, 4, 96)}),
    ("usable_from", 3, "h", {"B": {"usable_from": 12}}, {}),
    ("initial_feed", 6, "t", {"T1": {"contents": {"A": 106}}}, {}),
    ("overlap", 1.5, "h", {"D": {"overlap": 3.5}}, {}),
    ("derating", 10 / 3, "t/h", {"D": {"derating": {"sulfur": 2}}}, {}),
    ("parcels", 2, "t", {"D": {"parcels": [{"crude": "A", "quantity": 100}, {"crude": "B", "quantity": 98}]}}, {}),
    ("mode", 3, "h", modes(a={"min_run": 14}), {}),
    ("max_feeds", 1, "feeds", {"max_feeds": 1}, {}),
    ("production", 1, "t", YIELDS | {"production": [{"cut": "naphtha", "end": 9, "quantity": [28, None]}]}, {}),
    ("min_spell", 1, "h", unloading_link(min_spell=3), {}),
    ("outage", 1, "h", JETTY | outage("Jetty", 7, 12), {}),
    ("rate", 5, "h", slop(), trickle(0, 15, 15)),
    ("empty", 6, "t", {"S": {"heel": 4}} | outage("S", 4, 6, empty=True), {}),
    ("stock", 15, "t", stock(1, 3, [50, None]), {}),
    ("production", 7, "t", plan(["A"], [107, None]), {}),
    ("min_hold", 3, "h", hold(8), SLOWER),
    ("step", 0.5, "sulfur", steps(1, last_qualities={"sulfur": 2.5}), {}),
    # These go on through several periods of steady flow.
    ("quality", 1.5, "sulfur", {"D": {"limits": {"sulfur": [None, 1.5]}}}, {}),
    ("cut_rate", 1.5, "t/h", YIELDS | {"D": {"cut_rates": {"naphtha": [2.5, None]}}}, {}),
    ("recipe", 11, "h", recipes({"shares": {"B": [0, 0.4]}}), {}),
    ("crude", 100, "t", {"D": {"crudes": ["A"]}}, {}),
    ("outage", 4, "h", outage("T2", 10, 14), {}),
    ("feed_rate", 5, "h", restriction("D", 16, 17, max_rate=9), {"second": ("T2", "D", 11, 15, 40)}),
    ("heel", 40, "t", {"T2": {"heel": 40}}, {"second": ("T2", "D", 11, 18, 70), "last": ("T2", "D", 18, 20, 20)}),
    ("stock", 90, "t", {"stock_limits": [{"tanks": ["S"], "quantity": [100, None]}]}, {}),
]


@pytest.mark.parametrize(("rule", "size", "unit", "plant", "moves"), SIZES)
def test_size(rule, size, unit, plant, moves):
    found = tiny.replay(plant, **moves).violations
    assert [(each.rule, each.size, each.unit) for each in found] == [(rule, pytest.approx(size), unit)]


def test_a_fault_that_recurs_has_a_size_each_time():
    found = tiny.replay(outage("T1", 1, 4, every=4)).violations
    assert [violation.size for violation in found] == [3, 3, 2]


def test_a_violation_can_be_made_without_a_size():
    assert size_of(Violation("berth", "V", 6, "V berths twice")) == ""


def test_sizes_are_worded_briefly():
    assert size_of(Violation("derating", "D", 0, "", 10 / 3, "t/h")) == "3.333 t/h"
    assert size_of(Violation("heel", "T", 0, "", 2, "10 kbbl")) == "2 \N{MULTIPLICATION SIGN} 10 kbbl"
    assert size_of(Violation("max_feeds", "D", 0, "", 1, "feeds")) == "1 feed"
