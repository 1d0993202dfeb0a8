"""The round-off in f and in its gradient, measured at a point.

Both are evaluated again at x∘(1 + δ), for random δ of a few ε. The differences hold the errors of
evaluation, and the effect of rounding x itself. Compare Moré and Wild, "Estimating computational
noise", SIAM J. Sci. Comput. 33 (2011).

f's typical size on the manifold gives an estimate for free, which is usually too high, and on
ill-conditioned data by many digits. It serves only to tell when a measurement is worth its cost.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import EPS, inner, probes
from spherepam.problem.stopping._state import Iterate

_SPACINGS = (2 * EPS, 1e-12, 1e-9, 1e-7)
"""The sizes of δ. A larger one is tried if f and ∇f ignore the last, as in single precision."""
_DRAWS, _MARGIN = 3, 8.0
"""Another draw exceeds so many times the largest of three about once in a thousand."""
_SUM_ERROR = 32 * EPS
"""That of a sum, relative to its terms. Errors add up like √n, so this covers 1,000 terms, and far
more under pairwise summation."""
TYPICAL_GRADIENT_ERROR = 9 * EPS
"""Relative to the terms of the gradient: a few roundings of x, and a few of the sum."""
_HARMLESS = 1e-10
"""An estimate below this fraction of f hides nothing that the default tolerance could resolve."""
_UNDERESTIMATE = 30.0
"""Both have margins, so the estimate has failed only if a measurement exceeds it by this factor."""
_STALE = 1e3
"""A measurement steers the run until ∇f has changed by this factor, or f by its cube."""


class RoundOff(NamedTuple):
    """A measurement."""

    value: float
    """Two values of f that differ by less may be equal."""
    gradient: float
    """The norm of the largest of `samples`."""
    samples: list[Array]
    """Changes of the Riemannian gradient."""
    sizes: tuple[float, float]
    """|f| and ‖∇f‖ at the point."""


def measure(point: Iterate, draws: int = _DRAWS) -> RoundOff:
    """The round-off at this very point. It steers the run from now on."""
    x, jac, value = np.ascontiguousarray(point.x), point.jac, point.varying
    signs = probes(draws, len(x.view(float)))
    for spacing in _SPACINGS:
        changes = [_change_at(point, x.view(float) * (1 + spacing * row)) for row in signs]
        if any(change.is_seen for change in changes):
            break
    else:
        changes = []
    changes = [change for change in changes if change.is_finite]
    samples = [change.gradient for change in changes]
    scatter = max((change.value for change in changes), default=0.0)
    # So small a δ hardly changes the roundings of a long sum, whose errors add up like √n.
    sum_error = max(_SUM_ERROR, 2 * EPS * math.sqrt(len(x)))
    point._stopping.measured = measured = RoundOff(
        value=_MARGIN * scatter + sum_error * (abs(value) + inner(abs(jac), abs(x))),
        gradient=max(map(point.scale.dual_norm, samples), default=0.0),
        samples=samples,
        sizes=(abs(value), point._jac_norm),
    )
    point._stopping.distrusts_estimates |= measured.value > _UNDERESTIMATE * typical_noise(point)
    return measured


class _Change(NamedTuple):
    """All that is kept of a nearby point. On a large grid, several whole points would not fit."""

    value: float
    gradient: Array
    is_seen: bool
    is_finite: bool


def _change_at(point: Iterate, coordinates: Array) -> _Change:
    other = point.at(coordinates.view(point.x.dtype))
    is_seen = other.varying != point.varying or bool((other.jac != point.jac).any())
    if not math.isfinite(other.varying + other.residual):
        return _Change(math.nan, other.jac, is_seen, is_finite=False)
    gradient = other._oblique_gradient - point._oblique_gradient
    return _Change(abs(other.varying - point.varying), gradient, is_seen, is_finite=True)


def recent(point: Iterate) -> RoundOff:
    """A measurement of the gradient's round-off to steer by: the latest, unless that is stale."""
    known: RoundOff | None = point._stopping.measured
    if known is not None and _are_within(known.sizes[1], point._jac_norm, _STALE):
        return known
    return measure(point, draws=1)


def noise(point: Iterate) -> float:
    """The round-off in f, for a solver: the estimate where that is harmless, or else measured."""
    estimate, value = typical_noise(point), abs(point.varying)
    known: RoundOff | None = point._stopping.measured
    if not math.isfinite(value) or (known is None and is_harmless(estimate, value)):
        return estimate
    if known is None or not _are_within(known.sizes[0], value, _STALE**3):
        return measure(point, draws=2).value
    # As f falls, so does its round-off: in a sum of squares like its root, and otherwise faster.
    change = value / known.sizes[0] if value else 1.0
    return max(known.value * max(change, math.sqrt(change)), _SUM_ERROR * value)


def _are_within(a: float, b: float, factor: float) -> bool:
    return a <= factor * b and b <= factor * a


def is_harmless(estimate: Any, value: Any) -> Any:
    """Whether an estimate of the round-off in a value may stand in for a measurement."""
    return estimate <= _HARMLESS * abs(value)


def typical_noise(points: Any) -> Any:
    """The estimate of the round-off in f, at a point or at each of a stack."""
    scale, r = points.scale, points.scale.radius
    terms = abs(points.varying) + r * r * scale.largest_offset + r * points._stiffness
    return _SUM_ERROR * scale.geometry.condition * terms


def typical_gradient_noise(points: Any) -> Any:
    """The estimate of the round-off in the gradient."""
    terms = points._stiffness + points._jac_norm
    return TYPICAL_GRADIENT_ERROR * points.scale.geometry.condition * terms
