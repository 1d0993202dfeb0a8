"""Approximate inverse Hessians, and when to build a new one.

Half the Riemannian Hessian is B + ½Σ∇²g − λ·M, over the terms g. Each ∇²g is replaced by its
diagonal model and M by its diagonal, which leaves B + diag(added). B inverts that with a shift,
which makes it definite. With a metric, all of this happens in the variables of its geometry.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import EPS, Entries, Inverse, Operator, Work, as_inverse, axis, inner
from spherepam.manifolds import is_one_sphere
from spherepam.problem._point import Point
from spherepam.problem.constraints import PenaltyExpansion

_SHIFT = 0.3
"""Over the height of λ above B's spectrum. Less overshoots the lowest modes, and more slows
them."""
_LEAST_HEIGHT = 1e-3
"""Over f's typical curvature. The height must not vanish where λ meets B's least eigenvalue."""
_LEAST_SHIFT = 1e-7
"""Over ‖∇f‖/‖x‖. Much less would leave a factorization singular to round-off."""
_MOST_NORMALS = 20
"""Each linear constraint that the inverse respects costs a solve to build, and two passes to
apply."""
_KEPT_OF_NORMAL, _KEPT_OF_X = 1e-14, 1e-6
"""The inverse keeps this much of a constraint's normal, and of x, so that it stays definite. x gets
more, because the inverse is still used after x has moved."""
_CHEAP_DISTANCE, _COSTLY_DISTANCE = 0.1, 0.5
"""How many radii x may move before a cheap inverse is built again, and a costly one."""
_EXACT_SHIFT_RATIO, _INEXACT_SHIFT_RATIO = 30.0, 3.0
"""By what factor the shift may change likewise. A factorization's falls with the residual."""
_CHANGED_BOUNDS = 0.1
"""A costly inverse is built again once this fraction of the active bounds has changed."""


def from_structure(point: Point) -> Inverse:
    """Half the inverse of B + diag(added + shift)."""
    scale, manifold, geometry, work = point.scale, point.manifold, point.scale.geometry, point.work
    added, model_error = _diagonal_model(point)
    safe = max(_safe_shift(point), model_error) * scale.relative_curvature
    least = max(_least_shift(point), model_error) if is_one_sphere(manifold) else safe
    if scale.matrix is None:
        diagonal: Entries = 0.5 / (np.abs(added) + least)
        scaling = Inverse(lambda v: geometry.vector(diagonal * geometry.dual(v)), exact=True)
        return counted(scaling, work)
    z = geometry.coordinates(point.x)
    hints = {"x": z, "least_shift": least, "spent": point.work.nprec, "digits": point.digits_left}
    inverse = as_inverse(scale.matrix.approximate_inverse(added, safe, **hints))

    def halved(v: Array) -> Array:
        work.nprec += 1
        solution = geometry.vector(inverse.apply(geometry.dual(v)))
        solution *= 0.5
        return solution

    solve: Operator = halved
    for row in () if manifold.fixed_normals is None else manifold.fixed_normals[:_MOST_NORMALS]:
        for normal in (row, 1j * row) if manifold.dtype is complex else (row,):
            solve = _restricted(solve, normal, _KEPT_OF_NORMAL)
    if inverse.exact and manifold.has_great_circles:  # then P·grad f is nearly Newton's step
        solve = _restricted(solve, point.x, _KEPT_OF_X)
    return inverse.applying(solve)


def from_size(point: Point) -> Inverse:
    """A multiple of the identity, which only sets the units."""
    scaling = 1 / (2 * _height(point) + (point.stiffness or 1.0) / point.scale.radius)
    return Inverse(lambda v: scaling * v)


def counted(inverse: Inverse, work: Work) -> Inverse:
    """The same inverse, which counts its applications."""

    def apply(v: Array) -> Array:
        work.nprec += 1
        return inverse.apply(v)

    return inverse.applying(apply)


def _diagonal_model(point: Point) -> tuple[Entries, float]:
    """The diagonal that stands for ½Σ∇²g − λ·M, and an estimate of the norm of what it omits."""
    x, geometry = point.x, point.scale.geometry
    added: Any = geometry.curvature_diagonal(point.manifold, x, point.multiplier)
    error = 0.0
    for term in point.expansions:
        times_x = partial(getattr, term, "along_x")
        diagonal, rest = geometry.diagonal_model(term.diagonal_model(), x, times_x)
        added, error = added + diagonal / 2, error + rest / 2
    return added, error


def _height(point: Point) -> float:
    """How far λ lies from the bottom of B's spectrum: the scale of f's curvature near the point."""
    scale, multiplier = point.scale, point.mean_multiplier
    if not point.manifold.has_constant_norm:
        multiplier = inner(point.x, point.jac) / (2 * _squared_length(point))
    round_off = 100 * EPS * (point.stiffness / scale.radius + abs(scale.offset))
    least = _LEAST_HEIGHT * scale.spread / scale.radius
    return max(abs(multiplier - scale.bottom), least, round_off) or 1.0


def _squared_length(point: Point) -> float:
    scale = point.scale
    return scale.radius**2 if point.manifold.has_constant_norm else scale.length(point.x) ** 2


def _safe_shift(point: Point) -> float:
    """A shift with which even a rough inverse does not overshoot."""
    rayleigh_quotient = point.quadratic_value / _squared_length(point)
    return max(_SHIFT * _height(point), rayleigh_quotient - point.scale.bottom)


def _least_shift(point: Point) -> float:
    """Some eigenvalue lies within the residual of λ, so a factorization's shift may follow it."""
    radius = point.scale.radius
    floor = _LEAST_SHIFT * point.reference / radius or 1.0
    return max(_SHIFT * min(point.scaled_residual / (2 * radius), _height(point)), floor)


def _restricted(
    solve: Operator, normal: Array, kept: float, image: Array | None = None
) -> Operator:
    """From A⁻¹, the inverse of A on the vectors orthogonal to a: A⁻¹ − A⁻¹a·aᵀA⁻¹/(aᵀA⁻¹a).

    Projecting A⁻¹ instead would overshoot where A is nearly singular along a, and would put a
    multiple of a on penalized variables.
    """
    image = solve(normal) if image is None else image
    weight = (1 - kept) / (inner(normal, image) or 1.0)

    def restricted(v: Array) -> Array:
        solution = solve(v)
        solution -= (weight * inner(normal, solution)) * image
        return solution

    return restricted


class CachedPreconditioner:
    """Keeps one run's preconditioner until the point has moved enough for a new one to pay."""

    def __init__(self, build: Callable[[Point], Inverse]) -> None:
        self.build = build
        self.inverse: Inverse | None = None

    def __call__(self, point: Point) -> Operator:
        if self.inverse is None or self._is_stale(self.inverse, point):
            self.inverse = self.build(point)
            self.expiry = point.work.nprec + self.inverse.lifetime
            self.x, self.shift = point.x, _shift_of(self.inverse, point)
        P = self.inverse.apply
        return point._projection.around(P) if point.is_preconditioned else P

    def _is_stale(self, inverse: Inverse, point: Point) -> bool:
        ratio = _EXACT_SHIFT_RATIO if inverse.exact else _INEXACT_SHIFT_RATIO
        if point.work.nprec >= self.expiry:
            return True
        if not 1 / ratio < _shift_of(inverse, point) / self.shift < ratio:
            return True
        scale = point.scale
        distance = min(_CHEAP_DISTANCE if inverse.cheap else _COSTLY_DISTANCE, inverse.reach)
        if point.manifold.has_constant_norm:  # the law of cosines spares a pass
            return 2 - 2 * inner(point.x, self.x) / scale.radius**2 > distance**2
        return scale.length(point.x - self.x) > distance * scale.length(point.x)


class PenaltyPreconditioner:
    """Adds w·a·aᵀ to what another one inverts, for each normal a of a few active constraints.

    It is the formula of Sherman and Morrison. The last term of f must be a `Penalty`. Its
    bounds are a diagonal, which the other one takes in whenever it is built.
    """

    def __init__(self, plain: CachedPreconditioner) -> None:
        self._plain, self._of_bounds = plain, np.empty(0)
        self._built_for: tuple[Operator, Array] | None = None

    def __call__(self, point: Point) -> Operator:
        penalty = cast(PenaltyExpansion, point.expansions[-1])
        weights, of_bounds = penalty.split_weights
        if self._plain.inverse is None or self._lacks(self._plain.inverse, of_bounds):
            self._plain.inverse, self._of_bounds = None, of_bounds
        P = self._plain(point)
        if len(active := np.flatnonzero(weights)) > _MOST_NORMALS or not point.is_preconditioned:
            return P
        pattern = np.concatenate([weights, point.x == 0])
        known = self._built_for
        if known is None or known[0] is not P or not np.array_equal(known[1], pattern):
            self._built_for, self._solve = (P, pattern), P
            for k in active.tolist():
                normal = point.tangent(penalty.pull_back(axis(len(penalty.values), k)))
                image = self._solve(normal)
                kept = max(1 / (1 + weights[k] * inner(normal, image)), _KEPT_OF_NORMAL)
                self._solve = _restricted(self._solve, normal, kept, image)
        return self._solve

    def _lacks(self, inverse: Inverse, of_bounds: Array) -> bool:
        changes = np.count_nonzero(of_bounds != self._of_bounds)
        allowed = 0 if inverse.cheap else _CHANGED_BOUNDS * np.count_nonzero(of_bounds)
        return bool(changes > allowed)


def _shift_of(inverse: Inverse, point: Point) -> float:
    return _least_shift(point) if inverse.exact else _safe_shift(point)
