"""The search of one call: for a point below its first run, or for a problem's own start."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from spherepam.checks import Array
from spherepam.linalg import Work
from spherepam.problem import Point, Problem, constraints_of, gradient_size, has_round_factors
from spherepam.search._budget import Budget, cost_of, pass_cost, step_cost, steps_of
from spherepam.search._candidates import lowest_of, starts_of
from spherepam.search._descents import Method, OneByOne, Together, minimum_at
from spherepam.search._halving import halve
from spherepam.search._hopping import Hopping
from spherepam.search._minima import End, Minimum, rank

_USUAL_RUN = 20
"""In steps, where no run has shown its length yet."""
_FIRST_STAGE, _LAST_STAGE = 1 / 4, 2.0
"""Of the steps of a run: those that every start takes, and those of a descent to its end."""
_LONGEST_DESCENT = 150
"""In steps. One that needs more is near a degenerate minimum, whose value it knows by then."""
_MOST_STEPS = 1000
"""For the winner, to show whether it is lower."""
_STIFF = 300.0
"""With a larger condition number, gradient steps lose more than a stack gains."""
_LARGEST_STACKED = 5000
"""With more variables, the Python of a step is no longer most of its cost."""


@dataclass
class Search:
    """It is also the `RoughSolver` that a problem's `refined_start` gets."""

    method: Method
    problem: Problem
    effort: float
    """The option `search`."""
    starts_tried: int = 0

    @property
    def is_searching(self) -> bool:
        """Whether the call is free to choose its start."""
        return self.effort > 0

    def __call__(self, problem: Problem, x: Array, tol: float, maxiter: int) -> Point:
        return self.method.descend(problem, x, tol, maxiter)[0]

    def search(
        self,
        problem: Problem,
        starts: Iterable[Array],
        *,
        steps: float,
        keep: int = 1,
        most: int | None = None,
    ) -> list[Point]:
        """The `keep` lowest points that successive halving finds from the starts, lowest first."""
        if most is not None:
            starts = lowest_of(problem, starts, max(round(most * self.effort), 1))
        if not self.is_searching:
            return [problem.at(x) for x in islice(starts, 1)]
        drawn = self._drawn(starts)
        self.starts_tried += len(drawn)
        ends = halve(OneByOne(self.method, problem, Budget(0.0)), drawn, steps, keep)
        return [problem.at(end.x) for end in ends[:keep]]

    def lowest(self, problem: Problem, candidates: Iterable[Array], *, steps: float = 0) -> Array:
        """The lowest point that the budget finds from some candidates, or the only one."""
        budget = Budget.of(self.effort, _USUAL_RUN * step_cost(self.problem))
        descents = OneByOne(self.method, problem, budget)
        steps = max(steps, 2 * descents.first_steps)
        hopping = Hopping(descents, steps, _LAST_STAGE * 3 * steps, self.effort)
        starts = lowest_of(problem, candidates, hopping.count if self.is_searching else 1)
        return starts[0] if len(starts) == 1 else self._hop(hopping, starts).x

    def lower_point(self, best: End, work: Work, tol: float) -> Array | None:
        """A minimum below the best end so far. A run took this work."""
        if self.method.is_over:
            return None
        problem, length = self.problem, max(steps_of(work), work.njev)
        budget = Budget.of(self.effort, cost_of(problem, work))
        descents = (Together if self._can_stack(best.x) else OneByOne)(self.method, problem, budget)
        steps = min(max(_FIRST_STAGE * length, descents.first_steps), _USUAL_RUN)
        # A symmetric start may have ended at once, which says nothing of what a descent needs.
        affordable = budget.left / max(descents.step_cost, pass_cost(problem))
        finish = max(_LAST_STAGE * length, affordable / _USUAL_RUN)
        hopping = Hopping(descents, steps, min(finish, _LONGEST_DESCENT), self.effort)
        known = Minimum(best.x, best.varying, best.resolution, best.is_spurious)
        known.infeasibility = best.infeasibility
        hopping.minima.append(known)
        winner = self._hop(hopping, [])
        if winner is known or not rank(winner) < rank(best, best.resolution):
            return None
        winner = minimum_at(problem, self(problem, winner.x, tol, _MOST_STEPS))
        return winner.x if rank(winner) < rank(best, best.resolution) else None

    def _hop(self, hopping: Hopping, starts: list[Array]) -> Minimum:
        fresh = starts_of(hopping.descents.problem)
        with self.method.until_interrupted():
            hopping.run(starts or self._drawn(islice(fresh, hopping.count)), fresh)
        self.starts_tried += hopping.starts_tried
        return hopping.minima[0] if hopping.minima else Minimum(starts[0], math.inf, 0.0)

    def _drawn(self, starts: Iterable[Array]) -> list[Array]:
        """As many as time allows, and at least one."""
        drawn = []
        for x in starts:
            drawn.append(x)
            if self.method.is_over:
                break
        return drawn

    def _can_stack(self, x: Array) -> bool:
        """Whether gradient steps on many rows will do, to judge by the minimum x."""
        problem = self.problem
        if not (self.method.runs_together and problem.n <= _LARGEST_STACKED):
            return False
        if constraints_of(problem) or not has_round_factors(problem.manifold):
            return False
        point = problem.at(x)
        if point.scale.weak is not None:
            return False
        size = gradient_size(point)
        if size <= _STIFF * point.residual:  # ∇f vanishes at x, and says nothing of the curvature
            size = point.scale.spread or point.stiffness
        return not point.stiffness > _STIFF * size  # also where f is not finite at x
