"""Where the first run of a call begins."""

from __future__ import annotations

from functools import partial

from spherepam.checks import Array
from spherepam.driver._runner import Runner, Start
from spherepam.linalg import Work
from spherepam.problem import (
    OutOfTime,
    Problem,
    branch_of,
    constraints_of,
    has_own_preconditioner,
    objective_of,
    overrides,
)
from spherepam.search import Search
from spherepam.second_order import may_have_several_minima


def first_start(runner: Runner, search: Search, x0: Array | None) -> Start:
    """The user's start, or the problem's."""
    problem, settings = search.problem, runner.settings
    if constraints_of(problem):  # the eigensolver and a subclass's cheaper problems ignore them
        return Start(problem.initial_point() if x0 is None else x0)
    if x0 is not None:
        has_shortcut = settings.precondition and overrides(problem, "improved_start")
        shortcut = partial(_shortcut, search, settings.tol)
        return Start(x0, shortcut if has_shortcut else None)
    if runner.start_is_an_option:
        return Start(problem.initial_point())
    lowest = _by_eigensolver(runner, problem) if search.is_searching else None
    return lowest or Start(problem.refined_start(search, settings.tol))


def needs_search(runner: Runner, problem: Problem, first: Start) -> bool:
    """Whether the problem may have several minima, and nothing else has chosen its start."""
    if first.eigensolver or runner.start_is_an_option or _has_own_start(problem):
        return False
    may_have_several = may_have_several_minima(objective_of(problem), problem.manifold)
    return may_have_several or bool(branch_of(problem) or constraints_of(problem))


def _has_own_start(problem: Problem) -> bool:
    """Whether a subclass has chosen the start, so that no search may replace it."""
    if overrides(problem, "refined_start"):
        return constraints_of(problem) is None
    return overrides(problem, "initial_point") and not overrides(problem, "candidate_starts")


def _shortcut(search: Search, tol: float, x: Array) -> Array | None:
    return search.problem.improved_start(x, search, tol)


def _by_eigensolver(runner: Runner, problem: Problem) -> Start | None:
    """The minimum of a quadratic form, if an eigensolver is the quicker way to it.

    It would leave no descent for a callback to see, or for `maxiter` to cut short.
    """
    f, settings = objective_of(problem), runner.settings
    if f.terms or f.linear is not None or f.matrix is None:
        return None
    is_watched = settings.callback is not None or settings.maxiter < type(settings).maxiter
    if is_watched or _has_own_start(problem) or has_own_preconditioner(problem):
        return None

    work = Work()

    def on_product() -> None:
        work.nmatvec += 1
        if runner.is_over:
            raise OutOfTime

    try:
        seconds = settings.maxtime - runner.clock.elapsed()
        x = f.matrix.lowest_state(problem.manifold, settings.tol, on_product, seconds)
    except OutOfTime:
        return None
    return None if x is None else Start(x, eigensolver=work)
