"""Any tensor, stored as its unfolding on index pairs i ≤ j."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spherepam.checks import Array, as_array, frozen
from spherepam.linalg import Operator
from spherepam.tensors._base import SymmetricTensor


class DenseTensor(SymmetricTensor):
    """The form Σ array[i, j, …]·xᵢ·xⱼ⋯.

    A quartic keeps a quarter of its entries, laid out so that a contraction is one BLAS call.
    Prefer another class where the form has structure: this one takes 2n⁴ bytes.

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
        array = as_form(array, "array")
        self.order, self.n = array.ndim, len(array)
        self._first, self._second = i, j = np.triu_indices(self.n if self.order > 2 else 0)
        self._pair = np.empty((self.n, self.n) if self.order > 2 else (0, 0), np.intp)
        self._pair[i, j] = self._pair[j, i] = np.arange(len(i))
        self._half_on_diagonal = np.where(i == j, 0.5, 1.0)
        if self.order == 4:
            self._packed = frozen(self._pack_quartic(array))
        else:
            symmetric = _symmetrized(array)
            self._packed = frozen(symmetric[..., i, j].copy() if self.order > 2 else symmetric)

    def _pack_quartic(self, array: Array) -> Array:
        """Average the 24 permutations in three stages, each on a quarter of the entries."""
        i, j, pair = self._first, self._second, self._pair
        upper, lower = i * self.n + j, j * self.n + i

        def folded(matrices: Array) -> Array:
            flat = matrices.reshape(len(matrices), -1)
            return flat.take(upper, axis=1) + flat.take(lower, axis=1)

        # The pairs that begin with one index make a block of rows, which needs little memory.
        blocks = [slice(pair[first, first], pair[first, -1] + 1) for first in range(self.n)]
        packed = np.empty((len(i), len(i)))
        for first, block in enumerate(blocks):
            packed[block] = folded(array[first, first:] + array[first:, first])
        paired = packed + packed.T
        for first, block in enumerate(blocks):
            # crossed[j, k, l] is the entry that pairs (first, k) with (j, l).
            crossed = paired[pair[first]].take(pair[first:], axis=1).transpose(1, 0, 2)
            packed[block] = (paired[block] + folded(crossed)) / 24
        return packed

    def apply(self, *vectors: Array) -> Array:
        """Contract with ``order - 1`` vectors."""
        if self.order <= 2:
            return self._packed @ vectors[0] if vectors else self._packed
        result = self._packed @ self._pairs(vectors[0], vectors[1])
        if self.order == 4:
            result = result[self._pair]
        for vector in vectors[2:]:
            result = result @ vector
        return result

    def _pairs(self, y: Array, z: Array) -> Array:
        i, j = self._first, self._second
        pairs = y.take(i, axis=0) * z.take(j, axis=0)
        pairs += pairs if y is z else y.take(j, axis=0) * z.take(i, axis=0)
        return pairs.T * self._half_on_diagonal

    def pair_matrices(self, y: Array, z: Array) -> Array:
        """The matrices T(y, z, ·, ·) for each row of y and z, all from one matrix product."""
        rows = y
        if self.order == 4:
            columns = np.ascontiguousarray(y.T)
            rows = self._pairs(columns, columns if z is y else np.ascontiguousarray(z.T))
        return (rows @ self._packed).take(self._pair, axis=-1)

    def linearized(self, x: Array) -> Operator:
        """The map p ↦ T·xᵐ⁻²·p, as one stored matrix."""
        return (self.pair_matrices(x, x) if self.order > 2 else self._packed).dot

    def _dense(self) -> Array:
        if self.order <= 2:
            return self._packed.copy()
        unpacked = self._packed.take(self._pair, axis=-1)
        return unpacked[self._pair] if self.order == 4 else unpacked

    def _plus(self, other: SymmetricTensor) -> SymmetricTensor:
        if isinstance(other, DenseTensor):
            return self._with(_packed=frozen(self._packed + other._packed))
        return super()._plus(other)

    def _times(self, factor: float) -> SymmetricTensor:
        return self._with(_packed=frozen(factor * self._packed))


def as_form(array: Any, name: str) -> Array:
    """A real array whose axes are equally long."""
    clean = as_array(array, name, copy=False)
    if len(set(clean.shape)) != 1 or clean.size == 0:
        raise ValueError(
            f"{name} must have axes of one length, such as (n, n, n, n), "
            f"but has shape {clean.shape}"
        )
    return clean


def _symmetrized(array: Array) -> Array:
    """Average over all permutations of the axes, taking in one more axis at a time."""
    for last in range(array.ndim):
        array = np.mean([array.swapaxes(axis, last) for axis in range(last + 1)], axis=0)
    return array
