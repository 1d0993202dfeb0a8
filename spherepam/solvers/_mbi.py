"""Maximum block improvement (Chen, He, Li and Zhang): update only the block that gains most.

On a multilinear form it is the published method. On any other quartic it is our variant: it works
on four copies of x with the shift of "pam-classic", which is doubled whenever the copies drift
apart.
"""

import numpy as np

from spherepam.checks import Array, as_number
from spherepam.linalg import finite, inner, norm
from spherepam.problem import Point, Problem, block_gradient
from spherepam.solvers._bim import note_if_raised, require_one_norm, stable_alpha
from spherepam.solvers._registry import register_solver
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import Step, Steps

_STAGNATION_STEPS = 12
"""Updates without a better block, three for each, after which the blocks are drifting apart."""
_MOST_DOUBLINGS = 40
"""Of α in a row, after which only round-off can be in the way."""
_SHORT = 1e-4
"""Along a shorter move the form is a parabola, and its normal part would only add round-off."""


@register_solver("mbi", yields_start=True)
def mbi(problem: Problem, x: Array, *, alpha: float | None = None) -> Steps:
    """The blocks are the spheres if f is linear in each, and otherwise four copies of x.

    Its updates are in closed form, so it has no use for a preconditioner.
    """
    require_one_norm(problem, "mbi")
    alpha = None if alpha is None else as_number(alpha, "alpha", above=0)
    point = problem.at(x)
    if alpha is None and (spheres := _linear_blocks(point)):
        yield point
        return (yield from _over_spheres(point, spheres))
    return (yield from _over_copies(point.as_quartic("Method 'mbi'"), alpha))


def _over_spheres(point: Point, spheres: list[Array]) -> Steps:
    while True:
        best = point.manifold.nearest(-point.jac)
        moves = [np.where(sphere, best, point.x) for sphere in spheres]
        x = max(moves, key=lambda new: _gain(point, point.jac, new))
        if np.array_equal(x, point.x):
            return ROUND_OFF
        point = point.at(x)
        yield point


def _over_copies(best: Point, given: float | None) -> Steps:
    """Minimize the multilinear form of f − α·‖(1, x)‖⁴. For a large α its blocks come to agree."""
    alpha = given or stable_alpha(best)
    yield Step(best, alpha=alpha)
    doublings = 0
    while doublings < _MOST_DOUBLINGS:
        blocks, slopes, idle = [best] * 4, [_slope(best, best, best, alpha)] * 4, 0
        while idle < _STAGNATION_STEPS:
            moves = [best.manifold.nearest(-slope) for slope in slopes]
            k = max(range(4), key=lambda i: _gain(blocks[i], slopes[i], moves[i]))
            blocks[k] = new = best.at(moves[k])
            for i in {0, 1, 2, 3} - {k}:
                y, z, w = blocks[:i] + blocks[i + 1 :]
                slopes[i] = _slope(y, z, w, alpha)
            yield Step(new, alpha=alpha, note=note_if_raised(given, alpha))
            idle += 1
            if new.improves_on(best):
                best, idle, doublings = new, 0, 0
        alpha, doublings = 2 * alpha, doublings + 1
    return ROUND_OFF


def _slope(y: Point, z: Point, w: Point, alpha: float) -> Array:
    """The multilinear form's gradient in the fourth block."""
    shift = sum((1 + inner(q.x, r.x)) * p.x for p, q, r in ((y, z, w), (z, w, y), (w, y, z)))
    return block_gradient(y, z, w) / 4 - (alpha / 3) * shift


def _gain(block: Point, slope: Array, new: Array) -> float:
    """How much the move to its minimum lowers a linear form."""
    move = block.x - new
    if norm(move) < _SHORT * block.manifold.typical_norm:
        slope = block.tangent(slope) / 2
    return finite(inner(slope, move))


def _linear_blocks(point: Point) -> list[Array]:
    """A mask for each sphere of a product, if f has no curvature within any of them."""
    labels = point.manifold.factor_labels
    if labels is None or labels.max() >= max(point.polynomial.degree or 0, 4):
        return []
    anywhere, direction = (point.manifold.random_point(seed) for seed in (0, 1))
    generic, masks = point.at(anywhere), [labels == k for k in range(labels.max() + 1)]
    curved = any(generic.hessp(direction * mask)[mask].any() for mask in masks)
    return [] if curved else masks
