"""One axis of a grid: its points, and its discretization of K = −½∂² and of p = −i∂.

They act on fields, whose last axes are space. So an axis knows its `place` from the end.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import lru_cache, partial

import numpy as np
import scipy.fft
import scipy.linalg

from spherepam.bec.grids._transforms import (
    LONGEST_MATRIX,
    along,
    along_halves,
    blocks_of,
    by_parts,
    cut,
    fourier_multiply,
    prefers_halves,
    sine_transform,
    threads,
)
from spherepam.checks import Array, frozen
from spherepam.linalg import Entries, lazy


class Axis(ABC):
    """A line of `size` unknowns, with a basis in which K is diagonal.

    K's eigenvalue on the wavenumber k is 2·sin²(k·step/2)/step², or k²/2 if `step` is zero. A
    coarse copy keeps the `step` of its fine axis, and so has the same smooth solutions.
    Axes that differ only in their `place` are equal, so that those of a square box share their
    matrices.
    """

    periodic = False
    is_stencil = False

    def __init__(self, ends: tuple[float, float], size: int, place: int, step: float = 0.0) -> None:
        self.ends, self.size, self.place = ends, size, place
        self.cells = size if self.periodic else size + 1
        self.spacing = (ends[1] - ends[0]) / self.cells
        self.step = self.spacing if self.is_stencil else step
        self.nodes = frozen(ends[0] + self.spacing * np.arange(self.cells - size, self.cells))
        self._key = type(self), ends, size, self.step

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Axis) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @abstractmethod
    def wavenumbers(self) -> Array:
        """Those of the basis."""

    @abstractmethod
    def kinetic(self, fields: Array) -> Array:
        """K·fields."""

    @abstractmethod
    def stretched(self, lines: Array, axis: int, size: int) -> Array:
        """The series of real lines at another number of points, with the same norm."""

    def momentum(self, fields: Array) -> Array:
        """p·fields. Between walls, the wall's zero closes the period."""
        return fourier_multiply(fields, self.momenta, self.place)

    def slope(self, values: Entries) -> Entries:
        """That of a coefficient, by differences. It need not be periodic, or vanish at a wall."""
        varies = np.ndim(values) >= -self.place and np.shape(values)[self.place] > 1
        return np.gradient(values, self.spacing, axis=self.place) if varies else 0.0

    def spread(self, values: Array) -> Array:
        """One value for each point or mode, shaped to broadcast against fields."""
        return values.reshape((-1,) + (1,) * (-1 - self.place))

    def energy(self, k: Array) -> Array:
        """K's eigenvalue on a wave."""
        return (k * np.sinc(k * self.step / (2 * np.pi))) ** 2 / 2

    @lazy
    def waves(self) -> Array:
        """The wavenumbers of the plane waves whose period is the box."""
        return self.spread(2 * np.pi * scipy.fft.fftfreq(self.cells, self.spacing))

    @lazy
    def momenta(self) -> Array:
        """p's eigenvalues on those waves. The Nyquist mode has none, so it gets zero."""
        directed = self.spread(2 * np.arange(self.cells) != self.cells)
        return directed * self.waves * np.sinc(self.waves * self.step / np.pi)

    @lazy
    def eigenvalues(self) -> Array:
        """Those of K, on the basis."""
        return self.spread(self.energy(self.wavenumbers()))

    @lazy
    def mean_eigenvalue(self) -> float:
        """K's diagonal entry, or nearly so."""
        return 1 / self.spacing**2 if self.is_stencil else float(self.eigenvalues.mean())

    def coarser(self, size: int) -> Axis:
        """The same operators on the lowest modes."""
        return (Fourier if self.periodic else Sine)(self.ends, size, self.place, self.step)

    def part(self, span: slice) -> Axis:
        """The same scheme on some of the points."""
        nodes = self.nodes[span]
        low = nodes[0] - (0 if self.periodic else self.spacing)
        return type(self)((low, nodes[-1] + self.spacing), len(nodes), self.place, self.step)


class Sine(Axis):
    """The sine series, which vanishes on the walls."""

    def wavenumbers(self) -> Array:
        return np.arange(1, self.cells) * (np.pi / (self.ends[1] - self.ends[0]))

    def kinetic(self, fields: Array) -> Array:
        return by_parts(self._kinetic_of_real, fields)

    def stretched(self, lines: Array, axis: int, size: int) -> Array:
        modes = sine_transform(lines, axis)[cut(axis, None, size)]
        padding = [(0, 0)] * modes.ndim
        padding[axis] = (0, size - modes.shape[axis])
        return sine_transform(np.pad(modes, padding), axis)

    def _kinetic_of_real(self, fields: Array) -> Array:
        if self.size <= LONGEST_MATRIX:  # one product beats two transforms
            return along(self._matrix, fields, self.place)
        if prefers_halves(fields, self.place, self.cells, transforms=2):
            return along_halves(_kinetic_blocks(self), fields, self.place)
        modes = sine_transform(fields, self.place)
        modes *= self.eigenvalues
        return sine_transform(modes, self.place)

    @lazy
    def _matrix(self) -> Array:
        return _kinetic_matrix(self)


@lru_cache(maxsize=8)
def _kinetic_matrix(line: Sine) -> Array:
    basis = sine_transform(np.eye(line.size), 0)
    return frozen((basis * line.eigenvalues.ravel()) @ basis)


@lru_cache(maxsize=4)
def _kinetic_blocks(line: Axis) -> tuple[Array, Array]:
    """K is circulant on a periodic axis. Between walls, an odd image is subtracted from that."""
    m, period = line.size, line.cells * (1 if line.periodic else 2)
    waves = 2 * np.pi * scipy.fft.rfftfreq(period, line.spacing)
    column = scipy.fft.irfft(line.energy(waves), period)
    matrix = scipy.linalg.toeplitz(column[:m])
    if not line.periodic:
        matrix -= scipy.linalg.hankel(column[2 : m + 2], column[m + 1 : 2 * m + 1])
    return blocks_of(matrix)


class Difference(Sine):
    """Second-order differences. The sine transform diagonalizes them too."""

    is_stencil = True

    def kinetic(self, fields: Array) -> Array:
        total = np.multiply(-2.0, fields, order="C")
        self.add_neighbours(fields, total)
        total *= -0.5 / self.spacing**2
        return total

    def momentum(self, fields: Array) -> Array:
        ahead, behind = cut(self.place, 1, None), cut(self.place, None, -1)
        difference = np.zeros(fields.shape, complex)
        difference[behind] = fields[ahead]
        difference[ahead] -= fields[behind]
        difference *= -0.5j / self.spacing
        return difference

    def add_neighbours(self, fields: Array, total: Array) -> None:
        """Add each point's two neighbours to `total`, which must be in C order.

        NumPy shifts a flat array twice as fast. What that wraps around is then taken back.
        """
        stride = math.prod(total.shape[self.place :][1:])
        sums, values = total.reshape(-1), fields.reshape(-1)
        for wall, target, source in (
            (cut(self.place, None, 1), sums[stride:], values[:-stride]),
            (cut(self.place, -1, None), sums[:-stride], values[stride:]),
        ):
            kept = total[wall].copy()
            target += source
            total[wall] = kept


class Fourier(Axis):
    """The Fourier series, which is periodic."""

    periodic = True

    def wavenumbers(self) -> Array:
        return self.waves.ravel()

    def kinetic(self, fields: Array) -> Array:
        is_slow = scipy.fft.next_fast_len(self.size) != self.size
        if is_slow and prefers_halves(fields, self.place, self.size):
            product = partial(along_halves, _kinetic_blocks(self), axis=self.place)
            return by_parts(product, fields)
        if fields.dtype.kind == "c":
            return fourier_multiply(fields, self.eigenvalues, self.place)
        workers = threads(fields)
        modes = scipy.fft.rfft(fields, axis=self.place, workers=workers)
        modes *= self.eigenvalues[: self.size // 2 + 1]
        return scipy.fft.irfft(modes, self.size, self.place, overwrite_x=True, workers=workers)

    def stretched(self, lines: Array, axis: int, size: int) -> Array:
        modes = scipy.fft.rfft(lines, axis=axis, norm="ortho")
        if lines.shape[axis] % 2 == 0:  # the highest mode becomes a pair
            modes[cut(axis, -1, None)] /= 2
        return scipy.fft.irfft(modes, size, axis, norm="ortho", workers=threads(modes))
