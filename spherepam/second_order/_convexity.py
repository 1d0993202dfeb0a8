"""The problems that have only one local minimum, up to signs and phases.

If B has no positive off-diagonal entry, f(|x|) ≤ f(x), and √ρᵀ·B·√ρ is convex in the density
ρ = |x|². With a quartic that is convex in ρ, the problem is then convex on the simplex Σρ = r².
"""

import numpy as np

from spherepam.linalg import EPS, HermitianOperator, least, plan
from spherepam.manifolds import Manifold, is_one_sphere, real_length
from spherepam.problem import Objective
from spherepam.tensors import terms_of


def has_one_minimum(f: Objective, manifold: Manifold) -> bool:
    """Whether f is a quadratic form on one sphere, or in the paper's class."""
    if f.linear is None and _is_quadratic(f):
        return is_one_sphere(manifold)
    return is_in_papers_class(f, manifold)


def is_in_papers_class(f: Objective, manifold: Manifold) -> bool:
    """Whether f = θ/2·Σ|xᵢ|⁴ + xᴴBx on a whole sphere, with θ ≥ 0 and no positive Bᵢⱼ for i ≠ j."""
    is_whole_sphere = manifold.has_great_circles and manifold.dim == real_length(manifold) - 1
    if f.theta is None or not is_whole_sphere:
        return False
    return f.matrix is None or f.matrix.has_no_positive_coupling


def may_have_several_minima(f: Objective, manifold: Manifold) -> bool:
    """False where a search among starts has nothing to find."""
    if _is_quadratic(f) and is_one_sphere(manifold):  # the second-order check tries the reflection
        return False
    return bool(f.terms or f.matrix is not None) and not _is_convex_in_density(f, manifold)


def _is_quadratic(f: Objective) -> bool:
    weights = [getattr(term, "diagonal_weights", None) for term in f.terms]
    return all(w is not None and not np.any(w) for w in weights)


def _is_convex_in_density(f: Objective, manifold: Manifold) -> bool:
    """B may also be a spectral discretization, for which this holds up to that one's error."""
    if not f.ignores_signs or not (f.matrix is None or f.matrix.favours_one_sign):
        return False
    if not is_one_sphere(manifold) and manifold.sphere_factors() is None:
        return False
    is_whole = manifold.dim == real_length(manifold) - _factor_count(manifold)
    if not (is_whole and manifold.has_constant_norm):
        return False
    if f.quartic is None or len(f.terms) > 1:
        return not f.terms
    return all(
        least(weight * part.diagonal_weights) >= 0
        if part.diagonal_weights is not None
        else weight >= 0 and _is_semidefinite(part.density_coupling)
        for weight, part in terms_of(f.quartic)
    )


def _factor_count(manifold: Manifold) -> int:
    return 1 if manifold.factor_labels is None else int(manifold.factor_labels.max()) + 1


def _is_semidefinite(W: HermitianOperator | None) -> bool:
    if getattr(W, "explicit", None) is None:
        return bool(getattr(W, "is_semidefinite", False))
    assert W is not None
    if W.lowest_level >= 0:
        return True
    how, slack = plan(W.explicit).factorization, W.n * EPS * np.max(W.off_diagonal_sums())
    return least(W.diagonal()) > 0 and how is not None and how.cheap and bool(how.factor(slack))
