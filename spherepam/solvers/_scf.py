"""The self-consistent field iteration: go to the lowest state of H = B + the density's mean field.

It has a level shift (Saunders and Hillier, 1973) and DIIS (Pulay, 1980). It differs from the usual
form in that the eigenvector is only roughly computed, DIIS mixes states and not fields, and a step
is accepted only if f falls.
"""

import numpy as np

from spherepam.checks import Array, as_count
from spherepam.linalg import finite, inner, norm
from spherepam.problem import Point, Problem, require_unconstrained
from spherepam.solvers._anderson import Anderson
from spherepam.solvers._bim import require_one_norm
from spherepam.solvers._registry import register_solver
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import Steps

_INNER_TOLERANCE, _MOST_INNER_STEPS = 0.1, 30
"""The field is about to change, so a rough eigenvector will do."""
_FIRST_DAMPING = 0.7
"""The level shift over the size of the field. Near 1 it makes up for the curvature that H lacks."""
_MEMORY = 8
"""The usual number of steps for DIIS."""
_MOST_RETRIES = 30
_TRACE = 1e-30
"""An amplitude that changes no density, but lets the field be read where x is 0."""


@register_solver("scf", yields_start=True)
def scf(problem: Problem, x: Array, *, memory: int = _MEMORY) -> Steps:
    """Damped by a level shift that grows when f would rise, and accelerated by DIIS."""
    require_unconstrained(problem, "Method 'scf'")
    has_others = problem.cubic is not None or problem.linear is not None or problem.terms
    if has_others or not (problem.quartic is None or problem.quartic.acts_on_density):
        raise ValueError(
            "Method 'scf' needs a quadratic plus a quartic in the density |x|**2, such as a "
            "DiagonalTensor or a DensityTensor. Use 'pam', 'auto' or 'lbfgs'."
        )
    require_one_norm(problem, "scf")
    memory = as_count(memory, "memory", least=0)
    yield (point := problem.at(x).as_quartic("Method 'scf'"))
    diis, damping, retries = Anderson(memory), _FIRST_DAMPING, 0
    while retries < _MOST_RETRIES:
        field = _mean_field(point)
        shift = damping * norm(field * point.x) + retries * point.residual
        y = _lowest_state(point, field, shift / point.manifold.typical_norm)
        new = point.at(point.manifold.nearest(diis.mix(y, y - point.x)))
        if not new.improves_on(point):
            new = point.at(y)
        if new.improves_on(point):
            point, retries = new, 0
            yield point
        else:
            damping, retries = 2 * damping, retries + 1
            diis.past.clear()
    return ROUND_OFF


def _mean_field(point: Point) -> Array:
    """The V for which ∇f = 2·(B + V)·x."""
    amplitude = np.abs(point.x) + _TRACE * point.manifold.typical_norm
    images = point.at(amplitude.astype(point.x.dtype)).images
    return 2 * images[0].real / amplitude if images else np.zeros(len(amplitude))


def _lowest_state(point: Point, field: Array, shift: float) -> Array:
    """Of H with the level of x lowered by the shift, by conjugate gradients from x."""
    M, x, radius = point.manifold, point.x, point.manifold.typical_norm

    def H(v: Array) -> Array:
        return point.times_B(v) + field * v - (shift * inner(x, v) / radius**2) * x

    y, Hy, g = x, point.jac / 2 - shift * x, point.gradient / 2
    d, old_g, old_gz = np.zeros_like(x), g, np.inf
    for _ in range(_MOST_INNER_STEPS):
        z = point.preconditioner(g)
        gz = inner(g, z)
        d = M.tangent(y, max(0.0, (gz - inner(old_g, z)) / old_gz) * d - z)
        if not (finite(slope := inner(g, d)) < 0 < gz):
            break
        Hd = H(d)
        curvature = inner(d, Hd + M.weingarten(y, d, Hy - g))
        t = -slope / max(curvature, -2 * slope * norm(d) / radius)  # at most half the radius
        ahead = y + t * d
        y = M.nearest(ahead)
        Hy = (Hy + t * Hd) * (radius / norm(ahead)) if M.has_great_circles else H(y)
        old_g, old_gz, g = g, gz, M.tangent(y, Hy)
        if 2 * norm(g) <= _INNER_TOLERANCE * point.residual:
            break
    return y
