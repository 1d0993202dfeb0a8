"""The objective f as a list of terms, checked once and then trusted."""

from __future__ import annotations

import operator
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from spherepam.checks import Array, as_number, as_vector, describe, frozen
from spherepam.linalg import (
    Entries,
    HermitianOperator,
    lazy,
    least,
    operator_sum,
    over_real_coordinates,
    scaled_operator,
)
from spherepam.manifolds import Manifold, real_length
from spherepam.problem.constraints import Penalty
from spherepam.tensors import (
    DenseTensor,
    HomogenizedTensor,
    IntensityTerm,
    MatrixOnComplexPoints,
    MatrixTensor,
    ObjectiveTerm,
    OnComplexPoints,
    RealCoordinates,
    ScaledTerm,
    SymmetricTensor,
    as_quadratic,
    as_tensor,
    scaled_term,
)

_NAME_OF_DEGREE = {4: "quartic", 3: "cubic", 2: "quadratic", 1: "linear"}


@dataclass(frozen=True, eq=False)
class Objective:
    """f(x) = Σ terms + xᴴ·matrix·x + Re(linearᴴx) + constant.

    The quadratic part stands apart, because the preconditioner is built from it. `terms` holds the
    rest: one tensor for each degree above two, highest first, and then any other terms.
    """

    terms: tuple[ObjectiveTerm, ...]
    matrix: HermitianOperator | None
    linear: Array | None
    constant: float
    is_hermitian: bool = True
    """False if `matrix` acts on the real coordinates of complex points: B(i·x) is not i·Bx."""
    lacks_penalty: bool = False
    """Whether the problem has constraints beyond sign bounds, and no term stands for them."""

    @classmethod
    def checked(
        cls, quartic: Any, cubic: Any, quadratic: Any, linear: Any, constant: Any, terms: Any
    ) -> Objective:
        """From the arguments of `Problem`."""
        named = [] if quartic is None else [as_tensor(quartic, "quartic", 4)]
        named += [] if cubic is None else [as_tensor(cubic, "cubic", 3)]
        if isinstance(linear, SymmetricTensor):
            linear = as_tensor(linear, "linear", 1).contract()
        objective = cls(
            tuple(named),
            None if quadratic is None else as_quadratic(quadratic, "quadratic"),
            None if linear is None else as_vector(linear, "linear", complex_ok=True),
            as_number(constant, "constant"),
        )
        more = _as_terms(terms)
        return objective._plus(more) if more else objective

    @lazy
    def tensors(self) -> list[SymmetricTensor]:
        """Those of the terms that are forms."""
        return [term for term in self.terms if isinstance(term, SymmetricTensor)]

    @lazy
    def quartic(self) -> SymmetricTensor | None:
        """The tensor of order four, or None."""
        return next((T for T in self.tensors if T.order == 4), None)

    @lazy
    def cubic(self) -> SymmetricTensor | None:
        """The tensor of order three, or None."""
        return next((T for T in self.tensors if T.order == 3), None)

    @lazy
    def is_contracted(self) -> list[bool]:
        """For each term: whether it is the quartic or the cubic, which PAM's blocks contract."""
        return [term is self.quartic or term is self.cubic for term in self.terms]

    @lazy
    def degree(self) -> int | None:
        """That of the highest term, or None if f is not known to be a polynomial."""
        f = self.expanded()
        if len(f.tensors) < len(f.terms):
            return None
        lower = 2 if f.matrix is not None else int(f.linear is not None)
        return max((T.order for T in f.tensors), default=lower)

    @lazy
    def ignores_signs(self) -> bool:
        """Whether every term but the quadratic one depends on |x|² alone."""
        is_even = self.linear is None and self.is_hermitian
        return is_even and all(term.acts_on_density for term in self.terms)

    @lazy
    def theta(self) -> Entries | None:
        """θ, if f = θ/2·Σ|xᵢ|⁴ + xᴴBx + constant with θ ≥ 0."""
        if not self.ignores_signs or any(term is not self.quartic for term in self.terms):
            return None
        weights = 0.0 if self.quartic is None else self.quartic.diagonal_weights
        return None if weights is None or least(weights) < 0 else 2 * weights

    def expanded(self) -> Objective:
        """The same f, with every term that is a polynomial split into its degrees."""
        return self if len(self.tensors) == len(self.terms) else self._expanded or self

    def as_quartic(self, user: str, remedy: str) -> Objective:
        """`expanded`, for a `user` that needs a polynomial of degree at most four."""
        if self.degree is None or self.degree > 4:
            found = f"degree {self.degree}" if self.degree else "a term that is no polynomial"
            if isinstance(self.terms[-1], Penalty):
                found = "constraints other than sign bounds, whose penalty is no polynomial"
            raise ValueError(
                f"{user} needs a polynomial of degree at most four (a quartic), but f has {found}. "
                + remedy
            )
        return self.expanded()

    def summary(self) -> str:
        """Which terms there are, in words."""
        f = self.expanded()
        names = [*dict.fromkeys(map(name_of, f.terms))]
        names += ["quadratic"] * (f.matrix is not None) + ["linear"] * (f.linear is not None)
        *others, last = names + ["constant"] * (f.constant != 0 or not names)
        return f"{', '.join(others)} and {last} terms" if others else f"a {last} term"

    def times(self, factor: float) -> Objective:
        """The objective factor·f."""
        return Objective(
            tuple(scaled_term(term, factor) for term in self.terms),
            None if self.matrix is None else scaled_operator(self.matrix, factor),
            None if self.linear is None else frozen(factor * self.linear),
            factor * self.constant,
        )

    def plus(self, other: Objective) -> Objective:
        """The sum of two objectives on one manifold. Sides n and 2n together give 2n."""
        terms = [*self.terms, *other.terms]
        tensors = [T for T in terms if isinstance(T, SymmetricTensor)]
        longer = {T.order: T.n for T in sorted(tensors, key=lambda T: T.n)}
        terms = [
            RealCoordinates(T) if isinstance(T, SymmetricTensor) and T.n < longer[T.order] else T
            for T in terms
        ]
        matrices = [f.matrix for f in (self, other) if f.matrix is not None]
        side = max((B.n for B in matrices), default=0)
        matrices = [B if B.n == side else over_real_coordinates(B) for B in matrices]
        vectors = [f.linear for f in (self, other) if f.linear is not None]
        side = max(map(len, vectors), default=0)
        vectors = [c if len(c) == side else c.astype(complex).view(float) for c in vectors]
        matrix = reduce(operator_sum, matrices) if matrices else None
        linear = frozen(np.sum(vectors, axis=0)) if vectors else None
        return Objective((), matrix, linear, self.constant + other.constant)._plus(terms)

    def homogenized(self, manifold: Manifold) -> HomogenizedTensor:
        """The tensor T_f, over real coordinates."""
        if self.degree is None:
            raise ValueError("f has a term that is no polynomial, so it has no tensor")
        f, variables = self.expanded(), real_length(manifold)
        parts = f.tensors + ([] if f.matrix is None else [MatrixTensor(f.matrix)])
        parts = [part if part.n == variables else RealCoordinates(part) for part in parts]
        if (c := f.linear) is not None:
            parts.append(DenseTensor(c if len(c) == variables else c.astype(complex).view(float)))
        return HomogenizedTensor(f.constant, parts, variables)

    def placed_on(self, manifold: Manifold) -> Objective:
        """The same f, once each term knows the manifold, and has not refused it."""
        return replace(self, terms=tuple(term.placed_on(manifold) for term in self.terms))

    def on(self, manifold: Manifold) -> Objective:
        """The same f, with each coefficient of side 2n made to act on complex points."""
        n, B, c = manifold.n, self.matrix, self.linear
        terms = tuple(
            OnComplexPoints(term) if isinstance(term, SymmetricTensor) and term.n != n else term
            for term in self.terms
        )
        matrix = B if B is None or B.n == n else MatrixOnComplexPoints(B)
        linear = c if c is None or len(c) == n else c.view(complex)
        return Objective(terms, matrix, linear, self.constant, is_hermitian=matrix is B)

    @lazy
    def _expanded(self) -> Objective | None:
        parts: list[ObjectiveTerm] = []
        kept, constant = [], self.constant
        for term in self.terms:
            if isinstance(term, SymmetricTensor) or (split := term.homogeneous_parts()) is None:
                kept.append(term)
            else:
                constant, parts = constant + split[0], parts + split[1]
        return replace(self, terms=tuple(kept), constant=constant)._plus(parts) if parts else None

    def _plus(self, more: list[ObjectiveTerm]) -> Objective:
        """f with more terms. Tensors of one order are summed."""
        by_order: dict[int, list[SymmetricTensor]] = {}
        others, matrix, linear = [], self.matrix, self.linear
        for term in (*self.terms, *more):
            if isinstance(term, SymmetricTensor):
                by_order.setdefault(term.order, []).append(term)
            else:
                others.append(term)
        for tensor in by_order.pop(2, []):
            matrix = _sum_of_matrices(matrix, tensor)
        for tensor in by_order.pop(1, []):
            _require_one_side(tensor, None if linear is None else len(linear))
            linear = frozen(tensor.contract() + (0 if linear is None else linear))
        tensors = [reduce(operator.add, by_order[m]) for m in sorted(by_order, reverse=True)]
        return replace(self, terms=(*tensors, *others), matrix=matrix, linear=linear)


def name_of(term: ObjectiveTerm) -> str:
    """What a message calls a term."""
    term = term.term if isinstance(term, ScaledTerm) else term
    if isinstance(term, SymmetricTensor):
        return _NAME_OF_DEGREE.get(term.order, f"degree-{term.order}")
    return "intensities" if isinstance(term, IntensityTerm) else "smooth"


def _as_terms(terms: Any) -> list[ObjectiveTerm]:
    if isinstance(terms, ObjectiveTerm):
        terms = [terms]
    if not isinstance(terms, Iterable) or hasattr(terms, "shape"):
        raise TypeError(
            f"terms must be a list of SymmetricTensors and SmoothTerms, but got {describe(terms)}"
        )
    checked = []
    for k, term in enumerate(terms):
        if isinstance(term, ObjectiveTerm) and not isinstance(term, SymmetricTensor):
            checked.append(term)
        elif callable(term):
            raise TypeError(f"terms[{k}] is a plain function; pass SmoothTerm(fun, n) for it")
        else:
            checked.append(as_tensor(term, f"terms[{k}]"))
    return checked


def _sum_of_matrices(A: HermitianOperator | None, tensor: SymmetricTensor) -> HermitianOperator:
    B = tensor.matrix if isinstance(tensor, MatrixTensor) else as_quadratic(tensor, "terms")
    if A is None:
        return B
    _require_one_side(tensor, A.n)
    return operator_sum(A, B)


def _require_one_side(tensor: SymmetricTensor, n: int | None) -> None:
    if n not in (None, tensor.n):
        raise ValueError(
            f"Shapes must agree on the number of variables, but terms holds {tensor!r}, and the "
            f"other {name_of(tensor)} term has n={n}"
        )
