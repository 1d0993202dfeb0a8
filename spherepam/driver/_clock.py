"""The time since a call began, on any process, and whether Ctrl-C has ended it."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager


class Clock:
    """It runs on `perf_counter`, which is fine and never goes back, but is not shared."""

    interrupt: KeyboardInterrupt | None = None

    def __init__(self) -> None:
        self.began, self._by_wall_clock = time.perf_counter(), time.time()

    def elapsed(self) -> float:
        """In seconds."""
        return time.perf_counter() - self.began

    @contextmanager
    def until_interrupted(self) -> Iterator[None]:
        """Ctrl-C ends the block, and is kept for the call to raise once it has its result."""
        try:
            yield
        except KeyboardInterrupt as interrupt:
            self.interrupt = interrupt

    def __getstate__(self) -> tuple[float]:
        return (self._by_wall_clock,)

    def __setstate__(self, state: tuple[float]) -> None:
        # Only the wall clock can tell another process when the call began.
        (self._by_wall_clock,) = state
        self.began = time.perf_counter() - max(time.time() - self._by_wall_clock, 0.0)
