"""Potentials and wave functions as users give them, sampled on the grid."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spherepam.checks import Array, as_array, as_number, frozen, require_finite

Field: TypeAlias = ArrayLike | Callable[..., ArrayLike]
"""A function of the coordinates, a number, or an array over the unknowns or over all points."""
Fields: TypeAlias = Field | Sequence[Field]
"""One field for all components, or one for each."""


class Mesh(Protocol):
    """What sampling needs to know of a `Grid`."""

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


def as_fields(value: Any, name: str, grid: Mesh, count: int, *, complex_ok: bool = False) -> Array:
    """An array of shape (count, *grid.shape), from one field for all components or one for each."""
    if count > 1 and getattr(value, "shape", None) == (count * math.prod(grid.shape),):
        value = np.reshape(value, (count, *grid.shape))
    if count > 1 and _lists_components(value, grid, count):
        if len(value) != count:
            raise ValueError(
                f"{name} must be one for all components, or a list of {count}, not of {len(value)}"
            )
        return frozen(np.array([as_field(item, name, grid, complex_ok) for item in value]))
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    field = as_field(value, name, grid, complex_ok)
    return field[None] if count == 1 else frozen(np.repeat(field[None], count, axis=0))


def _lists_components(value: Any, grid: Mesh, count: int) -> bool:
    if isinstance(value, list | tuple):
        lengths = (grid.shape[0], grid.points[0], math.prod(grid.shape), math.prod(grid.points))
        return len(value) == count or len(value) not in (1, *lengths)
    shape = getattr(value, "shape", ())
    return shape[:1] == (count,) and shape not in (grid.shape, grid.points)


def as_field(value: Any, name: str, grid: Mesh, complex_ok: bool = False) -> Array:
    """A read-only array of our own, shaped like the grid."""
    if isinstance(value, Harmonic):  # separable, so it needs no full arrays of coordinates
        field = value(*grid.coordinates)
        require_finite(field, name)
        return frozen(field)
    array = as_array(
        evaluated(value, name, grid.axes) if callable(value) else value, name, complex_ok=complex_ok
    )
    if array.size == 1:
        return frozen(np.full(grid.shape, array.item()))
    flat = array.size == max(array.shape)
    inside = [
        slice(1, -1) if m < n else slice(None) for m, n in zip(grid.shape, grid.points, strict=True)
    ]
    for shape, unknowns in ((grid.shape, ()), (grid.points, tuple(inside))):
        fits = np.squeeze(array).shape == tuple(m for m in shape if m > 1)
        if fits or (flat and array.size == math.prod(shape)):
            return frozen(np.ascontiguousarray(array.reshape(shape)[unknowns]))
    raise ValueError(
        f"{name} must have the shape of the unknowns, {grid.shape}, or of all points, "
        f"{grid.points}, but has shape {array.shape}"
    )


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
