"""Numbers and dates as people type them. A doubtful one is settled by its neighbours, or refused."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from crudeflow.model.multiples import with_carets

_FIGURE = re.compile(
    r"([-+]?[.,]?\d(?:[\d.,]|[ '](?=\d{3}(?!\d)))*)([eE][-+]?\d+)? ?"
    r"((?:(?:[x\u00d7*] ?)?(?:\d+ |1[eE]\d+ |'000 ?))?[^\W\d_].*|%|[/$€£¥].*)?"
)
_TIME = r"(?:(?:,? |T)(\d{1,2})(?:[:.](\d\d)(?:[:.](\d\d)([.,]\d+)?)?)? ?([ap]\.?m\.?)? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?)?"
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})" + _TIME, re.I)
_DAY_FIRST = re.compile(r"(\d{1,2})(?:st|nd|rd|th|\.)?[- ]([a-z]{3,9})\.?,?[- ](\d{4}|\d\d)" + _TIME, re.I)
_MONTH_FIRST = re.compile(r"([a-z]{3,9})\.? (\d{1,2})(?:st|nd|rd|th)?,? (\d{4})" + _TIME, re.I)
_MONTHS = "january february march april may june july august september october november december"


@dataclass
class Notation:
    """What the unambiguous figures and dates of one source show of its habits."""

    point_by_default: bool = False  # 1.250 has a decimal point, unless a decimal comma is seen
    marks: set[str] = field(default_factory=set)
    day_first: set[bool] = field(default_factory=set)

    def observe(self, text: str) -> None:
        text = _plain(text)
        if found := _NUMERIC.fullmatch(text):
            first, second = int(found[1]), int(found[3])
            if len(found[1]) <= 2 and found[2] != "." and (first > 12) != (second > 12):
                self.day_first.add(first > 12)
        elif (found := _FIGURE.fullmatch(text)) and len(readings := _readings(found[1])) == 1:
            self.marks.update(readings)

    def figure(self, text: str, in_thousands: Callable[[str], bool] = lambda unit: False) -> tuple[float, str]:
        """The number, and the unit after it if any. Raises `ValueError`.

        `in_thousands` says of that unit whether its comma would group thousands, which counts as a sign of its own.
        """
        plain = _plain(text)
        if priced := re.fullmatch(r"([$€£¥]) ?([-+]?[\d.,' ]*\d) ?((?:/|per ).*)?", plain):
            plain = f"{priced[2]} {priced[1]} {priced[3] or ''}".strip()
        found = _FIGURE.fullmatch(plain)
        if not found or not (readings := _readings(found[1])):
            raise ValueError(f"must be a number, not {text[:40]!r}")
        if len(set(readings.values())) > 1:
            marks = self.marks | ({"."} if self.point_by_default and "." in found[1] else set())
            if "," in found[1] and (in_thousands(found[3] or "") or (not marks and text.startswith(("$", "£")))):
                marks.add(".")
            if len(marks) != 1:
                small, large = sorted(readings.values(), key=lambda each: abs(float(each)))
                decimal = found[1].rstrip("0").rstrip(".,") if found[1].endswith("0") else found[1] + "0"
                raise ValueError(f"'{text}' could be {large} or {float(small):g}; write {large} or {decimal}")
            readings = {mark: readings[mark] for mark in marks}
        return float(next(iter(readings.values())) + (found[2] or "")), found[3] or ""

    def date(self, text: str) -> datetime | None:
        """None if it does not look like a date. Raises `ValueError` if it does, but is doubtful or impossible."""
        plain = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", _plain(text), flags=re.I)
        if found := _NUMERIC.fullmatch(plain):
            year, month, day = self._ordered(text, *found.group(1, 2, 3, 4))
        elif found := _DAY_FIRST.fullmatch(plain):
            year, month, day = int(found[3]), _month(found[2]), int(found[1])
            if len(found[3]) == 2:
                year += 2000
        elif found := _MONTH_FIRST.fullmatch(plain):
            year, month, day = int(found[3]), _month(found[1]), int(found[2])
        else:
            return None
        hours, minutes, seconds, fraction, half, offset = found.groups("")[-6:]
        hour = int(hours or 0)
        if half and hour <= 12:
            hour %= 12
            if half[0] in "pP":
                hour += 12
        midnight = hour == 24 and not int(minutes or 0) and not int(seconds or 0)
        time = f"{0 if midnight else hour:02}:{minutes or '00'}:{seconds or '00'}{fraction}"
        try:
            iso = f"{year:04}-{month:02}-{day:02}T{time}{'Z' if offset.isalpha() else offset}"
            return datetime.fromisoformat(iso) + timedelta(days=midnight)
        except (ValueError, OverflowError):
            raise ValueError(f"'{text}' is no date in the calendar; write it as 2026-03-01 06:00") from None

    def _ordered(self, text: str, first: str, mark: str, second: str, third: str) -> tuple[int, int, int]:
        a, b, c = int(first), int(second), int(third)
        if len(first) == 4:
            return a, b, c
        if len(third) != 4:
            raise ValueError(f"'{text}' does not show which figure is the year; write it as 2026-03-01 06:00")
        if mark == "." or a == b or a > 12 or (b <= 12 and self.day_first == {True}):
            return c, b, a
        if b > 12 or self.day_first == {False}:
            return c, a, b
        either = f"{c}-{b:02}-{a:02} or {c}-{a:02}-{b:02}"
        raise ValueError(f"'{text}' could be day first or month first, so it must be an ISO date: {either}")


def _plain(text: str) -> str:
    text = re.sub(r"(?<=\d)[\u2080-\u2089\u2460-\u24ff]", "?", with_carets(text))  # a mark must not turn into a digit
    text = " ".join(unicodedata.normalize("NFKC", text).translate(_SIGNS).split())
    text = re.sub(r"^10 ?\^ ?(?=[-+]?\d)", "1e", text)
    text = re.sub(r"(?<=\d)(?: ?[xX\u00d7*·] ?| )10 ?\^ ?(?=[-+]?\d)", "e", text)
    return text if text.isascii() else "".join(str(unicodedata.decimal(letter, letter)) for letter in text)


_SIGNS = str.maketrans("\u2212\u2013\u2018\u2019\u066b\u066c", "--''.'")


def _readings(digits: str) -> dict[str, str]:
    """For each decimal mark under which the digits make sense, the number that they then are."""
    found = {}
    for mark, group in ((".", ","), (",", ".")):
        whole = rf"\d*|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"  # the last is lakh and crore
        if (parts := re.fullmatch(rf"([-+]?)({whole})(?:[{mark}](\d*))?", digits)) and mark not in parts[2]:
            found[mark] = parts[1] + re.sub(r"\D", "", parts[2]) + (f".{parts[3]}" if parts[3] else "")
    return found


def _month(name: str) -> int:
    return next((n for n, month in enumerate(_MONTHS.split(), 1) if month.startswith(name.lower())), 0)
