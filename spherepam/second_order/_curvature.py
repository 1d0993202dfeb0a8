"""Find directions in which f does not clearly curve upwards at a stationary point.

Conjugate gradients solve (H + δ)·d = b for the Riemannian Hessian H and a random b. If H has an
eigenvalue below −δ, they cannot converge without meeting negative curvature (as in Royer, O'Neill
and Wright, 2020). If they converge, the solution is one step of inverse iteration, so the
eigenvectors of least curvature dominate it.

x is stationary only up to its residual ρ, so H is known only up to some ρ/r, for the radius r. The
shift δ is just above that. It keeps the system regular where a symmetry makes H singular.

Where that settles nothing, and the problem is not large, a dense eigensolver decides.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import EPS, Entries, finite, gaussian, inner
from spherepam.manifolds import real_length
from spherepam.problem import (
    Point,
    Stack,
    oblique_part,
    slope_allowed,
    tangent_dimension,
    tangent_projectors,
    unexplained_slope,
)
from spherepam.second_order._dense import LARGEST_DENSE, all_curvatures
from spherepam.second_order._symmetry import symmetry_directions

SMALL = 50
"""Up to this many variables, a thorough check takes about as long as the solve."""
STEPS = 60
"""CG may take so many steps on any problem: twice what a good preconditioner needs."""
_FREE_WORK = 500_000
"""On a small problem it may take more, up to this many steps times variables: some 10 ms."""
THIRD_DERIVATIVE = 300.0
"""A generous estimate of f's third derivative, over its typical gradient. The ratio is 6 for x⁴.
But the typical gradient is taken at a random point, where for Σxᵢ⁴ it is n/4 times smaller than on
an axis. This value covers n = 200."""
_FLAT = 1e-3
"""Below this fraction of f's typical curvature, terms beyond the second order may lead
downhill. At the perturbation of 0.08 radii a typical fourth-order term is 0.08² = 6·10⁻³ of the
typical second, so it outweighs a flat direction's several times."""
_SHIFT_OVER_RESIDUAL = 10.0
"""δ·r/ρ. Along an exact symmetry the computed curvature is a few ρ/r, of either sign."""
_LEAST_RESIDUAL = 1e-9
"""ρ is taken to be at least this fraction of the typical gradient. A shifted system then keeps half
of its digits, and its solution mixes all flat directions, with those that lead to an inflection."""
_DIGITS, _DIGITS_IF_DENSE, _DIGITS_IF_SMALL = 3, 4, 7
"""CG must reduce the residual by so many digits more than 1/√n. A random b has a component of about
1/√n along any one eigenvector, and 10ᵏ times less only once in 10ᵏ draws."""
_COARSE_SHIFT = 100.0
"""A δ above this multiple of the slope that tol allows comes from round-off in stiff directions, or
from a constant part of f. It may hide a saddle among the soft ones."""
PERTURBATION = 0.08
"""In radii. Its fourth power, 4·10⁻⁵, shows clearly in f, and a second-order model is still good to
a few percent."""
_LARGEST_STACKED = 100
"""Beyond it, a Hessian for every row of a stack no longer stays in the cache."""
_DENSE_DIRECTIONS = 3
"""Of those that a dense eigensolver finds. If the lowest lead nowhere, the rest are round-off."""
_TRIALS = 8
"""The random b for a small problem. f may fall in only a cone of the flat directions. Eight
draws find a cone that holds a quarter of all directions 9 times in 10."""
_SLOPE_MARGIN = 10.0
"""A random mixture of flat directions may show this many times less slope than one of them has."""


class LowCurvature(NamedTuple):
    """A tangent direction, one radius long, in which f does not clearly curve upwards."""

    direction: Array
    curvature: float
    """An estimate. It is −∞ if the curvature is surely negative."""


class _Solution(NamedTuple):
    """That of a system with the Hessian, or else a direction of negative curvature."""

    vector: Array
    is_negative: bool = False
    has_converged: bool = False


def low_curvature_directions(point: Point, steps: int = STEPS) -> Iterator[LowCurvature]:
    """Directions of negative or vanishing curvature, except those of a known symmetry."""
    x, scale, rng = point.x, point.scale, np.random.default_rng(0)
    r = scale.radius
    if not tangent_dimension(point):
        return
    shift, is_small = curvature_resolution(point), len(x) <= SMALL
    may_be_dense = real_length(point.manifold) <= LARGEST_DENSE
    digits = _DIGITS_IF_SMALL if is_small else _DIGITS_IF_DENSE if may_be_dense else _DIGITS
    steps = max(steps, 3 * len(x)) if may_be_dense else steps  # they cost less than that solver
    symmetries, is_settled, is_flat = symmetry_directions(point, shift), True, False
    solve = partial(solve_with_hessian, point, deflated=symmetries, steps=steps, digits=digits)
    for _ in range(_TRIALS if is_small else 1):
        b = _random_gradient(point, symmetries, rng)
        if scale.dual_norm(b) < 1e-8:  # the symmetries span the tangent space
            return
        d, is_negative, has_converged = solve(b, shift)
        length = scale.length(d) or 1.0
        d = d / length
        curvature = -np.inf if is_negative else inner(d, b) / length - shift
        is_settled = is_settled and has_converged
        if curvature >= _flat_curvature(point, _SLOPE_MARGIN * abs(inner(d, point.gradient))):
            break
        yield LowCurvature(d * r, curvature)
        is_flat = True
    if not may_be_dense:
        return
    if is_settled and is_flat and shift > (coarse := _COARSE_SHIFT * slope_allowed(point) / r):
        fine = _SHIFT_OVER_RESIDUAL * point.scaled_residual / r
        is_settled = fine <= coarse and solve(b, max(fine, coarse / _COARSE_SHIFT)).has_converged
    if not is_settled or (is_flat and is_small):
        yield from _by_dense_eigensolver(point)


def has_no_other_descent(point: Point, directions: list[Array]) -> bool:
    """Whether CG shows H to be definite on the complement of some orthogonal eigenvectors."""
    directions = [v / point.scale.length(v) for v in directions]
    b = _random_gradient(point, directions, np.random.default_rng(1))
    return solve_with_hessian(point, b, 0.0, directions, 10 * STEPS, _DIGITS_IF_DENSE).has_converged


def slope_along(point: Point, v: Array) -> float:
    """The slope that x may have, as a converged point, on the factors in which v lies."""
    weights, length = point.scale.relative_curvature, point.scale.length
    return unexplained_slope(point) * length(weights * v) / (length(v) or 1.0)


def curvature_resolution(point: Point) -> float:
    """δ: the least curvature that can be told from 0."""
    least_residual = _LEAST_RESIDUAL * max(point.reference, point.scale.spread)
    return _SHIFT_OVER_RESIDUAL * max(point.scaled_residual, least_residual) / point.scale.radius


def solve_with_hessian(
    point: Point, b: Array, shift: float, deflated: list[Array], steps: int, digits: int
) -> _Solution:
    """(H + shift)⁻¹·b by CG, orthogonal to the deflated directions, which have length 1.

    The residual must fall in the geometry's norm. In the preconditioner's it could hide directions.
    """
    n, scale = len(b), point.scale
    shifts: Entries = shift * scale.relative_curvature
    pairs = [(t, scale.geometry.lowered(t)) for t in deflated]
    swapped = [(normal, t) for t, normal in pairs]
    unit = scale.dual_norm(b) or 1.0
    r, d, p, rz = b / unit, np.zeros_like(b), np.zeros_like(b), np.inf
    for _ in range(min(4 * n + 10, max(steps, _FREE_WORK // n))):  # n suffice in exact arithmetic
        z = _without(swapped, point.precondition(r))
        previous, rz = rz, finite(inner(r, z))
        if not rz > 0:
            break
        p = z + (rz / previous) * p
        image = point.hessp(p) + point.bending(p) + shifts * scale.geometry.lowered(p)
        image = _without(pairs, oblique_part(point, point.tangent(image)))
        if (curvature := finite(inner(p, image))) <= 0:
            return _Solution(p, is_negative=True)
        d += (rz / curvature) * p
        r = r - (rz / curvature) * image
        if scale.dual_norm(r) <= 10.0**-digits / n**0.5:
            return _Solution(d * unit, has_converged=True)
    return _Solution(d * unit)


def _random_gradient(point: Point, deflated: list[Array], rng: np.random.Generator) -> Array:
    geometry = point.scale.geometry
    draw = geometry.covector(gaussian(rng, len(point.x), point.x.dtype))
    pairs = [(t, geometry.lowered(t)) for t in deflated]
    return _without(pairs, oblique_part(point, point.tangent(draw)))


def _without(pairs: list[tuple[Array, Array]], v: Array) -> Array:
    """v − Σ (aᵀv)·b, over the pairs (a, b)."""
    for a, b in pairs:
        v = -inner(a, v) * b + v  # in this order NumPy reuses the product's array
    return v


def _by_dense_eigensolver(point: Point) -> Iterator[LowCurvature]:
    r = point.scale.radius
    for value, v, error in islice(zip(*all_curvatures(point), strict=True), _DENSE_DIRECTIONS):
        if value < -error - _SHIFT_OVER_RESIDUAL * slope_along(point, v) / r:
            yield LowCurvature(v * r, -np.inf)


def are_strict_minima(points: Stack) -> Array:
    """Which points of a stack curve upwards so clearly that they need no further check."""
    if real_length(points.manifold) > _LARGEST_STACKED or 0 in _dimensions(points):
        return np.zeros(len(points), bool)
    H, Q = points.hessians(), tangent_projectors(points)
    size, identity = np.abs(H).max(axis=(1, 2))[:, None, None], np.eye(H.shape[1])
    H -= (_flat_curvature(points)[:, None, None] + 1e3 * EPS * size) * identity
    return _are_definite(Q @ H @ Q + size * (identity - Q))


def softest_steps(points: Stack) -> list[Array]:
    """For real points: a step to each side, along the direction in which f curves least."""
    H, Q = points.hessians(), tangent_projectors(points)
    normal = (np.abs(H).max(axis=(1, 2))[:, None, None] + 1) * H.shape[1] * (np.eye(H.shape[1]) - Q)
    softest = np.linalg.eigh(Q @ H @ Q + normal)[1][:, :, 0] * points.scale.radius
    return [PERTURBATION * softest, -PERTURBATION * softest]


def _dimensions(points: Stack) -> list[int]:
    """Those of the spheres. One of dimension 0 has a far neighbour, which a single run tries."""
    return [sphere.dim for sphere, _ in points.manifold.sphere_factors() or ()]


def _flat_curvature(point: Point | Stack, slope: float = np.inf) -> Any:
    """The curvature below which a direction is flat. `slope` bounds f's slope along it.

    A run that creeps up to an inflection f = c·t³/6 stops where curvature² = 2·c·slope.
    """
    size = np.maximum(point.reference, point.scale.spread)
    least_slope = np.minimum(point.scaled_residual, slope)
    near_inflection = np.sqrt(2 * THIRD_DERIVATIVE * least_slope) * np.sqrt(size)
    return np.maximum(_FLAT * size, near_inflection) / point.scale.radius


def _are_definite(matrices: Array) -> Array:
    try:
        return np.isfinite(np.linalg.cholesky(matrices)[:, -1, -1])
    except np.linalg.LinAlgError:  # it does not say which
        if len(matrices) == 1:
            return np.array([False])
        return np.concatenate([_are_definite(half) for half in np.array_split(matrices, 2)])
