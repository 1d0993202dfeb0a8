"""Newton's method with trust regions, from many starts at once.

One contraction gives every start its Hessian, so the products of the inner iteration are cheap.
"""

from itertools import count

import numpy as np

from spherepam.checks import Array
from spherepam.problem import Stack, row_dots
from spherepam.solvers._step import StackSteps

_ACCEPTED, _POOR, _GOOD = 0.1, 0.25, 0.75
"""The usual thresholds for the ratio of the actual to the predicted decrease."""
_EARLY_ROUNDS, _EARLY_INNER = 15, 12
"""While most starts are far from a minimum, the few that are near one must not hold them up.
In so many rounds they get at most so many inner steps, and about one for every two variables."""


def newton_on_stack(now: Stack) -> StackSteps:
    """A start whose step is rejected stays where it is, with a smaller region."""
    radius, n = now.manifold.typical_norm, now.manifold.dim + 1
    trust = np.full(len(now), radius / 2)
    for rounds in count():
        inner_steps = min(
            n + 2, min(n // 2 + 1, _EARLY_INNER) + max(rounds - _EARLY_ROUNDS, 0) ** 2
        )
        d, predicted = _steps(now, trust, inner_steps)
        new, length = now.moved(d), np.sqrt(row_dots(d, d))
        ratio = (now.varying - new.varying + now.noise) / (now.noise - predicted)
        trust = np.where(ratio > _GOOD, np.minimum(np.maximum(2 * length, trust), radius), trust)
        trust = np.where(ratio >= _POOR, trust, length / 3)
        if (rejected := ~(ratio > _ACCEPTED)).any():
            new[rejected] = now[rejected]
        going = yield new
        now, trust = new[going], trust[going]


def _steps(now: Stack, trust: Array, inner_steps: int) -> tuple[Array, Array]:
    """Steihaug's (1983) truncated CG in every row: the steps, and the model's change."""
    g = now.gradient
    d, r, p, rr = np.zeros_like(g), -g, -g, now.residual**2
    target, edge = now.optimality.clip(1e-6, 0.1) ** 1.5 * rr, trust**2
    going = np.ones(len(g), bool)
    for _ in range(inner_steps):
        Hp = now.riemannian_hessp(p)
        t = rr / row_dots(p, Hp)
        ahead = d + t[:, None] * p
        # A row that meets negative curvature or the edge keeps its d and p for the last step.
        going &= (t > 0) & (row_dots(ahead, ahead) < edge)
        t = np.where(going, t, 0.0)[:, None]
        d += t * p
        r -= t * Hp
        previous, rr = rr, row_dots(r, r)
        going &= rr > target
        if not going.any():
            break
        p = np.where(going[:, None], r + (rr / previous)[:, None] * p, p)
    pp, dp = row_dots(p, p), row_dots(d, p)
    to_edge = (np.sqrt(dp**2 + pp * np.maximum(edge - row_dots(d, d), 0)) - dp) / pp
    t = np.where(going | (rr <= target), 0.0, to_edge)[:, None]
    d, r = d + t * p, r - t * Hp
    return d, row_dots(d, g - r) / 2
