"""The stopping test. It is our own, and does not depend on the units of f or of x.

A point has converged in one of two ways:

1. The residual ‖grad f‖ is at most tol times the size of the gradient (`_reference`).
2. No local step lowers f by more than its round-off. Both are measured at the point (`_decrement`
   and `_round_off`).

The second costs about a solve of a linear system, so it is tried only where the first may be out of
reach: once the residual is near its own round-off, or when the method has stalled or become slow
where an estimate says that it may be.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spherepam.linalg import EPS
from spherepam.problem.stopping._decrement import NewtonStep, lower_point, newton_step
from spherepam.problem.stopping._reference import (
    excused,
    gradient_size,
    is_at_round_off,
    optimality,
    variation,
)
from spherepam.problem.stopping._round_off import (
    is_harmless,
    noise,
    typical_gradient_noise,
)
from spherepam.problem.stopping._state import FIRST_PATIENCE, Iterate

_IDLE_STEPS, _PROGRESS = 100, 0.9
"""A run has stalled if for so many steps f has not fallen and the residual not by this factor,
while the residual is at the level of round-off. Any method is quicker than that."""
_VISIBLE = 1 / 32
"""The measured round-off has a wide margin. A fall by this fraction of it is worth a step."""
_ZERO = (32 * EPS) ** 2
"""The relative rise of a parabola over the round-off in x."""
_PARABOLIC = 1e-2
"""Newton's step leaves less than this of a parabola, but a fifth or more of t⁴ or t⁶."""
_SCALE_FREE = 1e-9
"""A tiny f with more relative round-off than this is on its way to an end by round-off."""
_NEXT_TRY = 1 / 8
"""Once f has proved able to fall, the residual must fall by this factor before the next try."""


class Verdict(NamedTuple):
    """What the test says of a point. For a stack, the flags and numbers are arrays."""

    point: Any
    """The point that was judged: the given one, or the same computed afresh."""
    optimality: Any
    has_converged: Any = False
    has_stalled: Any = False
    """Whether the method should stop. A row of a stack must then go on alone."""
    round_off: float | None = None
    """That in f, if the point has converged in the second way."""
    onward: Any = None
    """After a stall: a point from which the run can go on."""
    is_unconfirmed: bool = False
    """Whether the second way was tried in vain, and gave no such point."""


def convergence(
    points: Any, afresh: Callable[[Any], Any] = lambda point: point, *, has_stalled: bool = False
) -> Verdict:
    """Judge the latest iterate of a run, a `Point` or a `Stack`, or the best one after a stall.

    A success rests on nothing that a solver has reported: `afresh` evaluates a point from its x.
    """
    if points.x.ndim == 2:
        return _of_stack(points)
    point, state = points, points._stopping
    if not math.isfinite(point.varying + point.optimality):
        return Verdict(point, point.optimality, has_stalled=has_stalled)
    has_stalled = has_stalled or _is_idle(point)
    is_slow = _is_slow(point)
    if not (_is_due(point) or is_slow or has_stalled):
        return Verdict(point, point.optimality)

    point = afresh(point)
    if not math.isfinite(point.varying + point.optimality):
        return Verdict(point, point.optimality, has_stalled=has_stalled)
    if point.residual <= state.gtol and optimality(point, gradient_size(point)) <= state.tol:
        if not point.scaled_residual or point.scaled_residual <= state.tol * point._variation:
            return Verdict(point, point.optimality, has_converged=True)
        state.ceiling = point._variation
        _forget_reference(point)
    if _is_due(point) or is_slow or has_stalled:
        return _by_round_off(point, is_slow, has_stalled)
    return Verdict(point, point.optimality)


def _is_due(point: Iterate) -> bool:
    state = point._stopping
    return (point.optimality <= state.tol or _may_be_zero(point)) and point.residual <= state.gtol


def _may_be_zero(point: Iterate) -> bool:
    """Whether `_is_zero` would hold if the estimates were right."""
    state = point._stopping
    if not state.steps_near or point.scaled_residual > state.most_excused:
        return False
    return abs(point.varying) <= _ZERO * point.scale.radius * point.stiffness / 8


def _may_be_round_off(point: Iterate) -> bool:
    """Whether the residual would pass if the estimates were right."""
    state = point._stopping
    size = gradient_size(point, with_ceiling=False) if state.ceiling < math.inf else 0.0
    bound = max(state.tol * size, excused(state, typical_gradient_noise(point)))
    return point.scaled_residual <= bound and point.residual <= state.gtol


def _is_slow(point: Iterate) -> bool:
    """Whether the method has had its steps since the residual may first have been round-off."""
    state = point._stopping
    if not state.steps_near:
        if not _may_be_round_off(point):
            return False
        state.value_before = point.varying
    state.steps_near += 1
    return state.steps_near > state.patience and _may_be_round_off(point)


def _is_idle(point: Iterate) -> bool:
    state = point._stopping
    residual = point.optimality * point.reference  # this counts weakly scaled factors too
    state.idle_steps += 1
    if residual < _PROGRESS * state.least_residual:
        state.least_residual, state.idle_steps = residual, 0
    if state.idle_steps and state.descends and point.varying < state.lowest - noise(point):
        state.idle_steps = 0
    state.lowest = min(state.lowest, point.varying)
    return state.idle_steps >= _IDLE_STEPS and is_at_round_off(point)


def _by_round_off(point: Iterate, is_slow: bool, has_stalled: bool) -> Verdict:
    """The second way to converge. A method that is slower than Newton's step is given that step."""
    state = point._stopping
    was_aware = state.distrusts_estimates
    round_off = point._round_off
    is_near = _may_be_round_off(point) or point.scaled_residual <= excused(
        state, round_off.gradient
    )
    if not is_near:
        # The method compared values that round-off had spoilt. Now it knows, and may do better.
        onward = point if has_stalled and state.distrusts_estimates and not was_aware else None
        return Verdict(point, point.optimality, has_stalled=has_stalled, onward=onward)

    wants_step, may_be_zero = is_slow or has_stalled, _may_be_zero(point)
    if point.varying - least_value(point) <= round_off.value:
        newton = NewtonStep(point.x, 0.0, True)
    else:
        enough = math.inf if wants_step or may_be_zero else _VISIBLE * round_off.value
        newton = newton_step(point, round_off, enough)
    allowed = round_off.value
    if newton.decrement > allowed and newton.is_complete and _is_zero(point, newton):
        allowed, newton = max(newton.decrement, abs(point.varying)), newton._replace(decrement=0.0)
    is_negligible = newton.is_complete and newton.decrement <= allowed

    onward, is_left_to_method = None, False
    if wants_step and state.descends and newton.decrement > (visible := _VISIBLE * allowed):
        is_left_to_method = (
            not has_stalled and state.value_before - point.varying > newton.decrement
        )
        onward = None if is_left_to_method else lower_point(point, newton, visible)
    if is_negligible and not (onward or is_left_to_method) and point.residual <= state.gtol:
        state.negligible = allowed
        return Verdict(point, min(point.optimality, state.tol), True, round_off=allowed)

    state.most_excused = min(state.most_excused, _NEXT_TRY * point.scaled_residual)
    _forget_reference(point)
    if wants_step:
        state.steps_near, state.value_before = 1, (onward or point).varying
        state.patience = 0 if onward else max(2 * state.patience, FIRST_PATIENCE)
    return Verdict(
        point,
        point.optimality,
        has_stalled=has_stalled or onward is not None,
        onward=onward,
        is_unconfirmed=has_stalled and onward is None,
    )


def _is_zero(point: Iterate, newton: NewtonStep) -> bool:
    """Whether f is 0 to twice the precision, beside its rise along the step's own line.

    At a degenerate minimum with f = 0, the round-off falls with f, and Newton's method would go on
    for ever. For t⁴ this ends it at t = 10⁻⁷.
    """
    if point._round_off.value > _SCALE_FREE * abs(point.varying):
        return False
    radii = point.scale.length(newton.step) / point.scale.radius
    is_parabola = abs(point.moved(newton.step).varying) < _PARABOLIC * abs(point.varying)
    if is_parabola and radii**2 > _ZERO:  # terms of higher degree would inflate its rise
        return False
    far = newton.step / radii
    rise = max(abs(point.moved(side).varying) for side in (far, -far))
    return max(abs(point.varying), newton.decrement) <= _ZERO * rise < math.inf


def least_value(point: Iterate) -> float:
    """The lower bound that f's terms know, as a sum of squares does. It leaves out the constant."""
    f = point.polynomial
    bounds = [-math.inf if term.least_value is None else term.least_value for term in f.terms]
    return sum(bounds) if bounds and f.matrix is None and f.linear is None else -math.inf


def _forget_reference(point: Iterate) -> None:
    for name in ("reference", "optimality"):
        vars(point).pop(name, None)


def _of_stack(points: Any) -> Verdict:
    """A row converges in the first way only. Where round-off may matter, it must go on alone."""
    state, residual = points._stopping, points.residual
    size = gradient_size(points)
    if (passes := (residual <= state.tol * size) & (residual > 0)).any():
        size = np.minimum(size, np.where(passes, variation(points), np.inf))
    is_bounded = (points.residual <= state.gtol) & (size < np.inf)
    passes = (residual <= state.tol * size) & is_bounded
    has_converged = passes & is_harmless(points.noise, points.varying)
    is_near = (residual <= excused(state, typical_gradient_noise(points))) & is_bounded
    has_stalled = ~has_converged & (passes | is_near | ~np.isfinite(residual + size))
    relative = np.where(residual == 0, 0.0, residual / size)
    return Verdict(
        points, np.where(passes, points.optimality, relative), has_converged, has_stalled
    )
