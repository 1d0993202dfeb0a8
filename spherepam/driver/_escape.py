"""A stationary point need not be a minimum: look for a lower one next door."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.driver._signs import unsigned_neighbours
from spherepam.driver._symmetry import across, level_directions, turned_neighbours
from spherepam.linalg import EPS, gaussian, inner, norm
from spherepam.manifolds import is_one_sphere
from spherepam.problem import Point, Problem, Stack, solving
from spherepam.solvers import Solution, conjugate_gradients, pcg_points

_FLAT = 1e-3
"""Below this share of f's usual curvature, terms beyond the second order may lead downhill."""
_UNSEEN = 1e-2
"""The Hessian is shifted by this share of that curvature, so that it is not singular."""
_THIRD_ORDER = 300.0
"""A generous bound on f's third derivative, in units of its usual size."""
_MIXED = 10.0
"""A random mixture of flat directions may show so many times less slope than one of them has."""
_NEARLY_STATIONARY = 1e-4
_NEARLY_QUADRATIC = 1e-2
"""Where the higher terms have only this share of the gradient, a quadratic's rules may hold."""
_SMALL = 50
"""Up to this many variables a thorough look costs next to nothing."""
_KICKS = 8
"""Flat directions to try on a small problem. A descent may fill only a narrow cone of them."""
_KICK = 0.08
"""In radii: far enough for the fourth order to show, and near enough to keep the preconditioner."""
_RELAXING_STEPS, _FEWER_STEPS = 12, 5
"""From each such point, on a small problem and on a large one."""
_SETTLING_STEPS, _SETTLING_DISTANCE = 30, 1e-2
"""A good stand-in has a stationary point within so many steps, and this share of the radius."""
_SETTLED, _UNPINNED = 1e-7, 1e-6
"""The optimality that is sought there, and the worst that serves: more would hide soft saddles."""


def is_nearly_stationary(point: Point) -> bool:
    """Whether the slope is small, at a point where a method has stalled."""
    return point.residual <= _NEARLY_STATIONARY * max(point.reference, point.scale.spread)


def lower_neighbour(problem: Problem, point: Point) -> Point | None:
    """A point that is lower than a stationary one, by more than its leftover slope explains."""
    # A coarse grid has ripples of its own along a turn, so a stand-in cannot speak for that.
    if (lower := _first_lower(point, turned_neighbours(point))) is not None:
        return lower
    return None if _is_minimum_on_stand_in(problem, point) else _first_lower(point, _rivals(point))


def are_clear_minima(points: Stack) -> Array:
    """Which stationary points curve upwards so clearly that `lower_neighbour` would find none."""
    if points.polynomial.linear is not None:
        higher = np.abs(points.matrices).max(axis=(1, 2)) * points.scale.radius
        if (higher <= _NEARLY_QUADRATIC * points.reference).any():
            return np.zeros(len(points), bool)  # the mirror image may be lower
    H, unit = points.hessians(), points.x / points.scale.radius
    size = np.abs(H).max(axis=(1, 2))
    H -= (_flat_curvature(points) + 1e3 * EPS * size)[:, None, None] * np.eye(unit.shape[1])
    # This rank-two update projects H onto the tangent space, and makes it positive along x.
    image = np.vecdot(H, unit[:, None, :])
    image -= (np.vecdot(unit, image) + size)[:, None] / 2 * unit
    half = unit[:, :, None] * image[:, None, :]
    H -= half + half.mT
    return _are_definite(H)


def _are_definite(matrices: Array) -> Array:
    try:
        return np.isfinite(np.linalg.cholesky(matrices)[:, -1, -1])
    except np.linalg.LinAlgError:  # it does not say which
        if len(matrices) == 1:
            return np.array([False])
        return np.concatenate([_are_definite(half) for half in np.array_split(matrices, 2)])


def _rivals(point: Point) -> Iterator[Point]:
    far = map(point.at, point.manifold.far_neighbours(point.x))
    return chain(far, unsigned_neighbours(point), _nearby(point), _mirrored(point))


def _first_lower(point: Point, rivals: Iterator[Point]) -> Point | None:
    for other in rivals:
        fall = point.varying - other.varying - point.noise
        if fall > 0 and fall > point.residual * norm(other.x - point.x):
            return other
    return None


def _is_minimum_on_stand_in(problem: Problem, point: Point) -> bool:
    if (smaller := problem.stand_in(point.x)) is None:
        return False
    other, start = smaller
    with solving(other, point.is_preconditioned):
        trail = [other.at(start)]
        for settled in islice(pcg_points(trail[0]), _SETTLING_STEPS):
            trail.append(settled)
            is_slow = len(trail) > 3 and settled.residual > trail[-4].residual / 2
            if settled.optimality <= max(point.optimality, _SETTLED) or is_slow:
                break
        settled = min(trail, key=lambda step: step.residual)
        # From a saddle the steps may have slid away by themselves.
        stayed = norm(settled.x - start) < _SETTLING_DISTANCE * norm(start)
        is_settled = settled.optimality <= max(point.optimality, _UNPINNED)
        return stayed and is_settled and _first_lower(settled, _rivals(settled)) is None


def _flat_curvature(point: Point | Stack, slope: float = np.inf) -> Any:
    """The curvature below which a direction is in doubt. Its slope is at most the residual.

    A run that creeps up to an inflection stops where curvature² = 2·slope·third derivative.
    """
    size = np.maximum(point.reference, point.scale.spread)
    creeping = np.sqrt(2 * _THIRD_ORDER * np.minimum(point.residual, slope)) * np.sqrt(size)
    return np.maximum(_FLAT * size, creeping) / point.scale.radius


def _nearby(point: Point) -> Iterator[Point]:
    """Points along directions of negative or vanishing curvature.

    Conjugate gradients cannot solve a random system with an indefinite Hessian without meeting
    negative curvature. If they do solve it, the flattest directions dominate the solution. Those
    of a symmetry are left out, as they would hide the others.
    """
    x, rng, flat = point.x, np.random.default_rng(0), float(_flat_curvature(point))
    level = level_directions(point, _UNSEEN * flat)
    for _ in range(_KICKS if len(x) <= _SMALL else 1):
        b = across(level, point.tangent(gaussian(rng, len(x), x.dtype)))
        if flat == 0 or norm(b) < 1e-8:  # f is constant, or the manifold is a set of points
            return
        d, curvature = _solve(point, b, _UNSEEN * flat, level)
        size = norm(d) or 1.0
        slope = _MIXED * abs(inner(d / size, point.gradient))
        if curvature is None and inner(d / size, b) >= _flat_curvature(point, slope) * size:
            return
        yield from _along(point, d * (point.scale.radius / size), curvature is not None)


def _along(point: Point, d: Array, curves_down: bool) -> Iterator[Point]:
    """Points on both sides, at several distances, and those that a descent from there meets."""
    kicked = [point.moved(_KICK * d), point.moved(-_KICK * d)]
    if curves_down:
        yield min(point.moved(d / 2), point.moved(-d / 2), key=lambda other: other.varying)
    yield from sorted(kicked, key=lambda other: other.varying)
    for distance in _KICK / 4.0 ** np.arange(1, 6):
        yield from (point.moved(distance * d), point.moved(-distance * d))
    # f may fall along a curve, and yet rise along every straight line.
    starts, steps = (kicked, _RELAXING_STEPS) if len(d) <= _SMALL else (kicked[:1], _FEWER_STEPS)
    for start in starts:
        is_level = start.varying - point.varying <= point.noise
        for other in islice(pcg_points(start), 0 if is_level else steps):
            yield other
            if abs(other.varying - point.varying) <= point.noise:  # a symmetry, or x again
                break


def _mirrored(point: Point) -> Iterator[Point]:
    """For a quadratic with a linear term on one sphere: x reflected to the global minimum's side.

    There f(y) − f(x) = (y − x)ᵀ(B − λ)(y − x). At a local minimum, that form can be negative only
    along v = x + w, for the tangent w that minimizes it.
    """
    manifold, x = point.manifold, point.x
    if point.polynomial.linear is None or not is_one_sphere(manifold):
        return
    if sum(map(norm, point.images)) <= _NEARLY_QUADRATIC * point.reference:
        shift = float(_flat_curvature(point)) * 1e-6
        w = _solve(point, -point.riemannian_hessp(x), shift, [], digits=10).vector
        relative = norm(w) / norm(manifold.nearest(w))
        yield point.at(manifold.nearest((relative**2 - 1) * x - 2 * w))


def _solve(point: Point, b: Array, shift: float, level: list[Array], digits: int = 3) -> Solution:
    """(Hess f + shift)⁻¹·b. A random b has only a share of 1/√n along any one direction."""
    n = len(b)
    return conjugate_gradients(
        lambda v: across(level, point.riemannian_hessp(v) + shift * v),
        b,
        lambda v: across(level, point.precondition(v)),
        strict=True,
        rtol=10.0**-digits / n**0.5,
        maxiter=min(4 * n + 10, max(60, 500_000 // n)),  # a large problem gets a budget
    )
