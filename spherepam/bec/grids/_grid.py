"""A box, its points, and the scheme that differentiates on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy
from functools import reduce
from operator import iadd
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from spherepam.bec.grids._axes import Axis, Difference, Fourier, Sine
from spherepam.bec.grids._carry import averaged, interpolated, is_smooth, stretched
from spherepam.bec.grids._fields import Field, as_field
from spherepam.bec.grids._labelled import by_labels
from spherepam.bec.grids._tables import is_labelled
from spherepam.checks import (
    Array,
    as_array,
    as_choice,
    as_count,
    as_numbers,
    matched_rows,
    require_memory,
)
from spherepam.linalg import lazy

T = TypeVar("T")

_SCHEMES: dict[str, type[Axis]] = {"fd": Difference, "sine": Sine, "fourier": Fourier}
BYTES_PER_UNKNOWN = 100
"""The least that a solve needs: about a dozen vectors of doubles."""


class GridWarning(UserWarning):
    """The box cuts off a confined cloud, or the grid does not resolve it.

    Examples
    --------
    >>> import warnings
    >>> from spherepam import bec
    >>> with warnings.catch_warnings(action="ignore", category=bec.GridWarning):
    ...     state = bec.Condensate(bec.Grid((-1, 1), 9), beta=100).state([1] * 7)
    """


class Grid:
    """A uniform grid in one to three dimensions. Equal grids compare equal.

    Parameters
    ----------
    box : (low, high), or one such pair for each axis
        The domain.
    points : int, or one for each axis
        For ``"fd"`` and ``"sine"`` it counts both boundary points, where φ = 0.
    scheme : {"fd", "sine", "fourier"}, or one for each axis
        Second-order finite differences, the sine series, or the periodic Fourier series.

    Examples
    --------
    >>> from spherepam import bec
    >>> grid = bec.Grid((-2, 2), points=5)
    >>> grid.axes
    (array([-1.,  0.,  1.]),)
    >>> grid
    Grid([(-2, 2)], points=(5,), scheme='fd')
    """

    def __init__(
        self, box: ArrayLike, points: ArrayLike, scheme: str | Sequence[str] = "fd"
    ) -> None:
        if getattr(box, "ndim", 2) == 2:  # a row for each axis
            box, points, scheme = matched_rows(box=box, points=points, scheme=scheme)
        sides = _as_box(box)
        given = list(scheme) if isinstance(scheme, list | tuple | np.ndarray) else [scheme]
        self._names = tuple(
            as_choice(name, "scheme", _SCHEMES) for name in _per_axis(given, "scheme", len(sides))
        )
        kinds = [_SCHEMES[name] for name in self._names]
        walls = [0 if kind.periodic else 2 for kind in kinds]
        counts = [points] if type(points) is int else as_array(points, "points").ravel().tolist()
        counts = _per_axis(counts, "points", len(sides))
        shape = [as_count(m, "points", least=w + 1) - w for m, w in zip(counts, walls, strict=True)]
        require_memory(BYTES_PER_UNKNOWN * math.prod(shape), f"A grid of {shape} unknowns")
        self._finer: Grid | None = None
        self._lay_out([kind(sides[k], shape[k], k - len(sides)) for k, kind in enumerate(kinds)])

    def _lay_out(self, lines: list[Axis]) -> None:
        self._lines = tuple(lines)
        self._sizes = tuple(line.size for line in lines)
        self._spacing = tuple(line.spacing for line in lines)

    @property
    def box(self) -> tuple[tuple[float, float], ...]:
        """The ends of each axis."""
        return tuple(line.ends for line in self._lines)

    @property
    def points(self) -> tuple[int, ...]:
        """The number of points on each axis, boundary points included."""
        return tuple(line.size + (0 if line.periodic else 2) for line in self._lines)

    @property
    def scheme(self) -> str | tuple[str, ...]:
        """The scheme's name, or one for each axis if they differ."""
        return self._names if len(set(self._names)) > 1 else self._names[0]

    @property
    def periodic(self) -> tuple[bool, ...]:
        """Whether each axis is periodic. If not, it ends in walls."""
        return tuple(line.periodic for line in self._lines)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of unknowns on each axis."""
        return self._sizes

    @property
    def axes(self) -> tuple[Array, ...]:
        """The coordinates of the unknowns, axis by axis."""
        return tuple(line.nodes for line in self._lines)

    @property
    def coordinates(self) -> tuple[Array, ...]:
        """The same, shaped to broadcast against each other and against a wave function."""
        return tuple(line.spread(line.nodes)[(None,) * k] for k, line in enumerate(self._lines))

    @property
    def spacing(self) -> tuple[float, ...]:
        """The distance between neighbours on each axis."""
        return self._spacing

    @property
    def cell_volume(self) -> float:
        """The product of the spacings. An integral is a sum times this."""
        return math.prod(self._spacing)

    def derivative(self, psi: Array, axis: int) -> Array:
        """∂ψ/∂x, ∂ψ/∂y or ∂ψ/∂z for axis 0, 1 or 2. The last axes of `psi` are the grid's.

        Parameters
        ----------
        psi : array_like
            Values at the unknowns.
        axis : int
            That of the grid.

        Returns
        -------
        ndarray
            Shaped like `psi`.

        Examples
        --------
        >>> import numpy as np
        >>> from spherepam import bec
        >>> grid = bec.Grid((0, 2 * np.pi), 8, "fourier")
        >>> np.allclose(grid.derivative(np.sin(grid.axes[0]), 0), np.cos(grid.axes[0]))
        True
        """
        if axis >= len(self._lines):
            raise ValueError(f"axis must be below {len(self._lines)} on this grid, but got {axis}")
        line = self._lines[axis]
        psi = self._fitted(psi, [line])
        slope = 1j * line.momentum(psi)
        return slope if np.iscomplexobj(psi) else slope.real

    def laplacian(self, psi: Array) -> Array:
        """Δψ. The last axes of `psi` are the grid's.

        Parameters
        ----------
        psi : array_like
            Values at the unknowns.

        Returns
        -------
        ndarray
            Shaped like `psi`.

        Examples
        --------
        >>> import numpy as np
        >>> from spherepam import bec
        >>> grid = bec.Grid((0, 2 * np.pi), 8, "fourier")
        >>> np.allclose(grid.laplacian(np.sin(grid.axes[0])), -np.sin(grid.axes[0]))
        True
        """
        psi = self._fitted(psi, self._lines)
        fields = psi.reshape(-1, *self.shape)
        kinetic = reduce(iadd, (line.kinetic(fields) for line in self._lines))
        return -2 * kinetic.reshape(psi.shape)

    def sample(self, field: Field) -> Array:
        """The values at the unknowns of anything that may be given as a potential.

        A coarse grid, which a `Term` may be given, takes arrays made for the condensate's own.

        Parameters
        ----------
        field : function, array_like, float or labelled data
            A function gets one array of coordinates for each axis.

        Returns
        -------
        ndarray
            Of the grid's `shape`.

        Examples
        --------
        >>> from spherepam import bec
        >>> bec.Grid((-2, 2), 5).sample(lambda x: x**2)
        array([1., 0., 1.])
        """
        values = as_field(field, "field", finest(self), complex_ok=True)
        return Coefficients(values[None]).on(self)[0]

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Grid) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        sides = ", ".join(f"({low:g}, {high:g})" for low, high in self.box)
        return f"Grid([{sides}], points={self.points}, scheme={self.scheme!r})"

    def _fitted(self, psi: ArrayLike, lines: Sequence[Axis]) -> Array:
        """Transforms would pad or cut an array of another length, in silence."""
        if is_labelled(psi):
            psi, is_on_grid = by_labels(psi, "psi", self._lines, (), is_wave=True)
            psi = psi[0] if is_on_grid and len(psi) == 1 else psi
        psi = psi if type(psi) is np.ndarray else as_numbers(psi, "psi")
        if any(psi.ndim < -line.place or psi.shape[line.place] != line.size for line in lines):
            raise ValueError(
                f"The last axes of psi must be the grid's, {self.shape}, but it is {psi.shape}"
            )
        return psi

    def _key(self) -> tuple[object, ...]:
        return self.box, self.shape, self._names, self._finer


def lines_of(grid: Grid) -> tuple[Axis, ...]:
    """The axes of which a grid is the product."""
    return grid._lines


def by_component(values: ArrayLike, grid: Grid) -> Array:
    """One value for each component, shaped to broadcast against fields."""
    return np.reshape(values, (-1,) + (1,) * len(grid.shape))


def coarser(grid: Grid, shape: Sequence[int]) -> Grid:
    """A grid with the same operators on the lowest modes."""
    coarse = copy(grid)
    coarse._finer = finest(grid)
    coarse._lay_out([line.coarser(size) for line, size in zip(grid._lines, shape, strict=True)])
    return coarse


def part_of(grid: Grid, spans: Sequence[slice]) -> Grid:
    """A smaller box with the same points and operators. It is a grid in its own right."""
    part = copy(grid)
    part._finer = None
    part._lay_out([line.part(span) for line, span in zip(grid._lines, spans, strict=True)])
    return part


def finest(grid: Grid) -> Grid:
    """The grid of which a coarse one is a level, or else the grid itself."""
    return grid._finer or grid


class Coefficients:
    """A stack of fields on the finest grid, such as potentials, which coarser grids can take."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def on(self, grid: Grid) -> Array:
        """Their values there. An axis of length one stays so."""
        values = self.values
        if grid._finer is None:
            return values
        carry = interpolated if self._is_smooth else averaged
        for old, new in zip(grid._finer._lines, grid._lines, strict=True):
            values = values if values.shape[old.place] in (1, new.size) else carry(values, old, new)
        return np.ascontiguousarray(values)

    @lazy
    def _is_smooth(self) -> bool:
        return is_smooth(self.values)


def resampled(fields: Array, source: Grid, target: Grid) -> Array:
    """A wave function on another grid, up to a factor. Outside its own box it is zero."""
    for old, new in zip(source._lines[::-1], target._lines[::-1], strict=True):
        if (old.ends, old.periodic) != (new.ends, new.periodic):
            inside = (old.ends[0] <= new.nodes) & (new.nodes <= old.ends[1])
            fields = interpolated(fields, old, new) * new.spread(inside)
        elif old.size != new.size:
            fields = stretched(fields, old, new)
    return fields


def _per_axis(values: list[T], name: str, ndim: int) -> list[T]:
    if len(values) not in (1, ndim):
        raise ValueError(
            f"{name} must be one for all axes, or one for each of the box's {ndim} axes, "
            f"but has {len(values)}"
        )
    return values * (ndim // len(values))


def _as_box(box: ArrayLike) -> tuple[tuple[float, float], ...]:
    sides = np.atleast_2d(as_array(box, "box", copy=False))
    if sides.ndim != 2 or sides.shape[1] != 2 or not 1 <= len(sides) <= 3:
        raise ValueError(
            "box must be a pair (low, high), or one such pair for each of one to three axes, "
            f"but has shape {np.shape(box)}"
        )
    pairs = tuple((low, high) for low, high in sides.tolist())
    if not all(low < high for low, high in pairs):
        raise ValueError(f"box is empty: each side needs low < high, but got {pairs}")
    return pairs
