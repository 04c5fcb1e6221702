"""A second chain, in a process of its own. It works for a counted while on request, so that a seed repeats."""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from crudeflow.model.budget import Budget
from crudeflow.search.chain import Candidate, Chain, Problem


@dataclass(frozen=True)
class Request:
    incumbent: Candidate | None
    bounds: dict[str, float]
    work: float
    seconds: float
    first_will_do: bool


class Partner:
    """If its process cannot be started, or dies, it simply has no answers."""

    def __init__(self, problem: Problem, seed: str) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self.is_asked = False
        if (os.cpu_count() or 1) > 1 and sys.executable and not getattr(sys, "frozen", False):
            # multiprocessing would either fork the solvers' threads, or run the user's script a second time.
            environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
            with suppress(OSError):
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=environment,
                )
        self.setting: tuple[Problem, str] | None = (problem, seed)

    def ask(self, request: Request) -> None:
        if not (self.process and self.process.stdin):
            return
        try:
            if self.setting:  # not sooner, since a full pipe would block until the process has loaded
                _send(self.process.stdin, self.setting)
            _send(self.process.stdin, request)
            self.setting, self.is_asked = None, True
        except OSError:
            self.close()

    def answer(self) -> Candidate | None:
        """Waits for the end of the work that was asked for. Returns the partner's best plan, if that is a new one."""
        if not (self.is_asked and self.process and self.process.stdout):
            return None
        self.is_asked = False
        try:
            candidate: Candidate | None = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            return None
        return candidate

    def close(self) -> None:
        if self.process:
            self.process.kill()
            with suppress(OSError), self.process:
                pass
        self.process = None


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve(requests: IO[bytes], answers: IO[bytes]) -> None:
    """Answers requests until their pipe is closed."""
    with suppress(EOFError, BrokenPipeError):
        problem, seed = pickle.load(requests)
        chain = None
        while True:
            request: Request = pickle.load(requests)
            budget = Budget.of(request.seconds)  # setting up a large plant counts too
            chain = chain or Chain(problem, seed)
            chain.set_bounds(request.bounds)
            chain.adopt(request.incumbent)
            gains = chain.gains
            chain.run(request.work, budget, request.first_will_do)
            _send(answers, chain.incumbent() if chain.gains > gains else None)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process decides what Ctrl-C ends
    from crudeflow.search import partner  # under its own name, which the pickles use

    partner.serve(sys.stdin.buffer, sys.stdout.buffer)
