"""Proximal alternating minimization in the problem's metric, which uses its whole sweep.

This is our variant of the paper's Algorithm 1. docs/mathematics.md proves that it converges.
"""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.problem import Point, Problem, Stack
from spherepam.solvers._line_search import line_search
from spherepam.solvers._pam_classic import pam_classic
from spherepam.solvers._registry import register_solver
from spherepam.solvers._restart import Restart
from spherepam.solvers._slot_sweeps import after_exact_sweeps
from spherepam.solvers._span import Span
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import StackSteps, Step, Steps

_CLASSIC_OPTIONS = tuple(inspect.signature(pam_classic).parameters)[2:]

SUFFICIENT = 1e-4
"""The share of the first block's promise, τ·gᵀPg, by which every sweep must lower f."""
_MOST_HALVINGS = 40
_NONLINEAR, _FAR = 1e-3, 3e-2
"""In radii. Beyond the first the model errs enough for a search to pay, and beyond the second for
another step."""


def sweep(u: Point | Stack, span: Span) -> None:
    """Update four blocks in turn, each from the tensor contracted with the other three.

    The paper's shift and proximal term pull a block towards the others. Measured in the metric
    P⁻¹ they make its subproblem a step from their mean, in the tangent space at u.
    """
    blocks = [span.begin(u)] * 4
    for i in range(4):
        y, z, w = blocks[:i] + blocks[i + 1 :]
        if span.is_enough or span.has_direction_for(g := span.block_gradient(y, z, w)):
            return  # the other blocks would only move within the span
        blocks[i] = (y + z + w) / 3 + span.proximal_step(g)


def pam_on_stack(u: Stack) -> StackSteps:
    """`pam` from many starts at once, with two contractions a sweep."""
    span = Span(u.x)
    while True:
        sweep(u, span)
        trials = _trials(span, span.best_step())
        step, decrease = next(trials)
        new = u.moved(step)
        failed = np.flatnonzero(~new.improves_on(u, by=decrease))
        while failed.size and (trial := next(trials, None)):
            old = u[failed]
            new[failed] = again = old.moved(trial[0][failed])
            failed = failed[~again.improves_on(old, by=trial[1][failed])]
        if failed.size:
            new[failed] = u[failed]
        going = yield new
        u = new[going]
        span.keep(going)


@register_solver(
    "pam",
    options=_CLASSIC_OPTIONS,
    start_options=("blocks",),
    yields_start=True,
    stacked=pam_on_stack,
)
def pam(problem: Problem, x: Array, **classic_options: Any) -> Steps:
    """Sweep, and go on from the best point in the span of the blocks' steps."""
    if classic_options:
        return (yield from pam_classic(problem, x, **classic_options))
    u = problem.at(x)
    yield u
    if (swept := after_exact_sweeps(u)) is not None:
        yield (u := swept)
    span, restart = Span(x), Restart(u)
    while True:
        sweep(u, span)
        if (lower := _lower_point(u, span, span.best_step())) is None:
            return ROUND_OFF
        u, required = lower
        yield Step(u, required=required)
        if restart.is_due(u, span.rows - 1):
            span.forget()


def _lower_point(u: Point, span: Span, step: Array) -> tuple[Point, float] | None:
    """The first point that lowers f by as much as is required of it, with that amount."""
    is_far = span.length > _FAR
    for k, (trial, required) in enumerate(_trials(span, step)):
        searched = k == 0 and span.length > _NONLINEAR and u.manifold.has_great_circles
        new = line_search(u, trial) if searched else u.moved(trial)
        if new is not None and new.improves_on(u, by=required):
            further = line_search(new, span.correction(new.gradient)) if is_far else None
            return further if further and further.varying < new.varying else new, float(required)
    return None


def _trials(span: Span, best: Array) -> Iterator[tuple[Array, Any]]:
    """Steps, with the decrease that each must bring. The first block is the safeguard."""
    required = SUFFICIENT * span.first_tau * span.first_slope
    yield best, required
    for share in (0.5, 0.25):  # a valley may bend away from the model
        yield share * best, required
    first = span.first_step()
    for k in range(_MOST_HALVINGS):
        yield first / 2**k, required / 2**k
