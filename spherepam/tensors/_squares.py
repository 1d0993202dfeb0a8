"""Sums of squares of quadratic forms."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from spherepam.checks import (
    Array,
    as_count,
    as_weights,
    frozen,
    in_order_of,
    indexes_of,
    labels_of,
    matched_rows,
)
from spherepam.linalg import (
    MatrixLike,
    Operator,
    images_of,
    inner,
    like,
)
from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._matrix_stack import stack_of


class SquaresTensor(SymmetricTensor):
    """The quartic form Σ wᵣ·(xᴴAᵣx)², as in joint diagonalization or a fit to intensities.

    Parameters
    ----------
    matrices : sequence of array_like, sparse matrices or LinearOperators
        The Hermitian Aᵣ, or a 3-D array of them, dense or sparse. A real matrix is symmetrized.
        A complex one makes the points complex unless a real manifold is given.
    weights : array_like, optional
        One wᵣ for each matrix, or one for all. By default 1.

    Examples
    --------
    >>> import spherepam as sp
    >>> x = [1, 2]
    >>> sp.SquaresTensor([[[1, 0], [0, -1]], [[0, 1], [1, 0]]]).contract(x, x, x, x)
    25.0
    """

    order = 4
    takes_complex = True
    operation_count: int

    def __init__(self, matrices: Iterable[MatrixLike], weights: ArrayLike | None = None) -> None:
        if len(indexes_of(matrices)) in (1, 3):  # the matrices themselves have names
            _, weights = matched_rows(matrices=matrices, weights=weights)
        is_array = hasattr(matrices, "shape") and len(indexes_of(matrices)) != 3
        if isinstance(matrices, Iterable) and not is_array:
            given = list(matrices)
            self._labels = labels_of(*given)
            matrices = [in_order_of(self._labels, A, f"matrices[{r}]") for r, A in enumerate(given)]
        self._stack = stack_of(matrices)
        self.n = self._side = self._stack.side
        self.prefers_complex = self._stack.is_complex
        self.operation_count = self._stack.operation_count
        self._weights = as_weights(weights, self._stack.count)

    @property
    def is_sum_of_squares(self) -> bool:
        """Whether no weight is negative."""
        return bool((self._weights >= 0).all())

    def apply(self, *vectors: Array) -> Array:
        """Contract with three vectors."""
        y, z, w = vectors
        Ay, Az, Aw = images_of(self._images, vectors)
        if np.array_equal(y, z) and np.array_equal(y, w):
            return like(y, self._sum(self._forms(y, Ay), Ay))
        total = self._sum(self._forms(z, Aw), Ay) + self._sum(self._forms(y, Aw), Az)
        return like(y, (total + self._sum(self._forms(y, Az), Aw)) / 3)

    def linearized(self, x: Array) -> Operator:
        Ax = self._images(x)
        values = self._forms(x, Ax)

        def product(p: Array) -> Array:
            direct = self._sum(values, self._images(p))
            return like(x, (direct + 2 * self._sum(self._forms(p, Ax), Ax)) / 3)

        return product

    def in_plane(self, x: Array, d: Array) -> list[float]:
        Ax, Ad = self._images(x), self._images(d)
        xx, xd, dd = self._forms(x, Ax), self._forms(x, Ad), self._forms(d, Ad)
        middle = (xx * dd + 2 * xd * xd) / 3
        return [inner(terms.sum(axis=0), self._weights) for terms in (middle, xd * dd, dd * dd)]

    def over_columns(self, p: int) -> SymmetricTensor:
        p = as_count(p, "p")
        count, labels = self.operation_count * p, self._labels_over(p)
        return self._with(n=self.n * p, operation_count=count, _labels=labels)

    def _images(self, x: Array) -> Array:
        return self._stack.images(x.reshape(self._side, -1))

    def _forms(self, x: Array, Ay: Array) -> Array:
        """Re(xᴴAᵣy), with a row for each column of the point."""
        return self._stack.forms(x.reshape(self._side, -1), Ay)

    def _sum(self, coefficients: Array, Ay: Array) -> Array:
        """Σ wᵣ·cᵣ·Aᵣy, flat."""
        return self._stack.sum(coefficients * self._weights, Ay).ravel()

    def _storage(self) -> str:
        return f", {len(self._weights)} squares"

    def _times(self, factor: float) -> SymmetricTensor:
        return self._with(_weights=frozen(factor * self._weights))
