"""The two things that the driver does with a method: descend, and solve.

To descend is to iterate until the stopping test or a limit ends it. To solve is to descend, check
the stationary point, go on from any lower one, and confirm the end with the user's own function.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from spherepam.checks import Array
from spherepam.driver._clock import Clock
from spherepam.driver._iteration import iterate
from spherepam.driver._lagrangian import Lagrangian
from spherepam.driver._monitor import DescentMonitor, Monitor
from spherepam.driver._record import Outcome, Record
from spherepam.driver._settings import Settings
from spherepam.linalg import NotFiniteError, Work
from spherepam.problem import (
    OutOfTime,
    Point,
    Problem,
    StoppingState,
    as_point,
    branch_of,
    constraints_of,
    disagreement,
    needs_penalty,
    outside_any_run,
    penalty_at,
    solving,
    unconstrained,
)
from spherepam.second_order import global_gap, is_nearly_stationary, lower_neighbour, with_one_sign
from spherepam.solvers import Finished, Solver, Status

_STEPS_TO_FEASIBILITY = 300
"""A descent with a penalty may take at least so many steps. Its value means little until its
multipliers have settled, and a later descent would have to find them again."""


@dataclass(frozen=True)
class Start:
    """Where a run begins."""

    x: Array
    shortcut: Callable[[Array], Array | None] | None = None
    """It may lead from x to a lower point by cheaper means than the method's."""
    eigensolver: Work | None = None
    """The work of the eigensolver that gave x, if one did. It has made the second-order check."""


@dataclass(frozen=True)
class Runner:
    """A method with its options and limits. It is also the `Method` that the search gets."""

    solver: Solver
    options: dict[str, Any]
    settings: Settings
    clock: Clock = field(default_factory=Clock)

    def descend(self, problem: Problem, x: Array, tol: float, steps: int) -> tuple[Point, Work]:
        """The point after at most so many steps' worth of work, with no callback and no check."""
        x = _within_sign_bounds(problem, x)
        steps = max(steps, _STEPS_TO_FEASIBILITY) if needs_penalty(problem) else steps
        settings = replace(self.settings, tol=tol, gtol=math.inf, maxiter=steps, callback=None)
        runner = replace(self.without_start_options(), settings=settings)
        if needs_penalty(problem):
            runner = runner.with_settings(escape=False)
            monitor = runner._in_rounds(Lagrangian(problem), x, Record(), DescentMonitor)
        else:
            with runner._monitored(problem, x, Record(), DescentMonitor) as monitor:
                iterate(problem, self.solver, runner.options, monitor, monitor.evaluate(x))
        return monitor.end(), monitor.run.work

    def solve(
        self, problem: Problem, start: Array | Start, record: Record | None = None
    ) -> Outcome:
        """The outcome from a start. With a record, the run goes on from that of an earlier one."""
        start = start if isinstance(start, Start) else Start(start)
        record = record or self.new_record()
        if constraints_of(problem):
            start = Start(_within_sign_bounds(problem, start.x))
        if needs_penalty(problem):
            lagrangian = Lagrangian(problem)
            monitor = self._in_rounds(lagrangian, start.x, record, Monitor)
            with np.errstate(all="ignore"):
                return confirmed(problem, *lagrangian.outcome(monitor))
        with self._monitored(problem, start.x, record, Monitor) as monitor:
            self._solve(problem, monitor, start)
        with np.errstate(all="ignore"):
            return confirmed(problem, monitor.outcome(), monitor.point)

    def stopping(self) -> StoppingState:
        """The state of the stopping test, for a new run."""
        return StoppingState(self.settings.tol, self.settings.gtol)

    def new_record(self) -> Record:
        """An empty record, with the history columns that the method declares."""
        return Record(extra_columns={name: {} for name in self.solver.columns})

    def with_settings(self, **changes: Any) -> Self:
        """The same runner, with some other settings."""
        return replace(self, settings=replace(self.settings, **changes))

    def without_start_options(self) -> Self:
        """The runner for any start but the first."""
        return replace(self, options=self.solver.without_start_options(self.options))

    @property
    def start_is_an_option(self) -> bool:
        """Whether an option of the method, such as `blocks`, replaces the start."""
        return any(self.options.get(name) is not None for name in self.solver.start_options)

    @property
    def is_over(self) -> bool:
        """Whether Ctrl-C or the time limit has ended the call."""
        return self.clock.interrupt is not None or self.clock.elapsed() >= self.settings.maxtime

    @property
    def runs_together(self) -> bool:
        """Whether the method has a stacked form, and no option that this would lack."""
        return self.solver.stacked is not None and not self.options

    def until_interrupted(self) -> AbstractContextManager[None]:
        """Ctrl-C ends the block, and `is_over` is true from then on."""
        return self.clock.until_interrupted()

    def count_step(self) -> None:
        """Advance the progress bar."""
        if self.settings.on_iteration:
            self.settings.on_iteration(1)

    @contextmanager
    def _monitored(
        self, problem: Problem, x: Array, record: Record, kind: type[Monitor]
    ) -> Iterator[Monitor]:
        """A run from x. Whatever ends it early becomes the monitor's status."""
        with solving(problem, self.settings.precondition) as run, np.errstate(all="ignore"):
            run.work, run.stopping = record.work, self.stopping()
            monitor, status = kind(run, self.settings, self.clock, record), None
            try:
                with self.until_interrupted():
                    yield monitor
            except NotFiniteError:
                status = Status.NOT_FINITE
            except OutOfTime:
                status = Status.TIME_LIMIT
            run.deadline = math.inf
            if not hasattr(monitor, "best"):
                monitor(monitor.evaluate(x))
            if self.clock.interrupt is not None:
                status, monitor.gap = Status.INTERRUPTED, None
            monitor.status = status or monitor.status

    def _in_rounds(
        self, lagrangian: Lagrangian, x: Array, record: Record, kind: type[Monitor]
    ) -> Monitor:
        """A run from x that minimizes an augmented Lagrangian again and again."""

        def run_from(point: Point, wants_check: Callable[[Point], bool]) -> None:
            runner = self.without_start_options() if record.rows else self
            runner._run_from(point, lagrangian.problem, monitor, Start(x), wants_check)

        with self._monitored(lagrangian.problem, x, record, kind) as monitor:
            lagrangian.minimize(monitor, x, run_from)
        return monitor

    def _solve(self, problem: Problem, monitor: Monitor, start: Start) -> None:
        self._run_from(self._first_point(monitor, start), problem, monitor, start)

    def _run_from(
        self,
        point: Point | None,
        problem: Problem,
        monitor: Monitor,
        start: Start,
        wants_check: Callable[[Point], bool] = lambda end: True,
    ) -> None:
        """Iterate, check the end, and go on from any lower point."""
        options = self.options
        while point is not None:
            iterate(problem, self.solver, options, monitor, point)
            options = self.solver.without_start_options(options)
            if monitor.status is None or not wants_check(monitor.end()):
                return
            if (point := self._lower_point(problem, monitor, start)) is None:
                return
            if limit := monitor.limit_reached():
                monitor.status, monitor.reason = limit, "x is stationary, but a lower point exists."
                return
            monitor.reason = ""
            monitor.record.escapes += 1
            monitor.run.stopping.reset()

    def _first_point(self, monitor: Monitor, start: Start) -> Point | None:
        """Where the method begins: the start, or a lower point that costs less than its steps.

        A move to such a point is an iteration. None means that the run has ended before it.
        """
        point = monitor.evaluate(start.x)
        if self.start_is_an_option or self.clock.interrupt is not None:
            return point
        if self.settings.escape and (unsigned := with_one_sign(point)) is not None:
            if not _may_leave(monitor, point):
                return None
            point = unsigned
            monitor.record.escapes += 1
        if (lower := self._by_shortcut(point, start)) is None:
            return point
        return lower if _may_leave(monitor, point) else None

    def _by_shortcut(self, point: Point, start: Start) -> Point | None:
        settings = self.settings
        if start.shortcut is None or settings.maxiter == 0 or not math.isfinite(point.varying):
            return None
        if settings.is_met(point.optimality, point.residual):
            return None
        with outside_any_run():
            x = start.shortcut(point.x)
        return lower if x is not None and (lower := point.at(x)).improves_on(point) else None

    def _lower_point(self, problem: Problem, monitor: Monitor, start: Start) -> Point | None:
        """A point from which to go on. There is none if a bound proves the end global."""
        if monitor.status == Status.CONVERGED:
            assert monitor.verdict is not None
            reached = monitor.point
            if not branch_of(problem):
                monitor.gap = _gap(problem, reached, self.settings.tol, monitor.verdict.round_off)
        elif monitor.status == Status.STALLED and not isinstance(monitor.reason, Finished):
            if not is_nearly_stationary(reached := monitor.best):
                return None
        else:
            return None
        if monitor.gap is not None or start.eigensolver or not self.settings.escape:
            return None
        return lower_neighbour(problem, reached)


def _within_sign_bounds(problem: Problem, x: Array) -> Array:
    """A subclass's starts, and the search's, know only the manifold."""
    return as_point(problem, x, "the start") if constraints_of(problem) else x


def _gap(problem: Problem, point: Point, tol: float, round_off: float | None) -> float | None:
    """`global_gap`. A bound on f without its constraints is one with them too."""
    if constraints_of(problem) is None:
        return global_gap(point, tol, round_off)
    if (penalty := penalty_at(point)) and penalty.violation > tol:
        return None
    with solving(whole := unconstrained(problem), point.is_preconditioned) as run:
        run.work = point.work
        return global_gap(whole.at(point.x), tol, None)


def _may_leave(monitor: Monitor, point: Point) -> bool:
    """Record the point, and tell whether a limit or the callback allows a step from it."""
    if not monitor(point):
        return True
    monitor.status = monitor.limit_reached() or monitor.status
    return monitor.status == Status.CONVERGED


def confirmed(problem: Problem, outcome: Outcome, point: Point) -> Outcome:
    """The outcome, which is no success if the user's own function differs from f at x."""
    outcome.is_spurious = problem.is_spurious(outcome.x)
    if outcome.status != Status.CONVERGED:
        return outcome
    if reason := disagreement(problem, point):
        return replace(outcome, status=Status.STALLED, reason=reason, gap=None)
    return outcome
