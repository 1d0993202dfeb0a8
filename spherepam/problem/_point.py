"""A point with everything known there, each thing computed at most once."""

from __future__ import annotations

import math

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import EPS, Entries, Operator, finite, inner, lazy, norm
from spherepam.problem._run import Run
from spherepam.tensors import image_at

_DRIFT = 1e-9
"""A B·x from a recurrence errs in proportion to the largest residual since it was computed. Once
the residual has fallen by this factor, the error would begin to show."""
_RESIDUAL_FALL, _RESIDUAL_RISE = 0.9, 10.0
"""Within round-off of f the residual must fall so far, or if f seems lower, not rise so far."""
_LEAST_HEIGHT = 1e-3
"""Of the usual slope. Where λ meets B's lowest level, the energy scale must not vanish."""


class Point:
    """f and its derivatives at one x, each computed once and counted. `Problem.at` makes one.

    Do not modify the arrays that it gives.

    Attributes
    ----------
    x : ndarray
        The vector.
    manifold : Manifold
        The problem's.
    work
        The run's counts, ``nfev`` to ``nprec``. A solver adds to them what it does by other means.

    Examples
    --------
    >>> import spherepam as sp
    >>> point = sp.Problem(quadratic=[[1, 0], [0, 2]], linear=[1, 1]).at([0, 1])
    >>> point.fun, point.jac, point.gradient
    (3.0, array([1., 5.]), array([1., 0.]))
    """

    def __init__(self, run: Run, x: Array) -> None:
        self.x, self._run, self.manifold, self.work = x, run, run.manifold, run.work
        self.polynomial, self.scale = run.polynomial, run.scale
        self._peak_residual = 0.0
        self._maps: dict[int, Operator] = {}

    @lazy
    def Bx(self) -> Array:
        """The product with the quadratic coefficient."""
        return self.times_B(self.x)

    @lazy
    def images(self) -> list[Array]:
        """T·xᵐ⁻¹ for the quartic and the cubic coefficient, where they exist."""
        images = []
        for k, tensor in enumerate(self.polynomial.tensors):
            if tensor.has_cheap_hessian:  # one contraction then serves the Hessian too
                images.append(self._linearized(k)(self.x))
            else:
                self.work.ncontract += 1
                images.append(image_at(tensor, self.x))
        return images

    @lazy
    def fun(self) -> float:
        """f(x)."""
        return self.varying + self.polynomial.constant

    @lazy
    def varying(self) -> float:
        """f(x) without its constant, which if huge would blur every difference."""
        self.work.nfev += 1
        return sum(self._values)

    @lazy
    def quadratic_value(self) -> float:
        """xᴴBx."""
        return 0.0 if self.polynomial.matrix is None else inner(self.x, self.Bx)

    @lazy
    def _values(self) -> list[float]:
        """Those of the quadratic term, of each tensor, and of the linear term if there is one."""
        linear = [] if self.polynomial.linear is None else [self.polynomial.linear]
        return [self.quadratic_value, *[inner(self.x, v) for v in self.images + linear]]

    @lazy
    def jac(self) -> Array:
        """The Euclidean gradient ∇f."""
        self.work.njev += 1
        f, half = self.polynomial, self.Bx
        for tensor, image in zip(f.tensors, self.images, strict=True):
            # In this order NumPy reuses the product's array.
            half = (tensor.order / 2) * image + half
        gradient = np.multiply(half, 2, out=None if half is self.Bx else half)
        if f.linear is not None:
            gradient += f.linear
        return gradient

    @lazy
    def gradient(self) -> Array:
        """The Riemannian gradient."""
        return self.tangent(self.jac)

    @lazy
    def lower_gradient(self) -> Array:
        """`gradient` less the share of the terms of degree three and four."""
        rest = self.gradient - self.jac
        rest += self.Bx
        rest += self.Bx
        return rest if self.polynomial.linear is None else rest + self.polynomial.linear

    @lazy
    def residual(self) -> float:
        """The norm of the Riemannian gradient."""
        return norm(self.gradient)

    @lazy
    def multiplier(self) -> Entries:
        """λ, for each sphere if there are several."""
        return self.manifold.lagrange_multiplier(self.x, self.jac)

    @lazy
    def mean_multiplier(self) -> float:
        """xᵀ∇f / 2‖x‖², over the whole vector."""
        if self.manifold.has_great_circles:
            return float(self.multiplier)
        return inner(self.x, self.jac) / (2 * inner(self.x, self.x) or 1.0)

    @lazy
    def stiffness(self) -> float:
        """The size of the terms that cancel in ∇f."""
        return self.scale.stiffness(self.x)

    @lazy
    def reference(self) -> float:
        """The size of gradient to which `optimality` is relative."""
        manifold, residual, multiplier = self.manifold, self.residual, self.mean_multiplier
        if manifold.has_great_circles and manifold.fixed_normals is None:
            size = math.hypot(residual, 2 * multiplier * self.scale.radius)  # ‖∇f‖, with no pass
        else:
            size = norm(self.jac)
        return self.scale.reference(residual, multiplier, size, self.stiffness)

    @lazy
    def optimality(self) -> float:
        """The relative residual, which the stopping test bounds."""
        if not self.residual:
            return 0.0
        light = self.scale.light_optimality(self.x, self.jac, self.gradient)
        return max(self.residual / self.reference, light)

    @property
    def digits_left(self) -> float:
        """How many more digits the run's `tol` asks for. A solver may spare work near the end."""
        return math.log10(max(self.optimality / max(self._run.tol, EPS), 1.0))

    @lazy
    def noise(self) -> float:
        """How far round-off may have moved `varying`."""
        return self.scale.noise(self.varying, self.stiffness)

    def at(self, y: Array, By: Array | None = None) -> Point:
        """Another point of this run. It keeps y itself, which nobody may modify afterwards.

        Give B·y if it follows from products that are known.
        """
        self._run.check_time()
        point = Point(self._run, y)
        if By is None:
            return point
        point.Bx, point._peak_residual = By, max(self._peak_residual, self.residual)
        if point.residual > _DRIFT * point._peak_residual:
            return point
        return Point(self._run, self.manifold.nearest(y))

    def moved(self, step: Array) -> Point:
        """The point that a tangent step leads to."""
        return self.at(self.manifold.retract(self.x, step))

    def tangent(self, v: Array) -> Array:
        """The tangent part of v."""
        return self.manifold.tangent(self.x, v)

    def rise_to(self, other: Point) -> float:
        """f(other) − f(x). Where round-off hides it, the two gradients tell instead."""
        rise = finite(other.varying - self.varying)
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
        return self.residual < (_RESIDUAL_RISE if rise < -by else _RESIDUAL_FALL) * other.residual

    def times_B(self, v: Array) -> Array:
        """The product of the quadratic coefficient with v, as a new array."""
        if self.polynomial.matrix is None:
            return np.zeros_like(v)
        self.work.nmatvec += 1
        return self.polynomial.matrix.apply(v)

    def hessp(self, p: Array) -> Array:
        """The Euclidean Hessian's product with p."""
        product = self.times_B(p)
        product *= 2
        product += self.higher_hessp(p)
        return product

    def higher_hessp(self, p: Array) -> Array:
        """The share of the terms of degree three and four in `hessp`, as a new array."""
        self._run.check_time()
        self.work.nhev += 1
        product = None
        for k, tensor in enumerate(self.polynomial.tensors):
            self.work.ncontract += not tensor.has_cheap_hessian
            term = tensor.order * (tensor.order - 1) * self._linearized(k)(p)
            product = term if product is None else product + term
        return np.zeros_like(p) if product is None else product

    def contracted_with(self, y: Array, z: Array) -> Operator:
        """The map from w to the share of degrees three and four in 4·(T_f·ỹ·z̃·w̃)₁..ₙ.

        That is the gradient in a fourth block, and ∇f where y, z and w agree.
        """
        Q, C = self.polynomial.quartic, self.polynomial.cubic
        matrix = Q.pair_matrices(y, z) if Q is not None and Q.has_cheap_matrices else None
        self.work.ncontract += matrix is not None

        def gradient(w: Array) -> Array:
            self.work.njev += 1
            self.work.ncontract += (Q is not None and matrix is None) + 2 * (C is not None)
            if Q is None:
                g = np.zeros_like(w)
            else:
                g = 4 * (Q.apply(y, z, w) if matrix is None else matrix @ w)
            if C is not None:
                g += C.apply(y, z + w) + C.apply(z, w)
            return g

        return gradient

    def bending(self, v: Array) -> Array:
        """What the manifold's curvature adds to the Hessian's product with a tangent vector."""
        if self.manifold.has_great_circles:
            return v * (-2 * self.mean_multiplier)
        return self.manifold.weingarten(self.x, v, self._normal)

    def riemannian_hessp(self, v: Array) -> Array:
        """The Riemannian Hessian's product with a tangent vector."""
        return self.tangent(self.hessp(v) + self.bending(v))

    def precondition(self, v: Array) -> Array:
        """The problem's approximate inverse Hessian, applied to a tangent vector."""
        return self.tangent(self.preconditioner(v))

    @property
    def is_preconditioned(self) -> bool:
        """False under the option ``precondition=False``: `precondition` then only sets units."""
        return self._run.precondition

    @lazy
    def preconditioner(self) -> Operator:
        """The same map, without the projection onto the tangent space."""
        return self._run.preconditioner_at(self)

    def in_plane(self, d: Array, Bd: Array, slope: float) -> list[list[float]]:
        """f(a·x + b·d), degree by degree: the coefficients of aᵐ, aᵐ⁻¹b, …, bᵐ.

        d is tangent, Bd is B·d, and `slope` is dᵀ·gradient.
        """
        self.work.nhev += 1
        f, forms = self.polynomial, []
        for tensor, image, value in zip(f.tensors, self.images, self._values[1:], strict=False):
            self.work.ncontract += tensor.order - 2
            values = [value, inner(d, image), *tensor.in_plane(self.x, d)]
            forms.append([math.comb(tensor.order, k) * value for k, value in enumerate(values)])
        if f.linear is not None:
            forms.append([self._values[-1], inner(d, f.linear)])
        # The quadratic term gets the rest of the slope, which has less round-off than 2·dᵀBx.
        rest = slope - sum(form[1] for form in forms)
        return [*forms, [self.quadratic_value, rest, inner(d, Bd)]]

    def _linearized(self, k: int) -> Operator:
        if k not in self._maps:
            tensor = self.polynomial.tensors[k]
            self.work.ncontract += tensor.has_cheap_hessian
            self._maps[k] = tensor.linearized(self.x)
        return self._maps[k]

    @lazy
    def _height(self) -> float:
        """How far λ lies from B's lowest level: the energy scale of the problem near this point."""
        scale = self.scale
        height = abs(self.mean_multiplier - scale.bottom)
        noise = 1e2 * EPS * (self.stiffness / scale.radius + abs(scale.offset))
        return max(height, _LEAST_HEIGHT * scale.spread / scale.radius, noise) or 1.0

    @lazy
    def _normal(self) -> Array:
        return self.jac - self.gradient


def block_gradient(y: Point, z: Point, w: Point) -> Array:
    """4·(T_f·ỹ·z̃·w̃)₁..ₙ: the gradient in the fourth block. It is ∇f where the blocks agree."""
    g = y.contracted_with(y.x, z.x)(w.x) + (2 / 3) * (y.Bx + z.Bx + w.Bx)
    return g if y.polynomial.linear is None else g + y.polynomial.linear
