"""A block of a batch as coefficients of monomials, and as the function of a `Stack`.

Each entry of the Hessian of a form of degree m is a form of degree m − 2. So the Hessians of all
rows take one matrix product with their monomials, and Euler's identity gives the rest:

    ∇g = ∇²g·x / (m − 1),   g = xᵀ∇g / m.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import combinations_with_replacement, product
from typing import Any, Self

import numpy as np
import scipy.sparse

from spherepam.checks import Array
from spherepam.linalg import Operator, Work, lazy
from spherepam.problem._problem import Problem
from spherepam.problem._rows import Evaluation, row_dots, row_products
from spherepam.problem._run import Run
from spherepam.tensors import DiagonalTensor


class Monomials:
    """All those of one degree in n variables."""

    def __init__(self, n: int, degree: int) -> None:
        self.n, self.degree = n, degree
        rows = list(combinations_with_replacement(range(n), degree))
        self._indices = np.array(rows, int).reshape(len(rows), degree)
        self.places = {self._powers(row): k for k, row in enumerate(rows)}
        """The number of each, by its exponents."""
        orderings = [math.prod(map(math.factorial, powers)) for powers in self.places]
        self.weights = np.sqrt(np.array(orderings, float) / math.factorial(degree))
        """They turn the coefficients' norm into the symmetric tensor's, which bounds the form."""

    def __len__(self) -> int:
        return len(self._indices)

    def at(self, x: Array) -> Array:
        """A row of values for each point."""
        columns, values = x.T.copy(), np.ones((len(self), len(x)))
        for index in self._indices.T:
            values *= columns[index]
        return values.T

    def collected(self, arrays: Array) -> Array:
        """The coefficients of the forms of some arrays, which need not be symmetric."""
        return arrays.reshape(len(arrays), -1) @ self._collector

    def hessians(self, coefficients: Array) -> Array:
        """For each form, the coefficients of its Hessian: a row of n² for each monomial."""
        places, factors = self._differentiation
        return coefficients[:, places] * factors

    @lazy
    def _collector(self) -> Any:
        entries = product(range(self.n), repeat=self.degree)
        places = [self.places[self._powers(entry)] for entry in entries]
        return scipy.sparse.csr_array((np.ones(len(places)), (range(len(places)), places)))

    @lazy
    def _differentiation(self) -> tuple[Array, Array]:
        places, factors = [], []
        for row in monomials_of(self.n, self.degree - 2)._indices.tolist():
            for i, j in product(range(self.n), repeat=2):
                powers = self._powers([*row, i, j])
                places.append(self.places[powers])
                factors.append(powers[i] * (powers[j] - (i == j)))
        return np.reshape(places, (-1, self.n**2)), np.reshape(factors, (-1, self.n**2))

    def _powers(self, indices: Any) -> tuple[int, ...]:
        return tuple(map(list(indices).count, range(self.n)))


monomials_of = lru_cache(maxsize=64)(Monomials)


@dataclass(frozen=True)
class Polynomials:
    """For each degree that occurs, and for 0, a row of coefficients for each entry."""

    n: int
    by_degree: dict[int, Array]

    def __len__(self) -> int:
        return len(self.by_degree[0])

    def __getitem__(self, entries: Array) -> Polynomials:
        return replace(self, by_degree={m: c[entries] for m, c in self.by_degree.items()})

    @property
    def forms(self) -> dict[int, Array]:
        """All but the constants."""
        return {degree: c for degree, c in self.by_degree.items() if degree}

    def values_at(self, x: Array) -> Array:
        """Each entry at its own point."""
        parts = (row_dots(c, monomials_of(self.n, m).at(x)) for m, c in self.by_degree.items())
        return sum(parts, np.zeros(len(x)))

    def sizes(self) -> Array:
        """A bound on each entry's terms on the unit sphere, without the constant."""
        total = np.zeros(len(self))
        for degree, c in self.forms.items():
            largest = np.abs(c).max(axis=1) + 1e-300  # or the squares might overflow
            weighted = c * monomials_of(self.n, degree).weights / largest[:, None]
            total += largest * np.sqrt(row_dots(weighted, weighted))
        return total

    def over(self, sizes: Array) -> Polynomials:
        """Each entry divided by its size, and without its constant."""
        forms = {degree: c / sizes[:, None] for degree, c in self.forms.items()}
        return replace(self, by_degree={0: np.zeros((len(self), 1)), **forms})

    def problem(self, entry: int) -> Problem:
        """One of them."""
        terms = {
            powers: float(c[entry, k])
            for degree, c in self.by_degree.items()
            for powers, k in monomials_of(self.n, degree).places.items()
        }
        return Problem.from_polynomial(terms)

    def run(self) -> Run:
        """One whose typical sizes are those of entries of size 1."""
        template = _template(self.n, tuple(sorted(self.forms)))
        run = template._current_run()
        run.scale = copy.copy(run.scale)
        run.scale.size, run.scale.spread = float(max(self.forms, default=1)), 0.0
        return run


@lru_cache(maxsize=16)
def _template(n: int, degrees: tuple[int, ...]) -> Problem:
    return Problem(
        quadratic=np.zeros((n, n)) if 2 in degrees else None,
        linear=np.zeros(n) if 1 in degrees or not degrees else None,
        terms=[DiagonalTensor(np.ones(n), order=m) for m in degrees if m > 2],
    )


class BatchFunction:
    """The `RowFunction` whose row k is the entry ``entries[k]``."""

    constant = 0.0

    def __init__(self, polynomials: Polynomials, entries: Array, work: Work) -> None:
        self._variables, self._work, forms = polynomials.n, work, polynomials.forms
        self._tables = {
            m: monomials_of(self._variables, m).hessians(c) for m, c in forms.items() if m > 2
        }
        self._all_linear = forms.get(1)
        self._all_B = None
        if 2 in forms:
            self._all_B = (
                monomials_of(self._variables, 2)
                .hessians(forms[2] / 2)
                .reshape(-1, self._variables, self._variables)
            )
        self._count = len(polynomials)
        self._take(entries)

    def for_rows(self, rows: Array) -> Self:
        part = copy.copy(self)
        part._take(self._entries[rows])
        return part

    @property
    def linear(self) -> Array | None:
        return None if self._all_linear is None else self._all_linear[self._entries]

    def evaluate(self, x: Array) -> Evaluation:
        Bx = self.times_B(x)
        varying, jac, matrices = row_dots(x, Bx), 2 * Bx, None
        if (linear := self.linear) is not None:
            varying += row_dots(x, linear)
            jac += linear
        for degree in self._tables:
            own = self._hessians(degree, x)
            gradient = row_products(own, x) / (degree - 1)
            varying += row_dots(x, gradient) / degree
            jac += gradient
            matrices = own if matrices is None else matrices + own
        if matrices is None:
            matrices = np.zeros((len(x), self._variables, self._variables))
        return Evaluation(Bx, varying, jac, matrices)

    def times_B(self, v: Array) -> Array:
        if self._all_B is None:
            return np.zeros_like(v)
        self._work.nmatvec += len(v)
        return row_products(self._all_B[self._entries], v)

    def higher_hessp(self, x: Array, p: Array) -> Array:
        products = (row_products(self._hessians(degree, x), p) for degree in self._tables)
        return sum(products, np.zeros_like(p))

    def split_terms(self) -> tuple[Self, Self | None]:
        if max(self._tables, default=0) <= 4:
            return self, None
        contracted, rest = copy.copy(self), copy.copy(self)
        for part, is_low in (contracted, True), (rest, False):
            part._tables = {m: table for m, table in self._tables.items() if (m <= 4) == is_low}
            part._all_linear = part._all_B = None
        return contracted, rest

    def contracted_with(self, y: Array, z: Array) -> Operator:
        matrices, rest = np.zeros((len(y), self._variables, self._variables)), np.zeros_like(y)
        if 4 in self._tables:  # 12·T(y, z, ·, ·), by polarization
            matrices += (self._hessians(4, y + z) - self._hessians(4, y - z)) / 12
        if 3 in self._tables:
            with_y = self._hessians(3, y) / 6
            matrices += with_y + self._hessians(3, z) / 6
            rest = row_products(with_y, z)
        return lambda w: row_products(matrices, w) + rest

    def _take(self, entries: Array) -> None:
        self._entries, each = entries, len(entries) // max(self._count, 1)
        self._is_regular = np.array_equal(entries, np.arange(self._count).repeat(each))
        """Whether all entries have equally many rows, so that no table need be gathered."""

    def _hessians(self, degree: int, x: Array) -> Array:
        self._work.ncontract += len(x)
        monomials, table = monomials_of(self._variables, degree - 2).at(x), self._tables[degree]
        if self._is_regular and len(x) > self._count:
            flat = monomials.reshape(self._count, -1, monomials.shape[1]) @ table
        else:
            flat = np.einsum("km,kmi->ki", monomials, table[self._entries])
        return flat.reshape(len(x), self._variables, self._variables)
