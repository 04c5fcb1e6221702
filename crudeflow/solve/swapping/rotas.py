"""Better choices of blending tanks. One core solves a master while the other tries the last one's swaps."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from math import ceil
from time import monotonic
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from crudeflow.milp.periods.outline import outline
from crudeflow.milp.rota.duty import Rota
from crudeflow.milp.rota.farm import Farm, tank_groups
from crudeflow.milp.rota.queue import in_turn
from crudeflow.milp.rota.tangent import Tangent
from crudeflow.milp.rota.tariff import Tariff
from crudeflow.model.budget import Budget
from crudeflow.model.metrics import better
from crudeflow.model.result import Round, improved_by
from crudeflow.model.schedule import Schedule
from crudeflow.model.words import counted
from crudeflow.petri.dispatch.flowsheet import Flowsheet
from crudeflow.run.state import Found
from crudeflow.solve.retiming import Retimer
from crudeflow.solve.settings import SWAPS
from crudeflow.solve.swapping.choosers import Chooser
from crudeflow.solve.swapping.questions import Question, next_question
from crudeflow.solve.swapping.trials import Trials
from crudeflow.solve.swapping.walk import Walk


class Home(NamedTuple):
    """The best rota of a walk. The simulator has passed it."""

    tariff: Tariff
    rota: Rota
    cost: float
    metrics: dict[str, float]


class Proposals(NamedTuple):
    question: Question
    groups: list[tuple[int, ...]]
    row: int | None  # in the trace, if a sampler made them


@cache
def _blas() -> ThreadpoolController:
    """Its threads only get in each other's way on arrays this small, and in the sampler's."""
    return ThreadpoolController().select(user_api="blas")


def _is_worth_a_walk(farm: Farm) -> bool:
    """It has something to choose, fits the dense LP, and breaks no rule in its rota that it keeps in the schedule."""
    if all(stint.duty.fixed for stint in farm.rota) or len(farm.rota) > SWAPS.most_stints:
        return False
    return bool(Tangent(farm, farm.rota).matrix[:, 0].max() < SWAPS.misread)


class Rotas:
    def __init__(self, retimer: Retimer, flowsheet: Flowsheet) -> None:
        run = self.run = retimer.run
        self.retimer, self.flowsheet, self.rng = retimer, flowsheet, np.random.default_rng(abs(run.seed))
        # Events move freely in a rota, and it knows of no earlier plan.
        self.groups = [] if run.plant.case.time_step or run.precedent else tank_groups(flowsheet)
        self.known: Found | None = None  # the run's best, when this last looked
        self.other: Callable[[], Schedule] | None = None  # a fresh start, for when the walk has stalled
        self.pending: Proposals | None = None
        self.last_sound: Rota | None = None  # of the walk in hand
        self.rounds = self.idle = self.starts = 0
        self.tried = 0  # rounds, of which one on a small rota counts for several
        self.work = 0.0
        self.method = ""  # of the walk in hand

    @property
    def is_gaining(self) -> bool:
        return self.run.best is not self.known or self.idle < self._patience

    @property
    def _patience(self) -> float:
        return SWAPS.patience + SWAPS.patience_per_stint * len(self.home.rota)

    def step(self, chooser: Chooser, budget: Budget) -> None:
        run = self.run
        with run.stage("swaps"), _blas().limit(limits=1):
            self.rounds, self.idle = self.rounds + 1, self.idle + 1
            run.outcomes["swaps"] = f"{counted(self.rounds, 'master')}, from {counted(self.starts or 1, 'schedule')}"
            assert run.best
            if run.best is not self.known:
                self._start(run.best, budget)
            elif self.idle > self._patience and (self.other or self.idle % SWAPS.restart_every == 0):
                self._start_again(run.best, budget)
            elif self.idle % SWAPS.requeue_every == 0 and self.walk.is_sound:
                self._requeue(budget)
            if self.groups:
                work = self.walk.work
                self._round(chooser, budget)
                self.work += self.walk.work - work
                self.tried += ceil(SWAPS.usual_stints / len(self.home.rota))
                self._look()
            on_time = self.groups and self.home.tariff.severity > 1 and not self.home.tariff.farm.late(self.home.rota)
            self.known = None if on_time else run.best  # read anew, so that no vessel may be late again

    def _farm(self, schedule: Schedule, names: list[str]) -> Farm:
        self.work += len(schedule.movements) / 3
        return Farm(self.flowsheet, outline(self.retimer.board, schedule), names)

    def _start(self, found: Found, budget: Budget) -> None:
        while self.groups:
            farm = self._farm(found.schedule, self.groups[0])
            if _is_worth_a_walk(farm):
                tariff = Tariff(farm, self.retimer.weights)
                self.starts, self.idle, self.method = self.starts + 1, 0, found.method
                self._walk_from(tariff, farm.rota)
                self.home = Home(tariff, farm.rota, self.walk.here.cost, found.metrics)
                self._stride(budget)
                return
            self.groups.pop(0)

    def _start_again(self, best: Found, budget: Budget) -> None:
        """From another pass if there is one, and otherwise with the next group of tanks."""
        other, self.other, idle = self.other() if self.other else None, None, self.idle
        if other and not (simulation := self.run.judged(other, "petri")).violations:
            self.groups.sort(key=len, reverse=True)
            self._start(Found(other, simulation, "petri"), budget)
        else:
            self.groups.append(self.groups.pop(0))
            self._start(best, budget)
            self.idle = idle

    def _walk_from(self, tariff: Tariff, rota: Rota) -> None:
        self.walk, self.pending, self.last_sound = Walk(tariff, rota, self.rng), None, None
        self.trials = Trials(self.walk)

    def _stride(self, budget: Budget) -> None:
        """The LP alone, for as long as it gains."""
        walk = self.walk
        for _ in range(SWAPS.strides):
            gained = walk.stride(budget)
            if walk.is_sound and walk.here.cost < self.home.cost:
                self._look()
            if not gained or self.walk is not walk:
                return

    def _requeue(self, budget: Budget) -> None:
        """Walks on from a draft in which a late vessel has its turn, if one has been passed."""
        farm, rota = self.walk.farm, self.walk.here.rota
        late = farm.late(rota)
        for i in self.rng.permutation(len(late)):
            if draft := in_turn(farm, rota, late[i].vessel):
                # The draws keep their limits, which the draft may break.
                other = self._farm(draft, list(farm.names))
                rota = [stint for stint in other.rota if stint.duty.fills] + [s for s in rota if not s.duty.fills]
                self._walk_from(Tariff(other, self.retimer.weights), rota)
                self._stride(budget)
                return

    def _round(self, chooser: Chooser, budget: Budget) -> None:
        from crudeflow.qubo.swap_encoding import encode, proposals  # it loads dimod

        run, earlier = self.run, self.pending
        question = next_question(self.walk, chooser.size, self.idle > SWAPS.calm, budget)
        qubo, beside = encode(question.master), replace(budget)
        with ThreadPoolExecutor(1) as pool:
            rng = self.rng.spawn(1)[0]
            job = pool.submit(chooser.choose, question.master, qubo, rng, beside) if qubo.size else None
            try:
                if earlier:
                    self._try_out(earlier, chooser, budget)
                samples, calls = job.result() if job else ([], 0)
            finally:
                beside.deadline = 0
        groups = proposals(question.master, qubo, samples, budget)
        self.pending = Proposals(question, groups, len(run.trace) if calls else None)
        if calls:
            run.sampler_calls += calls
            run.trace.append(Round(round(monotonic() - run.began, 3), None, self.home.cost, 0, 0, qubo.size, calls))
            if not run.master or qubo.size > run.master.num_variables:
                run.master = qubo.model()
        if not chooser.size:  # there will be no further round
            self._try_out(self.pending, chooser, budget)

    def _try_out(self, proposals: Proposals, chooser: Chooser, budget: Budget) -> None:
        trace, tries = self.run.trace, SWAPS.tries
        if self.run.annealing.max_calls < SWAPS.few_calls:
            tries = SWAPS.tries_if_few_calls
        taken, refused = self.trials.run(proposals.question, proposals.groups, tries, budget)
        if taken:
            self.method = improved_by(self.method, chooser.name)
        if (row := proposals.row) is not None:
            trace[row] = replace(trace[row], optimality_cuts=taken, feasibility_cuts=refused, samples_used=taken > 0)

    def _look(self) -> None:
        """Offers a better rota. The walk turns back if it is lost, or has harmed what a rota does not know of."""
        walk, home = self.walk, self.home
        if not walk.is_sound:
            if walk.astray > SWAPS.astray and self.last_sound:
                walk.go_to(self.last_sound)
            elif walk.astray > 2 * SWAPS.astray:
                self._walk_from(home.tariff, home.rota)
            return
        if walk.here.cost > home.cost + SWAPS.furthest * home.tariff.grain:
            self._walk_from(home.tariff, home.rota)
            return
        self.last_sound = walk.here.rota
        if walk.here.cost < home.cost - SWAPS.least_gain * home.tariff.grain:
            self.work += len(walk.here.rota) / 6
            simulation = self.run.judged(walk.farm.schedule(walk.here.rota), self.method)
            if simulation.violations or better(home.metrics, simulation.metrics, self.run.objective):
                self._walk_from(home.tariff, home.rota)
            else:
                self.home, self.idle = Home(walk.tariff, walk.here.rota, walk.here.cost, simulation.metrics), 0
