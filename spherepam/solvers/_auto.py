"""The default method: conjugate gradients, and Newton's method once they crawl."""

import math

from spherepam._arrays import Array
from spherepam.problem import Problem
from spherepam.problem._point import Point
from spherepam.solvers._newton import newton
from spherepam.solvers._pcg import pcg_points
from spherepam.solvers._registry import built_in
from spherepam.solvers._step import Step, Steps


@built_in("auto")
def auto(problem: Problem, x: Array) -> Steps:
    """Change over when the residual is small but no longer falls, as on a flat minimum."""
    point = Point(problem, x)
    yield Step(point, method="pcg")
    # Conjugate gradients solve a quadratic in n steps, so a small problem shows it sooner.
    window = min(2 * problem.n + 5, 100)
    mark, waited = math.inf, 0
    for point in pcg_points(point):  # noqa: B020
        yield point
        mark, waited = (point.optimality, 0) if point.optimality < mark / 10 else (mark, waited + 1)
        if waited > window * (1 if point.optimality < 1e-4 else 10):
            break
    steps = newton(problem, point.x)
    next(steps)  # its start is our last point
    while True:
        try:
            yield Step(next(steps), method="newton")
        except StopIteration as end:
            return str(end.value)
