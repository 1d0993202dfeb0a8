"""A coarse correction for the softest changes of a stationary state ψ. It is ours.

For a smooth real θ, the change of phase i·θ·ψ costs only ∫ρ·|∇θ|²/2m, and where the gas is dilute
the change of amplitude θ·ψ costs little more. In a long or a large cloud that lies far below the
shift of any preconditioner that treats the potential as slowly varying. So the Hessian is projected
on some long waves θ, which are products of cosines across the cloud, and inverted there.
"""

from __future__ import annotations

import math

import numpy as np

from spherepam.bec.grids import Grid, along, lines_of, profiles
from spherepam.checks import Array
from spherepam.linalg import Operator, overlap

_MOST_WAVES = 200
"""Each costs a product with the Hessian. The iteration for a few modes takes about as many."""
_CLOUD_EDGE = 1e-7
"""Of the peak density. The cosines span the points above it."""
_LEAST_WEIGHT = 1e-10
"""Of the largest ∫ρθ². A wave with less is lost in round-off."""
_CUTOFF_RATIO = 1.1
"""Between the highest wavenumbers that are tried."""


class EnvelopeWaves:
    """Those of fields whose components share θ, up to the kinetic energy `highest` if affordable.

    `cutoff` is the kinetic energy up to which they reach.
    """

    def __init__(self, grid: Grid, psi: Array, inverse_mass: Array, highest: float) -> None:
        self._psi, squares = psi, overlap(psi, psi)
        filled = profiles(squares > _CLOUD_EDGE * squares.max(), np.logical_or)
        lines, kappa = lines_of(grid), float(np.max(inverse_mass)) / 2
        spans = [np.flatnonzero(inside)[[0, -1]] for inside in filled]
        sizes = np.array([last + 1 - first for first, last in spans])
        lengths, k = sizes * np.array(grid.spacing), math.sqrt(highest / kappa)
        while (counts := np.minimum(1 + k * lengths // np.pi, sizes)).prod() > _MOST_WAVES:
            k /= _CUTOFF_RATIO
        self.cutoff = kappa * k**2
        self._least = kappa / lengths.max() ** 2
        self._counts, self._values = counts.astype(int), []
        for line, (first, _), size, count in zip(lines, spans, sizes, counts, strict=True):
            j, places = np.arange(int(count))[:, None], (np.arange(line.size) + 0.5 - first) / size
            if line.periodic and size == line.size:  # cos + sin, for wavenumbers of both signs
                rates, phase = 2 * np.pi * ((j + 1) // 2) * (-1) ** j, np.pi / 4
            else:
                rates, phase = np.pi * j, 0.0
            self._values.append(np.cos(rates * np.clip(places, 0, 1) - phase))
        weights, vectors = np.linalg.eigh(self._projected(psi, lambda fields: fields))
        kept = weights > _LEAST_WEIGHT * weights[-1]
        self._basis = vectors[:, kept] / np.sqrt(weights[kept])

    def inverse(self, factor: complex, hessian: Operator) -> Operator:
        """The correction on the changes factor·θ·ψ. It and `hessian` act on fields."""
        carrier = factor * self._psi
        matrix = self._basis.T @ self._projected(carrier, hessian) @ self._basis
        energies, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
        energies = np.maximum(abs(energies), self._least)  # a constant phase costs nothing
        waves = self._basis @ vectors / np.sqrt(energies)
        inverse = waves @ waves.T
        return lambda fields: carrier * self._series(inverse @ self._modes(carrier, fields))

    def _projected(self, carrier: Array, operator: Operator) -> Array:
        units = np.eye(self._counts.prod())
        return np.array([self._modes(carrier, operator(carrier * self._series(e))) for e in units])

    def _modes(self, carrier: Array, fields: Array) -> Array:
        modes = overlap(carrier, fields).sum(axis=0)
        for axis in np.argsort(self._counts):  # the array shrinks soonest
            modes = along(self._values[axis], modes, axis)
        return modes.ravel()

    def _series(self, modes: Array) -> Array:
        theta = modes.reshape(self._counts)
        for axis in np.argsort(self._counts)[::-1]:
            theta = along(self._values[axis].T, theta, axis)
        return theta
