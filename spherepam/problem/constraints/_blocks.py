"""A constraint lower ≤ c(x) ≤ upper on a manifold. Its x is over real coordinates."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse

from spherepam.autodiff import CHANGED, VectorFunction
from spherepam.checks import Array
from spherepam.linalg import Operator
from spherepam.manifolds import Manifold, geometry_of, real_length
from spherepam.problem.constraints._read import Given

_LEAST_SIZE = 1e-2
"""Of the size elsewhere. A gradient may vanish at a solution, as that of xᵢ² ≤ 0 does."""


class LinearBlock:
    """c(x) = A·x."""

    def __init__(self, A: Any, lower: Array, upper: Array, manifold: Manifold) -> None:
        self.A, self.lower, self.upper = A, lower, upper
        self._transposed = A.T
        units = geometry_of(manifold).units
        if units is not None:
            A = A @ scipy.sparse.diags_array(units.repeat(real_length(manifold) // manifold.n))
        self.typical_sizes = np.sqrt((A * A).sum(axis=1)) * manifold.typical_norm

    def values(self, x: Array) -> Array:
        """c(x)."""
        return np.asarray(self.A @ x)

    def sizes_at(self, x: Array) -> Array:
        """The scale of each value: by how much it changes over one radius, at its slope at x."""
        return np.asarray(self.typical_sizes)

    def slopes(self, x: Array, p: Array) -> Array:
        """J(x)·p."""
        return self.values(p)

    def pull_back(self, x: Array) -> Operator:
        """The map v ↦ J(x)ᵀv."""
        return lambda v: self._transposed @ v

    def disagreement(self, x: Array) -> str:
        """Why a result at x would not be about the user's own constraint."""
        return ""


class BoundsBlock(LinearBlock):
    """c(x) = x[variables]."""

    def __init__(self, variables: Array, lower: Array, upper: Array, manifold: Manifold) -> None:
        rows = scipy.sparse.eye_array(manifold.n, format="csr")[variables]
        super().__init__(rows, lower[variables], upper[variables], manifold)


class NonlinearBlock(VectorFunction):
    """The same, for a user's function."""

    def __init__(self, given: Given, manifold: Manifold, name: str) -> None:
        super().__init__(given.c, manifold, name)
        self.lower, self.upper = limits_for(given, self.count, name, "values")

    def sizes_at(self, x: Array) -> Array:
        """As for a `LinearBlock`."""
        return np.maximum(self.sizes(x), _LEAST_SIZE * self.least_sizes)

    def disagreement(self, x: Array) -> str:
        """As for a `LinearBlock`."""
        with np.errstate(all="ignore"):
            return CHANGED if self.snapshot.has_changed() else self.jacobian_fault(x)


Block = LinearBlock | NonlinearBlock


def block_of(given: Given, manifold: Manifold, name: str) -> Block:
    """A linear or nonlinear constraint, once it is known to fit the manifold."""
    if not hasattr(given.c, "shape"):
        return NonlinearBlock(given, manifold, name)
    (rows, columns), needed = given.c.shape, real_length(manifold)
    if columns != needed:
        meaning = "x.view(float), as x is complex" if needed > manifold.n else "x"
        raise ValueError(
            f"The matrix of {name} must have {needed} columns, one for each entry of {meaning}, "
            f"but has {columns}"
        )
    return LinearBlock(given.c, *limits_for(given, rows, name, "rows"), manifold)


def limits_for(given: Given, count: int, name: str, what: str) -> tuple[Array, Array]:
    """A lower and an upper limit for each of so many."""
    if len(given.lower) not in (1, count):
        raise ValueError(
            f"{name} must have limits for each of the {count} {what}, but has length "
            f"{len(given.lower)}"
        )
    return np.broadcast_to(given.lower, count), np.broadcast_to(given.upper, count)
