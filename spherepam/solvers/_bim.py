"""The paper's Algorithm 2, block improvement: a power method on f_α = f − α·‖(1, x)‖⁴."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spherepam.checks import Array, as_number, describe
from spherepam.linalg import finite, inner, norm, probes
from spherepam.manifolds import Manifold
from spherepam.problem import Point, Problem, Stack, require_known_constraints, row_dots
from spherepam.solvers._registry import register_solver
from spherepam.solvers._status import ROUND_OFF
from spherepam.solvers._step import StackSteps, Step, Steps

_ARMIJO = 0.05
"""The fraction of the first-order decrease that a step must achieve."""
_MOST_RETRIES = 80
"""Each halves the step, so after these only round-off can be in the way."""


def block_improvement(point: Point, alpha: float) -> Point:
    """One step of the paper's Algorithm 2: x ← −∇f_α / ‖∇f_α‖.

    Here f_α = f − α·‖(1, x)‖⁴, so that on the unit sphere ∇f_α = ∇f − 8α·x.

    Parameters
    ----------
    point : Point
        From `Problem.at`, on a manifold whose points all have one norm.
    alpha : float
        The shift. The larger it is, the shorter the step. If it is too small, f may rise.

    Returns
    -------
    Point
        The next point.

    See Also
    --------
    pam_sweep, stable_alpha

    Examples
    --------
    >>> import spherepam as sp
    >>> from spherepam.solvers import block_improvement
    >>> block_improvement(sp.Problem(linear=[5, -4]).at([1, 0]), alpha=1).x
    array([0.6, 0.8])
    """
    require_point(point, "point", "block_improvement")
    alpha = as_number(alpha, "alpha")
    descent = alpha * _shift_gradient(point) * point.x - point.jac
    return point.at(point.manifold.nearest(descent)) if descent.any() else point


def bim_on_stack(now: Stack) -> StackSteps:
    """`improve` for every row. With the margin m = α·unit − 2λ, the step is x − grad f/m."""
    margin = 4 * now.reference / now.scale.radius
    while True:
        margin = np.maximum(margin, now.residual / now.scale.radius + 1e-300)
        new = now.moved(now.gradient / -margin[:, None])
        s, y = new.x - now.x, new.gradient - now.gradient
        is_lower = new.improves_on(now, by=-_ARMIJO * row_dots(now.gradient, s))
        curvature = row_dots(s, y) / (row_dots(s, s) + 1e-300)
        margin = np.where(is_lower, np.where(curvature > 0, curvature, margin / 2), 2 * margin)
        if not is_lower.all():
            new[~is_lower] = now[~is_lower]
        going = yield new
        now, margin = new[going], margin[going]


@register_solver("bim", yields_start=True, stacked=bim_on_stack)
def bim(problem: Problem, x: Array, *, alpha: float | None = None) -> Steps:
    """With a given α this is SS-HOPM with shift 2α. Without one, α adapts and f never rises."""
    require_one_norm(problem, "bim")
    given = None if alpha is None else as_number(alpha, "alpha", least=0)
    point = problem.at(x)
    alpha = stable_alpha(point) if given is None else given
    yield Step(point, alpha=alpha)
    if given is None:
        yield from (Step(new, alpha=used) for new, used in improve(point, alpha, adaptive=True))
        return ROUND_OFF
    while True:
        point = block_improvement(point, alpha)
        yield Step(point, alpha=alpha)


def improve(point: Point, alpha: float, *, adaptive: bool) -> Iterator[tuple[Point, float]]:
    """Steps with their α, which is raised whenever f would rise, and if `adaptive` lowered too."""
    unit, retries = _shift_gradient(point), 0
    while retries < _MOST_RETRIES:
        # The step is a gradient step of length 1/(α·unit − 2λ), so α is measured from there.
        neutral = 2 * point.mean_multiplier / unit
        new = block_improvement(point, finite(alpha))
        # An Armijo test, without which x could oscillate about a minimum for ever.
        slope = finite(inner(point.gradient, new.x - point.x))
        if not (slope < 0 and point.rise_to(new) <= _ARMIJO * slope):
            least = point.residual / (unit * point.scale.radius)
            alpha, retries = neutral + max(2 * (alpha - neutral), least), retries + 1
            continue
        yield new, alpha
        if adaptive:  # Barzilai and Borwein's estimate of the curvature
            s, y = new.x - point.x, new.gradient - point.gradient
            curvature = inner(s, y) / (inner(s, s) or 1.0)
            margin = curvature / unit if curvature > 0 else (alpha - neutral) / 2
            alpha = 2 * new.mean_multiplier / unit + margin
        point, retries = new, 0


def stable_alpha(point: Point) -> float:
    """The shift that ``"pam-classic"`` would begin with: one at which a nearby minimum attracts.

    It is an estimate, from five power steps on the Hessian. Raise it if f rises.

    Parameters
    ----------
    point : Point
        From `Problem.at`, on a manifold whose points all have one norm.

    Returns
    -------
    float
        An α for `pam_sweep` and `block_improvement`. It is positive.

    Examples
    --------
    >>> import spherepam as sp
    >>> from spherepam.solvers import block_improvement, stable_alpha
    >>> point = sp.Problem(quadratic=[[1, 0], [0, 9]]).at([0.6, 0.8])
    >>> block_improvement(point, stable_alpha(point)).fun < point.fun
    True
    """
    require_point(point, "point", "stable_alpha")
    floor = point.reference / point.scale.radius
    v, largest = probes(1, len(point.x))[0].astype(point.x.dtype), 0.0
    for _ in range(5):
        v = point.hessp(v / (norm(v) or 1.0))
        largest = norm(v)
    return max(largest + 2 * point.mean_multiplier, floor) * 0.6 / _shift_gradient(point) or 1.0


def require_one_norm(problem: Problem, method: str) -> None:
    """The closed-form updates are minimizers only if all points have the same norm."""
    _require_one_norm(problem.manifold, f"Method {method!r}")


def require_point(point: object, name: str, function: str) -> None:
    """Check an argument of a function that makes such an update."""
    if not isinstance(point, Point):
        raise TypeError(
            f"{name} must be a Point, as problem.at(x) gives, but got {describe(point)}"
        )
    require_known_constraints(point, function)
    _require_one_norm(point.manifold, function)


def note_if_raised(given: float | None, alpha: float) -> str:
    """What a result must say if the method did not keep to the user's α."""
    if given is None or alpha <= given:
        return ""
    return f"The given alpha was raised from {given:g} to {alpha:.4g}."


def _require_one_norm(manifold: Manifold, user: str) -> None:
    if not manifold.has_constant_norm:
        raise ValueError(
            f"{user} needs a manifold whose points all have one norm, which "
            f"{manifold!r} is not. Use 'pam', 'auto' or 'trust-regions'."
        )


def _shift_gradient(point: Point) -> float:
    """The gradient of ‖(1, x)‖⁴ is this number times x."""
    return 4 * (1 + point.scale.radius**2)
