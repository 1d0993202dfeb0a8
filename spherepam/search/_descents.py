"""Descents from many starts, some steps at a time: one by one, or as the rows of a stack."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Protocol

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import NotFiniteError, Work, gaussian
from spherepam.problem import (
    Point,
    Problem,
    RoundFactors,
    Stack,
    StoppingState,
    convergence,
    overrides,
    penalty_at,
    solving,
)
from spherepam.search._budget import STACK_STEP, Budget, cost_of, pass_cost, row_cost, step_cost
from spherepam.search._minima import Minimum
from spherepam.solvers import StackSteps, barzilai_borwein_on_stack

RANKING_TOL = 1e-4
"""At this optimality f is within about 10⁻⁸ of its limit, so minima are in their true order."""
_SOFTNESS = 30.0
"""f's error is about the residual squared over the curvature, which in a soft direction may be this
many times less than the gradient's size over the radius."""
_TEST_EVERY = 6
"""Steps of a stack. The stopping test costs about a third of one."""


class Method(Protocol):
    """What the driver lends to the search."""

    @property
    def is_over(self) -> bool:
        """Whether Ctrl-C or the time limit has ended the call."""

    @property
    def runs_together(self) -> bool:
        """Whether the method allows starts to run as a stack."""

    def descend(self, problem: Problem, x: Array, tol: float, steps: int) -> tuple[Point, Work]:
        """Run the method for so many steps' worth of work, with no record and no further check."""

    def until_interrupted(self) -> AbstractContextManager[None]:
        """Ctrl-C ends the block, and `is_over` is true from then on."""

    def count_step(self) -> None:
        """Advance the progress bar."""


def minimum_at(problem: Problem, point: Point, tol: float = RANKING_TOL) -> Minimum:
    """What the search keeps of a point."""
    resolution = float(_resolution(point))
    is_spurious = problem.is_spurious(point.x)
    end = Minimum(point.x, point.varying, resolution, is_spurious, point.optimality <= tol)
    if penalty := penalty_at(point):  # then the value is the Lagrangian's, which is the closer
        end.resolution += penalty.second_order
        end.infeasibility = penalty.violation if penalty.violation > 10 * tol else 0.0
    return end


def _resolution(points: Point | Stack) -> Array:
    first_order = 2 * points.scale.radius * points.scaled_residual
    return 10 * points.noise + first_order * np.minimum(_SOFTNESS * points.optimality, 1.0)


class OneByOne:
    """By the chosen method, with its preconditioner."""

    first_steps = 4
    """Fewer rank the starts little better than their own values do."""
    overhead = 0.0

    def __init__(self, method: Method, problem: Problem, budget: Budget) -> None:
        self.method, self.problem, self.budget = method, problem, budget
        self.step_cost = step_cost(problem)

    def start(self, starts: Sequence[Array]) -> list[Minimum]:
        """Begin a round."""
        return [Minimum(x, np.inf, 0.0, has_converged=False) for x in starts]

    def advance(self, ends: list[Minimum], steps: int) -> list[Minimum]:
        """Those ends of the round, after so many more steps."""
        advanced: list[Minimum] = []
        for end in ends:
            if not (end.has_converged or (self.method.is_over and advanced)):
                point, work = self.method.descend(self.problem, end.x, RANKING_TOL, steps)
                self.budget.left -= cost_of(self.problem, work)
                hits, end = end.hits, minimum_at(self.problem, point)
                end.hits = hits
            advanced.append(end)
        return advanced

    def perturbed(self, x: Sequence[Array], sizes: Array, rng: np.random.Generator) -> list[Array]:
        """The preconditioner smooths the noise. A stiff problem would shed white noise at once."""
        manifold, starts = self.problem.manifold, []
        with solving(self.problem), np.errstate(all="ignore"):
            for parent, size in zip(x, sizes, strict=True):
                point = self.problem.at(parent)
                noise = point.scale.geometry.covector(gaussian(rng, manifold.n, manifold.dtype))
                smooth = point.preconditioner(point.tangent(noise))
                if not (np.isfinite(smooth).all() and smooth.any()):
                    smooth = manifold.random_point(rng)
                starts.append(manifold.nearest(parent + size * manifold.nearest(smooth)))
        return starts


class Together:
    """By the gradient steps of Barzilai and Borwein, which take one product for all rows."""

    first_steps = 8
    overhead = float(STACK_STEP)

    def __init__(self, method: Method, problem: Problem, budget: Budget) -> None:
        self.method, self.problem, self.budget = method, problem, budget
        self.step_cost, self._pass_cost = row_cost(problem), pass_cost(problem)
        self._factors = RoundFactors(problem.manifold)
        self._stack: Stack | None = None
        self._steps: StackSteps | None = None

    def start(self, starts: Sequence[Array]) -> list[Minimum]:
        """Begin a round."""
        with solving(self.problem) as run, np.errstate(all="ignore"):
            run.stopping = StoppingState(RANKING_TOL)
            self._stack = Stack(run, np.array(starts))
        self._steps, self._places = None, np.arange(len(starts))
        return [Minimum(x, np.inf, 0.0, False, False, place=k) for k, x in enumerate(starts)]

    def advance(self, ends: list[Minimum], steps: int) -> list[Minimum]:
        """Those ends of the round, after so many more steps."""
        latest = {end.place: end for end in ends}
        going = np.isin(self._places, [end.place for end in ends if not end.has_converged])
        with np.errstate(all="ignore"):
            for k in range(1, steps + 1):
                if not going.any() or (self.method.is_over and k > 1):
                    break
                stack = self._step(going)
                going = np.ones(len(stack), bool)
                if k % _TEST_EVERY == 0 or k == steps or self.method.is_over:
                    verdict = convergence(stack)
                    going = ~(verdict.has_converged | verdict.has_stalled)
                    is_last = k == steps or self.method.is_over
                    self._note(latest, np.flatnonzero(~going | is_last), ~going)
        return list(latest.values())

    def perturbed(self, x: Sequence[Array], sizes: Array, rng: np.random.Generator) -> list[Array]:
        """Each sphere moves by the same fraction of its radius."""
        parents, nearest = np.array(x), self._factors.nearest
        noise = gaussian(rng, parents.size, parents.dtype).reshape(parents.shape)
        return list(nearest(parents + sizes[:, None] * nearest(noise)))

    def _step(self, going: Array) -> Stack:
        assert self._stack is not None
        self._places = self._places[going]
        try:
            if self._steps is None:
                self._steps = barzilai_borwein_on_stack(self._stack[going])
                self._stack = next(self._steps)
            else:
                self._stack = self._steps.send(going)
        except (NotFiniteError, StopIteration):
            self._stack, self._steps = self._stack[going], None
        self.budget.left -= self.overhead + max(len(self._places) * self.step_cost, self._pass_cost)
        self.method.count_step()
        return self._stack

    def _note(self, latest: dict[int, Minimum], rows: Array, has_converged: Array) -> None:
        stack = self._stack
        assert stack is not None
        if not len(rows):
            return
        may_be_spurious = overrides(self.problem, "is_spurious")
        columns = self._places, stack.varying, _resolution(stack), has_converged
        known = zip(stack.x[rows], *(column[rows].tolist() for column in columns), strict=True)
        for x, place, value, resolution, is_done in known:
            is_spurious = may_be_spurious and self.problem.is_spurious(x)
            hits = latest[place].hits
            latest[place] = Minimum(x, value, resolution, is_spurious, is_done, hits, place)


Descents = OneByOne | Together
