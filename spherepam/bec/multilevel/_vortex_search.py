"""The search among the arrangements of vortices.

It runs on the coarsest level that resolves the cores. That level pins the vortices enough to change
the order of the lowest arrangements, so a few finalists are ranked again on finer levels.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from spherepam.bec.model import Model
from spherepam.bec.multilevel._levels import (
    REFINEMENT,
    TOP_FRACTION,
    GridState,
    fractions,
    level_at,
    resolves_healing_length,
)
from spherepam.bec.multilevel._nested_iteration import MOST_ITERATIONS
from spherepam.bec.multilevel._search import own_candidates, search
from spherepam.bec.starts import lattice_starts, neighbouring_lattices
from spherepam.checks import Array
from spherepam.linalg import norm
from spherepam.problem import Problem, RoughSolver

_LEVEL_RATIO = 1.1
"""Between the levels that are tried for the search. They are close, as its cost grows with the
number of unknowns."""
_MOST_LATTICES, _FEWEST_LATTICES, _AFFORDABLE_UNKNOWNS = 32, 6, 7000
"""The candidates. On a level with more unknowns, as in 3-D, their number falls in proportion, and
those of the lowest energies are kept."""
_FIRST_STEPS = 20
"""In the first round: enough for the cores to form and the cloud to find its size."""
_FINALISTS, _NEIGHBOURS = 3, 2
"""So many of the candidates, and of the best one's neighbours, are ranked on a finer level."""
_NEIGHBOUR_STEPS, _SAME_OVERLAP = 50, 0.95
"""By then a vortex that does not stay has left again, and the overlap with the state is near 1."""
_FINAL_STEPS, _FINAL_TOL = 90, 5e-6
"""A lattice's energy settles only at a small residual, because its softest waves, such as the
rotation of one ring against the next, hardly show in the residual."""
_SAME_STATE, _TIE = 2e-4, 1e-5
"""Of the interaction energy: how near xᴴBx is in two copies of one state, and how near the
energies of two states may be before only a finer level can rank them."""
_ARRANGED_TOL = 2e-5
"""At this optimality the outer vortices have found their places."""


def lowest_lattice(
    model: Model, problem: Problem, solve: RoughSolver, gaussians: Sequence[GridState], least: float
) -> GridState:
    """The lowest arrangement that is found, on a level of at least the fraction `least`."""

    def problem_on(level: Model) -> Problem:
        return problem if level is model else level.problem()

    fraction, level = _search_level(model, least)
    on_level = problem_on(level)
    lattices = lattice_starts(level, np.random.default_rng(0), _MOST_LATTICES)
    count = max(round(_MOST_LATTICES * _AFFORDABLE_UNKNOWNS / on_level.n), _FEWEST_LATTICES)
    own = list(own_candidates(level, gaussians))
    finalists = search(
        level, on_level, solve, chain(own, lattices), _FIRST_STEPS, _FINALISTS, count + len(own)
    )
    finalists += _best_neighbours(level, on_level, solve, finalists[0])
    while True:
        fraction *= REFINEMENT
        coarse, level = level, (level_at(model, fraction) if fraction < 1 else None) or model
        on_level, starts = problem_on(level), [GridState(coarse, x).on(level) for x in finalists]
        finalists = _leaders(level, on_level, solve, starts)
        if level is model:
            return GridState(model, finalists[0])
        if len(finalists) == 1:  # its outer vortices may have far to go, which is cheaper here
            return GridState(level, solve(on_level, finalists[0], _ARRANGED_TOL, MOST_ITERATIONS).x)


def _search_level(model: Model, least: float) -> tuple[float, Model]:
    """The coarsest level that resolves the vortices and its fraction, or else the model."""
    for fraction in fractions(model, TOP_FRACTION, _LEVEL_RATIO):
        level = level_at(model, fraction) if fraction >= least else None
        if level and resolves_healing_length(level):
            return fraction, level
    return 1.0, model


def _best_neighbours(level: Model, problem: Problem, solve: RoughSolver, x: Array) -> list[Array]:
    """The lowest states with a vortex more or fewer than x, which the candidates may have missed.

    They are ranked apart from x, since a ring takes long to even out after such a change.
    """
    starts = neighbouring_lattices(level, x)
    ends = [solve(problem, start, _FINAL_TOL, _NEIGHBOUR_STEPS) for start in starts]
    others = [end for end in ends if abs(np.vdot(end.x, x)) < _SAME_OVERLAP * norm(x) ** 2]
    return [end.x for end in sorted(others, key=lambda end: end.varying)[:_NEIGHBOURS]]


def _leaders(
    level: Model, problem: Problem, solve: RoughSolver, finalists: Sequence[Array]
) -> list[Array]:
    """The lowest finalist, and after it another state if this level cannot tell their order."""
    ends = [solve(problem, x, _FINAL_TOL, _FINAL_STEPS) for x in finalists]
    ends = [end for end in ends if not level.is_spurious(end.x)] or ends
    best, *others = sorted(ends, key=lambda end: end.varying)
    interaction = abs(best.varying - best.quadratic_value)
    tied = [
        end.x
        for end in others
        if end.varying - best.varying <= _TIE * interaction
        and abs(end.quadratic_value - best.quadratic_value) > _SAME_STATE * interaction
    ]
    return [best.x, *tied[:1]]
