"""Every step of every scenario, in an SQLite file that is written as the work goes on."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import RLock
from typing import NamedTuple

from crudeflow.desk.draft import Draft, Refusal
from crudeflow.model.errors import InputError

FORMAT = 1
_TABLES = """
create table if not exists desk (one integer primary key, version integer, scenario integer, files text);
create table if not exists scenarios (id integer primary key, name text, place integer);
create table if not exists steps (
    scenario integer, place integer, label text, draft blob, primary key (scenario, place)
);
insert or ignore into desk values (1, 0, 0, '');
"""


class Scenario(NamedTuple):
    id: int
    name: str
    undo: str | None  # what undoing would take back
    redo: str | None


class Store:
    """`version` counts the changes, so that a tab with an old picture cannot edit the wrong movement."""

    def __init__(self, path: Path) -> None:
        self.lock = RLock()
        self._last: tuple[bytes, Draft | None] = b"", None
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self.db = sqlite3.connect(path, check_same_thread=False, isolation_level=None)
            if self._one("pragma user_version") > FORMAT:
                raise InputError("holds the work of a later release", str(path))
            self.db.executescript(f"{_TABLES} pragma user_version = {FORMAT};")
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"cannot keep the desk's work: {error}; move it away to start afresh", str(path)) from None

    def _one(self, query: str, *values: object) -> int:
        with self.lock:
            return int(self.db.execute(query, values).fetchone()[0])

    @property
    def version(self) -> int:
        return self._one("select version from desk")

    @property
    def current(self) -> int:
        return self._one("select scenario from desk")

    @property
    def files(self) -> str:
        """The fingerprint of the user's files when they were last read or written."""
        with self.lock:
            return str(self.db.execute("select files from desk").fetchone()[0])

    @contextmanager
    def changing(self, seen: int | None = None) -> Iterator[None]:
        """All of a change is kept, or none."""
        with self.lock:
            self.db.execute("begin immediate")
            try:
                if seen not in (None, self.version):
                    raise Refusal("The desk was changed in another tab, or by the solver. Look again, and repeat it.")
                yield
                self.db.execute("update desk set version = version + 1")
            except BaseException:
                self.db.execute("rollback")
                raise
            self.db.execute("commit")

    def note_files(self, fingerprint: str) -> None:
        self.db.execute("update desk set files = ?", (fingerprint,))

    def scenarios(self) -> list[Scenario]:
        label = "(select label from steps where scenario = id and steps.place = scenarios.place + {} and steps.place)"
        with self.lock:
            rows = self.db.execute(f"select id, name, {label.format(0)}, {label.format(1)} from scenarios order by id")
            return [Scenario(*row) for row in rows]

    def name_of(self, scenario: int) -> str:
        if not (names := [each.name for each in self.scenarios() if each.id == scenario]):
            raise Refusal("There is no such scenario.")
        return names[0]

    def draft(self, scenario: int | None = None) -> Draft:
        with self.lock:
            self.name_of(scenario := scenario or self.current)
            query = (
                "select draft from steps join scenarios on id = scenario and steps.place = scenarios.place where id = ?"
            )
            packed = self.db.execute(query, (scenario,)).fetchone()[0]
            if packed != self._last[0] or not self._last[1]:
                self._last = packed, Draft.from_data(json.loads(zlib.decompress(packed)))
            assert self._last[1]
            return self._last[1]

    def step(self, draft: Draft, label: str, scenario: int | None = None) -> None:
        """What had been undone is given up."""
        scenario = scenario or self.current
        place = self._one("select place from scenarios where id = ?", scenario) + 1
        self._last = zlib.compress(json.dumps(draft.to_data()).encode(), 1), draft
        self.db.execute("delete from steps where scenario = ? and place >= ?", (scenario, place))
        self.db.execute("insert into steps values (?, ?, ?, ?)", (scenario, place, label, self._last[0]))
        self.db.execute("update scenarios set place = ? where id = ?", (place, scenario))

    def travel(self, steps: int, scenario: int) -> None:
        """Undoes (-1) or redoes (1), if there is such a step."""
        there = "select 1 from steps where scenario = id and steps.place = scenarios.place + ?1"
        self.db.execute(
            f"update scenarios set place = place + ?1 where id = ?2 and exists ({there})", (steps, scenario)
        )

    def begin(self, name: str, draft: Draft) -> None:
        """A new scenario, which becomes the current one."""
        taken = {each.name for each in self.scenarios()}
        name = next(
            candidate
            for number in range(1, len(taken) + 2)
            if (candidate := f"{name} {number}".removesuffix(" 1")) not in taken
        )
        scenario = self.db.execute("insert into scenarios values (null, ?, -1)", (name,)).lastrowid
        self.step(draft, "the start", scenario)
        self.db.execute("update desk set scenario = ?", (scenario,))

    def show(self, scenario: int) -> None:
        self.name_of(scenario)
        self.db.execute("update desk set scenario = ?", (scenario,))
