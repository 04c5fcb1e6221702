"""A movement's start, end, rate and quantity: any three give the fourth, and an edit wins over what it left alone."""

from math import isclose

from crudeflow.model.words import figure, listed

FIGURES = ("start", "end", "rate", "quantity")
SECOND = 1 / 3600
_ROUNDING = 1e-3  # of a rate that was typed to agree with the other three
Figures = dict[str, float]


def completed(given: Figures) -> Figures:
    """Start, end and quantity. Raises `ValueError` if too few are given, or four that disagree."""
    missing = [name for name in FIGURES if name not in given]
    if len(missing) > 1:
        raise ValueError(f"needs three of start, end, rate and quantity, but has no {listed(missing, 'or')}")
    start, end, rate, quantity = (given.get(name, 0.0) for name in FIGURES)
    if missing == ["quantity"]:
        quantity = rate * (end - start)
    elif missing in (["start"], ["end"]):
        if rate <= 0:
            raise ValueError(f"needs a rate above 0 to give its {missing[0]}")
        start, end = (end - quantity / rate, end) if missing == ["start"] else (start, start + quantity / rate)
    elif not missing and not isclose(rate * (end - start), quantity, rel_tol=_ROUNDING):
        product = f"{figure(end - start)} h at {figure(rate)} an hour is {figure(rate * (end - start))}"
        raise ValueError(f"{product}, not {figure(quantity)}; clear the one of the four that should follow")
    return {"start": start, "end": end, "quantity": quantity}


def restored(given: Figures, written: Figures, shown_to: float) -> Figures:
    """The figures that were not edited get their exact values back.

    A spreadsheet saves CSV as it shows it, with times cut or rounded to `shown_to` hours. A workbook has 0 for that.
    """

    def same(name: str, value: float, exact: float) -> bool:
        if name in ("start", "end"):
            return abs(value - exact) < max(0.999 * shown_to, 0.002 * SECOND) or isclose(value, exact, rel_tol=1e-12)
        if not shown_to:
            return isclose(value, exact, rel_tol=1e-12)
        return isclose(value, exact, rel_tol=1e-7) or any(value == round(exact, places) for places in range(1, 7))

    return {n: written[n] if n in written and same(n, value, written[n]) else value for n, value in given.items()}


def after_edit(given: Figures, written: Figures) -> tuple[Figures, str | None]:
    """Like `completed`, for a row whose first figures are known. Also gives the figure that had to follow."""
    edited = {name for name in given if given[name] != written.get(name)}
    if len(given) < len(FIGURES) or len(edited) == len(FIGURES):
        return completed(given), None
    if not edited:
        return {name: written[name] for name in ("start", "end", "quantity")}, None
    hours = written["end"] - written["start"]
    if edited == {"start", "end"} and abs(given["end"] - given["start"] - hours) <= SECOND:
        return {"start": given["start"], "end": given["start"] + hours, "quantity": given["quantity"]}, None
    if isclose(given["rate"] * (given["end"] - given["start"]), given["quantity"], rel_tol=1e-9):
        return completed(given), None
    follower = next(name for name in ("end", "quantity", "rate", "start") if name not in edited)
    return completed({name: value for name, value in given.items() if name != follower}), follower
