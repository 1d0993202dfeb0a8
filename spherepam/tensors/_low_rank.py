"""Sums of powers of linear forms."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import norm as sparse_norm

from spherepam.checks import Array, as_count, as_weights, column_labels, matched_rows
from spherepam.linalg import (
    Entries,
    LinearMap,
    MatrixLike,
    Operator,
    Work,
    axis,
    images_of,
    inner,
    lazy,
    like,
)
from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._composition import (
    ComposedExpansion,
    OperatorGuard,
    leading_eigenvectors,
    lumped_diagonal,
    operations_of,
)
from spherepam.tensors._diagonal import DiagonalTensor
from spherepam.tensors._term import Expansion

_CANDIDATE_ROWS = 8
"""A quarter of a full search's starts, which leaves most of them to other kinds of start."""
_GRAM_ROWS = 64
"""F·Fᵀ is formed so many rows at a time: enough for a matrix product to run at full speed."""


class LowRankTensor(SymmetricTensor):
    """The form ``Σ wᵣ·|(Fx)ᵣ|⁴``, or Σ wᵣ·(Fx)ᵣᵐ of another order. Only F is stored.

    F may hold data, whose moment this is; or measurements of x; or lead from a mesh's unknowns
    to its quadrature points.

    Parameters
    ----------
    factors : array_like, sparse matrix or LinearOperator
        F, of shape (rank, n). An operator needs ``rmatvec``, and is not copied. A complex F
        needs order 4, and makes the points complex unless a real manifold is given.
    weights : array_like, optional
        One wᵣ for each row, or one for all. By default 1.
    order : int
        The power m.

    Examples
    --------
    >>> import spherepam as sp
    >>> x = [1, 2]
    >>> sp.LowRankTensor([[1, 1], [1, -1]]).contract(x, x, x, x)
    82.0
    """

    operation_count: int
    has_cheap_line_search = True

    def __init__(
        self, factors: MatrixLike, weights: ArrayLike | None = None, *, order: int = 4
    ) -> None:
        self.order = as_count(order, "order")
        self._F = factors if isinstance(factors, LinearMap) else LinearMap(factors, "factors")
        if self._F.is_complex and self.order != 4:
            if self._F.is_operator or abs(self._F.matrix.imag).max():
                raise ValueError(f"factors must be real for order {order}; complex ones need 4")
            self._F = LinearMap(self._F.matrix.real, "factors")
        rank, self.n = self._F.shape
        self._labels = column_labels(factors)
        if rank > 1:  # a single row has only its columns' labels
            _, weights = matched_rows(factors=factors, weights=weights)
        self.takes_complex, self.prefers_complex = self.order == 4, self._F.is_complex
        self._guard = OperatorGuard(self._F)
        self.operation_count = operations_of(self._F) + self.order * rank
        # The form is this diagonal one, taken at F·x.
        self._powers = DiagonalTensor(as_weights(weights, rank), order=self.order)

    @property
    def factors(self) -> Any:
        """F, read-only."""
        return self._F.public

    @property
    def weights(self) -> Array:
        """The weight of each entry of F·x, read-only."""
        return self._powers.weights

    @property
    def fourth_powers(self) -> tuple[Array, Any] | None:
        """The weights and F, if the order is 4."""
        return (self.weights, self.factors) if self.order == 4 else None

    @property
    def is_sum_of_squares(self) -> bool:
        """Whether the order is even and no weight is negative."""
        return self.order % 2 == 0 and bool((self.weights >= 0).all())

    def apply(self, *vectors: Array) -> Array:
        """Contract with ``order - 1`` vectors."""
        image = self._F.adjoint(self._powers.apply(*images_of(self._F.forward, vectors)))
        return like(vectors[0], image) if vectors else image

    def apply_to_rows(self, *arrays: Array) -> Array:
        """The same for each row, from matrix products."""
        count, F = len(arrays[0]), self._F
        images = images_of(lambda rows: F.forward(rows.T.ravel()).reshape(-1, count).T, arrays)
        middle = self._powers.apply_to_rows(*images)
        return like(arrays[0], F.adjoint(middle.T.ravel()).reshape(-1, count).T)

    def linearized(self, x: Array) -> Operator:
        middle = self._powers.linearized(self._F.forward(x))
        return lambda p: like(x, self._F.adjoint(middle(self._F.forward(p))))

    def in_plane(self, x: Array, d: Array) -> list[float]:
        return self._powers.in_plane(self._F.forward(x), self._F.forward(d))

    def diagonal_model(self, x: Array) -> tuple[Entries, float | None]:
        """For a sparse F, the diagonal of Fᴴ·D·F, lumped so that it has the same form at x."""
        if not self._F.is_sparse:
            return 0.0, None
        y = self._F.forward(x)
        return lumped_diagonal(self._F, self._powers.diagonal_model(y)[0], x, y), None

    def expansion_at(self, x: Array, work: Work) -> Expansion:
        """The form near x. It keeps F·x, and carries that along a line search."""
        if self._own_contractions:
            return super().expansion_at(x, work)
        outer_at = partial(self._powers.expansion_at, work=Work())
        return _PowersExpansion(self._F, outer_at, x, self._F.forward(x), work)

    def candidate_starts(self, rng: np.random.Generator) -> Iterator[Array]:
        """For an even order the lowest eigenvector of Fᴴ·diag(w)·F, and the strongest rows."""
        if self.n == self._F.shape[1]:
            if self.order % 2 == 0:
                yield from leading_eigenvectors(self._F, -self.weights, rng)
            if not self._F.is_operator:
                yield from self._strongest_rows()
        yield from super().candidate_starts(rng)

    def disagreement(self, x: Array) -> str:
        """Whether an operator F has changed since it was given, in words."""
        return self._guard.disagreement()

    def over_columns(self, p: int) -> SymmetricTensor:
        p = as_count(p, "p")
        powers = DiagonalTensor(self.weights.repeat(p), order=self.order)
        # F·x is carried only along great circles, which the usual manifolds of matrices lack.
        traits = {"operation_count": self.operation_count * p, "has_cheap_line_search": False}
        return self._with(_powers=powers, n=self.n * p, _labels=self._labels_over(p), **traits)

    def norm(self) -> float:
        """The Frobenius norm, from the inner products of the factors."""
        F, w, m = self._F, self.weights, self.order
        is_small = self.n ** (m - 1) < len(w)  # then the entries cost less than the inner products
        if is_small or F.is_operator or F.is_complex or self.n != F.shape[1]:
            return super().norm()
        A, square = F.matrix, 0.0
        for start in range(0, len(w), _GRAM_ROWS):
            rows = slice(start, start + _GRAM_ROWS)
            square += inner(w[rows] @ reduce(operator.mul, [A[rows] @ A.T] * m), w)
        return math.sqrt(max(square, 0.0))

    def _strongest_rows(self) -> Iterator[Array]:
        """The rows ±f whose own term, w·(f·x)ᵐ, is lowest at x = ±f/‖f‖, if that is negative."""
        F, w = self._F, self.weights
        lengths = (sparse_norm if F.is_sparse else np.linalg.norm)(F.matrix, axis=1)
        lowest = (-abs(w) if self.order % 2 else w) * (lengths / (lengths.max() or 1)) ** self.order
        for r in np.argsort(lowest)[: min(np.count_nonzero(lowest < 0), _CANDIDATE_ROWS)]:
            yield F.adjoint(-w[r] * axis(len(w), r))

    @property
    def _is_plain(self) -> bool:
        """Whether the factors are a real array, which acts on one column."""
        F = self._F
        return not (F.is_sparse or F.is_operator or F.is_complex) and self.n == F.shape[1]

    def _storage(self) -> str:
        return f", rank {self._powers.n}"

    def _times(self, factor: float) -> SymmetricTensor:
        return self._with(_powers=factor * self._powers)

    def _dense(self) -> Array:
        if not self._is_plain:
            return super()._dense()
        dense = np.zeros((self.n ** (self.order - 1), self.n))
        for start in range(0, len(self.factors), self.n):  # n rows at once fill one more array
            rows = self.factors[start : start + self.n]
            powers = self.weights[start : start + self.n, None]
            for _ in range(self.order - 1):
                powers = (powers[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
            dense += powers.T @ rows
        return dense.reshape((self.n,) * self.order)


class _PowersExpansion(ComposedExpansion):
    @lazy
    def along_x(self) -> Array:
        order = self._outer.tensor.order  # type: ignore[attr-defined]
        return (order - 1) * self.gradient  # Euler's identity
