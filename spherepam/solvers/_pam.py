"""Proximal alternating minimization in a preconditioner's metric, with a step on the sweep's span.

This is our variant of the paper's Algorithm 1. docs/mathematics.md has its formulas, in the
notation used here, and proves that it converges.
"""

import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import Operator
from spherepam.problem import Point, Problem, Stack
from spherepam.solvers._hessian_metric import hessian_metric
from spherepam.solvers._line_search import allows_exact_search, line_search
from spherepam.solvers._pam_classic import pam_classic
from spherepam.solvers._registry import register_solver
from spherepam.solvers._slot_sweeps import after_exact_sweeps
from spherepam.solvers._span import Model, Span, storage_for
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import StackSteps, Step, Steps

_CLASSIC_OPTIONS = tuple(inspect.signature(pam_classic).parameters)[2:]

_ARMIJO = 1e-4
"""σ: every sweep must lower f by this fraction of τ·gᵀPg. It is the textbook value."""
_MOST_HALVINGS = 40
"""After these the step is 10⁻¹² of its length, so only round-off can be in the way."""
_SEARCH_BEYOND = 1e-3
"""In radii. A shorter step is within 3% of the line's minimum, and so within 0.1% of its
decrease."""


def sweep(u: Point | Stack, P: Operator, momentum: Array | None, storage: Array) -> Model:
    """Update the four blocks xᵢ = u + sᵢ in turn, and return the model on the span of their steps.

    All start at u. Block i moves to the mean of the other three, and takes a proximal step from
    there. Its gradient is the tensor, contracted with those three.
    """
    span = Span(u, P, momentum, storage)
    s1 = span.update_block(u.gradient)
    s2 = span.update_block(span.second_gradient())
    contraction = u.contracted_with(span.block(s1), span.block(s2))
    s3 = span.update_block(span.block_gradient(contraction(u.x)))
    span.update_last_block(span.block_gradient(contraction(span.block(s3))))
    return span.model()


def pam_on_stack(u: Stack) -> StackSteps:
    """`pam` from many starts at once, with two contractions a sweep."""
    storage, momentum = storage_for(u.x), None
    while True:
        model = sweep(u, u.precondition, momentum, storage[: len(u)])
        trials = _trials(model)
        step, required = next(trials)
        new = u.moved(step)
        failed = np.flatnonzero(~new.improves_on(u, by=required))
        while failed.size and (trial := next(trials, None)):
            old, (step, required) = u[failed], trial
            new[failed] = again = old.moved(step[failed])
            failed = failed[~again.improves_on(old, by=required[failed])]
        if failed.size:
            new[failed] = u[failed]
        going = yield new
        u = new[going]
        momentum = u.tangent(model.conjugate_direction()[going])


@register_solver(
    "pam",
    options=_CLASSIC_OPTIONS,
    start_options=("blocks",),
    yields_start=True,
    stacked=pam_on_stack,
    columns=("required",),
)
def pam(problem: Problem, x: Array, **classic_options: Any) -> Steps:
    """Sweep, and go on from the best point in the span of the blocks' steps."""
    if classic_options:
        return (yield from pam_classic(problem, x, **classic_options))
    u = problem.at(x)
    yield u
    if (swept := after_exact_sweeps(u)) is not None:
        yield (u := swept)
    storage, momentum = storage_for(x), None
    while True:
        P = hessian_metric(u) or u.precondition
        model = sweep(u, P, momentum, storage)
        if (accepted := _accepted(u, model)) is None:
            return ROUND_OFF
        u, required = accepted
        yield Step(u, required=required)
        momentum = u.transported(model.conjugate_direction())


def _accepted(u: Point, model: Model) -> tuple[Point, float] | None:
    """The first trial point that lowers f by as much as is required of it, with that amount."""
    is_searched = model.length > _SEARCH_BEYOND and allows_exact_search(u.manifold)
    for k, (trial, required) in enumerate(_trials(model)):
        new = line_search(u, trial) if k == 0 and is_searched else u.moved(trial)
        if new is not None and new.improves_on(u, by=required):
            return new, float(required)
    return None


def _trials(model: Model) -> Iterator[tuple[Array, Any]]:
    """Steps, with the decrease that each must bring. Gradient steps are the safeguard."""
    step, required = model.step, _ARMIJO * model.gradient_decrease()
    yield step, required
    yield step / 2, required
    yield step / 4, required
    gradient_step = model.gradient_step()
    for k in range(_MOST_HALVINGS):
        yield gradient_step / 2**k, required / 2**k
