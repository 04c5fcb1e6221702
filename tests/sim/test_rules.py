"""Each rule is broken by the smallest change to a valid schedule or its plant."""

import re
from pathlib import Path

import pytest

from crudeflow import load_case, simulate
from crudeflow.model.plant import Plant
from crudeflow.petri.snakes_net.net import PlantNet
from crudeflow.petri.snakes_net.replay import fire
from tests import tiny

W = {"table": "vessels", "arrival": 0, "cargo": [{"crude": "B", "quantity": 10}]}
TWO_VESSELS = {"W": W, "more_links": [{"from": "W", "to": "S"}]}
X = {"table": "tanks", "capacity": 50, "contents": {"B": 20}}
MODES = {"a": {"tanks": ["T1"]}, "b": {"tanks": ["T2"]}}

YIELDS = {"A": {"yields": {"naphtha": 0.3}}, "B": {"yields": {"naphtha": 0.1}}}
GRAVITIES = {"A": {"density": 0.8}, "B": {"density": 1.0}}
LIFTER = {"table": "vessels", "arrival": 0, "lifts": 10}
LOADING = {"load": ("S", "E", 4, 5, 10)}


def lifter(**fields):
    return {"E": LIFTER | fields, "more_links": [{"from": "S", "to": "E"}]}


def restriction(name, start, end, **fields):
    return {"restrictions": [{"equipment": name, "start": start, "end": end, **fields}]}


def unloading_link(**fields):
    return {"links": [tiny.CASE["links"][0] | fields, *tiny.CASE["links"][1:]]}


def overlap_mode(limits):
    """The limits hold while T1 feeds, and so for the half-and-half blend of the overlap."""
    return modes(a={"limits": limits})


def modes(**changes):
    return {"D": {"modes": {name: row | changes.get(name, {}) for name, row in MODES.items()}}}


def outage(name, start, end, **more):
    return {"outages": [{"equipment": name, "start": start, "end": end, **more}]}


def at_berths(v, w):
    return TWO_VESSELS | {"V": {"berth": v}, "W": W | {"berth": w}}


def slop(**fields):
    """Slop goes to a tank of its own."""
    streams = [{"name": "Slop", "crude": "B", "min_rate": 1, "max_rate": 2} | fields]
    return {"streams": streams, "X": X, "more_links": [{"from": "Slop", "to": "X"}]}


def trickle(start, end, quantity):
    return {f"slop from {start}": ("Slop", "X", start, end, quantity)}


def stock(start, end, quantity):
    return {"stock_limits": [{"tanks": ["S"], "start": start, "end": end, "quantity": quantity}]}


def plan(crudes, quantity, **fields):
    return {"production": [{"crudes": crudes, "quantity": quantity, **fields}]}


def recipes(*rows):
    return {"D": {"recipes": list(rows)}}


def hold(hours, **fields):
    return {"D": {"min_hold": hours, **fields}}


def steps(most, **fields):
    return {"D": {"steps": {"sulfur": {"max": most}}, **fields}}


def header_mode(**fields):
    """T2 reaches D through the header H, and takes over at hour 10 with no overlap."""
    both = {"a": {"tanks": ["T1"]}, "b": {"tanks": ["H"], **fields}}
    links = [{"from": "T2", "to": "H"}, {"from": "H", "to": "D"}]
    return {"H": {"table": "pipelines", "max_rate": 10}, "more_links": links, "D": {"overlap": 0, "modes": both}}


JETTY = {"V": {"berth": "Jetty"}}
W_STAYS = {"part": ("W", "S", 4, 5, 5)}  # it is unfinished, and keeps its berth
W_LEAVES = {"early": ("W", "S", 4, 5, 10)}
V_PAUSES = {"unload": ("V", "S", 6, 7, 30), "rest": ("V", "S", 9, 10, 30)}
SLOWER = {"second": ("T2", "D", 11, 14, 30), "slower": ("T2", "D", 14, 20, 54)}  # changes at hours 9, 11 and 14
TWO_RATES = {"pump": ("S", "L", 0, 2, 50), "fill": ("L", "T2", 0, 2, 50)}
TWO_RATES |= {"pump on": ("S", "L", 2, 4.5, 50), "fill on": ("L", "T2", 2, 4.5, 50)}
BY_HEADER = {"first": ("T1", "D", 0, 10, 100), "outgoing": None, "incoming": None}
BY_HEADER |= {"second": ("T2", "H", 10, 20, 100), "header": ("H", "D", 10, 20, 100)}
SECOND_UNIT = {"X": X, "E": {"table": "distillers"}, "more_links": [{"from": "X", "to": "E"}]}
SECOND_FEED = {"other": ("X", "E", 0, 20, 20)}
NEAT_A, NEAT_B = {"name": "A", "shares": {"B": [0, 0]}}, {"name": "B", "shares": {"B": [1, 1]}}

# The rule, the equipment and the hour, then the changes to the plant and to the schedule.
BREACHES = [
    ("horizon", "V", 19, {}, {"unload": ("V", "S", 19, 21, 60)}),
    ("horizon", "V", 6, {}, {"unload": ("V", "S", 6, 6, 60)}),
    ("horizon", "V", 6, {}, {"unload": ("V", "S", 6, 8, -60)}),
    ("horizon", "V", -1, {}, {"unload": ("V", "S", -1, 8, 60)}),
    ("time_step", "V", 6.5, {"time_step": 1}, {"unload": ("V", "S", 6.5, 9, 60)}),
    ("time_step", "V", 5.5, {"time_step": 1}, {"berthings": [("V", 5.5, 8)]}),
    ("link", "V", 6, {}, {"unload": ("V", "T2", 6, 8, 60)}),
    ("berth", "V", 4, {}, {"unload": ("V", "S", 4, 8, 60)}),
    ("berth", "V", 7, {}, {"berthings": [("V", 7, 8)]}),
    ("berth", "V", 6, {}, {"berthings": [("V", 6, 8), ("V", 10, 12)]}),
    ("berth", "V", 6, {}, {"berthings": [("V", 6, 8)], "unload": None}),
    ("berth", "V", 6, {"V": {"berth_time": 3}}, {}),
    ("berth", "V", 6, TWO_VESSELS, {"part": ("W", "S", 4, 5, 5)}),  # W is unfinished, and keeps the berth
    ("berth", "V", 6, TWO_VESSELS | {"arrival_order": True}, {"late": ("W", "S", 9, 10, 10)}),
    ("berth", "Ghost", 1, {}, {"berthings": [("Ghost", 1, 2)]}),
    ("cargo", "V", 9, {}, {"unload": ("V", "S", 6, 9, 61)}),
    ("deadline", "V", 7, {"V": {"deadline": 7}}, {}),
    ("deadline", "V", 20, {"V": {"deadline": 20}}, {"unload": ("V", "S", 6, 8, 59)}),
    ("pause", "V", 7, {"V": {"may_pause": False}}, {"unload": ("V", "S", 6, 7, 30), "rest": ("V", "S", 8, 9, 30)}),
    ("rate", "V", 6, {"V": {"max_rate": 29}}, {}),
    ("rate", "L", 0, {"L": {"max_rate": 24}}, {}),
    ("rate", "L", 0, {"L": {"min_rate": 26, "max_rate": 30}}, {}),
    ("rate", "V", 6, {"links": [{"from": "V", "to": "S", "min_rate": 31}, *tiny.CASE["links"][1:]]}, {}),
    ("capacity", "T2", 3.6, {"T2": {"capacity": 90}}, {}),
    ("heel", "S", 3.6, {"S": {"heel": 20}}, {}),
    ("segregation", "T2", 0, {"T2": {"contents": {"A": 5}}}, {}),
    ("crude", "T2", 0, {"T2": {"crudes": ["A"]}}, {}),
    ("crude", "D", 9, {"D": {"crudes": ["A"]}}, {}),
    ("settling", "T2", 9, {"T2": {"settling": 5.5}}, {}),
    ("settling", "S", 0, {"S": {"ready_at": 1}}, {}),
    ("fill_and_draw", "S", 2, {"V": {"arrival": 0}}, {"unload": ("V", "S", 2, 4, 60)}),
    ("quality", "T2", 9, {"T2": {"limits": {"sulfur": [None, 2.5]}}}, {}),
    ("quality", "D", 11, {"D": {"limits": {"sulfur": [None, 2]}}}, {}),  # the overlap's blend is exactly 2
    ("quality", "D", 11, modes(b={"limits": {"sulfur": [None, 1]}}), {}),  # the outgoing mode holds until then
    ("demand", "S", 20, {"S": {"demand": [101, None]}}, {}),
    ("demand", "D", 20, {"D": {"demand": [None, 199]}}, {}),
    ("closing_stock", "S", 20, {"S": {"closing_stock": [71, None]}}, {}),
    ("packet", "S", 0, {"S": {"packet": 30}}, {}),
    ("min_batch", "L", 0, {"L": {"min_batch": 101}}, {}),
    ("pipeline_balance", "L", 0, {}, {"pump": ("S", "L", 0, 4, 96)}),
    ("keep_moving", "L", 4, {"B": {"keep_moving": True}}, {}),
    ("usable_from", "D", 9, {"B": {"usable_from": 10}}, {}),
    ("inlets", "S", 6, {"X": X, "more_links": [{"from": "X", "to": "S"}]}, {"extra": ("X", "S", 6, 7, 10)}),
    ("outlets", "S", 1, {"X": X, "more_links": [{"from": "S", "to": "X"}]}, {"extra": ("S", "X", 1, 2, 10)}),
    ("feed_rate", "D", 19, {}, {"second": ("T2", "D", 11, 19, 80)}),
    ("feed_rate", "D", 11, {}, {"second": ("T2", "D", 11, 20, 70)}),
    ("initial_feed", "D", 11, {"T1": {"contents": {"A": 101}}}, {}),
    ("overlap", "D", 9, {"D": {"overlap": 3}}, {}),
    ("overlap", "D", 9, {"D": {"overlap": 1}}, {}),
    (
        "overlap",
        "D",
        9,
        {},
        {"incoming": ("T2", "D", 9, 11, 3), "first": ("T1", "D", 0, 9, 85), "outgoing": ("T1", "D", 9, 11, 15)},
    ),
    ("derating", "D", 11, {"D": {"derating": {"sulfur": 2}}}, {}),
    ("parcels", "D", 9, {"D": {"parcels": [{"crude": "A", "quantity": 100}, {"crude": "B", "quantity": 99}]}}, {}),
    ("mode", "D", 11, modes(a={"min_run": 12}), {}),
    ("mode", "D", 11, modes(b={"never_after": ["a"]}), {}),
    ("mode", "D", 11, modes() | {"mode_combinations": [{"D": "a"}]}, {}),
    ("mode", "D", 11, {"D": {"modes": {"a": {"tanks": ["T1"]}}}}, {}),
    ("max_feeds", "D", 9, {"max_feeds": 1}, {}),
    ("outage", "L", 3, outage("L", 3, 5), {}),
    ("outage", "V", 7, outage("V", 1, 2, every=3), {}),
    ("cut_rate", "D", 0, YIELDS | {"D": {"cut_rates": {"naphtha": [None, 2.9]}}}, {}),
    ("cut_rate", "D", 11, YIELDS | {"D": {"cut_rates": {"naphtha": [1.1, None]}}}, {}),
    ("production", "naphtha", 9, YIELDS | {"production": [{"cut": "naphtha", "end": 9, "quantity": [28, None]}]}, {}),
    ("production", "naphtha", 20, YIELDS | {"production": [{"cut": "naphtha", "start": 5, "quantity": [0, 24]}]}, {}),
    ("stock", "S", 3.6, {"stock_limits": [{"tanks": ["S"], "quantity": [20, None]}]}, {}),
    ("stock", "S", 7, {"stock_limits": [{"tanks": ["S", "T2"], "quantity": [None, 140]}]}, {}),
    ("min_spell", "V", 6, unloading_link(min_spell=3), {}),
    ("feed_rate", "D", 3, restriction("D", 3, 5, max_rate=9), {}),
    ("rate", "L", 2, restriction("L", 2, 3, max_rate=20), {}),
    ("quality", "D", 15, restriction("D", 15, 16, limits={"sulfur": [None, 2]}), {}),
    ("quality", "T1", 1, restriction("T1", 1, 2, limits={"sulfur": [2, None]}), {}),
    (
        "quality",
        "D",
        9,
        GRAVITIES | {"blending": {"sulfur": {"basis": "volume"}}} | overlap_mode({"sulfur": [0, 1.88]}),
        {},
    ),
    ("quality", "D", 9, {"blending": {"sulfur": {"index": {"power": 2}}}} | overlap_mode({"sulfur": [0, 2.23]}), {}),
    ("quality", "D", 9, {"blending": {"sulfur": {"index": "viscosity"}}} | overlap_mode({"sulfur": [0, 1.62]}), {}),
    ("quality", "D", 9, GRAVITIES | overlap_mode({"density": [None, 0.888]}), {}),
    ("quality", "D", 9, GRAVITIES | overlap_mode({"api_gravity": [27.6, None]}), {}),
    ("berth", "V", 6, {"V": {"berthing_hours": [{"start": 0, "end": 1.5, "every": 4}]}}, {}),
    ("berth", "V", 6, lifter() | {"berth_gap": 1.5}, LOADING),
    ("berth", "V", 6, {"taken_berths": [{"end": 7}]}, {}),
    ("rate", "V", 6, {"V": {"min_rate": 25}}, {"unload": ("V", "S", 6, 9, 60)}),
    ("rate", "E", 4, lifter(max_rate=9), LOADING),
    ("quality", "E", 4, lifter(limits={"sulfur": [None, 2]}), LOADING),
    ("crude", "E", 4, lifter(crudes=["A"]), LOADING),
    ("deadline", "E", 10, lifter(deadline=10), {}),
    ("berth", "V", 6, at_berths("Jetty", "Jetty") | {"berths": 2}, W_STAYS),
    ("berth", "V", 6, at_berths(["Jetty", "Buoy"], "Jetty"), W_STAYS | {"berthings": [("V", 6, 8, "Jetty")]}),
    ("berth", "V", 6, at_berths("Jetty", "Jetty") | {"berth_gap": 1.5}, W_LEAVES),
    ("berth", "V", 6, {"V": {"berth": ["Jetty", "Buoy"]}}, {}),
    ("berth", "V", 6, JETTY, {"berthings": [("V", 6, 8, "Buoy")]}),
    ("berth", "V", 6, JETTY | {"taken_berths": [{"end": 7, "berth": "Jetty"}]}, {}),
    ("outage", "Jetty", 7, JETTY | outage("Jetty", 7, 9), {}),
    ("outage", "Jetty", 5, JETTY | outage("Jetty", 5, 6), {"berthings": [("V", 5, 8)]}),
    ("rate", "Slop", 15, slop(), trickle(0, 15, 15)),
    ("rate", "Slop", 0, slop(), trickle(0, 20, 19)),
    ("rate", "Slop", 0, slop(max_rate=1.2), trickle(0, 20, 25)),
    ("rate", "Slop", 5, slop() | restriction("Slop", 5, 8, min_rate=1.5), trickle(0, 20, 20)),
    ("outage", "Slop", 5, slop() | outage("Slop", 5, 8), trickle(0, 20, 20)),
    ("empty", "S", 4, outage("S", 4, 6, empty=True), {}),
    ("empty", "X", 0, {"X": X} | outage("X", 0, 6, empty=True), {}),
    ("empty", "S", 20, outage("S", 20, 30, empty=True), {}),
    ("empty", "S", 14, {"S": {"heel": 10}} | outage("S", 4, 6, every=10, empty=True), {}),
    ("stock", "S", 6, stock(6, 10, [11, None]), {}),
    ("stock", "S", 3, stock(0, 3.1, [35, None]), {}),
    ("stock", "S", 0, stock(0, 2, [None, 109]), {}),
    ("production", "A", 20, plan(["A"], [101, None]), {}),
    ("production", "B", 12, plan(["B"], [None, 19], start=5, end=12), {}),
    ("production", "B", 20, SECOND_UNIT | plan(["B"], [21, None], distillers=["E"]), SECOND_FEED),
    ("recipe", "D", 9, recipes(NEAT_A, NEAT_B), {}),  # the overlap's blend is neither
    ("recipe", "D", 11, recipes({"shares": {"A": [0.5, None]}}), {}),
    ("recipe", "D", 9, recipes(NEAT_A, NEAT_B, {"limits": {"sulfur": [None, 1.9]}}), {}),
    ("recipe", "D", 11, recipes({"shares": {"A": [0.5, None]}}, NEAT_B | {"max_rate": 9.9}), {}),
    ("min_hold", "D", 14, hold(5.5), SLOWER),
    ("min_hold", "D", 14, hold(5.5) | restriction("L", 14, 16, max_rate=20), SLOWER),  # not its own
    ("min_hold", "D", 11, hold(2.5, overlap=0, max_inlets=2), {}),  # without an overlap, hour 11 counts
    ("min_hold", "D", 9, hold(12, held_hours=2), {}),
    ("min_hold", "D", 9, hold(10, last_rates={"T1": 9}), {}),
    ("min_hold", "D", 9, hold(10, last_rates={}), {}),
    ("min_hold", "D", 0, hold(5, held_hours=4, last_rates={"T1": 9}), {}),
    ("min_hold", "L", 4.5, {"L": {"min_hold": 3}}, TWO_RATES),
    ("step", "D", 10, header_mode() | steps(1.9, overlap=0), BY_HEADER),
    ("step", "D", 11, steps(1.9) | outage("D", 9, 11), {"outgoing": None, "incoming": None}),
    ("step", "D", 0, steps(1, last_qualities={"sulfur": 2.1}), {}),
    ("quality", "D", 10, header_mode(limits={"sulfur": [None, 2.9]}), BY_HEADER),
    ("mode", "D", 10, header_mode(never_after=["a"]), BY_HEADER),
]
ALLOWED = [
    (at_berths("Jetty", "Buoy"), W_STAYS),
    (at_berths("Jetty", []), W_STAYS),  # a named berth is not one of the berths
    (at_berths(["Jetty", "Buoy"], "Jetty"), W_STAYS | {"berthings": [("V", 6, 8, "Buoy")]}),
    (at_berths("Jetty", "Jetty") | {"berth_gap": 1}, W_LEAVES),
    (JETTY | {"taken_berths": [{"end": 6, "berth": "Jetty"}]}, {}),
    (JETTY | {"taken_berths": [{"end": 7}]}, {}),
    ({}, {"berthings": [("V", 6, 8, "a note of the user's")]}),
    (JETTY | outage("Jetty", 4, 6, every=4), {}),
    (JETTY | outage("Jetty", 7, 9), V_PAUSES),
    ({"V": {"berth": "Jetty", "arrival": 0, "alongside": True}} | outage("Jetty", 0, 6), {}),
    ({"V": {"demurrage": 10, "laytime_pauses": [{"start": 0, "end": 2, "every": 6, "counts": 0.25}]}}, {}),
    (slop(), trickle(0, 10, 10) | trickle(10, 20, 20)),
    (slop(min_rate=0), {}),
    (slop() | outage("Slop", 15, 25), trickle(0, 15, 15)),
    (slop() | restriction("Slop", 15, 25, min_rate=0), trickle(0, 15, 15)),
    (outage("T1", 11, 30, empty=True), {}),
    ({"S": {"heel": 10}} | outage("S", 4, 6, empty=True), {}),
    ({"X": X | {"heel": 20}} | outage("X", 0, 6, empty=True), {}),
    (outage("T2", 20, 30, empty=True), {}),
    (outage("S", 21, 30, empty=True), {}),
    (stock(0, 3, [35, None]), {}),
    (stock(7, 30, [40, 70]), {}),
    (plan(["A", "B"], [200, 200]), {}),
    (plan(["B"], [20, 20], start=5, end=12), {}),
    (plan(["A"], [110, None], cost=3), {}),
    (SECOND_UNIT | plan(["B"], [20, 20], distillers=["E"]), SECOND_FEED),
    (recipes(NEAT_A, NEAT_B, {"limits": {"sulfur": [None, 2]}}), {}),
    (recipes({"shares": {"A": [0.5, None]}}, NEAT_B | {"max_rate": 10}), {}),
    (hold(20), {}),
    (hold(5), SLOWER),
    (hold(20) | restriction("D", 14, 25, max_rate=9), SLOWER),
    (hold(20) | restriction("D", 12, 14, max_rate=10), SLOWER),
    (hold(20) | outage("D", 9, 11), {"outgoing": None, "incoming": None}),
    (hold(20), {"second": ("T2", "D", 11, 14, 30), "the same": ("T2", "D", 14 + 5e-5, 20, 59.9995)}),
    (hold(12, held_hours=3, last_rates={"T1": 10}), {}),
    (hold(9, held_hours=9, last_rates={"T1": 9}), {}),
    ({"L": {"min_hold": 2.5}}, TWO_RATES),
    (steps(1), {}),
    (steps(1, last_qualities={"sulfur": 2}), {}),
    ({"D": {"steps": {"sulfur": {"cost": 4}}}, "B": {"stock_value": 2}}, {}),
    (header_mode(limits={"sulfur": [None, 3]}), BY_HEADER),
    (YIELDS | {"D": {"cut_rates": {"naphtha": [1, 3]}}}, {}),
    (YIELDS | {"production": [{"cut": "naphtha", "start": 5, "end": 12, "quantity": [17, 17]}]}, {}),
    ({"stock_limits": [{"tanks": ["S", "T2"], "quantity": [70, 170]}]}, {}),
    (unloading_link(min_spell=2, cost=0.5), {}),
    (unloading_link(min_spell=3) | outage("S", 8, 9), {}),
    (
        restriction("D", 0, 21, max_rate=10, limits={"sulfur": [0, 3]})
        | {"D": {"max_rate": 9, "limits": {"sulfur": [0, 1]}}},
        {},
    ),
    (GRAVITIES | {"blending": {"sulfur": {"basis": "volume"}}} | overlap_mode({"sulfur": [0, 1.89]}), {}),
    ({"blending": {"sulfur": {"index": {"power": 2}}}} | overlap_mode({"sulfur": [-5, 2.24]}), {}),
    ({"blending": {"sulfur": {"index": {"power": -1}}}} | overlap_mode({"sulfur": [0, 1.5]}), {}),
    ({"blending": {"sulfur": {"index": "viscosity"}}} | overlap_mode({"sulfur": [0, 1.63]}), {}),
    (GRAVITIES | overlap_mode({"density": [None, 0.889], "api_gravity": [27.5, None]}), {}),
    ({"D": {"targets": {"sulfur": {"range": [1.5, 2], "cost": 2}}}}, {}),
    ({"V": {"berthing_hours": [{"start": 0, "end": 2, "every": 4}]}}, {}),
    (lifter(crudes={"B": 2}, limits={"sulfur": [3, 3]}, deadline=5) | {"berth_gap": 1}, LOADING),
    (TWO_VESSELS | {"V": {"needs_berth": False}, "arrival_order": True}, {"part": ("W", "S", 4, 5, 5)}),
    ({}, {}),
    ({}, {"sliver": ("T2", "S", 3, 3, 1e-5)}),
    ({}, {"second": ("T2", "D", 11 + 5e-5, 20, 89.9995)}),
    ({}, {"unload": ("V", "S", 6, 8, 30), "twin": ("V", "S", 6, 8, 30)}),
    ({"V": {"deadline": 21, "berth_time": 30}}, {"unload": ("V", "S", 6, 8, 10)}),
    ({"T2": {"contents": {"A": 5}, "heel": 5}, "D": {"crudes": ["A", "B"]}}, {}),
    ({"S": {"running": True}, "V": {"arrival": 0}}, {"unload": ("V", "S", 2, 4, 60)}),
    (outage("D", 9, 11), {"outgoing": None, "incoming": None}),
    ({"D": {"parcels": [{"crude": "A", "quantity": 100}, {"crude": "B", "quantity": 100}]}}, {}),
    (modes(a={"min_run": 11}), {}),
    ({"horizon": 10}, {"outgoing": ("T1", "D", 9, 10, 5), "incoming": ("T2", "D", 9, 10, 5), "second": None}),
    (TWO_VESSELS | {"berths": 2}, {"part": ("W", "S", 4, 5, 5)}),
]


@pytest.mark.parametrize(("rule", "equipment", "time", "plant", "moves"), BREACHES)
def test_breach_is_reported_once_and_alone(rule, equipment, time, plant, moves):
    found = tiny.replay(plant, **moves).violations
    assert [(v.rule, v.equipment, v.time) for v in found] == [(rule, equipment, pytest.approx(time))]
    assert equipment in found[0].message


@pytest.mark.parametrize(("rule", "equipment", "time", "plant", "moves"), BREACHES)
def test_a_breach_has_a_size_unless_none_has_a_meaning(rule, equipment, time, plant, moves):
    (violation,) = tiny.replay(plant, **moves).violations
    if re.search(
        "not after its start|negative|only once|s nothing|unknown vessel|ahead of|never follow|not say|use only",
        violation.message,
    ):
        assert (violation.size, violation.unit) == (None, None)
    else:
        assert violation.size > 0
        assert violation.unit


@pytest.mark.parametrize(("plant", "moves"), ALLOWED)
def test_allowed(plant, moves):
    assert tiny.replay(plant, **moves).violations == ()


@pytest.mark.parametrize(
    ("valid", "plant", "moves"),
    [(valid, plant, moves) for valid, rows in ((False, BREACHES), (True, ALLOWED)) for *_, plant, moves in rows],
)
def test_the_net_guards_the_same_rules(valid, plant, moves):
    _, blocked = fire(PlantNet(Plant(tiny.case(**plant))), tiny.schedule(**moves))
    assert (blocked is None) == valid


def test_every_documented_rule_is_broken_here():
    manual = (Path(__file__).parents[2] / "docs" / "format.md").read_text(encoding="utf-8")
    assert set(re.findall(r"\*\*(\w+)\*\*", manual)) == {breach[0] for breach in BREACHES}


def test_messages_are_in_a_schedulers_words():
    (violation,) = tiny.replay({"T2": {"settling": 5.5}}).violations
    assert violation.message == "T2 feeds D at hour 9.0, but has not settled until 9.5"
    (violation,) = tiny.replay(unload=("V", "s", 6, 8, 60)).violations
    assert "did you mean 'S'?" in violation.message


def test_a_fault_that_recurs_is_reported_each_time():
    found = tiny.replay(outage("T1", 1, 2, every=4)).violations
    assert [violation.time for violation in found] == [1, 5, 9]


def test_metrics():
    plant = {
        "S": {"holding_cost": 0.1, "contents": {"A": 110}},
        "T2": {"last_crude": "A", "crudes": {"B": 0.5}},
        "L": {"linefill": [{"crude": "B", "quantity": 100}]},
        "V": {"waiting_cost": 7, "berth_cost": 2, "fee": 100, "laytime": 1, "demurrage": 10},
        "D": {"max_rate": 11, "crudes": {"A": 1, "B": 3}, "switch_cost": 40},
        "mixing_costs": {"pipeline": {"B": {"A": 6}}, "tank": {"A": {"B": 9}}},
        "links": [{"from": "V", "to": "S", "hourly_cost": 4}, *tiny.CASE["links"][1:]],
    }
    plant["V"]["cargo"] = [{"crude": "A", "quantity": 60}]
    simulation = tiny.replay(plant)
    costs = {
        "assignment_cost": 100 * 1 + 100 * 3 + 100 * 0.5,
        "pipeline_mixing": 6,
        "tank_mixing": 9,
        "vessel_cost": 100 + 1 * 7 + 2 * 2 + (8 - 5 - 1) * 10,
        "connection_cost": 2 * 4,
        "switch_cost": 40,
        "holding_cost": 0.1 * (4 * 60 + 2 * 10 + 2 * 40 + 12 * 70),
    }
    counts = {"changeovers": 1, "tank_switches": 1, "tanks_used": 2, "transfers": 3, "feed_changes": 2}
    totals = {"throughput": 200, "shortfall": 20, "margin": 700, "cost": 762, "profit": -62}
    assert simulation.status == "valid"
    unused = dict.fromkeys(("lifted", "target_cost", "plan_cost", "step_cost", "stock_value"), 0)
    assert simulation.metrics == pytest.approx(costs | counts | totals | unused)
    assert [(p.crude, p.quantity, p.start, p.end) for p in simulation.parcels] == [("A", 100, 0, 11), ("B", 100, 9, 20)]


def test_a_vessel_that_never_berths_waits_until_the_horizon():
    plant = {"V": {"waiting_cost": 2, "fee": 100, "laytime": 10, "demurrage": 3}}
    assert tiny.replay(plant, unload=None).metrics["vessel_cost"] == 15 * 2 + 5 * 3


def test_the_published_wu_schedule():
    simulation = simulate(load_case("wu"), tiny.known_schedule("wu"))
    assert simulation.status == "valid"
    assert [simulation.metrics[name] for name in load_case("wu").objective] == pytest.approx([265_200, 3, 762_800, 7])
