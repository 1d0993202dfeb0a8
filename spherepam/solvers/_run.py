"""One run of one method: iterate, look next door, and go on from there."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from spherepam._arrays import Array
from spherepam._checks import describe
from spherepam.problem import Problem
from spherepam.problem._point import NotFiniteError, Point
from spherepam.solvers import _escape, _pymanopt
from spherepam.solvers._judge import Judge, Outcome, Record
from spherepam.solvers._registry import Solver, named
from spherepam.solvers._settings import COMMON_OPTIONS, Settings
from spherepam.solvers._status import Status

_COARSE_MAXITER = 1000


def as_solver(method: Any) -> Solver:
    """The solver for a name, a generator function or a pymanopt optimizer."""
    if isinstance(method, str):
        return named(method)
    if (solver := _pymanopt.from_instance(method)) is not None:
        return solver
    if callable(method) and not isinstance(method, type):
        return Solver.of(getattr(method, "__name__", type(method).__name__), method)
    raise TypeError(
        "method must be a name such as 'pam', a solver function or an instance of a pymanopt "
        f"optimizer, but got {describe(method)}"
    )


def own_options(solver: Solver, options: dict[str, Any]) -> dict[str, Any]:
    """The options that go to the solver. One that nobody takes gives a warning."""
    own = {name: value for name, value in options.items() if name not in COMMON_OPTIONS}
    if solver.options is None:
        return own
    if unknown := [str(name) for name in own if name not in solver.options]:
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}. Method {solver.name!r} takes "
            + ", ".join(solver.options + COMMON_OPTIONS),
            OptimizeWarning,
            stacklevel=3,
        )
    return {name: value for name, value in options.items() if name in solver.options}


@dataclass(frozen=True)
class Runner:
    """A method with its options and limits. `began` is wall-clock time, which workers share."""

    solver: Solver
    options: dict[str, Any]
    settings: Settings
    began: float

    def run(self, problem: Problem, x: Array, earlier: Record | None = None) -> Outcome:
        """Run from the point x, adding to the record of an earlier leg if there is one."""
        record = earlier or Record()
        problem = problem._for_run(self.settings.precondition)
        problem._work = record.work
        judge = Judge(problem, self.settings, self.began, record)
        is_global = False
        with np.errstate(all="ignore"):  # the judge reports what is not finite
            try:
                is_global = self._descend(judge, x)
            except NotFiniteError:
                if not hasattr(judge, "point"):
                    judge(Point(problem, x))
                judge.status = Status.NOT_FINITE
            return judge.outcome(is_global)

    def own_start(self, problem: Problem) -> Array:
        """The problem's own start, refined by this method on the problem's coarser copies."""
        if self._start_is_an_option:
            return problem.initial_point()

        def solve(coarse: Problem, x: Array, tol: float) -> Array:
            settings = replace(self.settings, tol=tol, gtol=math.inf, maxiter=_COARSE_MAXITER)
            settings = replace(settings, escape=False, callback=None)
            return replace(self, settings=settings).run(coarse, x).x

        return problem._refined_start(solve, self.settings.tol)

    def without_start_options(self) -> Runner:
        """The runner for any start but the first."""
        cleared = {name: None for name in self.solver.start_options if name in self.options}
        return replace(self, options={**self.options, **cleared})

    @property
    def _start_is_an_option(self) -> bool:
        return any(self.options.get(name) is not None for name in self.solver.start_options)

    def _descend(self, judge: Judge, x: Array) -> bool:
        """Iterate until the judge has a final status. Return whether the point is known global."""
        escape, options = self.settings.escape, self.options
        if escape and not self._start_is_an_option:
            start = Point(judge.problem, x)
            if (lower := _escape.with_one_sign(start)) is not None:
                if judge(start) and (judge.status != Status.CONVERGED or judge.limit_reached()):
                    judge.status = judge.limit_reached() or judge.status
                    return False
                x = lower.x
        while True:
            self.solver.drive(judge, x, options)
            if judge.status != Status.CONVERGED:
                return False
            if (is_global := _escape.is_global(judge.point)) or not escape:
                return is_global
            if (lower := _escape.lower_neighbour(judge.point)) is None:
                return False
            if limit := judge.limit_reached():
                judge.status, judge.reason = limit, "x is stationary, but not a minimum."
                return False
            x = lower.x
            options = self.without_start_options().options
