"""The first minimum of f along a tangent direction."""

import math
from collections.abc import Callable

from spherepam.checks import Array
from spherepam.linalg import finite, inner, norm
from spherepam.manifolds import Manifold, Orthant, is_one_sphere
from spherepam.problem import Point, lagrangian_hessp, require_known_constraints

_ARMIJO = 0.1
"""The fraction of the first-order decrease that a step must achieve. Newton's step achieves ½."""
_MOST_HALVINGS = 30
"""After these the step is 10⁻⁹ of its length, so only round-off can be in the way."""
_SLOPE_REDUCTION = 1e-4
"""An exact search ends when the slope has fallen by this factor."""
_LONGEST_STRIDE = 0.3
"""In radians: short enough not to stride over a minimum of a form of degree four."""


def line_search(point: Point, direction: Array, *, is_tangent: bool = False) -> Point | None:
    """A lower point along a direction, or None if that does not lead downhill.

    For a polynomial on a sphere it is the first minimum along the great circle, for one product
    with B. Otherwise it is Newton's step along the direction, halved until f falls enough.

    Parameters
    ----------
    point : Point
        From `Problem.at`, or from an earlier search.
    direction : ndarray
        Its length does not matter.
    is_tangent : bool
        Whether the direction is known to be tangent, and need not be projected.

    Returns
    -------
    Point or None
        The lower point, if there is one.

    Examples
    --------
    >>> import spherepam as sp
    >>> point = sp.Problem(linear=[3, 4]).at([1, 0])
    >>> round(sp.line_search(point, -point.gradient).fun, 6)
    -5.0
    """
    require_known_constraints(point, "line_search")
    d = direction if is_tangent else point.tangent(direction)
    slope = finite(inner(point.gradient, d))
    if not slope < 0:
        return None
    manifold, scale = point.manifold, point.scale
    if not allows_exact_search(manifold):
        unit = scale.radius / scale.length(d)
        is_one_orthant = isinstance(manifold, Orthant) and manifold.factor_labels is None
        return (_within_signs if is_one_orthant else _backtrack)(point, d * unit, slope * unit)
    # With a metric the circle is an ellipse, and d must have the length of x in that metric.
    length = scale.radius if manifold.has_great_circles else scale.length(manifold.nearest(d))
    unit = length / scale.length(d)
    return _on_great_circle(point, d * unit, slope * unit)


def allows_exact_search(manifold: Manifold) -> bool:
    """Whether it is one sphere, round or with a metric, so that a line search can be exact."""
    return manifold.has_great_circles or (
        is_one_sphere(manifold) and bool(manifold.sphere_factors())
    )


def _backtrack(point: Point, d: Array, slope: float) -> Point | None:
    curvature = finite(inner(d, lagrangian_hessp(point, d)))
    return _armijo(point, lambda t: point.moved(t * d), -slope / max(curvature, -2 * slope), slope)


def _within_signs(point: Point, d: Array, slope: float) -> Point | None:
    """The same. A step that meets no bound is only scaled, so B·d gives the new point's product."""
    Bd = point.times_B(d)
    curvature = finite(inner(d, 2 * Bd + point.higher_hessp(d) + point.bending(d)))

    def point_at(t: float) -> Point:
        y = point.manifold.nearest(straight := point.x + t * d)
        if ((y == 0) != (straight == 0)).any():
            return point.at(y)
        return point.at(y, (point.Bx + t * Bd) * (norm(y) / norm(straight)))

    return _armijo(point, point_at, -slope / max(curvature, -2 * slope), slope)


def _armijo(
    point: Point, point_at: Callable[[float], Point], t: float, slope: float
) -> Point | None:
    """Halve t until f falls by a fraction of t·|slope| (Armijo, 1966)."""
    for _ in range(_MOST_HALVINGS):
        new = point_at(t)
        if math.isfinite(new.varying) and new.improves_on(point, by=-_ARMIJO * t * slope):
            return new
        t /= 2
    return None


def _on_great_circle(point: Point, d: Array, slope: float) -> Point | None:
    """Along cos t·x + sin t·d, a polynomial is a trigonometric polynomial in t."""
    forms, is_exact, point_at = point.great_circle(d, slope)
    derivatives = [_differentiate(form) for form in forms]
    curvature = finite(sum(_differentiate(form)[0] for form in derivatives))
    t = first_root(lambda t: _evaluate(derivatives, t), slope, -slope / max(curvature, -4 * slope))
    return point_at(t) if is_exact else _armijo(point, point_at, t, slope)


def _differentiate(form: list[float]) -> list[float]:
    """d/dt of Σ form[k]·cosᵐ⁻ᵏt·sinᵏt, in the same basis."""
    m, padded = len(form) - 1, [0.0, *form, 0.0]
    return [(k + 1) * padded[k + 2] - (m - k + 1) * padded[k] for k in range(m + 1)]


def _evaluate(forms: list[list[float]], t: float) -> float:
    cosine, sine, total = math.cos(t), math.sin(t), 0.0
    for form in forms:
        value, power = 0.0, 1.0
        for coefficient in form:
            value = value * cosine + coefficient * power
            power *= sine
        total += value
    return total


def first_root(
    derivative: Callable[[float], float],
    at_zero: float,
    guess: float,
    reduction: float = _SLOPE_REDUCTION,
) -> float:
    """The first angle at which a negative derivative vanishes, by the Illinois method."""
    low, at_low, high = 0.0, at_zero, guess
    while (at_high := derivative(high)) < reduction * at_zero and high < math.pi:
        low, at_low, high = high, at_high, min(2 * high, high + _LONGEST_STRIDE)
    t, value = high, at_high
    for _ in range(60):
        if abs(value) <= -reduction * at_zero or at_high <= 0:
            break
        t = low - at_low * (high - low) / (at_high - at_low)
        last, value = value, derivative(t)
        # Halving an end that stays twice keeps the convergence superlinear.
        shrink = 0.5 if (value < 0) == (last < 0) else 1.0
        if value < 0:
            low, at_low, at_high = t, value, at_high * shrink
        else:
            high, at_high, at_low = t, value, at_low * shrink
    return t
