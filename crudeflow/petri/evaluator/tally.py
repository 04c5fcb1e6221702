"""The clock of a play, and what has been measured so far."""

import cython

from crudeflow.petri.evaluator.constants import (
    BARELY_BEGUN,
    INSTANT,
    MEASURES,
    NEVER,
    RULES,
    Floats,
    Ints,
    copy_fields,
    floats,
    ints,
)

if not cython.compiled:
    from math import ceil, floor


class Tally:
    """Violations are measured in hours: those for which a rule is broken, or those of flow that would mend it."""

    horizon: float
    time_step: float  # 0 without a time grid
    usual_rate: float  # turns a quantity into hours
    time_tolerance: float
    rate_tolerance: float  # relative
    quantity_tolerance: float
    drift_margin: float = 0.0  # kept from a limit that a running tank's oil is moving towards
    leeway: float = 2.0  # the higher, the further a total may stray from an even pace before it is due
    least_order_hours: float
    least_order: float
    rule_count: int
    measure_count: int
    penalties: Floats  # for an hour of each rule
    urgencies: Floats  # the weights of the metrics that count as faults

    now: float = 0.0
    violations: Floats
    metrics: Floats
    faults: float = 0.0  # the cost so far of the violations and the urgent metrics; it never falls
    first_violation: float = NEVER  # its hour
    feeds: int = 0
    since: float = NEVER  # the hour from which a violation is dated, if that is before the present one
    subject: int = 0  # the node that is being measured
    culprits: Ints  # the node that last broke each rule

    def __init__(self) -> None:
        self.rule_count = len(RULES)
        self.measure_count = len(MEASURES)
        self.penalties = floats(len(RULES))
        self.urgencies = floats(len(MEASURES))
        self.violations = floats(len(RULES))
        self.metrics = floats(len(MEASURES))
        self.culprits = ints(len(RULES))

    def copy_from(self, other: "Tally") -> None:
        copy_fields(self, other, "now", "faults", "first_violation", "feeds")
        for rule in range(self.rule_count):
            self.violations[rule] = other.violations[rule]
        for metric in range(self.measure_count):
            self.metrics[metric] = other.metrics[metric]

    def violate(self, rule: int, hours: float) -> None:
        self.violations[rule] += hours
        self.culprits[rule] = self.subject
        self.faults += self.penalties[rule] * hours
        self.first_violation = min(self.first_violation, self.now, self.since)

    def over_time(self, rule: int, hours: float) -> None:
        """Books these hours as a violation, if they are beyond the tolerance."""
        if hours > self.time_tolerance:
            self.violate(rule, hours)

    def too_brief(self, rule: int, hours: float, least: float) -> None:
        """Books hours that fall short of a least. If they have hardly begun, they are nearly as easy to drop."""
        missing = least - hours
        if missing > self.time_tolerance:
            self.violate(rule, min(missing, hours + missing * BARELY_BEGUN))

    def over_quantity(self, rule: int, quantity: float) -> None:
        """Books this quantity as a violation, if it is beyond the tolerance."""
        if quantity > self.quantity_tolerance:
            self.violate(rule, quantity / self.usual_rate)

    def total_within(self, rule: int, total: float, low: float, high: float) -> None:
        self.over_quantity(rule, max(low - total, total - high))

    def rate_within(self, rule: int, rate: float, low: float, high: float, hours: float) -> None:
        if rate < low * (1 - self.rate_tolerance):
            self.violate(rule, hours * (1 - rate / low))
        elif rate > high * (1 + self.rate_tolerance):
            self.violate(rule, hours * (1 - high / rate))

    def book(self, metric: int, amount: float) -> None:
        self.metrics[metric] += amount
        self.faults += self.urgencies[metric] * amount

    def at_horizon(self) -> bool:
        return self.now >= self.horizon - self.time_tolerance

    def step_after(self, hour: float) -> float:
        """Returns the first hour of the time grid from this one on."""
        if self.time_step <= 0 or hour >= NEVER:
            return hour
        return ceil(hour / self.time_step - INSTANT) * self.time_step

    def step_before(self, hour: float) -> float:
        if self.time_step <= 0 or hour >= NEVER:
            return hour
        return floor(hour / self.time_step + INSTANT) * self.time_step
