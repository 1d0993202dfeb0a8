"""The arithmetic of a `Stack`: a product of round spheres, and f, on all rows of an array."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import scipy.sparse

from spherepam.checks import Array
from spherepam.linalg import Operator, Work, overlap
from spherepam.manifolds import Manifold, real_length
from spherepam.problem._objective import Objective
from spherepam.tensors import DenseTensor, SymmetricTensor

_LARGEST_MEMBERSHIP = 20_000
"""Up to so many entries, a dense matrix sums each sphere's variables sooner than a sparse one."""
_LARGEST_CONVERTED, _LARGEST_SIDE = 12**4, 100
"""Up to so many entries, a tensor of any class is quickest in dense storage. Beyond this side, a
matrix for every row no longer stays in the cache."""


def has_round_factors(manifold: Manifold) -> bool:
    """Whether it is a whole round sphere, or a product of such."""
    if not manifold.has_constant_norm or (factors := manifold.sphere_factors()) is None:
        return False
    return manifold.dim == real_length(manifold) - len(factors)


class RoundFactors:
    """Such a manifold."""

    def __init__(self, manifold: Manifold) -> None:
        n, labels = manifold.n, manifold.factor_labels
        self.labels = None if labels is None or not labels.any() else labels
        self.squared_radii: Any = manifold.typical_norm**2
        if self.labels is not None:
            members = scipy.sparse.csr_array((np.ones(n), (np.arange(n), self.labels)))
            is_small = n * members.shape[1] <= _LARGEST_MEMBERSHIP
            self._members = members.toarray() if is_small else members
            point = manifold.nearest(np.ones(n, manifold.dtype))[None]
            self.squared_radii = self.dots(point, point)

    def dots(self, a: Array, b: Array) -> Array:
        """Re(aᴴb), with a row for each point and a column for each sphere."""
        if self.labels is None:
            return row_dots(a, b)[:, None]
        return overlap(a, b) @ self._members

    def per_entry(self, values: Array) -> Array:
        """From a column for each sphere to what broadcasts with the points."""
        return values if self.labels is None else values.take(self.labels, axis=1)

    def nearest(self, x: Array) -> Array:
        """Each row, with each part scaled onto its sphere."""
        return x * self.per_entry(np.sqrt(self.squared_radii / self.dots(x, x)))


def row_dots(a: Array, b: Array) -> Array:
    """Re(aᴴb) for each row."""
    if a.dtype.kind == "c":
        return np.vecdot(a, b).real
    is_tall = len(a) > 50 * a.shape[1]  # `vecdot` is quicker to call, but makes a call for each row
    return np.einsum("ki,ki->k", a, b) if is_tall else np.vecdot(a, b)


def row_products(matrices: Array, vectors: Array) -> Array:
    """Each symmetric matrix times its vector."""
    if vectors.shape[1] < 6:  # a batched matrix product makes a call for each
        return np.einsum("kij,kj->ki", matrices, vectors)
    return (vectors[:, None, :] @ matrices)[:, 0]


class Evaluation(NamedTuple):
    """f at each row, without its constant."""

    Bx: Array
    varying: Array
    jac: Array
    matrices: Array | None
    """The Hessians of the terms beyond the quadratic part, if they come at no cost."""


class RowFunction(Protocol):
    """f for each row of a stack: the same in all, or one of a batch in each."""

    constant: Any

    @property
    def linear(self) -> Any: ...
    def for_rows(self, rows: Array) -> Self: ...
    def evaluate(self, x: Array) -> Evaluation: ...
    def times_B(self, v: Array) -> Array: ...
    def higher_hessp(self, x: Array, p: Array) -> Array: ...
    def split_terms(self) -> tuple[Self, Self | None]: ...
    def contracted_with(self, y: Array, z: Array) -> Operator: ...


class SharedFunction:
    """One objective in all rows. A term that cannot take rows is asked for one at a time."""

    def __init__(self, f: Objective, manifold: Manifold, work: Work) -> None:
        self._f, self._work, self.constant, self.linear = f, work, f.constant, f.linear
        is_real, n = manifold.dtype is not complex, manifold.n
        self._tensors = [_quickest(T) if is_real else T for T in f.tensors]
        self._others = f.terms[len(f.tensors) :]
        self._has_matrices = is_real and n <= _LARGEST_SIDE and not self._others
        self._has_matrices &= all(T.has_cheap_matrices for T in self._tensors)
        is_small = f.matrix is not None and f.matrix.explicit is not None and n <= _LARGEST_SIDE
        self._B = f.matrix.dense().T if f.matrix is not None and is_small else None

    def for_rows(self, rows: Array) -> Self:
        return self

    def evaluate(self, x: Array) -> Evaluation:
        self._work.ncontract += len(x) * len(self._tensors)
        Bx = self.times_B(x)
        varying, jac, matrices = row_dots(x, Bx), 2 * Bx, None
        if self.linear is not None:
            varying += (x @ self.linear.conj()).real
            jac += self.linear
        for T in self._tensors:
            m = T.order
            if self._has_matrices:
                own = T.pair_matrices(x, x)
                image = row_products(own, x)
                own *= m * (m - 1)
                matrices = own if matrices is None else matrices + own
            else:
                image = T.apply_to_rows(*[x] * (m - 1))
            varying += row_dots(x, image)
            jac += m * image
        for term in self._others:
            for k, row in enumerate(x):
                expansion = term.expansion_at(row, self._work)
                jac[k] += expansion.gradient
                varying[k] += expansion.value
        return Evaluation(Bx, varying, jac, matrices)

    def times_B(self, v: Array) -> Array:
        if self._f.matrix is None:
            return np.zeros_like(v)
        self._work.nmatvec += len(v)
        if self._B is not None:
            return v @ self._B
        return np.ascontiguousarray(self._f.matrix.apply_to_columns(v.T).T)

    def higher_hessp(self, x: Array, p: Array) -> Array:
        self._work.ncontract += len(x) * len(self._tensors)
        product = np.zeros_like(p)
        for T in self._tensors:
            product += T.order * (T.order - 1) * T.apply_to_rows(*[x] * (T.order - 2), p)
        for term in self._others:
            product += [
                term.expansion_at(y, self._work).hessp(v) for y, v in zip(x, p, strict=True)
            ]
        return product

    def split_terms(self) -> tuple[Self, Self | None]:
        """The cubic and the quartic term alone, and the other terms if there are any."""
        if all(self._f.is_contracted):
            return self, None
        contracted, rest = (object.__new__(type(self)) for _ in range(2))
        bare = Objective((), None, None, 0.0)
        for part, is_low in (contracted, True), (rest, False):
            tensors = [T for T in self._tensors if (T.order <= 4) == is_low]
            others = () if is_low else self._others
            vars(part).update(vars(self), _f=bare, linear=None, _tensors=tensors, _others=others)
        return contracted, rest

    def contracted_with(self, y: Array, z: Array) -> Operator:
        maps = [self._contraction(T, y, z) for T in self._tensors if T.order <= 4]
        return lambda w: sum((product(w) for product in maps), np.zeros_like(w))

    def _contraction(self, T: SymmetricTensor, y: Array, z: Array) -> Operator:
        work = self._work
        if T.order == 4 and self._has_matrices:
            work.ncontract += len(y)
            matrices = T.pair_matrices(y, z)
            return lambda w: 4 * row_products(matrices, w)

        def product(w: Array) -> Array:
            work.ncontract += len(y) * (5 - T.order)
            if T.order == 4:
                return 4 * T.apply_to_rows(y, z, w)
            return T.apply_to_rows(y, z + w) + T.apply_to_rows(z, w)

        return product


def _quickest(T: SymmetricTensor) -> SymmetricTensor:
    is_small = T.n**T.order <= _LARGEST_CONVERTED and T.order <= 8 and T.diagonal_weights is None
    return DenseTensor(T.to_dense()) if is_small and not T.has_cheap_matrices else T
