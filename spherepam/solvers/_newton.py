"""Regularized Riemannian Newton."""

from collections.abc import Iterator
from functools import partial

from spherepam.checks import Array
from spherepam.linalg import conjugate_gradients, inner
from spherepam.problem import Point, Problem, lagrangian_hessp
from spherepam.solvers._registry import register_solver
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import Steps

_MOST_RETRIES = 40
"""Each shortens the step several times, so after these only round-off can be in the way."""
_FIRST_DAMPING = 0.1
"""In the preconditioner's metric, in which the Hessian is near 1."""
_ACCEPTED, _GOOD = 0.1, 0.7
"""The usual thresholds for the ratio of the actual to the predicted decrease."""
_FORCING, _MOST_INNER = 0.1, 500
"""The inner residual falls at least by this factor, and near a minimum by √optimality."""


@register_solver("newton")
def newton(problem: Problem, x: Array) -> Steps:
    """Solve (Hess f + μ·M)·d = −grad f in the preconditioner's metric M, with μ adapted.

    It needs few iterations also on flat minima, but each costs several Hessian products.
    """
    yield from newton_points(problem.at(x))
    return ROUND_OFF


def newton_points(point: Point) -> Iterator[Point]:
    """The iterates after `point`, for as long as f falls."""
    mu, retries = _FIRST_DAMPING, 0
    while retries < _MOST_RETRIES:
        d, curvature = conjugate_gradients(
            partial(lagrangian_hessp, point),
            -point.gradient,
            point.precondition,
            rtol=min(_FORCING, point.optimality**0.5),
            maxiter=min(4 * len(point.x) + 10, _MOST_INNER),
            damping=mu,
        )
        if curvature is not None:
            mu, retries = max(2 * (mu - curvature), 1e-10), retries + 1
            continue
        new, predicted = point.moved(d), inner(point.gradient, d) / 2
        if not new.improves_on(point, by=-_ACCEPTED * predicted):
            mu, retries = max(4 * mu, 1e-4), retries + 1
            continue
        if new.improves_on(point, by=-_GOOD * predicted):
            mu /= 2 if retries else 6
        point, retries = new, 0
        yield point
