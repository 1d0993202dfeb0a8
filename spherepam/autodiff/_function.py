"""A user's function that is a polynomial of degree at most four."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from spherepam.autodiff._snapshot import CHANGED, Snapshot
from spherepam.autodiff._survey import UNTRACED, Doubt, count_calls, doubt_about
from spherepam.autodiff._tape import Tape
from spherepam.autodiff._tracing import gradient_of, hessian_of
from spherepam.autodiff._user_function import UserFunction
from spherepam.checks import Array
from spherepam.linalg import EPS, Operator, inner, lazy, norm, probes
from spherepam.manifolds import Manifold

_INTERPOLATION = ((1, 4 / 6), (-1, 4 / 6), (2, -1 / 6), (-2, -1 / 6))
"""The pairs (t, w) with g(0) = Σ w·g(t) for every cubic g, as the gradient is along a line."""
_DIFFERENTIATION = ((1, 8 / 12), (-1, -8 / 12), (2, -1 / 12), (-2, 1 / 12))
"""The pairs with g′(0) = Σ w·g(t)."""
_CANCELLED = 1e-13
"""A sum this far below its terms is their round-off. That is 450·ε, as autograd's derivative of a
determinant goes through an inverse, which magnifies it."""
_TAPE_ERROR = 1e-10
"""Relative. A right tape differs from a fresh trace by round-off, and a wrong one by about 1."""
_SAFETY_FACTOR = 300.0
"""Two values differ only if they are this many estimated round-off errors apart."""
_OPERATIONS_PER_REPLAYED_CALL = 5000
"""Replaying one NumPy call and its derivative takes about 5 µs, at a nanosecond an operation."""
_SINGULAR = (np.linalg.LinAlgError, ZeroDivisionError)


class Function(UserFunction):
    """`fun` and `gradient` take points in the shape of those of `layout`.

    Without a `gradient`, autograd traces `fun` once, and the trace is replayed at every point.
    `untraceable` is what to tell the user if that fails, where the usual advice does not fit.
    """

    def __init__(
        self,
        fun: Callable[[Any], Any],
        layout: Manifold,
        gradient: Callable[[Any], Any] | None = None,
        untraceable: str = "",
    ) -> None:
        super().__init__(Snapshot(fun, gradient, None), layout)
        self.untraceable = untraceable
        self._tape_points = probes(9, self.n)[7:] * (layout.typical_norm / math.sqrt(self.n))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.endswith("_tape")}

    @lazy
    def operation_count(self) -> int | None:
        """About how many operations a gradient takes, if that is known."""
        return self.operations_at(self._tape_points[0], _OPERATIONS_PER_REPLAYED_CALL)

    @lazy
    def doubt(self) -> Doubt | None:
        """Why `fun` may leave the polynomial where nobody has looked, if it may.

        Agreement at x then says nothing of other points, so no minimum can be called global.
        """
        fun, X = self.snapshot.functions[0], self.unpacked(self._tape_points[0])
        if self.is_traced:
            return doubt_about(fun, X)
        # With a gradient of its own, `fun` was not written to be traced, and may object.
        with warnings.catch_warnings(action="ignore"):
            doubt = doubt_about(fun, X) if count_calls(fun, X) else UNTRACED
        return doubt and Doubt(doubt.reason)

    def disagreement(self, x: Array, value: float, noise: float) -> str:
        """Why `fun` does not have this value at x. It is empty if it has, up to round-off.

        `noise` is the round-off in `value` that the problem expects.
        """
        if self.snapshot.has_changed():
            return CHANGED
        x = np.ascontiguousarray(x).view(float)
        with np.errstate(all="ignore"):
            own = self.value(x)
            errors = abs(own - value) / _SAFETY_FACTOR - noise - EPS * abs(value)
            if errors <= 0 or errors <= self._round_off(x) < math.inf:
                return ""
        return (
            f"fun gives {own:.12g} at x, but the polynomial read from it gives {value:.12g}. "
            "So fun is no single polynomial: it has a branch, such as max, abs, where or clip. "
            "If it is twice differentiable, give it as a SmoothTerm."
        )

    def gradient(self, x: Array) -> Array:
        """∇f(x), also where autograd divides by zero, as it does in prod, norm and det."""
        with np.errstate(all="ignore"):
            with suppress(*_SINGULAR):
                if np.isfinite(gradient := self._replayed_gradient(x)).all():
                    return gradient
            with suppress(*_SINGULAR):
                step = self.generic_direction * norm(x)
                terms = [w * self._replayed_gradient(x + t * step) for t, w in _INTERPOLATION]
                # Where an entry vanishes, round-off would pass for a slope and set f's scale.
                total = np.sum(terms, axis=0)
                return total * (abs(total) > _CANCELLED * np.abs(terms).sum(axis=0))
        return np.full(self.n, np.nan)

    def hessian(self, x: Array) -> Operator | None:
        """Products with the Hessian at x, which share their work. None if autograd has none."""
        return self._hessian_tape and self._hessian_by(self._hessian_tape, x)

    def _round_off(self, x: Array) -> float:
        """The error from terms that cancel at x, in the polynomial or inside `fun`."""
        flipped = x * np.sign(self.generic_direction)  # its terms are as large, and do not cancel
        terms = inner(abs(self.gradient(flipped)), abs(x))
        scatter = np.ptp([self.value(x + k * self.nudge(x)) for k in range(4)])
        return EPS * terms + float(scatter)

    def _hessian_by(self, tape: Tape, x: Array) -> Operator | None:
        try:
            with np.errstate(all="ignore"):
                along = tape(self.unpacked(x + self.nudge(x)), 1.0)
        except _SINGULAR:
            return None

        def product(p: Array) -> Array:
            with np.errstate(all="ignore"):
                return self.from_autograd(along(self.unpacked(p)))

        return product

    def _replayed_gradient(self, x: Array) -> Array:
        if (tape := self._gradient_tape) is None:
            return self.plain_gradient(x)
        return self.from_autograd(tape(self.unpacked(x), 1.0))

    # A tape is kept only if it proves right at other points. The factor 1.0 of the gradient is an
    # input of the tape, because autograd would otherwise accumulate sums in a constant's place.

    @lazy
    def _gradient_tape(self) -> Tape | None:
        if not self.is_traced:
            return None
        x, y = self._tape_points
        with suppress(Exception):
            tape = Tape(partial(gradient_of, self.snapshot.functions[0]), self.unpacked(x), 1.0)
            replayed = (self.from_autograd(tape(self.unpacked(z), 1.0)) for z in (y, -x))
            if all(map(_agree, replayed, map(self.plain_gradient, (y, -x)))):
                return tape
        return None

    @lazy
    def _hessian_tape(self) -> Tape | None:
        if self._gradient_tape is None:
            return None
        (x, y), fun = self._tape_points, self.snapshot.functions[0]
        with suppress(Exception):
            inputs = self.unpacked(x), 1.0, self.unpacked(y)
            tape = Tape(lambda X, one, P: hessian_of(fun, X, one)(P), *inputs, late=True)
            slope = np.sum([w * self.gradient(y + t * x) for t, w in _DIFFERENTIATION], axis=0)
            if (product := self._hessian_by(tape, y)) and _agree(product(x), slope):
                return tape
        return None


def _agree(a: Array, b: Array) -> bool:
    return norm(a - b) <= _TAPE_ERROR * norm(b)
