"""What solvers ask of a tensor. Everything follows from `apply`, unless it is overridden."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from spherepam.checks import (
    Array,
)
from spherepam.linalg import (
    Entries,
    Operator,
    images_of,
    inner,
    lazy,
    probes,
)
from spherepam.tensors._term import ObjectiveTerm


class Contractions(ObjectiveTerm):
    """The numerical members of `SymmetricTensor`, which documents the attributes."""

    order: int

    diagonal_weights: Entries | None = None
    density_coupling: Any = None
    fourth_powers: Any = None
    has_cheap_matrices: bool = False

    @abstractmethod
    def apply(self, *vectors: Array) -> Array:
        """Contract with ``order - 1`` arrays of length `n`, which it must not modify."""

    @lazy
    def has_cheap_hessian(self) -> bool:
        return self.has_cheap_matrices

    @lazy
    def acts_on_density(self) -> bool:
        is_diagonal = self.order == 4 and self.diagonal_weights is not None
        return is_diagonal or self.density_coupling is not None

    def gradient_sizes(self, radius: float) -> Entries:
        """The order times `typical_sizes`."""
        return self.order * self.typical_sizes(radius)

    def apply_to_rows(self, *arrays: Array) -> Array:
        """`apply` for each row of ``order - 1`` arrays. Write it to let starts run together."""
        rows = zip(*images_of(list, arrays), strict=True)
        return np.array([self.apply(*vectors) for vectors in rows])

    def linearized(self, x: Array) -> Operator:
        """The map p ↦ T·xᵐ⁻²·p, for many Hessian products at one x."""
        return lambda p: self.apply(*[x] * (self.order - 2), p)

    def in_plane(self, x: Array, d: Array) -> list[float]:
        """T·xᵐ⁻ᵏ·dᵏ for k = 2, …, m, which an exact line search needs."""
        m, values = self.order, []
        for k in range(m - 1, 0, -2):  # one contraction gives the values for k + 1 and k
            image = self.apply(*[x] * (m - 1 - k), *[d] * k)
            values += [inner(image, d), inner(image, x)]
        return values[: m - 1][::-1]

    def diagonal_model(self, x: Array) -> tuple[Entries, float | None]:
        """For the preconditioner: a diagonal near the matrix T·xᵐ⁻², and the size of the rest.

        With None for that size, it is measured along x.
        """
        if self.diagonal_weights is None or x.dtype.kind == "c":
            return 0.0, None
        return math.prod([x] * (self.order - 2), start=self.diagonal_weights), 0.0

    def typical_sizes(self, radius: float) -> Entries:
        """The usual size of each entry of T·xᵐ⁻¹ where ‖x‖ = radius, times √n."""
        points = probes(2, self.n) * (radius / math.sqrt(self.n))
        images = [np.abs(image_at(self, x)) for x in points]
        return np.maximum(*images) * math.sqrt(self.n)

    def pair_matrices(self, y: Array, z: Array) -> Array:
        """The n×n matrices T(y, z, …, z, ·, ·), with m − 2 vectors, for each row of y and z.

        For a cubic they are T(y, ·, ·). It is called only if `has_cheap_matrices`.
        """
        raise NotImplementedError(f"{type(self).__name__} has no cheap matrices")

    def slot_gradients(self, x: Array) -> Iterator[tuple[slice, Array]]:
        """If the form is linear in each of several parts of x: each part, and the gradient in it.

        The caller changes that part of x, in place, before it asks for the next.
        """
        return iter(())

    def as_monomials(self) -> tuple[Array, Array] | None:
        """The form's terms, if they are few: `indices` and `values`, as in `SparseTensor`."""
        return None


def image_at(tensor: Contractions, x: Array) -> Array:
    """T·xᵐ⁻¹: the form's gradient, divided by m."""
    return tensor.apply(*[x] * (tensor.order - 1))
