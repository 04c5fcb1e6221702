import json
import random
from functools import cache
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.agreement import mutated
from benchmarks.graphs import small_graph
from benchmarks.plants import plant
from crudeflow import Case, Schedule, load_case, simulate
from crudeflow.model.plant import Plant
from crudeflow.petri.evaluator.constants import RULES
from crudeflow.petri.evaluator.timetable import LineUp
from crudeflow.petri.snakes_net.export import dot, pnml
from crudeflow.petri.snakes_net.guards import REASONS, Blocked
from crudeflow.petri.snakes_net.net import PlantNet
from crudeflow.petri.snakes_net.replay import fire
from tests import tiny
from tests.known import KNOWN, known
from tests.sim.test_rules import BREACHES

graph = cache(small_graph)


def agree(case, schedule):
    violations = simulate(case, schedule).violations
    _, blocked = fire(PlantNet(Plant(case)), schedule)
    assert (blocked is None) == (not violations), (blocked, violations)
    return not violations


@settings(max_examples=120)
@given(st.sampled_from(["wu", "wu-waxy", "hou"]), st.integers(0, 10**6))
def test_net_and_simulator_agree_on_slips_in_published_plants(name, seed):
    case = load_case(name)
    agree(case, Schedule.from_data(mutated(case.to_data(), tiny.known_schedule(name).to_data(), random.Random(seed))))


@settings(max_examples=120)
@given(st.integers(0, 10**6))
def test_net_and_simulator_agree_on_generated_plants(seed):
    data, hidden = plant(seed, days=5, distillers=2)
    case = Case.from_data(data)
    assert agree(case, Schedule.from_data(hidden))
    agree(case, Schedule.from_data(mutated(data, hidden, random.Random(seed))))


def with_a_slip_in_port(schedule, rng):
    stays = [dict(stay) for stay in schedule["berthings"]]
    stay, hours = rng.choice(stays), rng.choice([-4, -1, -0.5, 0.5, 1, 4])
    for end in rng.choice([["start"], ["end"], ["start", "end"]]):
        stay[end] += hours
    return schedule | {"berthings": stays}


@settings(max_examples=200)
@given(st.integers(0, 59), st.integers(0, 10**6))
def test_net_and_simulator_agree_on_valid_and_damaged_schedules_under_random_rules(plant_seed, seed):
    case, schedule = graph(plant_seed, operating=plant_seed >= 40)
    assert agree(case, schedule)
    data, rng = schedule.to_data(), random.Random(seed)
    agree(case, Schedule.from_data(mutated({"distillers": []} | case.to_data(), data, rng)))
    if schedule.berthings:
        agree(case, Schedule.from_data(with_a_slip_in_port(data, rng)))


def test_a_vessel_may_have_its_time_alongside_until_the_horizon_while_nothing_flows():
    case = tiny.case(V={"berth_time": 14}, D={"min_rate": 0, "feeding": None})
    assert agree(case, tiny.schedule_of([("V", "S", 6, 8, 60)], [("V", 6, 20)]))


@pytest.mark.parametrize("start", [-1, 0, 6, 7])
def test_a_vessel_berths_between_hour_0_and_its_first_movement(start):
    assert agree(tiny.case(V={"arrival": 0}), tiny.schedule([("V", start, 8)])) == (start in (0, 6))


@pytest.mark.parametrize("trace", [-1e-4, 1e-4, 1e-2])
def test_a_trace_of_the_wrong_crude_at_an_interface_blocks_nothing(trace):
    """The line's A goes to T1, and the B behind it to T2, which holds B."""
    linefill = [{"crude": "A", "quantity": 10 + trace}, {"crude": "B", "quantity": 10}]
    case = tiny.case(L={"linefill": linefill}, T2={"contents": {"B": 5}}, D={"min_rate": 0, "feeding": None})
    moves = [("S", "L", 0, 1, 20), ("L", "T1", 0, 0.5, 10), ("L", "T2", 0.5, 1, 10)]
    assert agree(case, tiny.schedule_of(moves)) == (abs(trace) < 1e-3)


@pytest.mark.parametrize("limit", [2.72, 2.74])
def test_two_running_tanks_may_feed_one_distiller(limit):
    """Each is flushed twice over, which takes its sulfur to 3 - 2 / e² = 2.729."""
    running = {"table": "tanks", "capacity": 60, "contents": {"A": 50}, "mixing": True, "running": True}
    case = tiny.case(
        P=running,
        Q=running,
        S={"contents": {"B": 200}, "max_outlets": 2},
        D={"min_rate": 0, "overlap": 0, "feeding": None, "max_inlets": 2, "limits": {"sulfur": [None, limit]}},
        more_links=[{"from": "S", "to": ["P", "Q"]}, {"from": ["P", "Q"], "to": "D"}],
    )
    schedule = tiny.schedule_of((*pair, 0, 20, 100) for pair in ("SP", "SQ", "PD", "QD"))
    assert agree(case, schedule) == (limit > 2.73)
    net = PlantNet(Plant(case))
    if fire(net, schedule)[1] is None:
        assert sum(dict(net.token("feed", "D")).values()) == pytest.approx(200)


def test_every_rule_that_a_play_measures_has_a_reason():
    assert set(RULES) - set(REASONS) == {"horizon", "link", "time_step", "locked"}


@pytest.mark.parametrize(("rule", "equipment", "time", "plant", "moves"), BREACHES)
def test_a_blocked_firing_names_the_equipment(rule, equipment, time, plant, moves):
    _, blocked = fire(PlantNet(Plant(tiny.case(**plant))), tiny.schedule(**moves))
    culprit = {"Jetty": "V"}.get(equipment, equipment)  # a berth is no node, so the net names the vessel at it
    assert f": {culprit} " in blocked or rule in ("production", "max_feeds")


def test_a_refused_firing_changes_nothing():
    net = PlantNet(Plant(tiny.case()))
    with pytest.raises(Blocked, match="T1 is not lined up with D"):
        net.fire(("flow",), LineUp(0, 4, {("T1", "D"): 10}, {}))
    net.fire(("start", "T1", "D"))
    with pytest.raises(Blocked, match="T1 is at its heel"):
        net.fire(("flow",), LineUp(0, 11, {("T1", "D"): 10}, {}))
    net.fire(("flow",), LineUp(0, 4, {("T1", "D"): 10}, {}))
    assert net.token("stock", "T1") == (("A", pytest.approx(60)),)


def test_the_last_marking_is_the_closing_stock():
    net = PlantNet(Plant(tiny.case()))
    assert fire(net, tiny.schedule())[1] is None
    assert net.token("stock", "S") == (("B", pytest.approx(70)),)
    assert net.token("linefill", "L") == (("B", pytest.approx(20)),)
    assert dict(net.token("feed", "D")) == pytest.approx({"A": 100, "B": 100})


def test_a_blocked_firing_says_why():
    _, blocked = fire(PlantNet(Plant(tiny.case(T2={"settling": 6}))), tiny.schedule())
    assert blocked == "'flow' cannot fire at hour 9.0: T2 has not settled until hour 10.0"


@pytest.mark.parametrize("name", KNOWN)
def test_every_known_schedule_fires(name):
    case, schedule = known(name)
    assert fire(PlantNet(Plant(case)), schedule)[1] is None


def test_the_exported_net_is_live():
    """The file is read back and fired by the rules of place/transition nets alone."""
    root = ElementTree.fromstring(pnml(PlantNet(Plant(tiny.case()))))
    marking = {node.get("id"): int(node.findtext("{*}initialMarking/{*}text")) for node in root.findall(".//{*}place")}
    ids = {node.findtext("{*}name/{*}text"): node.get("id") for node in root.findall(".//{*}transition")}
    arcs = [
        (a.get("source"), a.get("target"), int(a.findtext("{*}inscription/{*}text", 1)))
        for a in root.findall(".//{*}arc")
    ]

    def fires(name):
        needs = {source: weight for source, target, weight in arcs if target == ids[name]}
        if any(marking[place] < weight for place, weight in needs.items()):
            return False
        for source, target, weight in arcs:
            if target == ids[name]:
                marking[source] -= weight
            elif source == ids[name]:
                marking[target] += weight
        return True

    assert not fires("V to S start")  # it has not berthed
    assert all(map(fires, ["T1 to D start", "T2 open", "S to L start", "L to T2 start", "flow"]))
    assert not any(map(fires, ["T2 to D start", "T2 close", "S open", "T1 open"]))
    rest = ["S to L stop", "L to T2 stop", "T2 close", "V berth", "S open", "V to S start", "flow", "V to S stop"]
    assert all(map(fires, [*rest, "V sail", "T2 settle", "T2 to D start", "flow", "T1 to D stop", "flow", "finish"]))


def test_pnml_is_a_standard_place_transition_net():
    net = PlantNet(Plant(load_case("wu")))
    root, space = ElementTree.fromstring(pnml(net)), "{http://www.pnml.org/version-2009/grammar/pnml}"
    assert root.find(f"{space}net").get("type") == "http://www.pnml.org/version-2009/grammar/ptnet"
    places, transitions = ({node.get("id") for node in root.iter(space + tag)} for tag in ("place", "transition"))
    assert (len(places), len(transitions)) == (len(net.net.place()), len(net.net.transition()))
    arcs = [{arc.get("source"), arc.get("target")} for arc in root.iter(f"{space}arc")]
    assert all(ends & places and ends & transitions for ends in arcs)
    assert set().union(*arcs) == places | transitions


def test_names_are_text_and_never_code():
    name = '"); 1/0 #<&>\\'
    case = Case.from_data(json.loads(json.dumps(tiny.CASE).replace('"T2"', json.dumps(name))))
    net = PlantNet(Plant(case))
    schedule = tiny.schedule_of([name if part == "T2" else part for part in move] for move in tiny.MOVES.values())
    assert fire(net, schedule)[1] is None
    assert f"{name} open" in ElementTree.fromstring(pnml(net)).itertext()
    assert 'label="\\"); 1/0 #<&amp;>\\\\ open"' in dot(net)
