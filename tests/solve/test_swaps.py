"""The rota of a group of blending tanks, its master of swaps, and the walk that they make together."""

from itertools import product

import dimod
import numpy as np
import pytest

from crudeflow import Case, simulate, solve
from crudeflow.milp.periods.outline import outline
from crudeflow.milp.rota.farm import Farm, tank_groups
from crudeflow.milp.rota.flows import step
from crudeflow.milp.rota.master import master_of
from crudeflow.milp.rota.swaps import likely_swaps, swapped
from crudeflow.milp.rota.tangent import Tangent
from crudeflow.milp.rota.tariff import Tariff
from crudeflow.milp.rota.window import Window
from crudeflow.milp.swap_master import FORBIDDEN, Ranges, SwapMaster
from crudeflow.model.budget import Budget
from crudeflow.model.plant import Plant
from crudeflow.qubo.swap_encoding import encode, proposals
from crudeflow.run.state import Annealing, Run
from crudeflow.solve.general import General
from crudeflow.solve.settings import PATIENCE, Tries
from crudeflow.solve.swapping.choosers import Annealer, Brancher
from tests.known import known
from tests.tiny import UNHURRIED, schedule_of

BUDGET = Budget.of(10 * UNHURRIED)
LAYOUTS = ["site-buoy-inline", "site-trunk-charging", "site-buoy-mixed", "site-jetty-header", "site-assays", "li02"]


def general_at(case, schedule, **annealing):
    run = Run(Plant(case), case.objective, Budget.of(UNHURRIED), 0, None)
    run.annealing = Annealing(**annealing)
    assert not run.offer(schedule, "given").violations
    return run, General(run)


def tariff_of(case, schedule):
    _, general = general_at(case, schedule)
    flowsheet = general.search.flowsheet
    farm = Farm(flowsheet, outline(general.retimer.board, schedule), tank_groups(flowsheet)[0])
    return Tariff(farm, general.retimer.weights)


def walked(case, schedule, rounds, chooser=Annealer, **annealing):
    run, general = general_at(case, schedule, **annealing)
    for _ in range(rounds):
        general.rotas.step(chooser(run), run.budget)
    assert simulate(case, run.best.schedule).violations == ()
    return run


def plant(tanks, distillers, links, **fields):
    """Sweet has no sulfur, and Sour has 2. Each tank mixes, and holds 200."""
    crudes = [{"name": "Sweet", "margin": 3}, {"name": "Sour", "qualities": {"sulfur": 2}, "margin": 1}]
    rows = [{"name": name, "capacity": 200, "mixing": True, "contents": own} for name, own in tanks.items()]
    feeds = [{"name": name, "min_rate": 10, "max_rate": 10} | own for name, own in distillers.items()]
    pairs = [{"from": list(sources), "to": list(targets)} for sources, targets in links]
    data = {"format": 1, "horizon": 20, "crudes": crudes, "tanks": rows, "distillers": feeds, "links": pairs}
    return Case.from_data(data | {"objective": ["throughput", "vessel_cost", "tank_switches"]} | fields)


def crossed():
    """D and E trade tanks at hour 10. Neither can stay on its own unless the other does too."""
    case = plant({"A": {"Sweet": 200}, "B": {"Sweet": 200}}, {"D": {}, "E": {}}, [("AB", "DE")])
    moves = [("A", "D", 0, 10, 100), ("B", "D", 10, 20, 100), ("B", "E", 0, 10, 100), ("A", "E", 10, 20, 100)]
    return case, schedule_of(moves)


def vessel(name, arrival, crude, laytime):
    cargo = [{"crude": crude, "quantity": 100}]
    return {"name": name, "arrival": arrival, "cargo": cargo, "max_rate": 50, "laytime": laytime, "demurrage": 7}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_valid_schedule_is_a_sound_rota_and_comes_back_the_same(name):
    case, schedule = known(name)
    farm = tariff_of(case, schedule).farm
    again = simulate(case, farm.schedule(farm.rota))
    assert Tangent(farm, farm.rota).breach < 1e-5 and again.violations == ()
    for metric in ("throughput", "tank_switches", "transfers"):
        assert again.metrics[metric] == pytest.approx(simulate(case, schedule).metrics[metric])


@pytest.mark.parametrize("name", ["site-buoy-mixed", "li03-sbm"])
def test_the_tangent_foresees_a_small_step(name):
    tariff = tariff_of(*known(name))
    before = Tangent(tariff.farm, tariff.farm.rota)
    change = np.append(1, 1e-5 * np.random.default_rng(0).standard_normal(before.size - 1) / before.scales[1:])
    after = Tangent(tariff.farm, before.stepped(change))
    assert np.abs(after.matrix[:, 0] - before.matrix[:, 0]).max() > 1e-5
    assert np.sort(after.matrix[:, 0]) == pytest.approx(np.sort(before.matrix @ change), abs=2e-7)
    assert tariff.oil_cost(after)[0] == pytest.approx(tariff.oil_cost(before) @ change, abs=1e-6)


def test_a_sound_rota_is_a_valid_schedule_and_an_unsound_one_is_not():
    case, schedule = known("site-buoy-mixed")
    tariff = tariff_of(case, schedule)
    farm, verdicts = tariff.farm, []
    window = Window(Tangent(farm, farm.rota), farm.rota, 0, case.horizon)
    for swap in likely_swaps(window, 16, np.random.default_rng(0)).in_hours(window):
        rota = swapped(farm.rota, [swap])
        for _ in range(4):
            rota = step(Tangent(farm, rota), tariff, BUDGET).rota
        if not 1e-7 < (breach := Tangent(farm, rota).breach) < 1e-3:
            verdicts.append((breach < 1e-7, not simulate(case, farm.schedule(rota)).violations))
    assert set(verdicts) == {(True, True), (False, False)}


def test_the_master_counts_the_spells_that_a_swap_adds():
    case, schedule = known("site-buoy-inline")
    tariff = tariff_of(case, schedule)
    rota = tariff.farm.rota
    tangent = Tangent(tariff.farm, rota)
    window = Window(tangent, rota, 60, 260)
    swaps = likely_swaps(window, 300, np.random.default_rng(0))
    master = master_of(tangent, window, swaps, tariff, [], 0.0)
    spells = master.prices < FORBIDDEN
    rises = np.maximum(0, master.base[:, None] + master.counts.toarray()) - np.maximum(0, master.base)[:, None]
    feeds = [(i, swap) for i, swap in enumerate(swaps.in_hours(window)) if not swap.channel[1]]
    changes = [tariff.of(swapped(rota, [swap])) - tariff.of(rota) for _, swap in feeds]
    assert [rises[spells, i].sum() for i, _ in feeds] == pytest.approx(changes)
    assert min(changes) < 0 < max(changes)


def toy_master(room):
    """Swap 0 saves a spell, but draws a lot from a tank that has only so much `room`. Swap 1 gives it back."""
    stocks = np.array([[-1.0, 1.0, 0.0]])
    ranges = Ranges(np.array([-room]), np.array([room]), np.zeros((1, 0)), np.zeros((1, 0)), np.zeros(0), np.zeros(0))
    counts = np.array([[-1.0, 0, 0], [1, 0, 1]])  # the spell, and swaps 0 and 2, which exclude each other
    prices = np.array([1, FORBIDDEN])
    return SwapMaster(
        np.array([0, 0.1, 0.1]), counts, np.array([1.0, -1]), prices, stocks, stocks, ranges, stocks[:0], np.zeros(0)
    )


@pytest.mark.parametrize(("room", "best"), [(0.1, (0, 1)), (9.0, (0,))])
def test_the_qubo_pairs_swaps_that_need_each_other(room, best):
    master = toy_master(room)
    qubo, states = encode(master), [np.array(x, float) for x in product((0, 1), repeat=3)]
    assert tuple(np.flatnonzero(min(states, key=qubo.energy))) == best
    assert proposals(master, qubo, states, BUDGET)[0] == best


@pytest.mark.parametrize(("chooser", "method"), [(Annealer, "given+benders"), (Brancher, "given+milp")])
def test_two_distillers_stop_trading_tanks(chooser, method):
    run = walked(*crossed(), 3, chooser)
    assert (run.best.metrics["tank_switches"], run.best.method) == (0, method)


def test_a_tank_switch_that_a_limit_needs_stays():
    """B alone is too sour, and A alone too small."""
    limits = {"max_inlets": 2, "limits": {"sulfur": [None, 1]}}
    case = plant({"A": {"Sweet": 100}, "B": {"Sour": 200}}, {"D": limits}, [("AB", "D")])
    run = walked(case, schedule_of([("A", "D", 0, 20, 100), ("B", "D", 0, 20, 100)]), 4)
    assert run.best.metrics["tank_switches"] == 1


def test_the_richer_oil_is_run_if_margin_comes_first():
    case = plant({"A": {"Sweet": 150}, "B": {"Sour": 200}}, {"D": {}}, [("AB", "D")], objective=["margin"])
    run = walked(case, schedule_of([("B", "D", 0, 20, 200)]), 6)
    assert run.best.metrics["margin"] == pytest.approx(150 * 3 + 50 * 1)


def test_a_tank_is_taken_off_line_for_a_late_vessel():
    """V can only fill A, which feeds D to hour 10 although B could."""
    tanks, links = {"A": {"Sweet": 100}, "B": {"Sweet": 200}}, [("AB", "D"), ("V", "A")]
    case = plant(tanks, {"D": {}}, links, vessels=[vessel("V", 0, "Sweet", 2)])
    run = walked(case, schedule_of([("A", "D", 0, 10, 100), ("B", "D", 10, 20, 100), ("V", "A", 10, 12, 100)]), 8)
    assert run.best.metrics["vessel_cost"] == pytest.approx(0, abs=1e-4)


def test_a_late_vessel_gets_the_line_before_one_that_came_after_it():
    tanks, links = {"A": {"Sweet": 200}, "B": {}, "C": {}}, [("A", "D"), ("VW", "L"), ("L", "BC")]
    line = {"name": "L", "max_rate": 50, "linefill": [{"crude": "Sour", "quantity": 10}]}
    case = plant(
        tanks, {"D": {}}, links, vessels=[vessel("V", 0, "Sweet", 2), vessel("W", 1, "Sour", 3)], pipelines=[line]
    )
    moves = [("A", "D", 0, 20, 200), ("W", "L", 1, 3, 100), ("V", "L", 3, 5, 100), ("L", "B", 1, 5, 200)]
    assert simulate(case, schedule_of(moves)).metrics["vessel_cost"] == pytest.approx(3 * 7)
    assert walked(case, schedule_of(moves), 5).best.metrics["vessel_cost"] == pytest.approx(0, abs=1e-4)


def test_ten_calls_on_large_masters_beat_random_samples_and_a_seed_repeats():
    case, schedule = known("site-buoy-inline")
    first, again, control = (walked(case, schedule, 10, sampler=name) for name in ("anneal", "anneal", "random"))
    assert first.best.metrics["tank_switches"] < control.best.metrics["tank_switches"] <= 30
    assert first.best.schedule == again.best.schedule
    assert [row.sampler_calls for row in first.trace] == [1] * 10 and min(row.qubo_size for row in first.trace) > 200
    assert [row.samples_used for row in first.trace] == [row.optimality_cuts > 0 for row in first.trace]
    assert first.trace[0].samples_used


class Counting(dimod.RandomSampler):
    def __init__(self):
        super().__init__()
        self.sizes = []

    def sample(self, model, **options):
        self.sizes.append(model.num_variables)
        return super().sample(model, **options)


@pytest.mark.parametrize(("max_qubo", "largest"), [(None, 200), (1, 1), (300, 300)])
def test_a_sampler_of_ones_own_gets_no_more_variables_than_it_may(max_qubo, largest):
    sampler = Counting()
    walked(*known("site-buoy-inline"), 3, sampler=sampler, max_qubo=max_qubo)
    assert max(sampler.sizes) == largest


def test_swaps_run_on_a_real_annealers_graph():
    mock = pytest.importorskip("dwave.system.testing").MockDWaveSampler()
    assert walked(*crossed(), 4, sampler=mock).best.metrics["tank_switches"] == 0


def test_a_run_keeps_to_its_calls_and_ends_when_it_has_stalled(tune):
    tune(PATIENCE, later_objective=Tries(0, 0, 50))
    case, _ = known("site-buoy-inline")
    result = solve(case, method="benders", max_sampler_calls=6, time_limit=UNHURRIED)
    assert sum(row.sampler_calls for row in result.trace) == 6
    assert result.method == "petri+benders" and "time limit" not in result.reason


def test_a_day_tank_is_kept_just_off_its_limit():
    """The given schedule is exactly on it, and has a needless transfer. The margin counts the Sour that D gets."""
    crudes = [{"name": "Sweet"}, {"name": "Sour", "qualities": {"sulfur": 2}, "margin": 1}]
    tanks = {"A": {"Sweet": 200}, "B": {"Sour": 200}, "C": {"Sweet": 200}, "R": {"Sweet": 20, "Sour": 20}}
    case = plant(tanks, {"D": {"limits": {"sulfur": [None, 1]}}}, [("ABC", "R"), ("R", "D")], crudes=crudes)
    day_tank = case.tanks[-1].model_copy(update={"running": True, "max_inlets": 2})
    case = case.model_copy(update={"tanks": (*case.tanks[:-1], day_tank)})
    moves = [("A", "R", 0, 10, 50), ("C", "R", 10, 20, 50), ("B", "R", 0, 20, 100), ("R", "D", 0, 20, 200)]
    best = walked(case, schedule_of(moves), 4).best
    assert best.metrics["transfers"] < 3 and best.metrics["margin"] < 99.9


def test_a_rota_that_allows_no_swap_is_left_as_it_is():
    case = plant({"A": {"Sweet": 200}, "B": {"Sweet": 200}}, {"D": {}, "E": {}}, [("A", "D"), ("B", "E")])
    run = walked(case, schedule_of([("A", "D", 0, 20, 200), ("B", "E", 0, 20, 200)]), 3)
    assert (run.best.method, run.sampler_calls) == ("given", 0)
