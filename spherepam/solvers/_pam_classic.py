"""The paper's Algorithm 1, with closed-form blocks, finished by its Algorithm 2."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spherepam.checks import Array, as_array, as_choice, as_flag, as_number, as_vector, describe
from spherepam.linalg import finite, inner, norm
from spherepam.problem import Point, Problem, block_gradient
from spherepam.solvers._bim import (
    improve,
    note_if_raised,
    require_one_norm,
    require_point,
    stable_alpha,
)
from spherepam.solvers._registry import register_solver
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import Finished, Step, Steps

# The weights with which the shift ties block i to each of the other three.
# The paper prints ⟨x̃,ỹ⟩⟨z̃,w̃⟩, which lets the two pairs drift apart at no cost.
_TIES = {"symmetric": (1 / 3,) * 3, "paired": (1.0, 0.0, 0.0)}


class _Swept(list[Point]):
    """The blocks after a sweep. With the last one's slope, F_α costs no further contraction."""

    last_slope: Array


def pam_sweep(
    blocks: Iterable[Point], alpha: float, gamma: ArrayLike = 0.5, *, shift: str = "symmetric"
) -> list[Point]:
    """One pass of the paper's Algorithm 1: minimize F_α + γᵢ/2·‖x − xᵢ‖² over each block x in turn.

    F_α = T·x̃ỹz̃w̃ − α·S is the multilinear form of the quartic f less a shift, with x̃ = (1, x).

    Parameters
    ----------
    blocks : four Points
        From `Problem.at`, on a manifold whose points all have one norm. They are not changed.
    alpha : float
        The weight of the shift, which pulls the blocks together.
    gamma : float, or four of them
        The weight of each block's proximal term.
    shift : {"symmetric", "paired"}
        S is the mean of ⟨x̃,ỹ⟩⟨z̃,w̃⟩ over the three pairings, or that one alone, as printed.

    Returns
    -------
    list of Point
        The four new blocks. The paper's iterate is the one of least ``fun``.

    See Also
    --------
    block_improvement, stable_alpha

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> from spherepam.solvers import pam_sweep
    >>> problem = sp.Problem.quartic_quadratic(np.diag([0, 1, 2]), theta=4)
    >>> blocks = [problem.at([0.6, 0.48, 0.64])] * 4
    >>> for _ in range(50):
    ...     blocks = pam_sweep(blocks, alpha=2)
    >>> round(12 * min(block.fun for block in blocks), 6)
    17.0
    """
    new = _Swept(_as_four_points(blocks))
    alpha, gammas = as_number(alpha, "alpha", least=0), _as_gammas(gamma)
    ties = _TIES[as_choice(shift, "shift", _TIES)]
    for i in range(4):
        x, y, z, w = (new[i ^ k] for k in range(4))  # y is x's partner
        new.last_slope = _slope(y, z, w, alpha, ties)
        g = new.last_slope - gammas[i] * x.x
        if g.any():
            new[i] = x.at(x.manifold.nearest(-g))
    return new


@register_solver(
    "pam-classic", start_options=("blocks",), yields_start=True, columns=("multilinear", "spread")
)
def pam_classic(
    problem: Problem,
    x: Array,
    *,
    alpha: float | None = None,
    gamma: ArrayLike = 0.5,
    shift: str = "symmetric",
    blocks: ArrayLike | None = None,
    ftol: float = 1e-6,
    polish: bool = True,
) -> Steps:
    """Sweep until f_α settles, as the paper does, and then improve the best block."""
    require_one_norm(problem, "pam-classic")
    given = None if alpha is None else as_number(alpha, "alpha", least=0)
    chosen = given is None
    gamma, shift = _as_gammas(gamma), as_choice(shift, "shift", _TIES)
    ftol, polish = as_number(ftol, "ftol", least=0), as_flag(polish, "polish")
    start = problem.at(x).as_quartic("Method 'pam-classic'")
    four = [start] * 4 if blocks is None else [*map(start.at, _as_blocks(problem, blocks))]

    u = best = _lowest(four)
    alpha = stable_alpha(u) if given is None else given
    # ‖x̃‖⁴, so that f_α = f − α·squared
    squared = float(np.square(1 + problem.manifold.typical_norm**2))
    yield _report(u, four, alpha, shift)
    while True:
        four = pam_sweep(four, finite(alpha), gamma, shift=shift)
        previous, u = u, _lowest(four)
        if chosen and u.fun > best.fun + best.noise and _spread(four) > norm(u.x - previous.x):
            alpha, u, four = 2 * alpha, best, [best] * 4
            continue
        best = u if u.fun <= best.fun + best.noise else best
        yield _report(u, four, alpha, shift)
        size = max(abs(u.fun - alpha * squared), abs(previous.fun - alpha * squared), 1)
        if not abs(u.fun - previous.fun) > ftol * size:
            break

    note = ""
    if (spread := _spread(four)) > 0.1 * problem.manifold.typical_norm:
        note = f"The blocks disagree (spread {spread:.2g}): raise alpha, or start them together."
    if not polish:
        return Finished(f"The change in f met ftol, and polish is off. {note}".strip())
    for point, used in improve(best, alpha, adaptive=chosen):
        notes = f"{note} {note_if_raised(given, used)}".strip()
        yield Step(
            point, multilinear=point.fun - used * squared, spread=0.0, alpha=used, note=notes
        )
    return ROUND_OFF


def _lowest(blocks: list[Point]) -> Point:
    return min(blocks, key=lambda block: block.fun)


def _spread(blocks: list[Point]) -> float:
    return max(norm(p.x - q.x) for p, q in combinations(blocks, 2))


def _report(u: Point, blocks: list[Point], alpha: float, shift: str) -> Step:
    F, spread = _multilinear(blocks, alpha, shift), _spread(blocks)
    together = np.array([block.x for block in blocks])
    return Step(u, multilinear=F, spread=spread, alpha=alpha, blocks=together, method="pam-classic")


def _slope(y: Point, z: Point, w: Point, alpha: float, ties: tuple[float, ...]) -> Array:
    """The gradient of F_α in the fourth block, whose partner is y."""
    a, b, c = _shift_weights(y, z, w, ties)
    return block_gradient(y, z, w) / 4 - alpha * (a * y.x + b * z.x + c * w.x)


def _shift_weights(y: Point, z: Point, w: Point, ties: tuple[float, ...]) -> list[float]:
    """The shift is ⟨x̃, a·ỹ + b·z̃ + c·w̃⟩ for these a, b and c."""
    pairs = ((z, w), (y, w), (y, z))
    return [tie * (1 + inner(p.x, q.x)) for tie, (p, q) in zip(ties, pairs, strict=True)]


def _intercept(y: Point, z: Point, w: Point) -> float:
    """(T·ỹ·z̃·w̃)₀, the part of the multilinear form that the fourth block does not touch."""
    f = y.polynomial
    value = f.constant + (inner(y.x, z.Bx) + inner(y.x, w.Bx) + inner(z.x, w.Bx)) / 6
    if f.cubic is not None:
        y.work.ncontract += 1
        value += inner(f.cubic.apply(y.x, z.x), w.x) / 4
    if f.linear is not None:
        value += inner(y.x + z.x + w.x, f.linear) / 4
    return value


def _multilinear(blocks: list[Point], alpha: float, shift: str) -> float:
    """F_α, which is affine in the last block."""
    w, z, y, x = blocks
    ties = _TIES[shift]
    slope = blocks.last_slope if isinstance(blocks, _Swept) else _slope(y, z, w, alpha, ties)
    return inner(slope, x.x) + _intercept(y, z, w) - alpha * sum(_shift_weights(y, z, w, ties))


def _as_four_points(blocks: Any) -> list[Point]:
    if not isinstance(blocks, Iterable):
        raise TypeError(f"blocks must be four Points, such as [point] * 4: {describe(blocks)}")
    four = list(blocks)
    if len(four) != 4:
        raise ValueError(f"blocks must be four Points, but there are {len(four)}")
    for block in four:
        require_point(block, "each of the blocks", "pam_sweep")
    four = [block.as_quartic("pam_sweep") for block in four]
    if any(block.polynomial is not four[0].polynomial for block in four):
        raise ValueError("The blocks must be points of one problem")
    return four


def _as_gammas(gamma: Any) -> list[float]:
    values = as_vector(gamma, "gamma").tolist()
    if len(values) not in (1, 4) or min(values) < 0:
        raise ValueError(f"gamma must be one nonnegative number or four, but got {values}")
    return list(values * (4 // len(values)))


def _as_blocks(problem: Problem, blocks: Any) -> list[Array]:
    rows = as_array(blocks, "blocks", complex_ok=True)
    if rows.shape != (4, problem.n):
        raise ValueError(f"blocks must have shape (4, {problem.n}), but has shape {rows.shape}")
    if not rows.any(axis=1).all():
        raise ValueError("a row of blocks is all zeros; give nonzero vectors")
    return [problem.manifold.nearest(problem.at(row).x) for row in rows]
