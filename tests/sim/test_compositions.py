from itertools import pairwise
from math import exp

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from crudeflow import Case, simulate
from tests.tiny import schedule_of

MIXER = {"capacity": 1000, "mixing": True, "running": True, "max_inlets": 9, "max_outlets": 9}


def plant(limits=None, linefill=30):
    return Case.from_data(
        {
            "format": 1,
            "horizon": 10,
            "crudes": [{"name": "A"}, {"name": "B", "qualities": {"b": 1}}, {"name": "C"}],
            "vessels": [
                {"name": "V", "arrival": 0, "max_outlets": 9}
                | {"cargo": [{"crude": "B", "quantity": 150}, {"crude": "C", "quantity": 400}]}
            ],
            "tanks": [{"name": "M", "contents": {"A": 100}, **MIXER}, {"name": "N", "contents": {"A": 80}, **MIXER}],
            "pipelines": [
                {"name": "L", "max_rate": 99, "max_inlets": 9, "max_outlets": 9}
                | {"linefill": [{"crude": "C", "quantity": linefill}] if linefill else []}
            ],
            "distillers": [{"name": "D", "max_inlets": 9, "limits": limits}],
            "links": [{"from": ["V", "M", "N", "L"], "to": ["M", "N", "L", "D"]}],
        }
    )


def through(*path, quantity=100):
    return [(a, b, 0, 10, quantity) for a, b in pairwise(path)]


def test_a_running_mixer_follows_the_exponential_law():
    simulation = simulate(plant(), schedule_of(through("V", "M", "D")))
    assert simulation.closing_stock["M"]["A"] == pytest.approx(100 * exp(-1), rel=1e-12)
    assert simulation.distilled["D"]["A"] == pytest.approx(100 * (1 - exp(-1)), rel=1e-12)


@pytest.mark.parametrize(("margin", "status"), [(1.0001, "valid"), (0.9999, "invalid")])
def test_a_limit_is_checked_at_the_worst_moment(margin, status):
    case = plant({"b": [None, (1 - exp(-1)) * margin]})
    assert simulate(case, schedule_of(through("V", "M", "D"))).status == status


def test_mixers_in_a_loop_match_the_differential_equations():
    moves = [("V", "M", 0, 10, 120), ("M", "N", 0, 10, 150), ("N", "M", 0, 10, 40), ("N", "D", 0, 10, 130)]

    def change(time, held):
        m, n = held[0] / (100 + time), held[1] / (80 - 2 * time)
        return [12 + 4 * n - 15 * m, 15 * m - 17 * n]

    expected = solve_ivp(change, (0, 10), [0, 0], rtol=1e-11, atol=1e-11).y[:, -1]
    stock = simulate(plant(), schedule_of(moves)).closing_stock
    assert [stock["M"]["B"], stock["N"]["B"]] == pytest.approx(expected, rel=1e-5)


def test_a_pipeline_delays_a_changing_blend():
    distilled = simulate(plant(), schedule_of(through("V", "M", "L", "D"))).distilled["D"]
    assert distilled == pytest.approx({"C": 30, "A": 100 * (1 - exp(-0.7)), "B": 70 - 100 * (1 - exp(-0.7))}, rel=1e-5)


def test_sources_that_send_at_once_blend_in_the_line():
    moves = [("V", "L", 0, 10, 30), ("M", "L", 0, 10, 90), ("L", "D", 0, 10, 120)]
    assert simulate(plant(), schedule_of(moves)).closing_stock["L"] == pytest.approx({"A": 22.5, "B": 7.5})


PATHS = ["VM", "VN", "MN", "NM", "MD", "ND", "VLM", "MLN", "NLD", "VD"]
transfers = st.tuples(st.sampled_from(PATHS), st.floats(0, 7), st.floats(0.5, 3), st.floats(1, 13))


@settings(max_examples=60)
@given(st.lists(transfers, min_size=1, max_size=6), st.sampled_from([0, 4, 30]))
def test_every_crude_is_conserved(drawn, linefill):
    moves = [(a, b, start, start + hours, q) for path, start, hours, q in drawn for a, b in pairwise(path)]
    simulation = simulate(plant(linefill=linefill), schedule_of(moves))
    places = [*simulation.closing_stock.values(), *simulation.distilled.values()]
    totals = {crude: sum(place.get(crude, 0) for place in places) for crude in "ABC"}
    assert totals == pytest.approx({"A": 180, "B": 150, "C": 400 + linefill}, abs=1e-4)
