"""Newton's method on a state that is nearly stationary.

A sound wave of frequency ω has a curvature of only ω²/μ, and an error in x changes it by about the
residual. So in a large cloud, the residual that a solve leaves would swamp the lowest modes.
"""

from __future__ import annotations

from collections.abc import Callable

from spherepam.bec.modes._linearization import Linearization
from spherepam.checks import Array
from spherepam.linalg import norm

_MOST_STEPS, _MOST_PRODUCTS, _REDUCTION = 4, 150, 1e-6
"""Two steps usually lead from the largest residual that is taken to round-off."""
_ENOUGH = 1e-13
"""A relative residual that is about round-off."""
_FURTHEST = 1e-2
"""Of ‖x‖. A longer step is along a broken symmetry, and would lead to another state."""


def polished(system: Linearization, is_late: Callable[[], bool]) -> Linearization:
    """The linearization at the most nearly stationary state that a few steps reach."""
    for _ in range(_MOST_STEPS):
        if system.residual <= _ENOUGH or is_late():
            break
        step = _newton_step(system)
        if not norm(step) <= _FURTHEST * norm(system.x):
            break
        new = system.moved(step)
        is_slow = not new.residual < system.residual / 4
        if new.residual < system.residual:
            system = new
        if is_slow:
            break
    return system


def _newton_step(system: Linearization) -> Array:
    from scipy.sparse.linalg import LinearOperator, minres

    sector, size = system.sectors[0], norm(system.force)

    def precondition(block: Array) -> Array:
        # MINRES needs a definite map, so the normals are kept.
        inside = sector.project(block)
        return system.scale * sector.project(sector.preconditioner(inside)) + (block - inside)

    shape = (sector.length, sector.length)
    H = LinearOperator(shape, lambda v: sector.hessian(v[None])[0] / system.scale, dtype=float)
    M = LinearOperator(shape, lambda v: precondition(v[None])[0], dtype=float)
    force = sector.project(system.force.view(float)[None])[0] / size
    step: Array = minres(H, -force, M=M, rtol=_REDUCTION, maxiter=_MOST_PRODUCTS)[0]
    return (step * (size / system.scale)).view(system.force.dtype)
