"""The one place that records iterates and decides when a run ends."""

from __future__ import annotations

import math
import numbers
import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from spherepam._arrays import EPS, Array, norm
from spherepam._checks import describe
from spherepam.problem import Problem
from spherepam.problem._point import Point, Work
from spherepam.solvers._settings import Settings
from spherepam.solvers._status import ROUND_OFF, Status
from spherepam.solvers._step import Finished, Step

COLUMNS = ("fun", "optimality", "time")
_PATIENCE = 100


@dataclass
class Record:
    """What one run has done so far."""

    rows: list[tuple[float, float, float]] = field(default_factory=list)
    extra_columns: dict[str, dict[int, Any]] = field(default_factory=dict)
    fields: dict[str, Any] = field(default_factory=dict)
    work: Work = field(default_factory=Work)


@dataclass
class Outcome:
    """How one run ended. It holds no problem, so a worker can send it back cheaply."""

    x: Array
    fun: float
    jac: Array
    optimality: float
    resolution: float
    status: Status
    record: Record
    reason: str = ""
    is_global: bool = False


class Judge:
    """Call it with each iterate. It returns True once the solver must stop."""

    point: Point
    best: Point

    def __init__(self, problem: Problem, settings: Settings, began: float, record: Record) -> None:
        self.problem, self.settings, self.began, self.record = problem, settings, began, record
        self.status: Status | None = None
        self.reason = ""
        self._least_residual, self._idle = math.inf, 0

    def __call__(self, step: Any) -> bool:
        point = self._as_point(step)
        if not point.fresh and self.settings.is_met(point.optimality, point.residual):
            point = Point(self.problem, point.x)  # a success rests on nothing that a solver says
        is_start = not hasattr(self, "point")
        usable = math.isfinite(point.fun) and math.isfinite(point.optimality)
        if usable or is_start:
            self._record(point, step.extra if isinstance(step, Step) else {}, is_start)
        self.status = self._verdict(point) if usable else Status.NOT_FINITE
        return self.status is not None

    def limit_reached(self) -> Status | None:
        """The limit, if any, that forbids another iteration."""
        if len(self.record.rows) > self.settings.maxiter:
            return Status.MAX_ITERATIONS
        return Status.TIME_LIMIT if time.time() - self.began >= self.settings.maxtime else None

    def stall(self, reason: Any) -> None:
        """End the run because the solver cannot go on."""
        self.status = Status.STALLED
        self.reason = reason if isinstance(reason, str) else "The solver returned."

    def outcome(self, is_global: bool) -> Outcome:
        """The last point, or after a numerical failure the best."""
        assert self.status is not None
        point = self.point
        failed = self.status in (Status.STALLED, Status.NOT_FINITE)
        if failed and not isinstance(self.reason, Finished):
            point = self.best
        if not point.fresh:
            again = Point(self.problem, point.x)
            if math.isfinite(again.fun) and math.isfinite(again.optimality):
                point = again
                if self.point.x is point.x:
                    self.record.rows[-1] = (point.fun, point.optimality, self.record.rows[-1][2])
        resolution = self.problem._scale.resolution(point.noise, point.residual)
        return Outcome(
            *(point.x, point.fun, point.jac, point.optimality, resolution),
            *(self.status, self.record, str(self.reason), is_global),
        )

    def _as_point(self, step: Any) -> Point:
        x = step.x if isinstance(step, Step) else step
        if isinstance(x, Point):
            return x
        manifold = self.problem.manifold
        if np.shape(x) != (manifold.n,) or (np.iscomplexobj(x) and manifold.dtype is not complex):
            raise ValueError(
                f"A solver must yield points of shape ({manifold.n},) for {manifold!r}, "
                f"but yielded {describe(x)} of shape {np.shape(x)}"
            )
        given: Array = np.array(x, manifold.dtype)  # the solver may go on to modify its own
        point = Point(self.problem, manifold.nearest(given))
        if norm(point.x - given) <= 1e-13 * self.problem._scale.radius:
            point.x = given
            if isinstance(step, Step) and step.fun is not None:
                point.fun, point.fresh = float(step.fun), False
            if isinstance(step, Step) and step.jac is not None:
                if np.shape(step.jac) != given.shape:
                    raise ValueError(f"A Step's jac must be shaped like x: {np.shape(step.jac)}")
                point.jac, point.fresh = np.array(step.jac, manifold.dtype), False
        return point

    def _record(self, point: Point, extra: dict[str, Any], is_start: bool) -> None:
        record = self.record
        for name, value in extra.items():
            if isinstance(value, str) or not isinstance(value, numbers.Real | np.bool_):
                record.fields[name] = value
            elif name in COLUMNS:
                raise ValueError(f"A Step's extra may not be named {name!r}: history has that")
            else:
                record.extra_columns.setdefault(name, {})[len(record.rows)] = value
        record.rows.append((point.fun, point.optimality, time.time() - self.began))
        if self.settings.on_iteration and not is_start:
            self.settings.on_iteration(1)
        self.point = point
        if is_start or point.fun < self.best.fun - point.noise:
            self.best, self._idle = point, 0
        elif point.fun <= self.best.fun + point.noise and point.residual < self.best.residual:
            self.best = point

    def _verdict(self, point: Point) -> Status | None:
        if self.settings.callback and len(self.record.rows) > 1 and self._callback_stops(point):
            return Status.CALLBACK
        if self.settings.is_met(point.optimality, point.residual):
            return Status.CONVERGED
        if self._is_lost_in_round_off(point):
            self.reason = ROUND_OFF
            return Status.STALLED
        return self.limit_reached()

    def _callback_stops(self, point: Point) -> bool:
        callback, x = self.settings.callback, point.x.copy()
        assert callback is not None
        try:
            if self.settings.callback_takes_result:
                nit = len(self.record.rows) - 1
                state = {"fun": point.fun, "jac": point.jac.copy(), "optimality": point.optimality}
                callback(intermediate_result=OptimizeResult(x=x, nit=nit, **state))
            else:
                callback(x)
        except StopIteration:
            return True
        return False

    def _is_lost_in_round_off(self, point: Point) -> bool:
        self._idle = 0 if point.residual < 0.9 * self._least_residual else self._idle + 1
        if self._idle == 0:
            self._least_residual = point.residual
        if self._idle < _PATIENCE:
            return False
        return point.residual < 300 * EPS * (point.stiffness + norm(point.jac))
