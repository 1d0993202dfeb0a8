"""Any tensor, stored as an unfolding without the entries that symmetry repeats.

The unfolding has a row for each monomial of degree m − 2, and a column for each pair i ≤ j. The
coefficients of the polynomial (y·t)(z·t)⋯ in t, times that matrix, give T(y, z, …, ·, ·).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from spherepam.checks import (
    Array,
    as_array,
    as_numbers,
    frozen,
    labels_of,
    require_memory,
    with_aligned_axes,
)
from spherepam.linalg import Operator, Work, images_of, inner, norm
from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._form_expansion import FormExpansion
from spherepam.tensors._guesses import leading_eigenvectors
from spherepam.tensors._multisets import (
    SymmetricProducts,
    count_monomials,
    numbers_of_entries,
    product_tables,
)
from spherepam.tensors._term import Expansion, Plane

_CACHED_ENTRIES = 2**16
"""Half a megabyte of the unfolding stays in the cache from one product to the next."""


class DenseTensor(SymmetricTensor):
    """The form Σ array[i, j, …]·xᵢ·xⱼ⋯, of any order.

    A quartic keeps a quarter of its entries, laid out so that a contraction is one BLAS call.
    Prefer another class where the form has structure: a quartic in this one takes 2n⁴ bytes.

    Parameters
    ----------
    array : array_like
        With axes of equal length. It is symmetrized, which leaves the form as it is.

    Examples
    --------
    >>> import spherepam as sp
    >>> sp.DenseTensor([[1, 4], [0, 3]]).to_dense()
    array([[1., 2.],
           [2., 3.]])
    """

    has_cheap_matrices = True

    def __init__(self, array: ArrayLike) -> None:
        self._labels, array = labels_of(array), as_form(array, "array")
        self.order, self.n = m, n = array.ndim, len(array)
        self._packed = frozen(_packed(array) if m > 1 else array.copy())
        self._pair = numbers_of_entries(n, min(m, 2))
        self._coefficients = SymmetricProducts(n, max(m - 2, 0))
        self.operation_count = self._packed.size

    def apply(self, *vectors: Array) -> Array:
        """Contract with ``order - 1`` vectors."""
        return self._matrices(vectors[:-1]) @ vectors[-1] if vectors else self._packed

    def apply_to_rows(self, *arrays: Array) -> Array:
        """The same for each row, from one matrix product."""
        columns = images_of(lambda rows: np.ascontiguousarray(rows.T), arrays[:-1])
        return (arrays[-1][:, None] @ self._matrices(columns))[:, 0]

    def pair_matrices(self, y: Array, z: Array) -> Array:
        """The matrices T(y, z, …, z, ·, ·) for each row of y and z, from one matrix product."""
        first = np.ascontiguousarray(y.T)
        others = first if z is y else np.ascontiguousarray(z.T)
        return self._matrices([first, *[others] * self.order][: self.order - 2])

    def linearized(self, x: Array) -> Operator:
        """The map p ↦ T·xᵐ⁻²·p, as one stored matrix."""
        return self._matrices([x] * (self.order - 2)).dot

    def expansion_at(self, x: Array, work: Work) -> Expansion:
        """The value, the gradient and the whole Hessian at x, from one pass over the entries."""
        if self.order <= 2 or self._own_contractions:
            return super().expansion_at(x, work)
        work.ncontract += 1
        return DenseExpansion(self, x, work, self._matrices([x] * (self.order - 2)))

    def norm(self) -> float:
        """The Frobenius norm: the square root of the sum of all squared entries."""
        if self.order == 1:
            return norm(self._packed)
        weighted = self._packed * self._root_multiplicities(2)
        weighted *= self._root_multiplicities(self.order - 2)[:, None]
        return norm(weighted.ravel())

    def _matrices(self, vectors: Sequence[Array]) -> Array:
        return (self._coefficients(vectors) @ self._packed).take(self._pair, axis=-1)

    def _mixed_matrices(self, x: Array, d: Array) -> Array:
        """T·xᵐ⁻²⁻ᵏ·dᵏ for k = 1, …, m − 2, in one pass over memory."""
        degree = self.order - 2
        rows = [self._coefficients([x] * (degree - k) + [d] * k) for k in range(1, degree + 1)]
        # With so few rows, BLAS's matrix product is slower than a matrix-vector product for each.
        stacked, height = np.array(rows)[:, None], 1 + _CACHED_ENTRIES // self._packed.shape[1]
        packed = stacked[..., :height] @ self._packed[:height]
        for k in range(height, len(self._packed), height):
            packed += stacked[..., k : k + height] @ self._packed[k : k + height]
        return packed[:, 0].take(self._pair, axis=-1)

    def _root_multiplicities(self, degree: int) -> Array:
        return np.sqrt(SymmetricProducts(self.n, degree).multiplicities)

    def _guesses(self, rng: np.random.Generator) -> Iterator[Array]:
        """The leading singular vectors of the n×nᵐ⁻¹ unfolding, from its Gram matrix."""
        if self.order <= 2:
            return
        size = max(self._packed.max(), -self._packed.min()) or 1.0
        *_, rows_with_index = product_tables(self.n, self.order - 2)
        columns, gram = self._root_multiplicities(2) / size, np.zeros((self.n, self.n))
        weights = SymmetricProducts(self.n, self.order - 3).multiplicities
        for rows, weight in zip(rows_with_index.T, weights, strict=True):
            block = self._packed[rows]
            block *= columns
            gram += weight * (block @ block.T)
        yield from leading_eigenvectors(gram)

    def _dense(self) -> Array:
        if self.order == 1:
            return self._packed.copy()
        return self._packed.take(self._pair, axis=-1)[numbers_of_entries(self.n, self.order - 2)]

    def _plus(self, other: SymmetricTensor) -> SymmetricTensor:
        if isinstance(other, DenseTensor):
            return self._with(_packed=frozen(self._packed + other._packed))
        return super()._plus(other)

    def _times(self, factor: float) -> SymmetricTensor:
        return self._with(_packed=frozen(factor * self._packed))


class DenseExpansion(FormExpansion):
    """Everything follows from the matrix M(x) = T·xᵐ⁻².

    On a plane, M(a·x + b·d) = Σ C(m − 2, k)·aᵐ⁻²⁻ᵏ·bᵏ·T·xᵐ⁻²⁻ᵏ·dᵏ. So the pass that gives an exact
    line search also gives the matrix at its end.
    """

    def __init__(self, tensor: DenseTensor, x: Array, work: Work, matrix: Array) -> None:
        self.tensor, self.x, self.work, self._matrix = tensor, x, work, matrix
        self.gradient = tensor.order * matrix.dot(x)
        self.value = inner(x, self.gradient) / tensor.order

    @property
    def hessian(self) -> Array:  # type: ignore[override]
        return self.tensor.order * (self.tensor.order - 1) * self._matrix

    def hessp(self, p: Array) -> Array:
        return self.tensor.order * (self.tensor.order - 1) * self._matrix.dot(p)

    def in_plane(self, d: Array) -> Plane:
        self.work.ncontract += 1
        degree, mixed = self.tensor.order - 2, self.tensor._mixed_matrices(self.x, d)

        def expansion_at(a: float, b: float, y: Array) -> Expansion:
            matrix = a**degree * self._matrix
            for k, term in enumerate(mixed, start=1):
                matrix += math.comb(degree, k) * a ** (degree - k) * b**k * term
            return DenseExpansion(self.tensor, y, self.work, matrix)

        values = [inner(d, self._matrix.dot(d)), *(mixed @ d @ d).tolist()]
        return Plane([self._form(d, values)], expansion_at=expansion_at)


def as_form(array: Any, name: str) -> Array:
    """A real array whose axes are equally long."""
    numbers = as_dense(with_aligned_axes(array, name), name)
    require_equal_sides(numbers.shape, name)
    return as_array(numbers, name, copy=False)


def as_dense(array: Any, name: str) -> Array:
    """An array of numbers, which may be a view, once a tensor of its shape is known to fit."""
    _require_room(getattr(array, "shape", ()), 1, name)  # before a compressed array is expanded
    numbers = as_numbers(array, name)
    _require_room(numbers.shape, 1 + (numbers.dtype != float), name)
    return numbers


def require_equal_sides(shape: tuple[int, ...], name: str) -> None:
    """Refuse a shape that no form in one vector has."""
    if len(set(shape)) != 1 or 0 in shape:
        raise ValueError(
            f"{name} must have axes of one length, such as (n, n, n, n), but has shape {shape}"
        )


def _require_room(shape: Any, doubles_per_entry: int, name: str) -> None:
    size = 9 * doubles_per_entry * math.prod(map(int, shape))  # and a byte to check each
    try:
        require_memory(size, f"{name}, as a dense tensor of shape {tuple(shape)},")
    except ValueError as error:
        raise type(error)(f"{error}. If most entries are zero, use a SparseTensor.") from None


def _packed(array: Array) -> Array:
    """The unfolding of the symmetrized array, of order at least 2."""
    n, order = len(array), array.ndim
    # The sum and the number of the entries for each monomial, taking in one axis at a time.
    sums, counts, remaining = array, np.ones(n), product_tables(n, order)
    tables = [next(remaining)]
    for table in remaining:
        sums, tables = _collected(table, sums), [tables[-1], table]
        counts = _collected(table, counts.repeat(n))
    entries = sums / counts
    packed = np.empty((count_monomials(n, order - 2), count_monomials(n, 2)))
    for j, products in enumerate(tables[-1]):
        first = j * (j + 1) // 2
        packed[:, first : first + j + 1] = entries[products][tables[-2][: j + 1].T]
    return packed


def _collected(table: Array, values: Array) -> Array:
    """For each monomial, the sum of values[α, i, …] over all α and i whose product it is."""
    products = table.T.ravel()
    rows = values.reshape(len(products), -1)
    if rows.shape[1] == 1:
        return np.bincount(products, rows[:, 0])
    ones = np.ones(len(products)), products, np.arange(len(products) + 1)
    return scipy.sparse.csc_array(ones) @ rows
