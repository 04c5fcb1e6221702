"""The refining schedule gives the true quantity of each crude."""

from collections import Counter

import pytest

from crudeflow import simulate
from tests import tiny
from tests.known import known


def test_a_blend_has_a_parcel_for_each_crude():
    simulation = simulate(tiny.case(T1={"mixing": True, "contents": {"A": 70, "B": 30}}), tiny.schedule())
    parcels = [(p.crude, round(p.quantity, 6), p.start, p.end) for p in simulation.parcels]
    assert parcels == [("A", 70, 0, 11), ("B", 30, 0, 11), ("B", 100, 9, 20)]


@pytest.mark.parametrize("name", ["lee1", "site-buoy-mixed"])
def test_the_parcels_add_up_to_what_is_distilled(name):
    simulation, booked = simulate(*known(name)), Counter()
    for parcel in simulation.parcels:
        booked[parcel.distiller, parcel.crude] += parcel.quantity
    for distiller, crudes in simulation.distilled.items():
        for crude, quantity in crudes.items():
            assert booked[distiller, crude] == pytest.approx(quantity, abs=1e-5 * sum(crudes.values()))
