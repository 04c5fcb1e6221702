"""Hours from the start as dates, and back. Hours are elapsed time, so a day with a clock change has 23 or 25."""

import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Protocol
from zoneinfo import ZoneInfo

from crudeflow.model.errors import InputError, Problem

SERIAL_ZERO = datetime(1899, 12, 30)  # spreadsheets count days from here
_NEAR = timedelta(days=400)
Time = float | str | date  # an hour, or a date and time as an object or as ISO text
TIMES = ("start", "end", "arrival", "deadline", "ready_at", "usable_from", "horizon")  # the fields that hold one


class _Dated(Protocol):
    @property
    def start(self) -> datetime | None: ...

    @property
    def time_zone(self) -> str | None: ...


def zone_named(name: str) -> tzinfo:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone '{name}'; give a name such as Europe/Berlin or Asia/Kolkata") from None


class Clock:
    """The plant's wall clock. Without a time zone it keeps the offset of `start`, if any, and never changes."""

    def __init__(self, start: datetime, time_zone: str | None = None) -> None:
        self.zone = zone_named(time_zone) if time_zone else start.tzinfo
        if not 1950 <= start.year <= 2500:
            raise ValueError(f"the year {start.year} is outside 1950 to 2500")
        self._origin = self._universal(start)

    @classmethod
    def of(cls, case: _Dated) -> "Clock | None":
        """None if the case has no `start`."""
        return cls(case.start, case.time_zone) if case.start else None

    def date(self, hour: float) -> datetime:
        """Local time, with its zone if there is one. Raises `OverflowError` beyond the calendar."""
        moment = self._origin + timedelta(hours=hour)
        return moment.astimezone(self.zone) if self.zone else moment

    def hour(self, date: datetime) -> float:
        """A date without an offset is local. Raises `ValueError` if a clock change skips or repeats it."""
        if date.tzinfo and not self.zone:
            raise ValueError(f"{date.isoformat(' ')} has a UTC offset, but the case has no time_zone")
        return (self._universal(date) - self._origin) / timedelta(hours=1)

    def label(self, hour: float) -> str:
        """To the minute, with the offset only in the hour that a clock change repeats."""
        try:
            date = self.date(round(hour * 60) / 60)
        except (OverflowError, ValueError):
            return f"hour {hour:g}"
        return (date if self.repeated(date) else date.replace(tzinfo=None)).isoformat(" ", "minutes")

    def dated(self, message: str) -> str:
        """A message with the date after each hour that it mentions."""

        def one(found: re.Match[str]) -> str:
            return f"{found[0]} ({self.label(float(found[0]))})"

        return _MENTION.sub(lambda mention: re.sub(_HOUR, one, mention[0]), message)

    @staticmethod
    def repeated(date: datetime) -> bool:
        return date.replace(fold=0).utcoffset() != date.replace(fold=1).utcoffset()

    def _universal(self, date: datetime) -> datetime:
        if not self.zone:
            return date
        if not date.tzinfo:
            first, second = (date.replace(tzinfo=self.zone, fold=fold) for fold in (0, 1))
            if self.repeated(first):
                if first.astimezone(UTC) > second.astimezone(UTC):
                    raise ValueError(f"{date:%Y-%m-%d %H:%M} does not exist in {self.zone}: the clocks go forward")
                choices = " or ".join(each.isoformat(" ", "minutes") for each in (first, second))
                raise ValueError(f"{date:%Y-%m-%d %H:%M} comes twice in {self.zone}; write {choices}")
            date = first
        return date.astimezone(UTC)


def serial_date(number: float, start: datetime | None) -> datetime | None:
    """The date near `start` that a spreadsheet stores as this number, if there is one."""
    if start and 0 < number < 1e6:
        date = SERIAL_ZERO + timedelta(days=number)
        if abs(date - start.replace(tzinfo=None)) < _NEAR:
            return date
    return None


def check_hour(number: float, start: datetime | None) -> None:
    """Raises `ValueError` for an hour that is a date without its dashes, such as 20240113 or 202401130600."""
    if not 1e7 < number < 1e14 or not (found := _COMPACT.fullmatch(f"{number:.0f}")):
        return
    year, month, day, hour, minute = map(int, found.groups("0"))
    try:
        date = datetime(year, month, day, hour, minute)
    except ValueError:
        return
    fix = f"write {date:%Y-%m-%d %H:%M}" if start else "give hours from the start, or give the case a start"
    raise ValueError(f"{found[0]} looks like a date, but a number counts as hours; {fix}")


def is_date(value: object) -> bool:
    return isinstance(value, date) or (isinstance(value, str) and bool(re.match(r"\s*\d{4}-\d\d-", value)))


def hour_of(case: _Dated, time: Time, option: str) -> float:
    """An hour, or a date and time on the plant's clock."""
    if isinstance(time, date):
        time = time.isoformat()
    try:
        hour = float(time)
    except (TypeError, ValueError):
        clock, cause = Clock.of(case), f"must be an hour, not '{time}'; a date needs a case with a start"
    else:
        try:
            check_hour(hour, case.start)
        except ValueError as error:
            raise InputError([Problem(str(error), place=option)]) from None
        return hour
    if clock:
        try:
            return clock.hour(datetime.fromisoformat(str(time).strip()))
        except (ValueError, OverflowError) as error:
            cause = f"must be an hour, or a date such as 2026-03-01 06:00: {error}"
    raise InputError([Problem(cause, place=option)])


_COMPACT = re.compile(r"(20\d\d)(\d\d)(\d\d)(?:(\d\d)(?:(\d\d)(?:\d\d)?)?)?")
_HOUR = r"-?\d+\.\d+"
_MENTION = re.compile(rf"\b(?:hours?|until|horizon at|service from|only from) {_HOUR}(?: (?:to|and) {_HOUR})?")
