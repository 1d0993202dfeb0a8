"""A stationary point need not be a minimum: look for a lower one next door."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from spherepam._arrays import Array, gaussian, inner, norm
from spherepam.manifolds import Sphere
from spherepam.problem._point import Point
from spherepam.solvers._cg import Solution, conjugate_gradients
from spherepam.solvers._pcg import pcg_points

CLEAR_CURVATURE = 1e-6
"""Relative to the gradient's size, less negative curvature than this is round-off."""
FLAT_CURVATURE = 1e-3
"""Below this, terms beyond the second order may lead downhill."""


def is_global(point: Point) -> bool:
    """Whether theory shows that a stationary point is the global minimum.

    In the paper's class that holds if x is the lowest eigenvector of B + θ·diag(x²). An empty
    well can hide a lower one, so x must be clearly positive wherever B's row sum is below λ.
    """
    B, manifold = point.f.matrix, point.problem.manifold
    if point.f.theta is None or B is None or not B.has_no_positive_coupling:
        return False
    if type(manifold) is not Sphere or manifold.orthogonal_to is not None:
        return False
    x, lowest, highest = point.x, point.x.min(), point.x.max()
    if -lowest > highest:
        x, lowest, highest = -x, -highest, -lowest
    # The floor under `optimality` may excuse a residual that this argument cannot.
    relative = point.residual / (min(point.reference, norm(point.jac)) or 1.0)
    error = max(relative * highest, -lowest, 1e-12 * highest)
    wells = np.broadcast_to(B.levels < point.mean_multiplier, x.shape)
    return bool(x.min(where=wells, initial=highest) > 1e3 * error)


def with_one_sign(point: Point) -> Point | None:
    """|x|, for a problem that favours one sign, if that is lower."""
    if point.problem._favours_one_sign and (unsigned := _unsigned(point)) is not None:
        return unsigned if unsigned.fun < point.fun - point.noise else None
    return None


def lower_neighbour(point: Point) -> Point | None:
    """A point near a stationary one that is lower than the leftover slope can explain."""
    for other in _neighbours(point):
        if other.fun < point.fun - point.noise - abs(inner(point.gradient, other.x - point.x)):
            return other
    return None


def _neighbours(point: Point) -> Iterator[Point]:
    problem = point.problem
    for jump in problem.manifold._jumps(point.x):
        yield Point(problem, jump)
    if point.f.ignores_signs and (unsigned := _unsigned(point)) is not None:
        yield unsigned
        if problem._favours_one_sign and not point.f.matrix.has_no_positive_coupling:  # type: ignore[union-attr]
            # A spectral grid charges for the kinks of |x|, which a few steps smooth out.
            for smoothed in islice(pcg_points(unsigned), 8):
                if smoothed.fun < point.fun - point.residual * problem._scale.radius:
                    yield smoothed
    for direction, longest in _doubtful_directions(point):
        step = direction * (longest * problem._scale.radius / (norm(direction) or 1.0))
        for _ in range(8):
            yield min(point.moved(step), point.moved(-step), key=lambda other: other.fun)
            step = step / 3


def _unsigned(point: Point) -> Point | None:
    """|x|, if it lies on the manifold and is not just x with one sign or phase."""
    x, problem = point.x, point.problem
    if x.dtype.kind != "c" and x.min() * x.max() > -1e-6 * max(x.min() ** 2, x.max() ** 2):
        return None
    magnitudes = np.abs(x).astype(x.dtype)
    nearest = problem.manifold.nearest(magnitudes)
    feasible = norm(nearest - magnitudes) <= 1e-8 * problem._scale.radius
    return Point(problem, nearest) if feasible else None


def _doubtful_directions(point: Point) -> Iterator[tuple[Array, float]]:
    """Directions of negative or vanishing curvature, with how far to follow each.

    Conjugate gradients cannot solve a random system with an indefinite Hessian without meeting
    negative curvature. If they do solve it, the flattest directions dominate the solution.
    """
    x, rng = point.x, np.random.default_rng(0)
    unit = point.reference / point.problem._scale.radius
    shift = CLEAR_CURVATURE * unit

    def shifted(v: Array) -> Array:
        return point.riemannian_hessp(v) + shift * v

    def solve(b: Array) -> Solution:
        # A symmetry's zero mode keeps them from converging, so large problems get a budget.
        rtol, maxiter = 1e-3 / len(x) ** 0.5, min(4 * len(x) + 10, max(60, 500_000 // len(x)))
        return conjugate_gradients(shifted, b, point.precondition, rtol=rtol, maxiter=maxiter)

    for attempt in range(6 if len(x) <= 50 else 1):
        b = point.tangent(gaussian(rng, len(x), x.dtype))
        if unit == 0 or norm(b) < 1e-8:  # f is constant, or the manifold is a set of points
            return
        d, curvature = solve(b)
        if curvature is not None:
            yield d, 0.5
        elif inner(d, b) < FLAT_CURVATURE * unit * inner(d, d):
            yield d, 0.1
            # The leftover slope may point through an inflection that the flatter directions hide.
            if attempt == 1 and (slope := point.tangent(point.gradient)).any():
                yield from ((onwards, 0.1) for onwards in (slope, solve(slope).vector))
        else:
            return
