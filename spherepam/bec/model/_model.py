"""A condensate's physics on one grid, in the terms of a `Problem`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from spherepam.bec.grids import Grid, Window, profiles, tails
from spherepam.bec.model._hamiltonian import Hamiltonian
from spherepam.bec.model._interaction import quartic_of, summed_beta
from spherepam.bec.model._local_term import LocalTerm, summed_equation_of_state
from spherepam.bec.model._magnetization import FixedMagnetization
from spherepam.bec.terms import (
    Contact,
    FrozenLocal,
    FrozenQuadratic,
    Term,
    axes_without_images,
    bind,
    mean_density,
    writes,
)
from spherepam.checks import Array, is_ours
from spherepam.linalg import EPS, lazy, overlap
from spherepam.manifolds import ComplexSphere, Manifold, Sphere, SphereProduct
from spherepam.problem import Problem

_COLLAPSED_FRACTION = 1e-3
"""With more of ‖φ‖² in the highest quarter of an axis's modes, the spacing sets φ's width."""
_SPLIT_DENSITY = 0.1
"""Of the peak. A droplet that is this dense at a boundary lies across it, and not just near it."""
_COMPRESSION = 1e6
"""This multiple of the highest density that the grid can hold stands for the limit ρ → ∞."""
_CONVEX_TO = 1e-10
"""A Hessian with a negative eigenvalue of this relative size owes it to round-off."""


class Model:
    """Terms that are bound to a grid, and what is conserved. Free `populations` are None.

    Fields have the `shape` (components, *grid.shape), also where there is only one component.
    """

    def __init__(
        self,
        grid: Grid,
        components: int,
        terms: Iterable[Term],
        populations: Array | None,
        magnetization: float | None,
        real: bool = False,
    ) -> None:
        self.grid, self.components, self.shape = grid, components, (components, *grid.shape)
        self.populations, self.magnetization = populations, magnetization
        self.terms = [bind(term, grid, components) for term in terms]
        self.manifold = self._manifold(not real and any(term.makes_complex for term in self.terms))
        self.quadratic = Hamiltonian([term for term in self.terms if term.degree == 2])
        self.quartic_terms = [term for term in self.terms if term.degree == 4]
        self.local_terms = [term for term in self.terms if term.degree is None]
        self.rotation = sum(term.rotation_share for term in self.terms)

    def on(self, grid: Grid, real: bool = False) -> Model:
        """The same physics on a coarser grid, and if `real` for real fields only."""
        return Model(grid, self.components, self.terms, self.populations, self.magnetization, real)

    def within(self, window: Window) -> Model:
        """The same physics in a part of the box, if it `is_local`.

        The coefficients are cut to size. The terms are not prepared again, as a user's term may
        depend on the size of its box.
        """
        B, beta = self.quadratic, summed_beta(self.quartic_terms)
        drift = {axis: window(np.array(v, ndmin=len(self.shape))) for axis, v in B.drift.items()}
        linear = FrozenQuadratic(B.inverse_mass, window(B.potential), drift)
        linear.rotation_share, linear.makes_complex = self.rotation, self.manifold.dtype is complex
        varies = self.components == 1 and beta.size > 1
        contact = Contact(window(beta) if varies else np.atleast_2d(beta), varies)
        terms = [linear, contact, *map(FrozenLocal, self.local_terms)]
        return Model(window.grid, self.components, terms, self.populations, self.magnetization)

    @property
    def is_local(self) -> bool:
        """Whether every term is a function of the density, or equals its declared coefficients."""
        own = (term for term in self.terms if writes(term, "apply") or writes(term, "mean_field"))
        return all(term.typical_size == 0 for term in own)

    @property
    def is_uniform(self) -> bool:
        """Whether the interactions are known to be the same at every place."""
        is_field = self.components == 1 and summed_beta(self.quartic_terms).size > 1
        return not is_field and all(map(is_ours, self.quartic_terms))

    @lazy
    def may_attract(self) -> bool:
        """Whether the quartic terms could sum to less than zero, or e(ρ) is not convex."""
        if self._least_beta < 0 or not self.local_terms:
            return self._least_beta < 0
        if (couplings := self.local_couplings) is not None:
            values = np.linalg.eigvalsh(couplings)
            if (values[:, 0] < -_CONVEX_TO * values[:, -1]).any():
                return True
        densities = np.geomspace(EPS * mean_density(self.grid), 1 / self.grid.cell_volume, 200)
        _, mu, stiffness = self.equation_of_state(densities)
        return bool((self._least_beta * densities + stiffness < -100 * EPS * abs(mu)).any())

    @lazy
    def local_couplings(self) -> Array | None:
        """Matrices β + ∂²e/∂ρⱼ∂ρₖ over a range of densities, if some e is `per_component`."""
        if not (terms := [term for term in self.local_terms if term.per_component]):
            return None
        totals = np.geomspace(mean_density(self.grid), 1 / self.grid.cell_volume, 20)
        mixtures = [self._fractions, *(self._fractions + 2 * np.eye(self.components)) / 3]
        densities = np.hstack([np.outer(fractions, totals) for fractions in mixtures])
        stiffness = summed_equation_of_state(terms, densities)[2]
        second = (stiffness / np.sqrt(densities * densities[:, None])).T
        return np.asarray(self.mean_beta + np.nan_to_num(second))

    @lazy
    def may_collapse(self) -> bool:
        """Whether attraction could win at every density, however high. In a droplet it cannot."""
        return self._attracts_at_high_density(self._least_beta)

    @lazy
    def dipolar_periodic_axes(self) -> list[int]:
        """The periodic axes of a dipolar droplet. φ wraps around them, but the kernel does not."""
        axes = set().union(*map(axes_without_images, self.terms))
        return sorted(axes) if self.local_terms else []

    @property
    def may_have_rotons(self) -> bool:
        """Whether a kernel may attract at some wavelength, which a coarse grid could lack."""
        kernels = (term for term in self.quartic_terms if writes(term, "mean_field"))
        return any(term.typical_size and not term.is_semidefinite for term in kernels)

    @property
    def has_real_minimum(self) -> bool:
        """Whether real fields reach the lowest energy, though the manifold may be complex."""
        return self.quadratic.favours_one_sign and all(
            term.has_real_minimum for term in self.quartic_terms if term.makes_complex
        )

    @lazy
    def mean_beta(self) -> Array:
        """The k×k contact interaction, averaged over the box."""
        beta = summed_beta(self.quartic_terms)
        return beta if self.components > 1 else np.array([[beta.sum() / beta.size]])

    def equation_of_state(self, density: Array) -> tuple[Array, Array, Array]:
        """e, e′ and ρ·e″ of all `local_terms`, at total densities |φ|² of any shape. β is apart.

        The components are taken to be mixed evenly.
        """
        return summed_equation_of_state(self.local_terms, density, self._fractions)

    def has_collapsed(self, x: Array) -> bool:
        """Whether attraction has drawn the cloud down to the spacing of the grid."""
        if not self.may_collapse or not np.isfinite(x).all():
            return False
        psi = x.reshape(self.shape) / math.sqrt(self.grid.cell_volume)
        return self._pressure(psi) < 0 and max(tails(self.grid, psi, 1 / 4)) > _COLLAPSED_FRACTION

    def is_split_droplet(self, x: Array) -> bool:
        """Whether a droplet has lowered its energy by lying across a periodic boundary."""
        if not self.dipolar_periodic_axes:
            return False
        densities = profiles(overlap(x, x).reshape(self.shape), np.add)
        along = (densities[axis] for axis in self.dipolar_periodic_axes)
        return any(min(p[0], p[-1]) > _SPLIT_DENSITY * p.max() > p.min() for p in along)

    def is_spurious(self, x: Array) -> bool:
        """Whether x is an artefact of the grid."""
        return self.has_collapsed(x) or self.is_split_droplet(x)

    def point(self, fields: Array) -> Array:
        """The fields, flattened and normalized."""
        return self.manifold.nearest(fields.astype(self.manifold.dtype, copy=False).reshape(-1))

    def arguments(self) -> dict[str, Any]:
        """Those of the `Problem` whose f is the energy."""
        kinds = ([t for t in self.local_terms if t.per_component == kind] for kind in (False, True))
        return {
            "quartic": quartic_of(self.quartic_terms),
            "quadratic": self.quadratic,
            "terms": [LocalTerm(terms) for terms in kinds if terms],
            "manifold": self.manifold,
        }

    def problem(self) -> Problem:
        """A plain problem, which has no starts or coarse grids of its own."""
        return Problem(**self.arguments())

    @lazy
    def _fractions(self) -> Array:
        atoms = np.ones(self.components) if self.populations is None else self.populations
        return atoms / atoms.sum()

    @lazy
    def _least_beta(self) -> float:
        """A β whose contact energy is about the least that the quartic terms could have."""
        sizes = [
            term.typical_size or 0.0 for term in self.quartic_terms if not term.is_semidefinite
        ]
        least = float(summed_beta(self.quartic_terms).min()) - sum(sizes)
        return least if sizes else max(least, 0.0)

    def _attracts_at_high_density(self, beta: float) -> bool:
        """Whether μ = β·ρ + e′(ρ) falls at least like −ρ^(2/3), the kinetic rate in 3-D."""
        if not self.local_terms:
            return beta < 0
        density = np.array([_COMPRESSION / self.grid.cell_volume])
        _, mu, stiffness = (beta * density + part for part in self.equation_of_state(density))
        return bool(stiffness[0] < 0.66 * mu[0] < 0)

    def _pressure(self, psi: Array) -> float:
        """The integral of the interactions' pressure, ρ·e′ − e. For a quartic it is the energy."""
        total = sum(term.energy(psi) for term in self.quartic_terms)
        if self.local_terms:
            density = overlap(psi, psi).sum(axis=0)
            energy, mu, _ = self.equation_of_state(density)
            of_vacuum = self.equation_of_state(np.zeros(1))[0]
            total += float((density * mu - energy + of_vacuum).sum()) * self.grid.cell_volume
        return total

    def _manifold(self, is_complex: bool) -> Manifold:
        kind, size = ComplexSphere if is_complex else Sphere, math.prod(self.grid.shape)
        if self.magnetization is not None:
            return FixedMagnetization(self.components, size, self.magnetization, kind.dtype)
        if self.populations is None:
            return kind(self.components * size)
        spheres = [kind(size, radius=math.sqrt(atoms)) for atoms in self.populations]
        return SphereProduct(spheres) if len(spheres) > 1 else spheres[0]
