"""Preconditioned gradient steps of Barzilai and Borwein (1988).

With s the last step and y the change in the gradient, τ is sᵀP⁻¹s/sᵀy and sᵀy/yᵀPy in turn. The
nonmonotone search of Zhang and Hager (2004) keeps f below a weighted average of its past values.
"""

from collections.abc import Iterator
from itertools import cycle

from spherepam.checks import Array
from spherepam.linalg import finite, inner
from spherepam.problem import Point, Problem
from spherepam.solvers._line_search import line_search
from spherepam.solvers._registry import register_solver
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import Steps

_DECAY, _ARMIJO, _SHRINK = 0.85, 1e-4, 0.2
"""The usual values: the weight of the past in the average of f, Armijo's fraction of the
first-order decrease, and the factor for a step that fails."""
_MOST_RETRIES = 5
"""After these the step length is no guide, and a line search finds a new one."""
_NEWTON_LIKE = 0.3
"""While every step has cut the residual by this factor, P is close to the inverse Hessian. A newly
built P then gets Newton's step length 1, since s and y describe the old one."""


@register_solver("barzilai-borwein")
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
