"""Sums of powers of single variables."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from spherepam.checks import Array, as_count, as_vector, labels_of
from spherepam.linalg import Entries, Operator, axis, inner, norm, overlap
from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._guesses import AXES, perturbed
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

    diagonal_weights: Entries

    def __init__(self, weights: ArrayLike, *, order: int = 4) -> None:
        self.diagonal_weights, self._labels = as_vector(weights, "weights"), labels_of(weights)
        self.order, self.n = as_count(order, "order"), len(self.diagonal_weights)
        self.takes_complex, self.operation_count = self.order == 4, self.order * self.n

    @property
    def weights(self) -> Array:
        """The n weights, read-only."""
        return np.broadcast_to(self.diagonal_weights, self.n)

    def apply(self, *vectors: Array) -> Array:
        """Contract with ``order - 1`` vectors."""
        if not vectors:
            return self.weights
        if self.order == 4 and vectors[0].dtype.kind == "c":
            return density_product(self._weighted, *vectors)
        product = self.diagonal_weights * vectors[0]
        for vector in vectors[1:]:
            product *= vector
        return product

    def _plus(self, other: SymmetricTensor) -> SymmetricTensor:
        if other.diagonal_weights is None:
            return super()._plus(other)
        return self._with(diagonal_weights=self.diagonal_weights + other.diagonal_weights)

    def _times(self, factor: float) -> SymmetricTensor:
        return self._with(diagonal_weights=factor * self.diagonal_weights)

    def candidate_starts(self, rng: np.random.Generator) -> Iterator[Array]:
        """The axes on which the form is lowest. With one weight for all, none stands out."""
        weights = self.diagonal_weights
        if isinstance(weights, np.ndarray):
            values = -np.abs(weights) if self.order % 2 else weights
            (negative,) = np.nonzero(values < 0)
            for k in negative[np.argsort(values[negative])[:AXES]]:
                yield perturbed(-np.sign(weights[k]) * axis(self.n, k), rng)

    def apply_to_rows(self, *arrays: Array) -> Array:
        """The same for each row."""
        return DiagonalTensor.apply(self, *arrays)

    def _weighted(self, density: Array) -> Array:
        return self.diagonal_weights * density

    def as_monomials(self) -> Monomials:
        return Monomials(np.arange(self.n).repeat(self.order).reshape(self.n, -1), self.weights)

    def linearized(self, x: Array) -> Operator:
        if x.dtype.kind == "c":
            return density_linearized(self._weighted, x, self._weighted(overlap(x, x)))
        weights = self.apply(*[x] * (self.order - 2))
        return lambda p: weights * p

    def diagonal_model(self, x: Array) -> tuple[Entries, float]:
        if x.dtype.kind == "c":  # between the phase's w|x|²/3 and the amplitude's w|x|²
            field = self.diagonal_weights * overlap(x, x)
            return (2 / 3) * field, norm(field * x) / (12 * norm(x) or 1.0)
        return self.apply(*[x] * (self.order - 2)), 0.0

    def in_plane(self, x: Array, d: Array) -> list[float]:
        if self.order != 4:
            return super().in_plane(x, d)
        weight = self.diagonal_weights
        if isinstance(weight, np.ndarray):
            return density_in_plane(self._weighted, x, d)
        # One weight scales the sums, which spares two passes over memory.
        if x.dtype.kind == "c":  # Σ|x|²|d|² is then the square of x̄·d
            product, squares = x.conj() * d, overlap(d, d).copy()
            mixed = product.real.copy()
            middle = (inner(product, product) + 2 * inner(mixed, mixed)) / 3
            return [weight * s for s in (middle, inner(mixed, squares), inner(squares, squares))]
        mixed, squares = x * d, d * d
        pairs = (mixed, mixed), (mixed, squares), (squares, squares)
        return [weight * inner(*pair) for pair in pairs]

    def typical_sizes(self, radius: float) -> Entries:
        entry = radius / math.sqrt(self.n)
        return np.abs(self.diagonal_weights) * entry ** (self.order - 1) * math.sqrt(self.n)


def diagonal_quartic(weights: Entries, n: int) -> DiagonalTensor:
    """Σ wᵢ·xᵢ⁴ from clean weights. One weight for all stays one number, which spares memory."""
    tensor = DiagonalTensor.__new__(DiagonalTensor)
    tensor.diagonal_weights, tensor.n, tensor.order = weights, n, 4
    tensor.takes_complex, tensor.operation_count = True, 4 * n
    return tensor


def density_product(W: Operator, y: Array, z: Array, w: Array) -> Array:
    """Contract the tensor of the form ρᵀWρ, where ρ = |x|², with three vectors."""
    if y is z is w:  # the three terms below are then equal
        return y * W(overlap(y, y))
    return (y * W(overlap(z, w)) + z * W(overlap(y, w)) + w * W(overlap(y, z))) * (1 / 3)


def density_linearized(W: Operator, x: Array, field: Array) -> Operator:
    """The map p ↦ T·x·x·p of that form, where the field is W·|x|²."""
    third, scaled = field / 3, x * (2 / 3)
    return lambda p: third * p + scaled * W(overlap(x, p))


def density_in_plane(W: Operator, x: Array, d: Array) -> list[float]:
    """T·x²·d², T·x·d³ and T·d⁴ of that form."""
    mixed, squares = overlap(x, d), overlap(d, d)
    field = W(squares)
    middle = (inner(overlap(x, x), field) + 2 * inner(mixed, W(mixed))) / 3
    return [middle, inner(mixed, field), inner(squares, field)]
