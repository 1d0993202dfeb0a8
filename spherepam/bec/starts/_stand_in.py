"""A smaller model with all the soft directions of a state: less of the box, and fewer points."""

import numpy as np

from spherepam.bec.grids import Window, bandwidth, profiles, resampled
from spherepam.bec.model import Model, flow_energy
from spherepam.bec.starts._rungs import GROWTH, fractions, holds_structure, rung_at, suits_ladder
from spherepam.checks import Array
from spherepam.linalg import Entries, overlap
from spherepam.problem import Problem

_LARGEST = 0.5
"""As a share of the unknowns. A larger stand-in would save too little."""
_TOP = 0.8
"""The finest rung that is tried, as a fraction of the points along each axis."""
_LOST, _LOST_OF_VORTICES = 1e-8, 1e-11
"""Of the norm. A grid that loses less of a state has its soft directions too. A lattice's are so
soft that the grid must hardly pin them."""
_OUTSIDE = 1e-8
"""Of the fullest slice's mass: the most that a slice outside a window holds."""
_THIN = 1e-4
"""Of the peak density. Where a component is denser, its own tail shows how far a wave reaches."""
_TUNNELLED = 1e-4
"""The most that is left of any other bound wave's density at a window's edge."""


def stand_in(model: Model, problem: Problem, x: Array) -> tuple[Problem, Array] | None:
    """The smallest model that resolves the potential and the state, and the state on it."""
    if not suits_ladder(model):
        return None
    small, fields = model, x.reshape(model.shape)
    needed = bandwidth(model.grid, fields, _LOST_OF_VORTICES if model.rotation else _LOST)
    if model.is_local and model.magnetization is None:
        window = _window(model, fields, problem.at(x).multiplier)
        small, fields = model.within(window), window(fields)
    if rung := _coarsest(small, needed):
        small, fields = rung, resampled(fields, small.grid, rung.grid)
    return (small.problem(), small.point(fields)) if fields.size <= _LARGEST * x.size else None


def _window(model: Model, fields: Array, levels: Entries) -> Window:
    """The state's part of each axis, and room for the waves in wells that it has left empty."""
    B, density = model.quadratic, overlap(fields, fields)
    wanted = [mass > _OUTSIDE * mass.max() for mass in profiles(density, np.add)]
    floor = B.potential - flow_energy(B.drift, B.inverse_mass)
    barriers = (floor - np.reshape(levels, (-1,) + (1,) * (floor.ndim - 1))) / B.inverse_mass
    is_dense = density > _THIN * density.max()
    # One component's cloud may be a well for another.
    wells = ((barriers < 0) | is_dense.any(axis=0)) & ~is_dense
    for well, barrier in zip(wells[:, None], barriers[:, None], strict=True):
        if well.any():
            binds, heights = profiles(well, np.logical_or), profiles(barrier, np.minimum)
            for axis, spacing in enumerate(model.grid.spacing):
                wanted[axis] |= _tunnelled(binds[axis], spacing**2 * heights[axis])
    return Window(model.grid, wanted)


def _tunnelled(binds: Array, barrier: Array) -> Array:
    """The points that a wave reaches from where it is bound. The barrier is m·h²·(V − μ)."""
    # A stencil's rate of decay, as no scheme has a slower one.
    decay, enough = np.cumsum(2 * np.arccosh(1 + np.maximum(barrier, 0))), -np.log(_TUNNELLED)
    first, last = decay[binds][[0, -1]]
    return (decay > first - enough) & (decay < last + enough)


def _coarsest(model: Model, needed: float) -> Model | None:
    """The first rung that serves, from that fraction of the points on."""
    if model.may_attract or model.may_have_rotons or not model.quadratic.is_smooth:
        return None
    fraction = max(needed, min(fractions(model, 1.0), default=1.0))
    while fraction <= _TOP:
        rung = rung_at(model, fraction)
        if rung and rung.quadratic.is_smooth and holds_structure(rung):
            return rung
        fraction *= GROWTH
    return None
