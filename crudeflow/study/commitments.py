"""What a new plan may not change: the past, the frozen hours and locked movements."""

from collections.abc import Iterator, Sequence

from crudeflow.model.plant import RELATIVE_TOLERANCE, TIME_TOLERANCE, Plant
from crudeflow.model.result import Result, Violation
from crudeflow.model.schedule import Movement, Schedule
from crudeflow.model.words import figure, hour
from crudeflow.sim.simulator import simulate
from crudeflow.study.carry.past import Past

PAST = ("lies in the past", "Correct the schedule to what was done, or replan from an earlier hour.")
FROZEN = ("lies in the frozen hours", "Freeze fewer hours.")
LOCKED = ("is locked", "Unlock it.")
_PAST_MENDING = ("outage", "link", "horizon", "time_step", "inlets", "outlets", "fill_and_draw")  # by other movements


def refusal(plant: Plant, schedule: Schedule, now: float, frozen: float) -> Result | None:
    """Returns the verdict on a schedule whose past, frozen hours or locks cannot stand, and otherwise nothing."""
    held, why = [move for move in schedule.movements if move.start < frozen], FROZEN
    if frozen >= plant.horizon - TIME_TOLERANCE:
        broken = list(simulate(plant.written, schedule).violations)
    else:
        broken = broken_before(plant, schedule, frozen)
    if broken and (broken[0].time < now or now == frozen):
        why = PAST
    elif not broken:
        held, why = [move for move in schedule.movements if move.locked and move.end > frozen + TIME_TOLERANCE], LOCKED
        broken = broken_locks(plant, held)
    if not broken:
        return None
    reason = blame(plant, broken[0], held, why)
    return Result(status="infeasible", reason=reason, objective=plant.case.objective, violations=tuple(broken))


def broken_before(plant: Plant, schedule: Schedule, frozen: float) -> list[Violation]:
    """The rules that the schedule has broken by that hour, whatever comes after it."""
    return Past(plant.case, schedule, frozen).broken if frozen > TIME_TOLERANCE else []


def broken_locks(plant: Plant, locked: Sequence[Movement]) -> list[Violation]:
    """The rules that locked movements break, whatever goes on around them."""
    alone = simulate(plant.case, Schedule(format=1, movements=tuple(locked)))
    broken = [violation for violation in alone.violations if violation.rule in _PAST_MENDING]
    if not broken:
        broken = [violation for move in locked for violation in _too_early_or_fast(plant.loosest, move)]
    return sorted(broken, key=lambda violation: violation.time)


def _too_early_or_fast(plant: Plant, move: Movement) -> Iterator[Violation]:
    vessel = plant.vessels.get(move.source) or plant.vessels.get(move.target)
    link = plant.links.get((move.source, move.target))
    if vessel and move.start < vessel.arrival - TIME_TOLERANCE:
        message = f"{vessel.name} does not arrive until {hour(vessel.arrival)}"
        yield Violation("berth", vessel.name, move.start, message)
    for row in (link, plant.equipment.get(move.source), plant.equipment.get(move.target)):
        top = getattr(row, "max_rate", None)
        if top and move.quantity > top * (move.end - move.start) * (1 + RELATIVE_TOLERANCE) > 0:
            message = f"it runs at {figure(move.rate)} {plant.case.unit}/h, with a top rate of {figure(top)}"
            yield Violation("rate", move.source, move.start, message)


def blame(plant: Plant, violation: Violation, held: Sequence[Movement], why_held: tuple[str, str]) -> str:
    """Names the movement that cannot stand, and the reason."""
    time, (state, advice) = violation.time, why_held
    reason = f"{violation.message} [{violation.rule}]. {advice}"
    involved = [move for move in held if violation.equipment in (move.source, move.target)]
    if not involved:
        return f"A part of the schedule that {state} cannot stand: {reason}"
    move = min(involved, key=lambda m: (max(m.start - time, time + 2 * TIME_TOLERANCE - m.end, 0), m.start))
    what = f"The movement of {plant.amount(move.quantity)} from {move.source} to {move.target}"
    return f"{what} from hour {hour(move.start)} to {hour(move.end)} {state}, and cannot stand: {reason}"


def with_locks(schedule: Schedule, locked: Sequence[Movement]) -> Schedule | None:
    """The same flows with each locked movement as a row of its own, or None if one is not among them."""
    moves = list(schedule.movements)
    for lock in (lock for lock in locked if lock not in schedule.movements):
        host = next((move for move in moves if _covers(move, lock)), None)
        if host is None:
            return None
        moves.remove(host)
        moves.append(lock)
        for start, end in ((host.start, lock.start), (lock.end, host.end)):
            if end - start > TIME_TOLERANCE:
                moves.append(Movement.of(host.source, host.target, start, end, host.rate * (end - start)))
    return schedule.model_copy(update={"movements": tuple(sorted(moves, key=lambda move: (move.start, move.end)))})


def _covers(move: Movement, lock: Movement) -> bool:
    return (
        (move.source, move.target) == (lock.source, lock.target)
        and move.start - TIME_TOLERANCE <= lock.start < lock.end <= move.end + TIME_TOLERANCE
        and abs(move.rate - lock.rate) <= 1e-7 * lock.rate
    )
