"""The typical sizes of an objective on its manifold. They steer, and justify no claim."""

from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import Entries, least, norm
from spherepam.manifolds import Manifold, geometry_of
from spherepam.problem._objective import Objective
from spherepam.problem._typical_sizes import offset_of, typical_sizes
from spherepam.problem._weak_factors import weak_factors


class Scale:
    """The typical sizes of one objective on one manifold, in the variables z of its geometry.

    Attributes
    ----------
    geometry
        The map x = S·z to variables in which the manifold's constraint is round.
    units
        With a metric, the diagonal that makes up for the units of x. Otherwise None.
    radius
        The typical norm of a point.
    offset, largest_offset
        σ, the multiple of the identity in B. Each factor of a product has its own, and these are
        their mean, and the largest in magnitude.
    bottom
        An estimate of B's least eigenvalue: σ, or where there is none, Gershgorin's.
    size
        The typical size of ∇f − 2σx.
    spread
        The same without B's off-diagonal part, which nearly cancels on a smooth vector.
    weak
        The factors of a product on which f is scaled far more weakly, or None.
    relative_curvature
        For each variable, f's curvature on its factor over that on the strongest, if it is weak.
    matrix
        Sᴴ·B·S.
    """

    def __init__(self, f: Objective, manifold: Manifold) -> None:
        self.geometry = geometry = geometry_of(manifold)
        self.radius = manifold.typical_norm
        self.units = geometry.units
        self.matrix = B = None if f.matrix is None else geometry.operator(f.matrix)
        offset = offset_of(B, manifold)
        self.offset, self.largest_offset = offset.mean, offset.largest
        self.bottom = offset.mean or (0.0 if B is None else least(B.smooth_levels))
        self.size, self.spread = typical_sizes(f, B, offset, manifold)
        self._row_sums = 0.0 if B is None else B.off_diagonal_sums()
        self.weak = weak = weak_factors(f, B, manifold, offset.by_variable, geometry)
        self.relative_curvature: Entries = 1.0 if weak is None else weak.relative_curvature

    def length(self, v: Array) -> float:
        """The norm of a point or a step, ‖S⁻¹v‖."""
        return self.geometry.length(v)

    def dual_norm(self, g: Array) -> float:
        """That of a gradient, ‖Sᴴg‖."""
        return self.geometry.dual_norm(g)

    def stiffness(self, x: Array) -> Any:
        """`size`, or more if x has its weight on the rows of B with the largest entries."""
        if not isinstance(self._row_sums, np.ndarray):
            return self.size
        weighted = self._row_sums * self.geometry.coordinates(x)
        if x.ndim == 1:
            return max(self.size, 2 * norm(weighted))
        return np.maximum(self.size, 2 * np.linalg.norm(weighted, axis=1))
