"""Scores moves alone and in pairs, for the Benders master, and plays any set of them together."""

from crudeflow.petri.evaluator.constants import CHECKPOINT, NEVER, Floats, Ints, Long, floats, ints
from crudeflow.petri.evaluator.lane import Lane
from crudeflow.petri.evaluator.plan import Operation, Plan, Row
from crudeflow.search.annealer import Annealer

EQUIPMENT_BITS = 63  # in a larger plant some equipment shares a bit, and a few pairs are scored needlessly
CEILING = 6.0  # the cost by which a move's faults may rise before its play is abandoned
NO_CHANGE = -1


class Patch:
    """One move's result: for each lane, the places that it replaces, and the operations that take them."""

    plan: Plan
    firsts: Ints
    ends: Ints
    equipment: Long  # a bit for each source and target that it involves
    start: float  # of the first operation that it involves
    end: float
    rise: float  # in cost
    allowance: float  # the rise that annealing would accept from it

    def __init__(self, lanes: int) -> None:
        self.plan = Plan(lanes)
        self.firsts = ints(lanes)
        self.ends = ints(lanes)

    def take(self, old: Plan, new: Plan, lanes: list[Lane]) -> None:
        """Becomes the difference between two plans."""
        self.equipment = 0
        self.start = NEVER
        self.end = 0.0
        for lane in lanes:
            self._take_row(
                lane.index, old.rows[lane.index], new.rows[lane.index], lane.saved_lanes[CHECKPOINT].following
            )

    def _take_row(self, lane: int, old: Row, new: Row, begun: int) -> None:
        """A patch that changes one of the operations that have begun holds them all, so that no other shifts them."""
        first: int = 0
        end = old.count
        new_end = new.count
        while first < min(end, new_end) and self._is_same(old.operations[first], new.operations[first]):
            first += 1
        while max(first, begun) < min(end, new_end) and self._is_same(
            old.operations[end - 1], new.operations[new_end - 1]
        ):
            end -= 1
            new_end -= 1
        row = self.plan.rows[lane]
        row.count = 0
        self.firsts[lane] = first
        self.ends[lane] = end
        if first == end == new_end:
            self.firsts[lane] = self.ends[lane] = NO_CHANGE
        for place in range(first, end):
            self._involve(old.operations[place])
        for place in range(first, new_end):
            self._involve(new.operations[place])
            row.insert(row.count).copy_from(new.operations[place])

    def _is_same(self, one: Operation, other: Operation) -> bool:
        if not one.starts_like(other) or one.until != other.until or one.quantity != other.quantity:
            return False
        return one.rate == other.rate and one.shares[0] == other.shares[0] and one.intricacy() == other.intricacy()

    def _involve(self, operation: Operation) -> None:
        bit: Long = 1
        if operation.start < NEVER:
            self.start = min(self.start, operation.start)
            self.end = max(self.end, operation.end)
        for route in operation.routes[: operation.count]:
            self.equipment |= bit << (route.source.index % EQUIPMENT_BITS)
            self.equipment |= bit << (route.target.index % EQUIPMENT_BITS)

    def touches(self, other: "Patch") -> bool:
        """Returns whether both involve the same equipment, and the same hours."""
        return self.equipment & other.equipment != 0 and self.start <= other.end and other.start <= self.end

    def clashes_with(self, other: "Patch") -> bool:
        """Returns whether both replace the same operation, or add theirs at the same place."""
        for lane in range(len(self.firsts)):
            first = max(self.firsts[lane], other.firsts[lane])
            if self.firsts[lane] == other.firsts[lane] > NO_CHANGE or first < min(self.ends[lane], other.ends[lane]):
                return True
        return False


class Neighbourhood:
    """The moves near the annealer's checkpoint. All costs are rises over that of its current plan."""

    annealer: Annealer
    patches: list[Patch]
    count: int = 0
    pairs: Floats  # a row for each patch: what two cost together beyond their sum, or NEVER if they cannot combine
    chosen: Ints  # 1 for each patch in the set that is played

    def __init__(self, annealer: Annealer, size: int) -> None:
        self.annealer = annealer
        self.patches = [Patch(len(annealer.game.lanes)) for _ in range(size)]
        self.pairs = floats(size * size)
        self.chosen = ints(size)

    def score_moves(self) -> None:  # cpdef
        """Plays a random move for each patch, and keeps those that are new and were not abandoned."""
        annealer = self.annealer
        self.count = 0
        for _ in range(len(self.patches)):
            annealer.draw_move()
            patch = self.patches[self.count]
            patch.allowance = annealer.temperature * annealer.dice.exponential()
            patch.rise = annealer.rise(patch.allowance + CEILING)
            if patch.rise < NEVER:
                patch.take(annealer.current, annealer.candidate, annealer.game.lanes)
                self.count += self._is_new(patch)

    def _is_new(self, patch: Patch) -> bool:
        """Returns whether a patch changes something, and repeats none that is kept."""
        for other in self.patches[: self.count]:
            if other.rise == patch.rise and other.equipment == patch.equipment:
                return False
        return patch.equipment != 0

    def score_pairs(self) -> None:  # cpdef
        """Plays together each two moves that touch and could pay. Others are taken to be independent."""
        for place in range(self.count):
            self.chosen[place] = 0
        for first in range(self.count):
            self.pairs[first * self.count + first] = 0.0
            for second in range(first):
                cost = self._pair_cost(first, second)
                self.pairs[first * self.count + second] = self.pairs[second * self.count + first] = cost

    def _pair_cost(self, first: int, second: int) -> float:
        one = self.patches[first]
        other = self.patches[second]
        if one.clashes_with(other):
            return NEVER
        if not one.touches(other) or one.rise + other.rise > one.allowance + other.allowance:
            return 0.0
        self.chosen[first] = self.chosen[second] = 1
        rise = self.rise_of_chosen(one.allowance + other.allowance)
        self.chosen[first] = self.chosen[second] = 0
        return min(NEVER, rise - one.rise - other.rise)

    def rise_of_chosen(self, allowance: float) -> float:  # cpdef
        """Makes the chosen moves, which must not clash, the annealer's candidate, and plays it."""
        annealer = self.annealer
        annealer.reset_candidate()
        for lane in annealer.game.lanes:
            self._patch_row(lane.index, lane.saved_lanes[CHECKPOINT].position)
        annealer.game.extending = annealer.game.mending = False
        return annealer.rise(allowance + CEILING)

    def _patch_row(self, lane: int, position: int) -> None:
        """Works from the end of the row, so that the places of the earlier patches stay right."""
        row = self.annealer.candidate.rows[lane]
        patch = self._last_before(lane, row.count + 1)
        while patch is not None and patch.firsts[lane] >= position:
            first = patch.firsts[lane]
            for _ in range(first, patch.ends[lane]):
                row.remove(first)
            added = patch.plan.rows[lane]
            for place in range(added.count):
                row.insert(first + place).copy_from(added.operations[place])
            patch = self._last_before(lane, first)

    def _last_before(self, lane: int, end: int) -> Patch | None:
        last: Patch | None = None
        first: int = NO_CHANGE
        for place in range(self.count):
            patch = self.patches[place]
            if self.chosen[place] and first < patch.firsts[lane] < end:
                last = patch
                first = patch.firsts[lane]
        return last
