"""What a symmetric tensor must offer, and what follows from it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import combinations_with_replacement, permutations
from typing import Any

import numpy as np

from spherepam._arrays import Array, Entries, Operator, inner, norm, probes
from spherepam._checks import as_number, as_vector, require_memory
from spherepam.tensors._monomials import Monomials


class SymmetricTensor(ABC):
    """A symmetric tensor T of order m and side n, which stands for the form T·xᵐ.

    A subclass sets `order` and `n`, and writes `apply`. Tensors of one order and side can be
    added, subtracted and multiplied by numbers.

    Attributes
    ----------
    order : int
        The number of indices, m.
    n : int
        The range of each index.

    Examples
    --------
    >>> import spherepam as sp
    >>> class Cubes(sp.SymmetricTensor):
    ...     order, n = 3, 2
    ...     def apply(self, y, z):
    ...         return y * z
    >>> (2 * Cubes()).contract([1, 2], [1, 2], [1, 2])
    18.0
    """

    order: int
    n: int

    __array_ufunc__ = None  # so that a NumPy number times a tensor comes to __rmul__

    @abstractmethod
    def apply(self, *vectors: Array) -> Array:
        """Contract with ``order - 1`` arrays of length `n`, which it must not modify."""

    def contract(self, *vectors: Any) -> Any:
        """Contract with `order` vectors to get a number, or with one fewer to get a vector."""
        if len(vectors) not in (self.order, self.order - 1):
            raise ValueError(
                f"A tensor of order {self.order} contracts with {self.order} or "
                f"{self.order - 1} vectors, but got {len(vectors)}"
            )
        complex_ok = self._takes_complex
        clean = [as_vector(v, "each of vectors", self.n, complex_ok=complex_ok) for v in vectors]
        dtype = np.result_type(float, *clean)
        image = np.array(self.apply(*(v.astype(dtype) for v in clean[: self.order - 1])))
        return image if len(clean) < self.order else inner(image, clean[-1])

    def to_dense(self) -> Array:
        """All nᵐ entries, as an array. It is refused if that would not fit in memory."""
        require_memory(16 * self.n**self.order, f"to_dense() of {self!r}")
        return self._dense()

    def norm(self) -> float:
        """The Frobenius norm: the square root of the sum of all squared entries."""
        monomials = self._monomials()
        return norm(self.to_dense().ravel()) if monomials is None else monomials.norm()

    def __add__(self, other: SymmetricTensor) -> SymmetricTensor:
        if not isinstance(other, SymmetricTensor):
            return NotImplemented
        if (self.order, self.n) != (other.order, other.n):
            raise ValueError(f"Tensors in a sum need the same order and n: {self!r}, {other!r}")
        return self._plus(other)

    def __sub__(self, other: SymmetricTensor) -> SymmetricTensor:
        return self + -other if isinstance(other, SymmetricTensor) else NotImplemented

    def __mul__(self, factor: float) -> SymmetricTensor:
        if isinstance(factor, SymmetricTensor):
            return NotImplemented
        return self._times(as_number(factor, "a tensor's factor"))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> SymmetricTensor:
        return self * (1 / as_number(divisor, "a tensor's divisor"))

    def __neg__(self) -> SymmetricTensor:
        return self._times(-1.0)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of order {self.order}, n={self.n}{self._storage()}>"

    # Below are sound defaults, which a class overrides where its storage allows better.

    @property
    def _acts_on_density(self) -> bool:
        """Whether the form depends on |x|² alone."""
        return False

    @property
    def _takes_complex(self) -> bool:
        return self._acts_on_density

    @property
    def _diagonal(self) -> Entries | None:
        """The weights w, if the form is Σ wᵢ|xᵢ|ᵐ."""
        return None

    @property
    def _has_cheap_hessian(self) -> bool:
        """Whether products with `_linearized` cost far less than a contraction."""
        return False

    def _is_zero(self) -> bool:
        return not np.any(self._sizes(1.0))

    def _storage(self) -> str:
        return ""

    def _plus(self, other: SymmetricTensor) -> SymmetricTensor:
        return Combination([*self._terms(), *other._terms()])

    def _times(self, factor: float) -> SymmetricTensor:
        return Combination((factor * weight, term) for weight, term in self._terms())

    def _terms(self) -> list[tuple[float, SymmetricTensor]]:
        return [(1.0, self)]

    def _monomials(self) -> Monomials | None:
        """The form's terms, if they are few."""
        return None

    def _dense(self) -> Array:
        if (monomials := self._monomials()) is not None:
            return monomials.dense(self.n)
        dense, axes = np.empty((self.n,) * self.order), np.eye(self.n)
        for index in combinations_with_replacement(range(self.n), self.order - 1):
            fibre = self.apply(*(axes[i] for i in index))
            for permuted in set(permutations(index)):
                dense[permuted] = fibre
        return dense

    def _linearized(self, x: Array) -> Operator:
        """The map p ↦ T·xᵐ⁻²·p, for many products at one x."""
        return lambda p: self.apply(*[x] * (self.order - 2), p)

    def _diagonal_model(self, x: Array, image: Array) -> tuple[Entries, float]:
        """A diagonal near the matrix T·xᵐ⁻², and the size of what it misses; image = T·xᵐ⁻¹."""
        return 0.0, norm(image) / (norm(x) or 1.0)

    def _in_plane(self, x: Array, d: Array) -> list[float]:
        """T·xᵐ⁻ᵏ·dᵏ for k = 2, …, m, where m is 3 or 4."""
        far = self.apply(*[d] * (self.order - 1))
        near = [inner(self.apply(x, x, d), d)] if self.order == 4 else []
        return [*near, inner(far, x), inner(far, d)]

    def _sizes(self, radius: float) -> Entries:
        """The usual size of each entry of T·xᵐ⁻¹ on a sphere, times √n."""
        points = probes(2, self.n) * (radius / math.sqrt(self.n))
        images = [np.abs(self.apply(*[x] * (self.order - 1))) for x in points]
        return np.maximum(*images) * math.sqrt(self.n)


class Combination(SymmetricTensor):
    """A weighted sum of tensors, each kept in its own storage."""

    def __init__(self, terms: Iterable[tuple[float, SymmetricTensor]]) -> None:
        self.terms = list(terms)
        self.order, self.n = self.terms[0][1].order, self.terms[0][1].n

    def apply(self, *vectors: Array) -> Array:
        return self._weighted(term.apply(*vectors) for _, term in self.terms)

    def norm(self) -> float:
        if len(self.terms) == 1:
            return abs(self.terms[0][0]) * self.terms[0][1].norm()
        return super().norm()

    def __repr__(self) -> str:
        return " + ".join(f"{w:g} * {term!r}" if w != 1 else repr(term) for w, term in self.terms)

    def _weighted(self, values: Iterable[Any]) -> Any:
        return sum(weight * value for (weight, _), value in zip(self.terms, values, strict=True))

    @property
    def _acts_on_density(self) -> bool:
        return all(term._acts_on_density for _, term in self.terms)

    def _terms(self) -> list[tuple[float, SymmetricTensor]]:
        return self.terms

    def _monomials(self) -> Monomials | None:
        indices, values = [], []
        for weight, term in self.terms:
            if (monomials := term._monomials()) is None:
                return None
            indices.append(monomials.indices)
            values.append(weight * monomials.values)
        return Monomials(np.concatenate(indices), np.concatenate(values))

    def _dense(self) -> Array:
        return self._weighted(term._dense() for _, term in self.terms)

    def _linearized(self, x: Array) -> Operator:
        maps = [term._linearized(x) for _, term in self.terms]
        return lambda p: self._weighted(product(p) for product in maps)

    def _diagonal_model(self, x: Array, image: Array) -> tuple[Entries, float]:
        models = [t._diagonal_model(x, t.apply(*[x] * (t.order - 1))) for _, t in self.terms]
        missed = sum(abs(w) * model[1] for (w, _), model in zip(self.terms, models, strict=True))
        return self._weighted(model[0] for model in models), missed
