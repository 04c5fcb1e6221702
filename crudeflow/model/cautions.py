"""What is allowed in a case, but is more often a slip than meant."""

import re
from collections.abc import Collection, Iterator
from difflib import get_close_matches

from crudeflow.model.case import Case, Hours, Outage, Production, Restriction, StockLimit
from crudeflow.model.clock import serial_date
from crudeflow.model.laws import is_derived
from crudeflow.model.plant import Plant
from crudeflow.model.reach import places_of, spread, takes
from crudeflow.model.words import figure, listed, some

CONVERTED = "Converted on the safe side: "  # begins each assumption that a reader adds
FAR = 330 * 24  # hours beyond the horizon; a date with the wrong year lies further


def cautions(case: Case) -> list[str]:
    plant = Plant(case)
    places = {crude: places_of(plant, crude) for crude in plant.crudes}
    return [
        *_far_times(case),
        *_missing_qualities(plant, places),
        *_missing_yields(plant, places),
        *_excess_yields(case),
        *_idle_laws(plant),
        *_out_of_reach(plant, set().union(*places.values())),
        *_dead_ends(plant),
        *_unwanted_cargoes(plant),
        *_overfull(plant),
        *_doubtful_berths(plant),
        *_idle_rules(plant),
        *_unusable_recipes(plant, places),
        *_plans_out_of_reach(plant, places),
        *(
            f"{row.name} is on line to {row.last_tank}, so 'feeding: {row.feeding}' is out of date and is not heeded"
            for row in case.distillers
            if row.feeding_is_stale
        ),
        *(line.rstrip(".") for line in case.assumptions if line.startswith(CONVERTED)),
    ]


def _times(case: Case) -> Iterator[tuple[str, str, float | None]]:
    """Every time in the case, with its field and its owner."""
    for crude in case.crudes:
        yield "usable_from", crude.name, crude.usable_from
    for tank in case.tanks:
        yield "ready_at", tank.name, tank.ready_at
    spans: list[tuple[str, Hours | Outage | Restriction | Production | StockLimit]] = []
    for vessel in case.vessels:
        yield "arrival", vessel.name, vessel.arrival
        yield "deadline", vessel.name, vessel.deadline
        spans += [(f"the berthing hours of {vessel.name}", row) for row in vessel.berthing_hours or ()]
        spans += [(f"a laytime pause of {vessel.name}", row) for row in vessel.laytime_pauses]
    spans += [(f"an outage of {row.equipment}", row) for row in case.outages]
    spans += [(f"a restriction of {row.equipment}", row) for row in case.restrictions]
    spans += [(f"the production of {row.cut or some(row.crudes)}", row) for row in case.production]
    spans += [(f"a stock limit of {some(row.tanks)}", row) for row in case.stock_limits]
    for owner, span in spans:
        yield "start", owner, span.start
        yield "end", owner, span.end
    for berth in case.taken_berths:
        yield "end", "a taken berth", berth.end


def _far_times(case: Case) -> Iterator[str]:
    """Such a time is most often a date that was typed as a number. Those of one field share a warning."""
    far: dict[str, dict[str, float]] = {}
    for field, owner, time in _times(case):
        if time and time > case.horizon + max(case.horizon, FAR):
            far.setdefault(field, {}).setdefault(owner, time)
    for field, times in far.items():
        (owner, time), *others = times.items()
        text = f"The {field} of {owner} is at hour {figure(time)}, far beyond the horizon of {figure(case.horizon)} h"
        if others:
            text += f", and so is that of {some([name for name, _ in others])}"
        if date := serial_date(time, case.start):
            yield f"{text}; if the spreadsheet date {date:%Y-%m-%d %H:%M} is meant, write that"
        else:
            yield f"{text}; if a date is meant, check its year and write it with dashes"
    if date := serial_date(case.horizon, case.start):
        yield f"The horizon is {figure(case.horizon)} h; if the spreadsheet date {date:%Y-%m-%d} is meant, write that"


def _excess_yields(case: Case) -> Iterator[str]:
    if over := [row.name for row in case.crudes if sum(row.yields.values()) > 1.0005]:
        yield f"The yields of {some(over)} add up to a little more than 100 %, and are used as they are"


def _missing_qualities(plant: Plant, places: dict[str, set[str]]) -> Iterator[str]:
    """Qualities that the same crudes lack share a warning."""
    limited = {
        name: limiters for name, limiters in plant.limited_qualities().items() if not is_derived(plant.case, name)
    }
    gaps = [
        (crude, quality)
        for quality, holders in limited.items()
        for crude, row in plant.crudes.items()
        if quality not in row.qualities and places[crude].intersection(holders)
    ]
    groups: dict[tuple[str, ...], list[str]] = {}
    for quality in dict.fromkeys(quality for _, quality in gaps):
        groups.setdefault(tuple(crude for crude, lacking in gaps if lacking == quality), []).append(quality)
    for crudes, qualities in groups.items():
        holders = [name for q in qualities for name in limited[q] if any(name in places[crude] for crude in crudes)]
        lacks = f"{some(crudes)} {'has' if len(crudes) == 1 else 'have'} no {listed(qualities, 'or')}"
        text = f"{lacks}, so {'it' if len(qualities) == 1 else 'each'} counts as 0 against the limit of "
        text += some(list(dict.fromkeys(holders)))
        others = {name.casefold(): name for c in crudes for name in plant.crudes[c].qualities if name not in limited}
        near = [others[name] for q in qualities for name in get_close_matches(q.casefold(), others, n=1, cutoff=0.7)]
        yield text + (f"; {'its' if len(crudes) == 1 else 'their'} '{near[0]}' may be meant" if near else "")


def _missing_yields(plant: Plant, places: dict[str, set[str]]) -> Iterator[str]:
    """A crude need not yield every cut, but one with no yields at all has most likely been forgotten."""
    limited = {name for name, row in plant.distillers.items() if row.cut_rates}
    if bare := [name for name, row in plant.crudes.items() if not row.yields and places[name] & limited]:
        yield f"No yields are given for {some(bare)}, so each counts as 0 against the cut rates"


def _idle_laws(plant: Plant) -> Iterator[str]:
    for quality in plant.case.blending:
        if is_derived(plant.case, quality):
            yield f"The {quality} of a blend follows from its mass and volume, so its row in blending is not used"


def _out_of_reach(plant: Plant, reached: set[str]) -> Iterator[str]:
    for name in plant.equipment:
        holds_oil = name in plant.tanks or (name in plant.carriers and name not in plant.lifters)
        if not holds_oil and not plant.sources[name]:
            yield f"No link leads to {name}, so no oil can reach it"
        elif name not in reached:
            why = "nothing upstream has a crude that may go there" if plant.sources[name] else "no link leads to it"
            yield f"No oil can reach {name}: {why}"


def _dead_ends(plant: Plant) -> Iterator[str]:
    ends = [*plant.distillers, *plant.lifters]
    if not ends:  # a terminal that only takes oil in
        ends = list(plant.tanks)
    closed = [name for name in plant.equipment if name not in ends and not plant.targets[name]]
    for name in closed:
        yield f"No link leads from {name}, so {'it is never unloaded' if name in plant.vessels else 'no oil leaves it'}"
    served = spread([*ends, *closed], plant.sources)
    if in_a_ring := [name for name in plant.equipment if name not in served]:
        yield f"The links from {some(in_a_ring)} only lead round in a ring, so no oil leaves them"


def _unwanted_cargoes(plant: Plant) -> Iterator[str]:
    for name, row in plant.carriers.items():
        lines = spread([name], plant.targets, lambda other: other in plant.pipelines)
        ends = {target for line in lines for target in plant.targets[line]} - lines
        for crude in dict.fromkeys(parcel.crude for parcel in row.cargo):
            if ends and not any(takes(plant, end, crude) for end in ends):
                yield f"{name} brings {crude}, which no tank that it reaches may take"


def _overfull(plant: Plant) -> Iterator[str]:
    for name, row in plant.tanks.items():
        if (over := row.level - row.capacity) > plant.quantity_tolerance:
            figures = f"{plant.amount(row.level)}, {plant.amount(over)} over its capacity"
            yield f"{name} opens with {figures}; it takes nothing until it is back under"


def _doubtful_berths(plant: Plant) -> Iterator[str]:
    """A vessel makes a berth by naming it, so a slip in the name makes a berth too many."""
    spellings: dict[str, list[str]] = {}
    for berth in plant.named_berths:
        letters = re.sub(r"([a-z])\1+", r"\1", berth.casefold())
        spellings.setdefault(re.sub(r"[\W_]", "", letters), []).append(berth)
    for alike in spellings.values():
        if len(alike) > 1:
            yield f"{listed(map(repr, alike))} count as different berths; if they are one, spell them alike"
    unnamed = [name for name, row in plant.vessels.items() if row.needs_berth and not row.berth]
    if plant.named_berths and unnamed and plant.case.berths == 1:
        yield f"No berth is named for {some(unnamed)}, so the plant has another berth beside {some(plant.named_berths)}"


def _idle_rules(plant: Plant) -> Iterator[str]:
    if free := [name for name, row in plant.vessels.items() if row.laytime_pauses and not row.demurrage]:
        yield f"No demurrage is given for {some(free)}, so the laytime pauses change nothing"
    for name, row in plant.distillers.items():
        if idle := [quality for quality, step in row.steps.items() if step.max is None and not step.cost]:
            yield f"The steps of {name} in {listed(idle)} have neither a max nor a cost, so any step is allowed"


def _unusable_recipes(plant: Plant, places: dict[str, set[str]]) -> Iterator[str]:
    for name, row in plant.loosest.distillers.items():
        for number, recipe in enumerate(row.recipes or (), 1):
            title = f"Recipe {recipe.name or number} of {name}"
            needed = [crude for crude, (low, _) in recipe.shares.items() if low]
            if not (recipe.shares or recipe.limits or recipe.max_rate):
                yield f"{title} has no shares, limits or max_rate, so any feed meets it"
            elif recipe.max_rate and recipe.max_rate < row.min_rate:
                yield f"{title} can never be used, since its max_rate is below the distiller's min_rate"
            elif lacking := [crude for crude in needed if name not in _reached_by(plant, places, [crude])]:
                yield f"{title} can never be used, since no {listed(lacking, 'or')} can reach the distiller"


def _plans_out_of_reach(plant: Plant, places: dict[str, set[str]]) -> Iterator[str]:
    for row in plant.case.production:
        units = row.distillers or tuple(plant.distillers)
        if row.crudes and row.quantity[0] and _reached_by(plant, places, row.crudes).isdisjoint(units):
            yield f"The production asks for {listed(row.crudes, 'or')}, but none can reach {listed(units, 'or')}"


def _reached_by(plant: Plant, places: dict[str, set[str]], crudes: Collection[str]) -> set[str]:
    """Returns where some of these crudes can get, also as a part of a sample or blend."""
    return {place for oil in places if plant.by_crude({oil: 1.0}).keys() & set(crudes) for place in places[oil]}
