"""Forms with few terms."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spherepam.checks import Array, as_array, as_count, as_flag, as_vector, frozen, matched_rows
from spherepam.linalg import lazy
from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._monomials import Monomials
from spherepam.tensors._sparse_kernels import (
    contracted,
    contracted_rows,
    mixed_values,
    operations,
    scatter_matrices,
)


class SparseTensor(SymmetricTensor):
    """The form Σ v·xᵢ·xⱼ⋯ over the rows (i, j, …) of `indices`, of any order.

    Parameters
    ----------
    indices : array_like
        One row of 0-based indices for each term. The length of a row is the order.
    values : array_like
        The coefficient v of each row. Repeated rows add up.
    n : int
        The number of variables.
    unique : bool
        Whether v is a tensor entry that all permutations of its row share, as in papers' tables.

    Examples
    --------
    >>> import spherepam as sp
    >>> x = [1, 2]
    >>> sp.SparseTensor([[0, 0, 1, 1]], [1.0], 2).contract(x, x, x, x)
    4.0
    >>> sp.SparseTensor([[0, 0, 1, 1]], [1.0], 2, unique=True).contract(x, x, x, x)
    24.0
    """

    def __init__(
        self, indices: ArrayLike, values: ArrayLike, n: int, *, unique: bool = False
    ) -> None:
        self.n = as_count(n, "n")
        indices, values = matched_rows(indices=indices, values=values)
        rows = _as_indices(indices, self.n)
        self.order = rows.shape[1]
        clean = as_array(values, "values")
        if clean.size or len(rows):
            clean = as_vector(clean, "values (one for each row of indices)", len(rows))
        self._is_symmetric = as_flag(unique, "unique")
        if self._is_symmetric:
            if len(Monomials(rows, clean).merged().values) < len(rows):
                raise ValueError(
                    "With unique=True no row of indices may repeat or permute another; "
                    "give each entry once, or use unique=False"
                )
            clean = clean * Monomials(rows, clean).multiplicities()
        self._slots, self._values = rows.T.copy(), frozen(clean).reshape(-1)
        self.operation_count = operations(self._slots)

    def apply(self, *vectors: Array) -> Array:
        """Contract with ``order - 1`` vectors."""
        return contracted(self._slots, self._values, vectors, self.n)

    def in_plane(self, x: Array, d: Array) -> list[float]:
        mixed = mixed_values(self._slots, self._values, x, d).tolist()
        return [c / math.comb(self.order, k) for k, c in enumerate(mixed, start=2)]

    def over_columns(self, p: int) -> SymmetricTensor:
        p = as_count(p, "p")
        indices = self._slots.T[:, None] * p + np.arange(p)[:, None]
        return SparseTensor(indices.reshape(-1, self.order), self._values.repeat(p), self.n * p)

    def _storage(self) -> str:
        return f", {len(self._values)} terms"

    def as_monomials(self) -> Monomials:
        return Monomials(frozen(self._slots.T), self._values)

    def _entries(self) -> Monomials | None:
        """The rows as they were given, unless each stands for all its permutations."""
        return super()._entries() if self._is_symmetric else self.as_monomials()

    def apply_to_rows(self, *arrays: Array) -> Array:
        """The same for each row."""
        return contracted_rows(self._slots, self._values, self._scatter, arrays)

    @lazy
    def _scatter(self) -> list[Any]:
        return scatter_matrices(self._slots, self.n)

    def _times(self, factor: float) -> SymmetricTensor:
        return self._with(_values=frozen(factor * self._values))


def _as_indices(indices: Any, n: int) -> Array:
    rows = as_array(indices, "indices", copy=False)
    if rows.ndim != 2 or rows.shape[1] == 0:
        raise ValueError(f"indices must have shape (terms, order), but has shape {rows.shape}")
    if (rows != np.round(rows)).any():
        raise ValueError("indices must be whole numbers, but some have a fraction")
    if rows.size and not 0 <= rows.min() <= rows.max() < n:
        raise ValueError(
            f"indices must lie between 0 and n - 1 = {n - 1}, but range from {rows.min():.0f} to "
            f"{rows.max():.0f}. If they come from a 1-based file, subtract 1."
        )
    return rows.astype(np.intp)
