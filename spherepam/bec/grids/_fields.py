"""Potentials and wave functions as users give them, sampled on the grid."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spherepam.bec.grids._axes import Axis
from spherepam.bec.grids._labelled import by_labels
from spherepam.bec.grids._tables import as_complex, is_labelled
from spherepam.checks import (
    Array,
    Labels,
    as_array,
    as_number,
    as_numbers,
    frozen,
    has_members,
    in_order_of,
    require_finite,
)

Field: TypeAlias = ArrayLike | Callable[..., ArrayLike]
"""A function of x, y, z, a number, labelled data, or an array over the unknowns or points."""
Fields: TypeAlias = Field | Sequence[Field]
"""One field for all components, or one for each."""


class Mesh(Protocol):
    """What sampling needs to know of a `Grid`."""

    _lines: tuple[Axis, ...]

    @property
    def axes(self) -> tuple[Array, ...]: ...
    @property
    def coordinates(self) -> tuple[Array, ...]: ...
    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def points(self) -> tuple[int, ...]: ...


def harmonic(*frequencies: float) -> Callable[..., Array]:
    """The trap V = ½·Σ ωᵢ²·xᵢ², with one frequency for each axis or one for all.

    Parameters
    ----------
    *frequencies : float
        ω, by default 1.

    Returns
    -------
    function
        V, of one array for each coordinate.

    Examples
    --------
    >>> from spherepam import bec
    >>> bec.harmonic(1, 4)(2.0, 1.0)
    10.0
    """
    return Harmonic(tuple(as_number(omega, "each of frequencies") for omega in frequencies or (1,)))


@dataclass(frozen=True)
class Harmonic:
    """A harmonic trap."""

    frequencies: tuple[float, ...]

    def __call__(self, *coordinates: Array | float) -> Any:
        if len(self.frequencies) not in (1, len(coordinates)):
            raise ValueError(
                f"The harmonic potential has {len(self.frequencies)} frequencies, but the grid has "
                f"{len(coordinates)} axes; give one for each axis"
            )
        omegas = self.frequencies * (len(coordinates) // len(self.frequencies))
        return sum(0.5 * (omega * x) ** 2 for omega, x in zip(omegas, coordinates, strict=True))


def as_fields(
    value: Any, name: str, grid: Mesh, components: Labels, *, is_wave: bool = False
) -> Array:
    """An array of shape (components, *grid.shape), from one field for all or one for each.

    `components` are their labels. A wave function may be complex.
    """
    count = len(components)
    if count == 1 and isinstance(value, Harmonic):
        return as_field(value, name, grid)[None]
    if is_function(value) and not isinstance(value, Harmonic):
        value = evaluated(value, name, grid.axes)
    elif is_labelled(value) and count > 1 and getattr(value, "shape", None) == (count,):
        value = as_numbers(in_order_of(components, value, name), name)
    if is_labelled(value):
        value, is_on_grid = by_labels(value, name, grid._lines, components, is_wave=is_wave)
        value = list(value) if is_on_grid else value
    if count > 1 and getattr(value, "shape", None) == (count * math.prod(grid.shape),):
        value = np.reshape(value, (count, *grid.shape))
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    elif _lists_components(value, grid, count):
        if len(value) != count:
            raise ValueError(
                f"{name} must be one for all components, or a list of {count}, not of {len(value)}"
            )
        return frozen(np.array([as_field(item, name, grid, is_wave, is_wave) for item in value]))
    field = as_field(value, name, grid, is_wave, is_wave)
    return field[None] if count == 1 else frozen(np.repeat(field[None], count, axis=0))


def _lists_components(value: Any, grid: Mesh, count: int) -> bool:
    if isinstance(value, list | tuple):
        if value and getattr(value[0], "shape", None) == grid.shape != (1,):
            return True
        lengths = (grid.shape[0], grid.points[0], math.prod(grid.shape), math.prod(grid.points))
        return count > 1 and (len(value) == count or len(value) not in lengths)
    shape = getattr(value, "shape", ())
    return count > 1 and shape[:1] == (count,) and shape not in (grid.shape, grid.points)


def as_field(
    value: Any, name: str, grid: Mesh, complex_ok: bool = False, is_wave: bool = False
) -> Array:
    """A read-only array of our own, shaped like the grid."""
    if isinstance(value, Harmonic):  # separable, so it needs no full arrays of coordinates
        field = value(*grid.coordinates)
        require_finite(field, name)
        return frozen(field)
    if is_function(value):
        value = evaluated(value, name, grid.axes)
    if is_labelled(value):
        value, is_on_grid = by_labels(value, name, grid._lines, (0,), is_wave=is_wave)
        if is_on_grid and len(value) > 1:
            raise ValueError(f"{name} must be one field, but has {len(value)} components")
    array = as_array(as_complex(value), name, complex_ok=complex_ok)
    if array.size == 1:
        return frozen(np.full(grid.shape, array.item()))
    flat, sides = array.size == max(array.shape), np.squeeze(array).shape
    inside = [
        slice(1, -1) if m < n else slice(None) for m, n in zip(grid.shape, grid.points, strict=True)
    ]
    remedy = ""
    for shape, unknowns in ((grid.shape, ()), (grid.points, tuple(inside))):
        wanted = tuple(m for m in shape if m > 1)
        if sides == wanted or (flat and array.size == math.prod(shape)):
            return frozen(np.ascontiguousarray(array.reshape(shape)[unknowns]))
        if sorted(sides) == sorted(wanted):
            remedy = (
                ". Its axes are in another order: x must come first. Transpose it, or make it "
                'with numpy.meshgrid(..., indexing="ij").'
            )
    raise ValueError(
        f"{name} must have the shape of the unknowns, {grid.shape}, or of all points, "
        f"{grid.points}, but has shape {array.shape}{remedy}"
    )


def is_function(value: Any) -> bool:
    """Whether a field is given as a function. QuTiP's arrays can be called too."""
    return callable(value) and not has_members(value, "data_as", "full")


def evaluated(function: Callable[..., ArrayLike], name: str, axes: Sequence[Array]) -> ArrayLike:
    """A user's function, at every combination of these coordinates."""
    try:
        inspect.signature(function).bind(*axes)
    except TypeError:
        example = f"lambda {', '.join('xyz'[: len(axes)])}: ..."
        raise TypeError(f"{name} must take one argument for each axis, as in {example}") from None
    except ValueError:  # NumPy's own functions may have no signature
        pass
    try:
        return function(*np.meshgrid(*axes, indexing="ij"))
    except (TypeError, ValueError) as error:
        error.add_note(f"{name} gets whole arrays of coordinates: use NumPy, or numpy.vectorize.")
        raise
