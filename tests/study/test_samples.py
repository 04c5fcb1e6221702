"""A laboratory result changes the qualities of a tank's oil, which stays the crudes that it is."""

import pytest

from benchmarks.graphs import small_graph
from crudeflow import Case, InputError, advance, check, load_case, save, simulate, solve, update
from crudeflow.model.actuals import Actuals
from crudeflow.model.plant import Plant
from crudeflow.study.news import News, shares_in
from tests import tiny
from tests.evaluation import evaluate

PARCELS = [{"crude": "A", "quantity": 100}, {"crude": "B", "quantity": 100}]


def sampled(case, schedule, at, **results):
    actuals = {"qualities": {tank: {"sulfur": value} for tank, value in results.items()}}
    return update(case, schedule, at=at, actuals=actuals, time_limit=tiny.UNHURRIED)


def one_tank(**distiller):
    """T holds 60 of A that was sampled at twice its assay's sulfur, and V brings 60 more."""
    return Case.from_data(
        {
            "format": 1,
            "horizon": 12,
            "crudes": [
                {"name": "A", "qualities": {"sulfur": 1}, "margin": 2},
                {"name": "sample", "qualities": {"sulfur": 2}, "made_of": {"A": 1}},
            ],
            "vessels": [{"name": "V", "arrival": 0, "max_rate": 30, "cargo": [{"crude": "A", "quantity": 60}]}],
            "tanks": [{"name": "T", "capacity": 130, "heel": 10, "contents": {"sample": 70}, "crudes": ["A"]}],
            "distillers": [{"name": "D", "max_rate": 12} | distiller],
            "links": [{"from": "V", "to": "T"}, {"from": "T", "to": "D"}],
        }
    )


@pytest.mark.parametrize("limits", [{}, {"sulfur": [None, 3.5]}])
def test_sampled_oil_meets_the_parcels_morning_after_morning(limits):
    case, plan = tiny.case(D={"parcels": PARCELS, "limits": limits}), tiny.schedule()
    for morning in range(3):
        result = sampled(case, plan, 2, T1=1.1 + morning / 10, T2=2.9, S=3.2)
        assert (result.status, result.changes) == ("feasible", ())
        case, plan = result.case, result.schedule
        assert [parcel.crude for parcel in result.parcels] == ["A", "B"]
        assert result.simulation.distilled["D"] == pytest.approx({"A": 80 - 20 * morning, "B": 100})
    solved = solve(case, objective=["throughput", "changeovers"], time_limit=tiny.UNHURRIED)
    assert (solved.status, solved.metrics["changeovers"]) == ("optimal", 1)


def test_a_sample_changes_no_cost_yield_or_total():
    case = tiny.case(
        A={"yields": {"naphtha": 0.3}},
        B={"yields": {"naphtha": 0.1}},
        D={"crudes": {"A": 1, "B": 2}},
        T2={"crudes": {"B": 3}},
        production=[{"cut": "naphtha", "quantity": [39.9, 40.1]}],
        mixing_costs={"tank": {"B": {"A": 7}}, "pipeline": {"B": {"A": 5}, "A": {"B": 5}}},
    )
    plain = update(case, tiny.schedule(), at=2, time_limit=tiny.UNHURRIED).simulation
    result = sampled(case, tiny.schedule(), 2, T1=1.2, T2=2.8, S=3.1).simulation
    assert result.metrics == pytest.approx(plain.metrics)
    assert result.distilled["D"] == pytest.approx(plain.distilled["D"])
    assert result.closing_stock["S"] == pytest.approx({"B": 70})


def test_a_sample_follows_a_later_change_to_its_crude():
    case = one_tank()
    dearer = case.replace(crudes=[case.crudes[0].replace(margin=9), case.crudes[1]])
    assert simulate(dearer, tiny.schedule_of([("T", "D", 0, 5, 60)])).metrics["margin"] == 540


def test_a_sampled_tank_is_topped_up_and_the_assays_blend_above_the_heel():
    plan = tiny.schedule_of([("V", "T", 0, 1, 20), ("T", "D", 1, 6, 60)])
    [violation] = simulate(one_tank(limits={"sulfur": [None, 1.7]}), plan).violations
    assert "sulfur 1.75" in violation.message
    later = advance(one_tank(), plan, 2)
    [held] = [row for row in later.crudes if row.name in later.tanks[0].contents]
    assert (held.qualities["sulfur"], held.made_of, len(later.crudes)) == (pytest.approx(1.75), {"A": 1}, 3)


def test_the_solvers_dilute_a_sampled_tank_with_its_own_crude():
    case = one_tank(limits={"sulfur": [None, 1.55]}, parcels=[{"crude": "A", "quantity": 120}])
    assert check(case, time_limit=tiny.UNHURRIED).status == "feasible"
    result = solve(case, objective=["throughput", "changeovers"], time_limit=tiny.UNHURRIED)
    assert (result.metrics["throughput"], result.metrics["changeovers"]) == (pytest.approx(120), 0)


def test_a_blend_in_a_line_counts_as_its_crudes():
    case = tiny.case(S={"mixing": True, "contents": {"A": 22, "B": 88}}, T2={"mixing": True})
    result = update(case, tiny.schedule(), at=2, time_limit=tiny.UNHURRIED)
    assert result.simulation.distilled["D"] == pytest.approx({"A": 80 + 16, "B": 84})


def all_sampled(case, factor):
    """Returns the case with every tank's qualities found to be this multiple of what was expected."""
    plant, names = Plant(case), list(case.crudes[0].qualities) or ["density"]
    results = {
        row.name: {name: 0.85 if name == "density" else factor * plant.quality(shares_in(row), name) for name in names}
        for row in case.tanks
        if row.level
    }
    return News(Actuals(qualities=results)).measured(case)


@pytest.mark.parametrize("seed", range(40))
def test_on_any_plant_a_sample_that_confirms_the_assay_changes_nothing(seed):
    case, plan = small_graph(seed)
    before, after = simulate(case, plan), simulate(all_sampled(case, 1), plan)
    assert after.violations == ()
    assert after.metrics == pytest.approx(before.metrics, rel=1e-5, abs=1e-4)
    for name, crudes in before.distilled.items():
        assert after.distilled[name] == pytest.approx(crudes)


@pytest.mark.parametrize("seed", range(40))
def test_the_evaluator_and_the_simulator_agree_on_sampled_oil(seed):
    case, plan = small_graph(seed)
    case = all_sampled(case, 1.03)
    simulation, evaluation = simulate(case, plan), evaluate(Plant(case), plan)
    assert set(evaluation.violations) == {violation.rule for violation in simulation.violations}
    assert evaluation.metrics == pytest.approx(simulation.metrics | simulation.steadiness, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("name", ["case.xlsx", "case.yaml", "folder"])
def test_a_sample_is_saved_and_read_again(tmp_path, name):
    save(one_tank(), tmp_path / name)
    assert load_case(tmp_path / name) == one_tank()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"B": {"made_of": {"C": 1}}}, "unknown crude 'C'"),
        ({"B": {"made_of": {"A": 0.5}}}, "must add up to 1"),
        ({"B": {"made_of": {"B": 1}}}, "name the crude itself"),
        ({"B": {"made_of": {"A": 1}}, "D": {"parcels": PARCELS}}, "B counts as A"),
        ({"C": {"table": "crudes", "made_of": {"A": 0.5, "B": 0.5}}, "S": {"contents": {"C": 9}}}, "mixing: true"),
    ],
)
def test_a_faulty_sample_is_named(changes, words):
    with pytest.raises(InputError, match=words):
        tiny.case(**changes)
