"""Newton's method for a stationary point of any index.

f says nothing about the progress towards a saddle, so steps are measured by the residual ‖grad
f‖_P, in the norm of the preconditioner. A trust region keeps the iterates near their start, with
the hook steps of `KrylovModel`. Near a solution they are Newton's steps. Three additions are ours.

1. Where the Hessian has a small eigenvalue, the way to the solution is a narrow, curved valley of
   the residual, along which a monotone method takes hundreds of steps. So a step d that does not
   halve the residual is followed by a corrector c: Newton's method in all directions but the soft
   one. As in numerical continuation, the pair is accepted if ‖c‖ is small beside ‖d‖.
2. The residual has local minima that are not zeros, where the Hessian is singular. When the
   residual stops falling, a long step along Newton's direction is taken, whatever it gives.
3. A sparse form of high degree is nearly zero on most of the sphere, and its residual leads most
   random starts to the value 0. So such a start first takes a few gradient steps, up or down.
"""

import zlib
from collections.abc import Iterator

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import EPS, inner
from spherepam.problem import Point, Problem, is_at_round_off
from spherepam.solvers._stationary_krylov import KrylovModel
from spherepam.solvers._step import Step, Steps

_LONGEST_STEP = 0.3
"""As a fraction of ‖x‖. Over a longer step, the gradient of a quartic is far from linear."""
_FORCING = 0.1
"""The linear residual falls at least by this factor, and near a solution by the optimality."""
_MAX_INNER = 10_000
"""Only a stiff problem with no preconditioner needs more than a few hundred Lanczos steps."""
_MAX_POLISHING_INNER = 300
"""Polishing is not asked for, so it must not cost more than the solve."""
_ACCEPTED, _GOOD = 0.5, 0.75
"""The decrease, as a fraction of the predicted one, that keeps a step, and that lengthens it."""
_CORRECTOR_STEPS, _LARGEST_CORRECTION = 2, 0.25
"""After one step the small eigenvalue may still have the wrong sign. The bound is on ‖c‖/‖d‖."""
_SOFT_FORCING, _MAX_CORRECTOR_INNER = 0.02, 30
"""A corrector's solve must be accurate enough to show the soft direction, and no more."""
_PATIENCE, _PROGRESS = 15, 0.9
"""So many steps that do not lower the least residual by this factor mark a local minimum."""
_REVERSALS = 2
"""Fewer do if so many of them turn back, as Newton's direction flips across a singular Hessian."""
_ESCAPES = 6
"""After so many local minima the start has failed. The last step out is about 2‖x‖ long."""
_GRADIENT_STEPS = (0, 0, 2, -2, 6, -6)
"""A random start draws one: so many steps up, or down. Six of the longest cover a right angle."""


def stationary_newton(problem: Problem, x: Array, *, is_guess: bool | None = True) -> Steps:
    """Newton's method with MINRES, and a trust region on the residual."""
    point = problem.at(x)
    if not is_guess:
        for point in _gradient_points(point):  # noqa: B020 (the last one is needed below)
            yield point
    for attempt in range(1, _ESCAPES + 2):
        for point in _trust_region_points(point):  # noqa: B020 (the last one is needed below)
            yield point
        if is_at_round_off(point):
            return "Round-off leaves no step that lowers the residual. Use a larger tol."
        if attempt <= _ESCAPES:
            point = _escaped(point, attempt * _LONGEST_STEP)
            yield Step(point, note="A long step left a stall, so x may be far from its start.")
    return (
        "No stationary point was found from this start: the residual stopped falling at "
        f"{_ESCAPES + 1} places in turn. Give a closer x0, or more n_starts."
    )


def newton_correction(point: Point) -> Array:
    """Newton's step, accurately, at a point that is nearly stationary."""
    model = KrylovModel(point, EPS**0.5, min(_inner_limit(point), _MAX_POLISHING_INNER))
    return model.step(model.newton)


def _gradient_points(point: Point) -> Iterator[Point]:
    """Steps that all raise f, or all lower it. The random start draws them, as on any worker."""
    steps = _GRADIENT_STEPS[zlib.crc32(point.x.tobytes()) % len(_GRADIENT_STEPS)]
    for _ in range(abs(steps)):
        trial = _moved_by(point, steps * point.precondition(point.gradient), _LONGEST_STEP)
        if not steps * (trial.varying - point.varying) > 0:
            return
        yield (point := trial)


def _trust_region_points(point: Point) -> Iterator[Point]:
    """The iterates after `point`, for as long as the residual makes progress."""
    longest = radius = _LONGEST_STEP * point.scale.radius
    least, idle, reversals, last_step = point.scaled_residual, 0, 0, np.zeros_like(point.x)
    while idle < (1 if is_at_round_off(point) else _PATIENCE) and reversals < _REVERSALS:
        if (accepted := _step(point, radius)) is None:
            return
        step = point.scale.geometry.coordinates(accepted[0].x - point.x)
        point, radius = accepted[0], min(accepted[1], longest)
        if point.scaled_residual < _PROGRESS * least:
            least, idle, reversals = point.scaled_residual, 0, 0
        else:
            idle, reversals = idle + 1, reversals + (inner(step, last_step) < 0)
        last_step = step
        yield point


def _step(point: Point, radius: float) -> tuple[Point, float] | None:
    """The next point and radius, or None if the model promises no decrease."""
    model, length = _model_at(point), point.scale.length
    newton = model.step(model.newton)
    while radius > EPS * point.scale.radius:
        y, d = model.newton, newton
        if length(newton) > radius:
            d = model.step(y := model.hook(radius / length(newton)))
            shortening = radius / max(length(d), radius)
            y, d = shortening * y, shortening * d
        predicted = model.initial - model.predicted(y)
        if not predicted > EPS**0.5 * model.initial:
            break
        trial = point.moved(d)
        decrease = model.initial - model.merit(trial)
        if decrease > model.initial / 2:
            return trial, max(radius, 2 * length(d)) if decrease > _GOOD * predicted else radius
        corrected = _corrected(trial, length(d))
        correction = length(corrected.x - trial.x) / length(d)
        if correction < _LARGEST_CORRECTION or model.merit(corrected) < model.initial / 2:
            return corrected, 2 * radius if correction < _LARGEST_CORRECTION / 2 else radius
        if decrease > _ACCEPTED * predicted:
            return trial, radius
        radius = length(d) / 2
    return None


def _corrected(point: Point, longest: float) -> Point:
    """Newton's steps. One that is too long points along the soft direction, which is then held."""
    for _ in range(_CORRECTOR_STEPS):
        limit = min(_inner_limit(point), _MAX_CORRECTOR_INNER)
        model = KrylovModel(point, _SOFT_FORCING, limit)
        d = model.step(model.newton)
        if point.scale.length(d) > longest:
            model = KrylovModel(point, _FORCING, limit, held=d)
            d = model.step(model.newton)
        point = point.moved(d)
    return point


def _escaped(point: Point, fraction: float) -> Point:
    """The point at this fraction of ‖x‖ along Newton's direction, or else along −grad f."""
    model = _model_at(point)
    d = model.step(model.newton)
    return _moved_by(point, d if d.any() else -point.precondition(point.gradient), fraction)


def _moved_by(point: Point, d: Array, fraction: float) -> Point:
    return point.moved(d * (fraction * point.scale.radius / (point.scale.length(d) or 1.0)))


def _model_at(point: Point) -> KrylovModel:
    """A forcing term like the residual makes the convergence quadratic. tol bounds it below."""
    rtol = min(_FORCING, max(point.optimality, _FORCING * 10**-point.digits_left))
    return KrylovModel(point, rtol, _inner_limit(point))


def _inner_limit(point: Point) -> int:
    """In floating point, the Lanczos process can need a few times the dimension."""
    return min(4 * len(point.x) + 10, _MAX_INNER)
