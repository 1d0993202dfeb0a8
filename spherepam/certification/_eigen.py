"""The bound from the tangent of the convex term: θ/2·ρ² ≥ θ·ρ₀·ρ − θ/2·ρ₀², with ρ₀ = |x|².

It needs a lower bound on the least eigenvalue of A = B + diag(θρ₀ − λ). An iterative eigensolver
gives upper bounds, so none is used. Each bound here allows for its own round-off.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from spherepam import _factor
from spherepam._arrays import EPS, Array, overlap
from spherepam.manifolds import Sphere
from spherepam.problem import Problem
from spherepam.problem._point import Point
from spherepam.tensors._matrix import Matrix

_LARGEST_DENSE, _LARGEST_OPERATOR = 1000, 4096
_WORTH_FACTORING = 20_000
_TIGHT = 1e-9


def obstacle(problem: Problem) -> str | None:
    """Why the bound does not apply, if it does not."""
    B = problem._f.matrix
    if problem._f.theta is None:
        return "needs f = θ/2·Σ|xᵢ|⁴ + xᴴBx with theta ≥ 0"
    if (
        B is None
        or B.n <= _LARGEST_OPERATOR
        or B.has_no_positive_coupling
        or B.explicit is not None
    ):
        return None
    return (
        f"needs the entries of B, and an operator or a spectral grid with n={B.n} is too "
        f"large to form (the limit is {_LARGEST_OPERATOR})"
    )


def lower_bound(point: Point) -> float:
    """The best of the bounds, tried from the cheapest on until one is tight."""
    f, x, manifold = point.f, point.x, point.problem.manifold
    density, squared_radius = overlap(x, x), manifold._radius**2
    multipliers = manifold._per_entry(point.multiplier)
    added = f.theta * density - multipliers
    # xᴴAx = 0 by the choice of λ, so the bound is f(x) + radius²·λ_min(A).
    least, enough = -math.inf, -_TIGHT * abs(point.fun - f.constant) / squared_radius
    for candidate in _least_eigenvalue_bounds(point, added):
        least = max(least, candidate)
        if least >= enough:
            break
    rounding = point.noise + 32 * EPS * float(np.sum(abs(multipliers) * density))
    return point.fun + squared_radius * min(least, 0.0) - rounding


def _least_eigenvalue_bounds(point: Point, added: Array) -> Iterator[float]:
    B = point.f.matrix
    if B is None:
        yield float(added.min())
        return
    slack = 16 * EPS * (np.abs(B.diagonal) + np.abs(added))
    if B.has_no_positive_coupling:
        yield from _collatz_wielandt(point, B, added, slack)
        if B.n > _WORTH_FACTORING:
            return
    if B.n <= _LARGEST_DENSE or B.explicit is None:
        yield _by_eigensolver(point, B, added)
    if B.explicit is not None:
        gershgorin = float((B.levels + added - slack - 16 * EPS * B.coupling).min())
        yield gershgorin
        if gershgorin < 0 and (how := _factor.plan(B.explicit).factorization):
            yield _by_cholesky(how, added - slack * B.n**0.5 / 4, -gershgorin)


def _collatz_wielandt(point: Point, B: Matrix, added: Array, slack: Array) -> Iterator[float]:
    """λ_min(A) ≥ minᵢ (Av)ᵢ/vᵢ for any v > 0. Here v = x + δ, so that empty regions do no harm."""
    x = (point.x * np.conj(point.x[np.abs(point.x).argmax()])).real
    x /= x.max()
    # Where x is only noise around 0, the kinks of |x| would be far larger than the residual.
    candidates = [x, np.abs(x)] if x.min() < 0 else [x]
    row_sums = B.apply(np.ones(B.n)).real + (added - slack)
    height = abs(point.mean_multiplier - B.lowest_level) or 1.0
    for u in candidates:
        image = B.apply(u).real + added * u
        lift = max(float(np.abs(image).max()) / height, 1e-300)
        image -= slack * u
        for factor in (3, 30, 0.3, 300):
            delta = factor * lift + 2 * max(-float(u.min()), 0.0)
            yield float(((image + delta * row_sums) / (u + delta)).min())


def _by_eigensolver(point: Point, B: Matrix, added: Array) -> float:
    A, manifold = B.dense() + np.diag(added), point.problem.manifold
    rounding = 8 * EPS * B.n**0.5 * float(np.abs(A).sum(axis=1).max() + np.abs(added).max())
    if isinstance(manifold, Sphere) and manifold.orthogonal_to is not None:
        basis = scipy.linalg.null_space(manifold.orthogonal_to.conj())
        A = basis.conj().T @ A @ basis
    # An operator may be Hermitian only to its own precision, and eigvalsh reads one triangle.
    return float(np.linalg.eigvalsh((A + A.conj().T) / 2)[0]) - rounding


def _by_cholesky(how: _factor.Factorization, added: Array, certain: float) -> float:
    """A + s is definite if it can be factored. Bisect for the least such s, on a log scale."""
    low, high = 1e-16 * certain, certain
    for _ in range(10):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if how.factor(added + middle) is None else (low, middle)
    return -high
