"""What the terminal says about the state in which a schedule leaves the plant."""

from crudeflow.model.result import Result
from crudeflow.model.words import figure
from crudeflow.report.terminal import say
from crudeflow.sim.ending import STRANDS


def show_ending(result: Result) -> None:
    if result.safe_for:
        say(f"\nIt ends in a safe state: the simulator passed a way to go on for {figure(result.safe_for)} h.")
    elif any(warning.startswith(STRANDS) for warning in result.warnings):
        say("Give the case a safe_for or an in_hand, or solve with --safe-for HOURS or --in-hand HOURS.", "yellow")
