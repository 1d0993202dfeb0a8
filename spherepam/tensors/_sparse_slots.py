"""A sparse array, real or complex, with a vector in each slot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import lazy
from spherepam.tensors._guesses import (
    index_keys,
    largest_first,
    leading_singular_vectors,
    perturbed,
    sparse_unfolding,
)
from spherepam.tensors._monomials import Monomials
from spherepam.tensors._slot_tensor import Layout, SlotTensor
from spherepam.tensors._sparse_kernels import (
    contracted,
    contracted_rows,
    mixed_values,
    operations,
    scatter_matrices,
)


class SparseSlotTensor(SlotTensor):
    """Each entry is a term of the polynomial P, with indices into z."""

    def __init__(self, coords: Array, values: Array, layout: Layout, is_complex: bool) -> None:
        super().__init__(layout, is_complex)
        offsets = np.array([[part.start] for part in layout.parts])
        self._slots, self._values = np.add(coords, offsets, order="C"), values
        self.operation_count = operations(self._slots) * (1 + is_complex)

    def as_monomials(self) -> Monomials:
        return Monomials(self._slots.T % self.n, self._factor * self._values.real)

    def _contracted(self, vectors: Sequence[Array]) -> Array:
        return contracted(self._slots, self._values, vectors, self.layout.lifted_length)

    def _contracted_rows(self, arrays: Sequence[Array]) -> Array:
        return contracted_rows(self._slots, self._values, self._scatter, arrays)

    @lazy
    def _scatter(self) -> list[Any]:
        return scatter_matrices(self._slots, self.layout.lifted_length)

    def _mixed_values(self, z: Array, d: Array) -> Array:
        return mixed_values(self._slots, self._values, z, d)

    def _partials(self, x: Array) -> Iterator[Array]:
        z, before = self.layout.lifted(x), self._values
        after: list[Array] = [np.ones(1, x.dtype)]
        for index in self._slots[:0:-1]:
            after.append(after[-1] * z.take(index))
        for index, part in zip(self._slots, self.layout.parts, strict=True):
            terms = before * after.pop()
            partial = np.zeros(len(z), terms.dtype)
            np.add.at(partial, index, terms)
            yield partial[part]
            before = before * self.layout.lifted(x).take(index)

    def _singular_vectors(self, slot: int, rng: np.random.Generator) -> Array:
        part, length = self.layout.parts[slot], self.layout.lifted_length
        others = [index_keys(row, length, rng) for k, row in enumerate(self._slots) if k != slot]
        keys = sum(others, np.zeros(len(self._values), np.uint64))
        values = self._values if self.prefers_complex else self._values.real
        rows, side = self._slots[slot] - part.start, part.stop - part.start
        return leading_singular_vectors(sparse_unfolding(rows, keys, values, side), rng)

    def _guesses(self, rng: np.random.Generator) -> Iterator[Array]:
        """The axes of the largest entries, with the phase that makes that entry's term negative."""
        for k in largest_first(np.abs(self._values)):
            indices, conjugated = self._slots[:, k] % self.n, self._slots[:, k] >= self.n
            x = np.sqrt(np.bincount(indices, minlength=self.n)).astype(complex)
            # The term turns by the phase of each xᵢ, times its power less that of its conjugate.
            powers = np.bincount(indices, 1 - 2 * conjugated)
            if powers[i := np.argmax(powers % 2 + (powers != 0))]:
                angle = np.angle(-self._factor * self._values[k])
                x[i] *= np.exp(-1j * angle / (powers[i] if self.prefers_complex else 1))
            yield perturbed(x if self.prefers_complex else x.real, rng)

    def _storage(self) -> str:
        return f", from {len(self._values)} entries"
