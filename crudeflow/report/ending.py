"""What the terminal says about the state in which a schedule leaves the plant."""

from crudeflow.model.result import Result
from crudeflow.model.words import figure
from crudeflow.report.terminal import say


def show_ending(result: Result) -> None:
    if result.safe_for:
        say(f"\nIt ends in a safe state: the simulator passed a way to go on for {figure(result.safe_for)} h.")
    elif result.warnings:
        say("\nThe schedule found would strand the next one:", "yellow")
        for warning in result.warnings:
            say(f"  {warning}.", "yellow")
        say("If the plant runs on, solve with --safe-for HOURS or --in-hand HOURS.", "yellow")
