"""Figures and lists as a scheduler reads them."""

from collections.abc import Iterable, Sequence


def figure(value: float) -> str:
    """Six significant digits, with thousands separators and no exponent."""
    if abs(value) < 1e-9:
        return "0"
    decimals = max(0, 5 - int(f"{value:e}".partition("e")[2]))
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def hour(time: float) -> str:
    """One decimal, or up to three where one would hide the difference from a round hour."""
    return f"{time + 0.0:.1f}" if abs(time - round(time, 1)) < 5e-4 else f"{time:.3f}".rstrip("0")


def listed(names: Iterable[str], joint: str = "and") -> str:
    *first, last = list(names) or ["nothing"]
    return f"{', '.join(first)} {joint} {last}" if first else last


def span(bounds: tuple[float | None, float | None]) -> str:
    low, high = bounds
    if low is None or high is None:
        return f"at most {figure(high)}" if high is not None else f"at least {figure(low or 0)}"
    return f"exactly {figure(low)}" if low == high else f"{figure(low)} to {figure(high)}"


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def some(names: Sequence[str], most: int = 5) -> str:
    """A list that stays short."""
    return listed(names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} others"])


def bound_and_gap(value: float, bound: float) -> str:
    """The gap is a share of the larger of the two."""
    gap = abs(value - bound) / max(abs(value), abs(bound), 1e-12)
    return f"bound {figure(bound)}" + (f", gap {float(f'{100 * gap:.2g}'):g} %" if gap >= 1e-5 else "")
