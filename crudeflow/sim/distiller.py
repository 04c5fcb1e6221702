"""A distiller during a replay."""

from math import isclose

from crudeflow.model.case import Distiller
from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.model.timeline import Jump
from crudeflow.model.words import figure, hour, listed, span
from crudeflow.sim.logbook import Logbook, Size, beyond, in_hours
from crudeflow.sim.node import EquipmentNode, off_range
from crudeflow.sim.oil import TRACE, Shares
from crudeflow.sim.recipes import off_recipe
from crudeflow.sim.spells import Spell


class DistillerNode(EquipmentNode):
    def __init__(self, row: Distiller, log: Logbook) -> None:
        super().__init__(row, log)
        self.row = row
        self.max_inlets += bool(row.overlap)
        self.spells: dict[str, Spell] = {}  # the latest from each tank
        self.lead = row.outgoing  # the tank that has fed longest, whose mode holds through an overlap
        self.modes: list[tuple[float, float, str]] = []
        self.feeds: list[tuple[float, float, dict[str, float], Shares, str | None]] = []
        self.distilled: dict[str, float] = {}
        self.produced = [0.0] * len(self.plant.case.production)
        self.qualities = dict(row.last_qualities)  # of the feed, when it was last fed
        self.travelled = dict.fromkeys(self.plant.steady_qualities(row.name), 0.0)  # by jumps and drifts
        self.jumps: dict[str, list[Jump]] = {quality: [] for quality in row.steps}

    def restrict(self, plant: Plant) -> None:
        self.row = plant.distillers[self.name]

    def close(self, now: float) -> None:
        if self.lead not in self.inflows:
            self.lead = min(self.inflows, default=None)
        super().close(now)

    def check_line_up(self) -> None:
        super().check_line_up()
        row = self.row
        if not self.down:
            if not self.inflows and row.min_rate:
                message = f"has no feed <when>, until {hour(self.end)}; its least rate is {self.log.rate(row.min_rate)}"
                self.flag("feed_rate", message, self.duration(), "starved")
            else:
                self.check_rate("feed_rate", "is fed", self.rate_in, row.min_rate, row.max_rate)
        if row.overlap and len(self.inflows) == 2:
            tank = min(self.inflows, key=self.inflows.__getitem__)
            if off_range(self.inflows[tank], self.rate_in / 4, None):
                share = f"{self.inflows[tank] / self.rate_in:.1%}"
                message = f"gets only {share} of its feed from {tank} <when>; each tank must give a quarter"
                self.flag("overlap", message, self.log.in_rate(self.rate_in / 4 - self.inflows[tank]))
        if row.modes and self.lead:
            tanks = [self.lead] if row.overlap else list(self.inflows)
            modes = {row.mode_of(tank) for tank in tanks}
            if None in modes:
                strays = [tank for tank in tanks if row.mode_of(tank) is None]
                self.flag(
                    "mode", f"is fed from {listed(strays)} <when>, which is in none of its modes", self.duration()
                )
            elif len(modes) > 1:
                self.flag("mode", f"is in modes {listed(sorted(map(str, modes)))} at once <when>", self.duration())
            else:
                self.modes.append((self.start, self.end, str(modes.pop())))

    def account(self, hours: float) -> None:
        row, metrics = self.row, self.log.metrics
        quantity = self.rate_in * hours
        if self.inflows:
            self.feeds.append((self.start, self.end, dict(self.inflows), self.received.mean, self.lead))
        if row.max_rate:
            metrics["shortfall"] += (0 if self.down else row.max_rate * hours) - quantity
        metrics["throughput"] += quantity
        for crude, share in self.received.mean.items():
            metrics["margin"] += self.plant.crudes[crude].margin * share * quantity
            self.distilled[crude] = self.distilled.get(crude, 0) + share * quantity
        for tank, rate in self.inflows.items():
            crudes = self.spells[tank].crudes
            for crude, share in self.log.lab.crudes_in(self.arrivals[tank].mean).items():
                crudes[crude] = crudes.get(crude, 0) + share * rate * hours
        if quantity:
            self.account_for_assays(quantity)
        noticed = self.noticed("in", quantity)
        self.check_crudes(row.crudes, quantity, noticed)
        if noticed:
            self.check_feed()
        if judged := noticed and self.checked:
            self.check_recipes()
        if self.inflows:
            self.follow_qualities(judged)

    def account_for_assays(self, quantity: float) -> None:
        lab, feed = self.log.lab, self.received.mean
        for i, row in enumerate(self.plant.case.production):
            start, end = self.plant.window(row)
            if start <= (self.start + self.end) / 2 < end and row.counts(self.name):
                share = lab.yield_of(feed, row.cut) if row.cut else lab.share_of(feed, row.crudes)
                self.produced[i] += share * quantity
        for quality, target in self.row.targets.items():
            value, (low, high) = lab.quality(feed, quality), target.range
            off = max(0.0 if low is None else low - value, 0.0 if high is None else value - high, 0.0)
            self.log.metrics["target_cost"] += target.cost * off * quantity

    def check_cuts(self) -> None:
        for cut, bounds in self.row.cut_rates.items():
            for shares, time in zip(self.received.extremes, (self.start, self.end)):
                if off_range(rate := self.rate_in * self.log.lab.yield_of(shares, cut), *bounds):
                    draws = f"draws {self.log.rate(rate)} of {cut} <when>"
                    rates = (self.rate_in * self.log.lab.yield_of(each, cut) for each in self.received.extremes)
                    worst = self.log.in_rate(max(beyond(each, bounds) for each in rates))
                    self.flag("cut_rate", f"{draws}, but its limit is {span(bounds)}", worst, cut, time)
                    break

    def check_recipes(self) -> None:
        if not self.row.recipes:
            return
        for shares, time in zip(self.received.extremes, (self.start, self.end)):
            if why := off_recipe(self.row.recipes, shares, self.rate_in, self.log):
                self.flag(
                    "recipe", f"gets a feed <when> that meets none of its recipes: {why}", self.duration(), at=time
                )
                break

    def follow_qualities(self, judged: bool) -> None:
        """Books the jump with which this period begins, and the drift within it. A sliver can drift, but not jump."""
        lab, feed = self.log.lab, self.received
        for quality in self.travelled:
            if not judged and quality not in self.qualities:
                continue
            first = lab.quality(feed.first, quality)
            drift = 0.0 if feed.last is feed.first else lab.quality(feed.last, quality) - first
            before = self.qualities.get(quality, first)
            after = first if judged else before
            self.qualities[quality] = after + drift
            moved = abs(after - before) + abs(drift)
            self.travelled[quality] += moved
            if step := self.row.steps.get(quality):
                self.log.metrics["step_cost"] += step.cost * moved
                if not isclose(before, first, rel_tol=RELATIVE_TOLERANCE):
                    self.jumps[quality].append(Jump(self.start, before, first))
                if step.max is not None:
                    self.check_step(quality, before, after, step.max)

    def check_step(self, quality: str, before: float, after: float, most: float) -> None:
        if (excess := abs(after - before) - most) > RELATIVE_TOLERANCE * max(abs(before), abs(after)):
            jump = f"the {quality} of {self.name}'s feed jumps from {figure(before)} to {figure(after)}"
            message = f"{jump} at hour {hour(self.start)}, but may step by {figure(most)} at most"
            self.log.flag("step", self.name, self.start, message, Size(excess, quality))

    def check_feed(self) -> None:
        row = self.row
        self.check_cuts()
        self.check_limits("gets", self.received, row.limits)
        if row.modes and (mode := row.mode_of(self.lead or "")):
            self.check_limits("gets", self.received, row.modes[mode].limits, f"mode {mode}'s")
        for crude, share in self.received.mean.items():
            usable = self.plant.crudes[crude].usable_from
            if self.start < usable - TIME_TOLERANCE and share > TRACE:
                message = f"gets {crude} <when>, but it is not usable until {hour(usable)}"
                self.flag("usable_from", message, in_hours(usable - self.start), crude)
        for quality, limit in row.derating.items():
            value = max(self.log.lab.quality(shares, quality) for shares in self.received.extremes)
            allowed = (row.max_rate or 0) * limit
            if off_range(self.rate_in * value, None, allowed):
                fed, top = self.log.rate(self.rate_in), self.log.rate(allowed / value)
                message = f"is fed at {fed} <when>, but {quality} {figure(value)} derates it to {top}"
                self.flag("derating", message, self.log.in_rate(self.rate_in - allowed / value), quality)
