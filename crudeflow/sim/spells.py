"""Which movements can be replayed at all, and the spells that they form."""

from dataclasses import dataclass, field

from crudeflow.model.errors import unknown
from crudeflow.model.plant import TIME_TOLERANCE
from crudeflow.model.schedule import Movement, Schedule
from crudeflow.model.words import figure, hour
from crudeflow.sim.logbook import Logbook, in_hours


@dataclass
class Spell:
    source: str
    target: str
    start: float
    end: float
    movements: list[Movement] = field(default_factory=list)
    crudes: dict[str, float] = field(default_factory=dict)  # quantities, filled in by the replay for feeds

    @property
    def quantity(self) -> float:
        return sum(movement.quantity for movement in self.movements)


def spells_of(schedule: Schedule, log: Logbook) -> list[Spell]:
    """Ordered by start, then end."""
    spells: list[Spell] = []
    latest: dict[tuple[str, str], Spell] = {}
    for move in sorted(schedule.movements, key=lambda move: move.start):
        if not _admitted(move, log):
            continue
        spell = latest.get((move.source, move.target))
        if spell is None or move.start > spell.end + TIME_TOLERANCE:
            spell = latest[move.source, move.target] = Spell(move.source, move.target, move.start, move.end)
            spells.append(spell)
        spell.end = max(spell.end, move.end)
        spell.movements.append(move)
    return sorted(spells, key=lambda s: (round(s.start, 4), round(s.end, 4), s.source, s.target))


def _admitted(move: Movement, log: Logbook) -> bool:
    plant = log.plant
    if abs(move.quantity) <= plant.quantity_tolerance:
        return False
    size = None
    if (move.source, move.target) not in plant.links:
        strangers = [name for name in (move.source, move.target) if name not in plant.equipment]
        rule, fault = "link", "has no link to follow"
        fault += f": {unknown('equipment', strangers[0], plant.equipment)}" if strangers else ""
        size = log.in_quantity(abs(move.quantity))
    elif move.quantity < 0:
        rule, fault = "horizon", f"has a negative quantity, {log.quantity(move.quantity)}"
    elif move.end - move.start <= TIME_TOLERANCE:
        rule, fault = "horizon", f"ends at hour {hour(move.end)}, which is not after its start"
    elif move.start < -TIME_TOLERANCE:
        rule, fault = "horizon", "starts before hour 0"
        size = in_hours(-move.start)
    elif move.end > plant.horizon + TIME_TOLERANCE:
        rule, fault = "horizon", f"ends at hour {hour(move.end)}, after the horizon at {hour(plant.horizon)}"
        size = in_hours(move.end - plant.horizon)
    else:
        if plant.case.time_step:
            check_grid(move.source, f"{move.source} sends to {move.target}", move.start, move.end, log)
        return True
    log.flag(rule, move.source, move.start, f"{move.source} to {move.target} at hour {hour(move.start)} {fault}", size)
    return False


def check_grid(name: str, what: str, start: float, end: float, log: Logbook) -> None:
    step = log.plant.case.time_step
    if not step:
        return
    off_grid = max(abs(time - round(time / step) * step) for time in (start, end))
    if off_grid > TIME_TOLERANCE:
        message = f"{what} from hour {hour(start)} to {hour(end)}, off the grid of {figure(step)} h"
        log.flag("time_step", name, start, message, in_hours(off_grid))
