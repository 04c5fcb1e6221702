"""Which table a sheet holds, if any, going by its title and in doubt by its header."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from crudeflow.files.sheets import folded, heading, is_remark, log
from crudeflow.model.errors import InputError
from crudeflow.model.words import listed

TOP_ROWS = 50  # among which a header is looked for
Rows = Iterable[Sequence[Any]]
# Earlier releases left a sheet of these names to the user. So it is the table only if it has these columns.
LATER_TABLES = {
    "streams": ("name", "crude"),
    "laytime_pauses": ("vessel", "start", "end"),
    "recipes": ("distiller",),
    "recipe_shares": ("distiller", "recipe", "crude"),
    "recipe_limits": ("distiller", "recipe", "quality"),
    "steps": ("distiller", "quality"),
    "last_qualities": ("distiller", "quality", "value"),
    "distiller_last_rates": ("distiller", "from", "rate"),
    "pipeline_last_rates": ("pipeline", "from", "rate"),
}


def matched(
    titles: Collection[str], wanted: Mapping[str, list[str]], unread: Collection[str], top_of: Callable[[str], Rows]
) -> dict[str, str]:
    """Returns the wanted name for each title. A near miss is a fault, because its rows would be lost."""
    known, found = {folded(name): name for name in (*wanted, *unread)}, dict[str, str]()
    for title in titles:
        if is_remark(title):
            continue
        if not (near := get_close_matches(folded(title), known, cutoff=0.8)):
            log.warning("note: the sheet %r is not part of the format, and is not read", title)
        elif (name := known[near[0]]) not in wanted:
            continue
        elif name in LATER_TABLES and (why := why_own(name, wanted[name], top_of(title))):
            log.warning("note: the sheet %r is taken for your own and is not read as %s, since it %s", title, name, why)
        elif near[0] != folded(title):
            raise InputError(f"unknown sheet '{title}'; name it '{name}', or '#{title}' to leave it out")
        elif name in found.values():
            raise InputError(f"two sheets are named '{name}'")
        else:
            found[title] = name
    return found


def why_own(table: str, columns: Collection[str], top: Rows) -> str:
    """Returns what shows that a sheet is not this later table. A misspelt or added column is left to be reported."""
    known = {folded(column): column for column in columns if column not in ("shares", "limits")}  # have own sheets
    headers = ({str(text): _meant(text, known) for text in row if text not in (None, "")} for row in top)
    header = max(headers, key=lambda each: sum(map(bool, each.values())), default={})
    if missing := [column for column in LATER_TABLES[table] if column not in header.values()]:
        return f"has no column {listed(missing, 'or')}"
    strange = [text for text, column in header.items() if not column and not is_remark(text)]
    if strange and set(known.values()) - set(header.values()):
        return f"has the column {strange[0]!r}"
    return ""


def _meant(text: Any, known: Mapping[str, str]) -> str:
    near = get_close_matches(heading(text)[0], known, cutoff=0.8)
    return known[near[0]] if near else ""
