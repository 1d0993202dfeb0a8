"""The whole spectrum of the Hessian, with small eigenvalues as accurate as its products allow.

A dense eigensolver errs by ε times the largest eigenvalue, which hides the soft directions of an
ill-conditioned problem. But a product with a soft direction is usually far more accurate than that.
So the Hessian is formed again on the span of the soft eigenvectors, once these have been made
conjugate to the stiff ones. That is a congruence, and keeps the signs (Sylvester's law of inertia).
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from spherepam.checks import Array, require_memory
from spherepam.linalg import EPS, NotFiniteError, on_rows
from spherepam.manifolds import real_length
from spherepam.problem import Point, lagrangian_hessp

LARGEST_DENSE = 2000
"""Up to this many real variables, a dense Hessian takes seconds."""
_SOFT, _MOST_LEVELS = 1e-8, 6
"""An eigenvalue below this fraction of the largest has lost half of its digits."""


class Curvatures(NamedTuple):
    """f's curvature along directions of length 1, in ascending order, and a bound on its error."""

    values: Array
    directions: Array
    errors: Array


def tangent_basis(point: Point) -> Array:
    """Rows over real coordinates, orthonormal in the geometry, so that M costs no accuracy."""
    manifold, geometry = point.manifold, point.scale.geometry
    size, dtype = real_length(manifold), manifold.dtype
    require_memory(8 * size * 8 * size, "The dense Hessian")
    project = on_rows(lambda z: geometry.coordinates(point.transported(geometry.vector(z))), dtype)
    projector = project(np.eye(size))
    squares, vectors = np.linalg.eigh(projector.T @ projector)
    rows = np.ascontiguousarray(vectors.T[squares > 0.5])
    return on_rows(lambda z: point.tangent(geometry.vector(z)), dtype)(rows)


def all_curvatures(point: Point) -> Curvatures:
    """Those along a basis of conjugate directions, which are nearly the eigenvectors."""
    hessian = on_rows(partial(lagrangian_hessp, point), point.manifold.dtype)
    soft = tangent_basis(point)
    stiff, values, errors = soft[:0], np.empty(0), np.empty(0)
    for level in range(_MOST_LEVELS):
        if not len(soft):
            break
        for _ in range(2 * bool(level)):
            soft = soft - (hessian(soft) @ stiff.T / values) @ stiff
        matrix = hessian(soft) @ soft.T
        if not np.isfinite(matrix).all():
            raise NotFiniteError
        found, rotation = np.linalg.eigh(matrix / 2 + matrix.T / 2)
        largest = abs(found).max()
        error = len(soft) ** 0.5 * (abs(matrix - matrix.T).max() + 4 * EPS * largest)
        is_final = abs(found) >= _SOFT * largest
        if level == _MOST_LEVELS - 1 or error > _SOFT**0.5 * largest:  # the rest is round-off
            is_final[:] = True
        soft = rotation.T @ soft
        stiff, soft = np.vstack([stiff, soft[is_final]]), soft[~is_final]
        values = np.append(values, found[is_final])
        errors = np.append(errors, np.full(is_final.sum(), error))
    order = np.argsort(values)
    return Curvatures(values[order], stiff[order].view(point.manifold.dtype), errors[order])
