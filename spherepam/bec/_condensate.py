"""The Gross–Pitaevskii energy as a `Problem`."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from copy import copy
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from spherepam.bec._diagnosis import remark_on_cores, warnings_about
from spherepam.bec._state import State, numbered, observe
from spherepam.bec._wave_functions import as_wave, describes_fields
from spherepam.bec.grids import (
    BYTES_PER_UNKNOWN,
    Field,
    Fields,
    Grid,
    GridWarning,
    as_fields,
    component_names,
    harmonic,
)
from spherepam.bec.model import Model
from spherepam.bec.modes import Modes, bogoliubov_modes
from spherepam.bec.multilevel import improved_start, refined_start, stand_in
from spherepam.bec.starts import own_starts, random_start, with_node
from spherepam.bec.terms import (
    ALONG_Z,
    Dipolar,
    Kinetic,
    Potential,
    Rotation,
    Term,
    as_contact,
    as_direction,
    parameters_of,
)
from spherepam.checks import (
    Array,
    Seed,
    as_choice,
    as_number,
    as_rng,
    as_vector,
    describe,
    matched,
    require_memory,
)
from spherepam.linalg import Entries, lazy, norm
from spherepam.problem import Problem, RoughSolver, as_point, require_unconstrained

if TYPE_CHECKING:
    from xarray import Dataset

_ROUND_TRAP = harmonic()
_LEAST_COSINE = 0.99
"""If projecting the start changes its direction by more, the manifold excludes the ground state."""


T = TypeVar("T")


class _read_only(lazy[T]):
    """Read-only, except in a subclass: one may well keep its own `beta` under that name."""

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance)[self.name] if self.name in vars(instance) else self.compute(instance)

    def __set__(self, instance: Any, value: Any) -> None:
        if type(instance) is Condensate:
            raise AttributeError(f"{self.name} cannot change; make a new Condensate")
        vars(instance)[self.name] = value


class Condensate(Problem):
    """Minimize ``E(φ) = ∫ ½|∇φ|² + V|φ|² + β/2·|φ|⁴ − Ω·φ̄·L_z·φ`` + `terms`, with ``∫|φ|² = 1``.

    The variable x is φ·√(cell volume) on the grid's unknowns, flattened in C order, and f is E.

    Parameters
    ----------
    grid : Grid
        Where φ lives.
    beta : float, array_like or function
        The contact interaction. A k×k matrix gives k components, with ``½·Σβⱼₖ|φⱼ|²|φₖ|²``.
        For one component it may be a function of the coordinates, or data labelled with them.
    potential : function, array_like or float, optional
        V, by default ``½|x|²``. A function gets one array of coordinates for each axis. An array
        covers the unknowns or all points. An xarray object or a data frame is read by its
        coordinates. Several components may have a list, one for each.
    rotation : float, optional
        Ω, about the z axis, in 2-D or 3-D. Any number, 0 too, makes the state complex.
    populations : array_like or "free", optional
        ``∫|φⱼ|²`` of each component. By default they are equal, with sum 1. ``"free"`` fixes only
        their sum, at 1.
    dipolar : float
        g in ``g/2·∬|φ(r)|²·(1 − 3cos²θ)/|r − r′|³·|φ(r′)|²``, in 3-D, where θ is the angle
        between r − r′ and the dipoles. For a tube, a slab or a mixture, use the term `Dipolar`.
    polarization : array_like
        The dipoles' direction: a vector of three numbers, of any length.
    mass : float or array_like
        One for all components or one for each: the kinetic energy is ``Σ|∇φⱼ|²/2mⱼ``.
    magnetization : float, optional
        It frees the populations, and fixes ``Σ m·∫|φₘ|²``. The k components are m = f, …, −f.
    terms : sequence of Term
        More of the energy: `Coupling`, `SpinOrbit`, `SpinExchange`, `SingletPairing`,
        `Dipolar`, `Convolution`, `LeeHuangYang`, `LocalEnergy`, or your own.

    Examples
    --------
    >>> import spherepam as sp
    >>> from spherepam import bec
    >>> problem = bec.Condensate(bec.Grid((-16, 16), 129, "sine"), beta=31.371)
    >>> round(problem.state(sp.minimize_sphere(problem).x).energy, 6)
    3.981004
    """

    def __init__(
        self,
        grid: Grid,
        beta: Field,
        potential: Fields | None = None,
        *,
        rotation: float | None = None,
        populations: ArrayLike | Literal["free"] | None = None,
        dipolar: float = 0.0,
        polarization: ArrayLike = ALONG_Z,
        mass: ArrayLike = 1.0,
        magnetization: float | None = None,
        terms: Iterable[Term] = (),
    ) -> None:
        if not isinstance(grid, Grid):
            raise TypeError(f"grid must be a bec.Grid, but got {describe(grid)}")
        if not isinstance(terms, Iterable | Term):
            raise TypeError(f"terms must be a list of bec.Term, but got {describe(terms)}")
        given = [terms] if isinstance(terms, Term) else terms
        # Copies, as coarse grids are made from them later, when the user's may have changed.
        self._terms = [copy(term) if isinstance(term, Term) else term for term in given]
        self._contact = as_contact(beta, grid)
        count = 1 if self._contact.varies else len(self._contact.beta)
        labels = None
        if count > 1:  # the components may have names
            labels, (_, populations, mass, self._terms) = matched(
                beta=beta, populations=populations, mass=mass, terms=self._terms
            )
        self._components = labels if labels and len(labels) == count else tuple(range(count))
        fixed = _as_populations(populations, count, magnetization)
        numbers = count * math.prod(grid.shape) * (1 if rotation is None and not self._terms else 2)
        require_memory(BYTES_PER_UNKNOWN * numbers, "A condensate on this grid")
        self._V = as_fields(
            _ROUND_TRAP if potential is None else potential, "potential", grid, self._components
        )
        self._rotation = None if rotation is None else as_number(rotation, "rotation")
        self._dipolar = as_number(dipolar, "dipolar")
        self._polarization = as_direction(polarization)
        kinetic = Kinetic(mass)
        own: list[Term] = [kinetic, Potential(self._V), self._contact]
        own += [] if self._rotation is None else [Rotation(self._rotation)]
        own += [Dipolar(self._dipolar, self._polarization)] if self._dipolar else []
        self._model = Model(grid, count, own + self._terms, fixed, magnetization)
        self._terms, self._masses = self._model.terms[len(own) :], kinetic.masses
        super().__init__(**self._model.arguments())

    @property
    def grid(self) -> Grid:
        """Where φ lives."""
        return self._model.grid

    @_read_only
    def beta(self) -> Entries:
        """β: a number, a k×k matrix, or a function's values at the unknowns."""
        beta = self._contact.beta
        return beta.item() if beta.size == 1 else beta.view()

    @_read_only
    def potential(self) -> Array:
        """V at the unknowns, shaped like `State.psi`."""
        return self._V.view() if len(self._V) > 1 else self._V[0]

    @_read_only
    def rotation(self) -> float | None:
        """Ω, or None."""
        return self._rotation

    def state(self, x: ArrayLike | State) -> State:
        """The wave function and the observables at the point x.

        It gives a `GridWarning` if the box cuts off a trapped cloud or the grid does not resolve
        it, and a `UserWarning` if a constraint keeps x from solving the Gross–Pitaevskii equation.

        Parameters
        ----------
        x : array_like or State
            A point, such as ``result.x``, or anything that `point` takes.

        Returns
        -------
        State

        Examples
        --------
        >>> from spherepam import bec
        >>> gas = bec.Condensate(bec.Grid((0, 1), 4, "fourier"), beta=3, potential=0)
        >>> gas.state([0.5, 0.5, 0.5, 0.5]).density
        array([1., 1., 1., 1.])
        """
        point = self.at(as_point(self, x, "x"))
        state = observe(self._model, point, component_names(self._components), self._parameters())
        for warning in warnings_about(self._model, point, state.residual):
            warnings.warn(warning, stacklevel=2)
        return state

    def modes(
        self,
        x: ArrayLike | State,
        k: int = 6,
        *,
        tol: float | None = None,
        maxtime: float | None = None,
        progress: bool = False,
    ) -> Modes:
        """The k Bogoliubov modes of least magnitude, at a minimum or a saddle.

        Parameters
        ----------
        x : array_like or State
            A stationary state, from `minimize_sphere` or `find_stationary`.
        k : int
            The number of modes.
        tol : float, optional
            The relative residual of each mode, by default 1e-7. A frequency errs by its square.
        maxtime : float, optional
            In seconds. It is checked after each iteration.
        progress : bool
            Whether to show a bar.

        Returns
        -------
        Modes

        Raises
        ------
        ValueError
            If x is not stationary, or k is too large.
        RuntimeError
            After `maxtime`, or a failure to converge. Its ``result`` holds the modes so far.

        Warns
        -----
        GridWarning
            As `state` does, and if the grid pins a core enough to change a frequency.

        Examples
        --------
        >>> import spherepam as sp
        >>> from spherepam import bec
        >>> problem = bec.Condensate(bec.Grid((-12, 12), 97, "sine"), beta=100)
        >>> problem.modes(sp.minimize_sphere(problem).x, k=2).frequencies.round(4)
        array([1.    , 1.7353])
        """
        require_unconstrained(self, "modes")
        point, names = self.at(as_point(self, x, "x")), component_names(self._components)
        modes, doubts = bogoliubov_modes(
            self, self._model, point.x, names, k, tol, maxtime, progress
        )
        # Pinning may also have raised a mode beyond the k-th, where no estimate sees it.
        if not doubts and (remark := remark_on_cores(self._model, self, point.x)):
            doubts = [GridWarning(str(remark))]
        for warning in *doubts, *warnings_about(self._model, point, 0.0):
            warnings.warn(warning, stacklevel=2)
        return modes

    def point(self, psi: Fields | State | Dataset) -> Array:
        """The point x of a wave function: an array, a function, or a list with one per component.

        It is normalized for you. A function may return all components, on its first axis. A `State`
        or labelled data may be from another grid or box.

        Parameters
        ----------
        psi : array_like, function, State or labelled data
            φ, of any norm.

        Returns
        -------
        ndarray
            φ·√(cell volume), flattened.

        Examples
        --------
        >>> from spherepam import bec
        >>> gas = bec.Condensate(bec.Grid((0, 1), 4, "fourier"), beta=3, potential=0)
        >>> gas.point(lambda x: 7 + 0 * x)
        array([0.5, 0.5, 0.5, 0.5])
        """
        return as_point(self, self._as_wave(psi, "psi"), "psi")

    def initial_point(self) -> Array:
        """Thomas–Fermi, with the vortices, spinor, stripes or domains that the terms suggest.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> from spherepam import bec
        >>> gas = bec.Condensate(bec.Grid((0, 1), 4, "fourier"), beta=3, potential=0)
        >>> gas.initial_point()
        array([0.5, 0.5, 0.5, 0.5])
        """
        starts = list(own_starts(self._model))
        start = starts[0] if len(starts) == 1 else min(starts, key=self.cost)
        return self._on_manifold(start, 0)

    def random_point(self, rng: Seed = None) -> Array:
        """The cloud with random phases, random vortices, or components in random places.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> from spherepam import bec
        >>> gas = bec.Condensate(bec.Grid((0, 1), 4, "fourier"), beta=3, potential=0)
        >>> gas.random_point(0).shape
        (4,)
        """
        generator = as_rng(rng)
        return self._on_manifold(random_start(self._model, generator), generator)

    def refined_start(self, solve: RoughSolver, tol: float) -> Array:
        """The best of a few starts, solved first on coarser grids where that helps."""
        own_start = type(self).initial_point is Condensate.initial_point
        if self.manifold is not self._model.manifold or not own_start:
            return self.initial_point()
        return refined_start(self._model, self, solve, tol)

    def improved_start(self, x0: Array, solve: RoughSolver, tol: float) -> Array | None:
        """x0, solved on coarser grids if they resolve it."""
        is_own = self.manifold is self._model.manifold
        return improved_start(self._model, self, x0, solve, tol) if is_own else None

    def is_spurious(self, x: Array) -> bool:
        """Whether the cloud has collapsed, or is a dipolar droplet cut by a periodic boundary."""
        return self._model.is_spurious(x)

    def stand_in(self, x: Array) -> tuple[Problem, Array] | None:
        """The same condensate in a smaller box or on a coarser grid, if one holds the state."""
        return stand_in(self._model, self, x) if self.manifold is self._model.manifold else None

    def remark(self, x: Array) -> str:
        """Why the state is an artefact of the grid, if it is."""
        if self._model.is_split_droplet(x):
            return (
                "The droplet lies across a periodic boundary, over which dipoles do not interact, "
                'so this energy is an artefact. Use the scheme "sine", a larger box, or for an '
                "endless gas bec.Dipolar with periodic."
            )
        if not self._model.has_collapsed(x):
            return remark_on_cores(self._model, self, x)
        return (
            "The cloud has collapsed onto the grid, so this energy depends on the spacing. If it "
            "goes on falling on finer grids, there is no ground state: weaken the attraction."
        )

    def as_flat(self, x: object) -> ArrayLike:
        """A point may also be a `State` or labelled data from any grid, or shaped like psi."""
        if describes_fields(x):
            return self._as_wave(x, "the wave function")
        given: Any = x
        return np.ravel(given) if np.shape(given) in (self._model.shape, self.grid.shape) else given

    def __repr__(self) -> str:
        model, names = self._model, [type(term).__name__ for term in self._terms]
        free = model.populations is None and model.magnetization is None
        x, y, z = self._polarization
        options = {
            "beta": self._contact.shown(),
            "rotation": self._rotation,
            "populations": "'free'" if free else None,
            "dipolar": self._dipolar or None,
            "polarization": f"({x:.3g}, {y:.3g}, {z:.3g})" if x or y else None,
            "mass": None if set(self._masses) == {1} else self._masses,
            "magnetization": model.magnetization,
            "terms": f"[{', '.join(names)}]" if names else None,
        }
        shown = [
            f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in options.items()
            if value is not None
        ]
        manifold = "" if self.manifold is model.manifold else f" on {self.manifold!r}"
        return f"<Condensate({self.grid!r}, {', '.join(shown)}){manifold}>"

    def _parameters(self) -> dict[str, Any]:
        """The numbers that a sweep may vary, by the names of their arguments."""
        count, masses = self._model.components, np.array(self._masses, float)
        found: dict[str, Any] = {"rotation": self._rotation or 0.0, "dipolar": self._dipolar}
        found["mass"] = np.resize(masses, count) if count > 1 else masses.item()
        if count > 1:
            pairs = zip(*np.triu_indices(count), strict=True)
            found |= {f"beta_{j}_{k}": self._contact.beta[j, k] for j, k in pairs}
        elif not self._contact.varies:
            found["beta"] = self._contact.beta.item()
        for name, term in zip(numbered(self._terms), self._terms, strict=True):
            found |= {f"{name}_{key}": value for key, value in parameters_of(term).items()}
        return found

    def _as_wave(self, value: Any, name: str) -> Array:
        is_complex = self.manifold.dtype is complex
        fields = as_wave(value, name, self._model, self._components, is_complex)
        if not is_complex and np.iscomplexobj(fields) and fields.imag.any():
            raise ValueError(
                f"{name} is complex, but this condensate is real. Pass its modulus or real part, "
                "or make the condensate complex, as rotation=0 does in 2-D and 3-D."
            )
        return fields.reshape(-1)

    def _on_manifold(self, x: Array, rng: Seed) -> Array:
        """The start on a user's manifold, with a node if that excludes the nodeless cloud."""
        if self.manifold is self._model.manifold:
            return x
        projected = self.manifold.nearest(x)
        if abs(np.vdot(projected, x)) < _LEAST_COSINE * norm(projected) * norm(x):
            return self.manifold.nearest(with_node(self._model, x, as_rng(rng)))
        return projected


def _as_populations(populations: object, count: int, magnetization: float | None) -> Array | None:
    if isinstance(populations, str):
        as_choice(populations, "populations", ["free"])
        return None
    if populations is None:
        return np.full(count, 1 / count) if magnetization is None else None
    if magnetization is not None:
        raise ValueError("magnetization frees the populations, so give only one of the two")
    norms = as_vector(populations, "populations (one for each row of beta)", count)
    if not norms.min() > 0:
        raise ValueError(f"populations must be positive, but got {norms}")
    return norms
