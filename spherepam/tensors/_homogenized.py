"""A polynomial's homogenized tensor as a view of its parts, and the way back."""

from __future__ import annotations

import math
from itertools import combinations, product

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import HermitianOperator, axis, images_of, inner, norm, scaled_operator
from spherepam.tensors._assignments import Powers, grouped
from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._dense import DenseTensor
from spherepam.tensors._monomials import Monomials
from spherepam.tensors._sparse import SparseTensor


class HomogenizedTensor(SymmetricTensor):
    """The paper's T_f, with f(x) = T_f·(1, x)ᵐ. `parts` are f's terms of degree 1 and higher.

    The order m is that of the highest part, and at least 4. A part of degree k fills each choice of
    k slots with its entries over C(m, k), where the other slots have the index 0.
    """

    def __init__(self, constant: float, parts: list[SymmetricTensor], variables: int) -> None:
        self.constant, self.parts = constant, parts
        self.order, self.n = max([4, *(part.order for part in parts)]), variables + 1

    def apply(self, *vectors: Array) -> Array:
        distinct, counts = grouped(vectors)
        heads, tails = [v[0] for v in distinct], [v[1:] for v in distinct]

        def weight(chosen: Powers) -> float:
            """The ways to choose so many of each vector, times the others' leading entries."""
            triples = zip(heads, counts, chosen, strict=True)
            return math.prod(math.comb(c, k) * head ** (c - k) for head, c, k in triples)

        result, choices = np.zeros(self.n), list(product(*(range(c + 1) for c in counts)))
        result[0] = self.constant * weight(choices[0])
        for part in self.parts:
            for chosen in (choice for choice in choices if sum(choice) == part.order - 1):
                taken = [tail for tail, k in zip(tails, chosen, strict=True) for _ in range(k)]
                image = part.apply(*taken) / math.comb(self.order, part.order)
                result[1:] += weight(chosen) * image
                # With one more vector it is a value. Each choice arises once, by its last vector.
                for j, tail in enumerate(tails):
                    if chosen[j] < counts[j] and not any(chosen[j + 1 :]):
                        more = (*chosen[:j], chosen[j] + 1, *chosen[j + 1 :])
                        result[0] += weight(more) * inner(image, tail)
        return result

    def norm(self) -> float:
        norms = [part.norm() / math.sqrt(math.comb(self.order, part.order)) for part in self.parts]
        return math.hypot(self.constant, *norms)

    def _dense(self) -> Array:
        m = self.order
        dense = np.zeros((self.n,) * m)
        dense[(0,) * m] = self.constant
        for part in self.parts:
            entries = part.to_dense() / math.comb(m, part.order)
            for chosen in combinations(range(m), part.order):
                dense[tuple(slice(1, None) if k in chosen else 0 for k in range(m))] = entries
        return dense


class MatrixTensor(SymmetricTensor):
    """A matrix as a tensor of order 2."""

    order = 2

    def __init__(self, matrix: HermitianOperator) -> None:
        self.matrix, self.n = matrix, matrix.n

    def apply(self, *vectors: Array) -> Array:
        return self.matrix.apply(vectors[0])

    def _times(self, factor: float) -> SymmetricTensor:
        return MatrixTensor(scaled_operator(self.matrix, factor))

    def norm(self) -> float:
        entries = self.matrix.explicit
        if entries is None:
            return math.hypot(*map(norm, self.matrix.columns()))
        return norm(entries.ravel() if isinstance(entries, np.ndarray) else entries.data)


class Part(SymmetricTensor):
    """The terms of one degree in the polynomial T·(1, x)ᵐ."""

    def __init__(self, tensor: SymmetricTensor, degree: int) -> None:
        self.tensor, self.order, self.n = tensor, degree, tensor.n - 1
        self.operation_count = tensor.operation_count

    def apply(self, *vectors: Array) -> Array:
        m = self.tensor.order
        ones = [axis(self.n + 1, 0)] * (m - self.order)
        image = self.tensor.apply(*ones, *images_of(lambda v: np.r_[0.0, v], vectors))
        return math.comb(m, self.order) * image[1:]


def dehomogenize(tensor: SymmetricTensor) -> tuple[float, list[SymmetricTensor]]:
    """The constant and the other parts of the polynomial T·(1, x)ᵐ. There is at least one."""
    if isinstance(tensor, HomogenizedTensor):
        return tensor.constant, tensor.parts or [DenseTensor(np.zeros(tensor.n - 1))]
    m, n = tensor.order, tensor.n - 1
    constant = tensor.contract(*[axis(n + 1, 0)] * m)
    if (terms := tensor.as_monomials()) is not None:
        monomials = Monomials(*terms)
        indices = np.sort(monomials.indices, axis=1)
        degrees = np.count_nonzero(indices, axis=1)
        return constant, [
            SparseTensor(indices[degrees == k, m - k :] - 1, monomials.values[degrees == k], n)
            for k in range(1, m + 1)
            if k == 1 or (degrees == k).any()
        ]
    if tensor.has_cheap_matrices:
        dense = tensor.to_dense()
        blocks = [dense[(0,) * (m - k) + (slice(1, None),) * k] for k in range(1, m + 1)]
        return constant, [DenseTensor(math.comb(m, b.ndim) * b) for b in blocks]
    return constant, [Part(tensor, k) for k in range(1, m + 1)]
