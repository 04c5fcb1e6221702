"""Measures a schedule as it is written: nothing waits, and nothing stops at a heel or brim."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from crudeflow.model.metrics import COSTS, METRICS
from crudeflow.model.operations import moments
from crudeflow.model.plant import TIME_TOLERANCE, Plant, Span
from crudeflow.model.schedule import Movement, Schedule
from crudeflow.petri.evaluator.constants import BERTH, HORIZON, LINK, MEASURES, RULES, TIME_STEP
from crudeflow.petri.evaluator.opening import Opening
from crudeflow.petri.evaluator.tally import Tally
from crudeflow.petri.evaluator.vessel import Vessel


@dataclass(frozen=True)
class Evaluation:
    metrics: dict[str, float]
    violations: dict[str, float]  # the size of each rule that is broken, in hours

    @classmethod
    def of(cls, tally: Tally) -> "Evaluation":
        metrics = dict(zip(MEASURES, tally.metrics))
        metrics["cost"] = sum(metrics[name] for name in COSTS)
        metrics["profit"] = metrics["margin"] - metrics["cost"]
        violations = {rule: size for rule, size in zip(RULES, tally.violations) if size > 0}
        return cls({name: metrics[name] for name in METRICS}, violations)


def evaluate(plant: Plant, schedule: Schedule) -> Evaluation:
    """Returns the metrics of any schedule, and the size of each violation."""
    return _Replay(plant, schedule).run()


class _Replay:
    def __init__(self, plant: Plant, schedule: Schedule) -> None:
        self.plant, self.schedule = plant, schedule
        self.opening = Opening(plant, strict=False)
        self.violations = self.opening.tally.violations
        self.movements = [move for move in schedule.movements if self._is_admitted(move)]
        self.stays = dict(self._stays())

    def _is_admitted(self, move: Movement) -> bool:
        plant, hours = self.plant, move.end - move.start
        if abs(move.quantity) <= plant.quantity_tolerance:
            return False
        outside = max(-move.start, move.end - plant.horizon)
        if (move.source, move.target) not in plant.links:
            self.violations[LINK] += max(abs(hours), TIME_TOLERANCE)
        elif move.quantity < 0 or hours <= TIME_TOLERANCE or outside > TIME_TOLERANCE:
            self.violations[HORIZON] += max(outside, -hours, TIME_TOLERANCE)
        else:
            self._check_grid(move.start, move.end)
            return True
        return False

    def _check_grid(self, *hours: float) -> None:
        step = self.plant.case.time_step
        for hour in hours if step else ():
            assert step
            if (distance := abs(hour - round(hour / step) * step)) > TIME_TOLERANCE:
                self.violations[TIME_STEP] += distance

    def _stays(self) -> Iterator[tuple[str, Span]]:
        plant = self.plant
        self.violations[BERTH] += sum(stay.vessel not in plant.vessels for stay in self.schedule.berthings)
        for name, row in plant.vessels.items():
            given = [(stay.start, stay.end) for stay in self.schedule.berthings if stay.vessel == name]
            work = [move for move in self.movements if name in (move.source, move.target)]
            unfinished = row.quantity - sum(move.quantity for move in work) > plant.quantity_tolerance
            if given:
                start, end = given[0]
                self._check_grid(start, end)
                self.violations[BERTH] += len(given) - 1 + (not work and not row.alongside)
            elif work:
                start, end = min(move.start for move in work), max(move.end for move in work)
            else:
                continue
            late = max((move.end for move in work), default=end) - end if unfinished else end - plant.horizon
            self.violations[BERTH] += late * (late > TIME_TOLERANCE)
            yield name, (start, float("inf") if unfinished else min(end, plant.horizon))

    def run(self) -> Evaluation:
        marking, horizon = self.opening.marking, self.plant.horizon
        hours = [hour for move in self.movements for hour in (move.start, move.end)]
        moment = moments([*hours, *(hour for stay in self.stays.values() for hour in stay)], horizon)
        changes = defaultdict[float, list[tuple[bool, Movement]]](list)
        for move in self.movements:
            changes[moment[move.start]].append((True, move))
            changes[moment[move.end]].append((False, move))
        for hour in sorted({0.0, horizon, *moment.values()}):
            while (event := marking.next_event()) < hour - TIME_TOLERANCE / 100:
                marking.advance(event)
                marking.fire()
            marking.advance(hour)
            if hour < horizon:
                self._switch(changes[hour], moment)
            self._move_vessels(hour, moment)
            if hour < horizon:
                marking.fire()
        marking.close()
        return Evaluation.of(marking.tally)

    def _switch(self, changes: list[tuple[bool, Movement]], moment: dict[float, float]) -> None:
        for starts, move in changes:
            link, hours = self.opening.links[move.source, move.target], moment[move.end] - moment[move.start]
            if hours > 0 and starts:
                self.opening.marking.add_flow(link, move.quantity / hours)
            elif hours > 0:
                self.opening.marking.remove_flow(link, move.quantity / hours)

    def _move_vessels(self, hour: float, moment: dict[float, float]) -> None:
        vessels = [
            (vessel, self.stays.get(self.plant.case.vessels[vessel.index].name))
            for vessel in self.opening.marking.vessels
        ]
        vessels.sort(key=lambda pair: pair[0].arrival)
        for vessel, stay in vessels:
            vessel.stay_is_given = True
            if stay and stay[1] < float("inf") and moment[stay[1]] == hour and moment[stay[0]] < hour:
                self._touch(vessel).leave(hour)
        for vessel, stay in vessels:
            if stay and moment[stay[0]] == hour and vessel.berthed_at > hour:
                self._touch(vessel).come_alongside(hour)

    def _touch(self, vessel: Vessel) -> Vessel:
        self.opening.marking.touch(vessel)
        return vessel
