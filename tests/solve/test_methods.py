"""One suite for every method: it schedules a plant or refuses it by name, and never ignores a rule."""

import pytest

from crudeflow import Case, simulate, solve
from crudeflow.formulations import catalogue
from crudeflow.model.features import EVERY_RULE, FIRST_RULES, unhonoured
from crudeflow.model.plant import Plant
from crudeflow.solve.chain import METHODS as NAMES
from crudeflow.solve.methods import METHODS
from tests.tiny import UNHURRIED

# D takes up to 10 an hour for 24 h. F1 holds 150, and the line brings the other 90 from P to F2.
FARMS = {
    "format": 1,
    "horizon": 24,
    "crudes": [{"name": "A", "qualities": {"sulfur": 1}}],
    "vessels": [{"name": "V", "arrival": 2, "max_rate": 50, "cargo": [{"crude": "A", "quantity": 100}]}],
    "tanks": [
        {"name": "P", "capacity": 300, "contents": {"A": 200}},
        {"name": "F1", "capacity": 200, "contents": {"A": 150}},
        {"name": "F2", "capacity": 200},
    ],
    "pipelines": [{"name": "L", "max_rate": 30}],
    "distillers": [{"name": "D", "max_rate": 10}],
    "links": [
        {"from": "V", "to": "P"},
        {"from": "P", "to": "L"},
        {"from": "L", "to": ["F1", "F2"]},
        {"from": ["F1", "F2"], "to": "D"},
    ],
}
RULES = {  # a change to the plant, and the most that D can then get
    "none": ({}, 240),
    "settling": ({"F1": {"settling": 3}, "F2": {"settling": 3}}, 240),
    "outage": ({"outages": [{"equipment": "D", "start": 6, "end": 12}]}, 180),
    "demand": ({"D": {"demand": [50, 200]}}, 200),
    "overlap": ({"D": {"overlap": 2, "feeding": "F1"}}, 240),
    "linefill": ({"L": {"linefill": [{"crude": "A", "quantity": 20}]}}, 240),
    "packet": ({"P": {"packet": 50}}, 240),
    "time_step": ({"time_step": 3}, 240),
    "parcels": ({"D": {"parcels": [{"crude": "A", "quantity": 180}]}}, 180),
}


def farms(**changes):
    tables = ("vessels", "tanks", "pipelines", "distillers")
    rows = {table: [row | changes.pop(row["name"], {}) for row in FARMS[table]] for table in tables}
    return Case.from_data(FARMS | rows | changes)


pytestmark = pytest.mark.usefixtures("brief_formulations")
FORMULATIONS = {name: catalogue.slots_named(name) for name in ("priority-slots", "unit-slots", "events")}
FORMULATIONS |= {"campaigns": catalogue.CAMPAIGNS, "rules": catalogue.RULES}


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("method", NAMES)
def test_a_method_honours_a_rule_or_refuses_it_by_name(method, rule):
    changes, most = RULES[rule]
    case = farms(**changes)
    result = solve(case, objective="throughput", method=method, time_limit=UNHURRIED)
    refused = method in FORMULATIONS and FORMULATIONS[method].refused(Plant(case))
    if refused and not FORMULATIONS[method].left_to_search.issuperset(refused):
        assert (result.status, result.schedule) == ("unknown", None)
        assert "cannot honour" in result.reason and rule in result.reason
    else:
        assert simulate(case, result.schedule).violations == ()
        assert result.metrics["throughput"] == pytest.approx(most, rel=1e-6)
        assert not refused or any("took over" in warning and rule in warning for warning in result.warnings)


@pytest.mark.parametrize("method", NAMES)
def test_every_method_gives_the_proof_for_an_impossible_plant(method):
    result = solve(farms(D={"max_rate": 30, "demand": [500, None]}), method=method, time_limit=UNHURRIED)
    assert result.status == "infeasible" and "short by 50 t" in result.reason


def test_the_table_has_every_name():
    assert set(METHODS) == set(NAMES)
    assert FIRST_RULES <= EVERY_RULE


def test_a_field_that_a_method_does_not_list_is_refused():
    case = farms(F1={"settling": 3})
    assert unhonoured(case, EVERY_RULE - {"settling on tanks", "heel on tanks"}) == ["settling on tanks"]


HEADER = {"links": [*FARMS["links"], {"from": "L", "to": "D"}], "D": {"modes": {"a": {"tanks": ["L"]}}}}
OPERATING_RULES = {
    "berth on vessels": {"V": {"berth": "Jetty"}},
    "laytime_pauses on vessels": {"V": {"laytime_pauses": [{"start": 2, "end": 4}]}},
    "streams": {"streams": [{"name": "S", "crude": "A"}], "links": [*FARMS["links"], {"from": "S", "to": "P"}]},
    "empty on outages": {"outages": [{"equipment": "F1", "start": 20, "end": 24, "empty": True}]},
    "start on stock_limits": {"stock_limits": [{"tanks": "P", "quantity": [5, None], "start": 3}]},
    "crudes on production": {"production": [{"crudes": "A", "quantity": [5, None]}]},
    "recipes on distillers": {"D": {"recipes": [{"max_rate": 9}]}},
    "min_hold on distillers": {"D": {"min_hold": 2}},
    "min_hold on pipelines": {"L": {"min_hold": 2}},
    "steps on distillers": {"D": {"steps": {"sulfur": {"max": 1}}}},
    "stock_value on crudes": {"crudes": [{"name": "A", "stock_value": 1}]},
    "a mode that lists a pipeline": HEADER,
}
MODELS = [*FORMULATIONS.values(), catalogue.GRID, catalogue.POOLS]


@pytest.mark.parametrize("rule", OPERATING_RULES)
def test_the_papers_models_refuse_each_operating_rule_by_name(rule):
    case = farms(**OPERATING_RULES[rule])
    assert all(rule in model.refused(Plant(case)) for model in MODELS)
    for method in FORMULATIONS:
        result = solve(case, objective="throughput", method=method, time_limit=UNHURRIED)
        assert (result.status, result.schedule) == ("unknown", None)
        assert "cannot honour" in result.reason and rule in result.reason


def test_what_last_flowed_is_no_rule():
    state = {"last_rates": {"F1": 10}, "last_qualities": {"sulfur": 1}, "held_hours": 1}
    advanced = Plant(farms(D=state, L={"last_rates": {}}))
    assert [model.refused(advanced) for model in MODELS] == [model.refused(Plant(farms())) for model in MODELS]
