"""The search among the phases of a condensate: its spinors, its domains and its solitons."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from spherepam.bec.model import Model
from spherepam.bec.multilevel._levels import GridState
from spherepam.bec.starts import cloud_starts, separated_starts
from spherepam.bec.terms import writes
from spherepam.checks import Array
from spherepam.problem import Point, Problem, RoughSolver

_COLLAPSE_STEPS = 30
"""A start that is going to collapse must have done so when it is ranked, or it would win."""
_RANKING_TOL = 1e-4
"""At this optimality the energy has about eight correct digits."""


def has_one_minimum(model: Model) -> bool:
    """Whether the energy is lowest at φ = √ρ and convex in ρ, so that no search is needed."""
    are_convex = all(
        writes(term, "mean_field") and term.is_semidefinite for term in model.quartic_terms
    )
    return model.quadratic.favours_one_sign and are_convex and not model.may_attract


def lowest_phase(
    model: Model, problem: Problem, solve: RoughSolver, gaussians: Sequence[GridState]
) -> Array:
    """The lowest state that the candidates lead to. `problem` is the model's, perhaps a level's."""
    candidates = own_candidates(model, gaussians)
    if has_one_minimum(model) or not solve.is_searching:
        return _lowest_energy(problem, candidates)
    candidates = chain(candidates, separated_starts(model, np.random.default_rng(0)))
    return solve.lowest(_ranked(model, problem), candidates, steps=_least_steps(model))


def own_candidates(model: Model, gaussians: Sequence[GridState]) -> Iterable[Array]:
    """The model's own starts, given those that were made on the fine grid."""
    real = model.manifold.dtype is not complex
    carried = (GridState(g.model, g.x.real if real else g.x).on(model) for g in gaussians)
    return chain(carried, cloud_starts(model))


def search(
    model: Model,
    problem: Problem,
    solve: RoughSolver,
    starts: Iterable[Array],
    steps: float,
    keep: int,
    most: int | None = None,
) -> list[Array]:
    """The lowest points that successive halving finds. A spurious one comes last."""
    ranked, steps = _ranked(model, problem), max(steps, _least_steps(model))
    return [point.x for point in solve.search(ranked, starts, steps=steps, keep=keep, most=most)]


def _ranked(model: Model, problem: Problem) -> Problem:
    return _RankedProblem(model) if model.may_attract else problem


def _least_steps(model: Model) -> int:
    return _COLLAPSE_STEPS if model.may_collapse else 0


def _lowest_energy(problem: Problem, candidates: Iterable[Array]) -> Array:
    remaining = iter(candidates)
    if len(opening := list(islice(remaining, 2))) == 1:
        return opening[0]
    return min(chain(opening, remaining), key=lambda x: problem.at(x).varying)


def as_searching(solve: RoughSolver) -> RoughSolver:
    """A program may pass `refined_start` a plain function, which cannot search."""
    return solve if hasattr(solve, "lowest") else _PlainSolver(solve)


class _RankedProblem(Problem):
    """A model's problem, which tells the search which points are spurious."""

    def __init__(self, model: Model) -> None:
        super().__init__(**model.arguments())
        self._is_spurious = model.is_spurious

    def is_spurious(self, x: Array) -> bool:
        return self._is_spurious(x)


@dataclass
class _PlainSolver:
    """A search of one round, with about as many steps in all as successive halving takes."""

    solve: Callable[[Problem, Array, float, int], Point]
    is_searching: bool = True

    def __call__(self, problem: Problem, x: Array, tol: float, maxiter: int) -> Point:
        return self.solve(problem, x, tol, maxiter)

    def search(
        self,
        problem: Problem,
        starts: Iterable[Array],
        *,
        steps: float,
        keep: int = 1,
        most: int | None = None,
    ) -> list[Point]:
        ends = (self(problem, x, _RANKING_TOL, round(4 * steps)) for x in starts)
        return sorted(ends, key=lambda end: (problem.is_spurious(end.x), end.varying))[:keep]

    def lowest(self, problem: Problem, candidates: Iterable[Array], *, steps: float = 0) -> Array:
        return self.search(problem, candidates, steps=max(steps, _COLLAPSE_STEPS))[0].x
