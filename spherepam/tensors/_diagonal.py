"""Sums of powers of single variables."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from spherepam._arrays import Array, Entries, Operator, inner, norm, overlap
from spherepam._checks import as_count, as_vector
from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._monomials import Monomials


class DiagonalTensor(SymmetricTensor):
    """The form Σ wᵢ·xᵢᵐ. On complex points a quartic one is ``Σ wᵢ·|xᵢ|⁴``.

    Parameters
    ----------
    weights : array_like
        The n numbers wᵢ.
    order : int
        The power m.

    Examples
    --------
    >>> import spherepam as sp
    >>> sp.DiagonalTensor([1, 10], order=2).contract([1, 2], [1, 2])
    41.0
    """

    _w: Entries

    def __init__(self, weights: Any, *, order: int = 4) -> None:
        self._w = as_vector(weights, "weights")
        self.order, self.n = as_count(order, "order"), len(self._w)

    @classmethod
    def _quartic(cls, weights: Entries, n: int) -> DiagonalTensor:
        """A quartic from clean weights. One weight for all stays one number."""
        tensor = cls.__new__(cls)
        tensor._w, tensor.order, tensor.n = weights, 4, n
        return tensor

    @property
    def weights(self) -> Array:
        """The n weights, read-only."""
        return np.broadcast_to(self._w, self.n)

    def apply(self, *vectors: Array) -> Array:
        """Contract with ``order - 1`` vectors."""
        if not vectors:
            return self.weights
        if self.order == 4 and vectors[0].dtype.kind == "c":
            return density_product(lambda density: self._w * density, *vectors)
        product = self._w * vectors[0]
        for vector in vectors[1:]:
            product *= vector
        return product

    @property
    def _acts_on_density(self) -> bool:
        return self.order == 4

    @property
    def _diagonal(self) -> Entries:
        return self._w

    def _plus(self, other: SymmetricTensor) -> SymmetricTensor:
        weights = other._diagonal
        return super()._plus(other) if weights is None else self._holding(self._w + weights)

    def _times(self, factor: float) -> SymmetricTensor:
        return self._holding(factor * self._w)

    def _holding(self, weights: Entries) -> DiagonalTensor:
        tensor = copy.copy(self)
        tensor._w = weights
        return tensor

    def _monomials(self) -> Monomials:
        return Monomials(np.arange(self.n).repeat(self.order).reshape(self.n, -1), self.weights)

    def _linearized(self, x: Array) -> Operator:
        if x.dtype.kind == "c":
            return density_linearized(lambda density: self._w * density, x)
        weights = self.apply(*[x] * (self.order - 2))
        return lambda p: weights * p

    def _diagonal_model(self, x: Array, image: Array) -> tuple[Entries, float]:
        if x.dtype.kind == "c":  # between the phase's w|x|²/3 and the amplitude's w|x|²
            return self._w * (2 / 3) * overlap(x, x), norm(image) / (12 * norm(x) or 1.0)
        return self.apply(*[x] * (self.order - 2)), 0.0

    def _in_plane(self, x: Array, d: Array) -> list[float]:
        if self.order != 4:
            return super()._in_plane(x, d)
        if np.ndim(self._w):
            return density_in_plane(lambda density: self._w * density, x, d)
        # One weight scales the sums, which spares two passes over memory.
        return [float(self._w) * total for total in density_in_plane(lambda density: density, x, d)]

    def _sizes(self, radius: float) -> Entries:
        return (
            np.abs(self._w) * (radius / math.sqrt(self.n)) ** (self.order - 1) * math.sqrt(self.n)
        )


def density_product(W: Operator, y: Array, z: Array, w: Array) -> Array:
    """Contract the tensor of the form ρᵀWρ, where ρ = |x|², with three vectors."""
    if y is z is w:
        return y * W(overlap(y, y))
    return (y * W(overlap(z, w)) + z * W(overlap(y, w)) + w * W(overlap(y, z))) * (1 / 3)


def density_linearized(W: Operator, x: Array) -> Operator:
    """The map p ↦ T·x·x·p of that form."""
    field, scaled = W(overlap(x, x)) / 3, x * (2 / 3)
    return lambda p: field * p + scaled * W(overlap(x, p))


def density_in_plane(W: Operator, x: Array, d: Array) -> list[float]:
    """T·x²·d², T·x·d³ and T·d⁴ of that form."""
    mixed, squares = overlap(x, d), overlap(d, d)
    field = W(squares)
    middle = (inner(overlap(x, x), field) + 2 * inner(mixed, W(mixed))) / 3
    return [middle, inner(mixed, field), inner(squares, field)]
