"""How crude gets from the storage tanks to the distillers, which always run at their top rates."""

from math import ceil, exp, floor

from benchmarks.refineries.equipment import Farm, Oil, Stuck, Tank, Unit
from benchmarks.refineries.site import Operator, Site, hour

FUELS = ("Sweet", "Sour")


class Pumps:
    """Draws on a farm for one target, blending towards a sulfur content."""

    def __init__(self, site: Site, farm: Farm, target: str, inlets: int, aim: float) -> None:
        self.site, self.farm, self.target, self.inlets, self.aim = site, farm, target, inlets, aim
        self.open: list[Tank] = []

    def pick(self, grade: str, now: float, rate: float) -> Tank:
        senders = self.farm.senders(grade, now, rate)
        if not senders:
            upstream = self.farm.upstream
            dry = upstream if upstream and not upstream.senders(grade, now, 15_000) else self.farm
            raise Stuck(dry.name, grade)
        return min(senders, key=lambda tank: (not tank.steady, tank not in self.open))

    def sour_share(self, sweet: Oil, sour: Oil) -> float:
        share = (self.aim - sweet.sulfur) / max(0.1, sour.sulfur - sweet.sulfur)
        return round(min(0.75, max(0.25, share)), 2)

    def recipe(self, now: float, rate: float) -> dict[Tank, float]:
        sweet, sour = (self.pick(grade, now, rate) for grade in FUELS)
        sour_share = self.sour_share(sweet.oil, sour.oil)
        shares = {sweet: 1 - sour_share, sour: sour_share}
        others = [tank for tank in self.farm.senders("Sweet", now, rate) if tank is not sweet]
        if self.inlets > 2 and others and self.site.rng.random() < 0.3:
            shares[sweet] = shares[others[0]] = shares[sweet] / 2
        return shares

    def blend(self, now: float, stop: float, rate: float) -> float:
        return self._draw(self.recipe(now, rate), now, stop, rate)

    def straight(self, grade: str, now: float, stop: float, rate: float) -> float:
        return self._draw({self.pick(grade, now, rate): 1.0}, now, stop, rate)

    def _draw(self, shares: dict[Tank, float], now: float, stop: float, rate: float) -> float:
        """Until `stop`, or until a tank runs low. One that does not mix goes to its heel, to take another crude."""
        end = min(stop, self.site.horizon, floor(now) + self.site.rng.randint(24, 72))
        for tank, share in shares.items():
            lasts = tank.stock / (rate * share)
            end = min(end, hour(now + (floor(lasts) if tank.mixing else lasts)))
        for tank, share in shares.items():
            tank.draw(rate * share * (end - now), end)
            self.site.move([tank.name, self.target], now, end, rate * share)
        self.open = list(shares)
        return end


class InLine:
    """Tanks feed the units as they are blended, straight or through a header. `share` is of the units' feed."""

    def __init__(self, site: Site, pumps: Pumps, units: list[Unit], share: float = 1.0) -> None:
        self.site, self.pumps, self.units, self.share = site, pumps, units, share

    def act(self, now: float) -> float:
        stop = min(unit.next_change(now) for unit in self.units)
        running = [unit for unit in self.units if not unit.down(now)]
        if not running:
            return stop
        end = self.draw(now, stop, self.share * sum(unit.rate for unit in running))
        for unit in running:
            if unit.name != self.pumps.target:
                self.site.move([self.pumps.target, unit.name], now, end, self.share * unit.rate)
        return end

    def draw(self, now: float, stop: float, rate: float) -> float:
        return self.pumps.blend(now, stop, rate)


class SideTank(InLine):
    def draw(self, now: float, stop: float, rate: float) -> float:
        return self.pumps.straight("Sour", now, stop, rate)


class Campaigns(InLine):
    """Runs of blended crude for fuels, and between them runs of heavy crude for bitumen."""

    def __init__(self, site: Site, pumps: Pumps, unit: Unit) -> None:
        super().__init__(site, pumps, [unit])
        self.bitumen = False
        self.ends: float = site.rng.randint(24, 96)
        site.link(pumps.farm.names("Heavy"), unit.name)
        site.rows[unit.name]["modes"] = {
            "fuels": {"tanks": pumps.farm.names(*FUELS), "min_run": 24},
            "bitumen": {"tanks": pumps.farm.names("Heavy"), "min_run": 48},
        }

    def draw(self, now: float, stop: float, rate: float) -> float:
        if now >= self.ends:
            self.bitumen = not self.bitumen
            self.ends = ceil(now) + (self.site.rng.randint(48, 72) if self.bitumen else self.site.rng.randint(72, 168))
        if self.bitumen:
            return self.pumps.straight("Heavy", now, min(stop, self.ends), rate)
        return self.pumps.blend(now, min(stop, self.ends), rate)


class DayTank:
    """It fills while it feeds. With one inlet it takes sweet and sour crude by turns."""

    def __init__(self, site: Site, pumps: Pumps, unit: Unit) -> None:
        self.site, self.pumps, self.unit = site, pumps, unit
        self.pump_rate = round(unit.rate * site.rng.choice([1, 1.15, 1.3]))
        capacity = site.rng.choice([12_000, 15_000] if pumps.inlets > 1 else [18_000, 24_000])
        self.tank = Tank(pumps.target, capacity, capacity / 4, capacity * 2 / 3, _blend(pumps.aim), settling=0)
        site.add_tank(self.tank, _opening_blend(site, pumps, self.tank.level), running=True, max_inlets=pumps.inlets)
        site.link(self.tank.name, unit.name)

    def act(self, now: float) -> float:
        tank, feed = self.tank, self.unit.rate
        stop = min(self.site.horizon, self.unit.next_change(now))
        if self.unit.down(now):
            return stop
        gain = self.pump_rate - feed
        if tank.room < 4 * gain:
            end = min(stop, hour(now + floor(tank.stock / 2 / feed)))
        else:
            end = self._pump(now, min(stop, hour(now + floor(tank.room / gain))) if gain else stop)
            tank.level += self.pump_rate * (end - now)
        tank.level -= feed * (end - now)
        self.site.move([tank.name, self.unit.name], now, end, feed)
        return end

    def _pump(self, now: float, stop: float) -> float:
        if self.pumps.inlets > 1:
            return self.pumps.blend(now, stop, self.pump_rate)
        sulfur = self.tank.oil.sulfur
        grade = "Sour" if sulfur < self.pumps.aim else "Sweet"
        end = self.pumps.straight(grade, now, min(stop, floor(now) + 6), self.pump_rate)
        arriving = self.pumps.open[0].oil.sulfur
        left = exp(-self.pump_rate * (end - now) / self.tank.level)
        self.tank.oil = _blend(arriving + (sulfur - arriving) * left)
        return end


class Charging:
    """Refills charging tanks one at a time. With one inlet the sweet crude goes first and the sour follows."""

    def __init__(self, site: Site, pumps: Pumps, tanks: list[Tank], rate: float, line: str | None) -> None:
        self.site, self.pumps, self.tanks, self.top_rate, self.line = site, pumps, tanks, rate, line
        self.tank, self.rate = tanks[0], rate
        self.sweet_until = self.full_at = 0.0

    def act(self, now: float) -> float:
        if now >= self.full_at and not self._begin(now):
            return floor(now) + 1
        self.pumps.target = self.line or self.tank.name
        if self.pumps.inlets > 1:
            end = self.pumps.blend(now, self.full_at, self.rate)
        elif now < self.sweet_until:
            end = self.pumps.straight("Sweet", now, self.sweet_until, self.rate)
        else:
            end = self.pumps.straight("Sour", now, self.full_at, self.rate)
        if self.line:
            self.site.move([self.line, self.tank.name], now, end, self.rate)
        return end

    def _begin(self, now: float) -> bool:
        low = [tank for tank in self.tanks if tank.idle(now) and tank.room > tank.stock]
        if not low:
            return False
        self.tank = low[0]
        quantity = self.tank.room
        hours = ceil(quantity / self.top_rate)
        if now + hours > self.site.horizon:
            return False
        self.rate, self.full_at = quantity / hours, hour(now + hours)
        self.tank.fill(self.tank.oil, quantity, self.full_at)
        sweet, sour = (self.pumps.pick(grade, now, self.rate).oil for grade in FUELS)
        self.sweet_until = hour(self.full_at - round(hours * self.pumps.sour_share(sweet, sour)))
        return True


class TankByTank:
    """Feeds a unit from one charging tank after another. Through an overlap each gives half."""

    def __init__(self, site: Site, farm: Farm, unit: Unit, first: Tank, overlap: int) -> None:
        self.site, self.farm, self.unit, self.first, self.overlap = site, farm, unit, first, overlap
        self.taking_over = False

    def act(self, now: float) -> float:
        stop = min(self.site.horizon, self.unit.next_change(now))
        if self.unit.down(now):
            return stop
        tank, rate = self._next_tank(now), self.unit.rate
        alone = hour(now + self.overlap) if self.taking_over else now
        empty = hour(now + (alone - now) / 2 + tank.stock / rate)  # if it had no overlap to give at the end
        self.taking_over = empty < stop
        if self.taking_over:
            end = hour(min(empty + self.overlap / 2, stop - 1))
            handover = hour(end - self.overlap)
        else:
            handover = end = stop
        for a, b, share in ((now, alone, 0.5), (alone, handover, 1.0), (handover, end, 0.5)):
            self.site.move([tank.name, self.unit.name], a, b, rate * share)
            tank.level -= rate * share * (b - a)
        tank.draws_end.append(end)
        if now == 0 and tank.stock < 1 and self.site.rng.random() < 0.5:
            self.site.rows[self.unit.name]["feeding"] = tank.name
        return handover

    def _next_tank(self, now: float) -> Tank:
        if now == 0:
            return self.first
        ready = self.farm.senders("Blend", now, 12 * self.unit.rate)
        if not ready:
            raise Stuck(self.farm.name, "Blend")
        return ready[0]


class Feed:
    """Builds one of the layout's ways from a farm to its one or two units."""

    def __init__(self, site: Site, farm: Farm, units: list[Unit]) -> None:
        self.site, self.farm, self.units, self.unit = site, farm, units, units[0]
        self.number = self.unit.name.removeprefix("CDU")
        self.rate = sum(unit.rate for unit in units)
        self.aim = site.rng.uniform(1.05, 1.45)

    def build(self, kind: str) -> list[Operator]:
        site, unit = self.site, self.unit
        match kind:
            case "in-line blend":
                return [InLine(site, self._into_unit(site.rng.choice([2, 3])), self.units)]
            case "blends in modes":
                return [Campaigns(site, self._into_unit(2), unit)]
            case "header" | "forked header":
                return [self._header(share=1.0)]
            case "header and side tank":
                side = site.rng.choice([0.15, 0.2, 0.25])
                return [SideTank(site, self._into_unit(2), self.units, side), self._header(1 - side)]
            case "day tank":
                return [DayTank(site, self._pumps(f"Day{self.number}", 2), unit)]
            case "one-inlet day tank":
                return [DayTank(site, self._pumps(f"Day{self.number}", 1), unit)]
            case "charging tanks filled in sequence":
                return self._charging(inlets=1, piped=True)
            case "charging tanks on direct links":
                return self._charging(inlets=site.rng.choice([1, 2]), piped=False)
            case _:
                return self._charging(inlets=2, piped=True)

    def _pumps(self, target: str, inlets: int) -> Pumps:
        least = round(0.08 * min(unit.rate for unit in self.units))
        self.site.link(self.farm.names(*FUELS), target, min_rate=least)
        return Pumps(self.site, self.farm, target, inlets, self.aim)

    def _into_unit(self, inlets: int) -> Pumps:
        self.site.rows[self.unit.name]["max_inlets"] = inlets
        return self._pumps(self.unit.name, inlets)

    def _linefill(self) -> Oil:
        """A slug of sweet crude would leave a lower limit on sulfur with nothing to forbid."""
        return self.site.any_crude("Blend" if "two-sided limits" in self.site.layout.traits else "Sweet")

    def _header(self, share: float) -> InLine:
        site, name, inlets = self.site, f"Header{self.number}", self.site.rng.choice([2, 2, 3])
        holdup = site.rng.randrange(200, 1300, 100)
        site.line(name, share * self.rate, holdup, self._linefill(), max_inlets=inlets, max_outlets=len(self.units))
        site.link(name, [unit.name for unit in self.units])
        pumps = self._pumps(name, inlets)
        pumps.aim *= share  # the side tank brings sour crude
        return InLine(site, pumps, self.units, share)

    def _charging(self, inlets: int, piped: bool) -> list[Operator]:
        site, rng = self.site, self.site.rng
        rate, overlap = round(self.rate * rng.uniform(1.7, 2.4), -1), rng.choice([0, 2, 4, 4])
        farm = self._charging_tanks()
        line = f"Transfer{self.number}" if piped else None
        if line:
            site.line(line, rate, rng.randrange(500, 3100, 100), self._linefill(), max_inlets=inlets)
            site.link(line, farm.names())
            pumps = self._pumps(line, inlets)
        else:
            site.link(self.farm.names(*FUELS), farm.names(), max_rate=rate)
            pumps = Pumps(site, self.farm, "", inlets, self.aim)
        site.link(farm.names(), [unit.name for unit in self.units])
        for tank in farm.tanks:
            site.add_tank(tank, _opening_blend(site, pumps, tank.level), max_inlets=1 if piped else inlets)
        for unit in self.units:
            site.rows[unit.name]["overlap"] = overlap
        feeders = [TankByTank(site, farm, unit, tank, overlap) for unit, tank in zip(self.units, farm.tanks)]
        return [*feeders, Charging(site, pumps, farm.tanks, rate, line)]

    def _charging_tanks(self) -> Farm:
        """Each unit is on a tank. The spare ones are full, unless there is time to fill them."""
        rng, farm = self.site.rng, Farm(f"T{self.number}", [])
        hours, heel = rng.choice([40, 48, 60]), 2000
        batch = hours * max(unit.rate for unit in self.units)
        stocks = [rng.randint(12, hours) * unit.rate for unit in self.units]
        spare = len(self.units) + self.site.extra_tanks[farm.name, "Blend"]
        stocks += [0 if self.rate == self.unit.rate and stocks[0] > 0.85 * batch else batch for _ in range(spare)]
        for i, stock in enumerate(stocks):
            name = f"{farm.name}{chr(ord('A') + i)}"
            farm.tanks.append(Tank(name, heel + batch, heel, heel + stock, _blend(self.aim), settling=6))
        return farm


def _blend(sulfur: float) -> Oil:
    return Oil("Blend", "", sulfur)


def _opening_blend(site: Site, pumps: Pumps, level: float) -> dict[str, float]:
    sweet, sour = (site.any_crude(grade) for grade in FUELS)
    part = round(level * pumps.sour_share(sweet, sour), -1)
    return {sweet.crude: level - part, sour.crude: part}
