"""`stress`: how a schedule fares when vessels are late, pumps are slow and equipment fails."""

import json
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

from crudeflow.files.save import write
from crudeflow.model.budget import bad_limit
from crudeflow.model.case import Case
from crudeflow.model.errors import InputError, Problem
from crudeflow.model.plant import Plant
from crudeflow.model.schedule import Schedule
from crudeflow.sim.operators import Operators, Scenario
from crudeflow.sim.risk import DistillerRisk, Estimate, Risk, VesselRisk
from crudeflow.sim.simulator import simulate
from crudeflow.study.disturbances import Disturbances
from crudeflow.study.journal import Journal, fingerprint
from crudeflow.study.trials import Trials

RUNS = 1000
REPLANNED_RUNS = 20
MOST_RUNS = 1_000_000
REPLAN_SECONDS = 3.0
BATCH = 25  # scenarios sent at once, since one takes less time than its journey


def stress(
    case: Case,
    schedule: Schedule,
    disturbances: Disturbances | None = None,
    *,
    runs: int | None = None,
    seed: int = 0,
    replan: bool = False,
    time_limit: float = REPLAN_SECONDS,
    workers: int = 1,
    cluster: str | None = None,
    out: str | PathLike[str] | None = None,
    fresh: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Risk:
    """Play a valid schedule through seeded scenarios. The answer is the same for any `workers` or `cluster`.

    With `replan` each scenario is rescheduled, with `time_limit` seconds for each new schedule; one that the clock cuts
    short may differ from run to run. Given a folder `out`, a study resumes from it, unless `fresh`.
    """
    from crudeflow.study.workers import answers

    disturbances = disturbances or Disturbances()
    if runs is None:
        runs = REPLANNED_RUNS if replan else RUNS
    _check(case, schedule, disturbances, runs, workers, time_limit)
    texts = json.dumps(case.to_data()), json.dumps(schedule.to_data())
    trials = Trials(*texts, disturbances, seed, time_limit if replan else None)
    subject = {"format": 1, "case": fingerprint(case.to_data()), "schedule": fingerprint(schedule.to_data())}
    subject |= asdict(disturbances) | {"seed": seed, "replan": replan, "time_limit": trials.replan_seconds}
    journal = Journal(None if out is None else Path(out), subject, fresh)

    scenarios = [f"scenario {number}" for number in range(runs)]
    left = [task for task in scenarios if task not in journal.done]
    size = 1 if replan else BATCH
    batches = [[task] for row in case.vessels if (task := f"vessel {row.name}") not in journal.done]
    batches += [left[i : i + size] for i in range(0, len(left), size)]
    say, done = progress or (lambda _: None), runs - len(left)
    if done:
        say(f"Resuming with {done:,} of {runs:,} scenarios done.")
    with closing(answers(trials, batches, workers, cluster)) as coming:
        for batch in coming:
            journal.add(batch)
            before, done = done, done + sum(task.startswith("scenario") for task, _ in batch)
            if 5 * done // runs > 5 * before // runs:
                say(f"{done:,} of {runs:,} scenarios done.")

    risk = _summary(case, schedule, [journal.done[task] for task in scenarios], journal.done, replan)
    if out is not None:
        write(Path(out) / "stress.json", json.dumps(risk.to_data(), indent=1) + "\n")
    return risk


def _check(case: Case, schedule: Schedule, sizes: Disturbances, runs: int, workers: int, time_limit: float) -> None:
    problems = sizes.problems(Plant(case))
    if not (isinstance(runs, int) and 2 <= runs <= MOST_RUNS):
        problems.append(Problem(f"must be a whole number from 2 to {MOST_RUNS:,}, not {runs}", place="runs"))
    if not (isinstance(workers, int) and workers >= 1):
        problems.append(Problem(f"must be a whole number, at least 1, not {workers}", place="workers"))
    problems += bad_limit(time_limit)
    if violations := simulate(case, schedule).violations:
        cause = f"must be valid before anything goes wrong, but {violations[0].message}; 'simulate' lists every fault"
        problems.append(Problem(cause, place="schedule"))
    if problems:
        raise InputError(problems)


def _summary(case: Case, schedule: Schedule, rows: list[dict[str, Any]], done: dict[str, Any], replan: bool) -> Risk:
    planned = Operators(case, schedule).carry_out(Scenario())
    hours = {each.name: [row["starved"].get(each.name, 0) for row in rows] for each in case.distillers}
    overdue = {each.name: [each.name in row["overdue"] for row in rows] for each in case.vessels}
    return Risk(
        runs=len(rows),
        planned_throughput=round(planned.throughput, 6),
        planned_demurrage=round(sum(map(planned.demurrage, overdue)), 6),
        starving=Estimate.chance([bool(row["starved"]) for row in rows]),
        lost_throughput=Estimate.mean([row["lost"] for row in rows]),
        demurrage=Estimate.mean([row["demurrage"] for row in rows]),
        distillers={
            name: DistillerRisk(Estimate.chance([each > 0 for each in samples]), Estimate.mean(samples))
            for name, samples in hours.items()
        },
        vessels={
            name: VesselRisk(**done[f"vessel {name}"], missing_deadline=Estimate.chance(samples))
            for name, samples in overdue.items()
        },
        replanned=Estimate.chance([row["replanned"] for row in rows]) if replan else None,
        not_replanned=Estimate.chance([row["stuck"] for row in rows]) if replan else None,
    )
