"""Preconditioned Riemannian conjugate gradients (Polak–Ribière)."""

from collections.abc import Iterator

from spherepam._arrays import Array, inner
from spherepam.problem import Problem
from spherepam.problem._point import Point, finite
from spherepam.solvers._line_search import line_search
from spherepam.solvers._registry import built_in
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import Steps


@built_in("pcg")
def pcg(problem: Problem, x: Array) -> Steps:
    """The quickest method on most problems. It is slow on a minimum that is flat."""
    point = Point(problem, x)
    yield point
    yield from pcg_points(point)
    return ROUND_OFF


def pcg_points(point: Point) -> Iterator[Point]:
    """The iterates after `point`, for as long as f falls."""
    previous: tuple[Array, float, Array] | None = None
    residual_when_fresh = point.residual
    while True:
        g = point.gradient
        z = point.preconditioner(g)
        gz = finite(inner(g, z))
        d = -z
        if previous is not None:
            old_g, old_gz, old_d = previous
            d += max(0.0, (gz - inner(old_g, z)) / old_gz) * old_d
        d = point.tangent(d)
        new = line_search(point, d)
        if new is None:
            if previous is None:
                return
            previous = None
            continue
        # B·x comes from a recurrence, whose error is relative to the largest past residual.
        if not 1e-9 * residual_when_fresh < new.residual:
            new = Point(new.problem, new.problem.manifold.nearest(new.x))
            residual_when_fresh = 0.0
        residual_when_fresh = max(residual_when_fresh, new.residual)
        point, previous = new, (g, gz, d) if gz > 0 else None
        yield point
