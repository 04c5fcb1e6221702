from math import inf

import pytest
from hypothesis import settings

from crudeflow.formulations.campaigns import search as campaigns
from crudeflow.formulations.slots import search as slots
from crudeflow.run import engines
from crudeflow.solve import search_loop

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def brief_search(tune):
    """The search gives up sooner, and keeps to one core, since the tests use both."""
    tune(
        search_loop.STALL, first_objective=600, later_objective=150, ties=40, least_first_objective=0, least_otherwise=0
    )
    tune(search_loop.WORK, before_partner=inf, opening=60_000, before_bound=100_000)


@pytest.fixture
def brief_formulations(tune):
    """The papers' models give up sooner."""
    tune(slots, PATIENCE=1)
    tune(campaigns, PATIENCE=1)
    tune(engines, DIVE_PATIENCE=1, CLASSIC_ROUNDS=2)


@pytest.fixture
def tune(monkeypatch):
    """Changes frozen settings for one test."""

    def change(frozen, **figures):
        for name, value in figures.items():
            assert hasattr(frozen, name)
            monkeypatch.setitem(vars(frozen), name, value)

    return change
