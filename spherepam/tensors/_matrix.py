"""Hermitian matrices, however they are given, with what solvers need to know about them."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from spherepam import _factor
from spherepam._arrays import Array, Entries, Operator, frozen, lazy, norm, probes
from spherepam._checks import as_array, require_finite, require_memory
from spherepam.tensors._base import SymmetricTensor


class Shift(NamedTuple):
    """How much of the identity a preconditioner adds, to be definite and not to overshoot."""

    least: float
    """Enough, if a factorization confirms that the sum is definite."""
    safe: float
    """For approximations that cannot tell."""


class Inverse(NamedTuple):
    """An approximate inverse."""

    apply: Operator
    exact: bool = False
    """Whether it is a factorization, with a shift that falls with the residual."""
    cheap: bool = True
    """Whether building it costs little more than an iteration."""


class Matrix(ABC):
    """A Hermitian n×n matrix B."""

    n: int
    dtype: type = float

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """B·x, as a new array."""

    @property
    @abstractmethod
    def diagonal(self) -> Entries:
        """The diagonal entries, or an estimate."""

    @property
    @abstractmethod
    def coupling(self) -> Entries:
        """Each row's sum of absolute off-diagonal entries, or an estimate."""

    @property
    def explicit(self) -> Any:
        """The entries as an array or a CSR array, or None for an operator."""
        return None

    @property
    def has_no_positive_coupling(self) -> bool:
        """Whether no off-diagonal entry is positive or complex, as in the paper's class."""
        return False

    @property
    def public(self) -> Any:
        """The form in which users see it."""
        if self.explicit is not None:
            # A sparse array's read-only data could still be replaced, so it gets a new wrapper.
            return (
                copy.copy(self.explicit) if scipy.sparse.issparse(self.explicit) else self.explicit
            )
        shape, product = (self.n, self.n), self._apply_to_column
        return LinearOperator(shape, product, product, dtype=self.dtype)

    @lazy
    def levels(self) -> Entries:
        """A diagonal below B: the left ends of its Gershgorin discs, or a grid's potential."""
        return self.diagonal - self.coupling

    @lazy
    def lowest_level(self) -> float:
        """The multiple of the identity that B contains."""
        return float(np.min(self.levels))

    def dense(self) -> Array:
        """All entries, as a new array."""
        require_memory(32 * self.n**2, f"A dense {self.n}×{self.n} matrix")
        if self.explicit is None:
            axes: Array = np.eye(self.n, dtype=self.dtype)
            return np.array([self.apply(axis) for axis in axes]).T
        sparse = scipy.sparse.issparse(self.explicit)
        return self.explicit.toarray() if sparse else self.explicit.copy()

    def negated(self) -> Matrix:
        """The matrix −B."""
        return as_matrix(-self.public, "quadratic")

    def inverse(self, added: Entries, shift: Shift) -> Inverse:
        """A positive definite approximation to the inverse of B + diag(added)."""
        scaling = 1 / (np.abs(self.levels + added) + self.coupling + shift.least)
        return Inverse(lambda v: scaling * v, exact=True)

    def _factored(self, how: _factor.Factorization, added: Entries, shift: Shift) -> Inverse:
        """Factor B + diag(added) + a, with a raised until the sum is definite."""
        a = shift.least
        if (solve := how.factor(added + a)) is None:
            certain = max(0.0, -float(np.min(self.levels + added))) + shift.safe
            growth = max(4.0, (certain / a) ** (1 / 6))
            while a < certain and how.factor(added + a * growth) is None:
                a *= growth
            # Twice what is needed, so that the sum is not nearly singular.
            solve = how.factor(added + 2 * min(a * growth, certain))
        return Inverse(solve, True, how.cheap) if solve else Matrix.inverse(self, added, shift)

    def _apply_to_column(self, x: Array) -> Array:
        return self.apply(np.ascontiguousarray(x.ravel(), np.result_type(x, self.dtype)))


class ExplicitMatrix(Matrix):
    """A matrix whose entries are stored, dense or as CSR."""

    def __init__(self, entries: Any) -> None:
        self.entries = entries
        self.n = entries.shape[0]
        self.dtype = complex if entries.dtype.kind == "c" else float

    def apply(self, x: Array) -> Array:
        return self.entries @ x

    @property
    def explicit(self) -> Any:
        return self.entries

    @property
    def diagonal(self) -> Array:
        return self._summary[0]

    @property
    def coupling(self) -> Array:
        return self._summary[1]

    @property
    def has_no_positive_coupling(self) -> bool:
        return self._summary[2]

    @lazy
    def _summary(self) -> tuple[Array, Array, bool]:
        diagonal = self.entries.diagonal().real
        if scipy.sparse.issparse(self.entries):
            rest = _factor.with_diagonal(self.entries, -diagonal)
            values = rest.data
        else:
            rest = values = self.entries - np.diag(diagonal)
        negative = not (values.real > 0).any() and (self.dtype is float or not values.imag.any())
        return diagonal, abs(rest) @ np.ones(self.n), negative

    def inverse(self, added: Entries, shift: Shift) -> Inverse:
        if not self.coupling.any():
            return super().inverse(added, shift)
        factorization, wide_mesh = self._plan
        if wide_mesh and self.has_no_positive_coupling:
            levels = np.maximum(self.levels + added, 0) + shift.safe
            entries = scipy.sparse.csr_array(self.entries).real
            return Inverse(_factor.multigrid(entries, levels - self.levels), cheap=False)
        if factorization is None:
            return super().inverse(added, shift)
        return self._factored(factorization, added, shift)

    @lazy
    def _plan(self) -> _factor.Plan:
        return _factor.plan(self.entries)


class OperatorMatrix(Matrix):
    """A matrix known only by its products. A few of them check it and estimate its rows."""

    def __init__(self, operator: Any, name: str) -> None:
        self.operator = operator
        self.n = operator.shape[0]
        self.dtype = complex if np.dtype(operator.dtype).kind == "c" else float
        vectors = probes(3, self.n)
        images = np.array([self._product(v.astype(self.dtype)) for v in vectors])
        require_finite(images, f"{name}'s product with a vector")
        if images.dtype.kind == "c" and self.dtype is float:
            raise ValueError(f"{name} has a real dtype but returns complex vectors; set its dtype")
        self._require_symmetric(vectors, images, name)
        rows = np.abs(images).max(axis=0)
        if (usual := np.quantile(rows, 0.25)) and (huge := rows > 1e4 * usual).any():
            others = (vectors * ~huge).astype(self.dtype)  # a wall would excuse any other entry
            their_images = np.array([self._product(v) for v in others])
            self._require_symmetric(others, their_images * ~huge, name)
        ratios = images / vectors
        self._estimates = ratios.real.mean(axis=0), 2 * ratios.std(axis=0)

    def _require_symmetric(self, vectors: Array, images: Array, name: str) -> None:
        gram = vectors @ images.T
        precision = 1e-4 if self.operator.dtype in (np.float32, np.complex64) else 1e-9
        if np.abs(gram - gram.conj().T).max() > precision * norm(images.ravel()):
            raise ValueError(
                f"{name} is an operator that is not symmetric (Hermitian): uᴴ(Bv) ≠ (Bu)ᴴv. "
                "Pass its symmetric part, (B + B.H) / 2."
            )

    def apply(self, x: Array) -> Array:
        return _factor.for_complex_too(self._product, self.dtype)(x)

    def _product(self, x: Array) -> Array:
        # Copies both ways: a user's function may work in place, or reuse its output.
        image = np.asarray(self.operator.matvec(x.copy()))
        return image.astype(np.result_type(image, x, float)).ravel()

    @property
    def public(self) -> Any:
        return self.operator

    @property
    def diagonal(self) -> Array:
        return self._estimates[0]

    @property
    def coupling(self) -> Array:
        return self._estimates[1]

    def inverse(self, added: Entries, shift: Shift) -> Inverse:
        # Only rows that stand out from the estimates' noise are scaled down.
        rows = abs(self.diagonal + added) + shift.least
        scaling = 1 / np.maximum(rows, 2 * self.coupling.mean())
        return Inverse(lambda v: scaling * v, exact=True)


def as_matrix(value: Any, name: str, *, complex_ok: bool = True) -> Matrix:
    """The Hermitian matrix that an argument stands for."""
    if isinstance(value, Matrix):
        return value
    if isinstance(value, SymmetricTensor):
        value = _matrix_of_tensor(value, name)
    if isinstance(value, LinearOperator):
        _require_square(value.shape, name)
        if not complex_ok and np.dtype(value.dtype).kind == "c":
            raise ValueError(f"{name} must be real here, but it is a complex operator")
        return OperatorMatrix(value, name)
    if not scipy.sparse.issparse(value):
        entries = as_array(value, name, complex_ok=complex_ok, copy=False)
        _require_square(entries.shape, name)
        return ExplicitMatrix(frozen(np.ascontiguousarray(_hermitian_part(entries, name))))
    _require_square(value.shape, name)
    # Doubles first: small integer types would overflow as duplicates are summed.
    stored = value.tocoo() if value.format != "csr" else value
    data = as_array(stored.data, name, complex_ok=complex_ok).copy()
    where = (stored.coords,) if value.format != "csr" else (value.indices, value.indptr)
    csr = _hermitian_part(scipy.sparse.csr_array((data, *where), value.shape, copy=True), name)
    csr.sum_duplicates()
    frozen(csr.data)
    return ExplicitMatrix(csr)


def _require_square(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise ValueError(f"{name} must be a square matrix, n×n, but has shape {shape}")


def _hermitian_part(entries: Any, name: str) -> Any:
    hermitian = (entries + entries.conj().T) * 0.5
    if entries.dtype.kind == "c" and abs(entries.imag).max() > 0:
        # Row by row, so that one huge entry excuses nothing elsewhere.
        ones = np.ones(entries.shape[0])
        if (abs(entries - hermitian) @ ones > 1e-6 * (abs(hermitian) @ ones)).any():
            raise ValueError(
                f"{name} is complex but not Hermitian, so xᴴBx would not be real. "
                "Pass (B + B.conj().T) / 2 if that is what you mean."
            )
    return hermitian


def _matrix_of_tensor(tensor: SymmetricTensor, name: str) -> Any:
    if tensor.order != 2:
        raise ValueError(f"{name} must have order 2, but got {tensor!r}")
    shape = (tensor.n, tensor.n)
    if (monomials := tensor._monomials()) is not None:
        return scipy.sparse.coo_array((monomials.values, tuple(monomials.indices.T)), shape)
    if tensor.n <= 500:
        return tensor.to_dense()
    return LinearOperator(shape, tensor.contract, tensor.contract, dtype=float)
