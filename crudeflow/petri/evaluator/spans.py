"""Stretches of hours, such as outages, berthing hours and pauses in laytime."""

from crudeflow.petri.evaluator.tally import Tally


class Span:
    start: float
    end: float
    weight: float

    def __init__(self, start: float, end: float, weight: float) -> None:
        self.start = start
        self.end = end
        self.weight = weight


class Calendar:
    """Spans in order of their starts."""

    tally: Tally
    spans: list[Span]

    def __init__(self, tally: Tally, spans: list[Span]) -> None:
        self.tally = tally
        self.spans = spans

    def clear_from(self, hour: float) -> float:
        """Returns the first hour from this one that lies in no span."""
        for span in self.spans:
            if span.start <= hour + self.tally.time_tolerance < span.end:
                hour = span.end
        return hour

    def covers(self, hour: float) -> bool:
        return self.clear_from(hour) > hour

    def hours_until(self, hour: float) -> float:
        """Returns the hours of its spans before this one, each times its weight."""
        return sum(span.weight * max(0.0, min(span.end, hour) - span.start) for span in self.spans)
