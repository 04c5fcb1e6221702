import json
import random
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.agreement import mutated
from benchmarks.plants import plant
from crudeflow import Case, Schedule, load_case, simulate
from crudeflow.model.plant import Plant
from crudeflow.petri.snakes_net.export import dot, pnml
from crudeflow.petri.snakes_net.net import PlantNet
from crudeflow.petri.snakes_net.replay import fire
from tests import tiny
from tests.known import KNOWN, known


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


def test_the_last_marking_is_the_closing_stock():
    net = PlantNet(Plant(tiny.case()))
    assert fire(net, tiny.schedule())[1] is None
    assert net.token("stock", "S").batches == [({"B": 1}, pytest.approx(70))]
    assert net.token("linefill", "L").batches == [({"B": 1}, pytest.approx(20))]
    assert net.token("feed", "D") == pytest.approx(200)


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
