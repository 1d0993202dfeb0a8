"""The default method: a polyalgorithm, from the cheapest steps to the surest. It is our own.

Each method runs for as long as it gains a digit of `optimality` within a given number of steps, and
then the next takes over. The last is Newton's method, which converges also on a degenerate minimum.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from spherepam.checks import Array
from spherepam.problem import Point, Problem, Stack, has_cheap_hessians
from spherepam.solvers._barzilai_borwein import barzilai_borwein_on_stack, barzilai_borwein_points
from spherepam.solvers._lbfgs import lbfgs_points
from spherepam.solvers._newton import newton_points
from spherepam.solvers._newton_stack import newton_on_stack
from spherepam.solvers._pcg import pcg_points
from spherepam.solvers._registry import register_solver
from spherepam.solvers._slot_sweeps import after_exact_sweeps
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import StackSteps, Step, Steps

_BEFORE_NEWTON, _BEFORE_MEMORY = 3, 30
"""Gradient steps for a digit, beyond which Newton's method is quicker if its Hessian is cheap, and
beyond which a method with a memory is."""
_LARGE = 1000
"""With more variables, an exact line search costs little beside the rest of an iteration."""
_LOCAL, _GLOBAL_FACTOR = 1e-4, 10
"""Above this optimality the slow progress may be a long way down, and not a degenerate minimum. So
a method with a memory may take this many times as long there."""
_WINDOW = 50
"""The steps over which the fall of f is averaged. That of a single CG step is erratic."""
_TRIAL = 0.25
"""A trial of Newton's method may cost this fraction of the steps that a digit may take."""


class _Stage(NamedTuple):
    """A method, and the steps that it may take for a digit: near a minimum, and far from it."""

    name: str
    points: Callable[[Point], Iterator[Point]]
    near: float
    far: float


def auto_on_stack(shown: Stack) -> StackSteps:
    """Newton's method where the Hessians come at no cost. Otherwise the lowest gradient steps."""
    if has_cheap_hessians(shown):
        yield from newton_on_stack(shown)
    steps = barzilai_borwein_on_stack(shown)
    new = next(steps)
    while True:
        lowest = new[np.arange(len(new))]
        if (has_risen := ~new.improves_on(shown, by=np.zeros(len(new)))).any():
            lowest[has_risen] = shown[has_risen]
        going = yield lowest
        shown, new = lowest[going], steps.send(going)


@register_solver("auto", yields_start=True, stacked=auto_on_stack)
def auto(problem: Problem, x: Array) -> Steps:
    """Barzilai and Borwein's steps may raise f. Those are not shown, so they are no iterations."""
    point = problem.at(x)
    stages = _stages(point)
    yield Step(point, method=(shown := stages[0].name))
    if (lower := after_exact_sweeps(point)) is not None:
        yield (point := lower)
    for stage in stages:
        for new in _while_it_pays(stage, point):
            if stage.points is not barzilai_borwein_points or new.improves_on(point):
                yield new if stage.name == shown else Step(new, method=stage.name)
                point, shown = new, stage.name
    return ROUND_OFF


def _stages(point: Point) -> list[_Stage]:
    terms, n = point.polynomial.terms, len(point.x)
    newton = _Stage("newton", newton_points, math.inf, math.inf)
    if any(term.has_cheap_hessian for term in terms):
        return [_gradient_stage(_BEFORE_NEWTON), newton]
    # CG solves a quadratic in n steps, and one from a mesh in some √n for each digit.
    steps = min(_finite_termination(n), 50 + 5 * n**0.5)
    if not all(term.has_cheap_line_search for term in terms):
        lbfgs = _Stage("lbfgs", lbfgs_points, steps, _GLOBAL_FACTOR * steps)
        return [_gradient_stage(_BEFORE_MEMORY), lbfgs, newton]
    pcg = _Stage("pcg", pcg_points, steps, _GLOBAL_FACTOR * steps)
    return [pcg, newton] if n > _LARGE else [_gradient_stage(_BEFORE_MEMORY), pcg, newton]


def _gradient_stage(steps: float) -> _Stage:
    return _Stage("barzilai-borwein", barzilai_borwein_points, steps, steps)


def _finite_termination(n: int) -> int:
    """The steps in which CG surely solves a quadratic: n, and as many again for round-off."""
    return 2 * n + 5


def _while_it_pays(stage: _Stage, point: Point) -> Iterator[Point]:
    """The iterates of a stage, until it is too slow.

    A method with a memory may be slow only because f is ill-conditioned. Newton's method would then
    be slower still, since it restarts its own CG. So it is tried first, and if it lowers f less for
    its work, the method goes on with twice the allowance. Twice as many of its steps then make one
    iteration, as Newton's inner steps would, so that `maxiter` does not end it.
    """
    points, near, far = stage.points(point), stage.near, stage.far
    has_memory, stride = stage.points in (pcg_points, lbfgs_points), 1
    while slow := (yield from _until_slow(points, point, near, far, stride)):
        point, fall_per_step = slow
        if not has_memory or near >= _finite_termination(len(point.x)):
            return
        if _newton_is_quicker(point, fall_per_step, _TRIAL * near):
            return
        near, far, stride = 2 * near, 2 * far, 2 * stride


def _until_slow(
    points: Iterator[Point], point: Point, near: float, far: float, stride: int
) -> Generator[Point, None, tuple[Point, float] | None]:
    """Yield one point in `stride`, until a digit takes too many steps or the method ends.

    In the first case, return the last point and the recent fall of f per step.
    """
    optimality, steps, shown = point.optimality, 0, point
    values = deque([point.varying], maxlen=_WINDOW)
    for k, point in enumerate(points, start=1):
        values.append(point.varying)
        is_digit = point.optimality < optimality / 10
        optimality, steps = (point.optimality, 0) if is_digit else (optimality, steps + 1)
        is_slow = steps >= (near if point.optimality < _LOCAL else far)
        if k % stride == 0 or is_slow or not point.digits_left:
            yield (shown := point)
        if is_slow:
            return point, (values[0] - values[-1]) / (len(values) - 1)
    if point is not shown:
        yield point
    return None


def _newton_is_quicker(start: Point, fall_per_step: float, budget: float) -> bool:
    """Whether it lowers f by more than this for each Hessian product."""
    before, point = start.work.nhev, start
    for point in newton_points(start):  # noqa: B007
        if start.work.nhev - before >= budget:
            break
    return -start.rise_to(point) >= fall_per_step * (start.work.nhev - before)
