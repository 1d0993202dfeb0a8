"""Operators on a whole grid. They act on fields of shape (components, *grid.shape)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from operator import iadd

import numpy as np
import scipy.fft

from spherepam.bec.grids._axes import Axis, Difference
from spherepam.bec.grids._grid import Grid, lines_of
from spherepam.bec.grids._transforms import by_parts, cut, fourier_multiply, sine_transform, threads
from spherepam.bec.grids._window import profiles
from spherepam.checks import Array
from spherepam.linalg import Entries, Operator


def schroedinger(
    grid: Grid, inverse_mass: Entries, potential: Array, drift: Mapping[int, Array]
) -> Operator:
    """The map K/m + V + Σ driftₐ·pₐ, in as few passes over memory as the schemes allow."""
    lines = lines_of(grid)
    stencils = [line for line in lines if isinstance(line, Difference)]
    maps: list[Operator] = []
    for axis, line in enumerate(lines):
        if axis in drift and line.periodic:
            # K and p are both diagonal, so two transforms serve both.
            symbol = inverse_mass * line.eigenvalues + drift[axis] * line.momenta
            maps.append(partial(fourier_multiply, symbol=symbol, axis=line.place))
            continue
        if axis in drift:
            maps.append(partial(_scaled, drift[axis], line.momentum))
        if not line.is_stencil:
            unit = np.all(inverse_mass == 1)
            maps.append(line.kinetic if unit else partial(_scaled, inverse_mass, line.kinetic))
    if not stencils:
        return partial(_sum, [*maps, partial(np.multiply, potential)])
    centre = potential + inverse_mass * sum(line.mean_eigenvalue for line in stencils)
    centre *= -2 * stencils[0].spacing ** 2 / inverse_mass
    stencil = partial(_stencil, stencils, centre, inverse_mass)
    return partial(_sum, [*maps, stencil]) if maps else stencil


def eigenvalues(grid: Grid, inverse_mass: Entries = 1.0) -> Array:
    """Those of K/m, shaped to broadcast against fields."""
    return reduce(np.add, (inverse_mass * line.eigenvalues for line in lines_of(grid)))


def filtered(grid: Grid, fields: Array, symbol: Array, basis: Array | None = None) -> Array:
    """Multiply the coefficients by a real symbol, in the precision of the fields.

    `basis` holds, for each mode, the unitary matrix of components in whose columns the symbol is
    diagonal. Its first two axes are the matrix's. Without it the symbol must be even.
    """
    lines = lines_of(grid)
    periodic, workers = [line.place for line in lines if line.periodic], threads(fields)
    modes = _sine_transforms(lines, fields)
    if periodic and fields.dtype.kind != "c" and basis is None:
        modes = scipy.fft.rfftn(modes, axes=periodic, workers=workers)
        modes *= symbol[cut(periodic[-1], None, modes.shape[periodic[-1]])]
        sizes = [fields.shape[place] for place in periodic]
        modes = scipy.fft.irfftn(modes, sizes, periodic, overwrite_x=True, workers=workers)
        return _sine_transforms(lines, modes)
    if periodic:
        modes = scipy.fft.fftn(modes, axes=periodic, workers=workers)
    if basis is None:
        modes *= symbol
    else:
        modes = symbol * np.einsum("ij...,i...->j...", basis.conj(), modes)
        modes = np.einsum("ij...,j...->i...", basis, modes)
    if periodic:
        modes = scipy.fft.ifftn(modes, axes=periodic, overwrite_x=True, workers=workers)
    return _sine_transforms(lines, modes if fields.dtype.kind == "c" else modes.real)


def turned(grid: Grid, x: Array, angle: float) -> Array:
    """Flat fields, rotated about the z axis. They must vanish at the ends of the box.

    A rotation is a product of three shears (Paeth, Graphics Interface 1986), and each shear is
    an exact shift of the Fourier series along one axis.
    """
    fields, lines = x.reshape(-1, *grid.shape), lines_of(grid)
    first, second = lines[:2]
    shears = _shear(first, second, math.tan(angle / 2)), _shear(second, first, -math.sin(angle))
    for axis in 0, 1, 0:
        fields = fourier_multiply(fields, shears[axis], lines[axis].place)
    return fields.reshape(-1)


def shifted(grid: Grid, fields: Array, cells: float) -> Array:
    """Fields, moved by a fraction of a cell along every axis, by their Fourier series."""
    for line in lines_of(grid):
        fields = fourier_multiply(
            fields, np.exp(1j * cells * line.spacing * line.waves), line.place
        )
    return fields


def _shear(line: Axis, other: Axis, slope: float) -> Array:
    """exp(i·slope·k·y), for the waves k of one axis and the points y of another, as powers."""
    rates = 1j * slope * line.waves
    steps = np.exp(rates * other.spacing) * other.spread(np.ones(other.size))
    return np.exp(rates * (other.nodes[0] - other.spacing)) * steps.cumprod(other.place)


def tails(grid: Grid, fields: Array, fraction: float) -> list[float]:
    """For each axis, the part of the squared norm that the highest `fraction` of modes holds."""
    return [
        float(power[k > max(1 - fraction, k.min())].sum()) for k, power in _spectra(grid, fields)
    ]


def bandwidth(grid: Grid, fields: Array, lost: float) -> float:
    """The fraction of modes beyond which no axis has more than `lost` of the squared norm."""
    widths = []
    for k, power in _spectra(grid, fields):
        downwards = np.argsort(-k)
        widths.append(k[downwards][np.cumsum(power[downwards]) > lost].max(initial=0))
    return float(max(widths))


def _spectra(grid: Grid, fields: Array) -> Iterator[tuple[Array, Array]]:
    """For each axis, |k| over its largest value, and each mode's part of the squared norm."""
    lines = lines_of(grid)
    modes = _sine_transforms(lines, fields)
    if periodic := [line.place for line in lines if line.periodic]:
        modes = scipy.fft.fftn(modes, axes=periodic, workers=threads(modes))
    for line, power in zip(lines, profiles(np.abs(modes) ** 2, np.add), strict=True):
        k = np.abs(line.wavenumbers())
        yield k / (k.max() or 1.0), power / power.sum()


def _sine_transforms(lines: Sequence[Axis], fields: Array) -> Array:
    walls = [line.place for line in lines if not line.periodic]
    return by_parts(partial(reduce, sine_transform, walls), fields) if walls else fields


def _stencil(lines: list[Difference], centre: Array, inverse_mass: Entries, fields: Array) -> Array:
    """The sum is kept in units of each axis's weight in turn, so it needs no other array."""
    total, unit = np.multiply(centre, fields, order="C"), lines[0].spacing
    for line in lines:
        if line.spacing != unit:
            total *= (line.spacing / unit) ** 2
        unit = line.spacing
        line.add_neighbours(fields, total)
    total *= inverse_mass * (-0.5 / unit**2)
    return total


def _scaled(factor: Entries, linear_map: Operator, fields: Array) -> Array:
    image = linear_map(fields)
    image *= factor
    return image


def _sum(maps: list[Operator], fields: Array) -> Array:
    return reduce(iadd, (linear_map(fields) for linear_map in maps))
