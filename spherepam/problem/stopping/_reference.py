"""The size of gradient against which the residual ‖grad f‖ is measured.

It is ‖∇f‖, or less where a part of f that is constant on the manifold inflates that. Typical sizes
enter only in that way, so they can make the test stricter, but never looser.

The functions take a `Point`, and unless they say otherwise a `Stack` too.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spherepam.linalg import gaussian
from spherepam.problem.stopping._round_off import (
    TYPICAL_GRADIENT_ERROR,
    recent,
    typical_gradient_noise,
)
from spherepam.problem.stopping._state import Iterate, StoppingState

_EXCUSED = 50.0
"""At the default tol or a looser one, a residual within so many times its own round-off may be
round-off. A tighter tol asks for less, in proportion."""
_VARIATION = 100.0
"""‖∇f‖ may exceed the curvature times the radius by this factor, which loosens the test by two
digits in x and by nothing that shows in f. More is taken for a constant part of f."""
_NOISE_MARGIN = 10
"""An order of magnitude more than the round-off keeps one minimum from being listed twice."""


def gradient_size(points: Any, *, with_ceiling: bool = True) -> Any:
    """min(‖∇f‖, max(‖∇f − 2σx‖, spread)), for the multiple σ of the identity in B."""
    scale, size = points.scale, points._jac_norm
    is_one = isinstance(size, float)  # then Python's functions are several times quicker
    smaller, larger = (min, max) if is_one else (np.minimum, np.maximum)
    if scale.largest_offset:
        # ∇f − 2σx = grad f + 2(λ − σ)·x, and the two are orthogonal. On a product λ and σ are
        # means, which can only make it smaller.
        multiplier = points.mean_multiplier if is_one else points._mean_multiplier
        normal = 2 * scale.radius * (multiplier - scale.offset)
        centred = (math.hypot if is_one else np.hypot)(points.scaled_residual, normal)
        size = smaller(size, larger(centred, scale.spread))
    return smaller(size, points._stopping.ceiling) if with_ceiling else size


def variation(points: Any) -> Any:
    """The largest ‖∇f‖ that is credible, given how grad f changes along itself.

    A constant part of f adds to ∇f, but not to the Riemannian Hessian, so this exposes any.
    """
    geometry, g = points.scale.geometry, points._oblique_gradient
    if g.ndim == 2:
        d = g / (points.scaled_residual[:, None] + 1e-300)
        curvature = np.linalg.norm(points.riemannian_hessp(d), axis=1)
        return _VARIATION * points.scale.radius * curvature
    if not points.scaled_residual:
        g = geometry.covector(gaussian(np.random.default_rng(0), len(g), g.dtype))
    d = points.transported(geometry.raised(g / geometry.dual_norm(g)))
    image = points._projection.of_gradient(points.riemannian_hessp(d))
    return _VARIATION * points.scale.radius * geometry.dual_norm(image) / (geometry.length(d) or 1)


def excused(state: StoppingState, round_off: Any) -> Any:
    """The residual up to which this round-off in the gradient may be its cause."""
    return _EXCUSED * min(state.tol / StoppingState.tol, 1.0) * round_off


def reference(point: Iterate) -> float:
    """For one point: `gradient_size`, or more where tol would ask for less than round-off."""
    state, size = point._stopping, gradient_size(point)
    tol = max(state.tol, StoppingState.tol)
    estimate = typical_gradient_noise(point)
    if point.scaled_residual > _EXCUSED * estimate and not state.distrusts_estimates:
        # No measurement could end the run. That of a constant part of f does not count yet.
        cancelling = point.stiffness / (point.stiffness + point._jac_norm or 1.0)
        return max(size, _EXCUSED * estimate * cancelling / tol)
    floor = _EXCUSED * recent(point).gradient / tol
    return max(size, min(floor, state.most_excused / state.tol) if state.tol else floor)


def estimated_reference(points: Any) -> Any:
    """For a stack, the same with the estimate of the round-off. It only steers the method."""
    floor = _EXCUSED * typical_gradient_noise(points) / max(points._stopping.tol, StoppingState.tol)
    return np.maximum(gradient_size(points), floor)


def optimality(point: Iterate, size: float) -> float:
    """For one point: the residual over this size, or that of weakly scaled factors if larger."""
    if not point.scaled_residual:
        return 0.0
    return max(point.scaled_residual / size if size else math.inf, _weak_optimality(point))


def _weak_optimality(point: Iterate) -> float:
    """The same ratio on the weak factors alone, whose weights make their typical gradient 1.

    It only adds to the test, so an estimate of their round-off will do as its floor.
    """
    scale = point.scale
    if scale.weak is None:
        return 0.0
    w, dual_norm = scale.weak.weights, scale.dual_norm
    centred = dual_norm(w * (point.jac - 2 * scale.weak.offsets * point.x))
    size = min(dual_norm(w * point.jac), max(centred, scale.spread / scale.size))
    floor = _EXCUSED * TYPICAL_GRADIENT_ERROR / StoppingState.tol
    return dual_norm(w * point._oblique_gradient) / max(size, floor)


def is_at_round_off(point: Iterate) -> bool:
    """For one point: whether the residual is within the reach of the gradient's round-off."""
    residual = point.scaled_residual
    if (
        residual > _EXCUSED * typical_gradient_noise(point)
        and not point._stopping.distrusts_estimates
    ):
        return False
    return residual <= _EXCUSED * recent(point).gradient


def unexplained_slope(points: Any) -> Any:
    """The slope that a converged point may still have. A larger residual is round-off."""
    tol = max(points._stopping.tol, StoppingState.tol)
    return np.minimum(points.scaled_residual, tol * gradient_size(points))


def slope_allowed(point: Iterate) -> float:
    """For one point: the residual that meets tol, by the first way to converge."""
    return max(point._stopping.tol, StoppingState.tol) * min(gradient_size(point), point._variation)


def resolution(points: Any) -> Any:
    """Values that differ by less may be one minimum's: that slope acts over a diameter."""
    return _NOISE_MARGIN * points.noise + unexplained_slope(points) * 2 * points.scale.radius
