"""What a term of the energy must offer, and what follows from it."""

from __future__ import annotations

import inspect
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from types import MappingProxyType

import numpy as np

from spherepam.bec.grids import Grid
from spherepam.checks import Array, MayHaveLabels
from spherepam.linalg import EPS, Entries, Operator, inner, norm, overlap


class Term(MayHaveLabels):
    """A part of a condensate's energy: quadratic or quartic in φ, or a function of the density.

    A subclass writes one of `apply`, `mean_field` and `equation_of_state`. A `Condensate` copies
    the term for each grid, sets `grid` and `components` on the copy, calls `prepare`, and checks
    the result. The other members have safe defaults, and may be set in `prepare`.

    Attributes
    ----------
    grid : Grid
        Where φ lives. It may be a coarser grid than the condensate's own.
    components : int
        Their number, k.
    name : str
        The key in `State.energies`. By default the class's name, in snake case.
    degree : int
        2 or 4, or None with an `equation_of_state`. By default it is measured.
    makes_complex : bool
        Whether a complex φ could be lower than every real one. By default it could, unless the
        term is a potential or depends only on the densities.
    has_real_minimum : bool
        Whether a quartic term that `makes_complex` is still lowest at a real φ, unless other terms
        couple the components. Coarse grids are then real, and so several times quicker.
    potential_share, inverse_mass_share, drift_share
        A quadratic term's contribution to the coefficients of V + Σ p²/2m + Σ driftₐ·pₐ, where
        p = −i∇: arrays that broadcast against φ, and for the drift a dict of them by axis. The mass
        is constant in space, and each drift along its axis. The preconditioner and the start use
        them. A term that consists of these needs no `apply`, and costs no extra pass over memory.
    rotation_share : float
        Its contribution to the Ω in −Ω·L_z, for which starts get vortices.
    beta_share : ndarray or None
        A quartic term's contribution to β: a k×k matrix, or a field if k = 1.
    typical_size : float
        The size of the rest of the term, as a V or as a β. By default it is measured.
    is_semidefinite : bool
        Whether a quartic term is never negative, and its `mean_field`, if any, is semidefinite.
    per_component : bool
        Whether an `equation_of_state` takes the density of each component, and not their sum.

    Examples
    --------
    >>> import spherepam as sp
    >>> from spherepam import bec
    >>> class Gravity(bec.Term):
    ...     def apply(self, psi):
    ...         return 2 * self.grid.coordinates[0] * psi
    >>> problem = bec.Condensate(bec.Grid((-10, 10), 65, "sine"), beta=0, terms=[Gravity()])
    >>> round(problem.state(sp.minimize_sphere(problem).x).energies["gravity"], 5)
    -4.0
    """

    grid: Grid
    components: int

    name: str = ""
    degree: int | None = None
    makes_complex: bool | None = None
    has_real_minimum: bool = False
    potential_share: Array | None = None
    inverse_mass_share: Entries = 0.0
    drift_share: Mapping[int, Array] = MappingProxyType({})
    rotation_share: float = 0.0
    beta_share: Array | None = None
    typical_size: float | None = None
    is_semidefinite: bool = False
    per_component: bool = False

    _unbound: Term | None = None

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub("(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()

    def prepare(self) -> None:
        """Compute what depends on `grid` and `components`, or raise a ValueError."""

    def apply(self, psi: Array) -> Array:
        """δE/δφ̄: what the term adds to the Gross–Pitaevskii equation, as V·φ or ``β·|φ|²·φ``.

        Parameters
        ----------
        psi : ndarray
            φ, of shape ``(components, *grid.shape)``. It need not be normalized, and is read-only.

        Returns
        -------
        ndarray
            Shaped like `psi`.
        """
        if writes(self, "mean_field"):
            return self.mean_field(overlap(psi, psi)) * psi
        if has_equation_of_state(self):
            return self.equation_of_state(_density_for(self, psi))[1] * psi
        return apply_coefficients(self, psi)

    def mean_field(self, density: Array) -> Array:
        """δE/δρ, for a quartic term that depends only on the densities ``ρ = |φ|²``, as β·ρ.

        It must be linear in `density`, which is shaped like φ and may have either sign.

        Parameters
        ----------
        density : ndarray
            ρ of each component.

        Returns
        -------
        ndarray
            It broadcasts against `density`.
        """
        raise NotImplementedError(f"{type(self).__name__} does not act on densities alone")

    def equation_of_state(self, density: Array) -> tuple[Array, Array, Array]:
        """e(ρ), e′(ρ) and ρ·e″(ρ), for a term ``∫e(ρ)`` of the total density ρ.

        `density` is a positive array of any shape, so e cannot depend on the position. If the term
        is `per_component`, its first axis holds the k densities. The second result is then ∂e/∂ρⱼ,
        and the third √(ρⱼρₖ)·∂²e/∂ρⱼ∂ρₖ, with j and k on the first axes.

        Parameters
        ----------
        density : ndarray
            ρ.

        Returns
        -------
        tuple of three ndarrays

        Examples
        --------
        >>> import numpy as np
        >>> from spherepam import bec
        >>> bec.LeeHuangYang(5).equation_of_state(np.ones(1))
        (array([2.]), array([5.]), array([7.5]))
        """
        raise NotImplementedError(f"{type(self).__name__} is no function of the total density")

    def energy(self, psi: Array) -> float:
        """The term's energy, which follows from the method that it writes.

        Parameters
        ----------
        psi : ndarray
            φ, of shape ``(components, *grid.shape)``.

        Returns
        -------
        float
        """
        if has_equation_of_state(self):
            per_volume = self.equation_of_state(_density_for(self, psi))[0]
            return float(per_volume.sum()) * self.grid.cell_volume
        total = inner(psi.ravel(), self.apply(psi).ravel()) * self.grid.cell_volume
        return total / 2 if self.degree == 4 else total

    def linearized(self, psi: Array) -> Operator:
        """The derivative of a quartic term's `apply` at `psi`. By default it takes three calls.

        Parameters
        ----------
        psi : ndarray
            φ, of shape ``(components, *grid.shape)``.

        Returns
        -------
        function
            From a change of φ to the change of `apply`.
        """

        def derivative(change: Array) -> Array:
            # Exact for a cubic, and free of cancellation when the two are of one size.
            scale = (norm(psi.ravel()) or 1.0) / (norm(change.ravel()) or 1.0)
            step = scale * change
            odd = (self.apply(psi + step) - self.apply(psi - step)) / 2
            return (odd - self.apply(step)) / scale

        return derivative

    def symbol(self, momenta: Sequence[Entries]) -> Array | None:
        """The k×k matrices by which a quadratic term multiplies plane waves, if it has any.

        They leave out what `potential_share` and the like declare. `momenta` broadcast against the
        grid, and the matrices are on two further, last axes. The start finds the lowest band from
        them, and the preconditioner inverts them.

        Parameters
        ----------
        momenta : sequence of ndarray
            One for each axis.

        Returns
        -------
        ndarray or None
        """
        return None


def apply_coefficients(term: Term, psi: Array) -> Array:
    """(V + Σ p²/2m + Σ driftₐ·pₐ)·ψ, with the coefficients that a term declares."""
    image = np.zeros_like(psi) if term.potential_share is None else term.potential_share * psi
    if np.any(term.inverse_mass_share):
        image = image - term.inverse_mass_share / 2 * term.grid.laplacian(psi)
    for axis, velocity in term.drift_share.items():
        image = image - 1j * velocity * term.grid.derivative(psi, axis)
    return image


def has_equation_of_state(term: Term) -> bool:
    """Whether a term is ∫e(ρ), and not a quadratic or quartic form."""
    is_form = writes(term, "apply") or writes(term, "mean_field")
    return writes(term, "equation_of_state") and not is_form


def mean_density(grid: Grid) -> float:
    """The density of a uniform φ of norm 1."""
    return 1 / (grid.cell_volume * math.prod(grid.shape))


def floored(density: Array, grid: Grid) -> Array:
    """The density, raised to where its amplitude is round-off. At 0, e″ or log ρ is not finite."""
    return np.maximum(density, EPS**2 * mean_density(grid))


def _density_for(term: Term, psi: Array) -> Array:
    densities = overlap(psi, psi)
    return floored(densities if term.per_component else densities.sum(axis=0), term.grid)


def at_fractions(term: Term, total: Array, fractions: Array) -> tuple[Array, Array, Array]:
    """A term's equation of state in the total density, where the components have these shares."""
    if not term.per_component:
        return term.equation_of_state(total)
    energy, mu, stiffness = term.equation_of_state(np.multiply.outer(fractions, total))
    weights = np.sqrt(np.outer(fractions, fractions))
    return energy, np.tensordot(fractions, mu, 1), np.tensordot(weights, stiffness, 2)


def parameters_of(term: Term) -> dict[str, float]:
    """The real numbers that a term keeps under the names of its constructor's arguments."""
    names = inspect.signature(type(term).__init__).parameters
    values = {name: vars(term).get(name, vars(term).get(f"_{name}")) for name in names}
    arrays = {k: np.asarray(v) for k, v in values.items() if isinstance(v, Real | np.ndarray)}
    return {k: float(v.item()) for k, v in arrays.items() if v.size == 1 and v.dtype.kind in "iuf"}


def writes(term: Term, method: str) -> bool:
    """Whether a term has its own version of a method."""
    return getattr(type(term), method) is not getattr(Term, method)
