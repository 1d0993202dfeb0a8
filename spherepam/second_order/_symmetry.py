"""Continuous symmetries of f, exact or nearly so: a common phase, and one that B declares."""

from collections.abc import Iterator

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import inner, norm
from spherepam.problem import Point

_DIFFERENCE_ANGLE = 1e-7
"""In radians, for the orbit's tangent by a forward difference: about √ε."""
_TRIAL_ANGLE = 0.1
"""In radians: enough for the curvature along the orbit to show above round-off."""
_INVARIANT = 1e-3
"""In radii per radian. A point that a rotation moves less is symmetric itself, and has no orbit."""
_PRECONDITIONER_MARGIN = 10.0
"""The factor by which P may underestimate the inverse Hessian."""


def can_rotate(point: Point) -> bool:
    """Whether B declares a one-parameter group with which it nearly commutes."""
    return point.polynomial.matrix is not None and point.polynomial.matrix.turned is not None


def rotated(point: Point, angle: float) -> Array:
    """x, moved along the orbit of that group."""
    B = point.polynomial.matrix
    assert B is not None and B.turned is not None
    return B.turned(point.x, angle)


def orbit_tangent(point: Point) -> Array | None:
    """The orbit's unit tangent, without any change of the common phase, or None."""
    if not can_rotate(point):
        return None
    d = point.tangent(rotated(point, _DIFFERENCE_ANGLE) - point.x)
    if d.dtype.kind == "c":
        d = point.tangent(1j * d) / 1j
    length = norm(d)
    return d / length if length > _INVARIANT * _DIFFERENCE_ANGLE * point.scale.radius else None


def symmetry_directions(point: Point, curvature: float) -> list[Array]:
    """Those of the two orbits' tangents along which f surely curves by less than this.

    They have length 1.
    """
    directions: list[Array] = []
    if point.x.dtype.kind == "c" and _ignores_phase(point):
        directions.append(point.x * (1j / point.scale.length(point.x)))
    if (t := orbit_tangent(point)) is not None:
        # Relaxing the other directions lowers the curvature tᵀHt by (Ht)ᵀH⁻¹(Ht).
        Ht = point.riemannian_hessp(t)
        relaxation = _PRECONDITIONER_MARGIN * inner(Ht, point.precondition(Ht))
        if abs(inner(t, Ht)) + relaxation < curvature:
            directions.append(t / point.scale.length(t))
    return directions


def rotated_neighbours(point: Point) -> Iterator[Point]:
    """The point, rotated a little each way."""
    for angle in (_TRIAL_ANGLE, -_TRIAL_ANGLE) if can_rotate(point) else ():
        yield point.at(point.manifold.nearest(rotated(point, angle)))


def orthogonal_part(directions: list[Array], v: Array) -> Array:
    """v without its components along orthonormal vectors."""
    for t in directions:
        v = -inner(t, v) * t + v  # in this order NumPy reuses the product's array
    return v


def _ignores_phase(point: Point) -> bool:
    shifted = np.exp(1j) * point.x  # by one radian, which no period divides
    length = point.scale.length
    stays = length(point.manifold.nearest(shifted) - shifted) <= 1e-10 * length(shifted)
    return stays and abs(point.at(shifted).varying - point.varying) <= point.noise
