"""Simulated annealing on plans.

A sweep moves a checkpoint through the plan. Each move is made just after the checkpoint and played from there.
"""

import cython

from crudeflow.petri.evaluator.constants import BUCKETS, CHECKPOINT, NEVER, OPENING, Floats, Long, floats
from crudeflow.petri.evaluator.game import Game
from crudeflow.petri.evaluator.plan import Plan
from crudeflow.search.costs import CostEvaluator, Score
from crudeflow.search.dice import Dice
from crudeflow.search.editor import Editor
from crudeflow.search.moves import Moves

if not cython.compiled:
    from math import exp

TRIALS = 3  # at one checkpoint, for each operation near it
LEAST_ATTENTION = 0.25  # a factor on those, far from any fault
REACH = 3.0  # the strides by which a cause usually comes before its fault
HOPE = 0.3  # the share of the faults that lie ahead which a move is thought able to mend
SECOND_MOVE_CHANCE = 0.25
MENDING_CHANCE = 0.25  # in every play, the planner would undo too many moves
EXTENDING_CHANCE = 0.7
MISMATCH = 0.3  # of the faults, by which a play from the opening may be worse than the one from the checkpoint
ROUNDING = 1e-6
PLAY_WORK = 3  # the cost of setting up a play, in events


class Annealer:
    game: Game
    costs: CostEvaluator
    dice: Dice
    editor: Editor
    moves: Moves

    temperature: float = 0.0
    frontier: float  # the hour to which plans are played
    slack: float = 2.0  # by which the faults may rise before a play is abandoned, since other costs may fall

    stride: float  # operations that start between two checkpoints
    hour: float  # of the checkpoint
    next_hour: float
    step: float  # the mean hours between checkpoints in this sweep

    current: Plan
    fallback: Plan  # the current plan before this sweep
    candidate: Plan
    best: Plan  # confirmed by a play from the opening
    contender: Plan  # not confirmed yet
    score: Score
    candidate_score: Score
    best_score: Score
    contender_score: Score

    faults: Floats  # of the current plan, by the end of each time bucket
    plays: Long = 0
    work: Long = 0  # in events

    def __init__(self, game: Game, costs: CostEvaluator, dice: Dice, stride: float) -> None:
        self.game = game
        self.stride = stride
        self.costs = costs
        self.dice = dice
        self.editor = Editor(game, dice)
        self.moves = Moves(self.editor)
        self.current, self.candidate, self.best, self.contender, self.fallback = [
            Plan(len(game.lanes)) for _ in range(5)
        ]
        self.score, self.candidate_score = Score(costs.ranks), Score(costs.ranks)
        self.best_score, self.contender_score = Score(costs.ranks), Score(costs.ranks)
        self.editor.plan = self.candidate
        self.frontier = game.tally.horizon
        self.faults = floats(BUCKETS + 1)

    def take_up(self, plan: Plan, mending: bool) -> None:  # cpdef
        """Starts afresh from a plan, which the planner completes up to the frontier."""
        self.current.copy_from(plan)
        self.game.extending = self.game.mending = mending
        self._play(self.current, OPENING, NEVER, self.score)
        self.game.prune()
        self._replay(self.current, self.score)
        self.best.copy_from(self.current)
        self.best_score.copy_from(self.score)
        self.contender_score.copy_from(self.score)

    def open_sweep(self, start: float) -> None:  # cpdef
        """Adapts the penalties, and prepares to try moves from this hour to the frontier."""
        self.editor.frontier = self.frontier
        self.game.buckets_per_hour = BUCKETS / self.frontier
        self.costs.adapt(self.score)
        self.fallback.copy_from(self.current)
        self.step = self._usual_step(start)
        self.hour = start
        self._move_checkpoint(OPENING)

    def survey(self) -> None:  # cpdef
        """Picks the hours after the checkpoint in which moves are made, and tidies the plan there."""
        editor = self.editor
        step = self.step * self.dice.between(0.5, 1.5)
        self.next_hour = self.hour + step
        editor.now = self.hour
        editor.soon = min(self.hour + 1.5 * step, self.frontier)
        self.moves.tidy()
        self.game.extending = self.game.mending = False
        if self._passes(ROUNDING):
            self.accept()
        editor.survey(self.current)

    def try_moves(self) -> None:  # cpdef
        """Tries single moves, each of which Metropolis's rule accepts or refuses."""
        trials: int = int(TRIALS * self.editor.nearby_count * self._attention())
        for _ in range(trials):
            if self.editor.nearby_count:
                self.draw_move()
                if self._passes(self.temperature * self.dice.exponential()):
                    self.accept()
                    self.editor.survey(self.current)

    def move_on(self) -> bool:  # cpdef
        """Moves the checkpoint on. Returns false at the end of the sweep."""
        self.hour = self.next_hour
        if self.hour < self.frontier:
            if self.contender_score.violation <= 0:
                self._confirm()
            self._move_checkpoint(CHECKPOINT)
            return True
        self._confirm()
        cost = self.score.cost
        self._replay(self.current, self.score)
        # An edit can, rarely, change how an operation ran before the checkpoint.
        if self.score.cost > cost + self.slack + MISMATCH * self.score.faults:
            self.current.copy_from(self.fallback)
            self._replay(self.current, self.score)
        return False

    def _replay(self, plan: Plan, score: Score) -> None:
        self.game.extending = self.game.mending = False
        self._play(plan, OPENING, NEVER, score)
        self.game.prune()

    def _usual_step(self, start: float) -> float:
        count: int = 1
        for row in self.current.rows:
            for operation in row.operations[: row.count]:
                count += operation.start >= start
        return (self.frontier - start) * min(0.5, self.stride / count)

    def _move_checkpoint(self, slot: int) -> None:
        game = self.game
        game.extending = game.mending = False
        game.cutoff = NEVER
        game.restore(slot)
        if self.hour > 0:
            game.play(self.current, self.hour)
            game.marking.fire()
            self.work += game.events
        game.save(CHECKPOINT)
        self._play(self.current, CHECKPOINT, NEVER, self.score)
        game.prune()
        self._set_ceilings()
        self.candidate.copy_from(self.current)

    def _set_ceilings(self) -> None:
        """Notes the faults of the last play, which later plays may not exceed by much at any hour."""
        game = self.game
        faults = 0.0
        for bucket in range(BUCKETS + 1):
            faults = self.faults[bucket] = max(faults, game.faults[bucket])
        self.faults[BUCKETS] = self.score.faults
        for bucket in range(BUCKETS + 1):
            faults = self.faults[min(bucket + 2, BUCKETS)]
            game.ceilings[bucket] = faults + HOPE * (self.score.faults - faults)

    def _attention(self) -> float:
        """Returns a factor on the trials, which is high just before the hours in which the faults arise."""
        if self.score.faults <= ROUNDING:
            return 1.0
        first = self.game.bucket_of(self.hour)
        fading = exp(-1 / (REACH * self.step * self.game.buckets_per_hour))
        weight = 1.0
        ahead = 0.0
        for bucket in range(first + 1, BUCKETS + 1):
            ahead += weight * (self.faults[bucket] - self.faults[bucket - 1])
            weight *= fading
        return LEAST_ATTENTION + 2 * ahead / self.score.faults

    def reset_candidate(self) -> None:
        self._copy_ahead(self.candidate, self.current)

    def draw_move(self) -> None:
        """Makes the candidate the current plan with a random move or two."""
        game = self.game
        moves = self.moves
        self.reset_candidate()
        moves.needs_planner = False
        while not moves.make():
            pass
        while self.dice.chance(SECOND_MOVE_CHANCE):
            moves.make()
        game.mending = moves.needs_planner or self.dice.chance(MENDING_CHANCE)
        game.extending = game.mending or self.dice.chance(EXTENDING_CHANCE)

    def _passes(self, allowance: float) -> bool:
        return self.rise(allowance) <= allowance

    def rise(self, allowance: float) -> float:
        """Plays the candidate. Returns what it costs more than the current plan, or NEVER if over the allowance."""
        game = self.game
        for _ in range(2):  # what the planner or the pruning has edited is played once more
            played = self._play(self.candidate, CHECKPOINT, allowance + self.slack, self.candidate_score)
            if not played or self.candidate_score.cost > self.score.cost + allowance:
                return NEVER
            game.prune()
            if not game.edited:
                break
            game.extending = game.mending = False
        return self.candidate_score.cost - self.score.cost

    def accept(self) -> None:  # cpdef
        """Makes the candidate, which has just been played, the current plan."""
        self._keep_past()
        self._copy_ahead(self.current, self.candidate)
        self.score.copy_from(self.candidate_score)
        self._set_ceilings()
        if self.score.beats(self.contender_score):
            self.contender.copy_from(self.current)
            self.contender_score.copy_from(self.score)

    def _keep_past(self) -> None:
        """Keeps the accepted edits from changing what a play from the opening does before the checkpoint."""
        for lane in self.game.lanes:
            saved = lane.saved_lanes[CHECKPOINT]
            if lane.vessel is not None and lane.vessel.arrival >= self.hour:
                continue
            row = self.candidate.rows[lane.index]
            old_row = self.current.rows[lane.index]
            if saved.running:
                row.operations[saved.position].keep_blend_of(old_row.operations[saved.position])
            if saved.following < row.count and not (saved.running and saved.due > self.hour):
                operation = row.operations[saved.following]
                if saved.following < old_row.count:
                    old = old_row.operations[saved.following]
                    if operation.starts_like(old):
                        continue
                operation.earliest = max(operation.earliest, self.hour)

    def _play(self, plan: Plan, slot: int, cutoff: float, score: Score) -> bool:
        game = self.game
        game.restore(slot)
        game.cutoff = cutoff
        played = game.play(plan, self.frontier)
        self.plays += 1
        self.work += game.events + PLAY_WORK
        if played:
            game.close()
            self.costs.read(score)
        else:
            score.cost = score.violation = score.faults = NEVER
        return played

    def _copy_ahead(self, plan: Plan, original: Plan) -> None:
        """Copies the operations that had not ended at the checkpoint."""
        for lane in self.game.lanes:
            saved = lane.saved_lanes[CHECKPOINT]
            plan.rows[lane.index].copy_from(original.rows[lane.index], max(0, saved.position))

    def _confirm(self) -> None:
        if not self.contender_score.beats(self.best_score):
            return
        self._replay(self.contender, self.contender_score)
        if self.contender_score.beats(self.best_score):
            self.best.copy_from(self.contender)
            self.best_score.copy_from(self.contender_score)
        self.contender_score.copy_from(self.best_score)
