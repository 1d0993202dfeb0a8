"""The term that turns f into the augmented Lagrangian of lower ≤ c(x) ≤ upper.

With multipliers v and weights w > 0, and a slack for each value that has been minimized out, it is

    Σ vᵢ·tᵢ + wᵢ·tᵢ²/2,    t = c(x) − clip(c(x) + v/w, lower, upper).

Its gradient is Jᵀv⁺, for the next multipliers v⁺ = v + w∘t. And t vanishes only where x is feasible
and v is complementary to it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from typing import NoReturn

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import Entries, Operator, Work, inner, lazy
from spherepam.problem.constraints._blocks import Block, BoundsBlock, LinearBlock
from spherepam.problem.constraints._constraints import positive
from spherepam.tensors import Expansion, ObjectiveTerm


class Penalty(ObjectiveTerm):
    """That of one run, which sets `multipliers`, `sizes` and `rho` anew between its rounds.

    The weights are w = ρ/sizes², so ρ has the units of f.
    """

    takes_complex = True

    def __init__(self, blocks: list[Block], n: int) -> None:
        self.blocks, self.n = blocks, n
        self.lower = np.concatenate([block.lower for block in blocks])
        self.upper = np.concatenate([block.upper for block in blocks])
        self.sizes = positive(np.concatenate([block.typical_sizes for block in blocks]))
        self.multipliers, self.rho = np.zeros(len(self.sizes)), 1.0
        ends = [0, *accumulate(len(block.lower) for block in blocks)]
        self.parts = list(map(slice, ends, ends[1:]))

    def expansion_at(self, x: Array, work: Work) -> PenaltyExpansion:
        """The term's value and derivatives at x, for the present multipliers and weights."""
        return PenaltyExpansion(self, x, work)

    def sizes_at(self, x: Array) -> Array:
        """The constraints' own scales near x."""
        return positive(np.concatenate([block.sizes_at(_real(x)) for block in self.blocks]))

    def __neg__(self) -> NoReturn:
        raise TypeError("A penalty cannot be negated")

    def __repr__(self) -> str:
        return "<the penalty for constraints other than sign bounds>"


class PenaltyExpansion(Expansion):
    """The penalty at one point.

    Attributes
    ----------
    values : ndarray
        c(x).
    multipliers : ndarray
        v⁺, which is exactly 0 for a constraint that is not active.
    active_weights : ndarray
        w, with 0 likewise. The Hessian's stiff part is Jᵀ·diag(active_weights)·J.
    """

    def __init__(self, penalty: Penalty, x: Array, work: Work) -> None:
        super().__init__(x, work)
        self._penalty, self._x, self._sizes = penalty, _real(x), penalty.sizes
        self.values = np.concatenate([block.values(self._x) for block in penalty.blocks])
        v, weights = penalty.multipliers, penalty.rho / penalty.sizes / penalty.sizes
        shifted = self.values + v / weights
        slack = np.minimum(np.maximum(shifted, penalty.lower), penalty.upper)
        is_active = (slack != shifted) | (penalty.lower == penalty.upper)
        self._t = t = np.where(is_active, self.values - slack, -v / weights)
        self.active_weights = weights * is_active
        self.multipliers = np.where(is_active, v + weights * t, 0.0)
        self.value = inner(t, v + self.multipliers) / 2

    @property
    def first_order(self) -> float:
        """About by how much f here may differ from its constrained minimum."""
        return inner(abs(self._t), abs(self.multipliers))

    @property
    def second_order(self) -> float:
        """The same for f plus the penalty."""
        return inner(self._t, self.active_weights * self._t)

    @lazy
    def error(self) -> float:
        """The largest |t| over its scale: infeasibility, or a lack of complementarity."""
        return float(abs(self._t / self._sizes).max(initial=0.0))

    @lazy
    def violation(self) -> float:
        """The first of those alone."""
        excess = self.values - np.clip(self.values, self._penalty.lower, self._penalty.upper)
        return float(abs(excess / self._sizes).max(initial=0.0))

    @lazy
    def gradient(self) -> Array:
        return self.pull_back(self.multipliers)

    def pull_back(self, v: Array) -> Array:
        """Jᵀv."""
        total = np.zeros_like(self._x)
        for k, _, part in self._touched_by(v):
            if k not in self._pull_backs:
                self._pull_backs[k] = self._penalty.blocks[k].pull_back(self._x)
            total += self._pull_backs[k](v[part])
        return total.view(self.x.dtype)

    def slopes(self, p: Array, weights: Array) -> Array:
        """weights∘(J·p)."""
        p, slopes = _real(np.asarray(p, self.x.dtype)), np.zeros(len(weights))
        for _, block, part in self._touched_by(weights):
            slopes[part] = weights[part] * block.slopes(self._x, p)
        return slopes

    def hessp(self, p: Array) -> Array:
        product = self.pull_back(self.slopes(p, self.active_weights))
        for curvature in self._curvatures:
            product += curvature(_real(np.asarray(p, self.x.dtype))).view(self.x.dtype)
        return product

    def diagonal_model(self) -> tuple[Entries, float]:
        """The Hessian of the bounds' part."""
        if not isinstance(block := self._penalty.blocks[-1], BoundsBlock):
            return 0.0, 0.0
        return block.pull_back(self._x)(self.split_weights[1]), 0.0

    @lazy
    def split_weights(self) -> list[Array]:
        """`active_weights`: those of the constraints, and those of the bounds."""
        has_bounds = isinstance(self._penalty.blocks[-1], BoundsBlock)
        first = self._penalty.parts[-1].start if has_bounds else len(self.values)
        return [self.active_weights[:first], self.active_weights[first:]]

    @lazy
    def _pull_backs(self) -> dict[int, Operator]:
        return {}

    @lazy
    def _curvatures(self) -> list[Operator]:
        v = self.multipliers
        return [
            block.curvature(self._x, v[part])
            for _, block, part in self._touched_by(v)
            if not isinstance(block, LinearBlock)
        ]

    def _touched_by(self, v: Array) -> Iterator[tuple[int, Block, slice]]:
        """The blocks on which v is not 0. The others' derivatives are never evaluated."""
        pairs = enumerate(zip(self._penalty.blocks, self._penalty.parts, strict=True))
        return ((k, block, part) for k, (block, part) in pairs if v[part].any())


def _real(x: Array) -> Array:
    return np.ascontiguousarray(x).view(float)
