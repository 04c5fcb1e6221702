"""What a play is compared with when an old schedule is being mended."""

from crudeflow.model.spells import UNNOTICED_HOURS, UNNOTICED_SHARE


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
        """Returns 2 for the same spell, and otherwise up to 1, by the hours and the quantity that they share."""
        shared = min(end, self.end) - max(start, self.start)
        if shared <= 0:
            return 0.0
        ratio = min(quantity, self.quantity) / max(quantity, self.quantity)
        if max(abs(start - self.start), abs(end - self.end)) <= UNNOTICED_HOURS and ratio >= 1 - UNNOTICED_SHARE:
            return 2.0
        return ratio * shared / (max(end, self.end) - min(start, self.start))

    def hours_missed(self, start: float, end: float, rate: float) -> float:
        """Returns the hours of a period in which it should run, times the share by which the rate is off."""
        shared = min(end, self.end) - max(start, self.start)
        return max(0.0, shared) * min(1.0, abs(rate * (self.end - self.start) / self.quantity - 1))
