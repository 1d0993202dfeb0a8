"""Approximate inverses for a cloud that turns, or has any other drift."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spherepam.bec.grids import Window, profiles
from spherepam.bec.model._carried_waves import CarriedWaves
from spherepam.bec.model._lattice_waves import lattice_waves
from spherepam.bec.model._preconditioner import Preconditioner, in_units
from spherepam.checks import Array
from spherepam.linalg import Inverse, norm

_FRINGE = 1e-2
"""Of the largest amplitude. A cloud ends there, for its lattice's waves."""
_STIFFEST = 200.0
"""Up to this ratio of K to the shift, the carried waves and a diagonal cover all wavelengths."""
_ALONE, _ADDED = 1.5, 0.5
"""Their weight then, which makes up for the oblique waves that they underrate; and otherwise."""
_REACH = 0.06
"""In radii. The lattice's term goes stale sooner than others, as the cores move."""


class FlowPreconditioner(Preconditioner):
    """Carried waves everywhere, the lattice's in the cloud, and a still cloud's where needed."""

    def __init__(self, drift: Mapping[int, Array], *arguments: Any) -> None:
        super().__init__(*arguments)
        self.drift, self.carried = drift, CarriedWaves(self.grid, drift, self.inverse_mass)

    def _inverse(self, w: Array, a: float, x: Array | None) -> Inverse:
        if x is None:
            return super()._inverse(w, a, x)
        psi = x.reshape(w.shape)
        amplitude = abs(psi)
        cloud = Window(self.grid, profiles(amplitude > _FRINGE * amplitude.max(), np.logical_or))
        drift = {axis: cloud(velocity) for axis, velocity in self.drift.items()}
        lattice = lattice_waves(cloud.grid, cloud(psi), drift, cloud(w), self.inverse_mass, a)
        has_walls = self._has_walls(w, a)
        still = super()._inverse(w, a, x) if has_walls or self._needs_still(cloud, a) else None
        carried = self.carried.inverse(w, a, _ALONE if still is None else _ADDED)
        local = (a / (w + 3 * self.mean_kinetic)).astype("f4")

        def apply(v: Array) -> Array:
            size = norm(v) or 1.0
            fields = in_units(v.reshape(w.shape), size, "c8")
            total = carried(fields)
            inside = cloud(total)
            inside += lattice(cloud(fields))
            if still is None:
                total += local * fields
            result = np.multiply(total, size / a, dtype=complex).reshape(-1)
            return result if still is None else result + still(v)

        return still.applying(apply) if still and has_walls else Inverse(apply, reach=_REACH)

    def _needs_still(self, cloud: Window, a: float) -> bool:
        """The carried waves know nothing of edges or of bands, and little of very short waves."""
        fills_axis = np.equal(cloud.grid.shape, self.grid.shape).any()
        is_fine = np.max(self.mean_kinetic) > _STIFFEST * a
        return bool(fills_axis or is_fine) or self.band is not None
