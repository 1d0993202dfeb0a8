"""A product of a few manifolds of any kinds, taken factor by factor."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from spherepam.checks import Array, frozen
from spherepam.linalg import Entries, inner
from spherepam.manifolds._base import Manifold, PointLike, concatenated, geometry_of, has_metric
from spherepam.manifolds._metric import geometry_of_blocks


class Product(Manifold):
    """One point of each factor, concatenated. Beside a complex factor, a real one has Im x = 0."""

    def __init__(self, factors: Iterable[Manifold]) -> None:
        self._factors = tuple(factors)
        self._lengths = np.array([factor.n for factor in self._factors])
        self._cuts, self.n = np.cumsum(self._lengths)[:-1], int(self._lengths.sum())
        self.dtype = complex if any(f.dtype is complex for f in self._factors) else float
        self.factor_labels = frozen(np.arange(len(self._factors)).repeat(self._lengths))
        self._divisors = np.array([_divisor_of_multiplier(factor) for factor in self._factors])
        # With a metric, it is the norm once each variable is scaled to the mean weight.
        weights = [np.broadcast_to(f.metric_weights, f.n) for f in self._factors]
        squares = [
            f.typical_norm**2 * w.mean() for f, w in zip(self._factors, weights, strict=True)
        ]
        self.typical_norm = math.sqrt(sum(squares) / np.concatenate(weights).mean())
        if any(map(has_metric, self._factors)):
            self.metric_weights = frozen(np.concatenate(weights))
            blocks = [geometry_of(factor).metric(factor.n) for factor in self._factors]
            M = scipy.sparse.block_diag(list(map(scipy.sparse.coo_array, blocks)), "csr")
            self._geometry = geometry_of_blocks(scipy.sparse.csr_array(M), self.metric_weights)
        self.has_constant_norm = all(factor.has_constant_norm for factor in self._factors)
        self.has_projection = all(factor.has_projection for factor in self._factors)

    @property
    def dim(self) -> int:
        return sum(factor.dim for factor in self._factors)

    @property
    def point_shape(self) -> tuple[int, ...]:
        return (self.n,)

    def sphere_factors(self) -> Any:
        return None

    def nearest(self, x: Array) -> Array:
        return np.concatenate([factor.nearest(part) for factor, part in self._split(x)])

    def tangent(self, x: Array, v: Array) -> Array:
        return np.concatenate([factor.tangent(*parts) for factor, *parts in self._split(x, v)])

    def weingarten(self, x: Array, v: Array, normal: Array) -> Array:
        return np.concatenate([f.weingarten(*parts) for f, *parts in self._split(x, v, normal)])

    def lagrange_multiplier(self, x: Array, gradient: Array) -> Array:
        dots = [np.vdot(*parts).real for _, *parts in self._split(x, gradient)]
        return np.divide(dots, self._divisors)

    def curvature_diagonal(self, x: Array, multiplier: Entries) -> Array:
        pairs = zip(self._split(x), np.broadcast_to(multiplier, len(self._factors)), strict=True)
        return np.concatenate(
            [np.broadcast_to(f.curvature_diagonal(part, own), f.n) for (f, part), own in pairs]
        )

    def equivalent_point(self, x: Array) -> Array:
        return np.concatenate([factor.equivalent_point(part) for factor, part in self._split(x)])

    def far_neighbours(self, x: Array) -> Iterator[Array]:
        return self._one_replaced(x, (f.far_neighbours(part) for f, part in self._split(x)))

    def best_far_neighbours(self, x: Array, gradient: Array) -> Iterator[Array]:
        parts = self._split(x, gradient)
        return self._one_replaced(x, (f.best_far_neighbours(*pair) for f, *pair in parts))

    def candidate_starts(self, rng: np.random.Generator) -> Iterator[Array]:
        candidates = (factor.candidate_starts(rng) for factor in self._factors)
        return self._one_replaced(self.random_point(rng), candidates)

    def unpack(self, x: ArrayLike) -> list[Any]:
        return [factor.unpack(part) for factor, part in self._split(self._flat(x))]

    def pack(self, X: PointLike) -> Array:
        return concatenated(X, self._factors, self._lengths)

    def _one_replaced(self, x: Array, offers: Iterable[Iterator[Array]]) -> Iterator[Array]:
        """x with the part of one factor replaced, for each point that a factor offers."""
        for k, parts in enumerate(offers):
            for part in parts:
                replaced = x.copy()
                replaced[self.factor_labels == k] = part
                yield replaced

    def _split(self, *vectors: Array) -> Iterator[tuple[Any, ...]]:
        """Each factor, with its part of each vector."""
        pieces = (np.split(np.asarray(vector), self._cuts) for vector in vectors)
        for factor, *parts in zip(self._factors, *pieces, strict=True):
            yield factor, *(part if factor.dtype is complex else part.real for part in parts)


def _divisor_of_multiplier(factor: Manifold) -> float:
    """c in the factor's own λ = xᵀ∇f / c. One that has several gets one for all, as a sphere."""
    x = factor.random_point(0)
    if factor.factor_labels is None and (own := factor.lagrange_multiplier(x, x)):
        return inner(x, x) / float(own)
    return 2 * inner(x, geometry_of(factor).times_metric(x))
