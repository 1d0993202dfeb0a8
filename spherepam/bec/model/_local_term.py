"""The terms ∫e(ρ), as a term of a `Problem` in x = φ·√h, where h is the cell volume.

With ρ = Σⱼ|xⱼ|²/h and the unit spinor u = x/√(hρ), both at each point,

    g(x) = h·Σ e(ρ),    ∇g = 2e′·x,    ∇²g·p = 2e′·p + 4ρe″·u·Re(uᴴp).

Only e′ and ρe″ occur. They stay finite as ρ → 0 where e″ does not, as for e = ρ^(3/2).

A term that is `per_component` has ρⱼ = |xⱼ|²/h, the phases uⱼ = xⱼ/|xⱼ| and Sⱼₖ = √(ρⱼρₖ)·∂ⱼ∂ₖe:

    (∇²g·p)ⱼ = 2∂ⱼe·pⱼ + 4uⱼ·Σₖ Sⱼₖ·Re(ūₖ·pₖ).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spherepam.bec.terms import Term, at_fractions, floored, mean_density
from spherepam.checks import Array
from spherepam.linalg import Entries, Work, lazy, norm, overlap
from spherepam.tensors import Expansion, ObjectiveTerm


def summed_equation_of_state(
    terms: Sequence[Term], density: Array, fractions: Array | None = None
) -> tuple[Array, Array, Array]:
    """e, e′ and ρ·e″ of the terms' sum, at densities that may be zero.

    With the components' `fractions` they are total densities, and else what the terms take.
    """
    if not terms:
        return 0 * density, 0 * density, 0 * density
    positive = floored(density, terms[0].grid)
    with np.errstate(all="ignore"):  # a value that is not finite becomes the solver's status
        first, *others = (
            t.equation_of_state(positive)
            if fractions is None
            else at_fractions(t, positive, fractions)
            for t in terms
        )
        energy, mu, stiffness = (sum(rest, own) for own, *rest in zip(first, *others, strict=True))
    return energy, mu, stiffness


class LocalTerm(ObjectiveTerm):
    """The sum of the terms that have an `equation_of_state`, times a `sign`.

    All of them are `per_component`, or none.
    """

    takes_complex = acts_on_density = True

    def __init__(self, terms: Sequence[Term], sign: float = 1.0) -> None:
        self.terms, self.sign, self.grid = terms, sign, terms[0].grid
        self.layout = (terms[0].components, math.prod(self.grid.shape))
        self.n = math.prod(self.layout)

    def expansion_at(self, x: Array, work: Work) -> Expansion:
        kind = _ComponentExpansion if self.terms[0].per_component else _LocalExpansion
        return kind(self, x, work)

    def gradient_sizes(self, radius: float) -> Entries:
        uniform = np.array([radius**2 * mean_density(self.grid)])
        equal = np.full(self.layout[0], 1 / self.layout[0])
        _, mu, stiffness = summed_equation_of_state(self.terms, uniform, equal)
        return 2 * radius * float(np.nan_to_num(np.abs([mu, stiffness]).max(), posinf=0))

    def __neg__(self) -> LocalTerm:
        return LocalTerm(self.terms, -self.sign)

    def __repr__(self) -> str:
        return f"<local energy of {self.n} variables: {', '.join(t.name for t in self.terms)}>"


class _LocalExpansion(Expansion):
    def __init__(self, term: LocalTerm, x: Array, work: Work) -> None:
        super().__init__(x, work)
        work.ncontract += 1
        self._grid, self._fields = term.grid, x.reshape(term.layout)
        self._density = overlap(self._fields, self._fields)
        if not term.terms[0].per_component:
            self._density = self._density.sum(axis=0)
        self._density = self._density / term.grid.cell_volume
        parts = summed_equation_of_state(term.terms, self._density)
        energy, self._mu, self._stiffness = parts if term.sign > 0 else (-part for part in parts)
        self.value = float(energy.sum()) * term.grid.cell_volume
        self.gradient = (2 * self._mu * self._fields).reshape(-1)

    def hessp(self, p: Array) -> Array:
        self.work.ncontract += 1
        change, u = p.reshape(self._fields.shape), self._spinor
        along_u = 4 * self._coupled(overlap(u, change))
        return (2 * self._mu * change + along_u * u).reshape(-1)

    def diagonal_model(self) -> tuple[Entries, float]:
        """The diagonal of ∇²g, averaged over amplitude and phase if x is complex.

        What it leaves out is weighed as `DensityTensor` does, to which it reduces for e = ρ².
        """
        own, whole = self._own_and_whole()
        is_complex = self.x.dtype.kind == "c"
        diagonal = 2 * self._mu + (2 if is_complex else 4) * own
        left_out = abs(whole - own) + is_complex / 2 * abs(own)
        return diagonal.reshape(-1), norm((left_out * self._fields).ravel()) / (norm(self.x) or 1.0)

    def _coupled(self, changes: Array) -> Array:
        return self._stiffness * changes.sum(axis=0)

    def _own_and_whole(self) -> tuple[Array, Array]:
        """The stiffness of each component by itself, and together with the others."""
        return self._stiffness * overlap(self._spinor, self._spinor), self._stiffness

    @lazy
    def _spinor(self) -> Array:
        return self._fields / np.sqrt(floored(self._density, self._grid) * self._grid.cell_volume)


class _ComponentExpansion(_LocalExpansion):
    def _coupled(self, changes: Array) -> Array:
        return (self._stiffness * changes).sum(axis=1)

    def _own_and_whole(self) -> tuple[Array, Array]:
        return self._stiffness.diagonal().T, self._stiffness.sum(axis=1)
