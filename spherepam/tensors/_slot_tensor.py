"""An unsymmetric array with a vector in each slot, as a form in all the vectors together.

The form is g(x) = Re P(z). Here z is x, followed by its conjugate if a slot has a star, and P is
the polynomial that the array defines on the slots' parts of z. P has no conjugates, so

    ∇g = conj(∂P/∂x) + ∂P/∂x̄,

and a subclass only has to contract P's symmetrized tensor, as it would a real one.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, islice, pairwise

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import EPS, axis, images_of, like, norm, probes
from spherepam.tensors._base import SymmetricTensor, power_starts
from spherepam.tensors._guesses import SINGULAR_VECTORS

_FEW_SWEEPS, _MOST_SWEEPS = 2, 100
"""Of alternating least squares, for a first candidate and for a second. TensorLy stops at 100."""
_STALLED = 1e-6
"""A sweep that improves the value by less than this fraction has settled on its minimum."""


class Layout:
    """Where each slot's vector lies in x and in z.

    Attributes
    ----------
    lengths : list of int
        Of the distinct vectors, which x holds one after the other.
    vectors : list of slice
        Their parts of x.
    vector_of_slot : list of int
        Which of them stands in each slot.
    parts : list of slice
        Each slot's part of z.
    """

    def __init__(self, lengths: list[int], vector_of_slot: list[int], stars: list[bool]) -> None:
        self.lengths, self.vector_of_slot, self.stars = lengths, vector_of_slot, stars
        self.n, self.has_stars = sum(lengths), any(stars)
        self.lifted_length = self.n * (1 + self.has_stars)
        self.is_multilinear = len(lengths) == len(vector_of_slot)
        self.vectors = [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]
        self.parts = [
            slice(self.vectors[k].start + star * self.n, self.vectors[k].stop + star * self.n)
            for k, star in zip(vector_of_slot, stars, strict=True)
        ]

    def lifted(self, x: Array) -> Array:
        """The vector z, or one for each column."""
        return np.concatenate([x, x.conj()]) if self.has_stars else x

    def lowered(self, derivative: Array) -> Array:
        """The gradient of Re P in x, from the derivative of P in z."""
        gradient = derivative[: self.n].conj()
        return gradient + derivative[self.n :] if self.has_stars else gradient


class SlotTensor(SymmetricTensor):
    """The form Re T(u, v, …), where each of u, v, … is a part of x or its conjugate."""

    takes_complex = True

    def __init__(self, layout: Layout, is_complex: bool) -> None:
        self.layout, self._factor, self.prefers_complex = layout, 1.0, is_complex
        self.order, self.n = len(layout.parts), layout.n

    @abstractmethod
    def _contracted(self, vectors: Sequence[Array]) -> Array:
        """P's symmetrized tensor, contracted with m − 1 vectors like z."""

    @abstractmethod
    def _contracted_rows(self, arrays: Sequence[Array]) -> Array:
        """The same for each row of m − 1 arrays."""

    @abstractmethod
    def _mixed_values(self, z: Array, d: Array) -> Array:
        """The coefficients of aᵐ⁻ᵏ·bᵏ in P(a·z + b·d), for k = 2, …, m."""

    @abstractmethod
    def _partials(self, x: Array) -> Iterator[Array]:
        """∂P in each slot in turn, where the caller changes x in that slot in between."""

    @abstractmethod
    def _singular_vectors(self, slot: int, rng: np.random.Generator) -> Array:
        """The leading left singular vectors of the unfolding along that slot, as rows."""

    def apply(self, *vectors: Array) -> Array:
        image = self._lowered(self._contracted(images_of(self.layout.lifted, vectors)))
        if vectors:
            return like(vectors[0], image)
        return image if self.prefers_complex else image.real

    def apply_to_rows(self, *arrays: Array) -> Array:
        lifted = images_of(lambda rows: self.layout.lifted(rows.T).T, arrays)
        return like(
            arrays[0], np.ascontiguousarray(self._lowered(self._contracted_rows(lifted).T).T)
        )

    def in_plane(self, x: Array, d: Array) -> list[float]:
        mixed = self._mixed_values(self.layout.lifted(x), self.layout.lifted(d)).real.tolist()
        return [self._factor * c / math.comb(self.order, k) for k, c in enumerate(mixed, start=2)]

    def slot_gradients(self, x: Array) -> Iterator[tuple[slice, Array]]:
        layout = self.layout
        if layout.is_multilinear:
            slots = zip(layout.vectors, layout.stars, self._partials(x), strict=True)
            for part, star, partial in slots:
                yield part, like(x, self._factor * (partial if star else partial.conj()))

    def is_real_valued(self) -> bool:
        """Whether P is real and not zero at a generic complex x, as for a Hermitian operator."""
        z = self.layout.lifted(probes(1, 2 * self.n)[0].view(complex))
        terms = z * self._contracted([z] * (self.order - 1))
        return bool(abs(terms.sum().imag) < math.sqrt(EPS) * np.abs(terms).sum())

    def _in_slot(self, x: Array, slot: int) -> Array:
        vector = x[self.layout.vectors[self.layout.vector_of_slot[slot]]]
        return vector.conj() if self.layout.stars[slot] else vector

    def _lowered(self, derivative: Array) -> Array:
        return self._factor * self.layout.lowered(derivative)

    def _times(self, factor: float) -> SymmetricTensor:
        return self._with(_factor=factor * self._factor)

    def candidate_starts(self, rng: np.random.Generator) -> Iterator[Array]:
        """The HOSVD's start, improved by alternating least squares, and then power iterates."""
        layout, dtype = self.layout, complex if self.prefers_complex else float
        first_slots = map(layout.vector_of_slot.index, range(len(layout.lengths)))
        later = [self._basis(slot, rng) for slot in list(first_slots)[1:]]
        if layout.is_multilinear:  # the first sweep replaces the first vector, so any will do
            x = np.concatenate([axis(layout.lengths[0], 0), *(basis[0] for basis in later)])
            sweeps = self._alternating_least_squares(x.astype(dtype))
            for count in _FEW_SWEEPS, _MOST_SWEEPS:
                yield from list(islice(sweeps, count))[-1:]
        bases = [self._basis(0, rng), *later]
        guesses = (
            np.concatenate([basis[min(k, len(basis) - 1)] for basis in bases])
            for k in range(layout.is_multilinear, SINGULAR_VECTORS)
        )
        yield from power_starts(self, chain(guesses, self._guesses(rng)), rng, layout.lengths)

    def _guesses(self, rng: np.random.Generator) -> Iterator[Array]:
        return iter(())

    def _basis(self, slot: int, rng: np.random.Generator) -> Array:
        """The vectors for that slot whose contraction with the array is largest, as rows."""
        basis = self._singular_vectors(slot, rng)
        return basis if self.layout.stars[slot] else basis.conj()

    def _alternating_least_squares(self, x: Array) -> Iterator[Array]:
        """The point after each sweep of exact updates, one slot at a time, until they stall."""
        previous, value = -math.inf, 0.0
        while value - previous > _STALLED * value:
            previous = value
            for part, gradient in self.slot_gradients(x):
                if (value := norm(gradient)) > 0:
                    x[part] = gradient / -value
            yield x.copy()
