"""A genetic algorithm and a tabu search over the binaries of a MILP. An LP grades each point."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from crudeflow.milp.model import Matrices, Vector
from crudeflow.model.budget import Budget
from crudeflow.qubo.master import Master
from crudeflow.qubo.neighbourhoods import Families
from crudeflow.qubo.outcome import Outcome
from crudeflow.qubo.subproblem import Point, Subproblem

PENALTY = 0.3  # for a row broken by one binary's worth, as a share of the largest cost coefficient
DRAWN = 200  # moves that are estimated before any is put to the LP
CANDIDATES = 8  # moves that the tabu search puts to the LP in a step
TENURE = 3
RESTART = 40  # steps without a gain
POPULATION = 12
MUTATION_DRAWN = 10
THRESHOLD = 0.25  # above which the relaxation is rounded up
ENDLESS = 10**9


@dataclass(frozen=True)
class Graded:
    x: Vector
    fitness: float  # the cost, plus penalties
    slope: Vector  # of the LP's share of the fitness


class Landscape:
    """The binaries, with an elastic subproblem that grades infeasible points too. Feasible ones go to `outcome`."""

    def __init__(self, model: Matrices, outcome: Outcome, budget: Budget, rng: np.random.Generator) -> None:
        self.model, self.outcome, self.budget, self.rng = model, outcome, budget, rng
        self.logic = logic = Master(model)
        self.size, self.penalty = len(logic.low), PENALTY * np.abs(model.cost).max()
        self.elastic = Subproblem(_elastic(model, self.penalty))
        self.relaxed = Subproblem(model).solve(logic.low, logic.high, budget).x
        self.seen: dict[bytes, Graded] = {}
        rows = sparse.csr_array(logic.rows)
        row_slices = [slice(a, b) for a, b in zip(rows.indptr, rows.indptr[1:])]
        exactly_one = np.flatnonzero((logic.row_low == 1) & (logic.row_high == 1))
        self.choices = [rows.indices[row_slices[i]] for i in exactly_one if (rows.data[row_slices[i]] == 1).all()]
        self.choice = np.full(self.size, -1)  # such as the stays of one vessel, of which exactly one is taken
        for i, members in enumerate(self.choices):
            self.choice[members] = i
        self.scale = np.maximum(abs(rows).max(axis=1).toarray().ravel(), 1e-9)
        self.columns = np.vstack([rows.T.toarray(), np.zeros(rows.shape[0])])  # index -1 is no binary
        pattern = sparse.csr_array(model.matrix != 0).astype(float)[:, np.flatnonzero(model.binary)]
        self.related = (pattern.T @ pattern).toarray() > 0

    def rounded(self, noise: float = 0.0) -> Vector:
        """The LP relaxation, rounded. `noise`, from 0 to 1, shakes the threshold and the choices."""
        assert self.relaxed is not None
        middle = THRESHOLD + noise * self.rng.uniform(-0.15, 0.25)
        x = self.relaxed > middle * (1 + noise * self.rng.uniform(-1, 1, self.size))
        return self.repaired(x.astype(float), self.relaxed * (1 - noise * self.rng.random(self.size)))

    def repaired(self, x: Vector, merit: Vector) -> Vector:
        for members in self.choices:
            x[members] = 0
            x[members[merit[members].argmax()]] = 1
        return x

    def grade(self, x: Vector) -> Graded:
        self.budget.check()
        if (key := np.packbits(x > 0).tobytes()) not in self.seen:
            point, width = self.elastic.solve(x, x, self.budget), len(self.model.cost)
            if point.values is None or not point.cut:
                return Graded(x, np.inf, np.zeros(self.size))
            broken = float(self._broken(self.logic.rows @ x))
            if broken + point.values[width:].sum() < 1e-7:
                self.outcome.offer(Point(point.objective, x=x, values=point.values[:width]))
            self.seen[key] = Graded(x, point.objective + self.penalty * broken, point.cut.slope)
        return self.seen[key]

    def moves(self, at: Graded, count: int) -> NDArray[np.intp]:
        """Random pairs (switch off, switch on), where -1 is neither, the most promising by the LP's duals first.

        A move changes a choice, flips one other binary, or swaps two that share a row.
        """
        rng, x, free = self.rng, at.x, self.choice < 0
        off = rng.choice(np.append(np.flatnonzero(x), -1), count)
        partners = np.where(free[off, None], self.related[off] & free, self.choice == self.choice[off, None]) & (x == 0)
        kind = np.where(off < 0, 0, np.where(free[off], rng.integers(4, size=count), 2))  # on, off, swap, swap
        partners[kind == 0], partners[kind == 1] = free & (x == 0), False
        on = np.where(partners.any(axis=1), (partners * rng.random(partners.shape)).argmax(axis=1), -1)
        off[kind == 0] = -1
        slope, sums = np.append(at.slope, 0), self.logic.rows @ x + self.columns[on] - self.columns[off]
        order = np.argsort(slope[on] - slope[off] + self.penalty * self._broken(sums), kind="stable")
        return np.column_stack([off, on])[order[(off != on)[order]]]

    def _broken(self, sums: Vector) -> Vector:
        excess = np.maximum(0, np.maximum(self.logic.row_low - sums, sums - self.logic.row_high))
        return np.asarray((excess / self.scale).sum(axis=-1))


def _elastic(model: Matrices, penalty: float) -> Matrices:
    """Rows that join binaries to flows may be broken at a price. Rows in binaries alone are left to the caller."""
    matrix = sparse.csr_array(model.matrix)
    kept = np.flatnonzero(abs(matrix) @ (~model.binary).astype(float))
    matrix, low, high = matrix[kept], model.row_low[kept], model.row_high[kept]
    weight = abs(matrix[:, np.flatnonzero(model.binary)]).max(axis=1).toarray().ravel()
    give = sparse.diags_array(weight, format="csc")
    up, down = (np.flatnonzero((weight > 0) & np.isfinite(side)) for side in (low, high))
    zeros = np.zeros(len(up) + len(down))
    return replace(
        model,
        cost=np.append(model.cost, zeros + penalty),
        matrix=sparse.hstack([matrix, give[:, up], -give[:, down]], format="csr"),
        row_low=low,
        row_high=high,
        low=np.append(model.low, zeros),
        high=np.append(model.high, zeros + np.inf),
        binary=np.append(model.binary, zeros > 0),
    )


def _moved(x: Vector, move: NDArray[np.intp]) -> Vector:
    padded = np.append(x, 0)
    padded[move] = 0, 1
    return padded[:-1]


def rounding(model: Matrices, outcome: Outcome, budget: Budget, seed: int = 0, steps: int = ENDLESS) -> None:
    """Only the starting points of the other heuristics. It shows what their searches add."""
    land = Landscape(model, outcome, budget, np.random.default_rng(seed))
    for step in range(steps if land.relaxed is not None else 0):
        land.grade(land.rounded(min(step, 1)))


def tabu(model: Matrices, outcome: Outcome, budget: Budget, seed: int = 0, steps: int = ENDLESS) -> None:
    """Takes the best candidate that is not tabu, or any that beats the record. Restarts when it stalls."""
    land = Landscape(model, outcome, budget, rng := np.random.default_rng(seed))
    if land.relaxed is None:
        return
    now = best = land.grade(land.rounded())
    until, idle = np.zeros(land.size + 1), 0
    for step in range(steps):
        budget.check()
        options: list[tuple[Graded, NDArray[np.intp]]] = []
        for move in land.moves(now, DRAWN)[:CANDIDATES]:
            graded = land.grade(_moved(now.x, move))
            if until[move].max() <= step or graded.fitness < best.fitness - 1e-9:
                options.append((graded, move))
                if graded.fitness < now.fitness - 1e-9:
                    break
        if options:
            graded, move = min(options, key=lambda option: option[0].fitness)
            if graded.fitness < now.fitness + land.penalty / 10:  # a sample of moves may hold only ruinous ones
                now, until[move[move >= 0]] = graded, step + 1 + TENURE * rng.uniform(0.5, 1.5)
        best, idle = (now, 0) if now.fitness < best.fitness - 1e-9 else (best, idle + 1)
        if idle and idle % RESTART == 0:
            now = best if idle < 10 * RESTART else land.grade(land.rounded(1))
            best, idle = now, idle % (10 * RESTART)


def genetic(
    model: Matrices, outcome: Outcome, budget: Budget, seed: int = 0, steps: int = ENDLESS, families: Families = ()
) -> None:
    """Steady state, with tournaments of two and no duplicates. A step breeds one child, which replaces the worst."""
    land = Landscape(model, outcome, budget, rng := np.random.default_rng(seed))
    if land.relaxed is None:
        return
    place = np.cumsum(model.binary) - 1
    genes = [[place[list(group)] for group in family] for family in families] or [list(np.arange(land.size)[:, None])]
    people: list[Graded] = []
    idle = 0
    for _ in range(steps):
        if not people or idle > 50 * POPULATION:
            people, idle = [land.grade(land.rounded(noise)) for noise in np.linspace(0, 1, POPULATION)], 0
        people.sort(key=lambda one: one.fitness)
        mother, father = (people[rng.integers(POPULATION, size=2).min()] for _ in range(2))
        x, groups = mother.x.copy(), genes[rng.integers(len(genes))]
        if rng.random() < 0.5:  # two-point crossover, on periods or on equipment
            for group in groups[slice(*np.sort(rng.integers(len(groups) + 1, size=2)))]:
                x[group] = father.x[group]
            x = land.repaired(x, 2 * x + mother.x + 0.5 * rng.random(land.size))
        while np.array_equal(x, mother.x) or rng.random() < 0.3:
            budget.check()
            for move in land.moves(replace(mother, x=x), MUTATION_DRAWN)[:1]:
                x = _moved(x, move)
        child = land.grade(x)
        idle = 0 if child.fitness < people[0].fitness - 1e-9 else idle + 1
        if child.fitness < people[-1].fitness and all(child is not one for one in people):
            people[-1] = child
