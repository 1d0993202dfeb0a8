"""How a manifold measures steps and gradients: in variables z in which its constraint is round.

For a constraint xᴴMx = r², put x = S·z with SᴴMS a multiple of the identity. A step d then has the
length ‖S⁻¹d‖, and a gradient g the norm ‖Sᴴg‖. A linear change of the variables changes M and S,
and leaves z as it is up to a rotation. So nothing that is measured in z depends on it.

S is the identity without a metric. It is diagonal for a mass matrix, which its diagonal fits, and
otherwise comes from a Cholesky factorization (`_factored_geometry`).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from spherepam.checks import Array
from spherepam.linalg import (
    Entries,
    HermitianOperator,
    Operator,
    StoredMatrix,
    as_inverse,
    as_operator,
    lazy,
    least,
    norm,
)


class Constrained(Protocol):
    """What a geometry asks of its `Manifold`."""

    factor_labels: Array | None
    fixed_normals: Array | None

    def tangent(self, x: Array, v: Array) -> Array: ...

    def lagrange_multiplier(self, x: Array, gradient: Array) -> Entries: ...

    def curvature_diagonal(self, x: Array, multiplier: Entries) -> Entries: ...


class Projection:
    """What makes the Euclidean projection onto a tangent space the one that is orthogonal in z.

    Without a metric that is nothing.
    """

    def of_step(self, d: Array) -> Array:
        """Π·d."""
        return d

    def of_gradient(self, g: Array) -> Array:
        """Πᴴ·g."""
        return g

    def around(self, P: Operator) -> Operator:
        """Π·P·Πᴴ, for a map P from gradients to steps."""
        return P


class Geometry:
    """That of a manifold without a metric, where z is x. The maps take a vector, or rows."""

    units: Array | None = None
    """The diagonal S that makes up for the units of the variables alone."""
    condition = 1.0
    """About the factor by which a quadratic form in x has more round-off than the same one in z."""

    def coordinates(self, d: Array) -> Array:
        """S⁻¹·d: a point or a step, in z."""
        return d

    def vector(self, z: Array) -> Array:
        """S·z, the inverse of `coordinates`."""
        return z

    def dual(self, g: Array) -> Array:
        """Sᴴ·g: a gradient, in z."""
        return g

    def covector(self, h: Array) -> Array:
        """S⁻ᴴ·h, the inverse of `dual`."""
        return h

    def times_metric(self, d: Array) -> Array:
        """M·d."""
        return d

    def metric(self, n: int) -> Any:
        """M, dense or sparse."""
        return scipy.sparse.eye_array(n)

    def lowered(self, d: Array) -> Array:
        """The gradient of ½·length(d)²."""
        return self.covector(self.coordinates(d))

    def raised(self, g: Array) -> Array:
        """The inverse of `lowered`: the step of steepest ascent for a gradient."""
        return self.vector(self.dual(g))

    def length(self, d: Array) -> float:
        """That of a point or a step."""
        return norm(self.coordinates(d))

    def dual_norm(self, g: Array) -> float:
        """That of a gradient."""
        return norm(self.dual(g))

    def projection(self, manifold: Constrained, x: Array) -> Projection:
        """The projection at x."""
        return _IDENTITY

    def within(self, normals: Array | None, d: Array) -> Array:
        """d, ready for the Euclidean projection onto the complement of some rows."""
        return d

    def bases_of(self, normals: Array) -> tuple[Array, Array]:
        """Rows that span the normals and are orthonormal in z: as gradients, and as steps."""
        return normals, normals

    def operator(self, B: HermitianOperator) -> HermitianOperator:
        """Sᴴ·B·S."""
        return B

    def diagonal_model(
        self, model: tuple[Entries, float | None], x: Array, times_x: Callable[[], Array]
    ) -> tuple[Entries, float]:
        """From a diagonal near a matrix A and the norm of the rest, the same for Sᴴ·A·S.

        Where that norm is not known it is measured along x, from `times_x`, which gives A·x.
        """
        diagonal, rest = model
        if rest is None:
            rest = norm(times_x() - diagonal * x) / (norm(x) or 1.0)
        return diagonal, rest

    def curvature_diagonal(self, manifold: Constrained, x: Array, multiplier: Entries) -> Entries:
        """The manifold's, in z."""
        return manifold.curvature_diagonal(x, multiplier)


ROUND, _IDENTITY = Geometry(), Projection()


class DiagonalGeometry(Geometry):
    """S = √(mean W / W), for a diagonal W near M. `M` is None where only W is known."""

    units: Array

    def __init__(self, weights: Array, M: Any = None) -> None:
        self._weights, self._M = weights, M
        self._bases: tuple[Array, Array] | None = None
        self.units = np.sqrt(np.mean(weights) / weights)

    def coordinates(self, d: Array) -> Array:
        return d / self.units

    def vector(self, z: Array) -> Array:
        return z * self.units

    def dual(self, g: Array) -> Array:
        return g * self.units

    def covector(self, h: Array) -> Array:
        return h / self.units

    def times_metric(self, d: Array) -> Array:
        return self._weights * d if self._M is None else (self._M @ d.T).T

    def metric(self, n: int) -> Any:
        return scipy.sparse.diags_array(self._weights) if self._M is None else self._M

    def projection(self, manifold: Constrained, x: Array) -> Projection:
        return ObliqueProjection(self, manifold, x)

    def within(self, normals: Array | None, d: Array) -> Array:
        if normals is None:
            return d
        gradients, steps = self.bases_of(normals)
        return d - (gradients.conj() @ d) @ steps

    def bases_of(self, normals: Array) -> tuple[Array, Array]:
        if self._bases is None:  # a geometry serves one manifold, whose normals are fixed
            rows = self.dual(normals)
            for _ in range(2):  # combinations of the rows keep their small entries accurate
                rows = np.linalg.solve(np.linalg.qr(rows.T)[1].T, rows)
            self._bases = self.covector(rows), self.vector(rows)
        return self._bases

    def operator(self, B: HermitianOperator) -> HermitianOperator:
        """It is held in the form whose Gershgorin bound is the sharper.

        A stiffness matrix on a graded mesh has row sums of 0 as it is, which multigrid needs.
        A matrix in arbitrary units is diagonally dominant only once it is scaled.
        """
        view = _ScaledView(B, self.units)
        if B.explicit is not None:
            S = scipy.sparse.diags_array(self.units)
            scaled = StoredMatrix(S @ B.explicit @ S)
            return scaled if scaled.lowest_level > least(view.smooth_levels) else view
        if hasattr(B.public, "approximate_inverse") or hasattr(B.public, "diagonal"):
            return view
        # Estimates of an operator's rows are good only if they are probed in z.
        return as_operator(LinearOperator(B.shape, view.matvec, dtype=B.public.dtype), "quadratic")

    def diagonal_model(
        self, model: tuple[Entries, float | None], x: Array, times_x: Callable[[], Array]
    ) -> tuple[Entries, float]:
        diagonal, rest = model
        if rest != 0:
            rest = self.dual_norm(times_x() - diagonal * x) / (self.length(x) or 1.0)
        return diagonal * self.units**2, rest or 0.0

    def curvature_diagonal(self, manifold: Constrained, x: Array, multiplier: Entries) -> Entries:
        return manifold.curvature_diagonal(x, multiplier) * self.units**2


class ObliqueProjection(Projection):
    """Π = I − x·nᴴ/(xᴴn) on each factor, for the normal n = M·x, and likewise for fixed normals.

    It projects onto the tangent space along x. Unlike the Euclidean projection along n, it commutes
    with a change of variables, and adds nothing rough to a smooth step.
    """

    def __init__(self, geometry: Geometry, manifold: Constrained, x: Array) -> None:
        normal = geometry.times_metric(x)
        for _ in range(2):  # the second pass restores the small entries that cancel in the first
            normal = normal - manifold.tangent(x, normal)
        self._manifold, self._x = manifold, x
        self.constraint_gradient = normal / self._multipliers(x, normal)
        """2·M·x."""
        rows = manifold.fixed_normals
        self._fixed = None if rows is None else geometry.bases_of(rows)

    def of_step(self, d: Array) -> Array:
        if self._fixed is not None:
            gradients, steps = self._fixed
            d = d - (gradients.conj() @ d) @ steps
        return d - self._multipliers(self.constraint_gradient, d) * self._x

    def of_gradient(self, g: Array) -> Array:
        g = g - self._multipliers(self._x, g) * self.constraint_gradient
        if self._fixed is None:
            return g
        gradients, steps = self._fixed
        return g - (steps.conj() @ g) @ gradients

    def around(self, P: Operator) -> Operator:
        return lambda g: self.of_step(P(self.of_gradient(g)))

    def _multipliers(self, a: Array, b: Array) -> Entries:
        """aᴴb / 2r² on each factor, for each of its variables."""
        return per_entry(self._manifold, self._manifold.lagrange_multiplier(a, b))


def per_entry(manifold: Constrained, values: Entries) -> Entries:
    """Give each variable the value of its factor."""
    labels = manifold.factor_labels
    return values if labels is None or np.ndim(values) == 0 else np.take(values, labels)


class _ScaledView(HermitianOperator):
    """S·B·S, which takes its bounds and its inverse from B."""

    def __init__(self, B: HermitianOperator, units: Array) -> None:
        super().__init__(B.n, B.is_complex)
        self._B, self._units, self._squares = B, units, units**2

    def apply(self, x: Array) -> Array:
        return self._units * self._B.apply(self._units * x)

    def diagonal(self) -> Entries:
        return self._squares * self._B.diagonal()

    def off_diagonal_sums(self) -> Entries:
        return self._squares * self._B.off_diagonal_sums()

    @lazy
    def smooth_levels(self) -> Entries:
        return self._squares * self._B.smooth_levels

    def approximate_inverse(self, added: Entries, shift: Entries, **hints: Any) -> Operator:
        units, squares = self._units, self._squares
        hints |= {"x": units * hints["x"], "least_shift": hints["least_shift"] / squares}
        inverse = as_inverse(self._B.approximate_inverse(added / squares, shift / squares, **hints))
        return inverse.applying(lambda v: inverse.apply(v / units) / units)
