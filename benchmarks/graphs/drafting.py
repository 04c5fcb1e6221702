"""Draws a random graph, and moves oil about on it at random."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from benchmarks.plants import Data

Route = tuple[str, ...]  # a source, any pipelines, and a target

AMPLE = 50_000  # a capacity, rate or lifting that binds nothing, until it is fitted
LOT = 50  # every quantity drawn is a multiple of it


def random_plant(rng: random.Random, tick: float) -> Data:
    """Returns equipment, opening stocks and links, with only those rules that shape a schedule as it is drawn."""
    crudes = list("ABC"[: rng.randint(2, 3)])
    horizon = tick * rng.randint(round(14 / tick), round(60 / tick))
    plant: Data = {
        "format": 1,
        "horizon": horizon,
        "berths": 2,
        "crudes": [_crude(name, rng) for name in crudes],
        "blending": _blending(rng),
        "tanks": [_tank(name, crudes, rng) for name in _names("T", rng.randint(2, 5))],
        "pipelines": [_pipeline(name, crudes, rng) for name in _names("P", rng.choice((0, 0, 1, 1, 2)))],
        "vessels": [_vessel(name, crudes, rng) for name in _names("V", rng.choice((0, 1, 1, 2, 2)))],
        "distillers": [{"name": name} for name in _names("U", rng.choice((0, 1, 1, 1, 1, 2, 2, 2)))],
        "outages": [],
        "restrictions": [],
    }
    if not plant["distillers"]:
        plant["vessels"][1:] = []
        plant["vessels"].append({"name": f"V{len(plant['vessels']) + 1}", "arrival": 0, "lifts": AMPLE})
    senders = plant["tanks"] + plant["pipelines"] + [row for row in plant["vessels"] if "cargo" in row]
    receivers = plant["tanks"] + plant["pipelines"] + plant["distillers"]
    receivers += [row for row in plant["vessels"] if "lifts" in row]
    for rows, key in ((senders, "max_outlets"), (receivers, "max_inlets")):
        for row in rows:
            if rng.random() < 0.2:
                row[key] = 2
    plant["links"] = _links(plant, [row["name"] for row in senders], [row["name"] for row in receivers], rng)
    return plant


def _names(letter: str, count: int) -> list[str]:
    return [f"{letter}{number + 1}" for number in range(count)]


def _crude(name: str, rng: random.Random) -> Data:
    crude = {
        "name": name,
        "qualities": {"sulfur": round(rng.uniform(0.1, 3), 2), "viscosity": round(rng.uniform(3, 50), 1)},
        "yields": {"naphtha": round(rng.uniform(0.1, 0.4), 2), "residue": round(rng.uniform(0.2, 0.5), 2)},
        "margin": rng.randint(-1, 9),
    }
    if rng.random() < 0.7:
        return crude | {"density": round(rng.uniform(0.8, 0.95), 3)}
    return crude | {"api_gravity": rng.randint(18, 44)}


def _blending(rng: random.Random) -> Data:
    laws: Data = {}
    if rng.random() < 0.25:
        laws["sulfur"] = {"basis": rng.choice(("mass", "volume", "volume"))}
    if rng.random() < 0.35:
        laws["viscosity"] = {"index": rng.choice(("viscosity", {"power": 1.25}, {"power": -0.5, "offset": 2}))}
    return laws


def _tank(name: str, crudes: list[str], rng: random.Random) -> Data:
    tank: Data = {"name": name, "capacity": AMPLE, "mixing": rng.random() < 0.3, "running": rng.random() < 0.2}
    if rng.random() < 0.25:
        if rng.random() < 0.5:
            tank["last_crude"] = rng.choice(crudes)
        return tank
    held = rng.sample(crudes, rng.randint(1, 2) if tank["mixing"] else 1)
    tank["contents"] = {crude: 100 * rng.randint(4, 24) for crude in held}
    tank["heel"] = rng.choice((0, 0, 100, 200))
    return tank


def _pipeline(name: str, crudes: list[str], rng: random.Random) -> Data:
    linefill = [{"crude": rng.choice(crudes), "quantity": LOT * rng.randint(1, 6)} for _ in range(rng.randint(0, 2))]
    return {"name": name, "max_rate": AMPLE, "linefill": linefill}


def _vessel(name: str, crudes: list[str], rng: random.Random) -> Data:
    if rng.random() < 0.2:
        return {"name": name, "arrival": 0, "lifts": AMPLE}
    cargo = [{"crude": crude, "quantity": 100 * rng.randint(5, 20)} for crude in rng.sample(crudes, rng.randint(1, 2))]
    return {"name": name, "arrival": 0, "cargo": cargo}


def _links(plant: Data, senders: list[str], receivers: list[str], rng: random.Random) -> list[Data]:
    """Returns random links, with a way out of all that sends and a way into all that receives, tanks aside."""
    tanks = [row["name"] for row in plant["tanks"]]
    density = rng.choice((0.1, 0.2, 0.35))
    pairs = {(source, target) for source in senders for target in receivers if rng.random() < density}
    for source in senders:
        pairs.add((source, rng.choice([target for target in receivers if target != source])))
    for target in receivers:
        if target not in tanks:
            pairs.update((source, target) for source in rng.sample(tanks, rng.randint(1, 2)))
    if rng.random() < 0.5:  # modes, parcels and overlaps need distillers that tanks alone feed
        for unit in plant["distillers"]:
            pairs -= {(source, unit["name"]) for source in senders if source not in tanks}
    return [{"from": source, "to": target} for source, target in sorted(pairs) if source != target]


@dataclass(frozen=True)
class _Operation:
    route: Route
    start: float
    end: float
    quantity: float


class _Operator:
    """Starts operations at random, and keeps rough track of the oil so that most of its schedules are valid."""

    def __init__(self, plant: Data, rng: random.Random, tick: float) -> None:
        self.plant, self.rng, self.tick = plant, rng, tick
        self.rows = {
            row["name"]: row for kind in ("tanks", "pipelines", "vessels", "distillers") for row in plant[kind]
        }
        self.feed_rates = {row["name"]: rng.choice((50, 100, 100, 150)) for row in plant["distillers"]}
        self.arrivals = {row["name"]: rng.uniform(-0.2, 0.6) * plant["horizon"] for row in plant["vessels"]}
        self.operations: list[_Operation] = []
        # Each tank has the crudes in it. Each cargo and linefill has those of every lot, outlet end first.
        self.held = {row["name"]: frozenset(row.get("contents", ())) for row in plant["tanks"]}
        self.lots: dict[str, list[frozenset[str]]] = {}
        for row in plant["pipelines"] + plant["vessels"]:
            self.lots[row["name"]] = []
            for parcel in row.get("cargo", row.get("linefill", ())):
                self.lots[row["name"]] += [frozenset([parcel["crude"]])] * (parcel["quantity"] // LOT)
        self.routes = [route for name in self.rows if not self._is_line(name) for route in self._routes((name,))]

    def _is_line(self, name: str) -> bool:
        return "linefill" in self.rows[name]

    def _routes(self, begun: Route) -> Iterator[Route]:
        for link in self.plant["links"]:
            if link["from"] != begun[-1] or link["to"] in begun:
                continue
            if self._is_line(link["to"]):
                yield from self._routes((*begun, link["to"]))
            else:
                yield (*begun, link["to"])

    def run(self) -> list[_Operation]:
        """Walks through the horizon, feeding idle distillers at once and starting anything else now and then."""
        eagerness = self.rng.choice((0.1, 0.2, 0.4)) * self.tick
        for step in range(round(self.plant["horizon"] / self.tick) - 1):
            now = step * self.tick
            for unit in self.feed_rates:
                if all(each.route[-1] != unit for each in self._under_way(now)):
                    self._start_one([route for route in self.routes if route[-1] == unit], now)
            if self.rng.random() < eagerness:
                self._start_one(self.routes, now)
        return self.operations

    def _under_way(self, now: float) -> list[_Operation]:
        return [each for each in self.operations if each.end > now]

    def _start_one(self, routes: list[Route], now: float) -> None:
        for route in self.rng.sample(routes, len(routes)):
            if self._is_free(route, now) and self._start(route, now):
                return

    def _is_free(self, route: Route, now: float) -> bool:
        if any(self.arrivals.get(name, 0) > now for name in route):
            return False
        pairs = {pair for each in self._under_way(now) for pair in pairwise(each.route)}
        if pairs.issuperset(pairwise(route)):
            return False
        pairs.update(pairwise(route))
        for name in route:
            row = self.rows[name]
            outlets = sum(source == name for source, _ in pairs)
            inlets = sum(target == name for _, target in pairs)
            if outlets > row.get("max_outlets", 1) or inlets > row.get("max_inlets", 1):
                return False
            if name in self.held and inlets and outlets and not row["running"]:
                return False
        return True

    def _available(self, name: str, now: float) -> float:
        """Returns what a source can still promise. A receipt counts once it has ended."""
        if name in self.lots:
            return LOT * len(self.lots[name])
        received = sum(each.quantity for each in self.operations if each.route[-1] == name and each.end <= now)
        sent = sum(each.quantity for each in self.operations if each.route[0] == name)
        return sum(self.rows[name].get("contents", {}).values()) - self.rows[name].get("heel", 0) + received - sent

    def _start(self, route: Route, now: float) -> bool:
        """Starts an operation on a free route, unless there is no oil for it or its target cannot take that oil."""
        source, target = route[0], route[-1]
        rate = self.feed_rates.get(target) or self.rng.choice((100, 200, 300, 500))
        available = self._available(source, now)
        hours = min(self.rng.choice((4, 6, 10, 16, 30)), self.plant["horizon"] - now)
        quantity = LOT * round(rate * hours / LOT)
        if quantity >= available:
            quantity, hours = available, self.tick * round(available / rate / self.tick)
        if quantity <= 0 or hours <= 0:
            return False
        arriving, left = self._pushed(route, round(quantity / LOT))
        if target in self.held:
            is_idle = all(target not in each.route for each in self._under_way(now))
            is_empty = is_idle and self._available(target, now) <= 0
            if self.rows[target]["mixing"] or not is_empty:
                arriving |= self.held[target]
            if len(arriving) > 1 and not self.rows[target]["mixing"]:
                return False
            self.held[target] = arriving
        self.lots |= left
        self.operations.append(_Operation(route, now, now + hours, quantity))
        return True

    def _pushed(self, route: Route, count: int) -> tuple[frozenset[str], dict[str, list[frozenset[str]]]]:
        """Returns the crudes that would reach the target, and the lots that would be left along the route."""
        moving = [self.held[route[0]]] * count if route[0] in self.held else []
        left = {}
        for name in route[:-1]:
            if name in self.lots:
                queue = self.lots[name] + moving
                moving, left[name] = queue[:count], queue[count:]
        return frozenset().union(*moving), left


def random_movements(plant: Data, rng: random.Random, tick: float) -> list[Data]:
    """Returns the movements of a random schedule, which is likely but not certain to be valid."""
    return [
        {"from": source, "to": target, "start": each.start, "end": each.end, "quantity": each.quantity}
        for each in _Operator(plant, rng, tick).run()
        for source, target in pairwise(each.route)
    ]


def with_overlap(plant: Data, unit: Data, movements: list[Data], tick: float) -> list[Data]:
    """Gives a distiller an overlap if its feeds allow one, and returns the movements that then apply.

    Both tanks feed at half rate for a tick either side of each change, so every quantity stays what it was.
    """
    feeds = [move for move in movements if move["to"] == unit["name"]]
    tanks = {row["name"] for row in plant["tanks"]}
    if "max_inlets" in unit or any(move["from"] not in tanks for move in feeds):
        return movements
    changes = [old["end"] for old, new in pairwise(feeds) if old["end"] == new["start"] and old["from"] != new["from"]]
    if not changes:
        return movements
    others = [move for move in movements if move["to"] != unit["name"]]
    pieces = []
    for move in feeds:
        start, end = move["start"], move["end"]
        rate = move["quantity"] / (end - start)
        for edge in (start, end):
            if edge not in changes:
                continue
            if _is_busy(others, move["from"], edge - tick, edge + tick):
                return movements
            pieces.append(move | {"start": edge - tick, "end": edge + tick, "quantity": rate * tick})
        if start in changes:
            start += tick
        if end in changes:
            end -= tick
        if end <= start:
            return movements
        pieces.append(move | {"start": start, "end": end, "quantity": rate * (end - start)})
    unit["overlap"] = 2 * tick
    for old, new in pairwise(feeds):
        if old["end"] < new["start"]:  # only a restart needs no overlap
            plant["outages"].append({"equipment": unit["name"], "start": old["end"], "end": new["start"]})
    return others + pieces


def _is_busy(movements: list[Data], name: str, start: float, end: float) -> bool:
    return any(name in (move["from"], move["to"]) and move["start"] < end and start < move["end"] for move in movements)
