"""The directions that one sweep of PAM pays for, and the quadratic model of f on their span.

A block is u plus a combination of the directions, and is held as the weights of that. So its
product with B, and the model's Hessian, follow from one product for each direction.

A `Stack` may stand in for the point u. Every array then has a first axis of points.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv

from spherepam.checks import Array
from spherepam.linalg import finite

_ROWS = 5
"""The inertia from the sweep before, and a direction for each block."""
_LONGEST = 0.5
"""In radii. So far away the model means nothing."""
_BRISK = 0.03
"""A sweep that cuts the residual to this share leaves nothing that is worth remembering."""
_TRAVELLING, _BLOCKS_ON_THE_WAY = 1e-2, 2
"""After a slow sweep whose step is longer than this, in radii, the model is out of date so soon
that the later blocks would only polish it."""
_PARALLEL = 1 - 0.03**2
"""A gradient with this squared cosine to the first is not worth a preconditioner of its own."""
_SPARE_DIGITS = 0.15
"""A margin on the digits that a last sweep must gain, since one more sweep would cost more."""
_DEPENDENT = 1e-12
"""Below this, relatively, an eigenvalue is round-off among dependent directions."""
_TINY, _IDENTITY = 1e-300, np.eye(_ROWS)
_LIFT = 1 + _DEPENDENT * _IDENTITY


class Span:
    """The memory of a run's sweeps. `begin` starts one."""

    u: Any
    """The point at which the sweep began."""
    first_tau: Any
    """τ of the first block."""
    first_slope: Any
    """gᵀPg of the first block, where g is the Riemannian gradient."""
    length: Any
    """That of the model's step, in radii."""

    def __init__(self, x: Array) -> None:
        points, n = x.shape[:-1], x.shape[-1]
        self.directions = np.empty((*points, _ROWS, n), x.dtype)
        # (2B − 2λ)·d for each direction but the last, which the later blocks need.
        self.linear_images = np.empty((*points, _ROWS - 1, n), x.dtype)
        self.hessian = np.zeros((*points, _ROWS, _ROWS))
        self._inverse: Array | None = None
        self._residual: Any = None
        self._first_image: Any = None

    def keep(self, points: Array) -> None:
        """Go on with some points of a stack."""
        if not points.all():
            assert self._inverse is not None
            self.directions, self._inverse = self.directions[points], self._inverse[points]
            self.hessian, self._residual = self.hessian[points], self._residual[points]
            self.linear_images = self.linear_images[: len(self.hessian)]

    def forget(self) -> None:
        """Let the next sweep have no inertia."""
        self._inverse = None

    def begin(self, u: Any) -> Array:
        """Start a sweep at u, and return the weights of u itself.

        The inertia is the last block's direction, made conjugate to the rest of its sweep. With
        it the sweeps go on where conjugate gradients would, and do not start afresh. While u
        still travels far it is the last step itself.
        """
        inertia, self._most_new = None, self._directions_needed(u)
        if self._inverse is not None and np.count_nonzero(u.residual > _BRISK * self._residual):
            if u.x.ndim == 1 and self.length > _TRAVELLING:
                inertia, self._most_new = u.tangent(u.x - self.u.x), _BLOCKS_ON_THE_WAY
            else:
                last = self._inverse[..., -1, :]
                inertia = u.tangent(self._sum(last / (last[..., -1:] + _TINY)))
        self.u, self.rows, self.radius, self._residual = u, 0, u.manifold.typical_norm, u.residual
        self._origin, self._pair = np.zeros(self.hessian.shape[:-1]), None
        self._inertia_image = None if inertia is None else self._add(inertia)
        self._first = self.rows
        return self._origin

    def block_gradient(self, y: Array, z: Array, w: Array) -> Array:
        """The tangent part of 4·T_f·ỹ·z̃·w̃ − 2λ·(y + z + w)/3, for blocks that moved in order."""
        u, mean = self.u, (y + z + w) / 3
        if y is self._origin:
            return u.gradient
        if z is self._origin:  # T_f·ũ·ũ is the Hessian, whose product with y's step is known
            g = mean[..., self._first, None] * self._first_image
            if self._first:
                g += mean[..., :1] * self._inertia_image
            g += u.gradient
            self._first_image = self._inertia_image = None
            return u.tangent(g)
        if self._pair is None:  # the last two blocks share their first two partners
            self._pair = u.contracted_with(self._block(y), self._block(z))
        g = self._pair(u.x if w is self._origin else self._block(w))
        g += u.lower_gradient
        g += _combine(mean[..., : self.rows], self.linear_images[..., : self.rows, :])
        return u.tangent(g)

    def has_direction_for(self, g: Array) -> bool:
        """Whether a block's gradient is so nearly the first one's that its step is in the span."""
        if self.rows != self._first + 1:
            return False
        along = (_dot(g, self.u.gradient) / self.u.residual) ** 2
        return not np.count_nonzero(along < _PARALLEL * _dot(g, g))

    @property
    def is_enough(self) -> bool:
        """Whether the directions so far should meet the run's tolerance, or are all that pays."""
        return self.rows - self._first >= self._most_new

    def proximal_step(self, g: Array) -> Array:
        """The weights of the s that minimizes gᵀs + sᵀP⁻¹s/2τ, where 1/τ is f's curvature.

        It carries so much of the inertia that it does not undo the sweep before.
        """
        u, k, H, weights = self.u, self.rows, self.hessian, self._origin.copy()
        d = u.precondition(g)
        image = self._add(d)
        slope, curvature = _dot(g, d), H[..., k, k]
        least = slope * np.sqrt(_dot(d, d)) / self._longest + _TINY
        if k == self._first:
            self.first_tau = slope / np.maximum(abs(curvature), least)
            self.first_slope, self._first_image = slope, image
        if self._first:
            weights[..., 0] = (H[..., 0, 0] > 0) * H[..., 0, k] / (abs(H[..., 0, 0]) + _TINY)
            curvature = curvature - weights[..., 0] * H[..., 0, k]
        weights[..., k] = -1
        return weights * (slope / np.maximum(abs(curvature), least))[..., None]

    def first_step(self) -> Array:
        """The first block's step without inertia, −τ·P·grad f."""
        return -self.first_tau[..., None] * self.directions[..., self._first, :]

    def best_step(self) -> Array:
        """The step to the model's minimum, with any negative curvature taken as positive."""
        H, slopes = self.hessian[..., : self.rows, : self.rows], self._slopes(self.u.gradient)
        finite(float(H.sum()))
        self._pair = None
        self._inverse = _inverse_if_definite(H) if H.ndim == 2 else None
        if self._inverse is None:
            rows = self.directions[..., : self.rows, :].view(float)
            self._inverse = _inverse_of_magnitude(H, rows @ rows.mT, slopes / self._longest)
        step = self._sum(-_combine(slopes, self._inverse))
        self.length = np.sqrt(_dot(step, step)) / self.radius
        if np.count_nonzero(self.length > _LONGEST):
            step *= np.minimum(1, _LONGEST / (self.length + _TINY))[..., None]
        return step

    def correction(self, gradient: Array) -> Array:
        """One more step of the same model, for the gradient at the point that it led to."""
        return self._sum(-_combine(self._slopes(gradient), self._inverse))

    @property
    def _longest(self) -> float:
        return _LONGEST * self.radius

    def _directions_needed(self, u: Any) -> float:
        """How many would end the run, if each gained as much as in the sweep before."""
        if self._inverse is None or u.x.ndim > 1 or not 0 < u.residual < self._residual:
            return math.inf
        gain = math.log10(self._residual / u.residual) / (self.rows - self._first)
        return math.ceil((u.digits_left + _SPARE_DIGITS) / gain) if u.digits_left else math.inf

    def _add(self, d: Array) -> Array:
        """Take in a direction, and return the Hessian's product with it."""
        u, k = self.u, self.rows
        self.directions[..., k, :], self.rows = d, k + 1
        linear = u.times_B(d)
        linear *= 2
        kept = self.linear_images[..., k, :] if k < _ROWS - 1 else linear
        np.add(linear, u.bending(d), out=kept)
        image = u.higher_hessp(d)
        image += kept
        self.hessian[..., k, : k + 1] = self.hessian[..., : k + 1, k] = self._slopes(image)
        return image

    def _sum(self, weights: Array) -> Array:
        return _combine(weights[..., : self.rows], self.directions[..., : self.rows, :])

    def _block(self, weights: Array) -> Array:
        block = self._sum(weights)
        block += self.u.x
        return block

    def _slopes(self, v: Array) -> Array:
        """The inner product of v with each direction."""
        rows = self.directions[..., : self.rows, :]
        return rows.view(float).dot(v.view(float)) if v.ndim == 1 else np.vecdot(rows, v[:, None])


def _inverse_if_definite(H: Array) -> Array | None:
    """The inverse of H, which needs no Gram matrix if there is no negative curvature."""
    *_, inverse, failed = dposv(H * _LIFT[: len(H), : len(H)], _IDENTITY[: len(H), : len(H)])
    return None if failed else inverse


def _inverse_of_magnitude(H: Array, gram: Array, least: Array) -> Array:
    """The inverse of |H| in an orthonormal basis, with no curvature below that of `least`."""
    squares = gram.diagonal(0, -1, -2)
    scaling = ((squares > 0) / np.sqrt(squares + _TINY))[..., None]
    values, vectors = np.linalg.eigh(gram * scaling * scaling.mT)
    basis = scaling * vectors * ((values > _DEPENDENT) / np.sqrt(abs(values) + _TINY))[..., None, :]
    values, vectors = np.linalg.eigh(basis.mT @ H @ basis)
    basis = basis @ vectors
    curvatures = np.maximum(abs(values), abs(_combine(least, basis)))
    return (basis / (curvatures[..., None, :] + _TINY)) @ basis.mT


def _dot(a: Array, b: Array) -> Any:
    return np.vecdot(a, b).real


def _combine(weights: Array, rows: Any) -> Array:
    """Σ weights[k]·rows[k], in one pass over memory."""
    if weights.ndim == 1:
        return weights.dot(rows.view(float)).view(rows.dtype)
    return (weights[:, None, :] @ rows)[:, 0]
