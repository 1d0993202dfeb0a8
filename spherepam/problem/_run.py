"""What belongs to one run of one method, and not to its problem: counts and a deadline."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

from spherepam.linalg import Operator, Work
from spherepam.manifolds import Manifold
from spherepam.problem._objective import Objective
from spherepam.problem._scale import Scale
from spherepam.problem.stopping import StoppingState


class OutOfTime(BaseException):
    """Leaves a solver in mid-iteration. It is no `Exception`, so that no solver swallows it."""


@dataclass
class Run:
    """What all points of a run share."""

    objective: Objective
    manifold: Manifold
    scale: Scale
    preconditioner_at: Callable[[Any], Operator]
    """It takes a point, and may keep what it builds for the next ones."""
    work: Work = field(default_factory=Work)
    precondition: bool = True
    stopping: StoppingState = field(default_factory=StoppingState)
    deadline: float = math.inf
    """By `time.perf_counter`."""
    start: Any = None
    """The point at which a solver is about to begin, so that nothing there is computed twice."""

    def check_time(self) -> None:
        """End the solver's iteration if the deadline has passed."""
        if self.deadline < math.inf and time.perf_counter() > self.deadline:
            raise OutOfTime


R = TypeVar("R", Run, None)

_SOLVING: ContextVar[tuple[object, Run | None]] = ContextVar("solving", default=(None, None))
"""A run lives beside its problem, so that problems stay immutable and threads can share them."""


def run_of(problem: object) -> Run | None:
    """The run that is solving this problem in this thread, if there is one."""
    solved, run = _SOLVING.get()
    return run if solved is problem else None


@contextmanager
def within(problem: object, run: R) -> Iterator[R]:
    """Make a run the current one."""
    token = _SOLVING.set((problem, run))
    try:
        yield run
    finally:
        _SOLVING.reset(token)


def outside_any_run() -> AbstractContextManager[None]:
    """For a user's code whose work is not the solver's, such as a callback."""
    return within(None, None)
