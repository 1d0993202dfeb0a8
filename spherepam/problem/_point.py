"""A point with everything known there, each thing computed at most once."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import compress
from operator import iadd
from typing import cast

import numpy as np

import spherepam.problem.stopping as stopping
from spherepam.checks import Array
from spherepam.linalg import EPS, Entries, Operator, finite, inner, lazy, norm
from spherepam.manifolds import Face, Manifold, ObliqueProjection, Orthant, Projection
from spherepam.problem._run import Run
from spherepam.tensors import Expansion, Plane

_RECOMPUTE_AFTER = 1e-9
"""A product that a recurrence updates errs by about ε times the largest residual since it was
computed. Once the residual has fallen by this factor, it is only 10⁶ times that error."""
_RESIDUAL_FALL, _RESIDUAL_RISE = 0.9, 10.0
"""Where f changes only by round-off, a step is accepted if the residual falls by the first factor.
If the gradients suggest that f fell, the residual may rise by up to the second."""


class Point:
    """f and its derivatives at one x, each computed once and counted. `Problem.at` makes one.

    Do not modify the arrays that it gives.

    Attributes
    ----------
    x : ndarray
        The vector.
    manifold : Manifold
        The problem's, within its sign bounds. With those, all that is tangent moves only the free
        variables, so `gradient` is the KKT residual.
    polynomial
        The objective: its ``terms`` beyond the quadratic part, those of them that are ``tensors``,
        and ``quartic``, ``cubic``, ``matrix``, ``linear`` and ``constant``.
    scale
        Typical sizes: ``radius`` of a point, and ``size`` and ``spread`` of a gradient.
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
        self.polynomial, self.scale = run.objective, run.scale
        self._stopping = run.stopping
        self._peak_residual = 0.0

    @lazy
    def Bx(self) -> Array:
        """The product with the quadratic coefficient."""
        return self.times_B(self.x)

    @lazy
    def expansions(self) -> list[Expansion]:
        """The value and the derivatives of each term beyond the quadratic part."""
        return [term.expansion_at(self.x, self.work) for term in self.polynomial.terms]

    @lazy
    def images(self) -> list[Array]:
        """T·xᵐ⁻¹ for each tensor of order m > 2, highest first."""
        pairs = zip(self.polynomial.tensors, self.expansions, strict=False)
        return [expansion.gradient / tensor.order for tensor, expansion in pairs]

    @lazy
    def fun(self) -> float:
        """f(x)."""
        return self.varying + self.polynomial.constant

    @lazy
    def varying(self) -> float:
        """f(x) without its constant, which if huge would blur every difference."""
        self.work.nfev += 1
        value, c = self.quadratic_value, self.polynomial.linear
        for expansion in self.expansions:
            value += expansion.value
        return value if c is None else value + inner(self.x, c)

    @lazy
    def quadratic_value(self) -> float:
        """xᴴBx."""
        return 0.0 if self.polynomial.matrix is None else inner(self.x, self.Bx)

    @lazy
    def jac(self) -> Array:
        """The Euclidean gradient ∇f."""
        self.work.njev += 1
        gradient = 2 * self.Bx
        for expansion in self.expansions:
            gradient += expansion.gradient
        if self.polynomial.linear is not None:
            gradient += self.polynomial.linear
        return gradient

    @lazy
    def gradient(self) -> Array:
        """The Riemannian gradient, grad f."""
        return self.tangent(self.jac)

    @lazy
    def lower_gradient(self) -> Array:
        """`gradient` less the Euclidean gradients of the cubic and the quartic term."""
        rest = self.gradient
        for expansion in compress(self.expansions, self.polynomial.is_contracted):
            rest = rest - expansion.gradient
        return rest

    @lazy
    def residual(self) -> float:
        """The norm of the Riemannian gradient."""
        return norm(self.gradient)

    @lazy
    def scaled_residual(self) -> float:
        """`residual`, but with a metric in variables that make the constraint a round sphere."""
        if self._oblique_gradient is self.gradient:
            return self.residual
        return self.scale.dual_norm(self._oblique_gradient)

    @lazy
    def oblique_projection(self) -> ObliqueProjection:
        """With a metric: the projection onto the tangent space along x."""
        return ObliqueProjection(self.scale.geometry, self.manifold, self.x)

    @lazy
    def multiplier(self) -> Entries:
        """The Lagrange multiplier λ, for each sphere if there are several."""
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
        return stopping.reference(self)

    @lazy
    def optimality(self) -> float:
        """The relative residual, which the stopping test bounds."""
        return stopping.optimality(self, self.reference)

    @property
    def digits_left(self) -> float:
        """log₁₀(optimality / tol), or 0 once the run's `tol` is met."""
        return math.log10(max(self.optimality / max(self._stopping.tol, EPS), 1.0))

    @lazy
    def noise(self) -> float:
        """The round-off in `varying`, with a margin. It is measured unless it is surely tiny."""
        return stopping.noise(self)

    def at(self, y: Array, By: Array | None = None) -> Point:
        """Another point of this run. It keeps y itself, which nobody may modify afterwards.

        Give B·y if it follows from products that are known.
        """
        self._run.check_time()
        point = Point(self._run, y)
        if By is None:
            return point
        point.Bx = By
        return self._unless_drifted(point)

    def moved(self, step: Array) -> Point:
        """The point that a tangent step leads to."""
        return self.at(self.manifold.retract(self.x, step))

    def transported(self, d: Array) -> Array:
        """A step from a nearby point, as a tangent vector here, in any units of the variables."""
        return self.tangent(self._projection.of_step(d))

    def as_quartic(self, user: str) -> Point:
        """This point, with a coefficient for each degree, for a `user` that needs at most four."""
        f = self.polynomial.as_quartic(user, "Use 'pam', 'auto' or 'trust-regions'.")
        return self if f is self.polynomial else Point(replace(self._run, objective=f), self.x)

    def tangent(self, v: Array) -> Array:
        """The tangent part of v."""
        return self._face.tangent(self.x, v)

    def rise_to(self, other: Point) -> float:
        """f(other) − f(x). Where round-off hides it, it is the trapezoidal rule on grad f."""
        rise = finite(other.varying - self.varying)
        if exceeds_noise(self, rise):
            return rise
        step = other.x - self.x
        estimate = finite(inner(self.gradient, step) + inner(other.gradient, step)) / 2
        return estimate if abs(estimate) <= 2 * self.noise else rise

    def improves_on(self, other: Point, by: float = 0.0) -> bool:
        """Whether f is lower here, by that much. Within round-off of f the residual decides.

        Beside a huge penalty, an entry of x can dominate the residual and yet not show in f at all.
        """
        rise = other.rise_to(self)
        if exceeds_noise(other, rise):
            return rise < -by
        factor = _RESIDUAL_RISE if rise < -by else _RESIDUAL_FALL
        return self.scaled_residual < factor * other.scaled_residual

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
        """What the terms beyond the quadratic part contribute to `hessp`, as a new array."""
        self._run.check_time()
        self.work.nhev += 1
        products = [expansion.hessp(p) for expansion in self.expansions]
        return reduce(iadd, products) if products else np.zeros_like(p)

    def hessp_parts(self, d: Array) -> tuple[Array, Array]:
        """`hessp` plus `bending` as two new arrays. The second is the cubic and quartic term's."""
        self._run.check_time()
        self.work.nhev += 1
        rest, contracted = self.times_B(d), []
        rest *= 2
        rest += self.bending(d)
        for expansion, is_contracted in zip(
            self.expansions, self.polynomial.is_contracted, strict=True
        ):
            if is_contracted:
                contracted.append(expansion.hessp(d))
            else:
                rest += expansion.hessp(d)
        return rest, reduce(iadd, contracted) if contracted else np.zeros_like(d)

    def contracted_with(self, y: Array, z: Array) -> Operator:
        """The map from w to the cubic and the quartic term's part of 4·(T_f·ỹ·z̃·w̃)₁..ₙ.

        That is their gradient in a fourth block, and their part of ∇f where y, z and w agree.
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
        """The Weingarten map: what the manifold's curvature adds to a Hessian product with v.

        With a metric it is −2λ·M·v, for the `multiplier` λ.
        """
        if self.manifold.has_great_circles:
            return v * (-2 * self.mean_multiplier)
        return self.manifold.weingarten(self.x, v, self._normal)

    def riemannian_hessp(self, v: Array) -> Array:
        """The Riemannian Hessian's product with a tangent vector. Its metric is the Euclidean."""
        if self._oblique_gradient is self.gradient:
            return lagrangian_hessp(self, v)
        bending = self.manifold.weingarten(self.x, v, self.jac - self.gradient)
        return self.tangent(self.hessp(v) + bending)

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

        d is tangent, Bd is B·d, and `slope` is dᵀ·gradient. A `SmoothTerm` enters by its
        second-order model.
        """
        return self._forms(d, Bd, slope, [term.in_plane(d) for term in self.expansions])

    def great_circle(
        self, d: Array, slope: float
    ) -> tuple[list[list[float]], bool, Callable[[float], Point]]:
        """f along cos t·x + sin t·d, for a tangent d of the length of x with dᵀ·gradient = slope.

        It gives the forms of `in_plane`, whether they are exact, and a function from t to the
        point there, which reuses the products with d.
        """
        Bd, planes = self.times_B(d), [term.in_plane(d) for term in self.expansions]

        def point_at(t: float) -> Point:
            self._run.check_time()
            a, b = math.cos(t), math.sin(t)
            point = Point(self._run, y := _combination(a, self.x, b, d))
            point.Bx = _combination(a, self.Bx, b, Bd)
            point.expansions = [
                plane.expansion_at(a, b, y)
                if plane.expansion_at
                else term.expansion_at(y, self.work)
                for term, plane in zip(self.polynomial.terms, planes, strict=True)
            ]
            return self._unless_drifted(point)

        return self._forms(d, Bd, slope, planes), all(p.is_exact for p in planes), point_at

    def _forms(self, d: Array, Bd: Array, slope: float, planes: list[Plane]) -> list[list[float]]:
        self.work.nhev += 1
        forms, c = [form for plane in planes for form in plane.forms], self.polynomial.linear
        if c is not None:
            forms.append([inner(self.x, c), inner(d, c)])
        # The quadratic term gets the rest of the slope, which has less round-off than 2·dᵀBx.
        rest = slope - sum(form[1] for form in forms)
        return [*forms, [self.quadratic_value, rest, inner(d, Bd)]]

    def _unless_drifted(self, point: Point) -> Point:
        """A point whose products come from a recurrence, or the same one computed afresh."""
        point._peak_residual = max(self._peak_residual, self.residual)
        if point.residual > _RECOMPUTE_AFTER * point._peak_residual:
            return point
        return Point(self._run, self.manifold.nearest(point.x))

    @property
    def _stiffness(self) -> float:
        return self.stiffness

    @lazy
    def _face(self) -> Manifold | Face:
        """Where a step from here may go."""
        manifold = self.manifold
        return manifold.face(self.x, self.jac) if type(manifold) is Orthant else manifold

    @lazy
    def _projection(self) -> Projection:
        if type(face := self._face) is Face:
            return face.projection(self.x)
        return self.scale.geometry.projection(self.manifold, self.x)

    @lazy
    def _oblique_gradient(self) -> Array:
        return self._projection.of_gradient(self.gradient)

    @lazy
    def _jac_norm(self) -> float:
        if self.manifold.has_great_circles and self.manifold.fixed_normals is None:
            return math.hypot(self.residual, 2 * self.mean_multiplier * self.scale.radius)
        return self.scale.dual_norm(self.jac)

    @lazy
    def _variation(self) -> float:
        return stopping.variation(self)

    @lazy
    def _round_off(self) -> stopping.RoundOff:
        return stopping.measure(self)

    @lazy
    def _normal(self) -> Array:
        return self.jac - self._oblique_gradient


def _combination(a: float, x: Array, b: float, d: Array) -> Array:
    """a·x + b·d for a = cos t and b = sin t, in one new array. In floating point a is never 0."""
    result = d * (b / a)
    result += x
    result *= a
    return result


def block_gradient(y: Point, z: Point, w: Point) -> Array:
    """4·(T_f·ỹ·z̃·w̃)₁..ₙ: the gradient in the fourth block. It is ∇f where the blocks agree."""
    g = y.contracted_with(y.x, z.x)(w.x) + (2 / 3) * (y.Bx + z.Bx + w.Bx)
    return g if y.polynomial.linear is None else g + y.polynomial.linear


def oblique_gradient(point: Point) -> Array:
    """grad f. With a metric it is ∇f − 2λMx, which a change of variables takes along."""
    return point._oblique_gradient


def oblique_part(point: Point, g: Array) -> Array:
    """The same for any gradient that is tangent, such as a product with the Hessian."""
    return point._projection.of_gradient(g)


def lagrangian_hessp(point: Point, v: Array) -> Array:
    """The Riemannian Hessian's product in the manifold's own geometry.

    With a metric it is `Point.riemannian_hessp` only at a stationary point. Elsewhere it is the
    Hessian of f∘retract, which a change of variables takes along.
    """
    return point.tangent(point.hessp(v) + point.bending(v))


def on_each_face(point: Point, margin: float) -> Iterator[Point]:
    """The point with all its zeros held, and then with those free whose multiplier is so small."""
    if not isinstance(orthant := point.manifold, Orthant):
        yield point
        return
    narrow, wide = Face(orthant, point.x != 0), orthant.face(point.x, point.jac, margin)
    for face in [narrow, wide] if wide.dim > narrow.dim else [narrow]:
        if np.array_equal(face.free, cast(Face, point._face).free):
            yield point
        else:
            other = Point(point._run, point.x)
            other.varying, other.jac, other._face = point.varying, point.jac, face
            yield other


def tangent_dimension(point: Point) -> int:
    """The manifold's dimension, less the variables that a sign bound holds."""
    return point._face.dim


def require_known_constraints(point: Point, user: str) -> None:
    """Refuse a point from which a step would ignore some of its problem's constraints."""
    if point.polynomial.lacks_penalty:
        raise ValueError(
            f"{user} can honour sign bounds, but no other constraints. Use minimize_sphere."
        )


def round_off_at(point: Point) -> stopping.RoundOff:
    """The round-off in f and its gradient, measured at this very point."""
    return point._round_off


def exceeds_noise(point: Point, change: float) -> bool:
    """For steering: whether a change of f exceeds `noise`. A large one needs no measurement."""
    if not point._stopping.distrusts_estimates and abs(change) > stopping.typical_noise(point):
        return True
    return abs(change) > point.noise


def exceeds_round_off(point: Point, change: float) -> bool:
    """For a claim: whether a fall of f is real. If in doubt, it is measured at this very point."""
    state = point._stopping
    if change <= state.negligible:
        return False
    is_beyond_doubt = not state.distrusts_estimates and change > stopping.typical_noise(point)
    return is_beyond_doubt or change > point._round_off.value
