"""Bad input, with its place and cause."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

Location = tuple[str | int, ...]


@dataclass(frozen=True)
class Problem:
    cause: str
    location: Location = ()
    place: str = ""
    line: int | None = None


class InputError(Exception):
    """Everything that is wrong with one input. `messages` has a line for each fault."""

    def __init__(self, problems: str | Iterable[Problem], file: str = "") -> None:
        self.problems = (Problem(problems),) if isinstance(problems, str) else tuple(problems)
        self.file = file
        super().__init__(self.problems, file)

    @property
    def messages(self) -> list[str]:
        return [
            ": ".join(filter(None, (self.file + (f", line {p.line}" if p.line else ""), p.place, p.cause)))
            for p in self.problems
        ]

    def __str__(self) -> str:
        return "\n".join(self.messages)


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_fold = {name.casefold(): name for name in known}
    found = get_close_matches(word.strip().casefold(), list(by_fold), n=1, cutoff=0.5)
    return by_fold[found[0]] if found else None


def unknown(kind: str, word: str, known: Iterable[str]) -> str:
    """Say that a name is unknown, and which was probably meant."""
    names = list(known)
    if guess := nearest(word, names):
        return f"unknown {kind} '{word}'; did you mean '{guess}'?"
    return f"unknown {kind} '{word}'" + (f"; choose from {', '.join(names)}" if 0 < len(names) <= 20 else "")
