"""A draft in which a late vessel has a line before those that came after it."""

from crudeflow.milp.rota.duty import Rota
from crudeflow.milp.rota.farm import Farm
from crudeflow.model.schedule import Movement, Schedule


def in_turn(farm: Farm, rota: Rota, vessel: str) -> Schedule | None:
    """The line pumps when it did, and into the same tanks, so these may now get the wrong oil."""
    rows, stays = farm.plant.vessels, farm.stays(rota)
    own, stay = rows[vessel], stays[vessel]
    ahead = [name for name in stays if rows[name].arrival > own.arrival and stays[name].start < stay.end]
    if not ahead:
        return None
    schedule = farm.schedule(rota)
    lines = {name: {move.target for move in schedule.movements if move.source == name} for name in (vessel, *ahead)}
    ahead = [name for name in ahead if lines[name] == lines[vessel] and rows[name].max_rate == own.max_rate]
    if not ahead or len(lines[vessel]) > 1 or not lines[vessel] <= farm.plant.pipelines.keys():
        return None
    queue = sorted([vessel, *ahead], key=lambda name: rows[name].arrival)
    aboard = {name: sum(move.quantity for move in schedule.movements if move.source == name) for name in queue}
    movements = [move for move in schedule.movements if move.source not in aboard]
    for move in (move for move in schedule.movements if move.source in aboard):
        start = move.start
        while queue and (move.end - start) * move.rate > farm.board.crumb:
            quantity = min(aboard[queue[0]], (move.end - start) * move.rate)
            movements.append(Movement.of(queue[0], move.target, start, start + quantity / move.rate, quantity))
            start, aboard[queue[0]] = start + quantity / move.rate, aboard[queue[0]] - quantity
            if aboard[queue[0]] <= farm.board.crumb:
                queue.pop(0)
    berthings = tuple(row for row in schedule.berthings if row.vessel not in aboard)
    return schedule.model_copy(update={"movements": tuple(movements), "berthings": berthings})
