"""The derivatives of a function that is known only near a manifold, and their check.

The function may have branches, so autograd traces it afresh at each point.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from spherepam.autodiff._differences import contradiction, derivative
from spherepam.autodiff._faults import UNTRACEABLE, gradient_fault, require_double_precision
from spherepam.autodiff._snapshot import Snapshot
from spherepam.autodiff._survey import count_calls
from spherepam.autodiff._tracing import hessian_of
from spherepam.autodiff._user_function import UserFunction, radius_of
from spherepam.checks import Array
from spherepam.linalg import Operator, norm, probes
from spherepam.manifolds import ComplexSphere, Manifold, Sphere

_CHECKED_POINTS = 3
"""A fault in a formula shows at any one point. The others are for branches."""
_OPERATIONS_PER_TRACED_CALL = 20_000
"""Tracing one NumPy call and its derivative takes about 20 µs, at a nanosecond an operation."""


class SmoothFunction(UserFunction):
    """A user's function, checked on a manifold. Where it is undefined it is NaN.

    Its points are shaped like those of `layout`, or else flat.

    Attributes
    ----------
    gradient_sizes : ndarray
        For each variable, the largest entry of the gradient at the points that were checked.
    """

    def __init__(self, snapshot: Snapshot, manifold: Manifold, layout: Manifold | None) -> None:
        flat = (ComplexSphere if manifold.dtype is complex else Sphere)(manifold.n)
        super().__init__(snapshot, layout or flat)
        self._radius, self._traces_hessian = radius_of(manifold), False
        self.gradient_sizes = np.zeros(manifold.n)
        self.operation_count: int | None = None
        snapshot.require_unchanged()
        with np.errstate(all="ignore"):
            self._check_on(manifold)

    def value_or_nan(self, x: Array) -> float:
        """f(x)."""
        value = _or_nan(self.raw_value, x, math.nan)
        if type(value) is complex and value.imag and self.layout.dtype is float:
            return math.nan  # Python's (-1.0)**0.5, where NumPy's is NaN
        return self.as_value(value)

    def gradient(self, x: Array) -> Array:
        """∇f(x). Where its formula is 0/0, as that of ‖x‖³ is at 0, it is the limit."""
        undefined = np.full(self.n, np.nan)
        gradient = _or_nan(self.plain_gradient, x, undefined)
        if not np.isnan(gradient).any():
            return gradient
        sides = [_or_nan(self.plain_gradient, x + s * self.nudge(x), undefined) for s in (1, -1)]
        with np.errstate(all="ignore"):
            return np.where(np.isnan(gradient), (sides[0] + sides[1]) / 2, gradient)

    def hessian(self, x: Array) -> Operator:
        """The map p ↦ ∇²f(x)·p. Where a formula gives no finite product, differences do."""
        undefined = np.full(self.n, np.nan)
        formula = _or_nan(self._hessian_formula, x, None)

        def product(p: Array) -> Array:
            if formula is not None and np.isfinite(result := _or_nan(formula, p, undefined)).all():
                return result
            if not (length := norm(p / self._radius)):
                return np.zeros(self.n)
            with np.errstate(all="ignore"):
                return length * derivative(lambda t: self.gradient(x + (t / length) * p))

        return product

    def gradient_fault(self, x: Array) -> str:
        """How the gradient at x contradicts the values. It is empty if it does not."""
        with np.errstate(all="ignore"):
            usual = norm(self.gradient_sizes * np.min(self._radius))
            fault = gradient_fault(self, self.value_or_nan, self.gradient, x, self._radius, usual)
        if not fault:
            return ""
        if self.is_traced:
            return f"autograd's gradient does not match the values of fun: {fault}"
        return f"jac disagrees with fun: {fault}"

    def _hessian_formula(self, x: Array) -> Operator | None:
        fun, _, hessp = self.snapshot.functions
        if hessp is not None:
            return lambda p: self.from_user(
                hessp(self.unpacked(x), self.unpacked(p)), "hessp(x, p)"
            )
        if not self._traces_hessian:
            return None
        along = hessian_of(fun, self.unpacked(x + self.nudge(x)))
        return lambda p: self.from_autograd(along(self.unpacked(p)))

    def _check_on(self, manifold: Manifold) -> None:
        for count, x in enumerate(self._points_in_domain(manifold)):
            if count == 0:
                self.anchor(x)
                require_double_precision(self.raw_value(x))
                self.operation_count = self.operations_at(x, _OPERATIONS_PER_TRACED_CALL)
            sizes = np.abs(self._checked_gradient(x).view(manifold.dtype))
            self.gradient_sizes = np.fmax(self.gradient_sizes, np.where(sizes < np.inf, sizes, 0))
            if self.snapshot.functions[2] is not None:
                if fault := self._hessian_fault(x):
                    gradient = "the gradient of fun" if self.is_traced else "jac"
                    raise ValueError(f"hessp disagrees with {gradient}: {fault}")
            elif count == 0:
                self._decide_whether_to_trace_hessian(x)
            if count + 1 == _CHECKED_POINTS:
                return

    def _points_in_domain(self, manifold: Manifold) -> Iterator[Array]:
        """Points at which f is finite. Positive ones serve a function such as Σ xᵢ·log xᵢ."""
        signed = probes(_CHECKED_POINTS, self.n) * self._radius
        for vector in (signed[0], abs(signed[1]), -abs(signed[2]), *signed[1:], abs(signed[0])):
            x = np.ascontiguousarray(manifold.nearest(vector.view(manifold.dtype))).view(float)
            if math.isfinite(self.value_or_nan(x)):
                yield x

    def _checked_gradient(self, x: Array) -> Array:
        try:
            gradient = self.gradient(x)
        except Exception as error:
            if not self.is_traced:
                raise
            raise TypeError(f"{UNTRACEABLE} Or give jac. Tracing ended with: {error!r}") from error
        if self.is_traced and np.isnan(gradient).any():
            raise ValueError(
                "autograd's gradient of fun is NaN at a point where fun is finite. It "
                "differentiates both branches of a where, so keep each one finite, or give jac."
            )
        if fault := self.gradient_fault(x):
            raise TypeError(f"{fault} {UNTRACEABLE}") if self.is_traced else ValueError(fault)
        return gradient

    def _decide_whether_to_trace_hessian(self, x: Array) -> None:
        """autograd lacks some second derivatives, and cannot follow plain NumPy code at all."""
        if self.is_traced or count_calls(self.snapshot.functions[0], self.unpacked(x)):
            self._traces_hessian = True
            with suppress(Exception):
                if not self._hessian_fault(x):
                    return
        self._traces_hessian = False

    def _hessian_fault(self, x: Array) -> str:
        p = self.generic_direction * self._radius
        claimed = self._radius * (self._hessian_formula(x) or self.hessian(x))(p)

        def gradient_along(t: float) -> Array:
            return self._radius * self.gradient(x + t * p)

        if np.isnan(claimed).any() and np.isfinite(derivative(gradient_along)).all():
            return "it gives NaN at a point where the gradient has a derivative."
        if (found := contradiction(gradient_along, claimed, norm(claimed))) is None:
            return ""
        return (
            f"along a trial direction, its product has norm {norm(claimed):.6g}, but differences "
            f"of the gradient give one of norm {norm(found):.6g}, at a distance of "
            f"{norm(found - claimed):.3g}. It must be the Euclidean Hessian at x, times p."
        )


@cache
def _domain_errors() -> tuple[str, ...]:
    """How `math` begins to refuse a number. It is asked, as that depends on Python's version."""
    beginnings = set()
    for name in ("log", "log1p", "sqrt", "acos", "acosh", "atanh", "gamma", "sin", "pow"):
        arguments = {"sin": [math.inf], "pow": [-2.0, 0.5]}.get(name, [-2.0])
        try:
            getattr(math, name)(*arguments)
        except ValueError as error:
            beginnings.add(str(error).partition(", got")[0])
    return tuple(beginnings)


def _or_nan(function: Callable[[Array], Any], x: Array, nan: Any) -> Any:
    """The result, or `nan` if Python raises an error where floating point would give NaN or ∞."""
    try:
        with np.errstate(all="ignore"):
            return function(x)
    except (ArithmeticError, np.linalg.LinAlgError):
        return nan
    except ValueError as error:
        if str(error).startswith(_domain_errors()):
            return nan
        raise
