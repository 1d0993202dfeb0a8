"""Real spheres on which some variables keep a sign, and the faces of that set.

The point of {‖x‖ = r, x ≥ 0} that is closest to a is max(a, 0), normalized. If that is zero, it is
the axis on which a is largest. A step moves only the *free* variables: those that are nonzero, and
those whose gradient does not hold them at 0. Followed by this projection, it is a step of the
two-metric method of Bertsekas, "Projected Newton methods for optimization problems with simple
constraints", SIAM J. Control Optim. 20 (1982).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import Entries, lazy
from spherepam.manifolds._base import Manifold, geometry_of, has_metric
from spherepam.manifolds._geometry import (
    DiagonalGeometry,
    Geometry,
    ObliqueProjection,
    Projection,
    per_entry,
)


def has_orthants(manifold: Manifold) -> bool:
    """Whether it is a whole real sphere, or a product of such, with or without a metric."""
    factors = manifold.sphere_factors() if manifold.dtype is float else None
    return factors is not None and manifold.dim == manifold.n - len(factors)


def labels_of_factors(manifold: Manifold) -> Array:
    """The number of each variable's factor, also where there is only one."""
    labels = manifold.factor_labels
    return np.zeros(manifold.n, int) if labels is None else labels


class Orthant(Manifold):
    """The points of some `spheres` with lower ≤ x ≤ upper, where each limit is 0 or infinite."""

    def __init__(self, spheres: Manifold, lower: Array, upper: Array) -> None:
        self.spheres, self.lower, self.upper = spheres, lower, upper
        self.n, self.factor_labels = spheres.n, spheres.factor_labels
        self.typical_norm, self.has_constant_norm = spheres.typical_norm, spheres.has_constant_norm
        self.has_projection, self.metric_weights = spheres.has_projection, spheres.metric_weights
        self.may_fall, self.may_rise = lower < 0, upper > 0
        """From 0."""

    @property
    def dim(self) -> int:
        return self.spheres.dim

    def contains(self, x: Array) -> bool:
        """Whether no entry has a wrong sign."""
        return not ((x < self.lower) | (x > self.upper)).any()

    def nearest(self, x: Array) -> Array:
        clipped = np.minimum(np.maximum(x, self.lower), self.upper)
        if self.factor_labels is not None or not clipped.any():
            self._fill_empty_factors(clipped, x)
        return self.spheres.nearest(clipped)

    def tangent(self, x: Array, v: Array) -> Array:
        return self.spheres.tangent(x, v)

    def weingarten(self, x: Array, v: Array, normal: Array) -> Array:
        return self.spheres.weingarten(x, v, normal)

    def lagrange_multiplier(self, x: Array, gradient: Array) -> Entries:
        return self.spheres.lagrange_multiplier(x, gradient)

    def far_neighbours(self, x: Array) -> Iterator[Array]:
        return filter(self.contains, self.spheres.far_neighbours(x))

    def slopes(self, x: Array, jac: Array) -> Array:
        """∇f − 2λMx. At a bound that holds x back, it is minus that bound's multiplier."""
        multipliers = per_entry(self, self.lagrange_multiplier(x, jac))
        slopes: Array = jac - (2 * multipliers) * self._geometry.times_metric(x)
        return slopes

    def face(self, x: Array, jac: Array, margin: float = 0.0) -> Face:
        """That of x. A bound whose multiplier is at most the margin leaves its variable free.

        On a grid the slope is exactly 0 inside a region of zeros. If those were held, the region
        could shrink by only one cell a step.
        """
        slopes = self.slopes(x, jac)
        is_inward = (self.may_rise & (slopes <= margin)) | (self.may_fall & (slopes >= -margin))
        return Face(self, is_inward | (x != 0))

    def __repr__(self) -> str:
        return f"{self.spheres!r} with sign bounds"

    def _fill_empty_factors(self, clipped: Array, x: Array) -> None:
        """Where clipping has left nothing of a factor, put the nearest axis that is allowed."""
        labels = labels_of_factors(self)
        is_empty = np.bincount(labels, clipped != 0) == 0
        if not is_empty.any():
            return
        distances = np.where(self.may_rise | self.may_fall, abs(x), np.inf)
        order = np.lexsort((distances, labels))
        axes = order[np.searchsorted(labels[order], np.flatnonzero(is_empty))]
        clipped[axes] = np.where(self.may_rise[axes], 1.0, -1.0)

    @lazy
    def _geometry(self) -> Geometry:
        """With a metric it is diagonal, since a factorization would mix free and held variables."""
        whole = geometry_of(self.spheres)
        weights: Any = self.metric_weights
        return DiagonalGeometry(weights, whole.metric(self.n)) if has_metric(self) else whole


class Face:
    """The part of an orthant on which only the `free` variables move."""

    def __init__(self, orthant: Orthant, free: Array) -> None:
        self.orthant, self.free = orthant, free

    @property
    def dim(self) -> int:
        """That of a tangent space."""
        return self.orthant.dim - int(np.count_nonzero(~self.free))

    def tangent(self, x: Array, v: Array) -> Array:
        """The orthogonal projection of v onto the tangent space at the point x."""
        spheres, v = self.orthant.spheres, v * self.free
        if spheres.has_constant_norm:
            return spheres.tangent(x, v)
        normal = geometry_of(self.orthant).times_metric(x) * self.free
        dot = spheres.lagrange_multiplier  # on each factor, and up to a constant
        projected: Array = v - per_entry(spheres, dot(normal, v) / dot(normal, normal)) * normal
        return projected

    def projection(self, x: Array) -> Projection:
        """That of the geometry, within the face."""
        projection = geometry_of(self.orthant).projection(self.orthant, x)
        if isinstance(projection, ObliqueProjection):
            projection.constraint_gradient *= self.free
        return projection
