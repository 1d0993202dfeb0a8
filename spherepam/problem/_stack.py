"""Many points, evaluated together through matrix products."""

from __future__ import annotations

from typing import Any

import numpy as np

import spherepam.problem.stopping as stopping
from spherepam.checks import Array
from spherepam.linalg import Operator, lazy
from spherepam.problem._rows import (
    Evaluation,
    RoundFactors,
    RowFunction,
    SharedFunction,
    row_dots,
    row_products,
)
from spherepam.problem._run import Run

_SHARED = ("polynomial", "scale", "work", "manifold", "_stopping", "_factors")


class Stack:
    """Points as rows. It has these members of a `Point`, each with one row or entry a point.

    A method's ``stacked`` form gets one. ``stack[rows]`` selects points with all that is known
    at them, and ``stack[rows] = other`` replaces them. The points lie on a round sphere or a
    product of such, real or complex. The preconditioner is the identity.

    Attributes
    ----------
    x, Bx, jac, gradient : ndarray
        A row for each point.
    varying, residual, multiplier, reference, optimality, noise : ndarray
        A number for each point. On a product, `multiplier` has a column for each sphere.
    manifold, polynomial, scale, work
        As for a `Point`. In a batch, each row has a polynomial of its own, and `polynomial` only
        shows their degrees.

    Examples
    --------
    >>> import spherepam as sp
    >>> def on_stack(stack):
    ...     while True:
    ...         stack = stack.moved(-0.1 * stack.gradient)
    ...         stack = stack[(yield stack)]  # it is sent the rows that must go on
    >>> @sp.register_solver("plain-descent", stacked=on_stack)
    ... def on_point(problem, x):
    ...     while True:
    ...         yield (x := problem.manifold.nearest(x - 0.1 * problem.gradient(x)))
    >>> problem = sp.Problem(quadratic=[[1, 0], [0, 2]])
    >>> round(sp.minimize_sphere(problem, method="plain-descent", n_starts=20, rng=0).fun, 9)
    1.0
    """

    def __init__(self, run: Run, x: Array, function: RowFunction | None = None) -> None:
        self.polynomial, self.scale, self.work = run.objective, run.scale, run.work
        self.manifold, self._stopping = run.manifold, run.stopping
        self._factors = RoundFactors(run.manifold)
        self._function = function or SharedFunction(run.objective, run.manifold, run.work)
        self._evaluate(x)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Array) -> Stack:
        if rows.dtype == bool and rows.all():
            return self
        chosen = _indices(rows)
        part = self._sibling(self._function.for_rows(chosen))
        known = (None if v is None else v.take(chosen, 0) for v in self._evaluation)
        part._hold(self.x.take(chosen, 0), Evaluation(*known))  # type: ignore[arg-type]
        return part

    def __setitem__(self, rows: Array, other: Stack) -> None:
        chosen, x, known = _indices(rows), self.x, self._evaluation
        for ours, theirs in zip((x, *known), (other.x, *other._evaluation), strict=True):
            if ours is not None:
                ours[chosen] = theirs
        self.__dict__ = vars(self._sibling(self._function))  # all that was derived is out of date
        self._hold(x, known)

    @property
    def fun(self) -> Array:
        """f at each point."""
        return self.varying + self._function.constant

    @lazy
    def gradient(self) -> Array:
        """The Riemannian gradients."""
        return self.jac + self._bend * self.x

    @lazy
    def residual(self) -> Array:
        """Their norms."""
        return _norms(self.gradient)

    @property
    def scaled_residual(self) -> Array:
        """`residual`, since a stack's spheres have no metric."""
        return self.residual

    @lazy
    def multiplier(self) -> Array:
        """The Lagrange multipliers."""
        return self._multipliers[:, 0] if self._factors.labels is None else self._multipliers

    @lazy
    def reference(self) -> Array:
        """The size of gradient to which `optimality` is relative."""
        return stopping.estimated_reference(self)

    @lazy
    def optimality(self) -> Array:
        """The relative residuals."""
        return np.where(self.residual == 0, 0.0, self.residual / self.reference)

    @lazy
    def noise(self) -> Array:
        """An estimate of the round-off in `varying`."""
        return stopping.typical_noise(self)

    @lazy
    def matrices(self) -> Array:
        """The Hessians of the terms beyond the quadratic part, over real coordinates."""
        known = self._evaluation.matrices
        return self._matrices_of(self.higher_hessp) if known is None else known

    @lazy
    def lower_gradient(self) -> Array:
        """`gradient` less the Euclidean gradients of the cubic and the quartic term."""
        linear, rest = self._function.linear, self._function.split_terms()[1]
        gradient = 2 * self.Bx + self.bending(self.x) + (0.0 if linear is None else linear)
        return gradient if rest is None else gradient + rest.evaluate(self.x).jac

    def moved(self, step: Array) -> Stack:
        """The points that tangent steps lead to."""
        new = self._sibling(self._function)
        new._evaluate(self._factors.nearest(self.x + step))
        return new

    def improves_on(self, other: Stack, by: Array) -> Array:
        """Whether f is lower here by that much, for all that round-off lets one tell."""
        return self.varying - other.varying < other.noise - by

    def tangent(self, v: Array) -> Array:
        """The tangent part of each row."""
        factors = self._factors
        return v - factors.per_entry(factors.dots(self.x, v) / factors.squared_radii) * self.x

    def precondition(self, v: Array) -> Array:
        """A tangent vector as it is."""
        return v

    def times_B(self, v: Array) -> Array:
        """The product of the quadratic coefficient with each row."""
        return self._function.times_B(v)

    def higher_hessp(self, p: Array) -> Array:
        """The Hessian of the terms beyond the quadratic part, times each row."""
        self.work.nhev += len(p)
        known = self._evaluation.matrices
        return self._function.higher_hessp(self.x, p) if known is None else row_products(known, p)

    def hessp_parts(self, d: Array) -> tuple[Array, Array]:
        """As `Point.hessp_parts`, for each row."""
        contracted, rest = self._function.split_terms()
        lower = 2 * self.times_B(d) + self.bending(d)
        if rest is None:
            return lower, self.higher_hessp(d)
        self.work.nhev += len(d)
        return lower + rest.higher_hessp(self.x, d), contracted.higher_hessp(self.x, d)

    def bending(self, v: Array) -> Array:
        """What the spheres' curvature adds to a Hessian product."""
        return self._bend * v

    def riemannian_hessp(self, v: Array) -> Array:
        """The Riemannian Hessian's product with each row."""
        product = self.higher_hessp(v)
        product += self._bend * v
        if self.polynomial.matrix is not None:
            product += 2 * self.times_B(v)
        return self.tangent(product)

    def hessians(self) -> Array:
        """Matrices that act on tangent vectors as the Riemannian Hessians do, up to projection."""
        return self.matrices + self._matrices_of(lambda v: 2 * self.times_B(v) + self._bend * v)

    def contracted_with(self, y: Array, z: Array) -> Operator:
        """As `Point.contracted_with`, for each row."""
        return self._function.contracted_with(y, z)

    def _evaluate(self, x: Array) -> None:
        self.work.nfev += len(x)
        self.work.njev += len(x)
        self._hold(x, self._function.evaluate(x))

    def _hold(self, x: Array, evaluation: Evaluation) -> None:
        self.x, self._evaluation = x, evaluation
        self.Bx, self.varying, self.jac, _ = evaluation

    def _sibling(self, function: RowFunction) -> Stack:
        """A stack of the same run, as yet without points."""
        new, ours = object.__new__(Stack), vars(self)
        new.__dict__ = {name: ours[name] for name in _SHARED}
        new._function = function
        return new

    def _matrices_of(self, product: Operator) -> Array:
        x = self.x
        axes: Array = np.eye(x.view(float).shape[1]).view(x.dtype)
        return np.stack([product(np.tile(e, (len(x), 1))).view(float) for e in axes], axis=1)

    @lazy
    def _multipliers(self) -> Array:
        return self._factors.dots(self.x, self.jac) / (2 * self._factors.squared_radii)

    @lazy
    def _bend(self) -> Array:
        return self._factors.per_entry(-2 * self._multipliers)

    @lazy
    def _mean_multiplier(self) -> Array:
        return row_dots(self.x, self.jac) / (2 * self.scale.radius**2)

    @lazy
    def _stiffness(self) -> Any:
        return self.scale.stiffness(self.x)

    @lazy
    def _jac_norm(self) -> Array:
        return _norms(self.jac)

    @property
    def _oblique_gradient(self) -> Array:
        return self.gradient


def has_cheap_hessians(stack: Stack) -> bool:
    """Whether each evaluation brings its Hessian as a matrix."""
    return stack._evaluation.matrices is not None


def tangent_projectors(stack: Stack) -> Array:
    """The projection onto each point's tangent space, over real coordinates."""
    return stack._matrices_of(stack.tangent)


def _indices(rows: Array) -> Array:
    return rows.nonzero()[0] if rows.dtype == bool else rows


def _norms(rows: Array) -> Array:
    squares = row_dots(rows, rows)
    if not len(rows) or 1e-280 < squares.min() <= squares.max() < 1e280:
        return np.sqrt(squares)
    largest = np.abs(rows).max(axis=1, keepdims=True) + 1e-300  # or the squares might overflow
    return largest[:, 0] * np.sqrt(row_dots(rows / largest, rows / largest))
