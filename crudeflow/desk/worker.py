"""One task of the solver, in a process of its own: JSON lines in and out. Any further input, or its end, stops it."""

import _thread
import json
import os
import signal
from collections.abc import Callable
from dataclasses import replace
from threading import Thread
from typing import Any, TextIO

from crudeflow.desk.draft import Draft
from crudeflow.model.budget import Budget
from crudeflow.model.errors import InputError
from crudeflow.model.plant import Plant
from crudeflow.model.result import Result
from crudeflow.model.schedule import Schedule
from crudeflow.model.splices import since
from crudeflow.solve.schedulability import check
from crudeflow.study.optimise import optimise
from crudeflow.study.replan import on_step
from crudeflow.study.revision import Revision
from crudeflow.study.update import update

Data = dict[str, Any]
SHOWS_A_MISS = "The chart shows the nearest miss, which is not valid. Mend it, or ease a limit under What if."


class Task:
    def __init__(self, order: Data, send: Callable[[Data], None]) -> None:
        self.order, self.send, self.seconds = order, send, order["seconds"]
        self.draft = Draft.from_data(order["draft"])

    def say(self, text: str) -> None:
        self.send({"line": text.strip()})

    def show(self, schedule: Schedule) -> None:
        self.send({"best": replace(self.draft, schedule=schedule).to_data()})

    def mend(self) -> Data:
        case, frozen = self.draft.case, on_step(self.draft.case, self.draft.frozen)

        def progress(text: str) -> None:
            self.say(text)
            if revision.best:
                self.show(revision.best.schedule)

        revision = Revision(Plant(case), self.draft.schedule, frozen, progress)
        return self._outcome(revision.carry_out(0.0, Budget.of(self.seconds), 0))

    def optimise(self) -> Data:
        draft, frozen = self.draft, on_step(self.draft.case, self.draft.frozen)
        result = optimise(draft.case, draft.schedule, frozen, self.seconds, self.say, self.show)
        if result.closest and not draft.schedule.movements:  # it never takes the place of the user's work
            self.send({"best": replace(draft, schedule=result.closest.schedule).to_data(), "unmended": True})
            result = replace(result, reason=f"{result.reason} {SHOWS_A_MISS}")
        return self._outcome(result)

    def update(self) -> Data:
        order, draft = self.order, self.draft
        options = {key: order[key] for key in ("at", "actuals", "extend")}
        result = update(draft.case, draft.schedule, time_limit=self.seconds, progress=self.say, **options)
        self.draft = Draft(result.case, result.schedule or since(draft.schedule, order["at"]))
        self.send({"best": self.draft.to_data(), "unmended": not result.schedule})
        gauges = [(gauge.tank, gauge.planned, gauge.measured, gauge.doubtful) for gauge in result.gauges]
        return self._outcome(result) | {"news": [*result.news, *result.warnings], "gauges": gauges}

    def _outcome(self, result: Result) -> Data:
        outcome: Data = {"status": result.status, "reason": result.reason}
        if result.schedule:
            self.show(result.schedule)
        elif result.status == "infeasible" and not result.violations:  # those would name a lock
            self.send({"outcome": outcome})
            for each in check(self.draft.case, time_limit=self.seconds, progress=self.say).repairs:
                self.send({"repair": each.change, "draft": Draft(each.case, each.schedule).to_data()})
        return outcome


def _stop_on_input(orders: TextIO) -> None:
    orders.readline()
    _thread.interrupt_main()


def _own_input() -> TextIO:
    """Takes the pipe off standard input. On Windows, numpy hangs as it loads if a thread is waiting to read that."""
    orders = os.fdopen(os.dup(0), encoding="utf-8")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return orders


def _own_output() -> TextIO:
    """Whatever a library prints must not get among the messages."""
    output = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    return output


def main() -> None:
    orders, output = _own_input(), _own_output()

    def send(message: Data) -> None:
        output.write(json.dumps(message) + "\n")
        output.flush()

    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    order = json.loads(orders.readline())
    try:
        Thread(target=_stop_on_input, args=(orders,), daemon=True).start()
        task = Task(order, send)
        send({"outcome": {"mend": task.mend, "optimise": task.optimise, "update": task.update}[order["task"]]()})
    except InputError as error:
        send({"outcome": {"status": "error", "reason": str(error)}})
    except (KeyboardInterrupt, BrokenPipeError):
        pass
    os._exit(0)  # the thread that waits for input would hold up an orderly end


if __name__ == "__main__":
    main()
