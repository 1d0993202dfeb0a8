"""The default call's search: a start that leads lower than the runs so far have led.

Its budget is in multiply-adds, which follow from sizes and counts of work alone. So it gives the
same answer on every run.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from spherepam.checks import Array, as_numbers
from spherepam.driver._multistart import Findings
from spherepam.driver._record import steps_of
from spherepam.driver._run import Start
from spherepam.driver._search import GROWTH, Contestant, Search
from spherepam.driver._stacked import STACK_SIZE
from spherepam.driver._start import has_own_start
from spherepam.linalg import Work
from spherepam.problem import Problem, as_point, branch_of, objective_of
from spherepam.second_order import may_have_several_minima
from spherepam.solvers import Status

_FIRST_ROUND = 4
"""Steps for each start. Fewer rank the starts little better than their own values do."""
_FIRST_ROUND_FRACTION = 1 - GROWTH / 2
"""Of the budget. Each later round has half the starts and GROWTH times the steps."""
_OVERHEAD, _PER_VARIABLE = 150_000, 30
"""A step costs this many multiply-adds' worth of Python, and of vector arithmetic per variable."""
_FREE_BUDGET = 80_000_000
"""About 0.1 s, which any problem may spend. A larger one may spend the cost of one run. With the
runs before and after, and the candidates' own cost, the call then takes less than four."""
_FEWEST_STARTS = 3
"""A symmetric start may converge at once, which says nothing of what a run costs."""
_STACKED_RUN = 4
"""A run in a stack takes as long as so many single contractions, since matrix products are fast."""
_MOST_STEPS = 1000
"""For the winner, to show whether it is lower. The run from it goes on from there."""
_SHORTEST_DESCENT = 0.1
"""In radii. A candidate may be a minimum already. The last run then begins this far from it, so
that its history shows how the method converges."""


def needs_search(search: Search, problem: Problem, n_starts: int) -> bool:
    """Whether the call is free to choose a start, on a problem that may have several minima."""
    runner = search.runner
    if not (search.is_searching and runner.settings.descends) or runner.start_is_an_option:
        return False
    if n_starts >= STACK_SIZE:  # the search would try no more than that
        return False
    may_have_several = may_have_several_minima(objective_of(problem), problem.manifold)
    return not has_own_start(problem) and (may_have_several or bool(branch_of(problem)))


def lower_start(search: Search, problem: Problem, findings: Findings) -> Start | None:
    """The best of the problem's candidates and of random points, if it beats the findings."""
    best = findings.best()
    if best.gap is not None or findings.interruption or best.status == Status.MAX_ITERATIONS:
        return None
    budget = max(_FREE_BUDGET, _cost(problem, findings.work) / findings.runs)
    winner = _winner(search, problem, budget)
    is_lower = winner.outcome.rank() < best.rank(best.resolution)
    search.raise_any_interrupt(winner.outcome.x if is_lower else best.x)
    if not is_lower:
        return None
    x = winner.outcome.x
    if search.is_over:
        return Start(x)
    point, start = problem.at(x), winner.start
    if point.scale.length(start - x) < _SHORTEST_DESCENT * point.scale.radius:
        away = point.transported(problem.manifold.random_point(0))
        if length := point.scale.length(away):
            start = point.moved(away * (_SHORTEST_DESCENT * point.scale.radius / length)).x
    return Start(start, known=x)


def _winner(search: Search, problem: Problem, budget: float) -> Contestant:
    candidates = islice(_candidates(problem), STACK_SIZE)
    stack_cost = STACK_SIZE * _STACKED_RUN * _contraction_cost(problem)
    if stack_cost <= budget and search.can_stack(problem):
        return search.together(problem, [*candidates])[0]

    def affordable() -> Iterator[Array]:
        for count, x in enumerate(candidates, start=1):
            yield x
            is_spent = _cost(problem, search.work) > _FIRST_ROUND_FRACTION * budget
            if is_spent and count >= _FEWEST_STARTS:
                return

    (winner,) = search.halve(problem, affordable(), _FIRST_ROUND, keep=1)
    return search.advanced(problem, winner, _MOST_STEPS)


def _candidates(problem: Problem) -> Iterator[Array]:
    """The problem's candidates and random points in turn. A candidate knows only a part of f."""
    rng, name = np.random.default_rng(0), "a candidate start"
    offered = (as_numbers(problem.as_flat(x), name) for x in problem.candidate_starts(rng))
    if problem.manifold.dtype is not complex:
        offered = (x.real for x in offered)
    usable = (as_point(problem, x, name) for x in offered if x.any() and np.isfinite(x).all())
    while True:
        yield from islice(usable, 1)
        yield problem.random_point(rng)


def _cost(problem: Problem, work: Work) -> float:
    """The multiply-adds that this work takes. Of an operator, only the vectors are counted."""
    f = objective_of(problem)
    entries = 0 if f.matrix is None or f.matrix.explicit is None else f.matrix.explicit.size
    steps = max(steps_of(work), work.njev)
    vectors = _OVERHEAD + _PER_VARIABLE * problem.n
    return work.ncontract * _contraction_cost(problem) + work.nmatvec * entries + steps * vectors


def _contraction_cost(problem: Problem) -> float:
    return max((term.operation_count or 0 for term in objective_of(problem).terms), default=0)
