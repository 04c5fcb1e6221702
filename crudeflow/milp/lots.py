"""The detailed events of a pipeline plant, within a window.

Slots follow each other out of the line. A binary puts a lot for some parcel into a slot and a tank, so the binaries say
which tank takes each lot, in which order the lots are pumped, and how often tanks switch. The LP sets sizes and times.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from crudeflow.milp.model import Model, Sum, Vector
from crudeflow.milp.windows import Lot, Window
from crudeflow.model.plant import Plant

METRICS = ("tank_switches", "tanks_used", "pipeline_mixing", "tank_mixing", "switch_cost", "transfers")


class Parcel(NamedTuple):
    distiller: str | None  # None for linefill that is only put away
    number: int
    crude: str
    hours: float  # of pumping: the unit of quantity here


class Option(NamedTuple):
    parcel: Parcel
    tank: str
    pumped: bool  # or else the tank's opening stock alone


class Lots:
    def __init__(self, plant: Plant, window: Window, weights: Mapping[str, float], spare_slots: int = 0) -> None:
        self.plant, self.window, self.model = plant, window, Model()
        self.slots = range(len(window.lots) + spare_slots)
        overlap = max(row.overlap for row in plant.case.distillers)
        self.never = max(run.end for run in window.runs.values()) + overlap + 1
        self.long = self.never + max(plant.tanks[t].settling for t in window.vacancies) + overlap
        self.long -= min(window.hours[0], *(run.start for run in window.runs.values()))
        self.parcels = [
            Parcel(name, i, crude, quantity / window.rate)
            for name, run in window.runs.items()
            for i, (crude, quantity) in enumerate(run.parcels)
        ]
        if window.linefill:
            self.parcels.append(Parcel(None, 0, window.linefill[0], window.linefill[1] / window.rate))
        options = [o for p in self.parcels for t in window.vacancies for o in self._options(p, t)]
        self.chosen = [{o: Sum({self.model.column(0, 1, binary=True): 1.0}) for o in options} for _ in self.slots]
        self.sizes = [{p: self.model.variable(0, p.hours) for p in self.parcels} for _ in self.slots]
        self.starts = [self.model.variable(*window.hours) for _ in self.slots]
        self.costs: dict[str, list[Sum]] = defaultdict(list)
        self.pumped = self._stock()
        self._parcels()
        self._tanks(self._line_and_feeds())
        if weights.get("pipeline_mixing"):
            events = [self._by_crude(k) for k in self.slots]
            self._mixing("pipeline_mixing", plant.case.mixing_costs.pipeline, window.before, events, window.after)
        for name, vacancy in window.vacancies.items() if weights.get("tank_mixing") else ():
            events = [self._by_crude(k, name) for k in self.slots]
            self._mixing("tank_mixing", plant.case.mixing_costs.tank, vacancy.crude, events, vacancy.next_crude)
        self.objective = Sum.of(Sum.of(self.costs[metric]) * weight for metric, weight in weights.items())

    def _options(self, parcel: Parcel, name: str) -> Iterable[Option]:
        plant, tank, vacancy = self.plant, self.plant.tanks[name], self.window.vacancies[name]
        if parcel.distiller:
            row = plant.distillers[parcel.distiller]
            # Modes hang on tanks, so a feed keeps to the mode that its distiller has throughout the window.
            modes = {row.mode_of(lot.tank) for lot in self.window.lots if lot.distiller == row.name}
            if (
                (name, row.name) not in plant.links
                or not plant.meets(parcel.crude, tank.limits)
                or row.mode_of(name) not in modes
            ):
                return
        elif vacancy.end < inf:
            return
        if (tank.crudes is None or parcel.crude in tank.crudes) and not (
            tank.mixing and tank.heel and parcel.crude != vacancy.crude
        ):
            yield Option(parcel, name, True)
        if parcel.distiller and vacancy.stock and parcel.crude == vacancy.crude:
            yield Option(parcel, name, False)

    def _any(self, k: int, **wanted: object) -> Sum:
        """1 if the slot holds a lot with these attributes of its option or parcel."""
        return Sum.of(
            y
            for option, y in self.chosen[k].items()
            if all(
                getattr(option if key in Option._fields else option.parcel, key) == value
                for key, value in wanted.items()
            )
        )

    def _by_crude(self, k: int, tank: str | None = None) -> dict[str, Sum]:
        where = {"tank": tank} if tank else {}
        return {p.crude: self._any(k, crude=p.crude, pumped=True, **where) for p in self.parcels}

    def _room(self, option: Option) -> float:
        tank = self.plant.tanks[option.tank]
        room = tank.capacity - tank.heel if option.pumped else self.window.vacancies[option.tank].stock
        return min(room / self.window.rate, option.parcel.hours)

    def _stock(self) -> list[Sum]:
        """Opening stock goes with its tank's first lot. Returns what each slot pumps."""
        model, window = self.model, self.window
        pumped = [Sum.of(sizes.values()) for sizes in self.sizes]
        for name, vacancy in window.vacancies.items():
            gone = Sum()
            for k in self.slots if vacancy.stock else ():
                gone += (now := model.variable(0, 1))
                model.at_most(now, self._any(k, tank=name, crude=vacancy.crude))
                model.at_most(self._any(k, tank=name, pumped=False), now)
                model.at_most(self._any(k, tank=name), gone)
                pumped[k] -= now * (vacancy.stock / window.rate)
            if vacancy.stock:
                model.equal(gone, 1)
                model.at_most(1, Sum.of(self._any(k, tank=name, crude=vacancy.crude) for k in self.slots))
        batch = max(self.plant.pipelines[name].min_batch for name in window.pipes)
        least = max(batch, min([self.plant.sliver, *(lot.pumped for lot in window.lots if lot.pumped)])) / window.rate
        for k in self.slots:
            model.at_most(self._any(k, pumped=True) * least, pumped[k])
            model.at_most(pumped[k], Sum.of(y * self._room(o) for o, y in self.chosen[k].items() if o.pumped))
            model.at_most(self._any(k), self._any(k - 1) if k else 1)  # empty slots come last
            model.at_most(self._any(k), 1)
            self.costs["transfers"].append(self._any(k, pumped=True))
        return pumped

    def _parcels(self) -> None:
        model, window = self.model, self.window
        for i, parcel in enumerate(self.parcels):
            options = [option for option in self.chosen[0] if option.parcel == parcel]
            for k in self.slots:
                model.at_most(self.sizes[k][parcel], Sum.of(self.chosen[k][o] * self._room(o) for o in options))
            if not parcel.distiller:
                continue
            row, rate = self.plant.distillers[parcel.distiller], window.runs[parcel.distiller].rate
            smallest = min([2 * self.plant.sliver, *(lot.fed for lot in window.lots if lot.distiller == row.name)])
            lots = Sum.of(self._any(k, parcel=parcel) for k in self.slots)
            for k in self.slots:
                here = self._any(k, parcel=parcel)
                model.at_most(here * (max(smallest, row.overlap * rate) / window.rate), self.sizes[k][parcel])
                if parcel.number:
                    before = self.parcels[i - 1]
                    model.at_most(here * before.hours, Sum.of(self.sizes[j][before] for j in range(k)))
            model.equal(Sum.of(sizes[parcel] for sizes in self.sizes), parcel.hours)
            # These two follow from the rest, but they are in binaries alone, so the master sees them.
            model.at_most(parcel.hours, Sum.of(own[o] * self._room(o) for own in self.chosen for o in options))
            model.at_most(ceil(parcel.hours / max(map(self._room, options), default=1) - 1e-7), lots)
            self.costs["tank_switches"].append(lots)
            self.costs["switch_cost"].append(lots * row.switch_cost)

    def _line_and_feeds(self) -> list[Sum]:
        """Each lot is pumped, settled and ready for its overlap in time. Returns when each slot's tank is free."""
        plant, model, window = self.plant, self.model, self.window
        transit = sum(plant.pipelines[name].holdup for name in window.pipes) / window.rate
        covered = {name: Sum(constant=run.start) for name, run in window.runs.items()}
        frees, out = [], Sum()
        for k in self.slots:
            end = self.starts[k] + self.pumped[k]
            model.at_most(end, self.starts[k + 1] if k + 1 in self.slots else window.hours[1])
            for crude, lot in self._by_crude(k).items():
                if window.linefill and crude != window.linefill[0]:
                    model.at_most(lot * (window.linefill[1] / window.rate), out)
                if (wait := window.available.get(crude, 0) + transit - window.hours[0]) > 0 and (k or not transit):
                    follows = self.starts[k - 1] + self.pumped[k - 1] if transit else self.starts[k]
                    if not window.linefill or crude != window.linefill[0]:  # it enters as the lot before it leaves
                        model.at_most(lot * wait + window.hours[0], follows)
            out += self.pumped[k]
            settled = end + Sum.of(y * plant.tanks[o.tank].settling for o, y in self.chosen[k].items() if o.pumped)
            frees.append(free := model.variable(0, self.never))
            model.at_most(self._any(k, distiller=None) * self.never, free)
            for name, run in window.runs.items():
                half = plant.distillers[name].overlap / 2
                model.at_most(
                    settled + half, covered[name] + (1 - self._any(k, distiller=name, pumped=True)) * self.long
                )
                own = ((y, o.tank) for o, y in self.chosen[k].items() if o.parcel.distiller == name)
                ready = (
                    y * max(0, max(plant.tanks[t].ready_at, window.vacancies[t].start) + half - run.start)
                    for y, t in own
                    if max(plant.tanks[t].ready_at, window.vacancies[t].start)
                )
                model.at_most(Sum.of(ready) + run.start, covered[name])
                covered[name] += Sum.of(q for p, q in self.sizes[k].items() if p.distiller == name) * (
                    window.rate / run.rate
                )
                model.at_most(covered[name] + half - (1 - self._any(k, distiller=name)) * self.long, free)
        return frees

    def _tanks(self, frees: list[Sum]) -> None:
        model = self.model
        for name, vacancy in self.window.vacancies.items():
            free = Sum(constant=vacancy.start)
            used = model.variable(0, 1)
            for k in self.slots:
                model.at_most(free - (1 - self._any(k, tank=name, pumped=True)) * self.long, self.starts[k])
                model.at_most(
                    free, free := model.variable(vacancy.start, max(vacancy.start, min(vacancy.end, self.never)))
                )
                model.at_most(frees[k] - (1 - self._any(k, tank=name)) * self.long, free)
                model.at_most(self._any(k, tank=name) - self._any(k, tank=name, distiller=None), used)
            self.costs["tanks_used"].append(used * (not vacancy.used_elsewhere))

    def _mixing(
        self,
        metric: str,
        costs: Mapping[str, Mapping[str, float]],
        first: str | None,
        events: list[dict[str, Sum]],
        last: str | None,
    ) -> None:
        """A unit of flow through the crude that was last in, slot by slot. It pays at each change."""
        model, state = self.model, {first: Sum(constant=1)}
        for event in events:
            changes = {
                (a, b): model.variable(0, 1) for a in state for b, lot in event.items() if a != b and lot.weights
            }
            self.costs[metric] += [flow * costs.get(a or "", {}).get(b, 0) for (a, b), flow in changes.items()]
            following = {}
            for crude in dict.fromkeys([*state, *(b for _, b in changes)]):
                comes = Sum.of(flow for (_, b), flow in changes.items() if b == crude)
                stays = state.get(crude, Sum()) - Sum.of(flow for (a, _), flow in changes.items() if a == crude)
                following[crude] = model.variable(0, 1)
                model.at_most(0, stays)
                model.equal(following[crude], stays + comes)
                if crude in event:
                    model.at_most(comes, event[crude])
                    model.at_most(event[crude], following[crude])
            state = following
        if last:
            self.costs[metric] += [flow * costs.get(crude or "", {}).get(last, 0) for crude, flow in state.items()]

    def start(self) -> Vector:
        """The binaries of the window as it is now."""
        x, fed = np.zeros((len(self.slots), len(self.chosen[0]))), dict[str | None, float]()
        for k, lot in enumerate(self.window.lots):
            done, fed[lot.distiller] = fed.get(lot.distiller, 0), fed.get(lot.distiller, 0) + lot.fed
            position = (done + lot.fed / 2) / self.window.rate
            for parcel in (p for p in self.parcels if p.distiller == lot.distiller):
                if 0 <= position < parcel.hours:
                    x[k] = [option == (parcel, lot.tank, lot.pumped > 0) for option in self.chosen[k]]
                position -= parcel.hours
        return x.ravel()

    def neighbourhoods(self) -> list[list[list[int]]]:
        """Families of groups of binaries: by slot, in order, and by tank."""
        return [
            [list(self._any(k).weights) for k in self.slots],
            [[c for k in self.slots for c in self._any(k, tank=name).weights] for name in self.window.vacancies],
        ]

    def lots(self, values: Vector) -> list[Lot]:
        rate = self.window.rate
        return [
            Lot(
                option.tank,
                option.parcel.crude,
                option.parcel.distiller,
                self.pumped[k].at(values) * rate * option.pumped,
                self.starts[k].at(values),
                self.sizes[k][option.parcel].at(values) * rate,
            )
            for k in self.slots
            for option, y in self.chosen[k].items()
            if y.at(values) > 0.5
        ]
