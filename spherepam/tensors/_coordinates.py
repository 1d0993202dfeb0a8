"""Between n complex variables and their 2n real coordinates, ``x.view(float)``."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import (
    Entries,
    HermitianOperator,
    Operator,
    as_inverse,
    images_of,
    lazy,
    like,
)
from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._homogenized import MatrixTensor
from spherepam.tensors._monomials import Monomials


def _as_real(x: Array) -> Array:
    return np.ascontiguousarray(x, complex).view(float)


def _as_complex(x: Array) -> Array:
    return np.ascontiguousarray(x, float).view(complex)


def _on_complex(function: Operator) -> Operator:
    return lambda x: _as_complex(function(_as_real(x)))


def _paired(values: Entries) -> Array:
    """Values for the real coordinates, as a row for each complex variable or one for all."""
    return np.reshape(values, (-1, 2) if np.ndim(values) else (1,))


def _doubled(values: Entries) -> Entries:
    return np.repeat(values, 2) if np.ndim(values) else values


class RealCoordinates(SymmetricTensor):
    """A tensor on complex vectors, seen over the 2n coordinates of ``x.view(float)``."""

    def __init__(self, tensor: SymmetricTensor) -> None:
        self.tensor, self.order, self.n = tensor, tensor.order, 2 * tensor.n
        self.operation_count = tensor.operation_count

    def apply(self, *vectors: Array) -> Array:
        image = self.tensor.apply(*images_of(_as_complex, vectors))
        return _as_real(image)

    def norm(self) -> float:
        if isinstance(self.tensor, MatrixTensor):  # which is Hermitian
            return math.sqrt(2) * self.tensor.norm()
        return super().norm()

    def as_monomials(self) -> Monomials | None:
        if not self.tensor.acts_on_density or (terms := self.tensor.as_monomials()) is None:
            return None
        # |xᵢ|²|xⱼ|² is four monomials in the real and imaginary parts.
        rows = 2 * np.sort(terms[0], axis=1)
        indices = [np.add(rows, [a, a, b, b]) for a in (0, 1) for b in (0, 1)]
        return Monomials(np.concatenate(indices), np.tile(terms[1], 4))

    def candidate_starts(self, rng: np.random.Generator) -> Iterator[Array]:
        return map(_as_real, self.tensor.candidate_starts(rng))

    def apply_to_rows(self, *arrays: Array) -> Array:
        return _as_real(self.tensor.apply_to_rows(*images_of(_as_complex, arrays)))

    def _times(self, factor: float) -> SymmetricTensor:
        return RealCoordinates(factor * self.tensor)


class OnComplexPoints(SymmetricTensor):
    """A real tensor of side 2n, which acts on the coordinates of n complex variables."""

    takes_complex = prefers_complex = True

    def __init__(self, tensor: SymmetricTensor) -> None:
        self._tensor, self.order, self.n = tensor, tensor.order, tensor.n // 2
        self.has_cheap_hessian = tensor.has_cheap_hessian
        self.operation_count = tensor.operation_count

    def apply(self, *vectors: Array) -> Array:
        return like(vectors[0], _as_complex(self._tensor.apply(*images_of(_as_real, vectors))))

    def linearized(self, x: Array) -> Operator:
        product = _on_complex(self._tensor.linearized(_as_real(x)))
        return lambda p: like(x, product(p))

    def in_plane(self, x: Array, d: Array) -> list[float]:
        return self._tensor.in_plane(_as_real(x), _as_real(d))

    def disagreement(self, x: Array) -> str:
        return self._tensor.disagreement(_as_real(x))

    def diagonal_model(self, x: Array) -> tuple[Entries, float | None]:
        return _paired(self._tensor.diagonal_model(_as_real(x))[0]).mean(axis=-1), None

    def typical_sizes(self, radius: float) -> Entries:
        return _paired(self._tensor.typical_sizes(radius)).max(axis=-1)

    def candidate_starts(self, rng: np.random.Generator) -> Iterator[Array]:
        return map(_as_complex, self._tensor.candidate_starts(rng))

    def apply_to_rows(self, *arrays: Array) -> Array:
        return like(
            arrays[0], _as_complex(self._tensor.apply_to_rows(*images_of(_as_real, arrays)))
        )

    def _times(self, factor: float) -> SymmetricTensor:
        return OnComplexPoints(factor * self._tensor)


class MatrixOnComplexPoints(HermitianOperator):
    """The same for a real matrix. It is symmetric in Re(xᴴy), but linear over the reals only."""

    def __init__(self, matrix: HermitianOperator) -> None:
        super().__init__(matrix.n // 2, is_complex=True)
        self._matrix = matrix

    def apply(self, x: Array) -> Array:
        return _on_complex(self._matrix.apply)(x)

    def diagonal(self) -> Entries:
        return _paired(self._matrix.diagonal()).mean(axis=-1)

    def off_diagonal_sums(self) -> Entries:
        return self.diagonal() - _paired(self._matrix.levels).min(axis=-1)

    @lazy
    def smooth_levels(self) -> Entries:
        return _paired(self._matrix.smooth_levels).min(axis=-1)

    def approximate_inverse(self, added: Entries, shift: Entries, **hints: Any) -> Operator:
        hints = {name: (_as_real if name == "x" else _doubled)(v) for name, v in hints.items()}
        given = self._matrix.approximate_inverse(_doubled(added), _doubled(shift), **hints)
        real = as_inverse(given)
        return real.applying(_on_complex(real.apply))

    @property
    def public(self) -> Any:
        return self._matrix.public

    def dense(self) -> Array:
        raise ValueError(
            "quadratic acts on the real coordinates of complex points, and so is no complex "
            "matrix. For this request, pose the problem on a real manifold of twice the length."
        )
