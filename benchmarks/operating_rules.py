"""Adds the operating rules to any plant, each fitted close round its hidden schedule."""

import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import deepcopy
from itertools import count, pairwise
from math import ceil, floor

from benchmarks.plants import Data
from crudeflow import Case, Schedule, Simulation, Violation, simulate
from crudeflow.model.plant import Plant, Span, joined
from crudeflow.model.timeline import FeedPeriod

OPERATING_METRICS = ("feed_changes", "plan_cost", "step_cost", "stock_value")
LONGEST_HOLD = 24  # hours
SHORTEST_HOLD = 0.25
NOISE = 1e-6


class Draft:
    """A case and its hidden schedule as plain data, to which a rule is being added. `known` is their last replay."""

    def __init__(self, case: Data, hidden: Data, known: Simulation, rng: random.Random, tick: float, slack: float):
        self.case, self.hidden = deepcopy((case, hidden))
        self.known, self.timeline, self.plant = known, known.timeline, Plant(Case.from_data(case))
        self.rng, self.tick, self.slack = rng, tick, slack

    def replay(self) -> Simulation:
        return simulate(Case.from_data(self.case), Schedule.from_data(self.hidden))

    def add(self, table: str, **row: object) -> None:
        self.case[table] = [*self.case.get(table, ()), row]

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def some(self, rows: Iterable) -> list:
        """Returns at least one of the rows, if there are any, in random order."""
        rows = list(rows)
        return self.rng.sample(rows, self.rng.randint(1, len(rows))) if rows else []

    def above(self, value: float) -> float:
        return ceil(1000 * (value + self.slack * abs(value)) - NOISE) / 1000

    def below(self, value: float) -> float:
        return floor(1000 * (value - self.slack * abs(value)) + NOISE) / 1000

    def around(self, values: Iterable[float]) -> list[float | None]:
        """Returns a range that holds the values, and may be open at one end."""
        ordered = sorted(values)
        low, high = self.below(ordered[0]), self.above(ordered[-1])
        return self.rng.choice(([low, high], [low, None], [None, high]))

    def window(self) -> Span:
        first, last = sorted(self.rng.sample(range(int(self.plant.horizon / self.tick) + 1), 2))
        return first * self.tick, last * self.tick

    def busy(self, name: str) -> list[Span]:
        return [(spell.start, spell.end) for spell in self.timeline.spells if name in (spell.source, spell.target)]

    def gaps(self, busy: Iterable[Span]) -> list[Span]:
        """Returns the whole ticks of the horizon that lie between the busy times."""
        edges = pairwise([(0.0, 0.0), *joined(list(busy)), (self.plant.horizon, self.plant.horizon)])
        ticks = ((ceil(start / self.tick - NOISE), floor(end / self.tick + NOISE)) for (_, start), (end, _) in edges)
        return [(first * self.tick, last * self.tick) for first, last in ticks if first < last]

    def blends(self, period: FeedPeriod) -> Iterator[Mapping[str, float]]:
        """Yields the blend of a period. That from a running tank drifts, so its first and last count too."""
        yield period.shares
        for name in period.tanks:
            if name in self.plant.tanks and self.plant.tanks[name].running and len(period.tanks) == 1:
                yield from filter(None, (self.timeline.tank_at(name, t).shares for t in (period.start, period.end)))

    def limits(self, blends: Iterable[Mapping[str, float]]) -> Data:
        return {"sulfur": self.around(self.plant.quality(blend, "sulfur") for blend in blends)}

    def breaches(self, rule: str, name: str) -> list[Violation]:
        return [each for each in self.replay().violations if (each.rule, each.equipment) == (rule, name)]


def stream_for_vessel(draft: Draft) -> None:
    """A cargo of one crude becomes a stream, which is out of service, or may stop, while the vessel did not pump."""
    plant, spells = draft.plant, draft.timeline.spells
    single = [name for name in draft.timeline.stays if len({p.crude for p in plant.vessels[name].cargo}) == 1]
    if not single:
        return
    name = max(draft.some(single), key=lambda each: sum(end - start for start, end in draft.busy(each)))
    vessel, moves = plant.vessels[name], [move for move in draft.hidden["movements"] if move["from"] == name]
    times = sorted({move[key] for move in moves for key in ("start", "end")})
    rates = {
        (a, b): sum(m["quantity"] / (m["end"] - m["start"]) for m in moves if m["start"] <= a < m["end"])
        for a, b in pairwise(times)
    }
    rates = {hours: rate for hours, rate in rates.items() if rate and hours[1] - hours[0] > 1e-3}
    draft.case["vessels"] = [row for row in draft.case["vessels"] if row["name"] != name]
    draft.hidden["berthings"] = [stay for stay in draft.hidden.get("berthings", ()) if stay["vessel"] != name]
    stream = {"name": name, "crude": vessel.cargo[0].crude, "max_outlets": vessel.max_outlets}
    stream["max_rate"] = draft.above(max(rates.values()))
    if draft.chance(0.5):
        stream["min_rate"] = draft.below(min(rates.values()))
        pumping = joined([(spell.start, spell.end) for spell in spells if spell.source == name])
        for (_, start), (end, _) in pairwise([(0, 0), *pumping, (plant.horizon, 0)]):
            if start < end:
                draft.add("outages", equipment=name, start=start, end=end)
    else:
        for (start, end), rate in rates.items():
            bounds = {"min_rate": draft.below(rate), "max_rate": draft.above(rate)}
            draft.add("restrictions", equipment=name, start=start, end=end, **bounds)
    draft.add("streams", **stream)


def slop(draft: Draft) -> None:
    """A trickle goes to whichever mixing tank can take it longest, and is out of service while none can."""
    plant, crude = draft.plant, draft.rng.choice(draft.plant.true_crudes)
    free = []
    for name, tank in plant.tanks.items():
        if tank.mixing and crude in (tank.crudes or [crude]):
            busy = [(start - tank.settling, end) for start, end in draft.busy(name)] + plant.outages[name]
            free += [(end, start, name) for start, end in draft.gaps(busy)]
    rate = float(f"{draft.rng.uniform(0.02, 0.1) * plant.usual_lot / plant.horizon:.2g}")
    now, filled, busy = 0.0, defaultdict[str, float](float), []
    while later := [window for window in free if window[0] > now]:
        now = max(now, min(start for _, start, _ in later))
        end, _, name = max(window for window in later if window[1] <= now)
        move = {"from": "Slop", "to": name, "start": now, "end": end, "quantity": rate * (end - now)}
        draft.hidden["movements"].append(move)
        filled[name] += move["quantity"]
        busy.append((now, end))
        now = end
    if not filled:
        return
    for row in draft.case["tanks"]:
        row["capacity"] += filled.get(row["name"], 0)
    for (_, start), (end, _) in pairwise([(0, 0), *busy, (plant.horizon, 0)]):
        if start < end:
            draft.add("outages", equipment="Slop", start=start, end=end)
    draft.add("streams", name="Slop", crude=crude, min_rate=rate, max_rate=rate * draft.rng.choice((1, 1, 1.5)))
    draft.add("links", **{"from": "Slop", "to": sorted({name for *_, name in free})})


def named_berths(draft: Draft) -> None:
    """Vessels take the first named berth that is free, and some may use another too. Idle berths get outages."""
    stays, gap = draft.timeline.stays, draft.plant.case.berth_gap
    ships = [row for row in draft.case.get("vessels", ()) if row.get("needs_berth", True)]
    ships = ships if draft.chance(0.7) else draft.some(ships)
    callers: dict[str, list[str]] = defaultdict(list)
    for name in sorted((row["name"] for row in ships if row["name"] in stays), key=stays.__getitem__):
        berths = (f"Berth {number}" for number in count(1))
        berth = next(b for b in berths if all(stays[other][1] + gap <= stays[name][0] for other in callers[b]))
        callers[berth].append(name)
    berth_of = {name: berth for berth, names in callers.items() for name in names}
    choice = [*callers, "Far berth"]
    for row in ships:
        name = row["name"]
        row["berth"] = sorted({berth_of.get(name, choice[0]), *draft.rng.sample(choice, draft.rng.randint(0, 1))})
        if len(row["berth"]) > 1 and name in stays:
            others = [stay for stay in draft.hidden.get("berthings", ()) if stay["vessel"] != name]
            stay = {"vessel": name, "start": stays[name][0], "end": stays[name][1], "berth": berth_of[name]}
            draft.hidden["berthings"] = [*others, stay]
    for berth in sorted({berth for row in ships for berth in row["berth"]}):
        busy = [span for name in callers[berth] for span in draft.busy(name)]
        busy += [(stays[name][0], stays[name][0] + draft.tick) for name in callers[berth]]
        if (idle := draft.gaps(busy)) and draft.chance(0.6):
            start, end = draft.rng.choice(idle)
            draft.add("outages", equipment=berth, start=start, end=min(end, start + 48))


def laytime_pauses(draft: Draft) -> None:
    """Nights do not count, or count at half. Each vessel has a little less laytime than it uses."""
    night = draft.rng.randint(0, 23)
    for row in draft.some(draft.case.get("vessels", ())):
        pause = {"start": night, "end": night + draft.rng.choice((4, 8, 12)), "counts": draft.rng.choice((0, 0, 0.5))}
        row["laytime_pauses"] = [pause | {"every": 24} if draft.chance(0.8) else pause]
        stay = draft.timeline.stays.get(row["name"], (0, draft.plant.horizon))
        row["laytime"] = max(0, floor(0.6 * (stay[1] - row["arrival"])))
        row["demurrage"] = row.get("demurrage") or 10


def empty_outages(draft: Draft) -> None:
    """Tanks are inspected while they stand at their heels, by preference after they have been drawn down."""
    chances = [
        (name, start, min(end, start + 120))
        for name, tank in draft.plant.tanks.items()
        for start, end in draft.gaps([*draft.busy(name), *draft.plant.outages[name]])
        if draft.timeline.tank_at(name, start).level <= tank.heel + draft.plant.quantity_tolerance / 2
    ]
    for name, start, end in draft.some([chance for chance in chances if chance[1] > 0] or chances)[:2]:
        draft.add("outages", equipment=name, start=start, end=end, empty=True)


def timed_stock(draft: Draft) -> None:
    tanks, (start, end), timeline = sorted(draft.some(draft.plant.tanks)), draft.window(), draft.timeline
    times = {start, end, *(point.time for name in tanks for point in timeline.tanks[name] if start < point.time < end)}
    totals = [max(0, sum(timeline.tank_at(name, time).level for name in tanks)) for time in times]
    draft.add("stock_limits", tanks=tanks, start=start, end=end, quantity=draft.around(totals))


def _run(draft: Draft) -> tuple[Data, float]:
    """Returns a row of the production for some crudes, units and hours, and what the hidden schedule runs of it."""
    units = sorted(draft.some(draft.plant.distillers))
    crudes = sorted(draft.some(sorted({crude for unit in units for crude in draft.known.distilled[unit]}))[:2])
    start, end = draft.window() if draft.chance(0.4) else (0, draft.plant.horizon)
    quantity = sum(
        period.rate * hours * sum(period.shares.get(crude, 0) for crude in crudes)
        for unit in units
        for period in draft.timeline.feeds[unit]
        if (hours := min(end, period.end) - max(start, period.start)) > 0
    )
    row = {"crudes": crudes, "start": start, "end": end}
    if len(units) < len(draft.plant.distillers) or draft.chance(0.5):
        row["distillers"] = units
    return row, quantity


def hard_plan(draft: Draft) -> None:
    for _ in range(draft.rng.randint(1, 3) if draft.plant.distillers else 0):
        row, quantity = _run(draft)
        draft.add("production", **row, quantity=draft.around([quantity]))


def soft_plan(draft: Draft) -> None:
    """The planners ask for a little more or less than the hidden schedule runs."""
    for _ in range(draft.rng.randint(1, 3) if draft.plant.distillers else 0):
        row, quantity = _run(draft)
        wanted = draft.around([quantity * draft.rng.uniform(0.6, 1.4)])
        draft.add("production", **row, quantity=wanted, cost=draft.rng.choice((0.5, 2, 5)))


def recipes(draft: Draft) -> None:
    """A unit has a recipe for each crude that leads its feed, and that bars the crudes that never run with it."""
    for row in draft.some(draft.case.get("distillers", ())):
        feeds: dict[str, list[tuple[float, Mapping[str, float]]]] = defaultdict(list)
        for period in draft.timeline.feeds[row["name"]]:
            feeds[max(period.shares, key=period.shares.__getitem__)] += [(period.rate, b) for b in draft.blends(period)]
        row["recipes"] = [_recipe(draft, crude, runs) for crude, runs in feeds.items()]


def _recipe(draft: Draft, crude: str, runs: list[tuple[float, Mapping[str, float]]]) -> Data:
    rates, blends = zip(*runs)
    shares = [blend.get(crude, 0) for blend in blends]
    barred = [other for other in draft.plant.crudes if not any(other in blend for blend in blends)]
    recipe: Data = {"name": f"{crude} run", "shares": {other: [0, 0] for other in draft.some(barred)}}
    recipe["shares"][crude] = [draft.below(min(shares)), min(1, draft.above(max(shares)))]
    if draft.chance(0.4):
        recipe["limits"] = draft.limits(blends)
    if draft.chance(0.4):
        recipe["max_rate"] = draft.above(max(rates))
    return recipe


def min_hold(draft: Draft) -> None:
    """Under too long a hold, the largest breach tells how short the hidden schedule's shortest is."""
    for row in draft.some(draft.case.get("distillers", ())) + draft.some(draft.case.get("pipelines", ()))[:1]:
        row["min_hold"] = LONGEST_HOLD
        shortest = LONGEST_HOLD - max((each.size for each in draft.breaches("min_hold", row["name"])), default=0)
        row["min_hold"] = draft.below(shortest)
        if shortest < SHORTEST_HOLD:
            del row["min_hold"]


def steps(draft: Draft) -> None:
    """With no step allowed, the largest breach is the hidden schedule's largest jump."""
    for row in draft.some(draft.case.get("distillers", ())):
        quality = draft.rng.choice(sorted(draft.plant.case.crudes[0].qualities))
        row["steps"] = {quality: {"max": 0}}
        spread = draft.plant.law(quality).value_spread
        most = {"max": draft.above(max([0.05 * spread, *(each.size for each in draft.breaches("step", row["name"]))]))}
        cost = {"cost": draft.rng.choice((10, 100))}
        row["steps"][quality] = draft.rng.choice((most, most | cost, cost))


def header_modes(draft: Draft) -> None:
    """A unit's headers make one mode. Its tanks make another, unless they ever feed beside a header."""
    plant = draft.plant
    for row in draft.case.get("distillers", ()):
        headers = [name for name in plant.sources[row["name"]] if name in plant.pipelines]
        tanks, periods = plant.feed_tanks[row["name"]], draft.timeline.feeds[row["name"]]
        if not headers or row.get("modes"):
            continue
        if any(period.tanks.keys() & headers and period.tanks.keys() & tanks for period in periods):
            headers, tanks = headers + tanks, []
        row["modes"] = {mode: {"tanks": names} for mode, names in (("header", headers), ("direct", tanks)) if names}
        if blends := [blend for period in periods if period.tanks.keys() & headers for blend in draft.blends(period)]:
            row["modes"]["header"]["limits"] = draft.limits(blends)


def stock_value(draft: Draft) -> None:
    for row in draft.some(draft.case["crudes"]):
        row["stock_value"] = draft.rng.randint(1, 8)


# The streams come first, since they change the schedule that the others are fitted to.
RULES: list[Callable[[Draft], None]] = [
    *(stream_for_vessel, slop, named_berths, laytime_pauses, empty_outages, timed_stock, hard_plan, soft_plan),
    *(recipes, min_hold, steps, header_modes, stock_value),
]


def with_operating_rules(case: Data, hidden: Data, rng: random.Random, tick: float, slack: float) -> tuple[Data, Data]:
    """Returns the case with one to five more rules, which its `source` names, and a schedule that keeps them.

    Times are drawn on multiples of `tick`, and bounds lie the share `slack` beyond what the schedule does.
    """
    known, wanted = simulate(Case.from_data(case), Schedule.from_data(hidden)), rng.randint(1, 5)
    waiting = rng.sample(RULES, len(RULES))
    waiting[:wanted] = sorted(waiting[:wanted], key=RULES.index)
    for add in waiting:
        draft = Draft(case, hidden, known, rng, tick, slack)
        add(draft)
        if draft.case == case or (replay := draft.replay()).violations:
            continue
        case = draft.case | {"source": f"{case.get('source', '')} {add.__name__}".strip()}
        hidden, known, wanted = draft.hidden, replay, wanted - 1
        if not wanted:
            break
    return case, hidden
