"""The solver's task in hand. It runs in another process, so that no failure of its own can take the desk down."""

import json
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from threading import Thread, Timer
from typing import Any

from crudeflow.desk.draft import Draft
from crudeflow.desk.store import Store
from crudeflow.model.clock import Clock
from crudeflow.sim.simulator import simulate

COMMAND = (sys.executable, "-P", "-m", "crudeflow.desk.worker")
GRACE = 5.0  # seconds after Stop, or after its time limit, before it is killed
LABELS = {"mend": "the mending", "optimise": "the optimising", "update": "the morning's update"}


class Job:
    """Its first best is a step of the scenario, and each better one replaces that, so that one undo takes all back."""

    def __init__(self, store: Store, order: dict[str, Any], tidy_up: Callable[[str], str] = str) -> None:
        """`tidy_up` is given the reason at the end, and returns it as it is to be shown."""
        self.store, self.task, self.tidy_up = store, order["task"], tidy_up
        self.scenario, self.given = store.current, store.draft()
        self.lines: list[str] = []
        self.repairs: list[tuple[str, Draft]] = []
        self.outcome: dict[str, Any] = {}
        self.taken: Draft | None = None
        self.running, self.stopped = True, False
        self.version: int | None = None  # of the store when it ended; its outcome says nothing of a later one
        pipe = subprocess.PIPE
        self.process = subprocess.Popen(COMMAND, stdin=pipe, stdout=pipe, encoding="utf-8", start_new_session=True)
        self._kill_after(2 * order["seconds"] + 6 * GRACE)  # a proof is followed by a search for repairs
        Thread(target=self._listen, args=(order | {"draft": self.given.to_data()},), daemon=True).start()

    def _kill_after(self, seconds: float) -> None:
        timer = Timer(seconds, self.process.kill)
        timer.daemon = True
        timer.start()

    def _tell(self, line: str) -> None:
        assert self.process.stdin
        with suppress(OSError, ValueError):  # it has ended
            self.process.stdin.write(line + "\n")
            self.process.stdin.flush()

    def stop(self) -> None:
        self.stopped = True
        self._tell("stop")
        self._kill_after(GRACE)

    def _listen(self, order: dict[str, Any]) -> None:
        try:
            with suppress(OSError), self.process:
                assert self.process.stdout
                self._tell(json.dumps(order))
                for line in self.process.stdout:
                    with suppress(json.JSONDecodeError):  # it was cut off in mid-line
                        self._hear(json.loads(line))
        finally:
            kept = "The best so far is kept." if self.taken else "Nothing was changed."
            if not self.outcome and self.stopped:
                self.outcome = {"status": "stopped", "reason": kept}
            elif not self.outcome:
                self.outcome = {"status": "error", "reason": f"The solver failed; the terminal may say why. {kept}"}
            self.outcome["reason"] = self.tidy_up(self.outcome["reason"])
            self.version, self.running = self.store.version, False

    def _hear(self, message: dict[str, Any]) -> None:
        if "line" in message:
            self.lines.append(message["line"])
        elif "outcome" in message:
            clock = Clock.of((self.taken or self.given).case)
            self.outcome = message["outcome"] | {
                "reason": (clock.dated if clock else str)(message["outcome"]["reason"])
            }
        elif "repair" in message:
            self.repairs.append((message["repair"], Draft.from_data(message["draft"])))
        else:
            self._take(Draft.from_data(message["best"]), message.get("unmended", False))

    def _take(self, draft: Draft, unmended: bool) -> None:
        if draft == (self.taken or self.given) or (not unmended and simulate(draft.case, draft.schedule).violations):
            return
        with self.store.changing():
            if self.taken:
                self.store.travel(-1, self.scenario)
            self.store.step(draft, LABELS[self.task], self.scenario)
        self.taken = draft

    def to_data(self) -> dict[str, Any]:
        return {
            "task": self.task,
            "running": self.running,
            "lines": self.lines[-4:],
            "outcome": self.outcome,
            "repairs": [change for change, _ in self.repairs],
        }
