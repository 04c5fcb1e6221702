"""A stress test's summary for the terminal."""

from crudeflow.model.case import Case
from crudeflow.model.words import figure
from crudeflow.report.terminal import say, table
from crudeflow.sim.risk import Estimate, Risk


def show_risk(case: Case, risk: Risk) -> None:
    colour = "yellow" if risk.starving.value else "green"
    say(f"A distiller starves in {chance(risk.starving)} of {risk.runs:,} scenarios.", f"bold {colour}")
    if risk.replanned and risk.not_replanned:
        say(f"A new schedule was taken up in {chance(risk.replanned)}.")
        say(f"In {chance(risk.not_replanned)} one was needed but not found, and the operators waited.")
    kept = risk.planned_throughput - risk.lost_throughput.value
    totals = [
        (f"throughput ({case.unit})", figure(risk.planned_throughput), figure(kept), ""),
        (f"lost throughput ({case.unit})", "0", *_mean(risk.lost_throughput)),
        ("demurrage", figure(risk.planned_demurrage), *_mean(risk.demurrage)),
    ]
    table("Over all scenarios", ("", "planned", "mean", "95 % interval"), totals, right=(1, 2, 3))
    distillers = ((name, chance(unit.starving), mean(unit.starved_hours)) for name, unit in risk.distillers.items())
    table("Distillers", ("distiller", "chance of starving", "mean hours starved"), distillers, right=(1, 2))
    headers: tuple[str, ...] = ("vessel", "no loss", "no starving")
    if any(row.deadline is not None for row in case.vessels):
        headers += ("no deadline missed", "chance it misses its own")
    vessels = (
        (
            name,
            *map(_delay, (vessel.delay_without_loss, vessel.delay_without_starving, vessel.delay_within_deadline)),
            chance(vessel.missing_deadline),
        )[: len(headers)]
        for name, vessel in risk.vessels.items()
    )
    table("Hours that one vessel may be late, with", headers, vessels, right=range(1, len(headers)))
    say("\nBrackets hold 95 % confidence intervals.", "dim")


def chance(estimate: Estimate) -> str:
    return f"{100 * estimate.value:.1f} % ({100 * estimate.low:.1f} to {100 * estimate.high:.1f})"


def mean(estimate: Estimate) -> str:
    return "{} ({})".format(*_mean(estimate))


def _mean(estimate: Estimate) -> tuple[str, str]:
    value, low, high = (figure(float(f"{each:.3g}")) for each in (estimate.value, estimate.low, estimate.high))
    return value, f"{low} to {high}"


def _delay(hours: float | None) -> str:
    return "any" if hours is None else f"{hours:.1f}"
