"""The start where there is no x0: a search on a coarse level, and nested iteration from there."""

from __future__ import annotations

from spherepam.bec.model import Model
from spherepam.bec.multilevel._droplet_search import lowest_array, may_form_arrays
from spherepam.bec.multilevel._levels import (
    GridState,
    repays_levels,
    resolves_healing_length,
    resolving_fraction,
)
from spherepam.bec.multilevel._nested_iteration import nested_iteration
from spherepam.bec.multilevel._search import as_searching, lowest_phase
from spherepam.bec.multilevel._vortex_search import lowest_lattice
from spherepam.bec.starts import attractive_starts, cloud_starts
from spherepam.checks import Array
from spherepam.problem import Problem, RoughSolver


def refined_start(model: Model, problem: Problem, solve: RoughSolver, tol: float) -> Array:
    """The lowest state that the candidates lead to, solved on coarser grids where they help."""
    has_levels, least, found = repays_levels(model), 0.0, None
    if not (has_levels or model.components > 1 or model.quadratic.is_complex or model.may_attract):
        return next(cloud_starts(model))  # the only candidate
    solve = as_searching(solve)
    # These are made on the fine grid, since a coarse one would not show a narrow droplet.
    gaussians = []
    if model.may_attract:
        gaussians = [GridState(model, x) for x in attractive_starts(model, problem)]
    if has_levels or model.rotation:
        least = max((resolving_fraction(model, state.x) for state in gaussians), default=0.0)
    if model.rotation and solve.is_searching:
        found = lowest_lattice(model, problem, solve, gaussians, least)
    elif solve.is_searching and may_form_arrays(model, problem, gaussians):
        found, least = lowest_array(model, problem, solve, gaussians), 0.0

    def first_start(level: Model, on_level: Problem) -> Array | None:
        if found:
            return found.on(level) if level.grid.shape >= found.model.grid.shape else None
        if resolves_healing_length(level):
            return lowest_phase(level, on_level, solve, gaussians)
        return None

    best = found
    if has_levels:
        for best in nested_iteration(model, solve, tol, first_start, least, model.has_real_minimum):
            if best.model.is_spurious(best.x):  # the fine grid may yet resolve that state
                best = found
                break
    return best.on(model) if best else lowest_phase(model, problem, solve, gaussians)
