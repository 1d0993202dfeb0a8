"""A point with everything known there, each thing computed at most once."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spherepam._arrays import Array, Entries, Operator, inner, lazy, norm

if TYPE_CHECKING:
    from spherepam.problem._problem import Problem


class NotFiniteError(ArithmeticError):
    """NaN or infinity turned up inside a solver. The driver turns it into a status."""


def finite(number: float) -> float:
    """Pass a number on, or end the run if it is NaN or infinite."""
    if not math.isfinite(number):
        raise NotFiniteError
    return number


@dataclass
class Work:
    """Counts of values, gradients and Hessian products."""

    nfev: int = 0
    njev: int = 0
    nhev: int = 0


class Point:
    """A vector x that nobody modifies. B·x may be given, if it is known from a recurrence."""

    def __init__(self, problem: Problem, x: Array, Bx: Array | None = None) -> None:
        self.problem, self.x, self.f = problem, x, problem._f
        self.fresh = Bx is None
        if Bx is not None:
            self.Bx = Bx

    @lazy
    def Bx(self) -> Array:
        """The product with the quadratic coefficient."""
        return np.zeros_like(self.x) if self.f.matrix is None else self.f.matrix.apply(self.x)

    @lazy
    def images(self) -> list[Array]:
        """T·xᵐ⁻¹ for the quartic and the cubic coefficient, where they exist."""
        return [tensor.apply(*[self.x] * (tensor.order - 1)) for tensor in self.f.tensors]

    @lazy
    def fun(self) -> float:
        """f(x)."""
        self.problem._work.nfev += 1
        value = inner(self.x, self.Bx)
        for image in self.images:
            value += inner(self.x, image)
        if self.f.linear is not None:
            value += inner(self.x, self.f.linear)
        return value + self.f.constant

    @lazy
    def jac(self) -> Array:
        """The Euclidean gradient ∇f."""
        self.problem._work.njev += 1
        half = self.Bx
        for tensor, image in zip(self.f.tensors, self.images, strict=True):
            # In this order NumPy reuses the product's array.
            half = (tensor.order / 2) * image + half
        gradient = np.multiply(half, 2, out=None if half is self.Bx else half)
        if self.f.linear is not None:
            gradient += self.f.linear
        return gradient

    @lazy
    def gradient(self) -> Array:
        """The Riemannian gradient."""
        return self.tangent(self.jac)

    @lazy
    def residual(self) -> float:
        """The norm of the Riemannian gradient."""
        return norm(self.gradient)

    @lazy
    def multiplier(self) -> Entries:
        """λ, for each sphere if there are several."""
        return self.problem.manifold._multiplier(self.x, self.jac)

    @lazy
    def mean_multiplier(self) -> float:
        """xᵀ∇f / 2‖x‖² over the whole vector."""
        if isinstance(self.multiplier, float):
            return self.multiplier
        return inner(self.x, self.jac) / (2 * self.problem._scale.radius**2)

    @lazy
    def stiffness(self) -> float:
        """The size of the terms that cancel in ∇f."""
        return self.problem._scale.stiffness(self.x)

    @lazy
    def reference(self) -> float:
        """The size of gradient to which `optimality` is relative."""
        scale = self.problem._scale
        multiplier = self.mean_multiplier if scale.offset else 0.0
        return float(scale.denominator(self.residual, multiplier, norm(self.jac), self.stiffness))

    @lazy
    def optimality(self) -> float:
        """The relative residual, which the stopping test bounds."""
        return self.residual / self.reference if self.residual else 0.0

    @lazy
    def noise(self) -> float:
        """How far round-off may have moved `fun`."""
        return float(self.problem._scale.noise(self.fun, self.stiffness))

    def tangent(self, v: Array) -> Array:
        """The tangent part of v."""
        return self.problem.manifold.tangent(self.x, v)

    def moved(self, step: Array) -> Point:
        """The point that a tangent step leads to."""
        return Point(self.problem, self.problem.manifold.retract(self.x, step))

    def rise_to(self, other: Point) -> float:
        """f(other) − f(x). Where round-off hides it, the two gradients tell instead."""
        rise = finite(other.fun - self.fun)
        if abs(rise) > self.noise:
            return rise
        step = other.x - self.x
        estimate = finite(inner(self.gradient, step) + inner(other.gradient, step)) / 2
        return estimate if abs(estimate) <= 2 * self.noise else rise

    def improves_on(self, other: Point, by: float = 0.0) -> bool:
        """Whether f is lower here, by that much. Within round-off the residual has a say too.

        Beside a huge penalty, an entry of x can rule the residual and yet not show in f at all.
        """
        rise = other.rise_to(self)
        if abs(rise) > other.noise:
            return rise < -by
        return self.residual < (10 if rise < -by else 0.9) * other.residual

    def hessp(self, p: Array) -> Array:
        """The Euclidean Hessian's product with p."""
        self.problem._work.nhev += 1
        product = np.zeros_like(p) if self.f.matrix is None else 2 * self.f.matrix.apply(p)
        for factor, linearized in self._linearized:
            product += factor * linearized(p)
        return product

    def riemannian_hessp(self, v: Array) -> Array:
        """The Riemannian Hessian's product with a tangent vector."""
        bending = self.problem.manifold.weingarten(self.x, v, self._normal)
        return self.tangent(self.hessp(v) + bending)

    def precondition(self, v: Array) -> Array:
        """The problem's approximate inverse Hessian, applied to a tangent vector."""
        return self.tangent(self.preconditioner(v))

    @lazy
    def preconditioner(self) -> Operator:
        """The problem's approximate inverse Hessian."""
        return self.problem._preconditioner_at(self)

    @lazy
    def _linearized(self) -> list[tuple[int, Operator]]:
        return [(t.order * (t.order - 1), t._linearized(self.x)) for t in self.f.tensors]

    @lazy
    def _normal(self) -> Array:
        return self.jac - self.gradient


def block_gradient(y: Point, z: Point, w: Point) -> Array:
    """4·(T_f·ỹ·z̃·w̃)₁..ₙ: the gradient in the fourth block. It is ∇f where the blocks agree."""
    f = y.f
    y.problem._work.njev += 1
    g = y.Bx + z.Bx
    g += w.Bx
    g *= 2 / 3
    if f.quartic is not None:
        g += 4 * f.quartic.apply(y.x, z.x, w.x)
    if f.cubic is not None:
        g += f.cubic.apply(y.x, z.x + w.x) + f.cubic.apply(z.x, w.x)
    if f.linear is not None:
        g += f.linear
    return g
