"""The Hessian itself as a preconditioner, where the terms give it as a matrix.

    P = (H + (max(−λ_min(H), 0) + ‖grad f‖/r)·I)⁻¹  on the tangent space.

The shift makes P definite, and keeps a step within one radius r. It vanishes with the gradient, so
near a minimum P·grad f is Newton's step (Ueda and Yamashita, 2010).
"""

from functools import reduce

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import EPS, NotFiniteError, Operator
from spherepam.problem import Point

_CHEAP_SIDE = 32
"""Up to this side, an eigendecomposition costs less than the Python calls of a sweep."""


def hessian_metric(u: Point) -> Operator | None:
    """P at u, or None if forming it would cost more than about one gradient.

    It is None too if the eigenvalues' round-off exceeds the shift, as beside a huge penalty. The
    small eigenvalues are then lost, where the problem's own preconditioner keeps them.
    """
    f, n = u.polynomial, len(u.x)
    if not (f.terms and u.is_preconditioned and u.x.dtype.kind != "c"):
        return None
    if n**3 > max(sum(term.operation_count or 0 for term in f.terms), _CHEAP_SIDE**3):
        return None
    hessians = [term.hessian for term in u.expansions if term.hessian is not None]
    if len(hessians) < len(f.terms) or (f.matrix is not None and f.matrix.explicit is None):
        return None
    hessians += [] if f.matrix is None else [2 * f.matrix.dense()]
    geometry = u.scale.geometry
    projector, on_tangents = _on_tangent_space(u, reduce(np.add, hessians))
    H = geometry.dual(geometry.dual(on_tangents).T)
    if not np.isfinite(H).all():
        raise NotFiniteError
    values, vectors = np.linalg.eigh(H)
    if (regularization := u.scaled_residual / u.scale.radius) <= n * EPS * abs(values).max():
        return None
    shift = max(-values[0], 0.0) + regularization

    def P(g: Array) -> Array:
        u.work.nprec += 1
        h = geometry.dual(projector @ g)
        return u.transported(geometry.vector(vectors @ (h @ vectors / (values + shift))))

    return P


def _on_tangent_space(u: Point, euclidean: Array) -> tuple[Array, Array]:
    """The projector for gradients, and the Riemannian Hessian, which is 0 on the normal space."""
    manifold, identity = u.manifold, np.eye(len(u.x))
    if manifold.has_great_circles and manifold.dim == len(u.x) - 1:
        projector = identity - np.outer(u.x, u.x / u.scale.radius**2)
        bending = u.bending(projector)
    else:
        projector = np.array([u.transported(axis) for axis in identity])
        bending = np.array([u.bending(row) for row in projector])
    return projector, (projector @ euclidean + bending) @ projector.T
