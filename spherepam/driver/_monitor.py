"""The convergence monitor: it records a run's iterates, and decides when the run ends."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from spherepam.checks import Array, describe
from spherepam.driver._clock import Clock
from spherepam.driver._record import Outcome, Record
from spherepam.driver._settings import Settings
from spherepam.linalg import norm
from spherepam.manifolds import Manifold, Orthant
from spherepam.problem import (
    Point,
    Run,
    Verdict,
    convergence,
    exceeds_noise,
    outside_any_run,
    penalty_at,
    resolution,
    singularity,
)
from spherepam.search import steps_of
from spherepam.solvers import ROUND_OFF, Finished, Status, Step

_STRETCH = 25
"""Steps. A test for a kink takes five gradients, so it adds at most a fifth to their cost."""
_ON_MANIFOLD = 1e-13
"""A point within this relative distance of the manifold is off it only by round-off."""
_UNCONFIRMED = (
    "The residual may be only round-off, but x could not be confirmed as converged: the Hessian "
    "still promises a decrease, or is too ill-conditioned to tell."
)
_NORMALIZED = 1e-10
"""A `Point` whose norm is off by more was not normalized. Recurrences drift far less."""


class Monitor:
    """Call it with each iterate. It returns True once the solver must stop."""

    point: Point
    """The latest iterate."""
    best: Point
    """The lowest iterate, or if the run does not descend, the one of least residual."""

    def __init__(self, run: Run, settings: Settings, clock: Clock, record: Record) -> None:
        self.run, self.settings, self.clock, self.record = run, settings, clock, record
        self.status: Status | None = None
        self.reason = ""
        self.verified: Point | None = None
        """The latest point that was evaluated from its x alone, and not by a solver."""
        self.gap: float | None = None
        """A bound on f(x) − min f, once that has proved the end global."""
        self.verdict: Verdict | None = None
        """That of the stopping test on the latest iterate, or on the best after a stall."""
        self.ends_round: Callable[[Point], bool] | None = None
        """Whether an outer loop wants the method stopped at an iterate, as if it had stalled."""

    def __call__(self, step: Any) -> bool:
        self.verdict = verdict = convergence(self.as_point(step), self._verify)
        point, is_start = verdict.point, not hasattr(self, "point")
        is_finite = math.isfinite(point.fun) and math.isfinite(point.residual)
        if is_finite or is_start:
            self._record(verdict, step.extra if isinstance(step, Step) else {}, is_start)
        self.status = self._status_at(verdict) if is_finite else Status.NOT_FINITE
        return self.status is not None

    def evaluate(self, x: Array) -> Point:
        """The point at an x that lies on the manifold."""
        self.verified = Point(self.run, x)
        return self.verified

    def next_round(self, x: Array) -> Point:
        """The point at x, from which the run goes on with another objective."""
        self.status, self.reason, self.gap = None, "", None
        self.run.stopping.reset()
        self.best = self.evaluate(x)
        return self.best

    def limit_reached(self) -> Status | None:
        """The limit, if any, that forbids another iteration."""
        return self.settings.limit_reached(len(self.record.rows) - 1, self.clock.elapsed())

    def stall(self, reason: Any) -> None:
        """End the run because the solver cannot go on. Round-off may be a good cause for that."""
        self.status = Status.STALLED
        self.reason = reason if isinstance(reason, str) else "The solver returned."
        if isinstance(reason, Finished) or not hasattr(self, "best"):
            return
        self.verdict = verdict = convergence(self.best, self._verify, has_stalled=True)
        if verdict.has_converged:
            if self.best is self.point:
                self.record.rows.pop()
            self._record(verdict, {}, is_start=True)
            self.status, self.reason = Status.CONVERGED, ""
        elif verdict.is_unconfirmed:
            self.reason += f" {_UNCONFIRMED}"

    def end(self) -> Point:
        """The last point, or after a numerical failure the best."""
        failed = self.status in (Status.STALLED, Status.NOT_FINITE, Status.INTERRUPTED)
        return self.best if failed and not isinstance(self.reason, Finished) else self.point

    def outcome(self) -> Outcome:
        """That of the run so far."""
        assert self.status is not None and self.verdict is not None
        point = self.end()
        optimality = self.verdict.optimality
        if self.status != Status.CONVERGED:
            again, is_last = self._verify(point), point is self.point
            if math.isfinite(again.fun) and math.isfinite(again.residual):
                point = again
            optimality = point.optimality
            if is_last:
                self.record.rows[-1] = (*_shown(point, optimality), self.record.rows[-1][2])
        return Outcome(
            x=point.x,
            varying=point.varying,
            constant=point.polynomial.constant,
            jac=point.jac,
            optimality=optimality,
            resolution=resolution(point),
            status=self.status,
            record=self.record,
            reason=str(self.reason),
            gap=self.gap,
            is_at_round_off=self.verdict.round_off is not None,
        )

    def as_point(self, step: Any) -> Point:
        """Whatever a solver yields, as a point on the manifold."""
        x = step.x if isinstance(step, Step) else step
        manifold, radius = self.run.manifold, self.run.scale.radius
        if isinstance(x, Point):
            is_off = manifold.has_constant_norm and abs(norm(x.x) - radius) > _NORMALIZED * radius
            is_off = is_off or _has_wrong_sign(manifold, x.x)
            if x.work is self.run.work and x.polynomial is self.run.objective and not is_off:
                return x
            x = x.x
        if np.shape(x) != (manifold.n,) or (np.iscomplexobj(x) and manifold.dtype is not complex):
            raise ValueError(
                f"A solver must yield points of shape ({manifold.n},) for {manifold!r}, "
                f"but yielded {describe(x)} of shape {np.shape(x)}"
            )
        given: Array = np.array(x, manifold.dtype)  # the solver may go on to modify its own
        point = self.evaluate(self._on_manifold(given))
        if isinstance(step, Step) and point.x is given:
            if step.fun is not None:
                point.varying, self.verified = step.fun - point.polynomial.constant, None
            if step.jac is not None:
                if np.shape(step.jac) != given.shape:
                    raise ValueError(f"A Step's jac must be shaped like x: {np.shape(step.jac)}")
                point.jac, self.verified = np.array(step.jac, manifold.dtype), None
        return point

    def _verify(self, point: Point) -> Point:
        """The same point, computed afresh: a result rests on nothing that a solver says."""
        if point is self.verified:
            return point
        return self.evaluate(self._on_manifold(point.x))

    def _on_manifold(self, x: Array) -> Array:
        nearest, scale = self.run.manifold.nearest(x), self.run.scale
        if _has_wrong_sign(self.run.manifold, x):
            return nearest
        return x if scale.length(nearest - x) <= _ON_MANIFOLD * scale.radius else nearest

    def _record(self, verdict: Verdict, extra: dict[str, Any], is_start: bool) -> None:
        self.point = point = verdict.point
        self.record.note(extra)
        self.record.rows.append((*_shown(point, verdict.optimality), self.clock.elapsed()))
        if is_start:
            self.best = point
            return
        rise = point.varying - self.best.varying if self.run.stopping.descends else 0.0
        if rise and exceeds_noise(point, rise):
            self.best = point if rise < 0 else self.best
        elif point.scaled_residual < self.best.scaled_residual:
            self.best = point
        if self.settings.on_iteration:
            self.settings.on_iteration(1)

    def _status_at(self, verdict: Verdict) -> Status | None:
        is_step = len(self.record.rows) > 1
        if self.settings.callback and is_step and self._callback_stops(verdict.point):
            return Status.CALLBACK
        if verdict.has_converged:
            return Status.CONVERGED
        if verdict.has_stalled:
            self.reason = f"{ROUND_OFF} {_UNCONFIRMED}" if verdict.is_unconfirmed else ROUND_OFF
            return Status.STALLED
        if self.ends_round and self.ends_round(verdict.point):
            return Status.STALLED
        if self._has_idled() and (reason := singularity(verdict.point)):
            self.reason = reason
            return Status.STALLED
        return self.limit_reached()

    def _has_idled(self) -> bool:
        """Whether a stretch of steps ends here that has not halved the optimality."""
        rows = self.record.rows
        return len(rows) % _STRETCH == 0 and rows[-1][1] > rows[-_STRETCH][1] / 2

    def _callback_stops(self, point: Point) -> bool:
        callback, x = self.settings.callback, point.x.copy()
        assert callback is not None
        try:
            with outside_any_run():
                if self.settings.callback_takes_result:
                    state = OptimizeResult(x=x, nit=len(self.record.rows) - 1, jac=point.jac.copy())
                    state.fun, state.optimality, _ = self.record.rows[-1]
                    if penalty := penalty_at(point):
                        state.jac -= penalty.gradient
                    callback(intermediate_result=state)
                else:
                    callback(x)
        except StopIteration:
            return True
        return False


def _shown(point: Point, optimality: float) -> tuple[float, float]:
    """f and the optimality as a user knows them. A penalty counts only in the second."""
    if (penalty := penalty_at(point)) is None:
        return point.fun, optimality
    return point.fun - penalty.value, max(optimality, penalty.error)


def _has_wrong_sign(manifold: Manifold, x: Array) -> bool:
    return type(manifold) is Orthant and not manifold.contains(x)


class DescentMonitor(Monitor):
    """That of a run which only leads to a start, and so need not distrust its solver."""

    def limit_reached(self) -> Status | None:
        """`maxiter` bounds the work, so that it allows every method about the same."""
        done = max(len(self.record.rows) - 1, steps_of(self.run.work))
        return self.settings.limit_reached(done, self.clock.elapsed())

    def _verify(self, point: Point) -> Point:
        return point
