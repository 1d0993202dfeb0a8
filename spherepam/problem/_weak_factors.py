"""The factors of a product manifold on which f is scaled far more weakly than on the others.

One norm of the gradient would be ruled by the strong factors, and could be small while a weak one
is far from its minimum. So the weak factors take the stopping test again, by themselves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import Entries, HermitianOperator, probes
from spherepam.manifolds import Geometry, Manifold
from spherepam.problem._objective import Objective
from spherepam.problem._typical_sizes import (
    CANCELLATION,
    PENALTY_RATIO,
    least_by_factor,
    scaled_gradient,
)

_WEAK = 1e-2
"""A factor is weak below this fraction of the largest gradient. Any other loses at most two
digits."""


class WeakFactors(NamedTuple):
    """Numbers for each variable."""

    weights: Array
    """They give the typical gradient on all weak factors together a norm of 1, and the rest 0."""
    relative_curvature: Array
    """The curvature of f on the variable's factor, over that on the strongest. At most 1."""
    offsets: Entries
    """The multiple of the identity in B on the variable's factor."""


def weak_factors(
    f: Objective,
    B: HermitianOperator | None,
    manifold: Manifold,
    offsets: Entries,
    geometry: Geometry,
) -> WeakFactors | None:
    """None if there are none. B is f's matrix in the geometry's variables z."""
    if (labels := manifold.factor_labels) is None:
        return None
    # Two random points, lest a gradient vanish by chance.
    vectors = geometry.vector(probes(2, manifold.n).astype(manifold.dtype))
    points = [geometry.coordinates(manifold.nearest(v)) for v in vectors]
    radii = _norms(points[0], labels)
    has_like_radii = radii.min() >= _WEAK * radii.max()

    def sizes_at(z: Array) -> Array:
        parts = [scaled_gradient(term, z, geometry) for term in f.terms]
        parts += [] if f.linear is None else [geometry.dual(f.linear)]
        if B is not None and has_like_radii:
            parts.append(2 * B.off_diagonal_sums() * z)
        elif B is not None:  # Gershgorin's row sums would mix the factors' units
            gradient = geometry.covector(2 * B.apply(z))
            parts.append(geometry.dual(manifold.tangent(geometry.vector(z), gradient)))
        return sum((_norms(part, labels) for part in parts), start=0 * radii)

    sizes = np.maximum(*map(sizes_at, points))
    if B is not None and has_like_radii:
        sizes += 2 * radii * _typical_diagonal(B.smooth_levels, offsets, labels)
    is_weak = (sizes > 0) & (sizes < _WEAK * sizes.max())
    if not is_weak.any():
        return None
    weights = np.divide(is_weak.sum() ** -0.5, sizes, np.zeros(len(sizes)), where=is_weak)
    curvatures = sizes / radii
    relative = np.minimum(curvatures / curvatures[sizes.argmax()], 1.0)
    return WeakFactors(weights[labels], np.where(is_weak, relative, 1.0)[labels], offsets)


def _norms(v: Array, labels: Array) -> Array:
    """The norm of v on each factor."""
    largest = float(np.abs(v).max()) or 1.0  # or the squares might overflow
    return largest * np.sqrt(np.bincount(labels, np.abs(v / largest) ** 2))


def _typical_diagonal(levels: Entries, offsets: Entries, labels: Array) -> Array:
    """For each factor, the mean of bᵢ − σ, with 0 in place of a penalty."""
    heights = np.broadcast_to(levels - offsets, len(labels))
    is_above = heights > CANCELLATION * np.abs(offsets)
    least_heights = least_by_factor(np.where(is_above, heights, np.inf), labels)
    typical = np.where(heights <= PENALTY_RATIO * least_heights[labels], heights, 0.0)
    return np.bincount(labels, typical) / np.bincount(labels)
