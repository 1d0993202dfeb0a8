"""Smooth real functions on a grid, by their few lowest modes."""

import numpy as np

from spherepam.bec.grids._grid import Grid, lines_of
from spherepam.bec.grids._transforms import along
from spherepam.checks import Array


class LongWaves:
    """The series in cos kx + sin kx along each axis, up to a `cutoff`, in single precision.

    Slopes, and the `squares` of k, are in units of that wavenumber. The series has so few modes
    that products with matrices are quicker than fast transforms.
    """

    def __init__(self, grid: Grid, cutoff: float) -> None:
        self._values, self._slopes, self.squares = [], [], []
        for line in lines_of(grid):
            k = line.waves[abs(line.waves) <= cutoff] / cutoff
            angles, size = np.outer(k, cutoff * line.nodes) + np.pi / 4, np.sqrt(2 / line.cells)
            self._values.append((size * np.sin(angles)).astype("f4"))
            self._slopes.append((size * k[:, None] * np.cos(angles)).astype("f4"))
            self.squares.append(line.spread(k**2))

    def modes(self, fields: Array, slope: int | None = None) -> Array:
        """The inner products of fields with the basis, or with its slopes along one axis."""
        fields = np.ascontiguousarray(fields, "f4")
        for axis, matrix in enumerate(self._matrices(slope), 1):
            fields = along(matrix, fields, axis)
        return fields

    def series(self, modes: Array, slope: int | None = None) -> Array:
        """The fields that have these modes, or their slope along one axis."""
        for axis, matrix in reversed(list(enumerate(self._matrices(slope), 1))):
            modes = along(matrix.T, modes, axis)
        return modes

    def _matrices(self, slope: int | None) -> list[Array]:
        return [self._slopes[a] if a == slope else matrix for a, matrix in enumerate(self._values)]
