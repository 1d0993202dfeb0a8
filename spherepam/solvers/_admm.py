"""The paper's baseline: ADMM on x = y, with x on the manifold and f evaluated at y."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from spherepam.checks import Array, as_number
from spherepam.linalg import conjugate_gradients, finite, inner, norm, with_diagonal
from spherepam.problem import Point, Problem
from spherepam.solvers._registry import register_solver
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import Step, Steps

Direction = Callable[[Point, float, Array], Array | None]
"""Solves (∇²f(y) + ρ)·d = b roughly, or gives None if that matrix is not definite."""

_STAGNATION_STEPS = 100
"""Iterations without a lower point, after which a given ρ has failed. A chosen one is raised
after a fifth of them."""
_MOST_NEWTON_STEPS = 30
"""On one Lagrangian. Newton's method needs a few, unless ρ leaves it far from convex."""
_LOW_PRECISION = 1e-2
"""Of a Newton direction's residual. The line search makes up for the rest."""


@register_solver("admm", yields_start=True, columns=("inner",))
def admm(problem: Problem, x: Array, *, rho: float | None = None) -> Steps:
    """Project, minimize the augmented Lagrangian by inexact Newton steps, update μ."""
    best = y = problem.at(x)
    manifold = y.manifold
    if not manifold.has_projection:
        # There `nearest` only rescales, so ADMM's fixed points would not be stationary.
        raise ValueError(
            f"Method 'admm' needs a projection, which {manifold!r} lacks: its constraint has a "
            "metric or a power. "
            "Use 'pam', 'auto' or 'trust-regions'."
        )
    given = None if rho is None else as_number(rho, "rho", above=0)
    rho = given or _fitting_rho(y)
    yield Step(y, inner=0, rho=rho)
    direction, boost = _direction_finder(problem), 1.0
    mu = np.zeros_like(x) if given else y.jac
    idle = k = 0
    while boost < 1e12:
        point = y.at(manifold.nearest(y.x - mu / rho))
        new, steps = _minimize_lagrangian(y, point.x, mu, rho, 1e-2 * 0.5**k, direction)
        idle = 0 if best.rise_to(point) < 0 else idle + 1
        best = best if idle else point
        if new is not None:
            y, mu, k = new, mu + rho * (point.x - new.x), k + 1
            # x is a fixed point only if y − μ/ρ points along x, which takes ρ > 2λ.
            note = (
                "Here rho is below twice the multiplier, which it must exceed."
                if given and rho < 2 * point.mean_multiplier
                else ""
            )
            yield Step(point, inner=steps, rho=rho, note=note)
        if new is None or idle > (_STAGNATION_STEPS if given else _STAGNATION_STEPS // 5):
            if given:
                cause = ROUND_OFF if best.optimality < 1e-11 else f"rho={given:g} is too small."
                return f"ADMM does not converge. {cause} Raise rho, or leave it to be chosen."
            boost, y, mu, idle = 2 * boost, best, best.jac, 0
        rho = given or boost * _fitting_rho(best)
    return ROUND_OFF


def _fitting_rho(point: Point) -> float:
    """About three times λ, as in the paper's tables, but not below f's usual curvature."""
    scale = point.scale
    return max(3.2 * float(np.max(np.abs(point.multiplier))), scale.spread / scale.radius) or 1.0


def _minimize_lagrangian(
    y: Point, x: Array, mu: Array, rho: float, tolerance: float, direction: Direction
) -> tuple[Point | None, int]:
    """Minimize f(y) + μᵀ(x − y) + ρ/2·‖x − y‖². Give None if it is not convex on the way."""

    def value(point: Point) -> float:
        gap = x - point.x
        return point.fun + inner(mu, gap) + rho / 2 * inner(gap, gap)

    for steps in range(1, _MOST_NEWTON_STEPS + 1):
        descent = mu + rho * (x - y.x) - y.jac
        d = direction(y, rho, descent)
        if d is None or norm(y.x) > 1e3 * y.scale.radius:
            return None, steps
        decrement, before, t = finite(inner(descent, d)), value(y), 1.0
        new = y.at(y.x + d)
        while finite(value(new)) > before - 1e-4 * t * decrement + y.noise and t > 1e-12:
            t /= 2
            new = y.at(y.x + t * d)
        y = new
        if decrement / 2 <= max(tolerance, y.noise):
            break
    return y, steps


def _direction_finder(problem: Problem) -> Direction:
    B = problem.quadratic
    weights = 0.0 if problem.quartic is None else problem.quartic.diagonal_weights
    is_even_quartic = problem.cubic is None and not problem.terms
    stored = isinstance(B, np.ndarray) or scipy.sparse.issparse(B)
    if stored and weights is not None and is_even_quartic and problem.manifold.dtype is float:
        return GaussSeidel(B, weights)
    return _by_conjugate_gradients


def _by_conjugate_gradients(y: Point, rho: float, b: Array) -> Array | None:
    d, curvature = conjugate_gradients(
        lambda p: y.hessp(p) + rho * p, b, lambda r: r, rtol=_LOW_PRECISION, maxiter=1000
    )
    return d if curvature is None else None


class GaussSeidel:
    """Sweeps on the Hessian 2B + 12·diag(w·y²) + ρ, of which only the diagonal changes."""

    def __init__(self, B: Any, weights: Any) -> None:
        from pyamg.relaxation.relaxation import gauss_seidel

        B = 2 * scipy.sparse.csr_array(B)
        self.relax, self.weights, self.own = gauss_seidel, 12 * weights, B.diagonal()
        H = with_diagonal(B, 1 + abs(self.own))  # so that every diagonal entry is stored
        self.H = scipy.sparse.csr_matrix((H.data, *(np.int32(a) for a in (H.indices, H.indptr))))
        rows = np.repeat(np.arange(H.shape[0]), np.diff(H.indptr))
        self.places = np.flatnonzero(rows == H.indices)

    def __call__(self, y: Point, rho: float, b: Array) -> Array | None:
        diagonal = self.own + self.weights * y.x**2 + rho
        if not diagonal.min() > 0:
            return None
        self.H.data[self.places] = diagonal
        d, size = np.zeros_like(b), norm(b)
        for rounds in range(10):
            self.relax(self.H, d, b, iterations=2 ** (rounds + 1))
            y.work.nhev += 2 ** (rounds + 1) + 1  # a sweep costs what a product does
            y.work.nmatvec += 2 ** (rounds + 1) + 1
            left = norm(b - self.H @ d)
            if not _LOW_PRECISION * size < left < 1e3 * size:
                break
        return d if math.isfinite(left) and left <= 1e3 * size and inner(b, d) >= 0 else None
