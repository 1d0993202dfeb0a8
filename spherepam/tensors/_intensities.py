"""The misfit of intensities, Σ w·(|Fx|² − b)², as in phase retrieval.

It is the sum of a quartic, a quadratic and a constant. Kept whole, it takes half as many products
with F, and its value near an exact fit is not lost in the cancellation of those three.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from spherepam.checks import Array, as_array, column_labels, matched_entries, matched_rows
from spherepam.linalg import (
    Entries,
    HermitianOperator,
    LinearMap,
    MatrixLike,
    Work,
    as_operator,
    inner,
    lazy,
    like,
)
from spherepam.manifolds import Manifold
from spherepam.tensors._composition import (
    ComposedExpansion,
    OperatorGuard,
    leading_eigenvectors,
    operations_of,
)
from spherepam.tensors._homogenized import MatrixTensor
from spherepam.tensors._low_rank import LowRankTensor
from spherepam.tensors._term import Expansion, ObjectiveTerm, Plane


class IntensityTerm(ObjectiveTerm):
    """The term of `Problem.from_intensities`."""

    takes_complex = has_cheap_line_search = True

    def __init__(self, F: MatrixLike, b: ArrayLike, weights: ArrayLike = 1.0) -> None:
        self._F = LinearMap(F, "F")
        count, self.n = self._F.shape
        self._labels = column_labels(F)
        if count > 1:
            weights = (
                matched_entries(b, weights, "weights") if getattr(b, "ndim", 1) > 1 else weights
            )
            _, b, weights = matched_rows(F=F, b=b, weights=weights)
        self._b = _one_for_each_row(as_array(b, "b, the intensities,"), "b", "intensity", self._F)
        w = as_array(weights, "weights")
        self._w: Entries = (
            w.item() if w.size == 1 else _one_for_each_row(w, "weights", "weight", self._F)
        )
        self.prefers_complex = self._has_complex_points = self._F.is_complex
        self._guard = OperatorGuard(self._F)
        self.operation_count = operations_of(self._F) + 10 * count

    @property
    def is_sum_of_squares(self) -> bool:
        """Whether no weight is negative."""
        return bool(np.all(self._w >= 0))

    @property
    def least_value(self) -> float | None:  # type: ignore[override]
        """0, which an exact fit reaches, if no weight is negative."""
        return 0.0 if self.is_sum_of_squares else None

    def disagreement(self, x: Array) -> str:
        return self._guard.disagreement()

    def placed_on(self, manifold: Manifold) -> IntensityTerm:
        """On real points the quadratic part is real, whatever F is."""
        return self._with(_has_complex_points=manifold.dtype is complex)

    def expansion_at(self, x: Array, work: Work) -> Expansion:
        outer_at = partial(_Misfit, self._b, self._w)
        return _MisfitExpansion(self._F, outer_at, x, self._F.forward(x), work)

    def homogeneous_parts(self) -> tuple[float, list[Any]]:
        weighted = self._w * self._b
        gram = _WeightedGram(self._F, -2 * weighted, self._has_complex_points)
        return inner(weighted, self._b), [LowRankTensor(self._F, self._w), MatrixTensor(gram)]

    def candidate_starts(self, rng: np.random.Generator) -> Iterable[Array]:
        """The spectral start: the leading eigenvector of Fᴴ·diag(T(b / mean b))·F.

        T(s) = (s − 1) / (s + √δ − 1), with δ intensities for each unknown, is from M. Mondelli and
        A. Montanari, "Fundamental limits of weak recovery with applications to phase retrieval",
        Conference on Learning Theory (2018).
        """
        is_fitted = np.broadcast_to(self._w, self._b.shape) > 0
        b = np.where(is_fitted, np.maximum(self._b, 0), 0)  # noise can make an intensity negative
        if b.any():
            # Below δ = 2, T would come near its pole.
            s, delta = b / b[is_fitted].mean(), max(is_fitted.sum() / self.n, 2)
            middle = is_fitted * (s - 1) / (s + math.sqrt(delta) - 1)
            yield from leading_eigenvectors(self._F, middle, rng)

    def __neg__(self) -> IntensityTerm:
        return self._with(_w=-self._w)

    def __repr__(self) -> str:
        return f"<the misfit of {len(self._b)} intensities, n={self.n}>"


def _one_for_each_row(values: Array, name: str, noun: str, F: LinearMap) -> Array:
    if values.size != F.shape[0]:
        hint = " F may be transposed." if name == "b" and values.size == F.shape[1] else ""
        raise ValueError(
            f"{name} must hold one {noun} for each row of F, so its length must be {F.shape[0]}, "
            f"but it has shape {values.shape}.{hint}"
        )
    return values.reshape(-1)


class _MisfitExpansion(ComposedExpansion):
    _outer: _Misfit

    def diagonal_model(self) -> tuple[Entries, float | None]:
        if self._F.is_sparse:
            return super().diagonal_model()
        # This size of the Hessian takes no product with F.
        return 0.0, self._outer.curvature_along_x() / (inner(self.x, self.x) or 1.0)


class _Misfit(Expansion):
    """h(y) = Σ w·(ρ − b)², with ρ = |y|². Its point `x` is y."""

    def __init__(self, b: Array, w: Entries, y: Array) -> None:
        self.x, self._b, self._w, self._rho = y, b, w, _overlap(y, y)
        self._slope = self._rho - b
        self.value = self._weighted_square(self._slope)
        self._slope *= 4 * w  # 2·∂h/∂ρ

    @property
    def gradient(self) -> Array:  # type: ignore[override]
        return self._slope * self.x

    def hessp(self, p: Array) -> Array:
        return self._slope * p + (8 * self._w * _overlap(self.x, p)) * self.x

    def diagonal_model(self) -> tuple[Entries, float | None]:
        # For a complex entry it is the mean of the curvatures in the modulus and in the phase.
        return self._slope + (4 if self.x.dtype.kind == "c" else 8) * self._w * self._rho, None

    def curvature_along_x(self) -> float:
        """The sum of the sizes of the two terms of yᴴ·∇²h·y."""
        return abs(inner(self._slope, self._rho)) + 8 * abs(self._weighted_square(self._rho))

    def in_plane(self, d: Array) -> Plane:
        """|s·y + t·d|² = s²·ρ + 2st·μ + t²·σ, with μ = Re(ȳ·d) and σ = |d|²."""
        rho, mu, sigma = rows = self._rho, _overlap(self.x, d), _overlap(d, d)
        # One weight for all scales the sums, which spares three passes over memory.
        w_rho, w_mu, w_sigma = (self._w * row for row in rows) if np.ndim(self._w) else rows
        w = 1.0 if np.ndim(self._w) else float(self._w)
        quartic = [
            inner(w_rho, rho),
            4 * inner(w_rho, mu),
            4 * inner(w_mu, mu) + 2 * inner(w_rho, sigma),
            4 * inner(w_mu, sigma),
            inner(w_sigma, sigma),
        ]
        quadratic = [-k * inner(row, self._b) for k, row in ((2, w_rho), (4, w_mu), (2, w_sigma))]
        return Plane([[w * c for c in quartic], [w * c for c in quadratic]])

    def _weighted_square(self, v: Array) -> float:
        w = self._w
        return inner(w * v, v) if isinstance(w, np.ndarray) else w * inner(v, v)


def _overlap(u: Array, v: Array) -> Array:
    """Re(ū·v), entry by entry, in half the multiplications of the complex product."""
    if u.dtype.kind != "c":
        return u * v
    products = u.view(float) * v.view(float)
    return products[::2] + products[1::2]


class _WeightedGram(HermitianOperator):
    """Fᴴ·diag(middle)·F, or its real part, which is never formed."""

    def __init__(self, F: LinearMap, middle: Array, has_complex_points: bool) -> None:
        super().__init__(F.shape[1], F.is_complex and has_complex_points)
        self._F, self._middle = F, middle

    def apply(self, x: Array) -> Array:
        if x.dtype.kind == "c" and self._F.is_complex and not self.is_complex:
            return self.apply(x.real) + 1j * self.apply(x.imag)
        image = self._F.adjoint(self._middle * self._F.forward(x))
        return image if self.is_complex else like(x, image)

    def diagonal(self) -> Entries:
        return self._estimates.diagonal()

    def off_diagonal_sums(self) -> Entries:
        return self._estimates.off_diagonal_sums()

    def approximate_inverse(self, added: Entries, shift: Entries, **hints: Any) -> Any:
        return self._estimates.approximate_inverse(added, shift, **hints)

    @lazy
    def _estimates(self) -> HermitianOperator:
        """They take a few products, which most solves never need."""
        return as_operator(LinearOperator(self.shape, self.apply, dtype=self.dtype), "F")
