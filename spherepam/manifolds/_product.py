"""Several spheres side by side. Every operation is a few passes over the whole point."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from spherepam.checks import Array, describe, frozen, joined_labels, labels_of
from spherepam.linalg import Entries, lazy, overlap
from spherepam.manifolds._base import MAX_DISCONNECTED_FACTORS, Manifold, PointLike, concatenated
from spherepam.manifolds._convert import FROM_PYMANOPT, ManifoldLike, as_manifold
from spherepam.manifolds._metric import geometry_of_blocks
from spherepam.manifolds._mixed import Product
from spherepam.manifolds._sphere import (
    CANCELLED,
    NEGLIGIBLE,
    Sphere,
    any_vector,
)


class SphereProduct(Manifold):
    """Points made by concatenating one point from each of several spheres, or other manifolds.

    `unpack` gives the list of those. Spheres that are all real or all complex are handled
    together, so there may be very many: ``[Sphere(3)] * 100_000``.

    Parameters
    ----------
    spheres : sequence of Manifold
        Ours, your own or pymanopt's. A sphere keeps its radius, `orthogonal_to` and `metric`. If
        any is complex, so is x, and the real ones have no imaginary part.

    Examples
    --------
    >>> import spherepam as sp
    >>> sp.SphereProduct([sp.Sphere(2), sp.Sphere(1, radius=2)]).nearest([3, 4, -9])
    array([ 0.6,  0.8, -2. ])
    """

    def __init__(self, spheres: Iterable[ManifoldLike]) -> None:
        if not isinstance(spheres, Iterable):
            raise TypeError(f"spheres must be a list of manifolds, but got {describe(spheres)}")
        given = list(spheres)
        # A sphere that is repeated is looked at once. `_kind` is its place among the distinct ones.
        identities = np.fromiter(map(id, given), np.uintp, len(given))
        _, first, self._kind = np.unique(identities, return_index=True, return_inverse=True)
        if not given:
            raise ValueError("spheres is empty; give at least one Sphere")
        distinct: list[Any] = [as_manifold(given[k], "Each factor") for k in first]
        self._distinct = distinct
        if any(labels_of(factor) for factor in distinct):
            self._labels = joined_labels((labels_of(f), f.n) for f in self._listed(distinct))
        if not all(isinstance(f, Sphere) and f.dtype is distinct[0].dtype for f in distinct):
            self._take_factor_by_factor()
            return
        self.dtype = distinct[0].dtype
        self._lengths = self._each([sphere.n for sphere in distinct])
        self._starts = np.cumsum(self._lengths) - self._lengths
        self._squared_radii = self._each([sphere.radius**2 for sphere in distinct])
        self._dims = self._each([sphere.dim for sphere in distinct])
        self.n = int(self._lengths.sum())
        self.typical_norm = math.sqrt(self._each([s.typical_norm**2 for s in distinct]).sum())
        self.has_constant_norm = all(sphere.metric is None for sphere in distinct)
        self.has_projection = self.has_constant_norm
        # Parts of one length are summed by a matrix product, which is far quicker.
        self._ones = np.ones(distinct[0].n) if np.ptp(self._lengths) == 0 else None
        self._normals: Any = None
        if any(sphere.orthogonal_to is not None for sphere in distinct):
            rows = [_normals_of(sphere) for sphere in distinct]
            self._normals = self._block_diagonal(rows)
            self._normals_sphere = np.arange(len(given)).repeat(self._each(list(map(len, rows))))
        if not self.has_constant_norm:
            eye = scipy.sparse.eye_array
            metrics = [eye(s.n) if s.metric is None else s.metric for s in distinct]
            weights = [np.broadcast_to(s.metric_weights, s.n) for s in distinct]
            self.metric_weights = frozen(np.concatenate(self._listed(weights)))
            self._geometry = geometry_of_blocks(self._block_diagonal(metrics), self.metric_weights)
            # As on one sphere, it is the norm once each variable is scaled to the mean weight.
            self.typical_norm = math.sqrt(self._squared_radii.sum() / self.metric_weights.mean())

    @property
    def spheres(self) -> tuple[Sphere, ...]:
        """The factors."""
        return self._spheres

    @property
    def dim(self) -> int:
        """The real dimension of a tangent space."""
        return int(self._dims.sum())

    @property
    def point_shape(self) -> tuple[int, ...]:
        """A row for each sphere, if there are several and they have one length."""
        is_matrix = self._ones is not None and len(self._kind) > 1
        return (len(self._kind), int(self._lengths[0])) if is_matrix else (self.n,)

    def nearest(self, x: Array) -> Array:
        """The point closest to x: each part goes to its own sphere."""
        x = np.asarray(x, self.dtype)
        if self._normals is not None:
            x = self._rescaled(x)
            once = self._in_subspace(x)  # after heavy cancellation, once is not enough
            survives = self._dots(once, once) > CANCELLED**2 * self._dots(x, x)
            x = self._scaled(self._in_subspace(once), survives)
        squares = self._dots(x, self._geometry.times_metric(x))
        if squares.min() < CANCELLED**20 or squares.max() > 1e280:
            x = self._rescaled(x)
            anywhere = self._in_subspace(any_vector(self))
            x = np.where(self._per_entry(self._dots(x, x) == 0), anywhere, x)
            squares = self._dots(x, self._geometry.times_metric(x))
        return self._scaled(x, np.sqrt(self._squared_radii / squares))

    def tangent(self, x: Array, v: Array) -> Array:
        """The orthogonal projection of v onto the tangent space at the point x."""
        x, v = np.asarray(x, self.dtype), np.asarray(v, self.dtype)
        normal, squares = x, self._squared_radii
        if not self.has_constant_norm:
            normal = self._in_subspace(self._geometry.times_metric(normal))
            squares = self._dots(normal, normal)
        projected = self._scaled(normal, -self._dots(normal, v) / squares)
        projected += v
        return self._in_subspace(projected)

    def weingarten(self, x: Array, v: Array, normal: Array) -> Array:
        """The curvature term of a Riemannian Hessian product, sphere by sphere."""
        Mv = v if self.has_constant_norm else self.tangent(x, self._geometry.times_metric(v))
        return self._scaled(Mv, -2 * self.lagrange_multiplier(x, normal))

    def lagrange_multiplier(self, x: Array, gradient: Array) -> Array:
        """λ = xᵀ∇f / 2·radius², for each sphere."""
        return self._dots(x, gradient) / (2 * self._squared_radii)

    @lazy
    def factor_labels(self) -> Array:
        """The number of each variable's sphere."""
        return frozen(self._per_entry(np.arange(len(self._kind))))

    def far_neighbours(self, x: Array) -> Iterator[Array]:
        """The points with one sphere of dimension 0 at its other point, unless there are many."""
        pairs = np.flatnonzero(self._dims == 0)
        for k in pairs if len(pairs) <= MAX_DISCONNECTED_FACTORS else ():
            yield np.where(self.factor_labels == k, -x, x)

    def sphere_factors(self) -> list[tuple[Sphere, slice]]:
        """Each sphere, with the index of its entries in x."""
        return [(sphere, self._part(k)) for k, sphere in enumerate(self.spheres)]

    def unpack(self, x: ArrayLike) -> Any:
        """The list of each sphere's point."""
        parts = np.split(self._flat(x), self._starts[1:])
        return [sphere.unpack(part) for sphere, part in zip(self.spheres, parts, strict=True)]

    def pack(self, X: PointLike) -> Array:
        """The flat vector for a list of points, or for an array with a row for each sphere."""
        return concatenated(X, self.spheres, self._lengths)

    def __repr__(self) -> str:
        shown = ", ".join(repr(self._distinct[k]) for k in self._kind[:4])
        more = f", … {len(self._kind)} in all" if len(self._kind) > 4 else ""
        return f"SphereProduct([{shown}{more}])"

    def _take_factor_by_factor(self) -> None:
        """The operations of this class suit only spheres of one kind."""
        if type(self) is not SphereProduct:
            raise TypeError(f"{type(self).__name__} needs spheres, all real or all complex")
        product: Any = self
        product.__class__ = MixedProduct
        Product.__init__(product, self._listed(self._distinct))

    @lazy
    def _spheres(self) -> tuple[Sphere, ...]:
        return tuple(self._listed(self._distinct))

    def _each(self, values: list[Any]) -> Array:
        """From a value for each distinct sphere to one for each factor."""
        return np.array(values)[self._kind]

    def _listed(self, objects: list[Any]) -> list[Any]:
        """The same for any objects. `map` spares a line of Python for each factor."""
        return list(map(objects.__getitem__, self._kind.tolist()))

    def _block_diagonal(self, blocks: list[Any]) -> Any:
        """From a matrix for each distinct sphere to one for the whole point."""
        heights = self._each([block.shape[0] for block in blocks])
        tops, triples = np.cumsum(heights) - heights, []
        places = np.split(np.argsort(self._kind), np.cumsum(np.bincount(self._kind))[:-1])
        for block, k in zip(map(scipy.sparse.coo_array, blocks), places, strict=True):
            rows, columns = tops[k, None] + block.row, self._starts[k, None] + block.col
            triples.append((np.tile(block.data, len(k)), rows.ravel(), columns.ravel()))
        values, rows, columns = map(np.concatenate, zip(*triples, strict=True))
        return scipy.sparse.csr_array((values, (rows, columns)), (heights.sum(), self.n))

    def _in_subspace(self, v: Array) -> Array:
        if self._normals is None:
            return v
        parts = (self._normals @ v.conj()).conj()
        noise = NEGLIGIBLE * np.sqrt(self._dots(v, v))[self._normals_sphere]
        return v - np.where(abs(parts) > noise, parts, 0) @ self._normals

    def _rescaled(self, x: Array) -> Array:
        """Each part with a largest entry of 1, so that its square is a number."""
        largest = np.zeros(len(self._kind))
        np.maximum.at(largest, self.factor_labels, abs(x))
        return x / self._per_entry(np.maximum(largest, 1e-300))

    def _part(self, k: int) -> slice:
        """Where sphere k's entries lie in a point."""
        return slice(self._starts[k], self._starts[k] + self._lengths[k])

    def _dots(self, a: Array, b: Array) -> Array:
        if self._ones is None:
            return np.add.reduceat(overlap(a, b), self._starts)
        return overlap(a, b).reshape(len(self._kind), -1) @ self._ones

    def _scaled(self, v: Array, factors: Array) -> Array:
        """Each part of v times its own factor."""
        return v * self._per_entry(factors)

    def _per_entry(self, values: Entries) -> Array:
        return np.repeat(values, self._lengths if self._ones is None else len(self._ones))


class MixedProduct(Product, SphereProduct):
    """What a `SphereProduct` is if its factors are not spheres of one kind."""

    __repr__ = SphereProduct.__repr__


def _normals_of(sphere: Sphere) -> Array:
    return np.empty((0, sphere.n)) if sphere.orthogonal_to is None else sphere.orthogonal_to


FROM_PYMANOPT["Product"] = lambda M: SphereProduct(M.manifolds)
