"""The Newton equation Hess f·d = −grad f on a Krylov space, for a Hessian of any inertia.

With the preconditioner P, the Lanczos process gives vectors z₁, z₂, … that are orthonormal in P⁻¹.
For d = Σ yⱼzⱼ the linear model's residual is then

    ‖grad f + Hess f·d‖_P = ‖β₁e₁ − T·y‖ = ‖(t − R·y, rest)‖,

where T is tridiagonal, and Givens rotations make it the triangle R. MINRES takes y = R⁻¹t (Paige
and Saunders, SIAM J. Numer. Anal. 12, 1975). The best y of a given, shorter length solves
(RᵀR + σ)·y = Rᵀt for some σ > 0. That is the hook step (Viswanath, J. Fluid Mech. 580, 2007).
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.linalg

from spherepam.checks import Array
from spherepam.linalg import EPS, finite, inner, norm
from spherepam.problem import Point, lagrangian_hessp, oblique_gradient, oblique_part

_STORED_BYTES = 2**29
"""Lanczos vectors that need more memory are not stored, but computed again for each step."""
_LENGTH_TOLERANCE, _MAX_SHIFTS = 1.1, 30
"""A hook step may be this much too long. Newton's method for σ gets there in a few steps."""


class KrylovModel:
    """The linear model of grad f, on a space in which its residual falls by the factor `rtol`.

    With a direction that is `held`, the equation is posed on its orthogonal complement.

    Attributes
    ----------
    initial
        ‖grad f‖_P.
    newton
        The y of least residual. It is empty if the Hessian has no effect on the gradient.
    """

    def __init__(self, point: Point, rtol: float, maxiter: int, held: Array | None = None) -> None:
        self._point, self._held = point, None
        if held is not None:
            step = held / (point.scale.length(held) or 1.0)
            self._held = step, point.scale.geometry.lowered(step)
        self._vectors: list[Array] | None = []
        self.initial = rest = self.merit(point)
        columns, t = [], []
        rotations, above = [(1.0, 0.0)] * 2, 0.0
        for z, diagonal, below in islice(self._lanczos(), maxiter):
            (c2, s2), (c1, s1) = rotations
            first, second = s2 * above, c2 * above
            second, diagonal = c1 * second + s1 * diagonal, c1 * diagonal - s1 * second
            if (pivot := math.hypot(diagonal, below)) <= EPS * abs(second):
                break
            c, s = diagonal / pivot, below / pivot
            columns.append((first, second, pivot))
            t.append(c * rest)
            rest, rotations, above = -s * rest, [(c1, s1), (c, s)], below
            if self._vectors is not None and len(t) * z.nbytes <= _STORED_BYTES:
                self._vectors.append(z)
            else:
                self._vectors = None
            if abs(rest) <= rtol * self.initial:
                break
        self._bands, self._t, self._rest = np.reshape(columns, (-1, 3)).T, np.array(t), rest
        self.newton = scipy.linalg.lapack.dtbtrs(self._bands, self._t)[0] if t else self._t

    def merit(self, other: Point) -> float:
        """‖grad f‖_P at any point, in this point's P, so that the values can be compared."""
        gradient = self._project(oblique_gradient(other))
        size = norm(gradient) or 1.0
        unit = gradient / size
        return size * math.sqrt(abs(inner(unit, self._point.preconditioner(unit))))

    def predicted(self, y: Array) -> float:
        """The model's merit after the step y."""
        first, second, pivots = self._bands * y  # R is stored by columns
        pivots[:-1] += second[1:]
        pivots[:-2] += first[2:]
        return math.hypot(norm(self._t - pivots), self._rest)

    def hook(self, fraction: float) -> Array:
        """The y of least residual whose length is this fraction of that of `newton`."""
        y, length = self.newton, fraction * norm(self.newton)
        (first, second, pivots), t = self._bands, self._t
        right = pivots * t + second * np.roll(t, 1) + first * np.roll(t, 2)
        bands = np.array(  # of RᵀR. What `roll` wraps around meets the zeros above R
            [
                first * np.roll(pivots, 2),
                second * np.roll(pivots, 1) + first * np.roll(second, 1),
                first**2 + second**2 + pivots**2,
            ]
        )
        bands[2] += 100 * EPS * bands[2].max()  # RᵀR may be singular to round-off
        for _ in range(_MAX_SHIFTS):
            factor = (scipy.linalg.cholesky_banded(bands), False)
            y = scipy.linalg.cho_solve_banded(factor, right)
            if (excess := norm(y) / length) <= _LENGTH_TOLERANCE:
                break
            unit = y / norm(y)  # Newton's method on 1/‖y(σ)‖ = 1/length, which is nearly linear
            bands[2] += (excess - 1) / inner(unit, scipy.linalg.cho_solve_banded(factor, unit))
        return y

    def step(self, y: Array) -> Array:
        """The tangent vector Σ yⱼzⱼ."""
        vectors = self._vectors or (z for z, _, _ in self._lanczos())
        d = np.zeros_like(self._point.x)
        for coefficient, z in zip(y, vectors, strict=False):
            d += coefficient * z
        return d

    def _project(self, g: Array) -> Array:
        """A gradient, without its normal part and that along the held direction."""
        g = oblique_part(self._point, self._point.tangent(g))
        return g if self._held is None else g - inner(self._held[0], g) * self._held[1]

    def _direction(self, g: Array) -> Array:
        """P·g, likewise."""
        d = self._point.precondition(g)
        return d if self._held is None else d - inner(self._held[1], d) * self._held[0]

    def _lanczos(self) -> Iterator[tuple[Array, float, float]]:
        """Each zⱼ, with the entries of T on and below the diagonal. Here v = P⁻¹z."""
        point, beta = self._point, self.initial
        if not finite(beta):
            return
        v = self._project(oblique_gradient(point)) / -beta
        z, previous = self._direction(v), np.zeros_like(v)
        while True:
            w = lagrangian_hessp(point, z) - beta * previous
            alpha = finite(inner(z, w))
            w = self._project(w - alpha * v)
            next_z = self._direction(w)
            beta = math.sqrt(max(finite(inner(w, next_z)), 0.0))
            yield z, alpha, beta
            if not beta:
                return
            previous, v, z = v, w / beta, next_z / beta
