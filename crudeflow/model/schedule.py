"""What moves where and when."""

from pydantic import ConfigDict, Field

from crudeflow.model.fields import Name, Number, Record, Version


class _Open(Record):
    """Keeps the keys that it does not know, so that a user's notes survive a round trip."""

    model_config = ConfigDict(extra="allow")


class Movement(_Open):
    """A constant flow. Figures that break a rule, such as a negative time, are left for the simulator to report."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    start: Number
    end: Number
    quantity: Number
    locked: bool = False

    @classmethod
    def of(cls, source: str, target: str, start: float, end: float, quantity: float) -> "Movement":
        return cls.from_data({"from": source, "to": target, "start": start, "end": end, "quantity": quantity})

    @property
    def rate(self) -> float:
        return self.quantity / (self.end - self.start)


class Berthing(_Open):
    vessel: Name
    start: Number
    end: Number


class Schedule(_Open):
    """Movements and berthings. Compositions follow from the flows, and are never stated."""

    format: Version
    movements: tuple[Movement, ...]
    berthings: tuple[Berthing, ...] = ()
