"""The second-order check: a stationary point need not be a minimum, so look for a lower one.

It finds directions of low curvature (`_curvature`), and tries the points along them and a few
others (`_neighbours`). It is a search with a budget, and no proof.

A large problem may offer a smaller *stand-in* that has the same directions of low curvature. If
the stand-in is at a minimum, the problem is taken to be at one too. In any other case the problem
itself is checked.
"""

from collections.abc import Iterator
from itertools import islice

from spherepam.problem import Point, Problem, constraints_of, on_each_face, solving
from spherepam.second_order._curvature import (
    STEPS,
    THIRD_DERIVATIVE,
    curvature_resolution,
    low_curvature_directions,
)
from spherepam.second_order._neighbours import first_lower, lower_candidate
from spherepam.second_order._symmetry import rotated_neighbours
from spherepam.solvers import pcg_points

_NEARLY_STATIONARY = 1e-4
"""A method that compares only values of f stalls near √ε = 10⁻⁸, or higher if f is ill-conditioned.
Far above that, the stall has another cause, and the check would mean nothing."""
_THOROUGH_STEPS = 3 * STEPS
"""CG's budget on a stand-in, where steps are cheap, and after a stand-in that could not decide.
Three times the usual budget allows for a preconditioner whose condition number is nine times
worse."""
_RELAXING_STEPS, _RELAXING_DISTANCE = 30, 1e-2
"""A faithful stand-in has its own stationary point within the steps of one solve, and within so
many radii: far more than its discretization error, and far less than the way from a saddle to a
minimum."""
_COARSE_TOL, _FINE_TOL = 1e-6, 1e-7
"""A stand-in's discretization error leaves a slope along near-symmetries, so it may never reach
tol. At the first optimality it resolves curvatures of 10⁻⁵, a hundredth of the flat ones, and so
can confirm positive curvature. At the second, its resolution is within ten times that of the
problem itself."""


def is_nearly_stationary(point: Point) -> bool:
    """Whether the check is worth making at a point where a method has stalled."""
    return point.scaled_residual <= _NEARLY_STATIONARY * max(point.reference, point.scale.spread)


def lower_neighbour(problem: Problem, point: Point) -> Point | None:
    """A point that is lower than a stationary one, or None if the check finds none."""
    # A stand-in breaks a near-symmetry in its own way, so it cannot speak for that orbit.
    if (lower := first_lower(point, rotated_neighbours(point))) is not None:
        return lower
    if constraints_of(problem):  # a stand-in would not have them
        return _along_active_set(point)
    if (smaller := problem.stand_in(point.x)) is None:
        return lower_candidate(point, low_curvature_directions(point))
    stand_in, x = smaller
    with solving(stand_in, point.is_preconditioned):
        if _stand_in_is_at_minimum(stand_in.at(x), point.optimality):
            return None
    return lower_candidate(point, low_curvature_directions(point, _THOROUGH_STEPS))


def _along_active_set(point: Point) -> Point | None:
    """On the face of x, and then across the sign bounds whose multipliers vanish."""
    faces = on_each_face(point, curvature_resolution(point) * point.scale.radius)
    found = (lower_candidate(on_face, low_curvature_directions(on_face)) for on_face in faces)
    return next(filter(None, found), None)


def _stand_in_is_at_minimum(start: Point, optimality: float) -> bool:
    """`start` is x on the stand-in, and `optimality` that of x on the problem itself."""
    coarse_tol, fine_tol = max(optimality, _COARSE_TOL), max(optimality, _FINE_TOL)
    iterates = _relaxation(start)
    point = _first_within(coarse_tol, start, iterates)
    if point.optimality > coarse_tol:
        return False
    directions = list(low_curvature_directions(point, _THOROUGH_STEPS))
    if directions:  # they hardly change as the point relaxes further
        point = _first_within(optimality, point, iterates)
        # A coarse discretization breaks a symmetry. That leaves a slope, and with it a curvature of
        # some hundred times the slope per radius, which can mask a small negative eigenvalue.
        added = THIRD_DERIVATIVE * point.scaled_residual / point.scale.radius
        if point.optimality > fine_tol and any(low.curvature < added for low in directions):
            return False
    # From a saddle, the relaxation may have slid down to a minimum by itself.
    has_stayed = point.scale.length(point.x - start.x) < _RELAXING_DISTANCE * point.scale.radius
    return has_stayed and lower_candidate(point, directions) is None


def _relaxation(start: Point) -> Iterator[Point]:
    """Steps towards a stationary point, for as long as three of them halve the residual."""
    residuals = [start.residual]
    for point in islice(pcg_points(start), _RELAXING_STEPS):
        yield point
        residuals.append(point.residual)
        if len(residuals) > 3 and point.residual > residuals[-4] / 2:
            return


def _first_within(tol: float, best: Point, iterates: Iterator[Point]) -> Point:
    """The first iterate that meets the tolerance, or else the one of least residual."""
    while best.optimality > tol and (point := next(iterates, None)) is not None:
        best = min(best, point, key=lambda iterate: iterate.residual)
    return best
