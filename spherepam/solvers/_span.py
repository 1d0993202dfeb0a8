"""The subspace that one sweep of PAM builds, and the quadratic model of f on it. Both are our own.

The notation is that of docs/mathematics.md. The sweep starts at u, where g is the Riemannian
gradient, H the Riemannian Hessian and P the preconditioner. It collects tangent directions as the
rows of D: the momentum v, if there is one, and then one for each block. A step s = Dᵀc is held as
its coefficients c. Each direction d is multiplied by H once, which gives the model

    f(u + Dᵀc) ≈ f(u) + (Dg)ᵀc + ½·cᵀ(DHDᵀ)c.

Only D is stored. Of the products, later blocks need just that with the mean m of the steps so far,
which is kept up to date.

A `Stack` may take the place of the point u. Every array then has a first axis of points.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from spherepam.checks import Array
from spherepam.linalg import Operator, finite

_MOST_DIRECTIONS = 5
"""The momentum, and one for each of the four blocks."""
_TRUST_RADIUS = 0.5
"""The model is trusted for steps up to this length, in radii. A quartic's period on a great circle
can be as short as π/2, and a parabola fits only a third of that."""
_DEPENDENT = 1e-12
"""A relative eigenvalue below this, some 10⁴ ε, is round-off among dependent directions."""
_TINY = 1e-300
"""Added to a denominator that may be 0 in some row of a stack, where no branch can test it."""
_IDENTITY = np.eye(_MOST_DIRECTIONS)


def storage_for(x: Array) -> Array:
    """Room for the directions of a `Span`. A run reuses it, as fresh memory is slow to touch."""
    return np.empty((*x.shape[:-1], _MOST_DIRECTIONS, x.shape[-1]), x.dtype)


class Span:
    """The directions of one sweep. Each block's update appends one.

    L is H without the cubic and the quartic term.
    """

    def __init__(self, u: Any, P: Operator, momentum: Array | None, storage: Array) -> None:
        self.u = u
        self._P = P
        self._D = storage
        self._has_momentum = momentum is not None
        self._count = 0
        points = u.x.shape[:-1]
        self._Dg, self._lengths, self._mean = np.zeros((3, *points, _MOST_DIRECTIONS))
        self._DHD = np.zeros((*points, _MOST_DIRECTIONS, _MOST_DIRECTIONS))
        self._Lv: Array | None = None
        self._Hv: Array | None = None
        if momentum is not None:
            self._Lv, self._Hv = self._append(momentum)

    def update_block(self, block_gradient: Array) -> Array:
        """The next block's step s = m − τ·(d − b·v), for the new direction d = P·block_gradient.

        b = vᵀHd / vᵀHv makes the step conjugate to the momentum, so that it does not undo the sweep
        before. τ is the inverse of f's curvature along the step, in the metric P⁻¹. Its
        slope and length are d's: the sweep before left the gradient nearly orthogonal to v.
        """
        d, DHD, k = self._P(block_gradient), self._DHD, self._count
        Ld, Hd = self._append(d)
        c, curvature = np.zeros(DHD.shape[:-1]), DHD[..., k, k]
        c[..., k] = -1
        if self._has_momentum:
            vHv, vHd = DHD[..., 0, 0], DHD[..., 0, k]
            c[..., 0] = b = (vHv > 0) * vHd / (abs(vHv) + _TINY)
            curvature = curvature - b * vHd
        c *= _step_size(_dot(block_gradient, d), curvature, self._lengths[..., k])[..., None]
        s = self._mean + c
        self._mean += s / 3  # so m ← (4m + c)/3

        if k == int(self._has_momentum):  # the first block
            self._Hm = _product_with(self._mean, k, Hd, self._Hv)
            self._Lm = _product_with(self._mean, k, Ld, self._Lv)
            self._Hv = None
        else:
            self._Lm *= 4 / 3
            self._Lm += _product_with(c / 3, k, Ld, self._Lv)
        return s

    def update_last_block(self, block_gradient: Array) -> None:
        """No block follows it, and the model chooses among all steps: its direction is enough."""
        self._append(self._P(block_gradient))

    def block(self, c: Array) -> Array:
        """The block u + Dᵀc."""
        block = _combination(c, self._D, self._count)
        block += self.u.x
        return block

    def second_gradient(self) -> Array:
        """g + H·m: two of the other blocks are still u, and T·ũ·ũ is the Hessian."""
        gradient = self._Hm
        del self._Hm
        gradient += self.u.gradient
        return self.u.tangent(gradient)

    def block_gradient(self, contraction: Array) -> Array:
        """The gradient in the next block, given the other three. It overwrites `contraction`.

        `contraction` is the cubic and the quartic term's part. The rest of f enters by its model at
        m, which is exact for the quadratic part.
        """
        contraction += self.u.lower_gradient
        contraction += self._Lm
        return self.u.tangent(contraction)

    def model(self) -> Model:
        """The quadratic model on the directions so far."""
        k, first = self._count, int(self._has_momentum)
        D, Dg, DHD = self._D[..., :k, :], self._Dg[..., :k], self._DHD[..., :k, :k]
        finite(float(DHD.sum()))
        inverse = _inverse_if_definite(DHD) if DHD.ndim == 2 else None
        if inverse is None:
            inverse = _modified_inverse(self.u, D, DHD, Dg)
        step = _combination(-_combination(Dg, inverse), D)
        if np.count_nonzero((length := _length(self.u, step)) > _TRUST_RADIUS):
            step *= np.minimum(1, _TRUST_RADIUS / (length + _TINY))[..., None]
        tau = _step_size(Dg[..., first], DHD[..., first, first], self._lengths[..., first])
        return Model(D, Dg, inverse, step, length, first, tau)

    def _append(self, d: Array) -> tuple[Array, Array]:
        """Add a direction to the model, and return L·d and H·d."""
        u, k = self.u, self._count
        self._D[..., k, :] = d
        Ld, Hd = u.hessp_parts(d)
        Hd += Ld
        self._DHD[..., k, : k + 1] = self._DHD[..., : k + 1, k] = _products(self._D, Hd, k + 1)
        self._Dg[..., k], self._lengths[..., k] = _dot(d, u.gradient), _length(u, d)
        self._count = k + 1
        return Ld, Hd


class Model(NamedTuple):
    """The quadratic model of f on a sweep's directions, with negative curvature made positive."""

    D: Array
    """A view of the run's storage, which holds until the next sweep begins."""
    Dg: Array
    inverse: Array
    """Of DHDᵀ."""
    step: Array
    """The step to the model's minimizer, cut to the trust radius."""
    length: Any
    """Its length before the cut, in radii."""
    first: int
    """The row of D that holds the first block's direction, P·g."""
    tau: Any
    """The step size along that direction."""

    def gradient_step(self) -> Array:
        """−τ·P·g."""
        return -self.tau[..., None] * self.D[..., self.first, :]

    def gradient_decrease(self) -> Any:
        """τ·gᵀPg: by how much that step lowers f, to first order."""
        return self.tau * self.Dg[..., self.first]

    def conjugate_direction(self) -> Array:
        """The last direction, made conjugate to the others: the next one that CG would keep."""
        c = self.inverse[..., -1, :]
        return _combination(c / (c[..., -1:] + _TINY), self.D)


def _product_with(c: Array, k: int, Ad: Array, Av: Array | None) -> Array:
    """A·(c₀·v + cₖ·d), in the place of A·d."""
    Ad *= c[..., k, None]
    if Av is not None:
        Ad += c[..., :1] * Av
    return Ad


def _step_size(slope: Any, curvature: Any, length: Any) -> Any:
    """τ = slope/|curvature|, or less if τ·length would exceed the trust radius."""
    return slope / np.maximum(abs(curvature), slope * length / _TRUST_RADIUS + _TINY)


def _inverse_if_definite(A: Array) -> Array | None:
    """By Cholesky's method, with the diagonal raised just enough for dependent directions."""
    identity = _IDENTITY[: len(A), : len(A)]
    *_, inverse, failed = dposv(A + _DEPENDENT * identity * A, identity)
    return None if failed else inverse


def _modified_inverse(u: Any, D: Array, DHD: Array, Dg: Array) -> Array:
    """The inverse of DHDᵀ with each eigenvalue replaced by its magnitude.

    Eigenvalues refer to an orthonormal basis of the span, from which dependent directions are left
    out. Each is raised until the step along its eigenvector is within the trust radius.
    """
    rows = np.ascontiguousarray(u.scale.geometry.coordinates(D)).view(float)
    gram = rows @ rows.mT
    squares = gram.diagonal(0, -1, -2)
    normalizing = ((squares > 0) / np.sqrt(squares + _TINY))[..., None]
    values, vectors = np.linalg.eigh(gram * normalizing * normalizing.mT)
    weights = (values > _DEPENDENT) / np.sqrt(abs(values) + _TINY)
    basis = normalizing * vectors * weights[..., None, :]

    curvatures, vectors = np.linalg.eigh(basis.mT @ DHD @ basis)
    basis = basis @ vectors
    least = abs(_combination(Dg, basis)) / (_TRUST_RADIUS * u.scale.radius)
    return (basis / (np.maximum(abs(curvatures), least)[..., None, :] + _TINY)) @ basis.mT


def _length(u: Any, step: Array) -> Any:
    """In radii."""
    scaled = u.scale.geometry.coordinates(step)
    return np.sqrt(_dot(scaled, scaled)) / u.scale.radius


def _dot(a: Array, b: Array) -> Any:
    return np.vecdot(a, b).real


def _products(rows: Array, v: Array, count: int) -> Array:
    """The real inner product of v with each of the first `count` rows."""
    if v.ndim == 1:
        return rows[:count].view(float).dot(v.view(float))
    return np.vecdot(rows[:, :count].view(float), v.view(float)[:, None])


def _combination(c: Array, rows: Array, count: int | None = None) -> Array:
    """Σ c[k]·rows[k] over the first `count` rows, in one pass over memory."""
    if c.ndim == 1:
        return c[:count].dot(rows[:count].view(float)).view(rows.dtype)
    return (c[:, None, :count] @ rows[:, :count])[:, 0]
