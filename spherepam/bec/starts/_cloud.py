"""The Thomas–Fermi cloud, on which every start is built."""

from __future__ import annotations

import math

import numpy as np

from spherepam.bec.model import Model
from spherepam.checks import Array
from spherepam.linalg import lazy
from spherepam.problem import thomas_fermi, thomas_fermi_level

_TRACE = 1e-3
"""What a step leaves on its low side, so that no component vanishes there."""
_SOLID_BODY = 0.8
"""The share of a solid's centrifugal potential that a cloud with a few vortices feels."""


class Cloud:
    """The Thomas–Fermi cloud of each component.

    `height` is how far its chemical potential lies above the bottom of the trap, times the mass.
    """

    def __init__(self, model: Model, potential: Array) -> None:
        self.grid, count = model.grid, model.components
        shares = np.full(count, 1 / count) if model.populations is None else model.populations
        repulsions = (model.mean_beta.dot(shares) / self.grid.cell_volume).tolist()
        inverse_masses = (np.ravel(model.quadratic.inverse_mass) + np.zeros(count)).tolist()
        profiles, self.height = [], 0.0
        for V, repulsion, inverse_mass in zip(potential, repulsions, inverse_masses, strict=True):
            ascending = np.sort(V, axis=None)
            level = max(
                thomas_fermi_level(ascending, max(repulsion, 0)),
                self._zero_point_level(ascending, inverse_mass),
            )
            profiles.append(thomas_fermi(V, level))
            self.height = max(self.height, (level - ascending[0]) / inverse_mass)
        self.profile = np.array(profiles)

    @lazy
    def centre(self) -> list[float]:
        """The mean of each coordinate."""
        return [self._mean(x) for x in self.grid.coordinates]

    @lazy
    def offsets(self) -> list[Array]:
        """Each coordinate, measured from the centre."""
        return [x - c for x, c in zip(self.grid.coordinates, self.centre, strict=True)]

    @lazy
    def widths(self) -> list[float]:
        """The standard deviation along each axis, and at least one spacing."""
        deviations = (math.sqrt(self._mean(offset**2)) for offset in self.offsets)
        return [max(pair) for pair in zip(deviations, self.grid.spacing, strict=True)]

    def tilts(self, slopes: Array) -> Array:
        """For each row of slopes, a smooth step across the cloud in that direction."""
        scaled = [u / width for u, width in zip(self.offsets, self.widths, strict=True)]
        ramps = [sum(s * u for s, u in zip(row, scaled, strict=True)) for row in slopes]
        return 1 + _TRACE + np.tanh(np.broadcast_arrays(*ramps))

    def _mean(self, values: Array) -> float:
        density = self.profile**2
        return float((density * values).sum() / density.sum())

    def _zero_point_level(self, ascending: Array, inverse_mass: float) -> float:
        """The lowest level whose classically allowed region is wide enough to hold a wave."""
        d = len(self.grid.shape)
        volumes = np.arange(1, len(ascending) + 1) * self.grid.cell_volume
        kinetic = (inverse_mass * d * np.pi**2 / 2) * volumes ** (-2 / d)
        return float(np.maximum(ascending, ascending[0] + kinetic).min())


def swollen_cloud(model: Model, crowding: float = 0.0) -> Cloud:
    """The cloud. Vortices make it swell, and at a `crowding` of 1 it turns as a solid does."""
    potential = model.quadratic.potential
    if model.rotation:
        x, y = model.grid.coordinates[:2]
        share = _SOLID_BODY + crowding * (1 - _SOLID_BODY)
        stiffness = share * model.rotation**2 / model.quadratic.inverse_mass
        potential = potential - stiffness / 2 * (x**2 + y**2)
    return Cloud(model, potential)
