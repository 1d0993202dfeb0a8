"""A dense array with a vector in each slot. It is never symmetrized."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import Operator, Work, for_complex_too, images_of, lazy, like
from spherepam.tensors._assignments import (
    OPERATIONS_PER_CALL,
    Coefficients,
    constant,
    grouped,
    sum_within,
    times_linear,
    weight_of_assignment,
)
from spherepam.tensors._contractions import image_at
from spherepam.tensors._form_expansion import FormExpansion
from spherepam.tensors._guesses import leading_singular_vectors
from spherepam.tensors._slot_tensor import Layout, SlotTensor
from spherepam.tensors._term import Expansion

_ASSEMBLED_FILL = 8
"""The Hessian's blocks go into one matrix unless that has so many times their entries."""
_FEW_SLOTS = 4
"""Up to this order the Hessian's blocks cost little more than the gradient, and so give it."""


class DenseSlotTensor(SlotTensor):
    """For any order, a contraction with equal vectors costs about two passes over the array."""

    has_cheap_hessian = True

    def __init__(self, array: Array, layout: Layout, is_complex: bool) -> None:
        super().__init__(layout, is_complex)
        self._array = array
        passes, calls = 3 * (4 if is_complex else 1), 10 * self.order
        self.operation_count = passes * array.size + OPERATIONS_PER_CALL * calls
        in_blocks = sum(array.shape) ** 2 - sum(side**2 for side in array.shape)
        self._assembles = layout.lifted_length**2 <= _ASSEMBLED_FILL * in_blocks

    def expansion_at(self, x: Array, work: Work) -> Expansion:
        return DenseSlotExpansion(self, x, work)

    def linearized(self, x: Array) -> Operator:
        lifted = self.layout.lifted
        product = self._assembled(x).dot if self._assembles else self._by_blocks(x)
        return lambda p: like(x, self._lowered(product(lifted(p))))

    def _pair_blocks(self, x: Array) -> Iterator[tuple[slice, Array, slice]]:
        """For each pair of slots, the array contracted in all the others, over m(m − 1)."""
        m, parts, z = self.order, self.layout.parts, self.layout.lifted(x)
        vectors, tail = [z[part] for part in parts], self._array
        for a in range(m - 1):
            between = [np.full(1, 1 / (m * (m - 1)))]  # the Kronecker product of a + 1, …, b − 1
            for vector in vectors[a + 1 : -1]:
                between.append(_kronecker(between[-1], vector))
            middle = tail  # its axes are the slots a, …, b
            for b in range(m - 1, a, -1):
                stacked = middle.reshape(len(vectors[a]), -1, len(vectors[b]))
                yield parts[a], _times(between.pop(), stacked), parts[b]
                if b > a + 1:
                    middle = _along_last(middle, vectors[b])
            if a < m - 2:
                tail = _along_first(tail, vectors[a])

    def _assembled(self, x: Array) -> Array:
        """P's tensor, contracted with m − 2 copies of z."""
        matrix = np.zeros((self.layout.lifted_length,) * 2, np.result_type(self._array, x))
        for rows, block, columns in self._pair_blocks(x):
            matrix[rows, columns] += block
            matrix[columns, rows] += block.T
        return matrix

    def _by_blocks(self, x: Array) -> Operator:
        blocks = list(self._pair_blocks(x))

        def product(p: Array) -> Array:
            result = np.zeros(len(p), np.result_type(self._array, x))
            for rows, block, columns in blocks:
                result[rows] += block @ p[columns]
                result[columns] += p[rows] @ block
            return result

        return product

    def _contracted(self, vectors: Sequence[Array]) -> Array:
        distinct, counts = grouped(vectors)
        result = np.zeros(self.layout.lifted_length, np.result_type(self._array, *distinct))

        def add(arrays: Coefficients, parts: list[slice]) -> None:
            """The free slot lies in one half of the slots, so contract the other half."""
            if len(parts) == 1:
                result[parts[0]] += arrays[counts]
                return
            front, back = parts[: len(parts) // 2], parts[len(parts) // 2 :]
            for free, closed, along in (back, front, _along_first), (front, back, _along_last):
                outers = constant(None, counts)
                for part in closed:
                    outers = times_linear(outers, [v[part] for v in distinct], counts, _kronecker)
                rest: Coefficients = {}
                for used, array in arrays.items():
                    for more, outer in outers.items():
                        if powers := sum_within(used, more, counts):
                            term = along(array, outer)
                            rest[powers] = rest[powers] + term if powers in rest else term
                add(rest, free)

        add(constant(self._array.reshape(-1), counts), self.layout.parts)
        return result * weight_of_assignment(counts)

    def _contracted_rows(self, arrays: Sequence[Array]) -> Array:
        if len(arrays[0]) == 1 or any(rows is not arrays[0] for rows in arrays):
            rows = zip(*images_of(list, arrays), strict=True)
            return np.array([self._contracted(vectors) for vectors in rows])
        parts, half, Z = self.layout.parts, self.order // 2, arrays[0].T.copy()
        unfolded = self._array.reshape(math.prod(self._array.shape[:half]), -1)
        result = np.zeros(Z.shape, np.result_type(unfolded, Z))
        halves = (unfolded, parts[:half], parts[half:]), (unfolded.T, parts[half:], parts[:half])
        for matrix, free, closed in halves:
            rest = matrix @ reduce(_kronecker, [Z[part] for part in closed])
            for k, part in enumerate(free):
                rest = rest.reshape(part.stop - part.start, -1, Z.shape[1])
                later = [Z[other] for other in free[k + 1 :]] or [np.ones((1, Z.shape[1]))]
                result[part] += np.einsum("ijc,jc->ic", rest, reduce(_kronecker, later))
                rest = np.einsum("ijc,ic->jc", rest, Z[part])
        return result.T / self.order

    def _mixed_values(self, z: Array, d: Array) -> Array:
        m = self.order
        polynomial = constant(self._array, (m, m))
        for part in self.layout.parts:
            polynomial = times_linear(polynomial, (z[part], d[part]), (m - 2, m), _along_first)
        return np.array([polynomial[m - k, k].item() for k in range(2, m + 1)])

    def _partials(self, x: Array) -> Iterator[Array]:
        """Two passes over the array serve all slots."""
        tail = self._array.reshape(-1)
        for k in range(self.order):
            later = [self._in_slot(x, slot) for slot in range(self.order - 1, k, -1)]
            yield reduce(_along_last, later, tail)
            tail = _along_first(tail, self._in_slot(x, k))

    def _singular_vectors(self, slot: int, rng: np.random.Generator) -> Array:
        array = self._array if self.prefers_complex else self._array.real
        unfolded = np.moveaxis(array, slot, 0).reshape(array.shape[slot], -1)
        return leading_singular_vectors(unfolded, rng)

    def _storage(self) -> str:
        return f", from shape {self._array.shape}"


class DenseSlotExpansion(FormExpansion):
    """The Hessian has a block for each pair of slots. On real points it may be one matrix."""

    @property
    def hessian(self) -> Array | None:  # type: ignore[override]
        m = self.tensor.order
        return None if self._matrix is None else m * (m - 1) * self._matrix

    def _image(self) -> Array:
        if self.tensor.order <= _FEW_SLOTS:
            return self._linearized(self.x)
        self.work.ncontract += 1
        return image_at(self.tensor, self.x)

    @lazy
    def _matrix(self) -> Array | None:
        T = self.tensor
        if not T._assembles or self.x.dtype.kind == "c":
            return None
        self.work.ncontract += 1
        return T._lowered(T.layout.lowered(T._assembled(self.x).real).T)

    @lazy
    def _linearized(self) -> Operator:
        if self._matrix is not None:
            return self._matrix.dot
        self.work.ncontract += 1
        return self.tensor.linearized(self.x)


def _kronecker(first: Array, second: Array) -> Array:
    """The Kronecker product of two vectors, or of two matrices column by column."""
    return (first[:, None] * second).reshape(-1, *second.shape[1:])


def _times(vector: Array, matrices: Array) -> Array:
    """vector @ matrices, without a complex copy of real ones."""
    if not np.count_nonzero(vector):  # as on an axis, where the scale is probed
        return np.zeros(matrices.shape[:-2] + matrices.shape[-1:], np.result_type(vector, matrices))
    if len(vector) == 1:
        return vector * matrices[..., 0, :]
    if vector.dtype == matrices.dtype:
        return vector @ matrices
    return for_complex_too(matrices.__rmatmul__, matrices.dtype)(vector)


def _along_first(array: Array, vector: Array) -> Array:
    """Contract the leading axes, which have as many entries as the vector. The result is flat."""
    return _times(vector, array.reshape(len(vector), -1))


def _along_last(array: Array, vector: Array) -> Array:
    """The same for the trailing axes."""
    return _times(vector, array.reshape(-1, len(vector)).T)
