"""What moves where and when."""

from datetime import datetime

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

    @property
    def berth_name(self) -> str | None:
        """The text under its key `berth`. For a vessel without named berths that key is the user's own."""
        berth = (self.model_extra or {}).get("berth")
        return None if berth is None else str(berth)


class Schedule(_Open):
    """Movements and berthings. Compositions follow from the flows, and are never stated."""

    format: Version
    movements: tuple[Movement, ...]
    berthings: tuple[Berthing, ...] = ()

    @property
    def origin(self) -> datetime | None:
        """The date of its hour 0, from its key `start`. In older files that key may be the user's own."""
        try:
            return datetime.fromisoformat(str((self.model_extra or {}).get("start")))
        except ValueError:
            return None

    def starting(self, date: datetime | None) -> "Schedule":
        users_keys = {
            key: value for key, value in (self.model_extra or {}).items() if key != "start" or not self.origin
        }
        stamp = {"start": date.isoformat()} if date else {}
        return Schedule(format=self.format, movements=self.movements, berthings=self.berthings, **stamp | users_keys)

    def __eq__(self, other: object) -> bool:
        """Sheets keep dates in each row instead of a start, so a schedule without one is like any other."""
        if not isinstance(other, Schedule):
            return NotImplemented
        if bool(self.origin) != bool(other.origin):
            return self.starting(None) == other.starting(None)
        return super().__eq__(other)

    def __hash__(self) -> int:
        return hash((self.movements, self.berthings))
