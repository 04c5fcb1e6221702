"""The tasks of a stress test: one scenario, or the delay that one vessel can absorb."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from math import ceil
from typing import Any

from crudeflow.model.case import Case
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Schedule
from crudeflow.sim.operators import Operators, Scenario, Week
from crudeflow.study.disturbances import Disturbances

STEPS_PER_HOUR = 10


@dataclass(frozen=True)
class Trials:
    """Plain enough to send to a worker. An answer depends on these fields and the task, and on nothing else."""

    case: str  # as JSON
    schedule: str
    disturbances: Disturbances
    seed: int
    replan_seconds: float | None

    def __call__(self, task: str) -> dict[str, Any]:
        kind, _, name = task.partition(" ")
        return self.scenario(int(name)) if kind == "scenario" else self.slack(name)

    def scenario(self, number: int) -> dict[str, Any]:
        operators, planned, schedule = _prepared(self.case, self.schedule)
        plant = operators.plant
        scenario = self.disturbances.scenario(plant, self.seed, number)
        answer: dict[str, Any] = {}
        if self.replan_seconds is not None:
            from crudeflow.study.reactions import react

            new, stuck = react(plant, schedule, scenario, self.replan_seconds, self.seed)
            answer = {"replanned": new is not schedule, "stuck": stuck}
            operators = operators if new is schedule else Operators(plant.case, new)
        week = operators.carry_out(scenario)
        return answer | {
            "lost": _lost(planned, week),
            "demurrage": sum(map(week.demurrage, plant.vessels)),
            "starved": {name: hours for name in plant.distillers if (hours := week.starved_hours(name))},
            "overdue": [name for name in plant.vessels if _overdue(week, name)],
        }

    def slack(self, vessel: str) -> dict[str, Any]:
        operators, planned, _ = _prepared(self.case, self.schedule)
        plant = operators.plant

        @cache
        def late(steps: int) -> Week:
            return operators.carry_out(Scenario(late={vessel: steps / STEPS_PER_HOUR}))

        def most(harmed: Callable[[Week], bool]) -> float | None:
            safe, unsafe = 0, ceil((plant.horizon + 1) * STEPS_PER_HOUR)
            if not harmed(late(unsafe)):
                return None
            while unsafe - safe > 1:
                middle = (safe + unsafe) // 2
                safe, unsafe = (safe, middle) if harmed(late(middle)) else (middle, unsafe)
            return safe / STEPS_PER_HOUR

        return {
            "delay_without_loss": most(lambda week: _lost(planned, week) > 0),
            "delay_without_starving": most(lambda week: any(map(week.starved_hours, plant.distillers))),
            "delay_within_deadline": most(lambda week: any(_overdue(week, name) for name in plant.vessels)),
        }


@lru_cache(maxsize=1)
def _prepared(case: str, schedule: str) -> tuple[Operators, float, Schedule]:
    loaded = Schedule.model_validate_json(schedule)
    operators = Operators(Case.model_validate_json(case), loaded)
    return operators, operators.carry_out(Scenario()).throughput, loaded


def _lost(planned: float, week: Week) -> float:
    lost = planned - week.throughput
    return lost if abs(lost) > week.plant.quantity_tolerance else 0.0


def _overdue(week: Week, vessel: str) -> bool:
    return week.sailed(vessel) > week.plant.deadline(vessel) + 2 * TIME_TOLERANCE
