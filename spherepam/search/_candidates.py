"""The starts that the search draws."""

import bisect
import math
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from spherepam.checks import Array, as_numbers
from spherepam.problem import Problem, as_point, constraints_of, objective_of

_SAME_VALUE = 1e-11
"""Candidates whose values agree to this, relatively, are mirror images or translates."""


def starts_of(problem: Problem) -> Iterator[Array]:
    """The problem's candidates and random points in turn. A candidate knows only a part of f."""
    rng, name = np.random.default_rng(0), "a candidate start"
    offered = (as_numbers(problem.as_flat(x), name) for x in problem.candidate_starts(rng))
    if problem.manifold.dtype is not complex:
        offered = (x.real for x in offered)
    usable = (as_point(problem, x, name) for x in offered if x.any() and np.isfinite(x).all())
    while True:
        yield from islice(usable, 1)
        yield problem.random_point(rng)


def with_favoured_sign(problem: Problem, starts: list[Array]) -> list[Array]:
    """|x| for each, where that is as low. Walls between signs would only add false minima."""
    f, manifold = objective_of(problem), problem.manifold
    if constraints_of(problem):
        return starts
    if not (f.ignores_signs and f.matrix is not None and f.matrix.favours_one_sign):
        return starts
    unsigned = [np.abs(x).astype(x.dtype) for x in starts]
    return unsigned if np.allclose(manifold.nearest(unsigned[0]), unsigned[0], atol=0) else starts


def lowest_of(problem: Problem, candidates: Iterable[Array], count: int) -> list[Array]:
    """So many of the lowest distinct values, ascending. The others are not kept in memory."""
    remaining = iter(candidates)
    if len(opening := list(islice(remaining, 2))) == 1:
        return opening
    kept: list[tuple[float, Array]] = []
    for x in chain(opening, remaining):
        value = problem.at(x).varying
        if not any(math.isclose(value, other, rel_tol=_SAME_VALUE) for other, _ in kept):
            bisect.insort(kept, (value, x), key=lambda pair: pair[0])
            del kept[count:]
    return [x for _, x in kept]
