"""A user's function with several values, as a constraint is, and its derivatives."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from spherepam.autodiff._differences import contradiction, derivative
from spherepam.autodiff._smooth_function import _or_nan
from spherepam.autodiff._snapshot import Snapshot
from spherepam.autodiff._tracing import _reverse_mode
from spherepam.autodiff._user_function import radius_of
from spherepam.checks import Array, as_numbers
from spherepam.linalg import Operator, axis, inner, norm, probes
from spherepam.manifolds import Manifold, real_length

_DIRECTIONS = 4
"""Slopes along so many give the norm of a gradient within a factor of two."""


class VectorFunction:
    """c(x), from a snapshot of ``fun(x)``, ``jac(x)`` and ``hess(x, v)`` as SciPy defines them.

    The user's functions get flat points, and this class takes and gives ``x.view(float)``. Without
    ``jac`` the Jacobian comes from autograd, or from differences if that cannot trace ``fun``.
    Without ``hess`` the second derivatives are differences of the first.

    Attributes
    ----------
    count : int
        The number of values.
    least_sizes, typical_sizes : ndarray
        The least and the largest of `sizes` at the points that were checked.
    """

    def __init__(self, snapshot: Snapshot, manifold: Manifold, name: str) -> None:
        self.snapshot, self.name = snapshot, name
        self._dtype, self._length = manifold.dtype, real_length(manifold)
        self._radius = radius_of(manifold)
        self._directions = probes(_DIRECTIONS + 3, self._length)[3:] * self._radius
        snapshot.require_unchanged()
        with np.errstate(all="ignore"):
            points = self._points_in_domain(manifold)
            self.count = len(self._raw_values(points[0]))
            snapshot.anchor((self._given(points[0]),))
            self._is_traced = snapshot.functions[1] is None and self._can_trace(points)
            for x in points:
                if fault := self.jacobian_fault(x) or self._hessian_fault(x):
                    raise ValueError(fault)
            sizes = np.array([self.sizes(x) for x in points])
        self.typical_sizes = sizes.max(axis=0)
        self.least_sizes = np.where(sizes > 0, sizes, self.typical_sizes).min(axis=0)

    def values(self, x: Array) -> Array:
        """c(x), which is NaN where it is undefined."""
        return _or_nan(self._raw_values, x, np.full(self.count, np.nan))

    def sizes(self, x: Array) -> Array:
        """About the norm of each value's gradient, times the radius. It is 0 where not finite."""
        slopes = np.array([self.slopes(x, p) for p in self._directions])
        sizes: Array = np.nan_to_num(np.hypot.reduce(slopes), posinf=0.0) / _DIRECTIONS**0.5
        return sizes

    def slopes(self, x: Array, p: Array) -> Array:
        """J(x)·p, by differences."""
        return self._along(self.values, x, p)

    def pull_back(self, x: Array) -> Operator:
        """The map v ↦ J(x)ᵀv."""
        undefined = np.full(self._length, np.nan)
        return _or_nan(self._pull_back, x, lambda v: undefined)

    def curvature(self, x: Array, v: Array) -> Operator:
        """The map p ↦ Σ vᵢ·∇²cᵢ(x)·p."""
        if (hess := self.snapshot.functions[2]) is None:
            return partial(self._along, lambda y: self.pull_back(y)(v), x)
        H = hess(self._given(x), v.copy())
        if not (scipy.sparse.issparse(H) or isinstance(H, LinearOperator)):
            H = np.atleast_2d(as_numbers(H, f"The hess of {self.name}"))
        if H.shape != (self._length, self._length):
            raise ValueError(
                f"The hess of {self.name} must have side {self._length}, but has shape {H.shape}"
            )
        return lambda p: np.asarray(H @ p, float)

    def jacobian_fault(self, x: Array) -> str:
        """How the Jacobian at x contradicts the values. It is empty if it does not."""
        if self.snapshot.functions[1] is None and not self._is_traced:
            return ""
        p, v = self._directions[0] / self._length**0.5, self._weights(x)
        gradient = self.pull_back(x)(v)
        claimed, size = inner(gradient, p), norm(gradient * self._radius)
        found = contradiction(lambda t: inner(v, self.values(x + t * p)), claimed, size)
        if found is None and np.isfinite(claimed):
            return ""
        slope = inner(v, self.slopes(x, p)) if found is None else found.item()
        if not np.isfinite(slope):  # at the edge of the domain
            return ""
        source = "autograd's Jacobian" if self._is_traced else "The jac"
        return (
            f"{source} of {self.name} disagrees with its fun: along a trial direction it gives "
            f"the slope {claimed:.6g}, but differences give {slope:.6g}."
        )

    def _hessian_fault(self, x: Array) -> str:
        if self.snapshot.functions[2] is None:
            return ""
        p, v = self._directions[0] / self._length**0.5, self._weights(x)
        claimed = self.curvature(x, v)(p)
        size = norm(claimed) + norm(self.pull_back(x)(v))
        if contradiction(lambda t: self.pull_back(x + t * p)(v), claimed, size) is None:
            return ""
        return (
            f"The hess of {self.name} disagrees with its Jacobian. hess(x, v) must be the sum of "
            "v[i] times the Hessian of fun(x)[i]."
        )

    def _weights(self, x: Array) -> Array:
        """Those of a combination of the values in which a fault of any one shows."""
        sizes = self.sizes(x)
        weights: Array = probes(1, self.count)[0] / np.where(sizes > 0, sizes, 1.0)
        return weights

    def _can_trace(self, points: list[Array]) -> bool:
        self._is_traced = True
        with suppress(Exception):  # plain NumPy code fails in many ways
            return not any(map(self.jacobian_fault, points))
        return False

    def _pull_back(self, x: Array) -> Any:
        fun, jac, _ = self.snapshot.functions
        if self._is_traced:
            import autograd.numpy as anp

            def flat_values(y: Any) -> Any:
                values = fun(y)
                return anp.hstack(values) if isinstance(values, list | tuple) else anp.ravel(values)

            backward = _reverse_mode(flat_values, self._given(x))[0]
            return lambda v: self._real(np.conj(backward(v)))
        if jac is None:
            transposed = np.array(
                [self.slopes(x, axis(self._length, k)) for k in range(self._length)]
            )
            return transposed.__matmul__
        transposed = self._as_jacobian(jac(self._given(x))).T
        return lambda v: self._real(transposed @ v)

    def _as_jacobian(self, J: Any) -> Any:
        shape = (self.count, self._length // (2 if self._dtype is complex else 1))
        if not (scipy.sparse.issparse(J) or isinstance(J, LinearOperator)):
            J = np.atleast_2d(as_numbers(J, f"The jac of {self.name}"))
        if J.shape != shape:
            raise ValueError(f"The jac of {self.name} must have shape {shape}, but has {J.shape}")
        return J

    def _raw_values(self, x: Array) -> Array:
        values = as_numbers(self.snapshot.functions[0](self._given(x)), f"The fun of {self.name}")
        if np.imag(values).any():
            raise ValueError(
                f"The fun of {self.name} must give real numbers, but gave complex ones. Return "
                "the real and the imaginary part as two values."
            )
        return np.array(values.real, float).ravel()

    def _points_in_domain(self, manifold: Manifold) -> list[Array]:
        """Up to three at which c is finite. Positive ones serve a function such as log."""
        signed = probes(3, self._length) * self._radius
        vectors = (signed[0], abs(signed[1]), -abs(signed[2]), *signed[1:], abs(signed[0]))
        points = (self._real(manifold.nearest(v.view(self._dtype))) for v in vectors)
        if finite := [x for x in points if np.isfinite(_or_nan(self._raw_values, x, np.nan)).all()]:
            return finite[:3]
        raise ValueError(f"The fun of {self.name} is not finite at any point that was tried")

    def _along(self, function: Callable[[Array], Array], x: Array, p: Array) -> Array:
        length = norm(p / self._radius) or 1.0
        with np.errstate(all="ignore"):
            return length * derivative(lambda t: function(x + (t / length) * p))

    def _given(self, x: Array) -> Array:
        return x.copy().view(self._dtype)

    def _real(self, vector: Array) -> Array:
        vector = vector if self._dtype is complex else vector.real
        return np.ascontiguousarray(vector, self._dtype).view(float)
