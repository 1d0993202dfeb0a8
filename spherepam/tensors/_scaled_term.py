"""A multiple of a term of any kind."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import Entries, Work, lazy
from spherepam.manifolds import Manifold
from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._term import Expansion, ObjectiveTerm, Plane


def scaled_term(term: ObjectiveTerm, factor: float) -> ObjectiveTerm:
    """factor·term, in the term's own storage."""
    if isinstance(term, SymmetricTensor):
        return factor * term
    if isinstance(term, ScaledTerm):
        return scaled_term(term.term, factor * term.factor)
    signed = -term if factor < 0 else term
    return signed if abs(factor) == 1 else ScaledTerm(signed, abs(factor))


class ScaledTerm(ObjectiveTerm):
    """factor·term for a factor ≥ 0, which changes nothing that is known of the term's shape."""

    term: ObjectiveTerm
    factor: float

    def __init__(self, term: ObjectiveTerm, factor: float) -> None:
        self.term, self.factor, self.n = term, factor, term.n
        self.takes_complex, self.prefers_complex = term.takes_complex, term.prefers_complex
        self.acts_on_density, self.operation_count = term.acts_on_density, term.operation_count
        self.has_cheap_hessian = term.has_cheap_hessian
        self.is_sum_of_squares = getattr(term, "is_sum_of_squares", False)
        self.least_value = None if term.least_value is None else factor * term.least_value

    @property
    def has_cheap_line_search(self) -> bool:
        return self.term.has_cheap_line_search

    def expansion_at(self, x: Array, work: Work) -> Expansion:
        return _ScaledExpansion(self.term.expansion_at(x, work), self.factor)

    def gradient_sizes(self, radius: float) -> Entries:
        return self.factor * self.term.gradient_sizes(radius)

    def candidate_starts(self, rng: np.random.Generator) -> Iterable[Array]:
        return self.term.candidate_starts(rng)

    def placed_on(self, manifold: Manifold) -> ObjectiveTerm:
        return ScaledTerm(self.term.placed_on(manifold), self.factor)

    def disagreement(self, x: Array) -> str:
        return self.term.disagreement(x)

    def homogeneous_parts(self) -> tuple[float, list[Any]] | None:
        if (split := self.term.homogeneous_parts()) is None:
            return None
        return self.factor * split[0], [self.factor * part for part in split[1]]

    def __neg__(self) -> ObjectiveTerm:
        return ScaledTerm(-self.term, self.factor)

    def __repr__(self) -> str:
        return f"{self.factor:g} * {self.term!r}"


class _ScaledExpansion(Expansion):
    def __init__(self, own: Expansion, factor: float) -> None:
        super().__init__(own.x, own.work)
        self._own, self._factor = own, factor

    @lazy
    def value(self) -> float:
        return self._factor * self._own.value

    @lazy
    def gradient(self) -> Array:
        return self._factor * self._own.gradient

    @lazy
    def along_x(self) -> Array:
        return self._factor * self._own.along_x

    def hessp(self, p: Array) -> Array:
        return self._factor * self._own.hessp(p)

    def diagonal_model(self) -> tuple[Entries, float | None]:
        diagonal, rest = self._own.diagonal_model()
        return self._factor * diagonal, None if rest is None else self._factor * rest

    def in_plane(self, d: Array) -> Plane:
        forms, is_exact, own_at = self._own.in_plane(d)

        def expansion_at(a: float, b: float, y: Array) -> Expansion:
            assert own_at is not None
            return _ScaledExpansion(own_at(a, b, y), self._factor)

        scaled = [[self._factor * c for c in form] for form in forms]
        return Plane(scaled, is_exact, own_at and expansion_at)
