"""Seeded refineries, laid out as real ones are, each cut to fit a hidden schedule that runs at full rate.

A seed picks a layout. Operators who share no code with the solvers run it forwards from hour 0, calling for ships as
tanks empty. Deadlines, limits and outages are then drawn close round what they did.
"""

import random

from benchmarks.plants import Data
from benchmarks.refineries.drafting import draft
from benchmarks.refineries.fitting import fitted
from benchmarks.refineries.layout import FEEDS, RECEIPTS, TRAITS, Layout, layout
from benchmarks.refineries.rules import as_operated, with_desk_rules, with_rules
from crudeflow import Case, Schedule, advance, simulate
from crudeflow.model.splices import since

__all__ = ["FEEDS", "RECEIPTS", "TRAITS", "Layout", "generated_refinery", "layout", "refinery"]


def refinery(
    seed: int, days: int | None = None, desk_rules: bool = False, operating: bool = False
) -> tuple[Data, Data]:
    """A case and its hidden schedule. The case's `name` gives its layout, and `source` its further rules."""
    rng, chosen = random.Random(seed), layout(seed)
    operating_rng = random.Random(f"operating {seed}")
    horizon = 24 * (days or chosen.days)
    while True:
        past = rng.randint(12, 96) if "under way" in chosen.traits else 0
        case, hidden = fitted(draft(chosen, past + horizon, rng))
        case["name"] = f"refinery {seed}: {', '.join(chosen.words)}"
        case, hidden = with_rules(case, hidden, rng, count=rng.randint(0, 3))
        if desk_rules:
            case, hidden = with_desk_rules(case, hidden, random.Random(f"desk {seed}"))
        if operating:
            case, hidden = as_operated(case, hidden, operating_rng)
        if not past:
            return case, hidden
        if rest := _from_hour(case, hidden, past):
            return rest


def generated_refinery(seed: int, desk_rules: bool = False, operating: bool = False) -> tuple[Case, Schedule]:
    case, hidden = refinery(seed, desk_rules=desk_rules, operating=operating)
    return Case.from_data(case), Schedule.from_data(hidden)


def _from_hour(case: Data, hidden: Data, hour: int) -> tuple[Data, Data] | None:
    """The plant as it stands at that hour and the rest of its schedule, if that is still valid."""
    schedule = Schedule.from_data(hidden)
    later, rest = advance(Case.from_data(case), schedule, hour), since(schedule, hour)
    if simulate(later, rest).violations:
        return None
    return later.to_data(), rest.to_data()
