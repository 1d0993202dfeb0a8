"""A term of the objective that is no polynomial."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spherepam.autodiff._smooth_function import SmoothFunction
from spherepam.autodiff._snapshot import CHANGED, Snapshot
from spherepam.checks import Array, as_count, describe
from spherepam.linalg import Entries, Operator, Work, lazy, probes
from spherepam.manifolds import ComplexSphere, Manifold, Sphere
from spherepam.tensors import Expansion, ObjectiveTerm


class SmoothTerm(ObjectiveTerm):
    """A real, twice differentiable function, for the `terms` of a `Problem`.

    The functions get flat points of length `n`, which are complex if the problem's are. They need
    to be defined only near the manifold. The problem checks `jac` and `hessp` against `fun` there,
    and refuses one that disagrees. The arrays and numbers that the functions read are copied.

    Parameters
    ----------
    fun : function
        ``fun(x)`` is the value. Without `jac`, write it with `autograd.numpy`.
    n : int
        The length of x.
    jac : function, optional
        ``jac(x)`` is the Euclidean gradient. For complex points it is ∂f/∂Re x + i·∂f/∂Im x.
    hessp : function, optional
        ``hessp(x, p)`` is the derivative of the gradient along p. By default it comes from
        autograd, or from differences of `jac` if autograd cannot trace `fun`.

    Examples
    --------
    >>> import autograd.numpy as anp, spherepam as sp
    >>> term = sp.SmoothTerm(lambda x: anp.sum(anp.abs(x) ** 5), 4)
    >>> round(sp.minimize_sphere(sp.Problem(terms=[term])).fun, 9)
    0.125
    """

    takes_complex = True
    _layout: Manifold | None = None

    def __init__(
        self,
        fun: Callable[[Any], Any],
        n: int,
        *,
        jac: Callable[[Any], Any] | None = None,
        hessp: Callable[[Any, Any], Any] | None = None,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a function of one point, but got {describe(fun)}")
        for name, given, call in (("jac", jac, "jac(x)"), ("hessp", hessp, "hessp(x, p)")):
            if given is not None and not callable(given):
                raise TypeError(f"{name} must be a function, {call}, but got {describe(given)}")
        self.n = as_count(n, "n")
        self._snapshot, self._sign = Snapshot(fun, jac, hessp), 1.0
        # Data may change before a problem holds the term. Positive entries suit log and sqrt.
        x = abs(probes(1, self.n)[0])
        layout = self._layout or Sphere(self.n)
        self._snapshot.anchor((layout.unpack(layout.nearest(x.astype(layout.dtype))),))
        self._placed: SmoothFunction | None = None

    def placed_on(self, manifold: Manifold) -> SmoothTerm:
        """The term once its derivatives have been checked at points of this manifold."""
        function = SmoothFunction(self._snapshot, manifold, self._layout)
        placed = function if self._sign > 0 else -function
        return self._with(_placed=placed, operation_count=function.operation_count)

    def expansion_at(self, x: Array, work: Work) -> Expansion:
        """The term's value and derivatives at x."""
        function = self._function(x.dtype.kind == "c")
        return _SmoothExpansion(function, np.asarray(x, function.layout.dtype), work)

    def gradient_sizes(self, radius: float) -> Entries:
        """The gradient's entries at points of the manifold, times √n."""
        return self._function().gradient_sizes * math.sqrt(self.n)

    def disagreement(self, x: Array) -> str:
        """Why a result at x would not be about the user's ``fun``. It is empty if it would."""
        if self._snapshot.has_changed():
            return CHANGED
        return self._function(x.dtype.kind == "c").gradient_fault(_real(x))

    def __neg__(self) -> SmoothTerm:
        return self._with(_sign=-self._sign, _placed=self._placed and -self._placed)

    def __eq__(self, other: object) -> bool:
        """A problem's copy of a term equals the term that was given."""
        if not isinstance(other, SmoothTerm):
            return NotImplemented
        return (self._snapshot, self._sign) == (other._snapshot, other._sign)

    def __hash__(self) -> int:
        return hash((self._snapshot, self._sign))

    def __repr__(self) -> str:
        return f"<SmoothTerm, n={self.n}>"

    def _function(self, is_complex: bool = False) -> SmoothFunction:
        """Outside a problem, the term is on the unit sphere."""
        sphere = ComplexSphere if is_complex else Sphere
        return self._placed or self.placed_on(sphere(self.n))._function()

    def _with(self, **attributes: Any) -> SmoothTerm:
        term = object.__new__(type(self))
        vars(term).update(vars(self), **attributes)
        return term


class ShapedTerm(SmoothTerm):
    """A term whose functions take and give points in a manifold's own shape."""

    def __init__(self, fun: Any, layout: Manifold, jac: Any = None, hessp: Any = None) -> None:
        self._layout = layout
        super().__init__(fun, layout.n, jac=jac, hessp=hessp)


class _SmoothExpansion(Expansion):
    """A line search may want only the value, so nothing is computed before it is asked for."""

    def __init__(self, function: SmoothFunction, x: Array, work: Work) -> None:
        super().__init__(x, work)
        self._function = function

    @lazy
    def value(self) -> float:
        self.work.ncontract += 1
        return self._function.value_or_nan(_real(self.x))

    @lazy
    def gradient(self) -> Array:
        self.work.ncontract += 1
        return self._function.gradient(_real(self.x)).view(self.x.dtype)

    def hessp(self, p: Array) -> Array:
        self.work.ncontract += 1
        return self._hessian(_real(np.asarray(p, self.x.dtype))).view(self.x.dtype)

    @lazy
    def _hessian(self) -> Operator:
        return self._function.hessian(_real(self.x))


def _real(x: Array) -> Array:
    return np.ascontiguousarray(x).view(float)
