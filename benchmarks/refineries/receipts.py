"""How crude reaches the storage tanks. Ships are invented as the tanks come to have room for them."""

from math import ceil, floor

from benchmarks.plants import Data
from benchmarks.refineries.equipment import Farm, Line, Oil, Stuck, Tank
from benchmarks.refineries.site import Operator, Site, hour

SMALL_LINEFILL = 5000  # up to this much may go into a tank of another grade
SMALLEST_PARCEL = 8000

Delivery = tuple[Tank, Oil, float]


class Ships:
    """The vessels that call at one place."""

    def __init__(self, site: Site, place: str, rate: float, targets: list[str]) -> None:
        self.site, self.place, self.rate = site, place, rate
        self.names: list[str] = []
        self.last: Data = {}
        self.finished = -1.0
        site.link(self.names, targets)

    def offer(self, tank: Tank, now: float) -> tuple[Oil, float] | None:
        oils = [oil for oil in self.site.crudes(tank.oil.grade) if tank.takes(oil)]
        return self.site.rng.choice(oils), tank.room * self.site.rng.uniform(0.8, 1)

    def send(self, oil: Oil, quantity: float, start: float, end: float) -> str:
        if start != self.finished or not self.has_more():
            self._arrive(start)
        self.last["cargo"].append({"crude": oil.crude, "quantity": quantity})
        self.last["laytime"] += ceil(end - start)
        self.last["deadline"] = min(self.site.horizon, ceil(end) + self.site.rng.randint(12, 24))
        self.finished = end
        return self.last["name"]

    def has_more(self) -> bool:
        """Whether the vessel that has just delivered a parcel could carry another."""
        return "split cargoes" in self.site.layout.traits and len(self.last["cargo"]) < 3

    def _arrive(self, start: float) -> None:
        self.names.append(f"{self.place}{len(self.names) + 1}")
        arrival = max(self.last.get("arrival", 0), floor(start) - self.site.rng.randint(0, 10))
        terms = {"max_rate": self.rate, "laytime": 6, "demurrage": 2000}
        self.last = self.site.add("vessels", self.names[-1], arrival=arrival, cargo=[], **terms)


class Terminal:
    """Tanks that are pumped on to other tanks."""

    def __init__(self, site: Site, farm: Farm, rate: float, targets: list[str]) -> None:
        self.farm, self.rate = farm, rate
        self.offered = farm.tanks[0]
        site.link(farm.names(), targets, max_rate=rate)

    def offer(self, tank: Tank, now: float) -> tuple[Oil, float] | None:
        senders = [each for each in self.farm.senders(tank.oil.grade, now, SMALLEST_PARCEL) if tank.takes(each.oil)]
        if not senders:
            return None
        self.offered = senders[-1]
        return self.offered.oil, min(tank.room, self.offered.stock)

    def send(self, oil: Oil, quantity: float, start: float, end: float) -> str:
        self.offered.draw(quantity, end)
        return self.offered.name

    def has_more(self) -> bool:
        return False


class Supply:
    """Fills a farm's emptier tanks, a parcel at a time, through a route of lines that may be empty."""

    def __init__(self, site: Site, origin: Ships | Terminal, route: list[Line], farm: Farm) -> None:
        self.site, self.origin, self.route, self.farm = site, origin, route, farm
        self.tanks = [tank for tank in farm.tanks if not tank.steady]
        self.holdup = sum(line.holdup for line in route)
        self.first_hour = site.rng.randint(0, 24)
        if route:
            site.link(route[-1].name, [tank.name for tank in self.tanks])

    def act(self, now: float) -> float:
        if now >= self.first_hour and all(line.free_at <= now for line in self.route):
            low = [tank for tank in self.tanks if tank.room > 1.5 * tank.stock and tank.idle(now)]
            for tank in sorted(low, key=lambda tank: (self.farm.stock(tank.oil.grade), -tank.room)):
                if end := self._fill(tank, now):
                    return self._rest(end)
        return floor(now) + 1

    def _rest(self, end: float) -> float:
        if self.origin.has_more() and self.site.rng.random() < 0.8:
            return end
        return ceil(end) + self.site.rng.randint(1, 4)

    def _fill(self, tank: Tank, now: float) -> float | None:
        """The hour at which the parcel ends, if one can be sent now."""
        offer, rate = self.origin.offer(tank, now), self.origin.rate
        if offer is None:
            return None
        oil, hours = offer[0], floor(offer[1] / rate)
        end, quantity = hour(now + hours), hours * rate
        if quantity < max(SMALLEST_PARCEL, self.holdup + 2000) or end > self.site.horizon - 4:
            return None
        linefill = self._place_linefill(tank, oil, now)
        if linefill is None:
            return None
        path = [self.origin.send(oil, quantity, now, end), *(line.name for line in self.route)]
        self.site.move(path, now, end, rate)
        self._deliver(path[-1], [*linefill, (tank, oil, quantity - self.holdup)], now, end)
        for line in self.route:
            line.oil, line.free_at = oil, end
        return end

    def _deliver(self, outlet: str, deliveries: list[Delivery], start: float, end: float) -> None:
        """The times of the interfaces are not rounded, which would send a trace of oil to the wrong tank."""
        rate = self.origin.rate
        for number, (tank, oil, quantity) in enumerate(deliveries, 1):
            stop = end if number == len(deliveries) else start + quantity / rate
            self.site.move([outlet, tank.name], start, stop, rate)
            tank.fill(oil, quantity, stop)
            start = stop

    def _place_linefill(self, tank: Tank, oil: Oil, now: float) -> list[Delivery] | None:
        """Where the oil goes that a parcel for `tank` pushes ahead of it, or None if it has nowhere to go."""
        deliveries: list[Delivery] = []
        for line in reversed(self.route):
            if self._may_join(line, tank, oil):
                deliveries.append((tank, line.oil, line.holdup))
                continue
            taken = {tank, *(target for target, ahead, _ in deliveries if ahead.crude != line.oil.crude)}
            free = [each for each in self.tanks if each not in taken and each.idle(now)]
            homes = [each for each in free if each.takes(line.oil) and each.room >= self.holdup]
            if not homes:
                return None
            deliveries.append((max(homes, key=lambda each: each.room), line.oil, line.holdup))
        return deliveries

    def _may_join(self, line: Line, tank: Tank, oil: Oil) -> bool:
        if not tank.mixing:
            return line.oil.crude == oil.crude
        return tank.takes(line.oil) or (self.holdup <= SMALL_LINEFILL and not self.site.dedicated)


class SteadyReceipt:
    """A field pipeline that never stops, into tanks of its own in turn."""

    def __init__(self, site: Site, farm: Farm, rate: float) -> None:
        self.site, self.farm, self.rate = site, farm, rate
        self.oil = site.any_crude(site.rng.choice(["Sweet", "Sour"]))
        self.tanks: list[Tank] = []
        capacity = 5000 * ceil(rate * site.rng.uniform(72, 110) / 5000)
        for full in [0.7, *(0.0 for _ in range(1 + site.extra_tanks[farm.name, "steady"]))]:
            self.tanks.append(site.storage_tank(farm, self.oil, capacity, full, outlets=2))
            self.tanks[-1].steady = True
            farm.tanks.append(self.tanks[-1])
        cargo = [{"crude": self.oil.crude, "quantity": rate * site.horizon}]
        site.add("vessels", "Field", arrival=0, cargo=cargo, max_rate=rate, deadline=site.horizon, may_pause=False)
        site.link("Field", [tank.name for tank in self.tanks])

    def act(self, now: float) -> float:
        free = [tank for tank in self.tanks if tank.idle(now) and tank.room > 12 * self.rate]
        if not free:
            raise Stuck(self.farm.name, "steady")
        tank = max(free, key=lambda tank: tank.room)
        end = min(self.site.horizon, now + floor(tank.room / self.rate))
        self.site.move(["Field", tank.name], now, end, self.rate)
        tank.fill(self.oil, self.rate * (end - now), end)
        return end


class Receipts:
    """Builds the layout's way in, for farms from which `demand` is drawn each hour."""

    def __init__(self, site: Site, farms: list[Farm], demand: float) -> None:
        self.site, self.farms, self.farm, self.demand = site, farms, farms[0], demand

    def build(self) -> list[Operator]:
        match self.site.layout.receipt:
            case "jetty":
                return [self._jetty(self.farm)]
            case "buoy line":
                return [self._buoy()]
            case "jetty and buoy line":
                return [self._buoy(), self._jetty(self.farm)]
            case "trunk line":
                return [self._piped("Trunk", [self._line("TrunkLine", self._rate(2500), 8000, 16_000)])]
            case "lines in series":
                return self._through_shore_line(["Buoy"])
            case "joining lines":
                return self._through_shore_line(["East", "West"])
            case "forked line to two tank farms":
                return self._fork()
            case "marine terminal":
                return self._terminal(["PortLine"], self._rate(2500))
            case "terminal with twin lines":
                return self._terminal(["PortLineA", "PortLineB"], self._rate(3000) / 2)
            case _:
                return self._terminal([], self._rate(2500))

    def _rate(self, usual: float) -> float:
        """A larger refinery has larger pumps."""
        return max(usual, 500 * ceil(2 * self.demand / 500))

    def _line(self, name: str, rate: float, least: int, most: int) -> Line:
        oil = self.site.any_crude(self.site.rng.choice(["Sweet", "Sour"]))
        return self.site.line(name, rate, self.site.rng.randrange(least, most + 1, 500), oil)

    def _jetty(self, farm: Farm) -> Supply:
        ships = Ships(self.site, "Jetty", self._rate(4000), _open_tanks(farm))
        return Supply(self.site, ships, [], farm)

    def _buoy(self) -> Supply:
        return self._piped("Buoy", [self._line("BuoyLine", self._rate(7000), 2000, 5000)])

    def _piped(self, place: str, route: list[Line]) -> Supply:
        first = route[0].name
        ships = Ships(self.site, place, self.site.rows[first]["max_rate"], [first])
        return Supply(self.site, ships, route, self.farm)

    def _through_shore_line(self, places: list[str]) -> list[Operator]:
        rate = self._rate(5000)
        shore = self._line("ShoreLine", rate, 2000, 8000)
        self.site.link([f"{place}Line" for place in places], shore.name)
        return [self._piped(place, [self._line(f"{place}Line", rate, 1000, 3000), shore]) for place in places]

    def _fork(self) -> list[Operator]:
        rate = self._rate(4000)
        trunk = self._line("TrunkLine", rate, 3000, 8000)
        branches = [self._line(name, rate, 500, 2000) for name in ("NorthBranch", "SouthBranch")]
        self.site.link(trunk.name, [branch.name for branch in branches])
        ships = Ships(self.site, "Trunk", rate, [trunk.name])
        return [Supply(self.site, ships, [trunk, branch], farm) for branch, farm in zip(branches, self.farms)]

    def _terminal(self, lines: list[str], rate: float) -> list[Operator]:
        grades = dict.fromkeys(tank.oil.grade for tank in self.farm.tanks)
        counts = {grade: 1 if grade == "Heavy" else 2 for grade in grades}
        self.farm.upstream = port = self.site.farm("M1", counts, outlets=1)
        terminal = Terminal(self.site, port, rate, lines or _open_tanks(self.farm))
        routes = [[self._line(name, rate, 3000, 12_000)] for name in lines] or [[]]
        return [*(Supply(self.site, terminal, route, self.farm) for route in routes), self._jetty(port)]


def _open_tanks(farm: Farm) -> list[str]:
    return [tank.name for tank in farm.tanks if not tank.steady]
