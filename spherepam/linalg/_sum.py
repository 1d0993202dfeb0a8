"""Weighted sums of Hermitian operators, each kept in its own storage."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from spherepam.checks import Array
from spherepam.linalg._convert import as_operator
from spherepam.linalg._kronecker import Kronecker
from spherepam.linalg._operator import Domain, HermitianOperator, as_inverse
from spherepam.linalg._vectors import Entries, Operator, lazy


def scaled_operator(B: HermitianOperator, factor: float) -> HermitianOperator:
    """factor·B."""
    if B.explicit is not None or isinstance(B, Kronecker):
        return as_operator(B.public * factor, "quadratic")
    return OperatorSum([(factor * weight, term) for weight, term in _terms_of(B)])


def operator_sum(A: HermitianOperator, B: HermitianOperator) -> HermitianOperator:
    """A + B, for two of one side. It is stored if both are."""
    if A.explicit is not None and B.explicit is not None:
        return as_operator(A.explicit + B.explicit, "quadratic")
    return OperatorSum([*_terms_of(A), *_terms_of(B)])


def over_real_coordinates(B: HermitianOperator) -> HermitianOperator:
    """The real operator of twice the side that acts on ``x.view(float)`` as B does on x."""
    if B.explicit is None:
        return as_operator(_RealCoordinates(B), "quadratic")
    is_sparse = scipy.sparse.issparse(B.explicit)
    kron = scipy.sparse.kron if is_sparse else np.kron
    parts = kron(B.explicit.real, np.eye(2)), kron(B.explicit.imag, np.array([[0, -1], [1, 0]]))
    return as_operator(parts[0] + parts[1], "quadratic")


class OperatorSum(HermitianOperator):
    """Σ wₖ·Bₖ. The term with the strongest couplings gives the preconditioner."""

    def __init__(self, terms: Sequence[tuple[float, HermitianOperator]]) -> None:
        super().__init__(terms[0][1].n, any(B.is_complex for _, B in terms))
        self.terms = tuple(terms)
        self.has_no_positive_coupling = all(
            weight >= 0 and B.has_no_positive_coupling for weight, B in terms
        )

    def apply(self, x: Array) -> Array:
        first, *others = (weight * B.apply(x) for weight, B in self.terms)
        return sum(others, first)

    def diagonal(self) -> Entries:
        return sum(weight * B.diagonal() for weight, B in self.terms)

    def off_diagonal_sums(self) -> Entries:
        return sum(abs(weight) * B.off_diagonal_sums() for weight, B in self.terms)

    @lazy
    def levels(self) -> Entries:
        return sum(_levels(weight, B, B.levels) for weight, B in self.terms)

    @property
    def smooth_levels(self) -> Entries:
        return sum(_levels(weight, B, B.smooth_levels) for weight, B in self.terms)

    @property
    def favours_one_sign(self) -> bool:
        return all(weight >= 0 and B.favours_one_sign for weight, B in self.terms)

    def approximate_inverse(self, added: Entries, shift: Entries, **hints: Any) -> Operator:
        """(w·B + D)⁻¹ = (B + D/w)⁻¹/w, where D includes the other terms' diagonals."""
        couplings = [abs(w) * np.mean(B.off_diagonal_sums()) for w, B in self.terms]
        main = int(np.argmax(couplings))
        weight, B = self.terms[main]
        if weight <= 0:
            return super().approximate_inverse(added, shift, **hints)
        added = added + sum(w * A.diagonal() for k, (w, A) in enumerate(self.terms) if k != main)
        if "least_shift" in hints:
            hints["least_shift"] = hints["least_shift"] / weight
        inverse = as_inverse(B.approximate_inverse(added / weight, shift / weight, **hints))
        return inverse.applying(lambda v: inverse(v) / weight)

    def require_fit(self, manifold: Domain) -> None:
        for _, B in self.terms:
            B.require_fit(manifold)


class _RealCoordinates(LinearOperator):  # type: ignore[misc]
    def __init__(self, B: HermitianOperator) -> None:
        super().__init__(float, (2 * B.n, 2 * B.n))
        self.B = B

    def _matvec(self, x: Array) -> Array:
        image = self.B.apply(np.ascontiguousarray(x, float).ravel().view(complex))
        return np.ascontiguousarray(image).view(float)


def _terms_of(B: HermitianOperator) -> Sequence[tuple[float, HermitianOperator]]:
    return B.terms if isinstance(B, OperatorSum) else [(1.0, B)]


def _levels(weight: float, B: HermitianOperator, own: Entries) -> Entries:
    """A diagonal below weight·B. With a negative weight it comes from one above B."""
    return weight * (own if weight >= 0 else B.diagonal() + B.off_diagonal_sums())
