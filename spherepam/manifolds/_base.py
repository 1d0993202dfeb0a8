"""What a manifold must offer, and what follows from it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spherepam.checks import (
    Array,
    Sealable,
    Seed,
    as_count,
    as_kets,
    as_numbers,
    as_rng,
    in_order_of,
    labels_of,
)
from spherepam.linalg import Entries, axis, gaussian, inner, lazy, norm
from spherepam.manifolds._geometry import ROUND, DiagonalGeometry, Geometry, per_entry

PointLike: TypeAlias = ArrayLike | Sequence[ArrayLike]
"""A point in its manifold's own shape."""

MAX_DISCONNECTED_FACTORS = 1000
"""Each far neighbour costs a value of f. More than this many would cost more than a solve."""


class Manifold(Sealable, ABC):
    """A smooth compact set of vectors of length `n`.

    A subclass sets `n` and writes `nearest` and `tangent`. The rest is built from those two,
    and may be overridden for speed.

    Parameters
    ----------
    n : int, optional
        The length of a point, unless the subclass sets it itself.

    Attributes
    ----------
    n : int
        The length of a point.
    dtype : type
        ``float``, or ``complex`` if the points are.
    has_great_circles : bool
        Whether it is a round sphere about 0, perhaps in a subspace. Line searches are then exact.
    has_projection : bool
        False if `nearest` only scales x onto the manifold. ``"admm"`` needs the closest point.
    orthonormal_columns : int
        p, if the points are all the matrices with p orthonormal columns, or their spans. Else 0.
    factor_labels : ndarray or None
        On a product, the number of each variable's factor.
    fixed_normals : ndarray or None
        Orthonormal rows to which every point is orthogonal.
    metric_weights : float or ndarray
        A diagonal near M, if the constraint is on xᴴMx.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> class Circle(sp.Manifold):
    ...     n = 2
    ...     def nearest(self, x):
    ...         return x / np.linalg.norm(x)
    ...     def tangent(self, x, v):
    ...         return v - (x @ v) * x
    >>> Circle().dim
    1
    """

    n: int
    dtype: type = float
    has_great_circles: bool = False
    has_projection: bool = True
    orthonormal_columns: int = 0
    factor_labels: Array | None = None
    fixed_normals: Array | None = None
    metric_weights: Entries = 1.0

    def __init__(self, n: int | None = None) -> None:
        if n is not None:
            self.n = as_count(n, "n")

    @abstractmethod
    def nearest(self, x: Array) -> Array:
        """The point of the manifold that is closest to the vector x."""

    @abstractmethod
    def tangent(self, x: Array, v: Array) -> Array:
        """The orthogonal projection of v onto the tangent space at the point x."""

    @property
    def dim(self) -> int:
        """The real dimension of a tangent space."""
        return self._trace_of_projection

    @property
    def point_shape(self) -> tuple[int, ...]:
        """The shape of the array that x flattens. A `Kronecker` must fit it, if it is no vector."""
        return (self.n,)

    def retract(self, x: Array, v: Array) -> Array:
        """The point reached from x by the tangent step v."""
        return self.nearest(x + v)

    def weingarten(self, x: Array, v: Array, normal: Array) -> Array:
        """The curvature term of a Riemannian Hessian product with the tangent vector v.

        It is the tangent part of the derivative of ``tangent(x, normal)`` as x moves along v,
        where `normal` is the normal part of the Euclidean gradient. The formula is that of Absil,
        Mahony and Trumpf (2013).
        """
        length = norm(v)
        if length == 0:
            return np.zeros_like(v)
        h = 1e-5 * self.typical_norm / length  # near the cube root of the round-off
        ahead, behind = (self.tangent(self.retract(x, t * v), normal) for t in (h, -h))
        return self.tangent(x, (ahead - behind) / (2 * h))

    def random_point(self, rng: Seed = None) -> Array:
        """A random point. `rng` is anything that `numpy.random.default_rng` takes."""
        # It is drawn where the constraint is round, so that no change of variables biases it.
        vector = self._geometry.vector(gaussian(as_rng(rng), self.n, self.dtype))
        return self.nearest(self._geometry.within(self.fixed_normals, vector))

    def unpack(self, x: ArrayLike) -> Any:
        """A flat point in the manifold's own shape: a matrix, say, or a list for a product."""
        return self._flat(x)

    def pack(self, X: PointLike) -> Array:
        """The flat vector of a point in the manifold's own shape. A flat one stays as it is."""
        return as_numbers(in_order_of(labels_of(self), as_kets(X), "a point"), "a point")

    @lazy
    def typical_norm(self) -> float:
        """The usual norm of a point. By default it is measured on a few."""
        return max(self._sampled_norms)

    @lazy
    def has_constant_norm(self) -> bool:
        """Whether ‖x‖ is the same at every point. By default it is measured on a few."""
        return min(self._sampled_norms) >= (1 - 1e-10) * self.typical_norm

    def lagrange_multiplier(self, x: Array, gradient: Array) -> Entries:
        """λ = xᵀ∇f / 2‖x‖², for each factor if there are `factor_labels`."""
        return inner(x, gradient) / (2 * inner(x, x) or 1.0)

    def curvature_diagonal(self, x: Array, multiplier: Entries) -> Entries:
        """A diagonal near half the Weingarten map, for the preconditioner. By default −λ·M."""
        return -per_entry(self, multiplier) * self.metric_weights

    def far_neighbours(self, x: Array) -> Iterator[Array]:
        """Neighbours of x that no curve reaches, such as −x on the sphere of one variable."""
        return iter(())

    def best_far_neighbours(self, x: Array, gradient: Array) -> Iterator[Array]:
        """The far neighbours worth trying, given ∇f at x. By default all `far_neighbours`."""
        return self.far_neighbours(x)

    def candidate_starts(self, rng: np.random.Generator) -> Iterator[Array]:
        """Points for the search among starts, such as one in each connected component."""
        return iter(())

    def equivalent_point(self, x: Array) -> Array:
        """Another vector for the same point, as another basis is for a subspace. By default x.

        A polynomial that tells the two apart is refused.
        """
        return x

    def sphere_factors(self) -> Sequence[tuple[Any, slice | Array]] | None:
        """If it is a product of spheres: each `Sphere`, with the index of its entries in x.

        They are all round only if `has_constant_norm`.
        """
        return None

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n})"

    def _flat(self, x: ArrayLike) -> Array:
        if (flat := np.asarray(x)).shape != (self.n,):
            raise ValueError(f"x must be a vector of length {self.n}, but has shape {flat.shape}")
        return flat

    @lazy
    def _geometry(self) -> Geometry:
        weights = self.metric_weights
        return DiagonalGeometry(weights) if isinstance(weights, np.ndarray) else ROUND

    @lazy
    def _trace_of_projection(self) -> int:
        x, size = self.random_point(0), real_length(self)
        axes: Iterator[Array] = (axis(size, k).view(self.dtype) for k in range(size))
        return round(sum(inner(e, self.tangent(x, e)) for e in axes))

    @lazy
    def _sampled_norms(self) -> list[float]:
        return [norm(self.random_point(seed)) for seed in range(4)]


def geometry_of(manifold: Manifold) -> Geometry:
    """How the manifold measures steps and gradients."""
    return manifold._geometry


class Shaped(Manifold):
    """A manifold whose points are arrays of one `shape`, flattened in C order."""

    shape: tuple[int, ...]

    @property
    def point_shape(self) -> tuple[int, ...]:
        """The shape of a point."""
        return self.shape

    def unpack(self, x: ArrayLike) -> Array:
        return self._flat(x).reshape(self.shape)

    def pack(self, X: PointLike) -> Array:
        array = as_numbers(X, "a point")
        if array.shape != self.shape and array.size not in array.shape:
            raise ValueError(
                f"A point of {self!r} must have shape {self.shape}, or be flat, "
                f"but has shape {array.shape}"
            )
        return array.ravel()


def concatenated(X: Any, factors: Sequence[Manifold], lengths: Array) -> Array:
    """The flat vector for one point from each factor of a product. A flat one stays as it is."""
    if not (isinstance(X, list | tuple) and len(X) == len(factors)):
        X = as_numbers(X, "a point")
        if X.shape[:1] != lengths.shape:
            return X
        if X.ndim <= 2:  # flat parts, which may be very many
            return X.ravel()
    parts = [factor.pack(part).ravel() for factor, part in zip(factors, X, strict=True)]
    if wrong := [k for k, part in enumerate(parts) if len(part) != lengths[k]]:
        raise ValueError(
            f"A point must be a vector of length {lengths.sum()}, or a list with a part for each "
            f"factor, but part {wrong[0]} has size {len(parts[wrong[0]])}, not {lengths[wrong[0]]}"
        )
    return np.concatenate(parts)


def has_metric(manifold: Manifold) -> bool:
    """Whether the constraint is on xᴴMx."""
    return isinstance(manifold.metric_weights, np.ndarray)


def is_one_sphere(manifold: Manifold) -> bool:
    """Whether it is a single sphere, round or with a metric."""
    return manifold.has_great_circles or (has_metric(manifold) and manifold.factor_labels is None)


def is_plain_sphere(manifold: Manifold) -> bool:
    """Whether it is a round real sphere, with no further constraint."""
    return manifold.has_great_circles and manifold.dtype is float and manifold.dim == manifold.n - 1


def real_length(manifold: Manifold) -> int:
    """The length of ``x.view(float)``."""
    return manifold.n * (2 if manifold.dtype is complex else 1)
