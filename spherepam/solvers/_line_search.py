"""The first minimum of f along a tangent direction."""

import math
from collections.abc import Callable

from spherepam._arrays import Array, inner, norm
from spherepam.manifolds import Sphere
from spherepam.problem._point import Point, finite


def line_search(point: Point, d: Array) -> Point | None:
    """A lower point along d, or None if d does not lead downhill."""
    slope, length = finite(inner(point.gradient, d)), norm(d)
    if not slope < 0:
        return None
    unit = point.problem._scale.radius / length
    if isinstance(point.problem.manifold, Sphere):
        return _on_great_circle(point, d * unit, slope * unit)
    return _backtrack(point, d * unit, slope * unit)


def _backtrack(point: Point, d: Array, slope: float) -> Point | None:
    """Newton's step along d, halved until it keeps some of the slope's promise."""
    curvature = finite(inner(d, point.riemannian_hessp(d)))
    t = -slope / max(curvature, -2 * slope)
    for _ in range(30):
        new = point.moved(t * d)
        if new.improves_on(point, by=-0.1 * t * slope):
            return new
        t /= 2
    return None


def _on_great_circle(point: Point, d: Array, slope: float) -> Point:
    """Along cos t·x + sin t·d, f is a trigonometric polynomial, for one product with B."""
    f, x = point.f, point.x
    point.problem._work.nhev += 1
    # forms[m][k] is the coefficient of cosᵐ⁻ᵏt·sinᵏt.
    forms = []
    Bd = None if f.matrix is None else f.matrix.apply(d)
    if Bd is not None:
        forms.append([inner(x, point.Bx), 2 * inner(d, point.Bx), inner(d, Bd)])
    for tensor, image in zip(f.tensors, point.images, strict=True):
        values = [inner(x, image), inner(d, image), *tensor._in_plane(x, d)]
        forms.append([math.comb(tensor.order, k) * value for k, value in enumerate(values)])
    if f.linear is not None:
        forms.append([inner(x, f.linear), inner(d, f.linear)])
    derivatives = [_differentiate(form) for form in forms]
    correction = slope - sum(form[0] for form in derivatives)  # the slope has less round-off
    derivatives.append([correction, 0.0])
    curvature = finite(sum(_differentiate(form)[0] for form in derivatives))

    t = _first_root(lambda t: _evaluate(derivatives, t), slope, -slope / max(curvature, -4 * slope))
    new = math.cos(t) * x + math.sin(t) * d
    if Bd is None:
        return Point(point.problem, point.problem.manifold.nearest(new))
    Bd *= math.sin(t)
    Bd += math.cos(t) * point.Bx
    return Point(point.problem, new, Bd)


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


def _first_root(derivative: Callable[[float], float], at_zero: float, guess: float) -> float:
    """Where a derivative that starts negative first vanishes, by bracketing and false position."""
    low, at_low, high = 0.0, at_zero, guess
    while (at_high := derivative(high)) < 1e-4 * at_zero and high < 3:
        low, at_low, high = high, at_high, min(2 * high, high + 0.3)
    t, value = high, at_high
    for _ in range(60):
        if abs(value) <= -1e-4 * at_zero or at_high <= 0:
            break
        t = low - at_low * (high - low) / (at_high - at_low)
        value = derivative(t)
        # Halving the end that stays keeps the convergence superlinear.
        if value < 0:
            low, at_low, at_high = t, value, at_high / 2
        else:
            high, at_high, at_low = t, value, at_low / 2
    return t
