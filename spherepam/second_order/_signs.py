"""Where f depends on x through |x|² and B alone, |x| may be lower than x."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from spherepam.problem import Point, exceeds_round_off
from spherepam.solvers import pcg_points

_SMOOTHING_STEPS = 8
"""In a spectral discretization the kinks of |x| raise f. So many steps smooth them out."""
_ONE_SIGN = 1e-6
"""Entries of the other sign that are this much smaller than the largest are a solver's error."""


def with_one_sign(point: Point) -> Point | None:
    """|x|, for a problem that favours one sign, if that is lower."""
    if _favours_one_sign(point) and (unsigned := _unsigned(point)) is not None:
        return unsigned if exceeds_round_off(point, point.varying - unsigned.varying) else None
    return None


def unsigned_neighbours(point: Point) -> Iterator[Point]:
    """|x|, and points near it, as candidates for a point below a stationary one."""
    B = point.polynomial.matrix
    if point.polynomial.ignores_signs and (unsigned := _unsigned(point)) is not None:
        yield unsigned
        if B is not None and B.favours_one_sign and not B.has_no_positive_coupling:
            yield from islice(pcg_points(unsigned), _SMOOTHING_STEPS)


def _favours_one_sign(point: Point) -> bool:
    """Whether |x| is, or is close to, at least as low as x."""
    f = point.polynomial
    return f.ignores_signs and f.matrix is not None and f.matrix.favours_one_sign


def _unsigned(point: Point) -> Point | None:
    """|x|, if it lies on the manifold and is not just x with one sign or phase."""
    x = point.x
    if x.dtype.kind != "c":
        low, high = float(x.min()), float(x.max())
        if low * high > -_ONE_SIGN * max(low * low, high * high):
            return None
    magnitudes = np.abs(x).astype(x.dtype)
    nearest = point.manifold.nearest(magnitudes)
    feasible = point.scale.length(nearest - magnitudes) <= 1e-8 * point.scale.radius
    return point.at(nearest) if feasible else None
