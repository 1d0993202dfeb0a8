"""Many points of one small problem, evaluated together through matrix products."""

from __future__ import annotations

import copy

import numpy as np

import spherepam.problem.stopping as stopping
from spherepam.checks import Array
from spherepam.linalg import Operator
from spherepam.manifolds import is_plain_sphere
from spherepam.problem._run import Run
from spherepam.tensors import DenseTensor

_LARGEST_SIDE = 100
"""Beyond it, an n×n matrix for every start no longer stays in the cache."""
_LARGEST_CONVERTED = 12
"""Up to this side, a tensor of any class is quickest in dense storage."""
_PER_POINT = ["x", "Bx", "varying", "jac", "matrices", "multiplier", "gradient", "residual"]
_PER_POINT += ["reference", "optimality", "noise", "_normal", "_bend", "_jac_norm", "_stiffness"]


def can_stack(run: Run) -> bool:
    """Whether the problem is small and dense, and on a plain real sphere."""
    M, f = run.manifold, run.objective
    return (
        is_plain_sphere(M)
        and 1 < M.n <= _LARGEST_SIDE
        and all(f.is_contracted)
        and all(T.has_cheap_matrices or M.n <= _LARGEST_CONVERTED for T in f.tensors)
        and (f.matrix is None or f.matrix.explicit is not None)
        and not f.ignores_signs  # a single run has a preconditioner for those, and the step to |x|
    )


class Stack:
    """Points as rows. It has these members of a `Point`, each with one row or entry a point.

    A method's ``stacked`` form gets one. ``stack[rows]`` selects points with all that is known
    at them, and ``stack[rows] = other`` replaces them. Its preconditioner is the identity.

    Attributes
    ----------
    x, Bx, jac, gradient : ndarray
        A row for each point.
    varying, residual, multiplier, reference, optimality, noise : ndarray
        A number for each point.
    manifold, polynomial, scale, work
        As for a `Point`.
    """

    def __init__(self, run: Run, x: Array) -> None:
        self.polynomial, self.scale, self.work = run.objective, run.scale, run.work
        self.manifold, f = run.manifold, run.objective
        self._tensors = [
            T if T.has_cheap_matrices else DenseTensor(T.to_dense()) for T in f.tensors
        ]
        self._stopping = run.stopping
        self._B = None if f.matrix is None else f.matrix.dense()
        self._evaluate(x)

    def _evaluate(self, x: Array) -> None:
        f, radius, count = self.polynomial, self.scale.radius, len(x)
        self.work.nfev += count
        self.work.njev += count
        self.work.ncontract += count * len(self._tensors)
        self.x, self.Bx = x, self.times_B(x)
        self.varying, self.jac = np.vecdot(x, self.Bx), 2 * self.Bx
        if f.linear is not None:
            self.varying += x @ f.linear
            self.jac += f.linear
        # The Hessian of the terms of degree three and four.
        self.matrices: Array = np.zeros(0 if self._tensors else (*x.shape, x.shape[1]))
        for k, tensor in enumerate(self._tensors):
            m, matrices = tensor.order, tensor.pair_matrices(x, x)
            image = _times(matrices, x)
            self.varying += np.vecdot(x, image)
            self.jac += m * image
            matrices *= m * (m - 1)
            self.matrices = self.matrices + matrices if k else matrices
        self._normal = x / radius**2
        self.multiplier = np.vecdot(self._normal, self.jac) / 2
        self._bend = -2 * self.multiplier[:, None]
        self.gradient = self.jac + self._bend * x
        self.residual, self._jac_norm = _norms(self.gradient), _norms(self.jac)
        self._stiffness = self.scale.stiffness(x) + np.zeros(count)
        self.reference = stopping.estimated_reference(self)
        self.optimality = np.where(self.residual == 0, 0.0, self.residual / self.reference)
        self.noise = stopping.typical_noise(self)

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Array) -> Stack:
        if rows.dtype == bool and rows.all():
            return self
        part, chosen = copy.copy(self), _indices(rows)
        vars(part).update({name: vars(self)[name].take(chosen, 0) for name in _PER_POINT})
        return part

    def __setitem__(self, rows: Array, other: Stack) -> None:
        chosen = _indices(rows)
        for name in _PER_POINT:
            vars(self)[name][chosen] = vars(other)[name]

    @property
    def fun(self) -> Array:
        """f at each point."""
        return self.varying + self.polynomial.constant

    @property
    def scaled_residual(self) -> Array:
        """`residual`, since a stack's sphere has no metric."""
        return self.residual

    @property
    def mean_multiplier(self) -> Array:
        """`multiplier`, since there is one sphere."""
        return self.multiplier

    @property
    def stiffness(self) -> Array:
        """The size of the terms that cancel in ∇f."""
        return self._stiffness

    @property
    def _oblique_gradient(self) -> Array:
        return self.gradient

    @property
    def lower_gradient(self) -> Array:
        """`gradient` less the Euclidean gradients of the cubic and the quartic term."""
        linear = 0.0 if self.polynomial.linear is None else self.polynomial.linear
        return 2 * self.Bx + self.bending(self.x) + linear

    def moved(self, step: Array) -> Stack:
        """The points that tangent steps lead to."""
        ahead, new = self.x + step, copy.copy(self)
        new._evaluate(ahead * (self.scale.radius / _norms(ahead))[:, None])
        return new

    def improves_on(self, other: Stack, by: Array) -> Array:
        """Whether f is lower here by that much, for all that round-off lets one tell."""
        return self.varying - other.varying < other.noise - by

    def tangent(self, v: Array) -> Array:
        """The tangent part of each row."""
        return v - np.vecdot(self._normal, v)[:, None] * self.x

    def precondition(self, v: Array) -> Array:
        """A tangent vector as it is."""
        return v

    def times_B(self, v: Array) -> Array:
        """The product of the quadratic coefficient with each row."""
        if self._B is None:
            return np.zeros_like(v)
        self.work.nmatvec += len(v)
        return v @ self._B

    def higher_hessp(self, p: Array) -> Array:
        """The Hessian of the terms of degree three and four, times each row."""
        self.work.nhev += len(p)
        return _times(self.matrices, p)

    def hessp_parts(self, d: Array) -> tuple[Array, Array]:
        """As `Point.hessp_parts`, for each row."""
        return 2 * self.times_B(d) + self.bending(d), self.higher_hessp(d)

    def bending(self, v: Array) -> Array:
        """What the sphere's curvature adds to a Hessian product."""
        return self._bend * v

    def riemannian_hessp(self, v: Array) -> Array:
        """The Riemannian Hessian's product with each row."""
        product = self.higher_hessp(v)
        product += self._bend * v
        if self._B is not None:
            product += 2 * self.times_B(v)
        product -= np.vecdot(self._normal, product)[:, None] * self.x
        return product

    def hessians(self) -> Array:
        """Matrices that act on tangent vectors as the Riemannian Hessians do, up to projection."""
        identity = np.eye(self.x.shape[1])
        quadratic = 0.0 if self._B is None else 2 * self._B
        return self.matrices + quadratic - 2 * self.multiplier[:, None, None] * identity

    def contracted_with(self, y: Array, z: Array) -> Operator:
        """As `Point.contracted_with`, for each row."""
        constant, matrices = np.zeros_like(y), np.zeros((1, *self.matrices.shape[1:]))
        for tensor in self._tensors:
            self.work.ncontract += len(y)
            if tensor.order == 4:
                matrices = tensor.pair_matrices(y, z)
                matrices *= 4
            else:
                self.work.ncontract += len(y)
                with_y = tensor.pair_matrices(y, y)
                constant = _times(with_y, z)
                matrices = matrices + with_y + tensor.pair_matrices(z, z)
        return lambda w: _times(matrices, w) + constant


def _indices(rows: Array) -> Array:
    return rows.nonzero()[0] if rows.dtype == bool else rows


def _norms(rows: Array) -> Array:
    squares = np.vecdot(rows, rows)
    if 1e-280 < squares.min() <= squares.max() < 1e280:
        return np.sqrt(squares)
    largest = np.abs(rows).max(axis=1, keepdims=True) + 1e-300  # or the squares might overflow
    return largest[:, 0] * np.sqrt(np.vecdot(rows / largest, rows / largest))


def _times(matrices: Array, vectors: Array) -> Array:
    return (vectors[:, None, :] @ matrices)[:, 0]  # they are symmetric, and this way is quicker
