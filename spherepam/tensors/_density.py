"""Quadratic forms of the density |x|²."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.sparse

from spherepam.checks import Array, as_count, labels_of
from spherepam.linalg import (
    Entries,
    HermitianOperator,
    MatrixLike,
    Operator,
    Work,
    axis,
    inner,
    lazy,
    norm,
    overlap,
)
from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._convert import as_quadratic
from spherepam.tensors._diagonal import density_in_plane, density_linearized, density_product
from spherepam.tensors._form_expansion import FormExpansion
from spherepam.tensors._guesses import AXES, perturbed
from spherepam.tensors._monomials import Monomials
from spherepam.tensors._term import Expansion, Plane


class DensityTensor(SymmetricTensor):
    """The quartic form ρᵀWρ of the density ``ρ = |x|²``, entry by entry.

    Parameters
    ----------
    W : array_like, sparse matrix or LinearOperator
        Real, n×n. A matrix is symmetrized, and an operator must be symmetric.

    Examples
    --------
    >>> import spherepam as sp
    >>> x = [1, 2]
    >>> sp.DensityTensor([[0, 1], [1, 0]]).contract(x, x, x, x)
    8.0
    """

    takes_complex = True

    def __init__(self, W: MatrixLike | SymmetricTensor) -> None:
        self._W = as_quadratic(W, "W", complex_ok=False)
        self.order, self.n, self._labels = 4, self._W.n, labels_of(W)
        if self._W.explicit is not None:  # a sparse matrix gathers its entries
            stored = self._W.explicit
            self.operation_count = stored.size * (5 if scipy.sparse.issparse(stored) else 1)

    @property
    def density_coupling(self) -> HermitianOperator:
        """W, as an operator."""
        return self._W

    def apply(self, *vectors: Array) -> Array:
        """Contract with three vectors."""
        return density_product(self._W.apply, *vectors)

    def norm(self) -> float:
        """The Frobenius norm. With an operator it takes n products."""
        if self._W.explicit is not None:
            return super().norm()
        columns = enumerate(self._W.columns())
        return math.sqrt(sum((norm(column) ** 2 + 2 * column[k] ** 2) / 3 for k, column in columns))

    def over_columns(self, p: int) -> SymmetricTensor:
        p = as_count(p, "p")
        if not scipy.sparse.issparse(self._W.explicit) and self.n >= p:
            return super().over_columns(p)  # a few products with W are quicker than a sparse one
        W = self._W.dense() if self._W.explicit is None else self._W.explicit
        tensor = DensityTensor(scipy.sparse.kron(W, scipy.sparse.eye_array(p), "csr"))
        return tensor._with(_labels=self._labels_over(p))

    def as_monomials(self) -> Monomials | None:
        if self._W.explicit is None:
            return None
        W = scipy.sparse.coo_array(self._W.explicit)
        return Monomials(np.stack([W.row, W.row, W.col, W.col], axis=1), W.data)

    def expansion_at(self, x: Array, work: Work) -> Expansion:
        """The form's value and derivatives at x, which all use the field W·ρ."""
        if self._own_contractions:
            return super().expansion_at(x, work)
        work.ncontract += 1
        return DensityExpansion(self, x, work, self._W.apply(overlap(x, x)))

    def linearized(self, x: Array) -> Operator:
        return density_linearized(self._W.apply, x, self._W.apply(overlap(x, x)))

    def diagonal_model(self, x: Array) -> tuple[Entries, float]:
        return _diagonal_model(self._W, x, self._W.apply(overlap(x, x)))

    def in_plane(self, x: Array, d: Array) -> list[float]:
        return density_in_plane(self._W.apply, x, d)

    def typical_sizes(self, radius: float) -> Entries:
        return (np.abs(self._W.diagonal()) + self._W.off_diagonal_sums()) * radius**3 / self.n

    def candidate_starts(self, rng: np.random.Generator) -> Iterable[Array]:
        """An operator offers none, as a product with it may cost as much as a solver's step."""
        return () if self._W.explicit is None else super().candidate_starts(rng)

    def _guesses(self, rng: np.random.Generator) -> Iterator[Array]:
        if scipy.sparse.issparse(self._W.explicit):
            return super()._guesses(rng)
        # Ranking all n² terms of a dense W would cost more than a solve, so try the lowest axes.
        lowest = np.argsort(np.broadcast_to(self._W.diagonal(), self.n))[:AXES]
        return (perturbed(axis(self.n, k), rng) for k in lowest)

    def apply_to_rows(self, *arrays: Array) -> Array:
        """The same for each row."""
        return density_product(lambda rows: self._W.apply_to_columns(rows.T).T, *arrays)

    def _times(self, factor: float) -> SymmetricTensor:
        if self._W.explicit is None:
            return super()._times(factor)
        return self._with(_W=as_quadratic(factor * self._W.explicit, "W", complex_ok=False))


class DensityExpansion(FormExpansion):
    """g = ρᵀWρ has the gradient 4·(Wρ)∘x.

    At a·x + b·d the density is a²ρ + 2ab·Re(x̄∘d) + b²·|d|². So the two products with W that an
    exact line search needs also give the field Wρ at its end.
    """

    def __init__(self, tensor: DensityTensor, x: Array, work: Work, field: Array) -> None:
        self.tensor, self.x, self.work, self._field = tensor, x, work, field
        self.gradient = x * (4 * field)
        self.value = inner(x, self.gradient) / 4

    def diagonal_model(self) -> tuple[Entries, float]:
        diagonal, rest = _diagonal_model(self.tensor.density_coupling, self.x, self._field)
        return 12 * diagonal, 12 * rest

    def in_plane(self, d: Array) -> Plane:
        self.work.ncontract += 2
        W, mixed, squares = self.tensor.density_coupling.apply, overlap(self.x, d), overlap(d, d)
        of_mixed, of_squares = W(mixed), W(squares)
        middle = (inner(squares, self._field) + 2 * inner(mixed, of_mixed)) / 3
        values = [middle, inner(mixed, of_squares), inner(squares, of_squares)]

        def expansion_at(a: float, b: float, y: Array) -> Expansion:
            field = (a * a) * self._field
            field += (2 * a * b) * of_mixed
            field += (b * b) * of_squares
            return DensityExpansion(self.tensor, y, self.work, field)

        return Plane([self._form(d, values)], expansion_at=expansion_at)

    @lazy
    def _linearized(self) -> Operator:
        return density_linearized(self.tensor.density_coupling.apply, self.x, self._field)


def _diagonal_model(W: HermitianOperator, x: Array, field: Array) -> tuple[Entries, float]:
    """A diagonal near T·x², and the size of the rest, where the field is W·|x|²."""
    own = W.diagonal() * overlap(x, x)
    # Wᵢᵢρᵢ adds 2/3 of itself to the curvature of an amplitude, and nothing to that of a phase.
    fraction = 1 / 3 if x.dtype.kind == "c" else 2 / 3
    missed = norm(x * (abs(field - own) / 6 + (2 / 3 - fraction) / 4 * abs(own)))
    return field / 3 + fraction * own, missed / (norm(x) or 1.0)
