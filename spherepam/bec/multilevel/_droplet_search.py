"""The search among arrays of droplets.

The arrays are made to the size of a state that has been found, on the coarsest level that holds the
droplets. Their energies differ by little more than that level's error, so close finalists are
ranked again on the fine grid.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from spherepam.bec.model import Model
from spherepam.bec.multilevel._levels import (
    TOP_FRACTION,
    GridState,
    fractions,
    level_at,
    repays_levels,
    resolves_healing_length,
)
from spherepam.bec.multilevel._search import own_candidates, search
from spherepam.bec.starts import droplet_starts
from spherepam.checks import Array
from spherepam.problem import Point, Problem, RoughSolver

_LEVEL_RATIO = 1.3
"""Between the levels that are tried."""
_LARGEST_ERROR = 3e-3
"""Of a level's energy above the bottom of V. Most of that error is the same for all arrays."""
_SIZING_TOL, _SIZING_STEPS = 1e-3, 30
"""Enough for a cloud to find its size, and to break up if it is unstable."""
_MOST_OWN = 4
"""Of the Gaussians and clouds, which compete for the state that sizes the arrays."""
_MOST_ARRAYS, _FIRST_STEPS, _FINALISTS = 8, 50, 3
"""Atoms pass slowly between droplets. With half as many steps, the wrong array often wins."""


def may_form_arrays(model: Model, problem: Problem, gaussians: Sequence[GridState]) -> bool:
    """Whether a kernel may break the cloud up. With no trap, a bound droplet stays whole."""
    if not (model.may_attract and model.may_have_rotons):
        return False
    V = model.quadratic.potential
    return bool(np.ptp(V)) or all(problem.cost(state.x) >= V.min() for state in gaussians)


def lowest_array(
    model: Model, problem: Problem, solve: RoughSolver, gaussians: Sequence[GridState]
) -> GridState:
    """The lowest state that is found, with any number of droplets."""
    bottom = model.quadratic.potential.min()

    def error(level: Model, end: Point) -> float:
        return abs(problem.cost(GridState(level, end.x).on(model)) - end.fun)

    def holds(level: Model, end: Point) -> bool:
        if level is model:
            return True
        is_accurate = error(level, end) <= _LARGEST_ERROR * abs(end.fun - bottom)
        return is_accurate and not level.is_spurious(end.x)

    state = None
    for level in _levels(model):
        on_level = problem if level is model else level.problem()
        if state is None or state.model.is_spurious(state.x):
            own = own_candidates(level, gaussians)
            (x,) = search(level, on_level, solve, own, _SIZING_STEPS, 1, _MOST_OWN)
        else:
            x = solve(on_level, state.on(level), _SIZING_TOL, _SIZING_STEPS).x
        state = GridState(level, x)
        if not holds(level, on_level.at(x)):
            continue
        if level is not model:  # a smooth cloud does not show what droplets need
            trial = min(droplet_starts(level, x), key=on_level.cost, default=x)
            if not holds(level, solve(on_level, trial, _SIZING_TOL, _SIZING_STEPS)):
                continue
        starts = chain([x], droplet_starts(level, x))
        ends = search(level, on_level, solve, starts, _FIRST_STEPS, _FINALISTS, _MOST_ARRAYS)
        if holds(level, winner := on_level.at(ends[0])):
            break
    best, highest = winner.x, winner.fun + error(level, winner)
    close = [x for x in ends[1:] if on_level.cost(x) < highest and _differ(x, best)]
    if level is model or not close:
        return GridState(level, best)
    finalists = [GridState(level, x).on(model) for x in (best, *close)]
    return GridState(model, search(model, problem, solve, finalists, _SIZING_STEPS, 1)[0])


def _levels(model: Model) -> Iterator[Model]:
    if repays_levels(model) and model.quadratic.is_smooth:
        for fraction in fractions(model, TOP_FRACTION, _LEVEL_RATIO):
            if (level := level_at(model, fraction)) and resolves_healing_length(level):
                yield level
    yield model


def _differ(x: Array, y: Array) -> bool:
    """Whether two points are not on their way to one state."""
    return bool(abs(np.vdot(x, y)) < 0.99 * np.vdot(y, y).real)
