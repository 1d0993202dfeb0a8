"""Basin hopping (Wales and Doye, 1997) on a population: perturb the best minima, and descend again.

On a glassy landscape fresh starts stop helping, but low minima lie near lower ones. The first two
rounds take fresh starts. Each later one takes perturbed copies of the best minima so far, and a few
fresh starts for landscapes without such a funnel. Each round is a successive halving.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import chain, cycle, islice, repeat

import numpy as np

from spherepam.checks import Array
from spherepam.search._budget import PER_START
from spherepam.search._candidates import with_favoured_sign
from spherepam.search._descents import Descents
from spherepam.search._halving import STEPS_PER_START, halve
from spherepam.search._minima import Minimum, distinct, is_same_value

_MOST_STARTS, _FEW_STARTS, _FEWEST_STARTS = 128, 16, 3
"""In a round. The first is enough for a matrix product to run at full speed, and misses a minimum
that attracts 3% of all starts once in fifty. A costly problem has one round of the others."""
_ROUNDS = 4
"""The budget should last for at least so many."""
_BEST = 1 / 8
"""Of a round's starts: so many descend to the end, and so many of the minima are perturbed."""
_FRESH = 1 / 4
"""Of the starts of a later round."""
_PERTURBATIONS = (0.4, 1.2)
"""In radii. Less leads back to the same minimum, and more forgets it."""
_ENOUGH_HITS, _FEWEST_HITS = 1 / 8, 6
"""The search ends once the lowest value has as many hits as this fraction of a round, and as
that number. Where several minima are known, it needs twice the number."""
_PERTURBED_HIT = 1 / 4
"""A perturbed start tends to return to its parent, so its hit counts for less."""
_PATIENT_STAGE = 1 / 3
"""Early values may say nothing of the minima. So the second round takes only fresh starts again,
and ranks them after this fraction of a whole descent, as a bracket of Hyperband would."""
_PATIENCE = 3
"""It also ends after so many rounds that bring no new minimum to the best."""


class Hopping:
    """The rounds of one search. `effort` multiplies its patience, as it does its budget."""

    def __init__(self, descents: Descents, steps: float, finish: float, effort: float) -> None:
        self.descents, self.steps, self.finish, self.effort = descents, steps, finish, effort
        self.minima: list[Minimum] = []
        self.starts_tried = 0
        per_start = (steps * STEPS_PER_START + _BEST * finish) * descents.step_cost
        affordable = descents.budget.left / per_start
        count = max(affordable / _ROUNDS, min(affordable, _FEW_STARTS), _FEWEST_STARTS)
        self.count = round(min(count, _MOST_STARTS))
        """The starts of a round."""

    def run(self, first: Sequence[Array], fresh: Iterator[Array]) -> None:
        """Go on until the lowest value keeps being hit, nothing new turns up, or time is up."""
        budget, rng = self.descents.budget, np.random.default_rng(1)
        keep = max(math.ceil(_BEST * self.count), min(self.count, _FEW_STARTS) // 4)
        starts, hits, idle = list(first), [1.0] * len(first), 0
        patient = max(_PATIENT_STAGE * self.finish, self.steps)
        for number, steps in enumerate(chain([self.steps, patient], repeat(self.steps))):
            before, best = budget.left, self.minima[:keep]
            starts = with_favoured_sign(self.descents.problem, starts)
            ends = halve(self.descents, starts, steps, keep, self.finish, hits)
            budget.left -= PER_START * len(starts)
            self.starts_tried += len(starts)
            self.minima = distinct(self.minima + [e for e in ends if math.isfinite(e.varying)])
            if not any(math.isfinite(minimum.varying) for minimum in self.minima):
                return
            is_new = any(not _is_among(best, minimum) for minimum in self.minima[:keep])
            idle = 0 if is_new else idle + 1
            enough = max(_ENOUGH_HITS * self.count, _FEWEST_HITS * min(len(self.minima), 2))
            if self.minima[0].hits >= enough * self.effort or idle >= _PATIENCE * self.effort:
                return
            if budget.left < (before - budget.left) / 2 or self.descents.method.is_over:
                return
            starts = [*islice(fresh, round(_FRESH * self.count) if number else self.count)]
            hops = self._hops(self.minima[:keep], self.count - len(starts), rng)
            hits = [1.0] * len(starts) + [_PERTURBED_HIT] * len(hops)
            starts += hops

    def _hops(self, best: list[Minimum], count: int, rng: np.random.Generator) -> list[Array]:
        finite = [minimum.x for minimum in best if math.isfinite(minimum.varying)]
        if not (finite and count):
            return []
        parents = list(islice(cycle(finite), count))
        return self.descents.perturbed(parents, rng.uniform(*_PERTURBATIONS, count), rng)


def _is_among(minima: list[Minimum], minimum: Minimum) -> bool:
    return any(is_same_value(known, minimum) for known in minima)
