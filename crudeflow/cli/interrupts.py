"""Ctrl-C and SIGTERM, which both end a search and keep what it has found."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from threading import current_thread, main_thread
from time import monotonic

SAME_REQUEST = 1.0  # seconds within which a signal is an echo: `timeout`, for one, sends each of them twice


class Interrupts:
    """Turns a request to stop into a `KeyboardInterrupt`, and remembers that there was one."""

    def __init__(self) -> None:
        self.heard_at: float | None = None
        self.is_finishing = False

    @property
    def heard(self) -> bool:
        return self.heard_at is not None

    def let_finish(self) -> None:
        """From now on results are being written, and only a second request cuts that short."""
        self.is_finishing = True

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Handles the two signals for a while. One that the caller has set to be ignored stays so."""
        self.heard_at, self.is_finishing = None, False
        before = {}
        for number in (signal.SIGINT, signal.SIGTERM):
            if current_thread() is main_thread() and signal.getsignal(number) != signal.SIG_IGN:
                before[number] = signal.signal(number, self._hear)
        try:
            yield
        finally:
            for number, handler in before.items():
                # After a request, its echo must not kill the process on its way out.
                signal.signal(number, self._hear if self.heard else handler)

    def _hear(self, *_: object) -> None:
        earlier, now = self.heard_at, monotonic()
        if earlier is not None and now - earlier < SAME_REQUEST:
            return
        self.heard_at = now
        if earlier is not None or not self.is_finishing:
            raise KeyboardInterrupt


interrupts = Interrupts()
