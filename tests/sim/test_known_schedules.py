"""The simulator passes the schedules that are known to be valid."""

import pytest

from crudeflow import load_schedule, simulate
from tests.known import CASES, KNOWN, SCHEDULES, known, known_case


@pytest.mark.parametrize("name", KNOWN)
def test_a_known_schedule_is_valid(name: str) -> None:
    assert not simulate(*known(name)).violations


def test_every_test_case_has_a_schedule() -> None:
    names = {path.stem for path in CASES.glob("*.json")}
    assert names
    assert names - {"settling-22", "site-line-down"} <= set(KNOWN)  # those two are impossible


def test_a_huge_tank_does_not_hide_the_overfill_of_a_small_one() -> None:
    broken = load_schedule(SCHEDULES / "unlimited-supply.broken.json")
    violations = simulate(known_case("unlimited-supply"), broken).violations
    assert "capacity" in {violation.rule for violation in violations}


@pytest.mark.parametrize(
    ("name", "rule"),
    [
        ("op-berths", "berth"),
        ("op-hold", "min_hold"),
        ("op-inspection", "empty"),
        ("op-month-plan", "production"),
        ("op-recipes", "recipe"),
        ("op-reserve", "stock"),
        ("op-steps", "step"),
        ("op-stream", "rate"),
    ],
)
def test_a_broken_schedule_is_refused_for_its_own_operating_rule(name: str, rule: str) -> None:
    violations = simulate(known_case(name), load_schedule(SCHEDULES / f"{name}.broken.json")).violations
    assert {violation.rule for violation in violations} == {rule}
