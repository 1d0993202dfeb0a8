"""Which directions of zero curvature belong to a symmetry.

A symmetry among the components is exact on the grid, so its curvature is 0 to within the noise. A
translation or a rotation is broken a little by any grid. Its curvature may be as large as that of a
long sound wave, so it is known by its direction too.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from spherepam.bec.grids import by_component
from spherepam.bec.modes._linearization import Linearization
from spherepam.bec.starts import rotating_cloud
from spherepam.bec.terms import SpinOrbit, spin_projections
from spherepam.checks import Array
from spherepam.linalg import EPS, norm

_BROKEN_BY_GRID = 1e-7
"""Of μ. A translation or rotation with a larger curvature is given the frequency that it has."""
_LEAST_OVERLAP = 0.99
"""Of a direction with the span of the motions."""
_LEAST_MOTION = 1e-4
"""Of the largest. A motion that changes the state by less leaves it as it is, but for its error."""


def null_directions(system: Linearization, basis: Array, H: Array) -> Array:
    """Orthonormal columns of coefficients, for the symmetries that the state breaks."""
    curvatures, directions = np.linalg.eigh(H)
    is_null = abs(curvatures) <= system.noise
    is_soft = ~is_null & (abs(curvatures) <= _BROKEN_BY_GRID * system.scale)
    if not is_soft.any():
        return directions[:, is_null]
    soft = directions[:, is_soft]
    mixtures, overlaps, _ = np.linalg.svd(soft.T @ (basis @ _motions(system).T), False)
    return np.hstack([directions[:, is_null], soft @ mixtures[:, overlaps > _LEAST_OVERLAP]])


def _motions(system: Linearization) -> Array:
    """Orthonormal rows that span the rotations, and the translations that V and β allow."""
    model, grid = system.model, system.model.grid
    psi, axes = system.x.reshape(model.shape).astype(complex), range(len(grid.shape))
    slopes, cloud = [grid.derivative(psi, axis) for axis in axes], rotating_cloud(model)
    fields = [model.quadratic.potential, *model.quadratic.drift.values()]
    fields += [
        t.beta_share for t in model.terms if model.components == 1 and t.beta_share is not None
    ]
    motions = [slopes[a] for a in axes if all(_is_constant(f, a - len(axes)) for f in fields)]
    r = [offset / max(cloud.widths) for offset in cloud.offsets]
    motions += [r[a] * slopes[b] - r[b] * slopes[a] for a, b in combinations(axes, 2)]
    if len(axes) > 1 and any(isinstance(term, SpinOrbit) for term in model.terms):
        spin = by_component(spin_projections(model.components), grid)  # it turns with space
        motions.append(1j * spin * psi / max(cloud.widths))
    rows = system.project(np.array(motions, complex).reshape(-1, psi.size).view(float))
    _, sizes, span = np.linalg.svd(rows, full_matrices=False)
    return span[sizes > _LEAST_MOTION * max(norm(slope.ravel()) for slope in slopes)]


def _is_constant(values: Array, place: int) -> bool:
    if np.ndim(values) < -place:
        return True
    return bool(np.ptp(values, axis=place).max() <= 8 * EPS * abs(values).max())
