"""Successive halving (Karnin, Koren and Somekh, 2013; Jamieson and Talwalkar, 2016).

All starts take a few steps, the lower half of them takes more, and so on.
"""

import math
from collections.abc import Sequence

from spherepam.checks import Array
from spherepam.search._descents import Descents
from spherepam.search._minima import Minimum, distinct

_GROWTH = 1.5
"""Of the steps from one stage to the next. Below 2, the stages' costs form a convergent series."""
STEPS_PER_START = 1 / (1 - _GROWTH / 2)
"""Its sum, over the steps of the first stage."""


def halve(
    descents: Descents,
    starts: Sequence[Array],
    steps: float,
    keep: int,
    finish: float = 0.0,
    hits: Sequence[float] = (),
) -> list[Minimum]:
    """The distinct ends, best first, once `keep` are left.

    Those go on until they converge, or have taken `finish` steps in all. None drops out while a
    step costs little more than its overhead, or once it has converged.
    `hits` are the starts' weights.
    """
    ends, taken = descents.start(starts), 0.0
    for end, weight in zip(ends, hits, strict=False):
        end.hits = weight
    settled: list[Minimum] = []
    while True:
        ends = distinct(descents.advance(ends, round(steps)), if_converged=True)
        taken, steps = taken + steps, steps * _GROWTH
        if len(ends) * descents.step_cost > descents.overhead:
            count = max(math.ceil(len(ends) / 2), keep)
            settled += [end for end in ends[count:] if end.has_converged]
            ends = ends[:count]
        is_spent = taken >= finish and (len(ends) <= keep or finish > 0)
        if is_spent or descents.method.is_over or all(end.has_converged for end in ends):
            return distinct(ends + settled, if_converged=True)
