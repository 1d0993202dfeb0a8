"""The Thomas–Fermi cloud, on which every start is built."""

from __future__ import annotations

import math

import numpy as np

from spherepam.bec.grids import lines_of
from spherepam.bec.model import Model
from spherepam.checks import Array
from spherepam.linalg import lazy
from spherepam.problem import water_filling, water_level

TRACE = 1e-3
"""A start's amplitude where a component is absent. At zero it would have no gradient."""
_FEW_VORTICES = 0.8
"""The fraction of a rigid body's centrifugal potential that a cloud with few vortices feels."""
_PEAK_DENSITIES = 400
"""So many are tried, in a geometric sequence. On a million points they are 3.5% apart."""


class Cloud:
    """The Thomas–Fermi profile √max(μ − V, 0) of each component, which neglects kinetic energy.

    `height` is m·(μ − min V), which is 1/2ξ² for the healing length ξ at the densest point.
    """

    def __init__(self, model: Model, potential: Array) -> None:
        self.grid, count = model.grid, model.components
        populations = np.full(count, 1 / count) if model.populations is None else model.populations
        betas = model.mean_beta.dot(populations).tolist()
        inverse_masses = (np.ravel(model.quadratic.inverse_mass) + np.zeros(count)).tolist()
        profiles, self.height = [], 0.0
        for V, beta, inverse_mass in zip(potential, betas, inverse_masses, strict=True):
            ascending = np.sort(V, axis=None)
            mu = max(
                _chemical_potential(model, ascending, beta),
                self._zero_point_level(ascending, inverse_mass),
            )
            profiles.append(water_filling(V, mu))
            self.height = max(self.height, (mu - ascending[0]) / inverse_mass)
        self.profile = np.array(profiles)

    def with_profile(self, profile: Array) -> Cloud:
        """A cloud of another shape."""
        other = object.__new__(Cloud)
        other.grid, other.height, other.profile = self.grid, self.height, profile
        return other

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
        return 1 + TRACE + np.tanh(np.broadcast_arrays(*ramps))

    def _mean(self, values: Array) -> float:
        density = self.profile**2
        return float((density * values).sum() / density.sum())

    def _zero_point_level(self, ascending: Array, inverse_mass: float) -> float:
        """The lowest level whose classically allowed region is wide enough to hold a wave."""
        d = len(self.grid.shape)
        volumes = np.arange(1, len(ascending) + 1) * self.grid.cell_volume
        kinetic = (inverse_mass * d * np.pi**2 / 2) * volumes ** (-2 / d)
        return float(np.maximum(ascending, ascending[0] + kinetic).min())


def _chemical_potential(model: Model, ascending: Array, beta: float) -> float:
    """The Thomas–Fermi μ, from the sorted values of V.

    With an e(ρ), the density is still taken to be linear in V, and μ = β·ρ + e′(ρ) at its peak.
    """
    cell = model.grid.cell_volume
    if not model.local_terms:
        return water_level(ascending, max(beta, 0) / cell)
    peaks = np.r_[0, np.geomspace(1 / len(ascending), 1, _PEAK_DENSITIES) / cell]
    peaks *= 1 if model.populations is None else model.populations.sum()
    slopes = model.equation_of_state(peaks)[1]
    mu, V = beta * peaks + slopes - slopes[0], ascending - ascending[0]
    inside = np.searchsorted(V, mu)
    # The atoms are ∫peak·max(1 − V/μ, 0), and the first peak that holds all of them is taken.
    holds_all = cell * peaks * (inside * mu - np.r_[0, V.cumsum()][inside]) >= mu
    return float(ascending[0] + mu[np.argmax(holds_all & (mu > 0))])


def rotating_cloud(model: Model, is_rigid: bool = False) -> Cloud:
    """The cloud, widened by any rotation: as by few vortices, or as a rigid body."""
    potential = model.quadratic.potential
    if model.rotation:
        x, y = model.grid.coordinates[:2]
        fraction = 1.0 if is_rigid else _FEW_VORTICES
        stiffness = fraction * model.rotation**2 / model.quadratic.inverse_mass
        potential = potential - stiffness / 2 * (x**2 + y**2)
    return Cloud(model, potential)


def damped_in_walls(model: Model, fields: Array) -> Array:
    """The fields, less their tails and ripples where V is far above any kinetic energy."""
    B = model.quadratic
    if B.is_smooth:
        return fields
    kinetic = B.inverse_mass * sum(line.mean_eigenvalue for line in lines_of(model.grid))
    bottoms = B.potential.min(axis=tuple(range(1, B.potential.ndim)), keepdims=True)
    return fields / (1 + (B.potential - bottoms) / kinetic)
