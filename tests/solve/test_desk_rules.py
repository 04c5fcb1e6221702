"""The rules of a crude desk, through solving, proofs, advancing, replanning, stress tests and the report."""

import pytest

from crudeflow import advance, check, load_schedule, replan, simulate, solve
from crudeflow.files.example import template
from crudeflow.model.splices import since
from crudeflow.proofs.concessions import concessions
from crudeflow.report.page import simulation_page
from crudeflow.sim.operators import Operators, Scenario
from crudeflow.solve.search_loop import STALL
from tests import tiny
from tests.known import SCHEDULES, known, known_case
from tests.sim.test_rules import YIELDS, lifter, restriction, unloading_link
from tests.tiny import UNHURRIED

BEST = {
    "rule-api-gravity": (10_000, "quality"),
    "rule-cuts": (21_896.552, "cut_rate"),
    "rule-daylight": (6100, "berth"),
    "rule-lifting": (3500, "quality"),
    "rule-mass-sulfur": (8807.018, "quality"),
    "rule-min-spell": (10_000, "min_spell"),
    "rule-pour-point": (9355.848, "quality"),
    "rule-production": (79_000, "production"),
    "rule-receipt": (23_000, "stock"),
    "rule-targets": (40_000, None),
    "rule-turndown": (17_000, "feed_rate"),
    "rule-viscosity": (13_169.28, "quality"),
}
UNPROVED = ("rule-daylight", "rule-lifting", "rule-min-spell")


@pytest.mark.parametrize("name", BEST)
def test_the_best_value_is_found_and_no_bound_cuts_it_off(name, tune):
    tune(STALL, least_first_objective=1e6)
    case, best = known_case(name), BEST[name][0]

    def stop_at_the_best(line):
        if ": " in line and abs(float(line.split()[-1].replace(",", "")) - best) < 0.06 and name in UNPROVED:
            raise KeyboardInterrupt

    result = solve(case, time_limit=UNHURRIED, progress=stop_at_the_best)
    assert result.metrics[case.objective[0]] == pytest.approx(best, rel=3e-7)
    assert (result.status == "optimal") == (name not in UNPROVED)


@pytest.mark.parametrize("name", [name for name in BEST if BEST[name][1]])
def test_a_broken_schedule_is_refused_for_its_rule(name):
    replay = simulate(known_case(name), load_schedule(SCHEDULES / f"{name}.broken.json"))
    assert {violation.rule for violation in replay.violations} == {BEST[name][1]}


@pytest.mark.parametrize("name", ["rule-cuts", "rule-api-gravity", "rule-daylight", "rule-turndown", "rule-viscosity"])
def test_a_papers_method_refuses_by_name(name):
    assert "events cannot honour" in solve(known_case(name), method="events", time_limit=UNHURRIED).reason


@pytest.mark.parametrize("name", [*BEST, "site-assays"])
def test_the_rest_of_a_schedule_is_valid_on_the_advanced_case_and_shows_in_a_report(name):
    case, schedule = known(name)
    for share in (0.05, 0.33, 0.43):
        hour = round(share * case.horizon)
        assert simulate(advance(case, schedule, hour), since(schedule, hour)).violations == (), hour
    assert b"Valid schedule" in simulation_page(case, simulate(case, schedule))


def test_advancing_remembers_least_spells_berth_gaps_and_production():
    case = tiny.case(**unloading_link(min_spell=2))
    later = advance(case, tiny.schedule(), 7)
    rest = since(tiny.schedule(unload=("V", "S", 6, 7.5, 45)), 7)
    assert [violation.rule for violation in simulate(later, rest).violations] == ["min_spell"]
    assert [berth.end for berth in advance(tiny.case(berth_gap=3), tiny.schedule(), 9).taken_berths] == [2]
    case = tiny.case(**YIELDS, production=[{"cut": "naphtha", "start": 2, "end": 9, "quantity": [20, 30]}])
    assert advance(case, tiny.schedule(), 4).production[0].to_data() == {
        "cut": "naphtha",
        "end": 5,
        "quantity": [14, 24],
    }


@pytest.mark.parametrize(
    ("changes", "proof", "repair"),
    [
        (
            YIELDS | {"production": [{"cut": "naphtha", "quantity": [45, None]}]},
            "must yield 45 t of naphtha",
            "production",
        ),
        (YIELDS | {"D": {"cut_rates": {"naphtha": [None, 0.7]}}}, "D must keep its naphtha", "naphtha rate"),
        ({"stock_limits": [{"tanks": ["S", "T1"], "quantity": [211, None]}]}, "but opens at 210 t", "limit on stock"),
        (restriction("D", 3, 5, max_rate=7), "its restrictions leave D a least rate of 8", "rate"),
        (restriction("D", 15, 17, limits={"sulfur": [None, 0.5]}), "D must be fed from hour 15.0", "limit on sulfur"),
        (lifter(lifts=190, deadline=20), "E must load 190 t", "lifting"),
        (lifter(limits={"sulfur": [None, 2]}, deadline=20), "E must be loaded, but no blend of B meets", "sulfur"),
        ({"V": {"deadline": 12, "berthing_hours": [{"start": 13, "end": 14}]}}, "has no berthing hours", "V"),
    ],
)
def test_an_impossible_desk_is_proved_so_and_has_a_concession(changes, proof, repair):
    verdict = check(case := tiny.case(**changes), time_limit=UNHURRIED, repairs=False)
    assert (verdict.status, proof in verdict.reason) == ("infeasible", True), verdict.reason
    assert any(repair in concession.words(concession.steps[0]) for concession in concessions(case))


def test_a_restriction_that_loosens_a_limit_loosens_the_proofs():
    tight = {"D": {"max_rate": 9, "limits": {"sulfur": [None, 0.5]}}}
    case = tiny.case(**tight | restriction("D", 0, 20, max_rate=10, limits={"sulfur": [None, 3]}))
    result = solve(case, objective="throughput", time_limit=UNHURRIED)
    assert (result.status, result.bound) == ("optimal", 200)


def test_a_late_vessel_waits_for_its_next_berthing_hours():
    case = tiny.case(V={"berthing_hours": [{"start": 5, "end": 6, "every": 6}]})
    assert Operators(case, tiny.schedule()).carry_out(Scenario(late={"V": 2})).sailed("V") == pytest.approx(13)
    late = case.replace(vessels=[case.vessels[0].replace(arrival=7, deadline=15)])
    result = replan(late, tiny.schedule(), at=0, time_limit=UNHURRIED)
    assert [(change.kind, change.after.start) for change in result.changes] == [("moved", pytest.approx(11))]


def test_an_order_that_slips_into_a_restriction_slows_down():
    case = tiny.case(**restriction("L", 4, 20, max_rate=10))
    run = Operators(case, tiny.schedule()).carry_out(Scenario(outages=(("L", 0, 1),))).as_run()
    assert [(move.start, move.rate) for move in run.movements if move.source == "L"] == [(1, 25), (4, 10)]


@pytest.mark.parametrize(("name", "value"), [("marine", 158_400), ("inland", 672_000), ("terminal", 175_000)])
def test_each_template_runs_at_its_bound_without_a_slip(name, value):
    case = template(name)
    result = solve(case, objective=case.objective[0], time_limit=UNHURRIED)
    assert (result.status, result.metrics[case.objective[0]]) == ("optimal", pytest.approx(value))
    assert result.simulation.warnings == ()
