"""The outer loop for constraints other than sign bounds: an augmented Lagrangian on the manifold.

Each round lets the method minimize f plus a `Penalty`, more accurately as x nears feasibility. Then
the multipliers are updated, and the weight ρ is raised unless the error has fallen enough. See Liu
and Boumal, "Simple algorithms for optimization on Riemannian manifolds with constraints", Appl.
Math. Optim. 82 (2020). All rounds are one run, with one record and one preconditioner.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from spherepam.checks import Array
from spherepam.driver._monitor import Monitor
from spherepam.driver._record import Outcome
from spherepam.linalg import EPS, Work
from spherepam.problem import (
    Penalty,
    PenaltyExpansion,
    Point,
    Problem,
    constraints_of,
    gradient_size,
    penalized,
    penalty_at,
    solving,
)
from spherepam.solvers import Finished, Status

_FIRST_RHO = 10.0
"""Over f's typical variation. A round then gains a digit, and keeps to the start's basin."""
_PROGRESS, _GROWTH = 0.1, 10.0
"""Unless a round cuts the error by the first factor, ρ grows by the second."""
_UNCHANGED = 0.2
"""A smaller relative change of the violation, after ρ has grown, is none."""
_MOST_GROWTH = 1e12
"""Of ρ. A constraint that only touches the manifold has no multiplier, and needs about so much."""
_FIRST_TOL, _TOL_OVER_ERROR = 1e-2, 1e-2
"""A round's tol. The multipliers' own error makes any more digits useless."""
_NEAR = 1e-3
"""In a constraint's own scale. A start within this of a limit is taken to be at it."""
_LEAST_TOL = 32 * EPS
"""The round-off in a constraint's value, in that scale."""


class Lagrangian:
    """One run's rounds. The method works on `problem`, which is f plus the penalty."""

    def __init__(self, constrained: Problem) -> None:
        self.problem, self._penalty = penalized(constrained)
        self._constrained = constrained
        self._size = 0.0
        """The typical size of ∇f."""

    def minimize(
        self, monitor: Monitor, x: Array, run_from: Callable[[Point, Callable[[Point], bool]], None]
    ) -> None:
        """`run_from(start, wants_check)` iterates, and checks the ends of which that is wanted."""
        penalty, stopping = self._penalty, monitor.run.stopping
        tol = stopping.tol
        self._begin(monitor, x)
        point = monitor.evaluate(x)
        rounds = _Rounds(penalty, _expansion(point), max(tol, _LEAST_TOL))
        monitor.ends_round = rounds.has_left_trap
        is_warm = penalty.multipliers.any()
        stopping.tol = max(tol, _FIRST_TOL * (min(point.optimality, 1.0) if is_warm else 1.0))

        def is_solved(end: Point) -> bool:
            return stopping.tol == tol and _expansion(end).error <= rounds.allowed

        while True:
            # The terms that cancel in the gradient grow with ρ, and so does their round-off.
            monitor.run.scale.size = self._size + penalty.rho / monitor.run.scale.radius
            run_from(point, lambda end: is_solved(end) or rounds.is_trapped(_expansion(end)))
            has_ended = monitor.status in (Status.CONVERGED, Status.STALLED)
            if not has_ended or isinstance(monitor.reason, Finished):
                break
            is_cut_short = monitor.status == Status.STALLED and rounds.has_left_trap(monitor.end())
            if not is_cut_short and is_solved(monitor.end()):
                break
            is_hopeless = rounds.is_last and not is_cut_short
            if status := Status.STALLED if is_hopeless else monitor.limit_reached():
                monitor.status, monitor.reason = status, ""
                break
            x = rounds.update(reached := _expansion(monitor.end()))
            enough = 0.0 if rounds.is_last else _TOL_OVER_ERROR * reached.error
            stopping.tol = max(tol, min(stopping.tol, enough))
            point = monitor.next_round(x)
        stopping.tol = tol

    def outcome(self, monitor: Monitor) -> tuple[Outcome, Point]:
        """That of the last round is about the Lagrangian. This is about f, with its point."""
        outcome = monitor.outcome()
        with solving(self._constrained) as run:
            run.work = monitor.run.work
            point = self._constrained.at(outcome.x)
            varying, jac = point.varying, point.jac
        expansion = self._penalty.expansion_at(outcome.x, Work())
        v = [expansion.multipliers[part] for part in self._penalty.parts]
        constraints = constraints_of(self._constrained)
        assert constraints is not None
        violation = constraints.violation(outcome.x)[1]
        is_solved = outcome.status == Status.CONVERGED
        is_feasible = is_solved or violation <= max(monitor.settings.tol, _LEAST_TOL)
        error = min(expansion.error, monitor.settings.tol) if is_solved else expansion.error
        outcome = replace(
            outcome,
            varying=varying,
            jac=jac,
            optimality=max(outcome.optimality, error),
            resolution=outcome.resolution + 2 * expansion.first_order,
            infeasibility=0.0 if is_feasible else float(np.nan_to_num(violation, nan=math.inf)),
            lagrangian=(outcome.jac, v),
        )
        return outcome, point

    def _begin(self, monitor: Monitor, x: Array) -> None:
        """Choose ρ, and multipliers with which a start that is a solution stays one."""
        penalty = self._penalty
        with solving(self._constrained) as run:
            run.work = monitor.run.work
            point = self._constrained.at(x)
            size = max(np.nan_to_num(gradient_size(point), posinf=0.0), point.scale.spread)
        self._size = point.scale.size
        penalty.rho = _FIRST_RHO * (size * point.scale.radius or 1.0)
        expansion = penalty.expansion_at(x, Work())
        if expansion.violation <= _NEAR and math.isfinite(point.residual):
            penalty.multipliers = self._least_squares(point, expansion)

    def _least_squares(self, point: Point, at_x: PenaltyExpansion) -> Array:
        """The multipliers of the constraints at their limits that leave the least residual."""
        penalty, x = self._penalty, point.x
        is_high = at_x.values >= penalty.upper - _NEAR * penalty.sizes
        is_low = at_x.values <= penalty.lower + _NEAR * penalty.sizes
        weights = (is_high | is_low) / penalty.sizes
        if not weights.any():
            return np.zeros(len(weights))
        moves = 1.0 if point.manifold is self._constrained.manifold else x != 0

        def tangent(v: Array) -> Array:
            return point.manifold.tangent(x, v * moves) * moves

        gradient = tangent(point.jac).view(float)
        normals = LinearOperator(
            (len(gradient), len(weights)),
            lambda v: tangent(at_x.pull_back(weights * v)).view(float),
            lambda p: at_x.slopes(tangent(p.view(x.dtype)), weights),
            dtype=float,
        )
        v = weights * lsqr(normals, -gradient, atol=1e-10, btol=1e-10, iter_lim=50)[0]
        v = np.where(np.where(v > 0, is_high, is_low), v, 0.0)
        # Where a normal is nearly the manifold's own, they are huge and mean nothing.
        return v * (abs(v) * penalty.sizes <= penalty.rho)


class _Rounds:
    """The rules by which one round's end sets the next one's penalty."""

    def __init__(self, penalty: Penalty, start: PenaltyExpansion, allowed: float) -> None:
        self.allowed = allowed
        """The error that counts as none."""
        self._penalty, self._first_rho = penalty, penalty.rho
        self._most_rho = _MOST_GROWTH * penalty.rho
        self._nearest = start
        """The point of least violation."""
        self._error, self._has_raised = math.inf, False
        self._trap = 0.0
        """The violation at which x has been trapped, if it has."""

    @property
    def is_last(self) -> bool:
        """Whether ρ can grow no further."""
        return self._penalty.rho >= self._most_rho

    def is_trapped(self, end: PenaltyExpansion) -> bool:
        """Whether a larger ρ has left the violation as it was, so that it is stationary."""
        is_same = abs(end.violation - self._error) <= _UNCHANGED * end.violation
        return self._has_raised and is_same and end.violation > self.allowed

    def has_left_trap(self, point: Point) -> bool:
        """Then the round ends at once, since the ρ that this took would slow all further steps."""
        return bool(self._trap) and _expansion(point).violation < _PROGRESS * self._trap

    def update(self, end: PenaltyExpansion) -> Array:
        """Set the multipliers, the scales and ρ, and give the next start."""
        penalty, is_trapped = self._penalty, self.is_trapped(end)
        self._trap = end.violation if is_trapped else self._trap
        self._nearest = min(end, self._nearest, key=attrgetter("violation"))
        if self._nearest.violation < self._trap / 2:
            # Begin again at that point, with a penalty under which f may not draw x to the trap.
            self._first_rho *= _GROWTH**2
            penalty.rho, penalty.multipliers = self._first_rho, np.zeros_like(end.multipliers)
            self._error, self._has_raised, self._trap = math.inf, False, 0.0
            return self._nearest.x
        self._has_raised = end.error > max(_PROGRESS * self._error, self.allowed)
        if self._has_raised:
            penalty.rho *= _GROWTH**2 if is_trapped else _GROWTH
        penalty.multipliers, penalty.sizes = end.multipliers, penalty.sizes_at(end.x)
        self._error = end.error
        return end.x


def _expansion(point: Point) -> PenaltyExpansion:
    expansion = penalty_at(point)
    assert expansion is not None
    return expansion
