"""The Kronecker product L ⊗ R, applied as X ↦ L·X·Rᵀ and never formed.

With X flattened in C order, (L ⊗ R)·vec(X) = vec(L·X·Rᵀ), also for complex sides.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from spherepam.checks import (
    Array,
    MayHaveLabels,
    as_count,
    as_number,
    grid_labels,
    labels_of,
    require_memory,
)
from spherepam.linalg._convert import MatrixLike, as_operator
from spherepam.linalg._operator import Domain, HermitianOperator, as_inverse
from spherepam.linalg._trace import minimize_trace
from spherepam.linalg._vectors import Entries, Operator, lazy

_LARGEST_INVERTED = 500
"""The smaller side is inverted as a dense matrix up to this size, in under 0.1 s."""
_DEFINITE_TOL = 1e-10
"""An eigenvalue below this fraction of the largest may be a rounded zero."""


class Kronecker(HermitianOperator, MayHaveLabels):
    """The quadratic coefficient X ↦ left·X·rightᵀ, for a matrix X that is flattened in C order.

    It is the `LinearOperator` of ``numpy.kron(left, right)``, which is never formed. So
    ``Kronecker(A, p)`` gives tr(XᴴAX) for an n×p matrix, and ``Kronecker(A, N)`` with a real N
    gives Brockett's tr(XᴴAXN). Its product with a real number is a `Kronecker` again.

    Parameters
    ----------
    left, right : array_like, sparse matrix, LinearOperator or int
        A Hermitian matrix, or the size of an identity. `left` has the size of X's columns, and
        `right` that of its rows. On a product of equal spheres, each sphere is a row of X.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> sp.Kronecker(np.diag([1, 2]), 3) @ np.ones(6)
    array([1., 1., 1., 2., 2., 2.])
    """

    def __init__(self, left: MatrixLike | int, right: MatrixLike | int) -> None:
        self.sides = L, R = _as_side(left, "left"), _as_side(right, "right")
        super().__init__(L.n * R.n, L.is_complex or R.is_complex)
        self.matrix_shape = L.n, R.n
        self._labels = grid_labels(labels_of(left), labels_of(right), self.matrix_shape)
        self._weights = _diagonal_entries(L), _diagonal_entries(R)
        self._is_identity = tuple(w is not None and bool((w == 1).all()) for w in self._weights)

    @property
    def left(self) -> Any:
        """The left side, as an array, a CSR array or a LinearOperator."""
        return self.sides[0].public

    @property
    def right(self) -> Any:
        """The right side, likewise."""
        return self.sides[1].public

    def apply(self, x: Array) -> Array:
        """The product with a flattened X."""
        (L, R), (row_weights, column_weights) = self.sides, self._weights
        X = x.reshape(self.matrix_shape)
        if not self._is_identity[0]:
            X = L.apply_to_columns(X) if row_weights is None else row_weights[:, None] * X
        if not self._is_identity[1]:
            X = R.apply_to_columns(X.T).T if column_weights is None else X * column_weights
        return X.flatten() if all(self._is_identity) else X.ravel()

    def apply_to_columns(self, X: Array) -> Array:
        """The product with each column, by one product with each side."""
        (rows, columns), count = self.matrix_shape, X.shape[1]
        X = np.array(X, np.result_type(X, self.dtype), order="C")
        if not self._is_identity[0]:
            X = self.sides[0].apply_to_columns(X.reshape(rows, -1))
        if not self._is_identity[1]:
            turned = X.reshape(rows, columns, count).swapaxes(0, 1).reshape(columns, -1)
            X = self.sides[1].apply_to_columns(turned).reshape(columns, rows, count).swapaxes(0, 1)
        return X.reshape(self.n, count)

    def diagonal(self) -> Array:
        """The diagonal entries."""
        return self._diagonal

    def off_diagonal_sums(self) -> Array:
        """Each row's sum of absolute off-diagonal entries."""
        return self._off_diagonal_sums

    def dense(self) -> Array:
        """All entries, as a new array."""
        require_memory(32 * self.n**2, f"A dense {self.n}×{self.n} matrix")
        return np.kron(self.sides[0].dense(), self.sides[1].dense())

    @property
    def has_no_positive_coupling(self) -> bool:  # type: ignore[override]
        """Whether it is known that no off-diagonal entry is positive or complex."""
        weights, main = self._weights[1 - self._main_axis], self.sides[self._main_axis]
        return weights is not None and bool(weights.min() >= 0) and main.has_no_positive_coupling

    @lazy
    def levels(self) -> Entries:
        """A diagonal below it. With no positive coupling that is exact, as the sides' own are."""
        if self.has_no_positive_coupling:
            return self._outer(*(side.levels for side in self.sides))
        return self.diagonal() - self.off_diagonal_sums()

    @lazy
    def smooth_levels(self) -> Entries:
        """The diagonal as which it acts on its lowest eigenvectors."""
        if self._definite_split is None:
            return self.levels
        axis, A, *_ = self._definite_split
        factors: list[Entries] = [np.abs(side.diagonal()) for side in self.sides]
        factors[axis] = A.smooth_levels
        return self._outer(*factors)

    def approximate_inverse(self, added: Entries, shift: Entries, **hints: Any) -> Operator:
        """(A + D/w̄)⁻¹ ⊗ W⁻¹, for a semidefinite side W with mean eigenvalue w̄. Else a diagonal.

        A is the other side, and D is diag(added + shift), averaged along W's axis.
        """
        if self._definite_split is None:
            return super().approximate_inverse(added, shift, **hints)
        axis, A, mean_weight, inverse_weights = self._definite_split

        def averaged(entries: Entries) -> Entries:
            if isinstance(entries, np.ndarray):
                entries = entries.reshape(self.matrix_shape).mean(axis=1 - axis)
            return entries / mean_weight

        hints.pop("x", None)  # no column of the point speaks for the others
        hints["least_shift"] = averaged(hints.get("least_shift", shift))
        inverse = as_inverse(A.inverse_for_columns(averaged(added), averaged(shift), **hints))

        def solve(v: Array) -> Array:
            V = v.reshape(self.matrix_shape)
            Z = inverse(V.T if axis else V)
            if inverse_weights is not None:
                Z = Z * inverse_weights if inverse_weights.ndim == 1 else Z @ inverse_weights.T
            return (Z.T if axis else Z).ravel()

        return inverse.applying(solve)

    def lowest_state(
        self,
        manifold: Domain,
        tol: float,
        on_product: Callable[[], None] | None = None,
        seconds: float = np.inf,
    ) -> Array | None:
        """On Stiefel or Grassmann: the eigenvectors of `left`, combined by those of `right`.

        With rightᵀ = Q·diag(w)·Qᴴ and Y = X·Q, the form is tr(Yᴴ·left·Y·diag(w)).
        """
        L, R = self.sides
        if manifold.orthonormal_columns != R.n:
            return None
        weights, Q = np.linalg.eigh(R.dense().T)
        Y = minimize_trace(L, weights[::-1], tol, on_product, seconds)
        return None if Y is None else (Y @ Q[:, ::-1].conj().T).ravel().astype(manifold.dtype)

    def require_fit(self, manifold: Domain) -> None:
        """Refuse a manifold of matrices, or of equal spheres, whose shape the sides do not have."""
        shape = manifold.point_shape
        if len(shape) < 2:
            return
        if manifold.dtype is complex and not self.is_complex and self.n == 2 * manifold.n:
            shape = (*shape[:-1], 2 * shape[-1])  # that of x.view(float)
        rows = np.cumprod(shape[:-1])  # the axes of a stack of matrices may go to either side
        if self.n == np.prod(shape) and self.matrix_shape[0] in rows:
            return
        swapped = " Swap the two sides." if self.matrix_shape[::-1] == shape else ""
        raise ValueError(
            f"The sides of the Kronecker do not fit the manifold: left has size "
            f"{self.matrix_shape[0]} and right has size {self.matrix_shape[1]}, but a point of "
            f"{manifold!r} has shape {shape}. left acts on the first axis of X, and right on the "
            f"last.{swapped}"
        )

    def __neg__(self) -> Kronecker:
        return self._times(-1.0)

    def __mul__(self, other: object) -> Any:
        return self._times(other) if isinstance(other, numbers.Real) else super().__mul__(other)

    def __rmul__(self, other: object) -> Any:
        return self._times(other) if isinstance(other, numbers.Real) else super().__rmul__(other)

    def __truediv__(self, other: object) -> Any:
        is_real = isinstance(other, numbers.Real)
        return (
            self._times(1 / as_number(other, "divisor")) if is_real else super().__truediv__(other)
        )

    def __repr__(self) -> str:
        pairs = zip(self.matrix_shape, self._is_identity, strict=True)
        return f"Kronecker({', '.join(f'{n}' if eye else f'<{n}×{n}>' for n, eye in pairs)})"

    def _times(self, factor: Any) -> Kronecker:
        sides, axis = list(self.sides), self._main_axis
        sides[axis] = _scaled(sides[axis], as_number(factor, "A Kronecker's factor"))
        scaled = Kronecker(*sides)
        scaled._labels = self._labels
        return scaled

    def _outer(self, left: Entries, right: Entries) -> Array:
        rows, columns = self.matrix_shape
        return np.outer(np.broadcast_to(left, rows), np.broadcast_to(right, columns)).ravel()

    @lazy
    def _diagonal(self) -> Array:
        return self._outer(*(side.diagonal() for side in self.sides))

    @lazy
    def _off_diagonal_sums(self) -> Array:
        (a, s), (b, t) = (
            (np.abs(side.diagonal()), side.off_diagonal_sums()) for side in self.sides
        )
        return self._outer(s, b + t) + self._outer(a, t)  # (a + s)(b + t) − ab

    @lazy
    def _main_axis(self) -> int:
        """The side with couplings if only one has them, and otherwise the larger one."""

        def rank(k: int) -> tuple[bool, bool, int]:
            return self._weights[k] is None, not self._is_identity[k], self.matrix_shape[k]

        return max((0, 1), key=rank)

    @lazy
    def _definite_split(self) -> tuple[int, HermitianOperator, float, Array | None] | None:
        """A's axis, A, w̄ and W⁻¹, for A ⊗ W or W ⊗ A with W ⪰ 0. None if there is no such W.

        W⁻¹ is None for the identity, and a vector if W is diagonal, or too large to invert.
        """
        axis = self._main_axis
        A, W = self.sides[axis], self.sides[1 - axis]
        if self._is_identity[1 - axis]:
            return axis, A, 1.0, None
        values, vectors = self._weights[1 - axis], None
        if values is None and W.n <= _LARGEST_INVERTED:
            values, vectors = np.linalg.eigh(W.dense())
        elif values is None:  # semidefinite if it is diagonally dominant
            values = np.broadcast_to(W.diagonal(), W.n)
            if (abs(values) < W.off_diagonal_sums()).any():
                return None
        sign, zero = np.sign(values.sum()), _DEFINITE_TOL * abs(values).max()
        if not sign or (values := sign * values).min() < -zero:
            return None
        values = np.maximum(values, values[values > zero].min())  # f ignores W's null space
        inverse = 1 / values if vectors is None else (vectors / values) @ vectors.conj().T
        return axis, _scaled(A, sign), float(values.mean()), inverse


def _as_side(value: Any, name: str) -> HermitianOperator:
    name = f"Kronecker's {name} side"
    if isinstance(value, numbers.Number | np.generic):
        if not isinstance(value, numbers.Integral):
            raise TypeError(
                f"{name} must be a matrix, or an integer for the size of an identity, but got "
                f"{value!r}. For a multiple, write c * Kronecker(left, right)."
            )
        value = scipy.sparse.eye_array(as_count(value, name), format="csr")
    # The symmetric part of L ⊗ R is not the product of the sides' symmetric parts.
    return as_operator(value, name, symmetrize=False)


def _diagonal_entries(side: HermitianOperator) -> Array | None:
    """The diagonal, if the side is stored and has no other entries."""
    if side.explicit is None or np.any(side.off_diagonal_sums()):
        return None
    return np.asarray(side.diagonal())


def _scaled(side: HermitianOperator, factor: float) -> HermitianOperator:
    return side if factor == 1 else as_operator(side.public * float(factor), "A Kronecker's side")
