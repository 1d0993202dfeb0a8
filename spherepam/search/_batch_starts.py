"""The starts for a block of a batch: a few for each entry, in the basins of its lowest minima.

All entries are sampled at the same directions, by one matrix product. One that is lower than its
neighbours marks a basin. In up to three variables the directions are dense enough to rank the
basins. In more, the best take gradient steps together, with successive halving.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from spherepam.checks import Array
from spherepam.problem import BatchFunction, Polynomials, Run, Stack, monomials_of
from spherepam.solvers import barzilai_borwein_on_stack

_DIRECTIONS_PER_DEGREE = 8
"""Times the squared degree, on half of the 2-sphere. That puts five in a period of a form."""
_DIRECTIONS_PER_VARIABLE = 100
"""In more variables. They only preselect, and cost less than one step of the starts."""
_STAGES = (6, 6)
"""Steps, after each of which half of the starts go on."""
_MARGIN = 0.1
"""Of an entry's range. A start that is higher than the best by more does not lead lowest."""
_SAME_BASIN = 0.98
"""The cosine within which two starts lead to one minimum."""


class Starts(NamedTuple):
    """Points as rows, in the order of their entries."""

    x: Array
    entries: Array


def start_count(n: int, degree: int, effort: float) -> int:
    """For each entry. The number of minima grows exponentially with n."""
    return math.ceil(effort * 2 ** (1.2 + 0.4 * n) * max(degree / 4, 1) ** 2)


def batch_starts(
    polynomials: Polynomials, run: Run, n_minima: int, effort: float, rotation: Array | None
) -> Starts:
    """For entries of size 1. With `n_minima` above 1, every basin that is found gets a start."""
    n, forms, count = polynomials.n, polynomials.forms, len(polynomials)
    degree, is_even = max(forms), all(m % 2 == 0 for m in forms)
    directions, neighbours = _directions(n, degree, is_even, max(effort, 1.0))
    directions = directions if rotation is None else directions @ rotation
    # Single precision ranks them, once the part that is the same in all directions has gone.
    monomials = np.hstack([monomials_of(n, m).at(directions) for m in forms])
    values = ((monomials - monomials.mean(axis=0)) @ np.hstack([*forms.values()]).T).astype("f")
    around = values[neighbours[0]]
    for others in neighbours[1:]:
        np.minimum(around, values[others], out=around)
    lowest = values.min(axis=0)
    is_basin, ranges = values <= around, values.max(axis=0) - lowest
    margins = _MARGIN * ranges if n_minima == 1 else np.full(count, np.inf)
    if n <= 3:
        is_basin &= values <= lowest + margins
        is_basin[1:, ranges == 0] = False
        entries, places = np.nonzero(is_basin.T)
        return Starts(directions[places], entries)

    each = min(start_count(n, degree, effort * n_minima**0.5 * (2 - is_even)), len(directions) - 1)
    places = np.argpartition((values + ranges * ~is_basin).T, each, axis=1)[:, :each]
    function = BatchFunction(polynomials, np.arange(count).repeat(each), run.work)
    stack = _halved(Stack(run, directions[places.ravel()], function), count, n_minima == 1)
    return _distinct(
        stack.x.reshape(count, -1, n), stack.varying.reshape(count, -1), margins, is_even
    )


def _halved(stack: Stack, count: int, may_drop: bool) -> Stack:
    steps = barzilai_borwein_on_stack(stack)
    stack = next(steps)
    for k, length in enumerate(_STAGES):
        going = np.ones(len(stack), bool)
        if k and may_drop:
            ranks = stack.varying.reshape(count, -1).argsort(axis=1).argsort(axis=1)
            going = (ranks < (ranks.shape[1] + 1) // 2).ravel()
        for _ in range(length):
            stack = steps.send(going)
            going = np.ones(len(stack), bool)
    return stack


def _distinct(x: Array, values: Array, margins: Array, is_even: bool) -> Starts:
    """Those of each entry's points that are within its margin, and beside no lower one."""
    order = values.argsort(axis=1)
    x, values = np.take_along_axis(x, order[..., None], 1), np.take_along_axis(values, order, 1)
    cosines = x @ x.mT
    is_beside = np.tril((abs(cosines) if is_even else cosines) > _SAME_BASIN, -1).any(axis=2)
    entries, places = np.nonzero(~is_beside & (values <= values[:, :1] + margins[:, None]))
    return Starts(x[entries, places], entries)


@lru_cache(maxsize=8)
def _directions(n: int, degree: int, is_even: bool, effort: float) -> tuple[Array, Array]:
    """Unit vectors, of which an even f needs one of each ±, and the nearest others of each."""
    halves = 1 if is_even else 2
    if n == 1:
        return np.array([[1.0], [-1.0]][:halves]), np.arange(halves)[None]
    density = _DIRECTIONS_PER_DEGREE * degree ** (n - 1) if n <= 3 else _DIRECTIONS_PER_VARIABLE * n
    count = min(round(halves * density * effort), 4096)
    k = np.arange(count) + 0.5
    if n == 2:
        angles = np.pi * halves * k / count
        directions = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    elif n == 3:  # equal areas, on a spiral of the golden angle
        z, angles = 1 - halves * k / count, np.pi * (3 - 5**0.5) * k
        rho = np.sqrt(1 - z**2)
        directions = np.stack([rho * np.cos(angles), rho * np.sin(angles), z], axis=1)
    else:
        directions = np.random.default_rng(0).standard_normal((count, n))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    cosines = directions @ directions.T
    nearest = np.argsort(-(abs(cosines) if is_even else cosines), axis=1)
    return directions, nearest[:, 1 : min(2 * n - 1, 6)].T.copy()
