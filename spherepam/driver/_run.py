"""One run of one method: iterate, check the stationary point, and go on from any lower one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.driver._clock import Clock
from spherepam.driver._iteration import Iteration
from spherepam.driver._monitor import Monitor
from spherepam.driver._record import Outcome, Record
from spherepam.driver._settings import Settings
from spherepam.linalg import NotFiniteError, Work
from spherepam.problem import (
    OutOfTime,
    Point,
    Problem,
    Run,
    branch_of,
    disagreement,
    outside_any_run,
    resolution,
    solving,
)
from spherepam.second_order import (
    global_gap,
    is_nearly_stationary,
    lower_neighbour,
    with_one_sign,
)
from spherepam.solvers import Finished, Solver, Status

_STATUS_OF = {NotFiniteError: Status.NOT_FINITE, OutOfTime: Status.TIME_LIMIT}


@dataclass(frozen=True)
class Start:
    """Where a run begins, and what is known of lower points."""

    x: Array
    shortcut: Callable[[Array], Array | None] | None = None
    """It may lead from x to a lower point by cheaper means than the method's."""
    eigensolver: Work | None = None
    """The work of the eigensolver that gave x, if one did. It has made the second-order check."""
    known: Array | None = None
    """A point that the search has reached from x. The run goes on from it if it ends higher."""


@dataclass(frozen=True)
class Runner:
    """A method with its options and limits."""

    solver: Solver
    options: dict[str, Any]
    settings: Settings
    clock: Clock = field(default_factory=Clock)

    def run(self, problem: Problem, start: Array | Start, record: Record | None = None) -> Outcome:
        """Run from a start, and add to a record if one is given.

        A `KeyboardInterrupt` gets the outcome so far as its `outcome`.
        """
        start = start if isinstance(start, Start) else Start(start)
        record, gap = record or self.new_record(), None
        # The monitor reports what is not finite.
        with solving(problem, self.settings.precondition) as run, np.errstate(all="ignore"):
            run.work = record.work
            run.stopping = self.settings.stopping()
            monitor = Monitor(run, self.settings, self.clock, record)
            try:
                gap = self._descend(problem, monitor, start)
            except (NotFiniteError, OutOfTime, KeyboardInterrupt) as end:
                run.deadline = math.inf
                if not hasattr(monitor, "best"):
                    monitor(monitor.evaluate(start.x))
                monitor.status = _STATUS_OF.get(type(end), Status.INTERRUPTED)
                if isinstance(end, KeyboardInterrupt):
                    end.outcome = monitor.outcome()  # type: ignore[attr-defined]
                    raise
            outcome = monitor.outcome()
            outcome.gap = gap
            return outcome if self.settings.rough else confirmed(problem, run, outcome)

    def new_record(self) -> Record:
        """An empty record, with the history columns that the method declares."""
        return Record(extra_columns={name: {} for name in self.solver.columns})

    def with_settings(self, **changes: Any) -> Runner:
        """The same runner, with some other settings."""
        return replace(self, settings=replace(self.settings, **changes))

    def without_start_options(self) -> Runner:
        """The runner for any start but the first."""
        return replace(self, options=self.solver.without_start_options(self.options))

    @property
    def start_is_an_option(self) -> bool:
        """Whether an option of the method, such as `blocks`, replaces the start."""
        return any(self.options.get(name) is not None for name in self.solver.start_options)

    def _descend(self, problem: Problem, monitor: Monitor, start: Start) -> float | None:
        """Iterate until the status is final. Return the gap, if the point is proved global."""
        iteration = Iteration(problem, self.solver, self.options, monitor)
        point, known = self._first_point(monitor, start), start.known
        while point is not None:
            iteration.run_from(point)
            has_converged = monitor.status == Status.CONVERGED
            has_stalled = monitor.status == Status.STALLED
            if self.settings.rough or not self.settings.descends:
                return None
            if not has_converged and (not has_stalled or isinstance(monitor.reason, Finished)):
                return None
            reached = monitor.point if has_converged else monitor.best
            if has_converged and not branch_of(problem):
                assert monitor.verdict is not None
                gap = global_gap(reached, self.settings.tol, monitor.verdict.round_off)
                if gap is not None:
                    return gap
            if start.eigensolver:
                return None
            point, known = self._lower_point(problem, reached, known, has_converged), None
            if point is None:
                return None
            if limit := monitor.limit_reached():
                monitor.status, monitor.reason = limit, "x is stationary, but a lower point exists."
                return None
            monitor.reason = ""
            monitor.record.escapes += 1
            monitor.run.stopping.reset()
        return None

    def _first_point(self, monitor: Monitor, start: Start) -> Point | None:
        """Where the method begins: the start, or a lower point that costs less than its steps.

        A move to such a point is an iteration. None means that the run has ended before it.
        """
        point = monitor.evaluate(start.x)
        if self.start_is_an_option:
            return point
        for move in (self._to_one_sign, self._by_shortcut):
            if (lower := move(point, start)) is not None:
                if monitor(point) and (
                    monitor.status != Status.CONVERGED or monitor.limit_reached()
                ):
                    monitor.status = monitor.limit_reached() or monitor.status
                    return None
                point = lower
                monitor.record.escapes += move == self._to_one_sign
        return point

    def _to_one_sign(self, point: Point, start: Start) -> Point | None:
        return with_one_sign(point) if self.settings.escape else None

    def _by_shortcut(self, point: Point, start: Start) -> Point | None:
        settings = self.settings
        if start.shortcut is None or settings.maxiter == 0 or not math.isfinite(point.varying):
            return None
        if settings.is_met(point.optimality, point.residual):
            return None
        with outside_any_run():
            x = start.shortcut(point.x)
        return lower if x is not None and (lower := point.at(x)).improves_on(point) else None

    def _lower_point(
        self, problem: Problem, reached: Point, known: Array | None, has_converged: bool
    ) -> Point | None:
        """A point from which to go on, after the method has converged or stalled."""
        if known is not None and (other := reached.at(known)).varying < (
            reached.varying - resolution(reached)
        ):
            return other
        if self.settings.escape and (has_converged or is_nearly_stationary(reached)):
            return lower_neighbour(problem, reached)
        return None


def confirmed(problem: Problem, run: Run, outcome: Outcome) -> Outcome:
    """The outcome, which is no success if the user's own function differs from f at x."""
    outcome.is_spurious = problem.is_spurious(outcome.x)
    if outcome.status != Status.CONVERGED:
        return outcome
    point = Point(run, outcome.x)
    point.varying = outcome.varying
    if reason := disagreement(problem, point):
        return replace(outcome, status=Status.STALLED, reason=reason, gap=None)
    return outcome
