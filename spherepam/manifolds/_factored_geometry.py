"""The geometry of a metric that its diagonal does not fit: M = w·RᴴR, and z = R·x.

w is the mean of M's diagonal. M is applied as these factors too. Where M is ill-conditioned, that
leaves xᴴMx with the square root of the round-off that M's own entries would.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, splu

from spherepam.checks import Array
from spherepam.linalg import (
    Entries,
    HermitianOperator,
    Inverse,
    Operator,
    StoredMatrix,
    factor_sparse,
    for_complex_too,
    inner,
    lazy,
    norm,
    probes,
)
from spherepam.manifolds._geometry import Constrained, DiagonalGeometry, per_entry

_LARGEST_DENSE = 1000
"""Up to this side, a sparse metric is factored as a dense one, in some hundredths of a second."""
_MOST_SHIFTS = 30
"""Each is four times the last, so together they span the precision."""


class FactoredGeometry(DiagonalGeometry):
    """S = R⁻¹. R keeps the order of the variables, so on a product each stays in its own factor."""

    def __init__(self, weights: Array, M: Any) -> None:
        super().__init__(weights, M)
        self._mean = float(np.mean(weights))
        self._is_dense = not scipy.sparse.issparse(M) or len(weights) <= _LARGEST_DENSE
        steps = self.vector(probes(2, len(weights)))
        self.condition = max(float(np.sum(abs(steps / self.units) ** 2)) / 2, 1.0)

    def __getstate__(self) -> dict[str, Any]:
        """SuperLU's factors cannot be pickled."""
        return {k: value for k, value in vars(self).items() if k != "_factors" or self._is_dense}

    def coordinates(self, d: Array) -> Array:
        return (self._factors[0] @ d.T).T

    def vector(self, z: Array) -> Array:
        return (self._factors[1] @ z.T).T

    def dual(self, g: Array) -> Array:
        return (self._factors[1].T @ g.T.conj()).T.conj()

    def covector(self, h: Array) -> Array:
        return (self._factors[0].T @ h.T.conj()).T.conj()

    def times_metric(self, d: Array) -> Array:
        return self._mean * self.lowered(d)

    def operator(self, B: HermitianOperator) -> HermitianOperator:
        if not self._is_dense:
            return _WhitenedView(B, self, self._M / self._mean)
        S = self._factors[1]
        entries = S.conj().T @ B.apply_to_columns(S)
        return StoredMatrix((entries + entries.conj().T) / 2)

    def diagonal_model(
        self, model: tuple[Entries, float | None], x: Array, times_x: Callable[[], Array]
    ) -> tuple[Entries, float]:
        """A diagonal in x is none in z. It becomes the multiple of I that has its form at x."""
        length = self.length(x) or 1.0
        level = inner(x, model[0] * x) / length**2
        return level, norm(self.dual(times_x()) - level * self.coordinates(x)) / length

    def curvature_diagonal(self, manifold: Constrained, x: Array, multiplier: Entries) -> Entries:
        return -self._mean * per_entry(manifold, multiplier)

    @lazy
    def _factors(self) -> tuple[Any, Any]:
        """R and R⁻¹. M is factored with a constant diagonal, so that units cost no accuracy."""
        S = scipy.sparse.diags_array(self.units)
        balanced = S @ self._M @ S / self._mean
        if not self._is_dense:
            return _sparse_factors(scipy.sparse.csc_array(balanced), self.units)
        balanced = balanced.toarray() if scipy.sparse.issparse(balanced) else balanced
        R = np.linalg.cholesky(balanced).conj().T
        inverse = scipy.linalg.solve_triangular(R, np.eye(len(R)))
        return R / self.units, self.units[:, None] * inverse


def _sparse_factors(A: Any, units: Array) -> tuple[Any, Any]:
    """Elimination on the diagonal gives A = UᴴD⁻¹U, for D = diag U. Then R⁻¹ = A⁻¹Rᴴ."""
    lu = splu(A, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    R = scipy.sparse.diags_array(lu.U.diagonal().real ** -0.5) @ scipy.sparse.csr_array(lu.U)
    R = scipy.sparse.csr_array(R[lu.perm_c][:, lu.perm_c])
    adjoint, solve = scipy.sparse.csr_array(R.conj().T), for_complex_too(lu.solve, A.dtype)
    inverse = LinearOperator(
        A.shape,
        lambda z: units * solve(adjoint @ z.ravel()),
        lambda g: R @ solve(units * g.ravel()),
        dtype=A.dtype,
    )
    return R @ scipy.sparse.diags_array(1 / units), inverse


class _WhitenedView(HermitianOperator):
    """Sᴴ·B·S for a sparse factor. `gram` is S⁻ᴴS⁻¹, so adding c·I to it adds c·gram to B."""

    def __init__(self, B: HermitianOperator, geometry: FactoredGeometry, gram: Any) -> None:
        super().__init__(B.n, B.is_complex or gram.dtype.kind == "c")
        self._B, self._geometry, self._gram = B, geometry, gram
        z = probes(1, B.n)[0].astype(self.dtype)
        image = self.apply(z)
        self._level = inner(z, image) / inner(z, z)
        self._rest = 2 * norm(image - self._level * z) / norm(z)

    def apply(self, x: Array) -> Array:
        return self._geometry.dual(self._B.apply(self._geometry.vector(x)))

    def diagonal(self) -> Entries:
        return self._level

    def off_diagonal_sums(self) -> Entries:
        return self._rest

    def approximate_inverse(self, added: Entries, shift: Entries, **hints: Any) -> Operator:
        """A factorization, if B is as sparse as the metric."""
        B, geometry = self._B.explicit, self._geometry
        if scipy.sparse.issparse(B) and B.nnz <= 2 * self._gram.nnz:
            least = hints.get("least_shift", shift)
            for k in range(_MOST_SHIFTS):
                weights = scipy.sparse.diags_array(np.full(self.n, 1.0) * (added + 4**k * least))
                if (solve := factor_sparse(B + weights @ self._gram, 0.0)) is not None:
                    break
            else:
                return super().approximate_inverse(added, shift, **hints)
            return Inverse(
                lambda h: geometry.coordinates(solve(geometry.covector(h))), exact=True, cheap=False
            )
        return super().approximate_inverse(added, shift, **hints)
