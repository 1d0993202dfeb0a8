"""Iterate a solver from one start, until the monitor has a status."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count
from typing import Any

from spherepam.checks import describe
from spherepam.driver._monitor import Monitor
from spherepam.driver._near_symmetry import NearSymmetry
from spherepam.problem import Point, Problem
from spherepam.second_order import can_rotate
from spherepam.solvers import Solver, Status

_MOST_STEPS_PER_ANGLE = 200
"""A cap for relaxing a rotated point, which usually takes tens of steps."""
_STOPPED = object()
"""In place of what a solver returns, if it was stopped first."""


class _Stop(BaseException):
    """Leaves a solver's loop, also where that is another library's."""


def iterate(
    problem: Problem, solver: Solver, options: dict[str, Any], monitor: Monitor, start: Point
) -> None:
    """Iterate until the monitor has a status. After Ctrl-C no solver is called."""
    if monitor.clock.interrupt is None:
        _Loop(problem, solver, options, monitor).run_from(start)


@dataclass
class _Loop:
    """A solver at work on a problem. Options that stand for a start serve only its first call."""

    problem: Problem
    solver: Solver
    options: dict[str, Any]
    monitor: Monitor

    def run_from(self, start: Point) -> None:
        """After a stall the test may say where to go on."""
        monitor = self.monitor
        while True:
            if can_rotate(start) and monitor.run.precondition and monitor.run.stopping.descends:
                self._run_with_rotations(start)
            else:
                self._end(self._call_solver(start, monitor))
            verdict = monitor.verdict
            if monitor.status != Status.STALLED or verdict is None or verdict.onward is None:
                return
            monitor.status, monitor.reason = monitor.limit_reached(), ""
            if monitor.status is not None:
                return
            start = verdict.onward
            monitor.record.escapes += start is not verdict.point

    def _run_with_rotations(self, start: Point) -> None:
        """Alternate between the solver and a search for the best angle of a near-symmetry."""
        monitor, run = self.monitor, self.monitor.run
        symmetry = NearSymmetry(run.preconditioner_at, monitor.settings)

        def is_over(step: Any) -> bool:
            return monitor(step) or symmetry.needs_rotation(monitor.point)

        run.preconditioner_at = symmetry.preconditioner_at
        try:
            self._end(self._call_solver(start, is_over))
            while monitor.status is None:
                start = symmetry.best_rotation(monitor.point, lambda p: self._relax(p, symmetry))
                self._end(self._call_solver(start, is_over))
        finally:
            run.preconditioner_at = symmetry.plain_preconditioner_at

    def _relax(self, point: Point, symmetry: NearSymmetry) -> Point:
        """Minimize at a fixed angle. These iterates may be higher, so they are not recorded."""
        settings, steps = self.monitor.settings, count()

        def is_over(step: Any) -> bool:
            nonlocal point
            point = self.monitor.as_point(step)
            is_spent = next(steps) >= min(_MOST_STEPS_PER_ANGLE, settings.maxiter)
            is_met = settings.is_met(point.optimality, point.residual)
            return is_spent or is_met or symmetry.is_relaxed(point)

        self._call_solver(point, is_over)
        return point

    def _end(self, returned: Any) -> None:
        if returned is not _STOPPED:
            self.monitor.stall(returned)

    def _call_solver(self, start: Point, is_over: Callable[[Any], bool]) -> Any:
        """Show the start and each step to `is_over`, and return what the solver returns."""
        solver, run, options = self.solver, self.monitor.run, self.options
        self.options = solver.without_start_options(options)

        def report(step: Any) -> None:
            if is_over(step):
                raise _Stop
            run.deadline = self.monitor.clock.began + self.monitor.settings.maxtime

        # A solver may modify its x. If it asks for the point there first, it gets ours.
        x, run.start = start.x.copy(), start
        try:
            steps = None if solver.calls_back else self._steps(x, options)
            if not solver.yields_start:
                report(start)
            if steps is None:
                return solver.function(self.problem, x, report, **options)
            return _exhaust(steps, report)
        except _Stop:
            return _STOPPED
        finally:
            run.start, run.deadline = None, math.inf

    def _steps(self, x: Any, options: dict[str, Any]) -> Iterable[Any]:
        steps = self.solver.function(self.problem, x, **options)
        if not isinstance(steps, Iterable) or hasattr(steps, "shape"):
            raise TypeError(
                f"method {self.solver.name!r} must yield its points, but returned {describe(steps)}"
            )
        return steps


def _exhaust(steps: Iterable[Any], report: Callable[[Any], None]) -> Any:
    """Report every step, and return what the generator returns."""
    steps = iter(steps)
    while True:
        try:
            step = next(steps)
        except StopIteration as end:
            return end.value
        report(step)
