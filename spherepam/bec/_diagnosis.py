"""Signs that a state is an artefact of its grid or of a constraint. The tests are our own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spherepam.bec.grids import GridWarning, cut, tails
from spherepam.bec.model import Model
from spherepam.checks import Array
from spherepam.linalg import overlap
from spherepam.problem import Point, Problem

_EDGE_DENSITY = 1e-4
"""Of the peak, in the outer 32nd of an axis. The energy's relative error is of this order."""
_UNRESOLVED_FRACTION = 1e-4
"""Of ‖φ‖², in the highest quarter of an axis's modes. The same holds here."""
_EMPTY_POPULATION = 1e-8
"""A free component with a smaller population holds only the solver's error."""
_LEAST_RESIDUAL = 1e-5
"""A smaller residual may be that of a loose tolerance, and not of a constraint."""
_LEAST_SLOPE = 0.4
"""Of the steepest slope. A well whose side has become flatter is of finite depth, not a trap."""
_LEAST_RISE = 1e-3
"""Of μ − min V. If a lattice's minima rise by less towards the boundary, it has no trap."""
_CORE_CONTRAST = 0.05
"""Of the peak density. Across a core that is barely resolved, φ̄·φ at two cells' distance is far
more negative than this."""
_VORTEX_SPACING, _SOLITON_SPACING = 0.6, 0.45
"""Times √(m·U), for the mean field U. There the core's own frequency is off by a few percent."""


class _GridRemark(str):
    """A remark that a caller may also give as a warning."""

    category = GridWarning


def remark_on_cores(model: Model, problem: Problem, x: Array) -> str:
    """That the grid pins a vortex or a dark soliton, if its spacing nears the healing length."""
    fields = x.reshape(model.shape)
    if not np.isfinite(x).all() or (x.dtype.kind != "c" and x.min() * x.max() >= 0):
        return ""
    density = overlap(fields, fields)
    crossed = [
        axis
        for axis in range(len(model.grid.shape))
        if overlap(fields[cut(axis + 1, 2, None)], fields[cut(axis + 1, None, -2)]).min(initial=0)
        < -_CORE_CONTRAST * density.max()
    ]
    if not crossed:
        return ""
    point, peak = problem.at(x), density.argmax()
    mean_field = abs((point.jac[peak] / 2 - point.Bx[peak]) / x[peak])
    wavenumber = np.sqrt(mean_field / np.min(model.quadratic.inverse_mass))
    is_real = abs(x @ x) > 0.99 * density.sum()  # but for a common phase
    widest = _SOLITON_SPACING if is_real else _VORTEX_SPACING
    if coarse := [a for a in crossed if model.grid.spacing[a] * wavenumber > widest]:
        return _GridRemark(
            f"The grid does not resolve a vortex's or a soliton's core along {_named(coarse)}, and "
            "pins it, so the state's index and modes may be artefacts. Use a spacing of at "
            f"most {widest / wavenumber:.2g} there."
        )
    return ""


def warnings_about(model: Model, point: Point, residual: float) -> Iterator[Warning]:
    """What a physicist should know before trusting the state at this point."""
    fields, potentials = point.x.reshape(model.shape), model.quadratic.potential
    if model.populations is None:
        filled = overlap(fields, fields).reshape(len(fields), -1).sum(axis=1) > _EMPTY_POPULATION
        fields, potentials = fields[filled], potentials[filled]
    advice, mu = [], point.mean_multiplier
    cut_off = [
        axis
        for axis in range(len(model.grid.shape))
        if _is_cut_off(fields, potentials, axis, mu, _must_vanish(model, axis, mu))
    ]
    if cut_off:
        advice.append(f"The box cuts off the cloud along {_named(cut_off)}: enlarge the box there.")
        if model.rotation:
            advice.append("If the rotation is faster than the trap, no box is large enough.")
        if set(cut_off) & set(model.dipolar_periodic_axes):
            advice.append(
                'Dipoles do not interact across a periodic boundary, so prefer "sine", or for an '
                "endless gas give bec.Dipolar its periodic axes."
            )
    highest = np.max([tails(model.grid, f[None], 1 / 4) for f in fields if f.any()], axis=0)
    if unresolved := [axis for axis, tail in enumerate(highest) if tail > _UNRESOLVED_FRACTION]:
        advice.append(
            f"The grid does not resolve the cloud along {_named(unresolved)}: "
            "refine it there, with more points."
        )
        if model.may_collapse:
            advice.append("If that does not help, the cloud collapses and has no ground state.")
    if advice:
        yield GridWarning(" ".join(advice))
    if residual > max(_LEAST_RESIDUAL, 100 * point.optimality):
        yield UserWarning(
            "This constrained minimum does not solve the Gross–Pitaevskii equation: its residual "
            f"is {residual:.1e}. A state orthogonal to the ground state is an excited state only "
            "where symmetry makes it one."
        )


def _must_vanish(model: Model, axis: int, mu: float) -> bool:
    """Whether the cloud must keep away from the ends of an axis, whatever V is there."""
    if model.grid.periodic[axis]:  # neither L_z nor the dipolar kernel is periodic
        return bool(model.rotation and axis < 2) or axis in model.dipolar_periodic_axes
    # A droplet is bound by its own attraction, which puts μ below V everywhere.
    return bool(model.local_terms) and model.may_attract and mu < np.min(model.quadratic.levels)


def _is_cut_off(fields: Array, potentials: Array, axis: int, mu: float, must_vanish: bool) -> bool:
    others = tuple(k for k in range(fields.ndim - 1) if k != axis)
    for field, potential in zip(fields, potentials, strict=True):
        density, least_V = overlap(field, field).sum(axis=others), potential.min(axis=others)
        for outwards in (slice(None), slice(None, None, -1)):
            edge = density[outwards][-max(1, len(density) // 32) :]
            is_dense = edge.mean() > _EDGE_DENSITY * density.max()
            if is_dense and (must_vanish or _confines(least_V[outwards], mu)):
                return True
    return False


def _confines(V: Array, mu: float) -> bool:
    """Whether V still rises at the end of a line. A flat box or a lattice is meant to be filled."""
    slopes, start = np.diff(V), max(len(V) - max(2, len(V) // 4), 0)
    falling = slopes < 0
    rising = slopes[np.flatnonzero(falling).max(initial=-1) + 1 :]
    if not falling[start:].any() or (slopes[: len(slopes) - len(rising)] <= 0).all():
        # The last quarter of the line is the side of one well.
        return bool(rising.size and rising[-1] > _LEAST_SLOPE * rising.max())
    # In a lattice, compare the least V of the last quarter with that of the rest. The grid may
    # miss a minimum by up to a quarter of the second difference there.
    outer, lowest = V[start:], start + V[start:].argmin()
    sampling_error = np.abs(np.diff(V[max(lowest - 1, 0) : lowest + 2], 2)).sum() / 4
    rise = outer.min() - V[:start].min(initial=np.inf) - sampling_error
    is_plateau = np.ptp(outer) <= 0.01 * rise
    return bool(rise > _LEAST_RISE * abs(mu - V.min()) and not is_plateau)


def _named(axes: list[int]) -> str:
    return " and ".join("xyz"[axis] for axis in axes)
