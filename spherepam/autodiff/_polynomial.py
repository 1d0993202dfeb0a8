"""The coefficients of a polynomial that is given as a Python function."""

from __future__ import annotations

import math
import warnings
from typing import Any, NoReturn

import numpy as np

from spherepam.autodiff._degrees import HUGE_SCALE, parts_of
from spherepam.autodiff._faults import (
    SINGLE_PRECISION,
    UNTRACEABLE,
    gradient_fault,
    is_single_precision,
    require_double_precision,
)
from spherepam.autodiff._function import Function
from spherepam.checks import Array, as_count, describe
from spherepam.linalg import EPS, Entries, axis, inner, norm, probes
from spherepam.manifolds import ComplexSphere, Manifold, Sphere, as_manifold
from spherepam.tensors import DenseTensor, SymmetricTensor, image_at

_LARGEST_STORED = 12
"""Up to this many real variables, reading all coefficients costs less than a few solves."""
_LINE_SCALES = (0.5, 4.0, 200.0)
"""In radii: lines near the manifold, beyond the stencils' scale of 2, and so far out that a term
of degree five shows if it is 1e-12 of f on the manifold."""
_FIFTH_DIFFERENCE = 1e-10
"""Of the largest value on a line. Round-off gives 32·ε, times any cancellation inside f."""
_SINGLE_FIFTH_DIFFERENCE = 1e-4
"""The same in single precision, where 32·ε is 4e-6."""
_MISFIT = 1e-9
"""Relative. The parts must reproduce f and ∇f to a tenth of the default `tol`."""

_NO_QUARTIC = (
    "The function must be a polynomial of degree at most four (a quartic), also off the manifold, "
    "but {}. Leave out any division by a norm. For any other smooth function, use "
    "Problem(terms=[SmoothTerm(fun, n)], manifold=...), or Problem.from_pymanopt."
)
_UNTRACEABLE = (
    f"{UNTRACEABLE} Or give the coefficients to Problem, or fun and its gradient to SmoothTerm. "
    "If fun only calls a Problem, pass that Problem itself."
)


class NoQuarticError(ValueError):
    """A function is sound, but no polynomial of degree at most four."""


def as_function(fun: Any, n: Any, manifold: Any) -> tuple[Function, Manifold]:
    """The arguments of `Problem.from_function`, checked."""
    if not callable(fun):
        raise TypeError(f"fun must be a function of one point, but got {describe(fun)}")
    if n is None and manifold is None:
        raise TypeError("from_function needs n, the number of variables, or a manifold")
    if hasattr(n, "random_point"):
        raise TypeError("n is the number of variables. Pass a manifold by name, as manifold=...")
    domain = Sphere(n) if manifold is None else as_manifold(manifold)
    if n is None:
        return Function(fun, domain), domain
    if as_count(n, "n") != domain.n:
        raise ValueError(f"Shapes must agree, but n={n} and manifold has n={domain.n}; leave out n")
    function = Function(fun, (ComplexSphere if domain.dtype is complex else Sphere)(n))
    shaped = domain.unpack(domain.random_point(0))
    if not isinstance(shaped, np.ndarray) or shaped.ndim != 1:
        _warn_of_flat_point(function, domain)
    return function, domain


def _warn_of_flat_point(function: Function, domain: Manifold) -> None:
    """X.T @ X of a flat vector is just its squared norm, and raises no error."""
    advice = (
        f"Given n, fun gets a flat vector. Leave out n to get points of {domain!r} in its shape."
    )
    try:
        values = [function.value(domain.random_point(seed).view(float)) for seed in range(3)]
    except Exception as error:
        error.add_note(advice)
        raise
    if np.ptp(values) <= 500 * EPS * np.abs(values).max():
        warnings.warn(f"fun is constant on the manifold. {advice}", stacklevel=4)


def terms_of_function(function: Function, radius: Entries) -> tuple[float, list[SymmetricTensor]]:
    """The constant and the other terms, as they show at a radius. All but a quartic is refused."""
    points = probes(6, function.n) * (radius / math.sqrt(function.n))
    function.snapshot.require_unchanged()
    with np.errstate(all="ignore"):
        function.anchor(points[0])
        _require_quartic(function, points)
        x = points[1]
        try:
            gradient = function.gradient(x)
        except Exception as error:
            if not function.is_traced:
                raise
            raise TypeError(
                f"{function.untraceable or _UNTRACEABLE} Tracing ended with: {error!r}"
            ) from error
        parts: list[SymmetricTensor] = [*parts_of(function, radius)]
        if function.n <= _LARGEST_STORED:
            parts = [DenseTensor(part.to_dense()) for part in parts]
        slopes = [radius * T.order * image_at(T, x) for T in parts]
        gradient = radius * gradient
        if not norm(gradient - sum(slopes)) <= _MISFIT * sum(map(norm, [gradient, *slopes])):
            _refuse(function, x, radius, "its gradient does not fit one")
        return _constant(function, parts, points[:2], radius), parts


def _constant(f: Function, parts: list[SymmetricTensor], points: Array, radius: Entries) -> float:
    """f(0), once it and the parts are seen to give f's values, at the points and on three axes."""
    constant, sizes, misfits = f.value(points[0] / HUGE_SCALE), [], []
    for y in (*points, *(radius * axis(f.n, k) for k in {0, f.n // 2, f.n - 1})):
        images = [image_at(part, y) for part in parts]
        if math.isfinite(value := _value_if_regular(f, y)):
            sizes.append(abs(value) + sum(norm(radius * image) for image in images))
            misfits.append(abs(value - constant - sum(inner(y, image) for image in images)))
    if not np.max(misfits) <= _MISFIT * max(sizes):
        _refuse(f, points[1], radius, "its values do not fit one, as it has a branch")
    return constant if abs(constant) > 2 * max(sizes) / HUGE_SCALE else 0.0  # else it is T₁·x


def _refuse(function: Function, x: Array, radius: Entries, symptom: str) -> NoReturn:
    """The values and the gradient do not fit one quartic. Either may be the cause."""
    if not (fault := gradient_fault(function, function.value, function.gradient, x, radius)):
        raise NoQuarticError(_NO_QUARTIC.format(symptom))
    if function.is_traced:
        cause = function.untraceable or _UNTRACEABLE
        raise TypeError(f"{cause} Its gradient does not match its values: {fault}")
    raise ValueError(f"euclidean_gradient does not match the cost's values: {fault}")


def _value_if_regular(function: Function, x: Array) -> float:
    try:
        return function.value(x)
    except np.linalg.LinAlgError:
        return math.nan


def _require_quartic(function: Function, points: Array) -> None:
    """Along any line, the fifth differences of a quartic vanish."""
    require_double_precision(function.raw_value(points[0]))
    ramp = np.arange(1, function.n + 1) / function.n  # so that no two entries move alike
    for scale, start, direction in zip(_LINE_SCALES, points[:3], points[3:], strict=True):
        for line in (direction, direction * ramp, start):
            values = [function.value(scale * (start + t * line)) for t in np.linspace(-3, 3, 8)]
            misfit, size = np.abs(np.diff(values, 5)).max(), np.abs(values).max()
            if misfit <= _FIFTH_DIFFERENCE * size < math.inf:
                continue
            if is_single_precision(values) and misfit < _SINGLE_FIFTH_DIFFERENCE * size:
                raise ValueError(SINGLE_PRECISION)
            raise NoQuarticError(_NO_QUARTIC.format("its values along a line do not fit one"))
