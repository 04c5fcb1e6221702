import pytest

from crudeflow.solve.settings import PATIENCE, Tries


@pytest.fixture
def short_opening(tune):
    tune(
        PATIENCE,
        opening_work=400,
        other_ties=Tries(1, 0, 2),
        vessel_cost=Tries(6, 1, 2),
        later_objective=Tries(8, 2, 2),
    )
