"""Preconditioned gradient steps of Barzilai and Borwein (1988).

With s the last step and y the change in the gradient, τ is sᵀP⁻¹s/sᵀy and sᵀy/yᵀPy in turn. The
nonmonotone search of Zhang and Hager (2004) keeps f below a weighted average of its past values.
"""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import finite, inner
from spherepam.problem import Point, Problem, Stack, row_dots
from spherepam.solvers._line_search import line_search
from spherepam.solvers._registry import register_solver
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import StackSteps, Steps

_DECAY, _ARMIJO, _SHRINK = 0.85, 1e-4, 0.2
"""The usual values: the weight of the past in the average of f, Armijo's fraction of the
first-order decrease, and the factor for a step that fails."""
_MOST_RETRIES = 5
"""After these the step length is no guide, and a line search finds a new one."""
_FIRST_STEP = 0.5
"""In radii, for a stack, which has no line search."""
_NEWTON_LIKE = 0.3
"""While every step has cut the residual by this factor, P is close to the inverse Hessian. A newly
built P then gets Newton's step length 1, since s and y describe the old one."""


def barzilai_borwein_on_stack(now: Stack) -> StackSteps:
    """The same steps for every row. One that is rejected stays, and tries a shorter step next."""
    radius, tiny = now.scale.radius, 1e-300
    tau = _FIRST_STEP * radius / (now.residual + tiny)
    headroom, weight = np.zeros(len(now)), 1.0
    for long_step in cycle((True, False)):
        g, norms = now.gradient, now.residual
        tau = np.minimum(tau, radius / (norms + tiny))
        new = now.moved(-tau[:, None] * g)
        rise, slope = new.varying - now.varying, tau * norms * norms
        is_rejected = ~(rise <= headroom + now.noise - _ARMIJO * slope)
        y = (new.gradient - g) * tau[:, None]  # in units of x, so that no square overflows
        ss, sy, yy = (tau * norms) ** 2, -tau * row_dots(g, y), row_dots(y, y)
        ratio = ss / sy if long_step else sy / yy
        tau = tau * np.where(is_rejected, _SHRINK, np.where(sy > 0, ratio, 1 / _SHRINK))
        lower = np.maximum(headroom - rise, 0.0) * (1 - 1 / (_DECAY * weight + 1))
        headroom, weight = np.where(is_rejected, headroom, lower), _DECAY * weight + 1
        if is_rejected.any():
            new[is_rejected] = now[is_rejected]
        going = yield new
        now, tau, headroom = new[going], tau[going], headroom[going]


@register_solver("barzilai-borwein", stacked=barzilai_borwein_on_stack)
def barzilai_borwein(problem: Problem, x: Array) -> Steps:
    """The long and the short step in turn. f may rise, but not above its weighted average."""
    yield from barzilai_borwein_points(problem.at(x))
    return ROUND_OFF


def barzilai_borwein_points(point: Point) -> Iterator[Point]:
    """The iterates after `point`, for as long as the average falls."""
    z = point.precondition(point.gradient)
    tau, headroom, weight = 0.0, 0.0, 1.0  # the average is f + headroom, which spares round-off
    is_newton_like = True
    for long_step in cycle((True, False)):
        slope = finite(inner(point.gradient, z))
        if not slope > 0:
            return
        tau = min(tau, point.scale.radius / point.scale.length(z))
        for _ in range(_MOST_RETRIES if tau > 0 else 0):
            new = point.moved(-tau * z)
            if point.rise_to(new) <= headroom - _ARMIJO * tau * slope:
                break
            tau *= _SHRINK
        else:
            if (found := line_search(point, -z, is_tangent=True)) is None:
                return
            new, tau = found, point.scale.length(found.x - point.x) / point.scale.length(z)
        yield new
        headroom = max(headroom - point.rise_to(new), 0.0) * (1 - 1 / (_DECAY * weight + 1))
        weight = _DECAY * weight + 1
        new_z, y = new.precondition(new.gradient), new.gradient - point.gradient
        sy, yPy = -tau * inner(z, y), inner(y, new_z - z)
        is_newton_like = (
            is_newton_like and new.scaled_residual < _NEWTON_LIKE * point.scaled_residual
        )
        if is_newton_like and new.preconditioner is not point.preconditioner:
            tau = 1.0
        elif min(sy, yPy) <= 0:
            tau = 0.0
        elif long_step:
            tau *= tau * slope / sy  # sᵀP⁻¹s / sᵀy, where s = −τ·z
        else:
            tau = sy / yPy
        point, z = new, new_z
