"""A matrix whose entries are stored, and the choice of its preconditioner.

The rule is ours. A run starts with diagonal scaling. It builds a factorization or a multigrid
hierarchy once that costs no more than the budget

    spent + min(digits·√κ, 2·diameter),

all counted in iterations. `spent` iterations are done. The rest predicts those to come: conjugate
gradients gain a digit in about √κ steps, but end soon after they have crossed the matrix's graph.
κ is the usual row's off-diagonal sum over the shift. With the first term alone, a run would never
take much more than twice the time of the better choice. The second spares a fine mesh that wait.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from spherepam.checks import Array
from spherepam.linalg._factor import Plan, plan, shifted_inverse, with_diagonal
from spherepam.linalg._multigrid import multigrid
from spherepam.linalg._operator import Domain, HermitianOperator, Inverse, as_inverse
from spherepam.linalg._trace import has_dominant_diagonal, minimize_rayleigh_quotient
from spherepam.linalg._vectors import Entries, Operator, lazy

# Costs, in the units of `Factorization.cost`.
_ITERATION_OVERHEAD, _VECTOR_PASSES = 8e4, 15.0
"""An iteration's fixed cost in Python, and that of its vector arithmetic for each variable."""
_FACTORIZATIONS_PER_SOLVE = 10
"""A solve factors several times, as the shift is searched for and falls."""
_MULTIGRID_COST = 150.0
"""Building the levels, and a solve's cycles, for each entry of the matrix."""

_MIN_ROOT_CONDITION = 5.0
"""Below this √κ, a multigrid cycle costs more diagonally scaled iterations than it saves."""
_WEAK_COUPLING = 2.0
"""With couplings up to this multiple of the shift, κ is at most 5 after diagonal scaling."""
_SPENT_OUTSIDE_A_RUN = 1e4
"""The iterations that a build may cost when it is asked for outside a run: a run's `maxiter`."""
_DIAMETER_PER_VECTOR = 15
"""On a mesh, Lanczos takes about ten steps for each edge of the diameter. Multigrid does not."""

_FEWEST_MESH_NODES = 100
"""With fewer rows, most are at the boundary."""
_BOUNDARY_FRACTION = 0.1
"""Rows beside a boundary have lost some couplings, so their sums may be anything."""
_SMALL_ROW_SUM = 0.1
"""A discrete Laplacian's row sums are mostly below this fraction of its diagonal."""


class StoredMatrix(HermitianOperator):
    """A Hermitian array or CSR array, which nobody else holds."""

    def __init__(self, entries: Any) -> None:
        super().__init__(entries.shape[0], entries.dtype.kind == "c")
        self.entries = entries

    def apply(self, x: Array) -> Array:
        return self.entries @ x

    def apply_to_columns(self, X: Array) -> Array:
        if X.dtype == complex and not self.is_complex:  # real and imaginary parts side by side
            return (self.entries @ np.ascontiguousarray(X).view(float)).view(complex)
        return self.entries @ X

    def diagonal(self) -> Array:
        return self._summary[0]

    def off_diagonal_sums(self) -> Array:
        return self._summary[1]

    @property
    def explicit(self) -> Any:
        return self.entries

    @property
    def has_no_positive_coupling(self) -> bool:  # type: ignore[override]
        return self._summary[2]

    @lazy
    def smooth_levels(self) -> Entries:
        """The row sums, if they nearly vanish as a Laplacian's do; or else `levels`."""
        if self.has_no_positive_coupling or self.is_complex or self.n < _FEWEST_MESH_NODES:
            return self.levels
        sums = self.entries @ np.ones(self.n)
        lowest, median = np.quantile(sums, [_BOUNDARY_FRACTION, 0.5])
        diagonal = np.quantile(self.diagonal(), 0.25)
        is_laplacian = max(median, -lowest) < _SMALL_ROW_SUM * diagonal
        return np.maximum(sums, lowest) if is_laplacian else self.levels

    def approximate_inverse(self, added: Entries, shift: Entries, **hints: Any) -> Operator:
        """A factorization or multigrid if its cost is within the budget, and else a diagonal."""
        diagonal = as_inverse(super().approximate_inverse(added, shift, **hints))
        sums, least = self.off_diagonal_sums(), hints.get("least_shift", shift)
        if sums.max() <= _WEAK_COUPLING * np.min(least):
            return diagonal
        condition = float(np.median(sums[:: 1 + self.n // 1000]) / np.mean(shift))
        predicted = min(hints.get("digits", 0.0) * math.sqrt(condition), 2 * self._plan.diameter)
        budget = hints.get("spent", _SPENT_OUTSIDE_A_RUN) + predicted
        factoring, cycling = self._costs_in_iterations(condition)
        if cycling <= budget and (cycle := self._multigrid(added, shift, condition)):
            return Inverse(cycle, cheap=False)
        if (method := self._plan.factorization) and (method.cheap or factoring <= budget):
            return shifted_inverse(method, self.levels, added, least, shift) or diagonal
        next_cost = cycling if budget < cycling < factoring else factoring
        return replace(diagonal, lifetime=next_cost - budget)

    def inverse_for_columns(self, added: Entries, shift: Entries, **hints: Any) -> Operator:
        return self.approximate_inverse(added, shift, **hints)  # each kind takes a matrix too

    def lowest_state(
        self,
        manifold: Domain,
        tol: float,
        on_product: Callable[[], None] | None = None,
        seconds: float = np.inf,
    ) -> Array | None:
        return minimize_rayleigh_quotient(self, manifold, tol, on_product)

    def suits_lanczos(self, k: int) -> bool:
        return self._plan.diameter <= _DIAMETER_PER_VECTOR * k and not has_dominant_diagonal(
            self, k
        )

    def _costs_in_iterations(self, condition: float) -> tuple[float, float]:
        """What factorizations and multigrid would add to a solve. Infinite where ruled out."""
        # A dense product handles an entry three times as quickly as a sparse one.
        entries = self.entries.nnz if scipy.sparse.issparse(self.entries) else self.n**2 / 3
        iteration = _ITERATION_OVERHEAD + _VECTOR_PASSES * self.n + entries
        method, wide_mesh, _ = self._plan
        factoring = _FACTORIZATIONS_PER_SOLVE * method.cost / iteration if method else math.inf
        cycling = _MULTIGRID_COST * entries / iteration
        pays = wide_mesh and condition > _MIN_ROOT_CONDITION**2 and cycling < factoring
        return factoring, cycling if pays and self._can_coarsen else math.inf

    def _multigrid(self, added: Entries, shift: Entries, condition: float) -> Operator | None:
        diagonal = np.maximum(self.smooth_levels + added, 0) + shift - self.smooth_levels
        entries = scipy.sparse.csr_array(self.entries).real
        return multigrid(entries, diagonal, condition, trusted=self.has_no_positive_coupling)

    @lazy
    def _can_coarsen(self) -> bool:
        """Multigrid follows real couplings that are negative, so on the whole they must be."""
        if self.has_no_positive_coupling or self.is_complex:
            return self.has_no_positive_coupling
        return bool(self.entries.sum() < self.diagonal().sum())

    @lazy
    def _summary(self) -> tuple[Array, Array, bool]:
        diagonal = self.entries.diagonal().real
        if scipy.sparse.issparse(self.entries):
            rest = with_diagonal(self.entries, -diagonal)
            values = rest.data
        else:
            rest = values = self.entries - np.diag(diagonal)
        negative = not (values.real > 0).any() and not (self.is_complex and values.imag.any())
        return diagonal, abs(rest) @ np.ones(self.n), negative

    @lazy
    def _plan(self) -> Plan:
        return plan(self.entries)
