"""The business rules, the check of supply against room, and the generated arrivals."""

from collections import Counter
from random import Random

import pytest

from benchmarks.arrivals import arrivals
from crudeflow import Case, check, load_case, solve
from crudeflow.formulations.catalogue import RULES
from crudeflow.model.plant import Plant
from crudeflow.proofs.grade_room import grade_room, grades
from tests import tiny


def port(**changes):
    """D takes 1 an hour for 48 h. F1 lasts 12 h, and the line can fill F2 from P1 and P2 in 4 h."""
    tables = {
        "crudes": {"A": {"qualities": {"sulfur": 1}}, "B": {"qualities": {"sulfur": 3}}},
        "tanks": {
            "P1": {"capacity": 50, "contents": {"A": 10}},
            "P2": {"capacity": 60, "contents": {"B": 50}},
            "F1": {"capacity": 12, "contents": {"A": 12}, "mixing": True},
            "F2": {"capacity": 40, "mixing": True},
        },
        "pipelines": {"L": {"max_rate": 10, "max_inlets": 2}},
        "distillers": {"D": {"max_rate": 1}},
    }
    data = {
        table: [{"name": name} | row | changes.pop(name, {}) for name, row in rows.items()]
        for table, rows in tables.items()
    }
    links = [(["P1", "P2"], "L"), ("L", ["F1", "F2"]), (["F1", "F2"], "D")]
    links += [(vessel["name"], ["P1", "P2"]) for vessel in changes.get("vessels", ())]
    data |= {"format": 1, "horizon": 48, "links": [{"from": a, "to": b} for a, b in links]}
    return Case.from_data(data | changes)


def by_rules(case):
    result = solve(case, method="rules", time_limit=tiny.UNHURRIED)
    assert result.method == "rules", result.reason
    return result


def vessel(name, arrival, crude, quantity):
    return {"name": name, "arrival": arrival, "max_rate": 10, "cargo": [{"crude": crude, "quantity": quantity}]}


def test_enough_crude_leaves_no_shortfall():
    assert by_rules(port()).metrics["shortfall"] == 0


def test_blends_keep_the_limit():
    # At sulfur 2 each unit of A carries one of B, so 12 + 10 + 10 of the 48 can be fed.
    result = by_rules(port(D={"limits": {"sulfur": [None, 2]}}))
    assert result.metrics["shortfall"] == pytest.approx(16)


def test_a_closed_line_is_waited_for():
    # F1 is empty at hour 12, and the line opens at hour 20.
    result = by_rules(port(outages=[{"equipment": "L", "start": 0, "end": 20}]))
    assert result.to_data()["shortfall_causes"]["D"]["pipeline closed"] == pytest.approx(8)


def test_the_emptiest_tank_is_filled():
    tanks = {"P1": {"contents": {"B": 30}}, "P2": {"contents": {"B": 20}}}
    closed = [{"equipment": "L", "start": 0, "end": 48}]
    result = by_rules(port(**tanks, vessels=[vessel("V", 0, "B", 50)], outages=closed))
    assert [(s.target, s.quantity) for s in result.simulation.timeline.spells if s.source == "V"] == [
        ("P2", 40),
        ("P1", 10),
    ]


def test_a_forbidden_succession_is_kept_even_at_a_loss():
    modes = {"sweet": {"tanks": ["F1"]}, "sour": {"tanks": ["F2"], "never_after": ["sweet"]}}
    result = by_rules(port(D={"modes": modes}, F1={"crudes": ["A"]}, F2={"crudes": ["B"]}))
    assert result.simulation.modes == {"D": [["sweet"], []]}
    assert result.metrics["throughput"] == pytest.approx(22)


def test_other_plants_are_refused_with_the_reason():
    assert {"linefill on pipelines", "overlap on distillers"} <= set(RULES.refused(Plant(tiny.case())))
    result = solve(tiny.case(), method="rules", time_limit=tiny.UNHURRIED)
    assert result.status == "unknown" and "linefill" in result.reason


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_month_is_no_worse_than_the_papers_rules(seed):
    result = by_rules(arrivals(seed) if seed else load_case("baranwal"))
    assert result.metrics["shortfall"] <= 22.52
    parts = [part for causes in result.simulation.shortfall_causes.values() for part in causes.values()]
    assert sum(parts) == pytest.approx(result.metrics["shortfall"], abs=1e-4)


def test_arrivals_repeat_and_keep_the_totals():
    def totals(case):
        return sum((Counter({row.cargo[0].crude: row.quantity}) for row in case.vessels), Counter())

    assert arrivals(1) == arrivals(1) and arrivals(1).vessels != arrivals(2).vessels
    assert totals(arrivals(1)) == pytest.approx(totals(load_case("baranwal")), rel=0.2)


def test_a_downgrade_does_not_join_grades():
    assert [grade[0] for grade in grades(Plant(load_case("baranwal")))] == ["L-1", "M-1", "N-1", "O-1"]
    assert not grade_room(Plant(port()))


def test_check_names_the_vessel_that_must_wait():
    # By hour 8, B comes to 50 + 80, against room for 60 + 40 and 8 distilled.
    graded = {name: {"crudes": [crude]} for name, crude in (("P1", "A"), ("F1", "A"), ("P2", "B"), ("F2", "B"))}
    result = check(port(**graded, vessels=[vessel("V", 0, "B", 80)]), time_limit=tiny.UNHURRIED)
    conditions = {condition.name: condition for condition in result.conditions}
    assert conditions["room for A"].holds and not conditions["room for B"].holds
    assert "V (22 t too much at hour 8.0) must wait" in conditions["room for B"].figures


def varied(seed):
    """A generated month, on other tanks, rates and outages."""
    rng, data = Random(seed), arrivals(seed).to_data()
    for tank in data["tanks"]:
        tank["capacity"] = max(tank["capacity"] * rng.uniform(0.5, 1.3), sum(tank.get("contents", {}).values()))
        tank |= {"heel": rng.choice([0, 1]), "ready_at": rng.choice([0, 0, 7])}
        tank["settling"] = 0 if tank.get("running") else rng.choice([0, 6, 24])
    for row in data["vessels"]:
        row["berth_time"] = rng.choice([0, 20])
    for link in data["links"]:
        link["max_rate"] = rng.choice([None, None, 0.7])
    for row in rng.sample(data["tanks"] + data["distillers"] + data["vessels"], 6):
        data["outages"].append({"equipment": row["name"], "start": (at := rng.uniform(0, 200)), "end": at + 30})
    data["pipelines"][0]["max_inlets"] = rng.randint(1, 4)
    data |= {"berths": rng.randint(1, 2), "arrival_order": rng.random() < 0.5}
    return Case.from_data(data)


@pytest.mark.parametrize("seed", range(6))
def test_every_rule_is_kept_on_other_plants(seed):
    by_rules(varied(seed))
