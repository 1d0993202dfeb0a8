"""The candidates for a point that is lower than a stationary one."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from spherepam.checks import Array
from spherepam.manifolds import is_one_sphere
from spherepam.problem import Point, Stack, exceeds_round_off, lagrangian_hessp, oblique_part
from spherepam.second_order._curvature import (
    PERTURBATION,
    SMALL,
    STEPS,
    LowCurvature,
    curvature_resolution,
    slope_along,
    solve_with_hessian,
)
from spherepam.second_order._signs import unsigned_neighbours
from spherepam.solvers import pcg_points

_SHORTER = PERTURBATION / 4.0 ** np.arange(1, 6)
"""Down to 8·10⁻⁵ radii. A fall κ·t²/2 must exceed ρ·t, so at ρ = 10⁻⁸ this finds any curvature κ
below −3·10⁻⁴. A weaker one needs a longer distance t, which comes earlier."""
_SHORTER_IF_NEGATIVE = PERTURBATION / 4.0 ** np.arange(1, 12)
"""Down to √ε radii, since a narrow curved valley leaves a straight line at once."""
_FLAT_STEPS_IF_SMALL, _FLAT_STEPS_IF_LARGE = 12, 5
"""The descent from a perturbed point only has to relax the stiff directions. Preconditioned CG
gains a digit in two or three steps, so these leave 10⁻⁸ and 10⁻⁴ of the rise. On a large problem a
flat direction is nearly always a symmetry's, so it gets the shorter descent."""
_NEGATIVE_STEPS = 200
"""With negative curvature a lower point surely exists, so that descent may be as long as a
solve."""
_RETURNED = 1e-11
"""Of the rise. Where f(x) is 0 there may be no round-off by which a descent could end."""
_NEARLY_QUADRATIC = 1e-2
"""Where the higher terms make up less of the gradient, f has the two minima of a quadratic."""
_REFLECTION_DIGITS = 8
"""As many as x has at the default tol, since the two minima may have very close values."""


def lower_candidate(point: Point, directions: Iterable[LowCurvature]) -> Point | None:
    """A lower point: in another connected component, at |x|, along a direction, or opposite."""
    far = map(point.at, point.manifold.best_far_neighbours(point.x, point.jac))
    near = chain.from_iterable(_along(point, direction) for direction in directions)
    return first_lower(point, chain(far, unsigned_neighbours(point), near, _reflection(point)))


def first_lower(point: Point, candidates: Iterator[Point]) -> Point | None:
    """The first y with f(y) < f(x) − round-off − slope·‖y − x‖: more than the residual explains."""
    for other in candidates:
        if (fall := point.varying - other.varying) > 0:
            step = other.x - point.x
            fall -= slope_along(point, step) * point.scale.length(step)
            if exceeds_round_off(point, fall) and exceeds_round_off(other, fall):
                return other
    return None


def may_have_reflections(points: Stack) -> Array:
    """At which points of a stack the Hessian is nearly a quadratic's. See `_reflection`."""
    if points.polynomial.linear is None or not is_one_sphere(points.manifold):
        return np.zeros(len(points), bool)
    higher = np.abs(points.matrices).max(axis=(1, 2)) * points.scale.radius
    return higher <= _NEARLY_QUADRATIC * points.reference


def _along(point: Point, low: LowCurvature) -> Iterator[Point]:
    """Points on both sides of x, at falling distances, and then a descent from one of them."""
    d, is_negative = point.tangent(low.direction), low.curvature == -np.inf
    if is_negative:  # half a radius leaves a clear saddle well behind
        yield _both_sides(point, d / 2)[0]
    perturbed = _both_sides(point, PERTURBATION * d)
    yield from perturbed
    for distance in _SHORTER_IF_NEGATIVE if is_negative else _SHORTER:
        yield from _both_sides(point, distance * d)
    # f may fall along a curve, and yet rise along every straight line.
    is_small = len(d) <= SMALL
    steps = _FLAT_STEPS_IF_SMALL if is_small else _FLAT_STEPS_IF_LARGE
    for start in perturbed if is_small else perturbed[:1]:
        yield from _descent(point, start, _NEGATIVE_STEPS if is_negative else steps)


def _both_sides(point: Point, step: Array) -> list[Point]:
    """The lower one first."""
    return sorted((point.moved(step), point.moved(-step)), key=lambda other: other.varying)


def _descent(point: Point, start: Point, steps: int) -> Iterator[Point]:
    """It ends at the value of x, where it has reached x again or a symmetric copy."""
    margin = _RETURNED * abs(start.varying - point.varying)
    for other in chain([start], islice(pcg_points(start), steps)):
        yield other
        if abs(other.varying - point.varying) <= max(point.noise, margin):
            return


def _reflection(point: Point) -> Iterator[Point]:
    """For a quadratic with a linear term on one sphere: x, reflected to the global minimum's side.

    Such a problem has at most one other local minimum (Martínez, 1994). At a stationary x,
    f(y) − f(x) = (y − x)ᵀA(y − x) with A = B − λ. If A is definite on the tangent space, its form
    is least along v = x + w, for the tangent w that solves H·w = −H·x. The line from x along v
    meets the sphere again at a multiple of (‖w‖²/‖x‖² − 1)·x − 2w.
    """
    manifold, x = point.manifold, point.x
    if point.polynomial.linear is None or not is_one_sphere(manifold):
        return
    higher = sum(point.scale.dual_norm(term.gradient) for term in point.expansions)
    if higher <= _NEARLY_QUADRATIC * point.reference:
        shift, Hx = curvature_resolution(point), oblique_part(point, lagrangian_hessp(point, x))
        w = solve_with_hessian(point, -Hx, shift, [], STEPS, _REFLECTION_DIGITS).vector
        ratio = point.scale.length(w) / point.scale.length(manifold.nearest(w))  # ‖w‖/‖x‖ in M
        yield point.at(manifold.nearest((ratio**2 - 1) * x - 2 * w))
