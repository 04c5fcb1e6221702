"""Lanes that show how steady a feed is: when its rates change, and by how much its qualities jump."""

from itertools import pairwise

from crudeflow.model.case import Distiller, Pipeline
from crudeflow.model.plant import Plant
from crudeflow.model.timeline import Timeline
from crudeflow.model.words import counted
from crudeflow.report.lanes import Lane, Mark, Piece, Stroke, brief


def changes_lane(plant: Plant, row: Distiller | Pipeline, timeline: Timeline) -> Lane:
    """Returns a lane with a mark at each change, and the steady hours between them."""
    times = timeline.changes[row.name]
    hold = f"; the least hold is {brief(row.min_hold)} h" if row.min_hold else ""
    lane = Lane(row.name, [row.name], 34, counted(len(times), "change"), rules=("min_hold",))
    for start, end in pairwise([0, *times, plant.horizon]):
        if end > start:
            hours = f"{brief(round(end - start, 1 if end - start >= 1 else 3))} h"
            lane.pieces.append(Piece("steady", start, end, (0.2, 0.8), None, hours, f"No change for {hours}{hold}"))
    lane.marks = [Mark("change", time, 0.5, f"Change {i} of {len(times)}") for i, time in enumerate(times, 1)]
    return lane


def largest_step(timeline: Timeline, distiller: str, quality: str) -> float:
    return max((abs(after - before) for _, before, after in timeline.jumps[distiller, quality]), default=0.0)


def steps_lane(plant: Plant, row: Distiller, quality: str, timeline: Timeline) -> Lane:
    """Returns a lane with a mark at each jump in a quality of the feed, as high as the jump is large."""
    most, jumps = row.steps[quality].max, timeline.jumps[row.name, quality]
    largest = largest_step(timeline, row.name, quality)
    lane = Lane(row.name, [row.name], 56, quality, (0, 1.1 * max(largest, most or 0) or 1), ("step",), quality)
    allowed = ""
    if most is not None:
        lane.strokes.append(Stroke("limit", 0, plant.horizon, most))
        lane.tick(most)
        allowed = f"; a step may be {brief(most)} at most"
    for time, before, after in jumps:
        size = abs(after - before)
        tip = f"{quality} steps by {brief(size)}, from {brief(before)} to {brief(after)}{allowed}"
        lane.marks.append(Mark("step", time, size, tip))
    lane.tick(largest)
    lane.tick(0)
    return lane
