"""Cheap proofs that a stationary point is the global minimum, up to the tolerance.

Let f = θ/2·Σ|xᵢ|⁴ + xᴴBx with θ ≥ 0, and ρ = |x|². With x's multiplier λ and A = B + θρ − λ, every
y of the manifold has

    f(y) − f(x) = yᴴAy + Σ θᵢ/2·(|yᵢ|² − ρᵢ)².                                        (1)

So x is within δ·r² of the minimum if A + δ is definite, which a Cholesky factorization shows. If B
has no positive off-diagonal entry there is a quicker way, at any size: for every v > 0,

    yᴴAy ≥ Σ qᵢ·|yᵢ|²,  with q = Av/v  (Collatz and Wielandt).                        (2)

A term may also know its own least value, as a sum of squares does. Each bound allows for its own
round-off, and proves x global only if it comes within tol of f(x), or within the round-off in f(x)
that is measured there.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse

from spherepam.linalg import EPS, least, plan
from spherepam.manifolds import per_entry
from spherepam.problem import Point, gradient_size, least_value, round_off_at
from spherepam.second_order._convexity import is_in_papers_class
from spherepam.solvers import pcg_points

_GAP_OVER_TOL, _GAP_OVER_NOISE = 10, 4
"""The bounds are of first order in the residual, and divide it by entries of x below the largest.
So they lose about a digit against tol."""
_ROUND_OFF = 4 * EPS
"""That of a bound on an eigenvalue, relative to the diagonal entries that enter it."""
_LOOSEST_GAP = 1e-4
"""Relative to f, or if that is near 0 to its typical variation. No larger gap deserves the word
global, whatever tol or round-off allow."""
_LARGEST_DENSE = 1000
"""Up to this side, a Cholesky factorization costs about what the second-order check does."""
_POLISHING_STEPS = 8
"""Each sharpens bound (2), and together they cost a fraction of the second-order check."""
_HEIGHT_FRACTION = 0.1
"""Of λ's height above the least row sum. Rows that are this far above λ need not be looked at. Less
would need a larger ε, which loosens the bound. More would look at more rows."""


def global_gap(point: Point, tol: float, round_off: float | None) -> float | None:
    """A bound on f(x) − min f, if there is one so small that x is the global minimum.

    `round_off` is that in f(x), if the stopping test has measured it.
    """
    f, r = point.polynomial, point.scale.radius
    in_class = f.matrix is not None and is_in_papers_class(f, point.manifold)
    if not (in_class or least_value(point) > -math.inf or _has_dual_matrix(point)):
        return None
    size = min(abs(point.fun), abs(point.varying), gradient_size(point) * r)
    allowed = min(_GAP_OVER_TOL * tol, _LOOSEST_GAP) * size
    if round_off is None and _GAP_OVER_NOISE * point.noise > allowed:
        round_off = round_off_at(point).value
    if round_off is not None:
        loosest = _LOOSEST_GAP * max(abs(point.varying), point.scale.spread * r)
        if round_off > loosest:
            return None
        allowed = max(allowed, min(_GAP_OVER_NOISE * round_off, loosest))
    return next((max(gap, 0.0) for gap in _gaps(point, in_class, allowed) if gap <= allowed), None)


def _gaps(point: Point, in_class: bool, allowed: float) -> Iterator[float]:
    """Bounds on f(x) − min f, cheapest first."""
    yield point.varying - least_value(point)
    if in_class:
        B, error = point.polynomial.matrix, allowed / _GAP_OVER_NOISE
        assert B is not None
        yield point.varying - B.lowest_level * point.scale.radius**2 + error  # (2) for v = 1
        yield _gap_by_row_sums(point)
    if (proved := _by_cholesky(point, allowed)) is not None:
        yield allowed if proved else math.inf
    elif in_class:
        for other in islice(pcg_points(point), _POLISHING_STEPS):
            yield point.varying - other.varying + _gap_by_row_sums(other)


def _gap_by_row_sums(point: Point) -> float:
    """A bound on f(x) − min f from (1) and (2), which needs no product with B.

    Take v = x + ε, since x is only noise where it is tiny. Then Av = grad f/2 + ε·(A's row sums).
    The ε below makes Av positive on every row whose sum lies well above 0, so only the others
    count.
    """
    B, theta, x, g = point.polynomial.matrix, point.polynomial.theta, point.x, point.gradient
    assert B is not None and theta is not None
    if x.dtype.kind == "c":
        phase = np.exp(-1j * np.angle(x[np.abs(x).argmax()]))
        x, g = (phase * x).real, (phase * g).real
    lowest, highest = float(x.min()), float(x.max())
    if -lowest > highest:
        x, g, lowest = -x, -g, -highest
    multiplier, levels = point.mean_multiplier, B.levels
    levels = levels if isinstance(levels, np.ndarray) else np.full(len(x), levels)
    height = max(multiplier - B.lowest_level, _ROUND_OFF * abs(multiplier))
    margin = _HEIGHT_FRACTION * height
    lift = max(-float(g.min()) / 2 / margin if margin else 0.0, -2 * lowest, 1e-300)

    rows = levels < multiplier + margin
    theta = theta[rows] if isinstance(theta, np.ndarray) else theta
    field = theta * abs(point.x[rows]) ** 2
    v = x[rows] + lift
    # Divide first: ε times a small row sum would underflow to 0, and hide an empty well.
    q = g[rows] / (2 * v) + (lift / v) * (levels[rows] + field - multiplier)
    diagonal: Any = B.diagonal()
    q -= _ROUND_OFF * (abs(diagonal[rows] if np.ndim(diagonal) else diagonal) + abs(multiplier))
    gap = -float(q.min(initial=0.0)) * point.scale.radius**2
    if q.size and least(theta) > 0:  # minimize (1) over each |yᵢ|² ≥ 0: of second order in q
        q = np.minimum(q, field)
        gap = min(gap, float(np.sum((q / theta) * (q / 2 - field))))
    return gap


def _by_cholesky(point: Point, gap: float) -> bool | None:
    """Whether A + δ is definite, for δ·r² = gap. None if that does not apply or would be costly.

    With a linear term and no quartic, f(y) − f(x) = (y − x)ᴴA(y − x) + grad fᵀ(y − x) instead.
    """
    f, manifold, n = point.polynomial, point.manifold, len(point.x)
    if not _has_dual_matrix(point):
        return None
    if f.linear is not None:  # ‖y − x‖ ≤ 2r, which a metric gives only in its own norm
        if not manifold.has_constant_norm:
            return None
        gap = (gap - 2 * point.scaled_residual * point.scale.radius) / 4
    if not gap > 0:
        return None
    entries = scipy.sparse.csr_array((n, n)) if f.matrix is None else f.matrix.explicit
    added: Any = f.theta * abs(point.x) ** 2 if f.terms else 0.0
    multipliers = per_entry(manifold, point.multiplier)
    sizes = abs(entries.diagonal()) + added + np.abs(multipliers) * manifold.metric_weights
    added = added - _ROUND_OFF * sizes
    if manifold.has_constant_norm:
        added = added + gap / point.scale.radius**2 - multipliers
    else:
        ((sphere, _),) = manifold.sphere_factors() or ()
        entries = entries + (gap / sphere.radius**2 - multipliers) * sphere.metric
    if scipy.sparse.issparse(entries):
        how = plan(scipy.sparse.csr_array(entries)).factorization
        return how.factor(added) is not None if how is not None and how.cheap else None
    if n > _LARGEST_DENSE:
        return None
    try:
        factor = np.linalg.cholesky(entries + np.diag(np.broadcast_to(added, n)))
    except np.linalg.LinAlgError:
        return False
    return bool(np.isfinite(factor[-1, -1]))


def _has_dual_matrix(point: Point) -> bool:
    """Whether (1) holds with a stored B, on one whole sphere or a product of round ones."""
    f, manifold = point.polynomial, point.manifold
    if f.theta is None and (f.terms or not f.is_hermitian):
        return False
    if f.matrix is not None and f.matrix.explicit is None:
        return False
    if manifold.fixed_normals is not None or (spheres := manifold.sphere_factors()) is None:
        return False
    if len(spheres) > 1 and not manifold.has_constant_norm:
        return False
    return manifold.dim == len(point.x.view(float)) - len(spheres)
