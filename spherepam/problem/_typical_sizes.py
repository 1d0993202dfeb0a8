"""Estimates of how large ∇f typically is on the manifold, variable by variable.

The *size* of a variable is what ‖∇f‖ would be if all n entries of ∇f were like its own, at a point
of norm r whose entries are all about r/√n. For the terms of f that gives

    xᴴBx      2r·|bᵢ − σᵢ| from the diagonal, and 2r·oᵢ from the rest of row i
    cᴴx       √n·|cᵢ|
    others    their `gradient_sizes`

where oᵢ = Σⱼ≠ᵢ |Bᵢⱼ|, the *level* bᵢ = Bᵢᵢ − oᵢ is the left end of a Gershgorin disc, and σ is the
offset. Some variables carry a penalty, a coefficient so large that x avoids them. They say nothing
of f near its minima, so the *typical* size is a mean over the others.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import EPS, Entries, HermitianOperator, Work, axis, least, probes
from spherepam.manifolds import Geometry, Manifold, geometry_of
from spherepam.problem._objective import Objective
from spherepam.tensors import ObjectiveTerm, image_at

PENALTY_RATIO = 100.0
"""A size above this multiple of the least is a penalty's."""
CANCELLATION = 1e3 * EPS
"""A difference bᵢ − σ below this fraction of σ counts as 0. It is the round-off of a row's sum, of
up to 1,000 entries."""
_COUPLING_PENALTY_RATIO = 1e3
"""As `PENALTY_RATIO`, against a tensor's slope on a coordinate axis. It is ten times as large,
because a slope on a few axes is a cruder estimate than a mean over all variables."""
_AXES = 4
"""The axes that are tried, at one contraction each. Even if a penalty holds half of the variables,
one of four is nearly always free of it."""
_SAMPLE = 4099
"""So many variables give a mean to about 2%. It is a prime, so that no grid's lines fall in
step."""


class Offset(NamedTuple):
    """σ: the multiple of the identity in B, which adds only a constant to f."""

    by_variable: Entries
    """The least bᵢ on each variable's factor."""
    mean: float
    """Weighted by the factors' squared radii."""
    largest: float
    """In magnitude."""


class Sizes(NamedTuple):
    """Typical sizes of ∇f − 2σx."""

    size: float
    """With all terms."""
    spread: float
    """Without B's off-diagonal part, which nearly cancels on a smooth vector."""


def offset_of(B: HermitianOperator | None, manifold: Manifold) -> Offset:
    """It is 0 where ‖x‖ varies, since xᴴx is then no constant."""
    if B is None or not manifold.has_constant_norm:
        return Offset(0.0, 0.0, 0.0)
    levels, labels = B.smooth_levels, manifold.factor_labels
    if labels is None or not isinstance(levels, np.ndarray):
        lowest = least(levels)
        return Offset(lowest, lowest, abs(lowest))
    offsets = least_by_factor(levels, labels)[labels]
    weights = np.abs(manifold.nearest(np.ones(manifold.n, manifold.dtype))) ** 2
    return Offset(offsets, float(np.average(offsets, weights=weights)), float(abs(offsets).max()))


def typical_sizes(
    f: Objective, B: HermitianOperator | None, offset: Offset, manifold: Manifold
) -> Sizes:
    """In the geometry's variables z. B is f's matrix in those."""
    r, geometry = manifold.typical_norm, geometry_of(manifold)
    off_diagonal = 0.0 if B is None else 2 * r * _sample(B.off_diagonal_sums())
    levels = 0.0 if B is None else _sample(B.smooth_levels)
    diagonal: Entries = 2 * r * np.abs(levels - _sample(offset.by_variable))
    round_off = CANCELLATION * r * offset.largest
    ceiling = _ceiling(f, r, geometry, diagonal + off_diagonal, round_off)
    for term in f.terms:
        diagonal = diagonal + np.minimum(
            _sample(_sizes_of(term, r, geometry, manifold.dtype)), ceiling
        )
    if f.linear is not None:
        c = geometry.dual(f.linear)
        diagonal = diagonal + np.abs(_sample(c)) * len(c) ** 0.5

    size = _typical(diagonal + off_diagonal, round_off) or r * offset.largest  # or f is a constant
    # Perhaps only the penalized variables have a diagonal part. With the off-diagonal part added,
    # in the ratio that defines a penalty, the other variables count again and expose them.
    estimates = (
        _typical(diagonal, round_off),
        _typical(diagonal + off_diagonal / PENALTY_RATIO, round_off),
        size,
    )
    return Sizes(size, min(filter(None, estimates), default=0.0))


def scaled_gradient(term: ObjectiveTerm, z: Array, geometry: Geometry) -> Array:
    """The term's gradient in z, with 0 where it is not finite."""
    with np.errstate(all="ignore"):
        gradient = geometry.dual(term.expansion_at(geometry.vector(z), Work()).gradient)
    return np.where(np.isfinite(gradient), gradient, 0.0)


def least_by_factor(values: Array, labels: Array) -> Array:
    """The least value on each factor of a product."""
    lowest = np.full(labels.max() + 1, np.inf)
    np.minimum.at(lowest, labels, values)
    return lowest


def _sizes_of(term: ObjectiveTerm, r: float, geometry: Geometry, dtype: type) -> Entries:
    if geometry.units is None:  # a term knows its sizes only in x
        return term.gradient_sizes(r)
    points = probes(2, term.n).astype(dtype) * (r / term.n**0.5)  # two, lest an entry vanish
    return np.maximum(*(abs(scaled_gradient(term, z, geometry)) for z in points)) * term.n**0.5


def _ceiling(
    f: Objective, r: float, geometry: Geometry, from_matrix: Entries, round_off: float
) -> float:
    """A bound on the sizes of the terms, from the least slope of f on a few coordinate axes.

    A penalty such as 10⁹·x₁²·Σxᵢ² makes every size large at a random point. Most axes avoid it.
    """
    if all(T.diagonal_weights is not None for T in f.tensors):  # no variables are coupled
        return np.inf
    n = f.tensors[0].n
    rows, slopes = np.broadcast_to(from_matrix, min(n, _SAMPLE)), []
    for k in {*np.linspace(0, len(rows) - 1, _AXES, dtype=int)}:
        x = geometry.vector(r * axis(n, k * n // len(rows)))
        slope = sum(T.order * geometry.dual_norm(image_at(T, x)) for T in f.tensors)
        slopes.append(rows[k] + slope)
    return _COUPLING_PENALTY_RATIO * min((s for s in slopes if s > round_off), default=np.inf)


def _sample(values: Entries) -> Entries:
    if isinstance(values, np.ndarray) and len(values) > _SAMPLE:
        return values[np.arange(_SAMPLE) * len(values) // _SAMPLE]
    return values


def _typical(sizes: Entries, round_off: float) -> float:
    """The mean of the sizes that are neither round-off nor a penalty's, or 0 if there are none."""
    sizes = np.asarray(sizes)[sizes > round_off]
    if not sizes.size:
        return 0.0
    sizes = sizes[sizes <= PENALTY_RATIO * sizes.min()]
    return float(sizes.sum()) / sizes.size
