"""Approximate inverses of K + drift·p + w, which know the waves that move with the flow.

Such a wave has a large K, which the drift takes back: the operator is Σ(p + m·drift)²/2m + w, less
the flow's energy. A change of gauge takes the flow out of the first square, and leaves one that
depends only on x in the others. Each is then diagonal after a transform along its own axes.
"""

from collections.abc import Mapping

import numpy as np
import scipy.fft

from spherepam.bec.grids import Axis, Grid, fourier_multiply, lines_of, threads
from spherepam.checks import Array
from spherepam.linalg import Entries, Operator

_GAINED = 0.5
"""The share of the flow's energy that is taken off w. Few waves move exactly with the flow."""


def flow_energy(drift: Mapping[int, Array], inverse_mass: Entries) -> Entries:
    """What a wave gains by moving with the flow."""
    return sum(velocity**2 for velocity in drift.values()) / (2 * inverse_mass)


class CarriedWaves:
    """What those inverses share, whatever w is."""

    def __init__(self, grid: Grid, drift: Mapping[int, Array], inverse_mass: Entries) -> None:
        first, *others = lines = lines_of(grid)
        self._first, self._periods = first.place, [line.cells for line in others]
        self._places = places = tuple(line.place for line in others)
        self._gain = _GAINED * flow_energy(drift, inverse_mass)
        flow, *flows = (
            np.array(drift.get(axis, 0) / inverse_mass, ndmin=len(lines) + 1)
            for axis in range(len(lines))
        )
        steady = flow.mean(places, keepdims=True)  # to gauge that away would break the period
        gauge = grid.coordinates[0] * (flow - steady)
        angle = gauge.astype("f4")
        self._phase = np.cos(angle) + 1j * np.sin(angle)
        self._along, self._across = inverse_mass * _kinetic(first, steady), np.zeros(())
        for line, flow in zip(others, flows, strict=True):
            left = (flow - line.slope(gauge)).mean(places, keepdims=True)
            self._across = self._across + inverse_mass * _kinetic(line, left)

    def inverse(self, w: Array, shift: float, weight: float) -> Operator:
        """That multiple of the inverse, in single precision and in units of 1/shift."""
        outer = np.sqrt(shift / (shift + self._across)).astype("c8")  # twice, for symmetry
        middle = (shift / (shift + self._along)).astype("c8")
        scaling = np.sqrt(weight * shift / np.maximum(w - self._gain, shift))
        there = scaling.astype("f4") * self._phase
        back, unknowns = there.conj(), tuple(map(slice, w.shape))
        options = {"axes": self._places, "overwrite_x": True, "workers": threads(w)}

        def apply(v: Array) -> Array:
            modes = scipy.fft.fftn(there * v, self._periods, **options)
            modes *= outer
            modes = fourier_multiply(modes, middle, self._first)
            modes *= outer
            return back * scipy.fft.ifftn(modes, **options)[unknowns]

        return apply


def _kinetic(line: Axis, flow: Array) -> Array:
    """(p + flow)²/2 on the plane waves. A grid cannot tell a wavenumber from its aliases."""
    highest = np.pi / line.spacing
    return line.energy((line.waves + flow + highest) % (2 * highest) - highest)
