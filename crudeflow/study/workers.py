"""Independent tasks on local processes or a Dask cluster. Answers come in any order, each with its task."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any

from crudeflow.model.errors import InputError, Problem

Work = Callable[[str], Any]
Answers = Generator[list[tuple[str, Any]], None, None]
PATIENCE = 10.0  # seconds for a cluster to answer
ATTEMPTS = 3  # pools in a row that may die without an answer
MOST_ON_WINDOWS = 61  # it refuses a larger pool


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pool_size(wanted: int, platform: str = sys.platform) -> int:
    return min(wanted, MOST_ON_WINDOWS) if platform == "win32" else wanted


def answers(work: Work, batches: Sequence[list[str]], workers: int, cluster: str | None) -> Answers:
    if cluster is not None and batches:
        yield from _on_cluster(work, batches, cluster)
    elif workers > 1 and len(batches) > 1:
        yield from _on_processes(work, batches, workers)
    else:
        yield from (_answer(work, batch) for batch in batches)


def _answer(work: Work, batch: list[str]) -> list[tuple[str, Any]]:
    return [(task, work(task)) for task in batch]


def _on_processes(work: Work, batches: Sequence[list[str]], workers: int) -> Answers:
    """One dead worker breaks its whole pool, so a new pool takes what is left."""
    left, failures = dict(enumerate(batches)), 0
    context = multiprocessing.get_context("spawn")  # a fork would inherit the solvers' locks without their threads
    while left:
        pool = ProcessPoolExecutor(pool_size(min(workers, len(left))), context, _serve)
        try:
            futures = {pool.submit(_answer, work, batch): number for number, batch in left.items()}
            for future in as_completed(futures):
                yield future.result()
                del left[futures[future]]
                failures = 0
        except BrokenProcessPool:
            if (failures := failures + 1) == ATTEMPTS:
                advice = "try 1. A script that asks for more needs the guard if __name__ == '__main__'"
                raise InputError([Problem(f"the processes keep dying; {advice}", place="workers")]) from None
        finally:
            if left:  # Python before 3.14 has no public way to stop the tasks under way
                for process in list(pool._processes.values()):
                    process.kill()
            pool.shutdown()


def _serve() -> None:
    """Ctrl-C is for the parent to handle, and a worker must not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


def _on_cluster(work: Work, batches: Sequence[list[str]], address: str) -> Answers:
    """Dask itself hands a dead worker's tasks to another."""

    def fault(cause: str) -> InputError:
        return InputError([Problem(cause, place="cluster")])

    try:
        import distributed
    except ImportError:
        raise fault("needs Dask; install it with: pip install 'crudeflow[cluster]'") from None
    try:  # a client that is given a malformed address hangs when it closes
        host, port = distributed.comm.get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host, port = "", 0
    if not (host.strip() and 0 < port < 2**16):
        raise fault(f"must be the address of a Dask scheduler, as in tcp://HOST:8786, not '{address}'")
    try:
        client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise fault(f"no Dask scheduler answers at '{address}': {error}") from None
    log = logging.getLogger("distributed.client")
    disabled, log.disabled = log.disabled, True  # it would repeat a lost connection as a traceback
    try:
        client.wait_for_workers(1, timeout=PATIENCE)
        futures = [client.submit(_answer, work, batch, pure=False) for batch in batches]
        for future in distributed.as_completed(futures, loop=client.loop):
            yield future.result()
    except InputError:
        raise
    except Exception as error:  # whatever a worker or a lost connection raised
        advice = "check that it is up, and has workers with this version of crudeflow"
        raise fault(f"'{address}' failed ({type(error).__name__}: {error}); {advice}") from None
    finally:
        with suppress(OSError):
            client.close()
        log.disabled = disabled
