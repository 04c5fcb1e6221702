import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def tune(monkeypatch):
    """Changes frozen settings for one test."""

    def change(frozen, **figures):
        for name, value in figures.items():
            assert hasattr(frozen, name)
            monkeypatch.setitem(vars(frozen), name, value)

    return change
