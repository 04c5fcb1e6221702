"""A beam search over markings that realises a refining plan.

The beam stays narrow while all goes well. At a dead end, or where throughput would be lost, it steps back and passes
the spot again with a wider beam, so effort goes only where the plant is tight and grows linearly with the horizon.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from random import Random

from crudeflow.model.blend import shares
from crudeflow.model.budget import Budget
from crudeflow.model.plan import Detail, Plan
from crudeflow.model.words import hour, listed
from crudeflow.petri import tokens
from crudeflow.petri.lots.blend_moves import BlendingMoves
from crudeflow.petri.lots.bookings import Bookings
from crudeflow.petri.lots.dead_ends import DeadEnds
from crudeflow.petri.lots.moves import Moves
from crudeflow.petri.lots.outlook import Outlook
from crudeflow.petri.lots.pumps import Pumps, first_of
from crudeflow.petri.lots.site import Site, Trunk

CROWD = 40  # children for each place in the beam. On a large plant a few parents have that many


@dataclass(frozen=True)
class Tactics:
    width: int = 1
    retreats: int = 3  # at one spot, each with a wider beam
    prudence: float = 0.5
    noise: float = 0.0
    most_lost: float = inf  # give up rather than lose more of the planned feed
    tolerated: float = 0.0  # a loss of planned feed that is not worth stepping back for
    eager: bool = False  # unload vessels when they arrive, rather than when their crude is wanted
    weights: Mapping[str, float] = field(default_factory=dict)
    caps: Mapping[str, float] = field(default_factory=dict)  # that metrics which only grow may not exceed
    rivals: Sequence[Mapping[str, float]] = ()  # a schedule must beat each of them in one of those metrics
    any_order: bool = False  # serve distillers far out of turn, to pump a crude in one run
    variety: int = 0  # further lots of random size to try in each tank
    by_parcel: bool = False  # vessels at a jetty unload for one feed at a time


@dataclass(frozen=True)
class Obstacle:
    """Why the plan could not be realised in full."""

    cause: str  # crude, tank, line or vessel
    message: str


@dataclass(frozen=True)
class Realisation:
    details: list[Detail]  # the most promising first
    obstacle: Obstacle | None
    markings: int  # expanded


def realise(site: Site, plan: Plan, style: Tactics, rng: Random, budget: Budget) -> Realisation:
    return _LotBeam(site, plan, style, rng).run(plan, budget)


class _LotBeam:
    def __init__(self, site: Site, plan: Plan, style: Tactics, rng: Random) -> None:
        self.site, self.plant, self.style, self.rng = site, site.plant, style, rng
        moves = BlendingMoves if site.blenders else Moves
        self.moves = moves(Pumps(site, rng, style.noise), plan, style.any_order, style.caps.get("tanks_used", inf))
        self.moves.variety, self.moves.by_parcel = style.variety, style.by_parcel
        self.outlook = Outlook(self.moves, style.weights, style.prudence)
        self.dead_ends = DeadEnds(self.moves)
        self.finished: list[Bookings] = []
        self.obstacle: Obstacle | None = None
        self.markings = 0
        self.eager = style.eager
        self.patient = bool(style.noise) and rng.random() < 0.5
        self.caps = dict(style.caps) | ({} if (most := site.plant.case.max_feeds) is None else {"feeds": most})
        self.watched = {*self.caps, *(metric for rival in style.rivals for metric in rival)}

    def run(self, plan: Plan, budget: Budget) -> Realisation:
        first = Bookings.initial(self.site)
        first.spare = {crude: sum(quantity for _, quantity in own) for crude, own in plan.spare.items()}
        for name, feeder in self.moves.feeders.items():
            if not feeder.begin(first):
                return Realisation(
                    [], Obstacle("tank", f"{name} cannot go on from its first tank, or overlap it with another"), 0
                )
        layers = [self._sift([first], 1, inf, wary=False)]
        if not layers[0] and self.moves.waiting(first):
            layers = [[first]]
        allowed = self.outlook.lost(first) + self.style.tolerated + self.site.tolerance
        retreats, trouble, spare_layers = 0, -1.0, 2
        while layers[-1] and spare_layers:
            self.moves.breadth = min(3, 1 + retreats + (self.style.width > 8))
            self.outlook.prudence = min(1.0, self.style.prudence + 0.3 * retreats)
            self.eager = self.style.eager != (retreats == 2)
            children: list[Bookings] = []
            width = self.style.width + 2 ** (retreats + 1) - 2
            for m in layers[-1]:
                budget.check()
                self.markings += 1
                children += self.moves.following(m)
                if len(children) > CROWD * width:
                    break
            beam = self._sift(children, width, allowed)
            if self.finished:
                spare_layers -= 1
            elif not beam:
                stuck = max(layers[-1], key=self._reach)
                if self._reach(stuck) >= trouble:
                    trouble, self.obstacle = self._reach(stuck), self._obstacle(stuck)
                if retreats < self.style.retreats:
                    retreats += 1
                    self._step_back(layers, stuck, (2 + len(first.feeds)) * retreats)
                    continue
                beam, allowed = self._conceding(children, width, allowed)
            elif retreats and self._reach(beam[0]) > trouble + self.outlook.cycle:
                retreats = 0
            layers.append(beam)
        self.finished.sort(key=self.outlook.cost)
        perfect = bool(self.finished) and self.outlook.lost(self.finished[0]) <= self.site.tolerance
        return Realisation([self._detail(m) for m in self.finished], None if perfect else self.obstacle, self.markings)

    def _step_back(self, layers: list[list[Bookings]], stuck: Bookings, count: int) -> None:
        while len(layers) > 2 and self._reach(layers[-2][0]) >= self._reach(stuck):
            layers.pop()  # it only served others out of turn
        del layers[max(1, len(layers) - count) :]

    def _conceding(self, children: list[Bookings], width: int, allowed: float) -> tuple[list[Bookings], float]:
        """The beam that goes on at the least further loss, and that loss. Last come markings that seem doomed."""
        losses = sorted(loss for m in children if (loss := self.outlook.lost(m)) <= self.style.most_lost)
        steps = [loss for loss in losses[len(losses) // 4 :: max(1, len(losses) // 4)] + losses[-1:] if loss > allowed]
        for loss, wary in [*((loss, True) for loss in steps), *((loss, False) for loss in [allowed, *steps])]:
            if (beam := self._sift(children, width, loss, wary)) or self.finished:
                return beam, loss + self.site.tolerance
        return [], allowed

    def _reach(self, m: Bookings) -> float:
        return min((feed.end for feed in m.feeds.values() if not feed.done), default=self.plant.horizon)

    def _within_caps(self, m: Bookings) -> bool:
        least = {metric: self.outlook.least(m, metric) for metric in self.watched}
        return all(least[metric] <= cap for metric, cap in self.caps.items()) and not any(
            all(least[metric] >= value - 1e-6 for metric, value in rival.items()) for rival in self.style.rivals
        )

    def _sift(self, children: list[Bookings], width: int, allowed: float, wary: bool = True) -> list[Bookings]:
        """The best markings that differ. Those that reach the horizon go to `finished`."""
        hopeful = [m for m in children if self.outlook.lost(m) <= allowed and self._within_caps(m)]
        for m in hopeful:
            m.score = self.outlook.score(m)
        noise = self.style.noise + 0.1 * (self.moves.breadth - 1)
        hopeful.sort(key=lambda m: -m.score + (noise and noise * self.rng.random()))
        beam: list[Bookings] = []
        seen, closed = set(), 0
        for m in hopeful:
            if (key := (round(m.score, 6), *(round(feed.end, 3) for feed in m.feeds.values()))) in seen:
                continue
            seen.add(key)
            waiting = sum(not feed.done for feed in m.feeds.values())
            if not waiting:
                if closed < 3 + width // 2 and (whole := self._closed(m)):
                    self.finished.append(whole)
                    closed += 1
            elif len(beam) < width and not (wary and self.dead_ends.doomed(m)):
                beam += filter(None, [self._vessels_served(m, self._reach(m))])
        return beam

    def _vessels_served(self, m: Bookings, now: float) -> Bookings | None:
        """Unload the vessels that have come and should not wait. None if one can no longer meet its deadline."""
        # Filling a tank bars earlier draws from it, so a vessel waits until the lines' clocks have come this far.
        pumped = min([now, *(line.clock + self.outlook.cycle / 4 for line in m.lines.values())])
        for name, token in list(m.vessels.items()):
            arrival, deadline = self.plant.vessels[name].arrival, self.plant.deadline(name)
            if arrival >= now:
                break
            at_jetty = self.style.by_parcel and name in self.site.at_jetty
            if at_jetty and deadline >= now:
                continue
            urgent = deadline < now or token.berthed is not None
            if name in m.vessels and (urgent or (arrival < pumped and (self.eager or deadline < inf))):
                # Unloading a part keeps the berth, which is harmless if nobody else needs it soon.
                soon = now + 2 * self.outlook.cycle
                alone = sum(self.plant.vessels[other].arrival < soon for other in m.vessels) <= self.plant.case.berths
                m = self.moves.port.unloaded(m, name, whole=not (urgent or (alone and self.patient))) or m
                if name in m.vessels and deadline < now - (0 if at_jetty else 4 * self.outlook.cycle):
                    self.obstacle = self._late_vessel(name)
                    return None
        return m

    def _late_vessel(self, name: str) -> Obstacle:
        return Obstacle(
            "vessel", f"no berth and tanks were found to unload {name} by hour {hour(self.plant.deadline(name))}"
        )

    def _closed(self, m: Bookings) -> Bookings | None:
        """Deliver what the lines still owe, and unload the vessels that are left."""
        for route in self.site.lines:
            if not (delivered := self._line_closed(m, route)):
                return None
            m = delivered
        port = self.moves.port
        for whole in (True, False):
            for name in sorted(m.vessels, key=lambda v: (m.vessels[v].berthed is None, self.plant.deadline(v))):
                due = self.plant.deadline(name) < inf
                if name in m.vessels and (new := port.unloaded(m, name, whole=whole)):
                    saving = port.cost(m, name) - port.cost(new, name)
                    m = new if due or saving > 0 or (whole and not saving) else m
                if name in m.vessels and due:
                    return None
        m = m.copy()
        m.count("vessel_cost", sum(port.cost(m, name) for name in m.vessels))
        return m

    def _line_closed(self, m: Bookings, route: Trunk) -> Bookings | None:
        new = self.moves.delivered(m, route, [m.lines[route].last_in])
        while new and not tokens.may_stand(self.plant, (line := new.lines[route]).segments):
            # Only waxy crude is left to push with, so the line creeps on to the horizon.
            hours, rate = self.plant.horizon - line.clock, max(route.min_rate, route.max_rate / 100)
            draws, new = first_of(self.moves.pumps.stock(new, route), hours * rate), new.copy()
            if hours < 1e-6:
                break
            if not self.moves.pumps.pump(new, route, draws, gentle=rate):
                return None
        return None if new and 0 < new.lines[route].batch[1] < route.min_batch - self.site.tolerance else new

    def _obstacle(self, m: Bookings) -> Obstacle:
        feeder = self.moves.waiting(m)[0]
        feed, pumps = m.feeds[feeder.name], self.moves.pumps
        crude = feed.todo[0][0] if feed.todo else feed.crude or ""
        crudes = list(shares(crude))
        when = f"{listed(crudes)} for {feeder.name} by hour {hour(feed.end)}"
        routes, tanks = self.moves.routes[feeder.name], self.plant.feed_tanks[feeder.name]
        if not all(any(draw.ready < feed.end for r in routes for draw in pumps.stock(m, r, c)) for c in crudes):
            return Obstacle("crude", f"there was no settled {when}")
        if not any(pumps.space(m, r, t, crude) and m.tanks[t].free < feed.end for r in routes for t in tanks):
            return Obstacle("tank", f"no tank was free to take {when}")
        return Obstacle("line", f"there was no time to pump and settle {when}")

    def _detail(self, m: Bookings) -> Detail:
        operations, log = [], m.log
        while log:
            operations += log[0]
            log = log[1]
        stays = tuple(stay._replace(end=min(stay.end, self.plant.horizon)) for stay in m.stays)
        return Detail(tuple(sorted(operations, key=lambda op: (op.start, op.end))), stays)
