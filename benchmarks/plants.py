"""Seeded plants, each cut to fit a schedule that runs at full rate.

The schedule is drawn first, backwards from the distillers, and shares no code with the solver.
"""

import random
from itertools import accumulate, pairwise
from typing import Any

Data = dict[str, Any]
LAYOUTS = ("line", "line", "line", "two lines", "series", "direct", "jetty", "three layers")


def plant(
    seed: int, days: int | None = None, distillers: int | None = None, blending: bool = False
) -> tuple[Data, Data]:
    """A case, and the schedule that it was cut to fit. Without `blending`, tanks hold one crude at a time."""
    rng = random.Random(seed)
    while True:
        try:
            return (_BlendingDraft if blending else _Draft)(rng, seed, days, distillers).finish()
        except _DoesNotFit:
            continue


def roomy_plant(days: int, distillers: int, crudes: int, qualities: int) -> Data:
    """A plant that is large but easy. Each distiller has ten tanks, any ship reaches any tank, and all is on spec."""
    rng = random.Random(0)
    names = [f"C{number}" for number in range(crudes)]
    limits = {f"q{number}": [None, 2] for number in range(qualities)}
    assays = {name: {quality: round(rng.uniform(0.5, 2), 3) for quality in limits} for name in names}
    tanks = [f"T{number}" for number in range(10 * distillers)]
    tank = {"capacity": 60_000, "heel": 3000, "mixing": True, "settling": 12}
    stocks = [{rng.choice(names): 50_000 if place % 10 < 6 else 3000} for place in range(len(tanks))]
    ship = {"max_rate": 8000, "laytime": 36, "demurrage": 1000}
    ships = [
        ship | {"name": f"V{number}", "arrival": hour, "cargo": [{"crude": rng.choice(names), "quantity": 100_000}]}
        for number, hour in enumerate(range(24, 24 * days - 48, 200 // distillers))
    ]
    unit = {"min_rate": 400, "max_rate": 500, "max_inlets": 2, "limits": limits}
    feeds = [{"from": tanks[10 * number : 10 * number + 10], "to": f"U{number}"} for number in range(distillers)]
    return {
        "format": 1,
        "name": "roomy",
        "horizon": 24 * days,
        "berths": 2,
        "crudes": [{"name": name, "qualities": assay} for name, assay in assays.items()],
        "tanks": [tank | {"name": name, "contents": stock} for name, stock in zip(tanks, stocks)],
        "vessels": ships,
        "distillers": [unit | {"name": feed["to"]} for feed in feeds],
        "links": [{"from": [row["name"] for row in ships], "to": tanks}, *feeds],
        "objective": ["throughput", "vessel_cost"],
    }


class _DoesNotFit(Exception):
    pass


class _Draft:
    def __init__(self, rng: random.Random, seed: int, days: int | None, distillers: int | None) -> None:
        self.rng, self.seed = rng, seed
        self.layout = LAYOUTS[seed % len(LAYOUTS)]
        self.horizon = 24 * (days or rng.choice([5, 10, 10, 20, 30]))
        self.scale = rng.choice([1, 1, 0.001, 7.3])
        self.overlap, self.settling = rng.choice([0, 2, 4, 4]), rng.choice([0, 4, 6, 8])
        self.heels = rng.random() < 0.4
        self.moves: list[Data] = []
        self.tanks: dict[str, Data] = {}
        self.busy: dict[str, list[tuple[float, float]]] = {}
        self.units: list[Data] = []
        self.lines: list[Data] = []
        self.links: list[Data] = []
        self.outages: list[Data] = []
        self.vessels: list[Data] = []
        self.waxy: set[str] = set()
        count = distillers or rng.randint(2 if self.layout == "two lines" else 1, 4)
        self.crudes = [f"K{i}" for i in range(1, 2 * count + 2)]
        feeds = [self.distiller(i) for i in range(count)]
        groups = [feeds[: count // 2], feeds[count // 2 :]] if self.layout == "two lines" else [feeds]
        draws = []
        for number, group in enumerate(filter(None, groups), 1):
            draws += self.charge(number, [feed for unit_feeds in group for feed in unit_feeds])
        if self.layout == "three layers":
            draws = self.store("M", draws, from_vessels=False)
        self.store("S", draws, from_vessels=True) if self.layout != "jetty" else self.ship(draws)

    def move(self, source: str, target: str, start: float, end: float, quantity: float) -> None:
        if end - start > 1e-9:
            if end - start < 1e-3:
                raise _DoesNotFit
            self.moves.append({"from": source, "to": target, "start": start, "end": end, "quantity": quantity})

    def distiller(self, i: int) -> list[Data]:
        rng, name, rate = self.rng, f"D{i + 1}", self.rng.randrange(200, 650, 10) * self.scale
        crudes = self.crudes[2 * i : 2 * i + 3]
        self.units.append(
            {"name": name, "min_rate": rate * rng.choice([0.7, 0.85, 0.85, 1]), "max_rate": rate}
            | {"overlap": self.overlap, "crudes": {crude: rng.randint(1, 7) for crude in crudes}}
        )
        times = [0.0]
        while (time := times[-1] + rng.uniform(20_000, 35_000) * self.scale / rate) < self.horizon - 12:
            times.append(time)
        stretches = [(a, b, True) for a, b in pairwise([*times, self.horizon])]
        if len(times) > 2 and rng.random() < 0.15:
            a, b, _ = stretches[k := rng.randrange(1, len(stretches))]
            stretches[k] = (a + (b - a) / 2, b, False)
            self.outages.append({"equipment": name, "start": a, "end": stretches[k][0]})
        feeds, crude = [], rng.choice(crudes)
        for k, (start, end, joins) in enumerate(stretches):
            crude = rng.choice(crudes) if rng.random() < 0.3 else crude
            lead = self.overlap / 2 * (k > 0 and joins)
            tail = self.overlap / 2 * (k + 1 < len(stretches) and stretches[k + 1][2])
            spans = [(start - lead, start + lead, 0.5), (start + lead, end - tail, 1), (end - tail, end + tail, 0.5)]
            feeds.append({"unit": name, "crude": crude, "quantity": rate * (end - start), "rate": rate, "spans": spans})
        return feeds

    def tank(self, prefix: str, crude: str, quantity: float, start: float, end: float, settling: float) -> str:
        """One that is free from `start` to `end`. Before hour 0 means that the oil is there at the outset."""
        for name, spans in self.busy.items():
            if name.startswith(prefix) and all(b <= start or end <= a for a, b in spans):
                break
        else:
            name = f"{prefix}{len(self.tanks) + 1}"
            heel = self.rng.choice([1000, 2500]) * self.scale * self.heels
            self.tanks[name] = {"name": name, "capacity": heel, "heel": heel, "settling": settling}
            self.tanks[name]["contents"] = {self.rng.choice(self.crudes): heel} if heel else {}
        row = self.tanks[name]
        self.busy.setdefault(name, []).append((start, end))
        row["capacity"] = max(row["capacity"], (row["heel"] + quantity) * self.rng.uniform(1.02, 1.15))
        if start < 0:
            row["contents"] = {crude: row["heel"] + quantity}
        return name

    def charging_tank(self, prefix: str, feed: Data, start: float) -> tuple[str, list[tuple[str, float]]]:
        """The tank for a feed that is pumped from `start`, and the crudes and shares of its batches."""
        name = self.tank(prefix, feed["crude"], feed["quantity"], start, feed["spans"][-1][1], self.settling)
        return name, [(feed["crude"], 1.0)]

    def charge(self, number: int, feeds: list[Data]) -> list[Data]:
        """Fills each charging tank just in time, and returns the draws that this makes further upstream."""
        rng, prefix = self.rng, f"T{number}."
        rate = sum({feed["unit"]: feed["rate"] for feed in feeds}.values()) * rng.uniform(1.15, 1.8)
        rate = 4000 * self.scale if self.layout == "jetty" else rate
        lots, time = [], float(self.horizon)
        for feed in sorted(feeds, key=lambda feed: -feed["spans"][0][0]):
            time = min(time, feed["spans"][0][0] - self.settling - rng.uniform(0, 3))
            lots.append((start := time - feed["quantity"] / rate, time, feed))
            time = start
        pumped = []
        for start, end, feed in reversed(lots):
            name, batches = self.charging_tank(prefix, feed, start)
            for a, b, share in feed["spans"]:
                self.move(name, feed["unit"], a, b, feed["rate"] * share * (b - a))
            if feed["spans"][0][0] == 0:
                next(unit for unit in self.units if unit["name"] == feed["unit"])["feeding"] = name
            times = [*accumulate((share * (end - start) for _, share in batches[:-1]), initial=start), end]
            for (crude, _), (a, b) in zip(batches, pairwise(times)) if start >= 0 else ():
                pumped.append({"to": name, "crude": crude, "start": a, "end": b, "rate": rate})
        if not pumped:
            raise _DoesNotFit
        tanks = [name for name in self.tanks if name.startswith(prefix)]
        self.links.append({"from": tanks, "to": sorted({feed["unit"] for feed in feeds})})
        if self.layout in ("direct", "jetty"):
            self.inlets, self.inlet_rate = tanks, rate
            return pumped
        return self.pipe(number, pumped, rate, tanks)

    def pipe(self, number: int, lots: list[Data], rate: float, tanks: list[str]) -> list[Data]:
        rng = self.rng
        names = [f"Line{number}{part}" for part in (("a", "b") if self.layout == "series" else ("",))]
        holdup = rng.choice([0, 1, 1, 1]) * rng.uniform(4000, 15_000) * self.scale
        queue = [[lot["crude"], rate * (lot["end"] - lot["start"])] for lot in lots]
        queue.append([rng.choice(self.crudes), holdup])

        def take(quantity: float) -> list[tuple[str, float]]:
            taken = []
            while quantity > 1e-6 * self.scale:
                taken.append((queue[0][0], part := min(quantity, queue[0][1])))
                quantity, queue[0][1] = quantity - part, queue[0][1] - part
                if queue[0][1] < 1e-7 * self.scale:
                    queue.pop(0)
            return taken

        for name in reversed(names):
            linefill = [{"crude": crude, "quantity": q} for crude, q in take(holdup / len(names))]
            self.lines.append(
                {"name": name, "max_rate": rate, "min_rate": rate * rng.choice([0, 0.3]), "linefill": linefill}
            )
        self.links += [{"from": a, "to": b} for a, b in pairwise(names)] + [{"from": names[-1], "to": tanks}]
        self.inlets, self.inlet_rate = [*getattr(self, "inlets", []), names[0]], None
        draws, stood = [], set()
        for before, lot in zip([{"end": 0}, *lots], lots):
            time = lot["start"]
            if time - before["end"] > 8 and rng.random() < 0.3:
                self.outages.append({"equipment": names[0], "start": before["end"], "end": time})
            if time > before["end"] + 1e-9:
                stood |= {lot["crude"], *(draw["crude"] for draw in draws[-2:])}
                ahead = [other for other in lots if other["start"] >= time]
                reached = accumulate((rate * (other["end"] - other["start"]) for other in ahead), initial=0.0)
                stood |= {other["crude"] for other, quantity in zip(ahead, reached) if quantity < holdup}
            for a, b in pairwise([*names, lot["to"]]):
                self.move(a, b, time, lot["end"], rate * (lot["end"] - time))
            for crude, quantity in take(rate * (lot["end"] - time)):
                draws.append(
                    {"to": names[0], "crude": crude, "start": time, "end": time + quantity / rate, "rate": rate}
                )
                time = draws[-1]["end"]
        moving = sorted({lot["crude"] for lot in lots} - stood - {draw["crude"] for draw in draws[-2:]})
        if moving and self.layout == "line" and holdup and rng.random() < 0.6:
            self.waxy.add(rng.choice(moving))
        return draws

    def store(self, prefix: str, draws: list[Data], from_vessels: bool) -> list[Data]:
        """Gathers draws into tankfuls, and fills each ahead of its first draw."""
        rng, tankfuls = self.rng, list[list[Data]]()
        for draw in sorted(draws, key=lambda draw: draw["start"]):
            draw["quantity"] = draw["rate"] * (draw["end"] - draw["start"])
            for tankful in tankfuls:
                fits = sum(d["quantity"] for d in tankful) + draw["quantity"] < 100_000 * self.scale
                if (
                    tankful[0]["crude"] == draw["crude"]
                    and fits
                    and 0 <= draw["start"] - tankful[-1]["end"] + 1e-9 < 150
                ):
                    tankful.append(draw)
                    break
            else:
                tankfuls.append([draw])
        rate, time, fills = 6000 * self.scale, float(self.horizon), []
        for tankful in reversed(tankfuls):
            time = min(time, tankful[0]["start"] - 8 - rng.uniform(2, 40))
            fills.append((start := time - sum(draw["quantity"] for draw in tankful) / rate, time, tankful))
            time = start
        needs = []
        for start, end, tankful in reversed(fills):
            name = self.tank(
                prefix, tankful[0]["crude"], sum(d["quantity"] for d in tankful), start, tankful[-1]["end"], 8
            )
            for draw in tankful:
                self.move(name, draw["to"], draw["start"], draw["end"], draw["quantity"])
            if start >= 0:
                needs.append({"to": name, "crude": tankful[0]["crude"], "start": start, "end": end, "rate": rate})
        tanks = [name for name in self.tanks if name.startswith(prefix)]
        if tanks:
            self.links.append({"from": tanks, "to": self.inlets, "max_rate": self.inlet_rate})
            self.inlets, self.inlet_rate = tanks, rate
        if from_vessels:
            self.ship(needs)
        return needs

    def ship(self, needs: list[Data]) -> None:
        rng, last = self.rng, -1e9
        for need in needs:
            quantity = need["rate"] * (need["end"] - need["start"])
            if need["start"] - last > 20 or rng.random() < 0.5:
                arrival = max(0, need["start"] - rng.uniform(0, 12))
                vessel = {
                    "name": f"V{len(self.vessels) + 1}",
                    "arrival": arrival,
                    "cargo": [],
                    "max_rate": need["rate"],
                }
                self.vessels.append(
                    vessel | {"laytime": 36, "demurrage": 1500, "deadline": 0 if rng.random() < 0.3 else None}
                )
            vessel, last = self.vessels[-1], need["end"]
            vessel["cargo"].append({"crude": need["crude"], "quantity": quantity})
            if vessel["deadline"] is not None:
                vessel["deadline"] = last + rng.uniform(12, 72)
            self.move(vessel["name"], need["to"], need["start"], need["end"], quantity)
        if self.vessels:
            self.links.append({"from": [vessel["name"] for vessel in self.vessels], "to": self.inlets})

    def finish(self) -> tuple[Data, Data]:
        rng = self.rng
        for name in rng.sample(sorted(self.busy), min(len(self.busy), rng.randint(0, 4))):
            idle = [(a[1], b[0]) for a, b in pairwise(sorted(self.busy[name])) if b[0] - a[1] > 10]
            if idle:
                start, end = rng.choice(idle)
                self.outages.append({"equipment": name, "start": start + 1, "end": min(end - 1, start + 60)})
        case = {
            "format": 1,
            "name": f"{self.layout} {self.seed}",
            "horizon": self.horizon,
            "berths": rng.choice([1, 1, 2]),
            "crudes": [{"name": crude, "keep_moving": crude in self.waxy} for crude in self.crudes],
            "vessels": self.vessels,
            "tanks": list(self.tanks.values()),
            "pipelines": self.lines,
            "distillers": self.units,
            "links": self.links,
            "outages": self.outages,
        }
        return case, {"format": 1, "movements": self.moves}


class _BlendingDraft(_Draft):
    """Each feed is a sweet crude and a sour one, and the limits are drawn close round what the feeds come to."""

    def __init__(self, rng: random.Random, seed: int, days: int | None, distillers: int | None) -> None:
        self.qualities: dict[str, dict[str, float]] = {}
        self.aims: dict[str, float] = {}
        self.sent: list[tuple[str, str, dict[str, float]]] = []  # tank, distiller and shares
        self.heel: dict[str, dict[str, float]] = {}
        self.dedicated = rng.random() < 0.5  # where there are heels, each distiller has tanks of its own
        super().__init__(rng, seed, days, distillers)

    def charging_tank(self, prefix: str, feed: Data, start: float) -> tuple[str, list[tuple[str, float]]]:
        rng, unit = self.rng, next(unit for unit in self.units if unit["name"] == feed["unit"])
        for i, crude in enumerate(self.crudes if not self.qualities else ()):
            sulfur = rng.uniform(0.3, 0.7) if i % 2 else rng.uniform(1.7, 3)
            self.qualities[crude] = {"sulfur": sulfur, "gravity": 42 - 5 * sulfur + rng.uniform(-3, 3)}
            self.qualities[crude]["acid"] = rng.uniform(0.05, 1)
        first, sweet, last = unit["crudes"]
        sour = rng.choice([first, last]) if feed["crude"] == sweet else feed["crude"]
        low, high = (self.qualities[crude]["sulfur"] for crude in (sweet, sour))
        aim = self.aims.setdefault(unit["name"], rng.uniform(1.1, 1.6)) * rng.uniform(0.9, 1)
        batches = rng.sample([(sour, share := (aim - low) / (high - low)), (sweet, 1 - share)], 2)
        prefix += f"{unit['name']}." * (self.heels and self.dedicated)
        name = self.tank(prefix, sweet, feed["quantity"], start, feed["spans"][-1][1], self.settling)
        row = self.tanks[name]
        heel = self.heel.get(name, {sweet: 1.0})
        contents = {crude: share * row["heel"] for crude, share in heel.items() if row["heel"]}
        if name not in self.heel:
            row |= {"mixing": True, "contents": dict(contents)}
        for crude, share in batches:
            contents[crude] = contents.get(crude, 0) + share * feed["quantity"]
        if start < 0:
            row["contents"] = contents
        self.heel[name] = {crude: quantity / (row["heel"] + feed["quantity"]) for crude, quantity in contents.items()}
        self.sent.append((name, unit["name"], self.heel[name]))
        return name, batches

    def limits(self, blends: list[dict[str, float]], names: list[str], two_sided: bool) -> Data:
        limits = {}
        for name in names:
            values = [sum(share * self.qualities[c][name] for c, share in shares.items()) for shares in blends]
            low, high = min(values) * self.rng.uniform(0.97, 0.995), max(values) * self.rng.uniform(1.005, 1.03)
            limits[name] = [low, high] if two_sided else [low, None] if name == "gravity" else [None, high]
        return limits

    def finish(self) -> tuple[Data, Data]:
        rng, (case, schedule) = self.rng, super().finish()
        names, two_sided = ["sulfur", "gravity", "acid"][: rng.choice([1, 1, 2, 3])], rng.random() < 0.25
        for row in case["crudes"]:
            row["qualities"] = {name: self.qualities[row["name"]][name] for name in names}
        for unit in self.units:
            unit["limits"] = self.limits([oil for _, to, oil in self.sent if to == unit["name"]], names, two_sided)
            if self.heels and not self.dedicated:  # heels carry every crude to every distiller
                del unit["crudes"]
        for name in self.heel if rng.random() < 0.25 else ():
            self.tanks[name]["limits"] = self.limits([oil for t, _, oil in self.sent if t == name], names[:1], False)
        return case, schedule
