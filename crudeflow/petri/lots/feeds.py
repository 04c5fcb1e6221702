"""A distiller's feeds: how long each may last, and when one tank hands over to the next."""

from math import inf

from crudeflow.model import blend
from crudeflow.model.case import Distiller
from crudeflow.model.plan import Operation, Parcels, Plan, merged
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.petri import tokens
from crudeflow.petri.lots.bookings import Bookings, FeedToken
from crudeflow.petri.lots.mode_combinations import combine
from crudeflow.petri.lots.pumps import EARLY
from crudeflow.petri.lots.site import Site


class FeedBook:
    """Through an overlap each tank gives half of its own rate, so a feed delivers as if it ran alone between the
    middles of its two overlaps. Rates stay within a factor of three, which gives each tank its quarter."""

    def __init__(self, site: Site, row: Distiller, plan: Plan) -> None:
        self.site, self.plant, self.row, self.name = site, site.plant, row, row.name
        self.pace, self.parcels = plan.paces[row.name], plan.parcels[row.name]
        self.recipes = self.parcels if row.name in site.blenders else ()
        if self.recipes:  # lots need not end where recipes do, so all that is left to do is one parcel
            self.parcels = ((blend.mixed(self.recipes), self.pace.total),)
        self.limits = {tank: blend.feed_limits(self.plant, tank, row) for tank in self.plant.feed_tanks[row.name]}
        self.outages, self.horizon = self.plant.outages[row.name], self.plant.horizon
        self.spare = plan.spare
        self.half = row.overlap / 2
        self.top = max(row.min_rate, min(row.max_rate or inf, 1.25 * max(self.pace.rates)))
        self.least = max(row.min_rate, self.top / (3 if row.overlap else 10))
        self.rate = self.pace.total / (self.hours(0, self.horizon) or 1)
        self.may_idle = not row.min_rate and not row.overlap
        self.shortest = max(row.overlap, self.horizon / 5000)
        self.strict = row.parcels is not None
        self.owed = self.pace.total if self.strict else (row.demand and row.demand[0]) or 0.0
        self.closes = self.outages[-1][0] if self.outages and self.outages[-1][1] >= self.horizon else self.horizon
        self.last = self.closes - max(self.half, self.horizon / 5000)  # handover, with its overlap to the end
        self.crudes = [
            crude
            for crude in self.plant.crudes
            if tokens.distillable_from(self.plant, row, crude) < inf
            and (self.recipes or self.plant.meets(crude, row.limits))
        ]
        self._bands: dict[tuple[str, str], tuple[float, float]] = {}

    def hours(self, start: float, end: float) -> float:
        return self.plant.hours_in_service(self.name, start, end) if self.outages else end - start

    def after(self, time: float, hours: float) -> float:
        while self.outages:
            time, stop = tokens.window(time, self.outages)
            if time + hours <= stop + EARLY:
                return min(stop, time + hours)
            time, hours = stop, hours - (stop - time)
        return time + hours

    def edges(self, time: float) -> tuple[float, float]:
        """When the new tank starts and the old one stops, for a handover at this hour."""
        for start, end in self.outages:
            if start <= time <= end:
                return end, start
        return time - self.half, time + self.half

    def due(self, feed: FeedToken) -> float:
        """When the next feed is wanted, which after an outage is only at its end."""
        for start, end in self.outages:
            if start <= feed.end <= end:
                return end
        return feed.end

    def clear(self, time: float, later: bool) -> float:
        """The nearest hour at which an overlap does not run into an outage."""
        outages = self.outages if later else self.outages[::-1]
        for start, end in outages:
            if start - self.half < time < start:
                time = start if later or time > start - TIME_TOLERANCE / 10 else start - self.half
            elif end < time < end + self.half:
                time = end + self.half if later else end
        return time

    def band(self, tank: str, crude: str) -> tuple[float, float]:
        """The least and top rate of a feed."""
        if (tank, crude) not in self._bands:
            link = self.plant.links[tank, self.name]
            top = min(self.top, link.max_rate or inf)
            for quality, limit in self.row.derating.items():
                top = min(
                    top, (self.row.max_rate or inf) * limit / max(limit, blend.quality(self.plant, crude, quality))
                )
            allowed = blend.accepts(self.row, crude) and blend.on_spec(self.plant, crude, self.limits[tank])
            allowed = allowed and (not self.row.modes or self.row.mode_of(tank) is not None)
            least = max(self.least, link.min_rate * (2 if self.half else 1))
            self._bands[tank, crude] = least, top if allowed else 0.0
        return self._bands[tank, crude]

    def lost(self, feed: FeedToken) -> float:
        """Planned feed that can no longer be made up."""
        return max(
            0.0,
            self.pace.total
            - feed.fed
            - (0 if feed.done else min(feed.left, self.top * self.hours(feed.end, self.horizon))),
        )

    def begin(self, m: Bookings) -> bool:
        """Book the feed that is under way at hour 0."""
        start, _ = tokens.window(0.0, self.outages)
        latest = start if self.row.min_rate else inf
        idle = self.pace.total <= self.site.tolerance and not self.row.min_rate
        m.feeds[self.name] = FeedToken(
            None, None, start, start, latest, 0, 0, self.parcels, done=idle or start >= self.closes
        )
        if self.row.mode:
            mode = self.row.modes[self.row.mode]
            m.feeds[self.name] = m.feeds[self.name]._replace(
                last_tank=self.row.last_tank or next(iter(mode.tanks), None), mode_since=-self.row.mode_hours
            )
        if not self.row.feeding or start:
            return True
        return self._go_on_from(m, self.row.feeding)

    def _go_on_from(self, m: Bookings, name: str) -> bool:
        token, (opens, stop) = m.tanks[name], tokens.window(0.0, self.plant.outages[name])
        stock = tokens.drawable(self.plant.tanks[name], token.level)
        if opens or stock <= self.site.tolerance or not token.crude:
            return True
        least, top = self.band(name, token.crude)
        if token.serving or token.ready > EARLY or least > top or not top:
            return False
        quantity, end, latest = self.fit(m.feeds[self.name], name, token.crude, 0.0, stock, trim=False)
        if stock < least * self.half and stock >= self.row.min_rate * self.half / 2:
            end = latest = self.half  # enough for a quarter of the overlap, if not for half; retiming shares it out
        elif end < self.closes:
            # It may stop only when it is empty, or at the very hour that it or the distiller goes out of service.
            earlier = self.clear(min(end, self.last), later=False)
            if self.edges(earlier)[0] > self.edges(earlier)[1] or earlier == self.last:
                end, quantity = earlier, min(stock, top * self.hours(0, earlier))
                latest = min(latest, self.after(0, quantity / least))
            end = self.clear(max(end, self.half), later=True)
            if self.edges(end)[1] > stop:
                end = latest = stop if self.edges(stop)[1] <= stop else stop - self.half
                quantity = min(stock, top * self.hours(0, end))
            if end < self.half or end > latest + EARLY or quantity < least * self.hours(0, end) * (1 - 1e-9):
                return False
        self._open(m, name, token.crude, 0.0, quantity, end, latest)
        return True

    def fit(
        self, feed: FeedToken, tank: str, crude: str, since: float, most: float, trim: bool = True
    ) -> tuple[float, float, float]:
        """The quantity, planned end and latest end of the longest feed that draws no more than `most`."""
        found, packet = self._longest(feed, tank, crude, since, most, trim), self.plant.tanks[tank].packet
        while trim and (whole := tokens.in_packets(packet, found[0])) < found[0] - self.site.crumb:
            found = self._longest(feed, tank, crude, since, whole, trim)
        return found

    def _longest(
        self, feed: FeedToken, tank: str, crude: str, since: float, most: float, trim: bool
    ) -> tuple[float, float, float]:
        least, top = self.band(tank, crude)
        begins = self.edges(since)[0] if feed.tank else tokens.window(since, self.outages)[0]
        _, stop = tokens.window(begins, self.plant.outages[tank])
        left = self.hours(since, self.horizon)
        closing = min(top * left, max(feed.left or self.pace.total - feed.fed, 0 if self.may_idle else least * left))
        if most >= closing - self.site.tolerance / 10 and stop >= self.closes and closing >= least * left * (1 - 1e-9):
            return min(most, closing), self.closes, self.closes
        most = min(most, closing)
        stretch = max(1.0, (self.pace.total - feed.fed) / feed.left) if feed.left else 1.0
        slowest = self.after(since, most / least)
        end = max(
            self.after(since, most / top), min(slowest, self.pace.time_of(feed.fed + most * stretch - self.site.crumb))
        )
        limit = stop if self.edges(stop)[1] <= stop else stop - self.half
        if trim and not (
            end > self.closes - self.shortest and min(slowest, stop) >= self.closes
        ):  # else it can stretch
            last = self.closes - (0 if self.may_idle else self.shortest)
            if (legal := self.clear(min(end, limit, last), later=False)) < end - EARLY:
                most, end = min(most, top * self.hours(since, legal)), legal
                slowest = self.after(since, most / least)
            elif legal > end:  # a rounding short of an outage
                end, slowest = legal, max(slowest, legal)
        return most, end, min(slowest, limit if stop < self.closes else inf)

    def handover(self, feed: FeedToken, tank: str, crude: str, ready: float) -> float | None:
        """The first hour at which a tank that is ready by then can take over."""
        ready = max(ready, blend.usable_from(self.plant, crude))
        time = feed.end
        if (old := self._mode_left(feed, tank)) is not None:
            if old in self.row.modes[self.row.mode_of(tank) or old].never_after:
                return None
            time = self.clear(max(time, feed.mode_since + self.row.modes[old].min_run - self.half), later=True)
        while time <= min(feed.latest + EARLY, self.last + EARLY):
            begins = self.edges(time)[0] if feed.tank else tokens.window(time, self.outages)[0]
            opens, stop = tokens.window(max(begins, ready), self.plant.outages[tank])
            if opens <= begins + EARLY and stop >= min(self.closes, begins + self.shortest + self.row.overlap):
                return time if feed.tank else begins
            wait = opens if opens > begins + EARLY else stop + EARLY
            time = self.clear(wait + self.half, later=True) if feed.tank else wait
        return None

    def _mode_left(self, feed: FeedToken, tank: str) -> str | None:
        """The mode that ends if this tank takes over."""
        old = self.row.mode_of(feed.last_tank) if self.row.modes and feed.last_tank else None
        return old if old and old != self.row.mode_of(tank) else None

    def book(self, m: Bookings, tank: str, crude: str, ready: float, most: float) -> float | None:
        """Hand over to a tank. Returns the hour at which it starts to feed, or None if it cannot."""
        feed = m.feeds[self.name]
        least, top = self.band(tank, crude)
        if least > top or (since := self.handover(feed, tank, crude, ready)) is None:
            return None
        quantity, end, latest = self.fit(feed, tank, crude, since, most)
        if (
            end < self.closes and self.hours(since, end) < self.shortest - EARLY
        ) or quantity <= 20 * self.site.tolerance:
            return None
        self.close(m, since, handing_over=True)
        self._open(m, tank, crude, since, quantity, end, latest)
        if not self._combines(m, feed.end if feed.tank else since):
            return None
        if self.pace.total - self.lost(m.feeds[self.name]) < self.owed - self.site.tolerance:
            return None
        return self.edges(since)[0] if feed.tank else since

    def _combines(self, m: Bookings, start: float) -> bool:
        """Whether the modes booked from this hour on are allowed beside those of the other distillers."""
        feed = m.feeds[self.name]
        return not feed.modes or combine(self.plant, m.feeds, start, feed.end + self.half)

    def _open(
        self, m: Bookings, tank: str, crude: str, since: float, quantity: float, end: float, latest: float
    ) -> None:
        before, token = m.feeds[self.name], m.tanks[tank]
        overlapped = bool(before.tank) and self.edges(since)[0] < since
        if self.recipes:
            todo = self._tick_off_recipes(m, before, crude, quantity)
        else:
            todo = self._tick_off(m, before.todo, crude, quantity, since)
        mode_since = max(self.edges(since)) if before.tank else since
        mode_since = mode_since if not before.last_tank or self._mode_left(before, tank) else before.mode_since
        done = end >= self.closes or (not todo and self.may_idle)
        m.feeds[self.name] = FeedToken(
            tank, crude, since, end, latest, quantity, before.fed + quantity, todo, overlapped, tank, done, mode_since
        )
        if self.row.modes and self.plant.case.mode_combinations:
            mode, modes = self.row.mode_of(tank), before.modes
            if not modes or modes[-1][1] != mode:
                modes += ((since + self.half if overlapped else since, mode),)
            m.feeds[self.name] = m.feeds[self.name]._replace(modes=modes)
        if self.recipes:
            m.feeds[self.name] = m.feeds[self.name]._replace(
                had=blend.amounts([*before.had.items(), (crude, quantity)])
            )
        m.tanks[tank] = token._replace(level=token.level - quantity, serving=True)
        m.used |= {tank}
        self._count(m, before, tank, crude, since, quantity)
        if done or self.may_idle:
            self.close(m, end)

    def _count(self, m: Bookings, before: FeedToken, tank: str, crude: str, since: float, quantity: float) -> None:
        m.count("feeds", 1)
        if self.plant.tanks[tank].demand:
            m.count(f"sent {tank}", quantity)
        if blend.main_crude(before.crude or crude) != blend.main_crude(crude):
            m.count("changeovers", 1)
        if before.last_tank not in (None, tank):
            m.count("tank_switches", 1)
            m.count("switch_cost", self.row.switch_cost)
        m.count("assignment_cost", quantity * blend.price(crude, self.row.crudes))
        m.count("margin", quantity * blend.margin(self.plant, crude))
        if since:
            m.count("slivers", max(0, 1 - quantity / (2 * self.plant.sliver)))

    def finish(self, m: Bookings) -> bool:
        """Do without another tank: stretch the last feed to the horizon, or stop if the distiller may."""
        feed = m.feeds[self.name]
        if (self.row.min_rate and feed.latest < self.closes - EARLY) or feed.fed < self.owed - self.site.tolerance:
            return False
        self.close(m, self.closes if self.row.min_rate else feed.end)
        m.spare = {c: spare + sum(q for own, q in feed.todo if own == c) for c, spare in m.spare.items()}
        m.feeds[self.name] = m.feeds[self.name]._replace(done=True, end=self.closes, todo=())
        return not self.row.min_rate or self._combines(m, feed.end)

    def release(self, m: Bookings) -> bool:
        """Let go of a tank whose feed ends at an outage, so that it can be filled again for the restart."""
        feed = m.feeds[self.name]
        if not feed.tank or (due := self.due(feed)) == feed.end:
            return False
        self.close(m, self.edges(feed.end)[1])
        m.feeds[self.name] = m.feeds[self.name]._replace(end=due, latest=due if self.row.min_rate else inf)
        return True

    def close(self, m: Bookings, time: float, handing_over: bool = False) -> None:
        feed = m.feeds[self.name]
        if not feed.tank:
            return
        stops = self.edges(time)[1] if handing_over else time
        m.log = (self._operations(feed, time, stops > time), m.log)
        m.tanks[feed.tank] = m.tanks[feed.tank]._replace(free=stops, serving=False)
        if not handing_over:
            m.feeds[self.name] = feed._replace(tank=None, latest=inf)

    def _operations(self, feed: FeedToken, until: float, overlapped: bool) -> list[Operation]:
        rate, half = feed.quantity / self.hours(feed.since, until), self.half
        spans = []
        time, end = feed.since, until - half if overlapped else until
        if feed.overlapped:
            spans.append((time - half, time + half, rate / 2))
            time += half
        while (opening := tokens.window(time, self.outages))[0] < end - EARLY:
            time = min(opening[1], end)
            spans.append((opening[0], time, rate))
        if overlapped:
            spans.append((until - half, until + half, rate / 2))
        path, crude = (feed.tank or "", self.name), feed.crude or ""
        return [Operation(path, a, b, r * (b - a), crude, crude) for a, b, r in spans]

    def _planned(self, start: float, end: float) -> dict[str, float]:
        """The crudes in the recipes for this part of the feed."""
        parts, fed = [], 0.0
        for oil, quantity in self.recipes:
            parts.append((oil, min(end, fed + quantity) - max(start, fed)))
            if (fed := fed + quantity) >= end:
                break
        return blend.amounts(parts)

    def recipe(self, feed: FeedToken, quantity: float) -> dict[str, float]:
        """The shares of a next feed that would bring each crude's total back to the plan."""
        planned = self._planned(0, feed.fed + quantity)
        due = {crude: rest for crude, q in planned.items() if (rest := q - feed.had.get(crude, 0)) > self.site.crumb}
        total = sum(due.values())
        return {crude: q / total for crude, q in due.items()} or dict(blend.shares(self.recipes[-1][0]))

    def _tick_off_recipes(self, m: Bookings, before: FeedToken, oil: str, quantity: float) -> Parcels:
        """What a feed takes beyond its recipes comes out of the spare crude, until a later feed takes less."""
        spare = m.spare = m.spare.copy()
        for crude, planned in self._planned(before.fed, before.fed + quantity).items():
            spare[crude] += planned
        for crude, share in blend.shares(oil).items():
            spare[crude] -= share * quantity
        return ((before.todo[0][0], rest),) if (rest := before.left - quantity) > self.site.tolerance else ()

    def _tick_off(self, m: Bookings, todo: Parcels, crude: str, quantity: float, time: float) -> Parcels:
        """A feed counts against its crude's next parcel. Beyond that it uses spare crude in place of the next parcels,
        then its own later parcels, and last another distiller's, which will have to run slower."""
        tolerance = self.site.tolerance
        if todo and todo[0][0] == crude and todo[0][1] >= quantity - tolerance:
            rest = todo[0][1] - quantity
            return ((crude, rest), *todo[1:]) if rest > tolerance else todo[1:]
        crudes, sizes = [c for c, _ in todo], [q for _, q in todo]
        spare = m.spare = m.spare.copy()
        own, others = ([i for i, c in enumerate(crudes) if (c == crude) == same] for same in (True, False))

        def take(parcels: list[int], most: float) -> float:
            wanted = most
            for i in parcels:
                taken = min(wanted, sizes[i])
                sizes[i], wanted = sizes[i] - taken, wanted - taken
                spare[crudes[i]] += taken
            return most - wanted

        free = spare[crude] - sum(q for usable, q in self.spare[crude] if usable > time)
        spare[crude] -= quantity
        quantity -= take(own[:1], quantity)
        extra = take(others, max(0, min(quantity, free)))
        quantity, free = quantity - extra, free - extra
        m.count("borrowed", take(own + others, quantity) / self.plant.usual_lot)
        if own and own[0] and 0 < sizes[0] < min(2 * self.plant.sliver, free):  # not worth coming back for
            spare[crude] -= sizes[0]
            sizes[own[0]] += take([0], sizes[0])
        self._borrow(m, crude)
        return merged(tuple((c, q) for c, q in zip(crudes, sizes) if q > tolerance))

    def _borrow(self, m: Bookings, crude: str) -> None:
        """Make up for overdrawn spare crude from other distillers' parcels, their last ones first."""
        spare, tolerance = m.spare, self.site.tolerance
        for name, feed in m.feeds.items():
            if name != self.name and spare[crude] < -tolerance:
                kept = []
                for c, q in reversed(feed.todo):
                    taken = min(q, -min(0, spare[crude])) if c == crude else 0.0
                    spare[crude] += taken
                    if q - taken > tolerance:
                        kept.append((c, q - taken))
                m.feeds[name] = feed._replace(todo=merged(tuple(reversed(kept))))
