"""A condensate's physics on one grid, in the terms of a `Problem`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from spherepam.bec.grids import Grid, Window, tails
from spherepam.bec.model._hamiltonian import Hamiltonian
from spherepam.bec.model._interaction import quartic_of, summed_beta
from spherepam.bec.model._magnetization import FixedMagnetization
from spherepam.bec.terms import Contact, Shares, Term, bind, writes
from spherepam.checks import Array
from spherepam.linalg import lazy
from spherepam.manifolds import ComplexSphere, Manifold, Sphere, SphereProduct
from spherepam.problem import Problem

_COLLAPSED_SHARE = 1e-3
"""Of the norm, in the highest quarter of an axis's modes: only the spacing holds that cloud up."""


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
        self.rotation = sum(term.rotation_share for term in self.terms)

    def on(self, grid: Grid, real: bool = False) -> Model:
        """The same physics on a coarser grid, and if `real` for real fields only."""
        return Model(grid, self.components, self.terms, self.populations, self.magnetization, real)

    def within(self, window: Window) -> Model:
        """The same physics in a part of the box, if it `is_local`.

        It is cut from the shares, as a user's term may well depend on the size of its box.
        """
        B, beta = self.quadratic, summed_beta(self.quartic_terms)
        drift = {axis: window(np.array(v, ndmin=len(self.shape))) for axis, v in B.drift.items()}
        shares = Shares(B.inverse_mass, window(B.potential), drift)
        shares.rotation_share, shares.makes_complex = self.rotation, self.manifold.dtype is complex
        varies = self.components == 1 and beta.size > 1
        contact = Contact(window(beta) if varies else np.atleast_2d(beta), varies)
        conserved = self.populations, self.magnetization
        return Model(window.grid, self.components, [shares, contact], *conserved)

    @property
    def is_local(self) -> bool:
        """Whether every term is no more than its shares."""
        own = (term for term in self.terms if writes(term, "apply") or writes(term, "mean_field"))
        return all(term.typical_size == 0 for term in own)

    @lazy
    def may_attract(self) -> bool:
        """Whether the quartic terms could sum to less than zero."""
        doubtful = [
            term.typical_size or 0.0 for term in self.quartic_terms if not term.is_semidefinite
        ]
        return bool(doubtful and summed_beta(self.quartic_terms).min() < sum(doubtful))

    @property
    def may_have_rotons(self) -> bool:
        """Whether a kernel may attract at some wavelength, which a coarse grid could lack."""
        kernels = (term for term in self.quartic_terms if writes(term, "mean_field"))
        return any(term.typical_size and not term.is_semidefinite for term in kernels)

    @lazy
    def repels_on_contact(self) -> bool:
        """Whether no component has a negative β of its own."""
        beta = summed_beta(self.quartic_terms)
        return bool((beta.diagonal() if self.components > 1 else beta).min() >= 0)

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

    def has_collapsed(self, x: Array) -> bool:
        """Whether attraction has drawn the cloud down to the spacing of the grid."""
        if not self.may_attract or not np.isfinite(x).all():
            return False
        fields = x.reshape(self.shape)
        attracts = sum(term.energy(fields) for term in self.quartic_terms) < 0
        return attracts and max(tails(self.grid, fields, 1 / 4)) > _COLLAPSED_SHARE

    def point(self, fields: Array) -> Array:
        """The fields, flattened and normalized."""
        return self.manifold.nearest(fields.astype(self.manifold.dtype, copy=False).reshape(-1))

    def arguments(self) -> dict[str, Any]:
        """Those of the `Problem` whose f is the energy."""
        quartic = quartic_of(self.quartic_terms)
        return {"quartic": quartic, "quadratic": self.quadratic, "manifold": self.manifold}

    def problem(self) -> Problem:
        """A plain problem, which has no starts or coarse grids of its own."""
        return Problem(**self.arguments())

    def _manifold(self, is_complex: bool) -> Manifold:
        kind, size = ComplexSphere if is_complex else Sphere, math.prod(self.grid.shape)
        if self.magnetization is not None:
            return FixedMagnetization(self.components, size, self.magnetization, kind.dtype)
        if self.populations is None:
            return kind(self.components * size)
        spheres = [kind(size, radius=math.sqrt(share)) for share in self.populations]
        return SphereProduct(spheres) if len(spheres) > 1 else spheres[0]
