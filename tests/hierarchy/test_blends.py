"""Blending on the chain: recipes, their realisation, retiming, and limits that no blend can meet."""

from random import Random

import pytest

from benchmarks.plants import plant
from crudeflow import Case, Schedule, check, load_case, simulate
from crudeflow.formulations.lots.drafts import Drafts
from crudeflow.hierarchy.guide import guide_for
from crudeflow.hierarchy.recipes import within_limits
from crudeflow.model import blend
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from crudeflow.proofs.necessary import impossibility
from crudeflow.run.state import Run
from crudeflow.solve.procedure import carry_out
from crudeflow.solve.prover import Prover
from crudeflow.solve.retiming import Retimer
from crudeflow.solve.search_loop import STALL
from tests import tiny

CRUDES = [
    {"name": "A", "qualities": {"sulfur": 1, "gravity": 30}, "margin": 2},
    {"name": "B", "qualities": {"sulfur": 3, "gravity": 40}, "margin": 5},
]


def blender(limits=None, **changes):
    """D takes 200 at no more than 2 of sulfur. T1 gives it 100. The other 100 take all 50 of A, and 50 of B."""
    plain = {
        "crudes": CRUDES,
        "vessels": [],
        "T1": {"mixing": True, "contents": {"A": 50, "B": 50}},
        "T2": {"mixing": True},
        "SA": {"table": "tanks", "capacity": 200, "contents": {"A": 50}},
        "D": {"limits": {"sulfur": [None, 2]} if limits is None else limits},
        "L": {"max_rate": 50},
        "links": [
            {"from": ["S", "SA"], "to": "L"},
            {"from": "L", "to": ["T1", "T2"]},
            {"from": ["T1", "T2"], "to": "D"},
        ],
    }
    return tiny.case(**plain | {key: plain.get(key, {}) | value for key, value in changes.items()})


def new_run(case, objective=("throughput",)):
    return Run(Plant(case), objective, Budget.of(tiny.UNHURRIED), 0, None)


def realised(case):
    run = new_run(case)
    run.persistent = True
    carry_out(run, "petri")
    return run


def drafts_of(case):
    plant = Plant(case)
    return Drafts(plant, case.objective, guide_for(plant, case.objective, Budget.of(tiny.UNHURRIED)), Random(0))


def bound(case, metric):
    Prover(run := new_run(case, [metric])).check_supply()
    assert not run.impossible
    return run.bounds[metric]


@pytest.mark.parametrize(
    ("held", "wanted", "added"),
    [
        (("", 0), {"A": 20, "B": 80}, {"A": 50, "B": 50}),  # the recipe is off spec, so it stops at the limit
        (("B", 20), {"A": 20, "B": 80}, {"A": 60, "B": 40}),  # the heel counts
        (("", 0), {"A": 70, "B": 30}, {"A": 70, "B": 30}),
    ],
)
def test_a_lot_is_as_near_to_its_recipe_as_the_limits_allow(held, wanted, added):
    recipe = within_limits(Plant(blender()), wanted, {"A": 100, "B": 100}, held, {"sulfur": (None, 2)})
    assert recipe == pytest.approx(added, abs=0.05)


def test_recipes_are_on_spec_and_within_the_supply():
    run = new_run(case := load_case("blend-10d"))
    recipes = drafts_of(case).guides[0].recipes
    for row in case.distillers:
        assert sum(quantity for _, quantity in recipes[row.name]) == pytest.approx(row.max_rate * case.horizon)
        for oil, _ in recipes[row.name]:
            assert blend.accepts(row, oil) and blend.on_spec(run.plant, oil, row.limits)
    parcels = [p for rows in ([v.cargo for v in case.vessels], [case.pipelines[0].linefill]) for r in rows for p in r]
    supply = blend.amounts(
        [*((p.crude, p.quantity) for p in parcels), *(c for t in case.tanks for c in t.contents.items())]
    )
    used = blend.amounts(parcel for recipe in recipes.values() for parcel in recipe)
    assert all(quantity <= supply[crude] + 1e-3 for crude, quantity in used.items())


def test_linefill_becomes_part_of_a_blend():
    best = realised(blender()).best
    assert best.simulation.distilled["D"] == pytest.approx({"A": 100, "B": 100}, abs=0.05)


def test_a_sour_heel_takes_sweet_crude_to_mend(tune):
    tune(STALL, least_first_objective=1e6)
    # The 50 of A carry 50 of B, of which the heel is 10, and 10 of the blend stay behind.
    case = blender(T2={"heel": 10, "contents": {"B": 10}})
    assert realised(case).best.metrics["throughput"] == pytest.approx(190)


@pytest.mark.parametrize(
    "changes",
    [
        {"D": {"limits": {}, "derating": {"sulfur": 2}}},
        {"D": {"limits": {}, "modes": {"sweet": {"tanks": ["T1", "T2"], "limits": {"sulfur": [None, 2]}}}}},
        {"D": {"limits": {"sulfur": [1.99, 2.01], "gravity": [34, None]}}},
        {"SA": {"mixing": True, "contents": {"A": 50, "B": 10}}},
    ],
)
def test_other_rules_on_quality_are_met_at_full_rate(changes):
    assert realised(blender(**changes)).best.metrics["throughput"] == pytest.approx(200)


@pytest.mark.parametrize(("name", "throughput"), [("blend-10d", 364_800), ("blend-30d", 979_200)])
def test_the_shipped_plants_run_at_full_rate(name, throughput):
    run = realised(load_case(name))
    assert run.best.metrics["throughput"] == pytest.approx(throughput)


def test_most_generated_plants_reach_their_hidden_rate_and_the_rest_come_near():
    """Which of them fall short in a brief search depends on the versions of the libraries."""
    shares = []
    for seed in (3, 5, 8, 9, 14, 17, 20):
        data, hidden = plant(seed, days=10, distillers=2, blending=True)
        known = simulate(case := Case.from_data(data), Schedule.from_data(hidden))
        assert not known.violations
        shares.append(realised(case).best.metrics["throughput"] / known.metrics["throughput"])
    assert min(shares) > 0.97
    assert sum(share > 1 - 1e-6 for share in shares) >= 5


@pytest.mark.parametrize("seed", [3, 9, 14])
def test_retiming_keeps_blends_on_spec(seed):
    data, _ = plant(seed, days=10, distillers=2, blending=True)
    for row in data["crudes"]:  # sour crude pays, so retiming presses against the limits
        row["margin"] = row["qualities"]["sulfur"]
    run = new_run(Case.from_data(data), ["margin"])
    draft = realised(run.plant.case).best
    before = draft.metrics["margin"]
    list(Retimer(run).stretches(draft.schedule, run.budget))
    assert run.best.metrics["margin"] >= before - 1e-3


@pytest.mark.parametrize("seed", range(12))
def test_no_proof_or_bound_rules_out_a_known_schedule(seed):
    data, hidden = plant(seed, days=10, blending=True)
    for row in data["crudes"]:
        row["margin"] = row["qualities"]["sulfur"]
    known = simulate(case := Case.from_data(data), Schedule.from_data(hidden))
    assert not known.violations and not impossibility(Plant(case))
    assert bound(case, "margin") >= known.metrics["margin"] * (1 - 1e-7)


def test_limits_tighten_the_bounds():
    assert bound(blender(), "margin") == pytest.approx(100 * 2 + 100 * 5)
    on_tanks = {"limits": {"sulfur": [None, 2]}}
    assert bound(blender({}, T1=on_tanks, T2=on_tanks), "margin") == pytest.approx(100 * 2 + 100 * 5)
    assert bound(blender(T1={"demand": [None, 100]}, T2={"demand": [None, 70]}), "throughput") == pytest.approx(170)


LOW = {"sulfur": [None, 0.8]}
NO_FIRST_TANK = {"feeding": None}


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        (
            blender(LOW),
            "D must be fed, but no blend of A and B meets its limit of sulfur at most 0.8: "
            "the least sulfur that can be reached is 1.",
        ),
        (
            blender({"sulfur": [None, 2], "gravity": [37, None]}, D=NO_FIRST_TANK),
            "because D's feed must meet its limit on gravity and D's feed must meet its limit on sulfur",
        ),
        (
            blender(T2={"limits": LOW, "demand": [10, None]}),
            "T2 must send 10 t, but no blend of A and B meets its limit of sulfur at most 0.8",
        ),
        (
            blender(D=NO_FIRST_TANK | {"modes": {"sweet": {"tanks": ["T1", "T2"], "limits": LOW}}}),
            "because D in mode sweet must meet its limit on sulfur",
        ),
        (
            blender(D=NO_FIRST_TANK, T1={"limits": LOW}, T2={"limits": {"gravity": [41, None]}}),
            "what T2 sends must meet its limit on gravity",
        ),
        (
            blender(T1={"limits": {"sulfur": [None, 1.5]}}),
            "D must go on feeding from T1 at hour 0 with sulfur at most 1.5, but T1 holds A and B at 2.",
        ),
        (
            blender({"sulfur": [None, 1.5]}),  # no overlap lasts long enough to dilute all of it
            "D must go on feeding from T1 at hour 0 with sulfur at most 1.5, but T1 holds A and B at 2.",
        ),
        (
            blender({"sulfur": [None, 1.1]}, D=NO_FIRST_TANK, T1={"contents": {"A": 10}}),
            "because D's feed must meet its limit on sulfur",
        ),
    ],
)
def test_check_explains_a_limit_that_no_blend_can_meet(case, reason):
    result = check(case, time_limit=tiny.UNHURRIED, repairs=False)
    assert result.status == "infeasible" and reason in result.reason


@pytest.mark.parametrize(
    "case",
    [
        blender(T2={"limits": LOW}),  # the tank need not be used
        blender(LOW, D={"min_rate": 0, "feeding": None}),  # nor the distiller
        blender({"sulfur": [None, 1 - 1e-6]}, D=NO_FIRST_TANK),  # within the format's tolerance
        blender({"sulfur": [None, 1.5]}, T1={"contents": {"A": 5, "B": 5}}),  # an overlap could dilute that much
    ],
)
def test_a_limit_that_need_not_bind_proves_nothing(case):
    assert not impossibility(Plant(case))


@pytest.mark.parametrize("name", ["wu", "coast-30d-tight", "blend-10d"])
def test_some_draft_is_valid_and_at_full_rate_without_any_search(name):
    drafts = drafts_of(case := load_case(name))
    replays = (simulate(case, drafts.next(1, Budget.of(tiny.UNHURRIED))) for _ in range(8))
    valid = next(replay for replay in replays if not replay.violations)
    assert valid.metrics["throughput"] == pytest.approx(Plant(case).full_rate())
