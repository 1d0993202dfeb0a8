"""Real and complex spheres."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from spherepam.checks import (
    Array,
    as_array,
    as_count,
    as_number,
    frozen,
    is_ours,
    matched,
)
from spherepam.linalg import EPS, HermitianOperator, MatrixLike, axis, gaussian, inner, lazy, norm
from spherepam.manifolds._base import Manifold, Shaped, real_length
from spherepam.manifolds._metric import as_metric

CANCELLED = 1e-14
"""What a projection leaves below this fraction of a vector is round-off, and has no direction."""
NEGLIGIBLE = 8 * EPS
"""A component along a normal below this fraction of a vector stays. Removing it would put round-off
into entries with a huge diagonal of B, where x must be far smaller than that."""
_LARGEST_TRACE = 2000
"""Up to this length, one projection of each axis takes only some hundredths of a second."""
_NOT_COMPACT = ("Euclidean", "Symmetric", "Positive", "FixedRank", "Poincare")
"""One of these is in the name of each such manifold of pymanopt's."""


class Sphere(Manifold):
    """The real vectors x with ‖x‖ = `radius`, or with xᵀMx = radius² for a `metric` M.

    Parameters
    ----------
    n : int
        The length of x.
    radius : float
        Positive.
    orthogonal_to : array_like, optional
        A vector, or vectors as rows, to which x must be orthogonal. They need be neither
        normalized nor independent. It is aᵀx = 0 even with a metric. For aᵀMx = 0, pass M·a.
    metric : array_like or sparse matrix, optional
        Positive definite, such as a mesh's mass matrix or the overlaps of a basis. Gradients and
        `tangent` stay Euclidean, and `nearest` scales x.

    Examples
    --------
    >>> import spherepam as sp
    >>> sp.Sphere(3, radius=10, orthogonal_to=[0, 0, 1]).nearest([3, 4, 7])
    array([6., 8., 0.])
    """

    has_great_circles = has_constant_norm = True
    _metric: HermitianOperator | None = None

    def __init__(
        self,
        n: int,
        *,
        radius: float = 1.0,
        orthogonal_to: ArrayLike | None = None,
        metric: MatrixLike | None = None,
    ) -> None:
        self.n = as_count(n, "n")
        self.radius = as_number(radius, "radius", above=0)
        self._labels, (metric, orthogonal_to) = matched(metric=metric, orthogonal_to=orthogonal_to)
        self.orthogonal_to = None if orthogonal_to is None else self._orthonormal(orthogonal_to)
        self.typical_norm, self.fixed_normals = self.radius, self.orthogonal_to
        if metric is not None:
            self._metric, weights, self._geometry = as_metric(
                metric, self.n, complex_ok=self.dtype is complex
            )
            self.metric_weights = frozen(weights)
            self.typical_norm /= math.sqrt(self.metric_weights.mean())
            self.has_great_circles = self.has_constant_norm = self.has_projection = False

    @property
    def metric(self) -> Any:
        """M as an array or a CSR array, or None."""
        return None if self._metric is None else self._metric.public

    def _permuted(self, order: list[int]) -> "Sphere":
        """The same sphere with its variables in another order, to match a problem's labels."""
        rows, M = self.orthogonal_to, self.metric
        rows, M = (
            None if rows is None else rows[:, order],
            None if M is None else M[order][:, order],
        )
        return type(self)(self.n, radius=self.radius, orthogonal_to=rows, metric=M)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("n", "radius", "orthogonal_to") and name in vars(self):
            raise AttributeError(f"{name} cannot change, as problems rely on it; make a new Sphere")
        super().__setattr__(name, value)

    def _orthonormal(self, vectors: Any) -> Array | None:
        given = as_array(vectors, "orthogonal_to", complex_ok=self.dtype is complex)
        rows = np.atleast_2d(given.T if given.shape == (self.n, 1) else given)
        if rows.ndim != 2 or rows.shape[1] != self.n:
            raise ValueError(
                f"orthogonal_to must be a vector of length {self.n}, or such vectors as rows, "
                f"but has shape {given.shape}"
            )
        if len(rows) == 0:
            return None
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        if not sizes.all():
            raise ValueError("orthogonal_to holds a zero vector; give nonzero ones")
        # Combinations of the rows keep the relative accuracy of tiny columns, as under a metric in
        # mixed units, and the SVD's own right vectors do not. The second pass restores VVᴴ = I.
        basis = rows / sizes
        for _ in range(2):
            left, values = np.linalg.svd(basis, full_matrices=False)[:2]
            kept = values > 1e-12 * values[0]
            basis = (left[:, kept] / values[kept]).conj().T @ basis
        if len(basis) == self.n:
            raise ValueError(
                f"orthogonal_to spans all {self.n} dimensions and leaves no point; "
                f"give at most {self.n - 1} independent vectors"
            )
        return frozen(basis)

    @property
    def dim(self) -> int:
        """The real dimension of a tangent space."""
        removed = 0 if self.orthogonal_to is None else len(self.orthogonal_to)
        whole = (self.n - removed) * (2 if self.dtype is complex else 1) - 1
        return whole if is_ours(self) else whole - self._added_constraints

    @lazy
    def _added_constraints(self) -> int:
        """How many a subclass's `tangent` adds. On a large sphere it is an estimate, but never 0.

        What is known of minima on a whole sphere does not hold on a part of one.
        """
        if type(self).tangent is Sphere.tangent:
            return 0
        rng = np.random.default_rng(0)
        x, v = self.nearest(gaussian(rng, self.n, self.dtype)), gaussian(rng, self.n, self.dtype)
        if (lost := norm(Sphere.tangent(self, x, v) - self.tangent(x, v.copy())) / norm(v)) < 1e-9:
            return 0
        size = real_length(self)
        if self.n > _LARGEST_TRACE:
            return max(round(size * lost**2), 1)
        axes: Iterator[Array] = (axis(size, k).view(self.dtype) for k in range(size))
        return round(sum(inner(e, Sphere.tangent(self, x, e) - self.tangent(x, e)) for e in axes))

    def nearest(self, x: Array) -> Array:
        """The point closest to x. All are equally close to 0, which gets a fixed one."""
        x = np.asarray(x if type(x) is np.ndarray else self.pack(x), self.dtype)
        if self.orthogonal_to is not None:
            once = self._in_subspace(x)  # after heavy cancellation, once is not enough
            x = self._in_subspace(once) if norm(once) > CANCELLED * norm(x) else 0 * once
        length = norm(x)
        if length < 1e-290:
            return self.nearest(x * 1e200 if length else any_vector(self))
        if self._metric is not None:
            x = x / length
            length = math.sqrt(abs(inner(x, self._geometry.times_metric(x))))
        return x * (self.radius / length)

    def tangent(self, x: Array, v: Array) -> Array:
        """The orthogonal projection of v onto the tangent space at the point x."""
        x, v = np.asarray(x, self.dtype), np.asarray(v, self.dtype)
        normal, square = x, self.radius**2
        if self._metric is not None:
            normal = self._in_subspace(self._geometry.times_metric(normal))
            square = inner(normal, normal)
        projected = normal * (-inner(normal, v) / square)
        projected += v
        return self._in_subspace(projected)

    def weingarten(self, x: Array, v: Array, normal: Array) -> Array:
        """The curvature term of a Riemannian Hessian product: −(xᵀnormal / radius²)·Mv."""
        Mv = v if self._metric is None else self.tangent(x, self._geometry.times_metric(v))
        return Mv * (-inner(x, normal) / self.radius**2)

    def lagrange_multiplier(self, x: Array, gradient: Array) -> float:
        """λ = xᵀ∇f / 2·radius²."""
        return inner(x, gradient) / (2 * self.radius**2)

    def far_neighbours(self, x: Array) -> Iterator[Array]:
        """The other point, if the sphere has only two."""
        if self.dim == 0:
            yield -x

    def sphere_factors(self) -> list[tuple["Sphere", slice]]:
        """This sphere, with all entries."""
        return [(self, slice(None))]

    def __repr__(self) -> str:
        radius = "" if self.radius == 1 else f", radius={self.radius:g}"
        rows = self.orthogonal_to
        others = "" if rows is None else f", orthogonal_to=<{len(rows)}×{self.n}>"
        metric = "" if self._metric is None else f", metric=<{self.n}×{self.n}>"
        return f"{type(self).__name__}({self.n}{radius}{others}{metric})"

    def _in_subspace(self, v: Array) -> Array:
        rows = self.orthogonal_to
        if rows is None:
            return v
        parts = rows.conj() @ v
        return v - np.where(abs(parts) > NEGLIGIBLE * norm(v), parts, 0) @ rows


class ComplexSphere(Sphere):
    """The complex vectors x with ‖x‖ = `radius`, or with xᴴMx = radius² for a `metric` M.

    Parameters
    ----------
    n : int
        The number of complex entries of x.
    radius : float
        Positive.
    orthogonal_to : array_like, optional
        A vector a, or such vectors as rows, with aᴴx = 0, as in `Sphere`.
    metric : array_like or sparse matrix, optional
        Hermitian and positive definite, as in `Sphere`.

    Examples
    --------
    >>> import spherepam as sp
    >>> sp.ComplexSphere(2, radius=5).nearest([6, 8j])
    array([3.+0.j, 0.+4.j])
    """

    dtype = complex


class ArraySphere(Shaped, Sphere):
    """pymanopt's sphere of matrices."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        Sphere.__init__(self, math.prod(shape))
        self.shape = shape


def any_vector(manifold: Manifold) -> Array:
    """A fixed vector with nothing special about it, which replaces 0."""
    return gaussian(np.random.default_rng(1729), manifold.n, manifold.dtype)


def subspace_basis(sphere: Sphere) -> Array:
    """Orthonormal columns that span the subspace in which a sphere lies."""
    rows = sphere.orthogonal_to
    return np.eye(sphere.n) if rows is None else scipy.linalg.null_space(rows.conj())


def pymanopt_name(manifold: Any) -> str | None:
    """The class name of one of pymanopt's own manifolds, found without importing pymanopt."""
    kind = type(manifold)
    return kind.__name__ if kind.__module__.startswith("pymanopt.manifolds") else None


def from_pymanopt_sphere(manifold: Any) -> Sphere | None:
    """Our equivalent of one of pymanopt's three spheres, or None for anything else."""
    name = pymanopt_name(manifold)
    if name == "Sphere":
        shape = tuple(manifold._shape)
        return Sphere(*shape) if len(shape) == 1 else ArraySphere(shape)
    if name in ("SphereSubspaceIntersection", "SphereSubspaceComplementIntersection"):
        values, vectors = np.linalg.eigh(manifold._subspace_projector)
        return Sphere(len(values), orthogonal_to=vectors[:, values < 0.5].T)
    return None


def require_compact(manifold: Any, role: str) -> None:
    """Refuse those of pymanopt's manifolds that are unbounded or open."""
    if (name := pymanopt_name(manifold)) and any(word in name for word in _NOT_COMPACT):
        raise TypeError(
            f"{role} is pymanopt's {name}, which is not compact, so f may have no minimum on it. "
            "Eliminate those variables in closed form, or bound them: k variables of norm at most "
            "R are a Sphere(k + 1, radius=R) whose last entry f ignores. Otherwise run one of "
            "pymanopt's own optimizers on the pymanopt.Problem, or subclass spherepam.Manifold for "
            "a compact set."
        )
