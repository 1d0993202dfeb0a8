"""The Morse index of a stationary point: the number of directions in which f curves down.

No fixed threshold can tell a weak negative curvature from the zero of a symmetry or of a degenerate
point. So Newton's method first polishes x, and a curvature counts only if it exceeds what is
measured of its own uncertainty: its change over the last Newton step, and its round-off.
"""

from __future__ import annotations

from itertools import islice

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import EPS, NotFiniteError, inner, probes
from spherepam.manifolds import real_length
from spherepam.problem import Point, is_at_round_off, lagrangian_hessp
from spherepam.second_order._curvature import has_no_other_descent, slope_along
from spherepam.second_order._dense import LARGEST_DENSE, Curvatures, all_curvatures
from spherepam.second_order._spectrum import DENSE_SIZE, ritz_pairs, typical_eigenvalue
from spherepam.solvers import newton_correction

_TOLERANCE, _TOLERANCE_NEAR_ZERO, _ITERATIONS = 1e-5, 1e-8, 300
"""A count needs only eigenvalues, whose error is about the square of the residual."""
_BLOCKS, _BLOCK_ENTRIES = (4, 12, 36), 2**22
"""The block sizes that a count tries in turn, and the most numbers in a block. A count is not
asked for, so these bound its time and memory."""
_POLISHING_STEPS = 2
"""One leads from tol to round-off, and the next shows that it has."""
_CLEAR = 1e-2
"""Beyond this fraction of the largest that was found, a curvature needs no second look."""
_MARGIN = 8.0
"""Over the samples of a curvature's round-off, of which there are three."""


def morse_index(point: Point) -> int | None:
    """None if a count would be too costly, or round-off leaves a sign in doubt."""
    size = real_length(point.manifold)
    try:
        before, point = _polished(point)
        low = _lowest_curvatures(point) if size > DENSE_SIZE else None
        if low is None and size <= LARGEST_DENSE:
            low = all_curvatures(point)
        return None if low is None else _count(before, point, low)
    except NotFiniteError:
        return None


def _polished(point: Point) -> tuple[Point, Point]:
    """The point before the last step, and that after it. A step that fails is of length 0."""
    before = point
    for _ in range(_POLISHING_STEPS):
        before = point
        if is_at_round_off(point):
            break
        new = point.moved(newton_correction(point))
        if not new.scaled_residual < point.scaled_residual:
            break
        point = new
    return before, point


def _count(before: Point, point: Point, low: Curvatures) -> int | None:
    x, count, clear = point.x, 0, _CLEAR * abs(low.values).max(initial=0.0)
    jitters = 1 + 2 * EPS * probes(3, len(x.view(float)))
    others = [point.at((x.view(float) * row).view(x.dtype)) for row in jitters]
    for value, v, error in zip(*low, strict=True):
        if value >= 0:
            break
        own = _curvature_along(point, v)
        # At a degenerate point, each Newton step takes away half or more of the curvature.
        drift = 0.0 if before is point else abs(_curvature_along(before, v) - own)
        drift = 3 * drift + 10 * slope_along(point, v) / point.scale.radius
        if -value > clear and -value > drift + error + _MARGIN * _cancellation(point, v):
            count += 1
            continue
        scatter = max(abs(_curvature_along(other, v) - own) for other in others)
        round_off = error + scatter + _cancellation(point, v)
        if -value > drift + _MARGIN * round_off:
            count += 1
        elif -value > drift + _MARGIN / 2 * round_off:
            return None
    return count


def _curvature_along(point: Point, v: Array) -> float:
    v = point.transported(v)
    return inner(v, lagrangian_hessp(point, v))


def _cancellation(point: Point, v: Array) -> float:
    """The round-off from the two parts of the Hessian, which cancel along a symmetry."""
    return 2 * EPS * inner(abs(v), abs(point.bending(v)))


def _lowest_curvatures(point: Point) -> Curvatures | None:
    """All up to one that is clearly positive, by LOBPCG, once a check has shown none missing."""
    near_zero = 10 * _TOLERANCE * typical_eigenvalue(point)
    for count in _BLOCKS:
        if count * real_length(point.manifold) > _BLOCK_ENTRIES:
            break
        pairs = ritz_pairs(point, count, _TOLERANCE_NEAR_ZERO, lagrangian_hessp)
        for values, vectors, errors in islice(pairs, _ITERATIONS):
            below = int((values < near_zero).sum())
            if below >= len(values) - (len(values) == count):  # Ritz values only fall
                break
            tolerances = np.where(abs(values) < near_zero, _TOLERANCE_NEAR_ZERO, _TOLERANCE)
            if (errors <= tolerances)[: below + 1].all():
                rows: Array = vectors[: below + 1].copy().view(point.manifold.dtype)
                if not has_no_other_descent(point, list(rows[:below])):
                    break
                squares = np.array([point.scale.length(v) ** 2 for v in rows])
                directions = rows / np.sqrt(squares)[:, None]
                return Curvatures(values[: below + 1] / squares, directions, 0 * squares)
        else:
            break
    return None
