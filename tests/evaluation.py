"""What the evaluator makes of a schedule, in the form in which the tests compare it with the simulator."""

from dataclasses import dataclass

from crudeflow.model.metrics import COSTS, METRICS, STEADINESS
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule
from crudeflow.petri.evaluator.constants import MEASURES, RULES
from crudeflow.petri.evaluator.replay import Replay
from crudeflow.petri.evaluator.tally import Tally
from crudeflow.petri.evaluator.timetable import Rates, Timetable


@dataclass(frozen=True)
class Evaluation:
    metrics: dict[str, float]
    violations: dict[str, float]  # the size of each rule that is broken, in hours

    @classmethod
    def of(cls, tally: Tally) -> "Evaluation":
        metrics = dict(zip(MEASURES, tally.metrics))
        metrics["cost"] = sum(metrics[name] for name in COSTS)
        metrics["profit"] = metrics["margin"] + metrics["stock_value"] - metrics["cost"]
        violations = {rule: size for rule, size in zip(RULES, tally.violations) if size > 0}
        return cls({name: metrics[name] for name in (*METRICS, *STEADINESS)}, violations)


def evaluate(plant: Plant, schedule: Schedule) -> Evaluation:
    """Returns the metrics of any schedule, and the size of each violation."""
    timetable, replay = Timetable(plant, schedule), Replay(plant, plant.quantity_tolerance)
    for flaw in timetable.flaws:
        replay.tally.violations[RULES.index(flaw.rule)] += flaw.hours
    rates: Rates = {}
    for line_up in timetable.line_ups:
        replay.switch(rates, line_up)
        replay.run_until(line_up.end)
        rates = line_up.rates
        for name, hour in timetable.sailings.items():
            if hour == line_up.end:
                replay.vessels[name].leave(hour)
    replay.marking.close()
    return Evaluation.of(replay.tally)
