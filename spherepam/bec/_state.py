"""A wave function with its observables."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from spherepam.bec._vortices import vortices_of
from spherepam.bec.grids import Grid
from spherepam.bec.model import Model
from spherepam.bec.output import plot_state, to_dataset
from spherepam.bec.terms import Rotation, Term, bind, spin_projections
from spherepam.checks import Array, as_count, as_flag
from spherepam.linalg import norm, overlap
from spherepam.problem import Point, PointRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

_ALWAYS_LISTED = ("kinetic", "potential", "interaction", "rotation", "dipolar")
_LEAST_POPULATION = 1e-6
"""Of all atoms. In an emptier component, any vortex belongs to the solver's error."""


@dataclass(frozen=True, eq=False, repr=False)
class State(PointRecord):
    """A condensate's wave function and observables. `Condensate.state` makes one.

    Attributes
    ----------
    grid : Grid
        Where it lives.
    psi, density : ndarray
        φ and ``|φ|²``, shaped like the grid. If there are several components, they come first.
    energy : float
        E.
    energies : dict
        Its parts: ``kinetic``, ``potential``, ``interaction``, ``rotation``, ``dipolar``, and
        one for each of `terms`, such as ``spin_exchange``. A second of one name ends in ``_2``.
    chemical_potential : float or ndarray
        μ, for each component if there are several.
    residual : float
        ‖Hφ − μφ‖ of the Gross–Pitaevskii equation, on the relative scale of ``optimality``.
    rms : ndarray
        √⟨xᵢ²⟩ for each axis, about the origin, over all components.
    angular_momentum : float
        ∫φ̄·L_z·φ, over all components.

    Examples
    --------
    >>> import numpy as np
    >>> from spherepam import bec
    >>> problem = bec.Condensate(bec.Grid((-8, 8), 64, "fourier"), beta=0)
    >>> state = problem.state(problem.point(lambda x: np.exp(-x**2 / 2)))
    >>> round(state.energies["kinetic"], 9)
    0.25
    """

    grid: Grid
    psi: Array
    density: Array
    energy: float
    energies: dict[str, float]
    chemical_potential: float | Array
    residual: float
    rms: Array
    angular_momentum: float
    _names: tuple[str, ...] = ()
    """Those of the components, if they have any."""
    _parameters: dict[str, Any] = field(default_factory=dict)
    """The condensate's, for `to_xarray`."""

    @property
    def centre_of_mass(self) -> Array:
        """⟨xᵢ⟩ for each axis, over all components."""
        return np.array([self._mean(r) for r in self.grid.coordinates])

    @property
    def widths(self) -> Array:
        """``√⟨(xᵢ − ⟨xᵢ⟩)²⟩`` for each axis, over all components."""
        return np.sqrt([self._mean((r - self._mean(r)) ** 2) for r in self.grid.coordinates])

    @property
    def populations(self) -> Array:
        """``∫|φⱼ|²`` of each component."""
        return self.density.reshape(len(self._stack), -1).sum(axis=1) * self.grid.cell_volume

    @property
    def magnetization(self) -> float:
        """``Σ m·∫|φₘ|²``, where the k components are m = f, …, −f."""
        return float(spin_projections(len(self._stack)) @ self.populations)

    def vortices(self, component: int | None = None) -> Array:
        """In 2-D, a row of x, y and charge for each vortex inside the cloud.

        The rows are those of one `component`, counted from 0, or of each in turn.

        Parameters
        ----------
        component : int, optional
            By default, all.

        Returns
        -------
        ndarray
            Of shape (vortices, 3).

        Examples
        --------
        >>> import numpy as np
        >>> from spherepam import bec
        >>> gas = bec.Condensate(bec.Grid([(-6, 6)] * 2, 32, "sine"), 0, rotation=0)
        >>> x = gas.point(lambda x, y: (x - 1j * y) * np.exp(-(x**2 + y**2) / 2))
        >>> gas.state(x).vortices()[:, 2]
        array([-1.])
        """
        if (ndim := len(self.grid.shape)) != 2:
            raise ValueError(f"vortices() needs a 2-D grid, but this one is {ndim}-D")
        fractions = self.populations / self.populations.sum()
        chosen: Sequence[int] = range(len(fractions))
        if component is not None:
            chosen = [as_count(component, "component", least=0)]
            if chosen[0] >= len(fractions):
                raise ValueError(f"component must be below {len(fractions)}, but got {component}")
        rows = [
            vortices_of(self.grid, self._stack[j])
            for j in chosen
            if fractions[j] > _LEAST_POPULATION
        ]
        return np.concatenate([np.empty((0, 3)), *rows])

    def to_xarray(self) -> Dataset:
        """``psi`` and ``density`` on labelled axes, the observables, and the scalar parameters.

        All are data variables, so `xarray.concat` keeps them. What has a value for each axis is
        split, as into ``widths_x`` and ``widths_y``. The observables are attributes too.
        Save it with ``to_netcdf``. `Condensate.point` and ``x0`` take what is read back. It needs
        the ``xarray`` extra.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> from spherepam import bec
        >>> problem = bec.Condensate(bec.Grid((0, 1), 8, "fourier"), beta=3, potential=0)
        >>> data = problem.state(problem.point(1.0)).to_xarray()
        >>> float(data.beta), round(float(data.energy), 9)
        (3.0, 1.5)
        """
        of_axes = ("rms", "centre_of_mass", "widths")
        names = ("energy", "chemical_potential", "residual", "angular_momentum", *of_axes)
        observables = {
            name: getattr(self, name) for name in (*names, "populations", "magnetization")
        }
        observables |= {f"energy_{name}": value for name, value in self.energies.items()}
        numbers: dict[str, tuple[tuple[str, ...], Any]] = {}
        for name, value in (self._parameters | observables).items():
            if name in of_axes:  # an axis of their own would repeat the rows of a data frame
                numbers |= {f"{name}_{a}": ((), v) for a, v in zip("xyz", value, strict=False)}
            elif np.size(value) == 1:
                numbers[name] = (), np.reshape(value, ())
            else:
                numbers[name] = ("component",), value
        fields = {"psi": self.psi, "density": self.density}
        return to_dataset(self.grid, fields, numbers, self._names, observables)

    def plot(self, ax: Axes | Sequence[Axes] | Array | None = None, *, column: bool = False) -> Any:
        """Draw each component's density, and its phase if φ is complex.

        In 3-D they are slices through the peak, or with `column` the densities integrated along
        each axis. It needs the ``plot`` extra.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            One for each panel. With fewer, the later panels are left out.
        column : bool
            Whether to integrate along each axis, in 3-D.

        Returns
        -------
        Axes or ndarray of Axes

        Examples
        --------
        >>> from spherepam import bec
        >>> gas = bec.Condensate(bec.Grid((0, 1), 4, "fourier"), beta=3, potential=0)
        >>> ax = gas.state(gas.initial_point()).plot()  # doctest: +SKIP
        """
        return plot_state(self.grid, self._stack, ax, as_flag(column, "column"))

    def _mean(self, values: Array) -> float:
        return float((self.density * values).sum() / self.density.sum())

    @property
    def _stack(self) -> Array:
        return self.psi.reshape(-1, *self.grid.shape)

    def __repr__(self) -> str:
        mu = ", ".join(f"{value:.8g}" for value in np.atleast_1d(self.chemical_potential))
        return (
            f"<State of shape {self.psi.shape}: energy {self.energy:.10g}, "
            f"chemical potential {mu}, residual {self.residual:.1e}>"
        )


def observe(
    model: Model, point: Point, names: tuple[str, ...], parameters: dict[str, Any]
) -> State:
    """Measure everything at a point."""
    grid, x, count = model.grid, point.x, model.components
    psi = x.reshape(model.shape) / math.sqrt(grid.cell_volume)
    density = overlap(psi, psi)
    total = density.sum(axis=0)
    may_circulate = x.dtype.kind == "c" and len(grid.shape) > 1
    mu = _chemical_potentials(model, point)
    error = norm(point.jac - 2 * (mu[:, None] * x.reshape(count, -1)).reshape(-1))
    return State(
        grid=grid,
        psi=psi if count > 1 else psi[0],
        density=density if count > 1 else density[0],
        energy=point.fun,
        energies=_energies(model, psi),
        chemical_potential=mu if count > 1 else mu.item(),
        residual=error / point.reference if error else 0.0,
        rms=np.sqrt([(total * r**2).sum() / total.sum() for r in grid.coordinates]),
        angular_momentum=bind(Rotation(-1), grid, count).energy(psi) if may_circulate else 0.0,
        _names=names,
        _parameters=parameters,
    )


def numbered(terms: Iterable[Term]) -> list[str]:
    """The terms' names. A second of one name ends in _2."""
    names: list[str] = []
    for term in terms:
        keys = (f"{term.name}_{k}" if k > 1 else term.name for k in itertools.count(1))
        names.append(next(key for key in keys if key not in names))
    return names


def _energies(model: Model, psi: Array) -> dict[str, float]:
    pairs = zip(numbered(model.terms), model.terms, strict=True)
    energies = {name: term.energy(psi) for name, term in pairs}
    return dict.fromkeys(_ALWAYS_LISTED, 0.0) | energies


def _chemical_potentials(model: Model, point: Point) -> Array:
    """The μ of each component that fit the gradient best, as far as the constraints allow."""
    count = model.components
    atoms, x_dot_gradient = (
        overlap(point.x, v).reshape(count, -1).sum(axis=1) for v in (point.x, point.jac)
    )
    if model.populations is not None:
        return x_dot_gradient / (2 * atoms)
    mu = np.full(count, x_dot_gradient.sum() / (2 * atoms.sum()))
    if model.magnetization is not None:
        excess = spin_projections(count) - model.magnetization
        mu += excess * (excess @ (x_dot_gradient / 2 - mu * atoms)) / (excess**2 @ atoms or 1.0)
    return mu
