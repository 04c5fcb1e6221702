"""What a play is compared with when an old schedule is being mended."""

from crudeflow.model.spells import UNNOTICED_HOURS, UNNOTICED_SHARE

MOVED = 0.3  # the most by which moving a spell is less of a change than dropping it


class Commitment:
    """A spell or a locked movement of the old schedule."""

    start: float
    end: float
    quantity: float

    def __init__(self, start: float, end: float, quantity: float) -> None:
        self.start = start
        self.end = end
        self.quantity = quantity

    def likeness(self, start: float, end: float, quantity: float) -> float:
        """Returns 2 for the same spell, a little over 1 for one that is only moved, and otherwise less than 1."""
        ratio = min(quantity, self.quantity) / max(quantity, self.quantity)
        shift = max(abs(start - self.start), abs(end - self.end))
        nearness = (self.end - self.start) / (self.end - self.start + shift)
        if ratio < 1 - UNNOTICED_SHARE:
            return ratio * nearness
        if shift > UNNOTICED_HOURS:
            return 1 + MOVED * nearness
        return 2.0

    def hours_missed(self, start: float, end: float, rate: float) -> float:
        """Returns the hours of a period in which it should run, times the share by which the rate is off."""
        shared = min(end, self.end) - max(start, self.start)
        return max(0.0, shared) * min(1.0, abs(rate * (self.end - self.start) / self.quantity - 1))
