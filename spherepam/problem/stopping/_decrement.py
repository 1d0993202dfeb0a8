"""By how much a local step can still lower f: the Newton decrement, ½·gᵀH⁻¹g.

With one very heavy row of data, the gradient's round-off along that row exceeds the whole gradient
in the other directions. No norm of the gradient can see those, but the decrement does. It is a sum
over H-conjugate directions p,

    Σ (gᵀp)² / 2·|pᵀHp|,

in which a slope gᵀp counts only if it exceeds its own measured round-off. The directions are those
of preconditioned conjugate gradients. Each is made conjugate to all earlier ones, as far as memory
allows, so that ill-conditioning cannot delay the end beyond the manifold's dimension. H is shifted
by ‖g‖/r, which keeps the step within a radius where a symmetry makes H singular.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeVar

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import finite, inner
from spherepam.problem.stopping._reference import gradient_size
from spherepam.problem.stopping._round_off import RoundOff
from spherepam.problem.stopping._state import Iterate, StoppingState

P = TypeVar("P", bound=Iterate)

_STORED_ENTRIES = 2**21
"""Of the directions that are kept: all of them up to 1,400 variables, in 32 MB."""
_FEWEST_STEPS = 200
"""A large problem gets so many steps, or as many as the run has taken products, if that is more."""
_SIGNIFICANT = 10.0
"""A slope is real if it is this many times the largest of its samples of round-off."""


class NewtonStep(NamedTuple):
    """A step that leads downhill also where the curvature is negative."""

    step: Array
    decrement: float
    is_complete: bool
    """False if the decrement is only a part of the sum."""


def newton_step(point: Iterate, round_off: RoundOff, enough: float = math.inf) -> NewtonStep:
    """It ends early once the decrement exceeds `enough`."""
    geometry, r, n = point.scale.geometry, point.scale.radius, len(point.x)
    unit = point.scaled_residual  # the residual is kept in this unit, lest its square underflow
    residual, step, decrement = point._oblique_gradient / -unit, np.zeros_like(point.x), 0.0
    # What is left of the gradient must meet tol, or be unable to change f by its round-off.
    target = max(StoppingState.tol * gradient_size(point), round_off.value / r) / unit
    dim = point._face.dim
    memory = max(min(_STORED_ENTRIES // n, dim), 2)
    directions, images = np.zeros((2, memory, n), point.x.dtype)
    for k in range(max(memory, _FEWEST_STEPS, point.work.njev + point.work.nhev)):
        if geometry.dual_norm(residual) <= target or k == dim <= memory:
            return NewtonStep(step, decrement, True)
        p = point.precondition(residual)
        for _ in range(2):  # one pass of Gram–Schmidt leaves round-off
            p = p - (images[:k].view(float) @ p.view(float)) @ directions[:k]
        p = point.transported(p)
        p = p / (geometry.length(p) or 1.0)
        image = point.riemannian_hessp(p) + geometry.lowered(p) * (unit / r)
        image = point._projection.of_gradient(image)
        if not (curvature := finite(inner(p, image))):
            break
        slope = inner(p, residual)
        directions[k % memory], images[k % memory] = p, image / curvature
        residual = residual - slope * images[k % memory]
        slope *= unit
        if all(abs(slope) > _SIGNIFICANT * abs(inner(p, error)) for error in round_off.samples):
            step += p * (slope / abs(curvature))
            decrement += slope * (slope / abs(curvature)) / 2
            if decrement > enough:
                break
    return NewtonStep(step, decrement, dim <= k + 1 <= memory and decrement <= enough)


def lower_point(point: P, newton: NewtonStep, by: float) -> P | None:
    """A point along the step that is lower by that much.

    At a degenerate minimum Newton's step is too short, and in a curved valley too long.
    """
    longest = point.scale.radius / 2 / (point.scale.length(newton.step) or 1.0)
    t = min(1.0, longest)
    best = point.moved(t * newton.step)
    while not best.varying < point.varying - by:
        if t * newton.decrement <= by:
            return None
        t, longest = t / 2, 0.0
        best = point.moved(t * newton.step)
    while (t := 2 * t) <= longest and (further := point.moved(t * newton.step)).varying < (
        best.varying
    ):
        best = further
    return best
