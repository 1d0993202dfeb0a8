"""The positive definite matrix of a sphere xᴴMx = radius², and the geometry that suits it."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from spherepam.checks import Array
from spherepam.linalg import (
    EPS,
    HermitianOperator,
    as_operator,
    conjugate_gradients,
    factor_sparse,
    norm,
    probes,
)
from spherepam.manifolds._factored_geometry import FactoredGeometry
from spherepam.manifolds._geometry import DiagonalGeometry, Geometry

_MAX_CG_STEPS = 200
"""Conjugate gradients need far fewer for a mass matrix, however fine or graded its mesh."""
_ROUND_OFF = 100 * EPS
"""With a unit diagonal, an eigenvalue below this may be a rounded zero."""
_RESIDUAL_TOL = 1e-8
"""A random right side has far more than this along every eigenvector."""
_LARGEST_GAIN = 30.0
"""With a unit diagonal, a mass matrix's inverse lengthens a random vector by less."""
_FULL = 0.25
"""A matrix with a larger fraction of nonzeros is no mesh's, and factoring it adds little fill."""


def as_metric(value: Any, n: int, *, complex_ok: bool) -> tuple[HermitianOperator, Array, Geometry]:
    """Our own copy of a definite metric, a diagonal near it, and its geometry."""
    if isinstance(value, LinearOperator):
        raise TypeError("metric must be an array or a sparse matrix; assemble the operator first")
    M = as_operator(value, "metric", complex_ok=complex_ok)
    if M.n != n:
        raise ValueError(f"metric must have shape {(n, n)}, but has shape {M.shape}")
    is_mass = np.min(M.diagonal()) > 0 and _is_like_mass_matrix(M.explicit)
    if not is_mass and (np.min(M.diagonal()) <= 0 or not _has_cholesky_factor(M.explicit)):
        raise ValueError(
            "metric must be positive definite, but it is singular or has a negative eigenvalue. "
            "On a mesh, remove the rows and columns of fixed or unused unknowns."
        )
    # The diagonal is raised so that it gives a constant vector the mass that M does.
    weights = np.asarray(M.diagonal()) * max(1.0, M.explicit.sum().real / np.sum(M.diagonal()))
    return M, weights, (DiagonalGeometry if is_mass else FactoredGeometry)(weights, M.explicit)


def geometry_of_blocks(M: Any, weights: Array) -> Geometry:
    """That of a product, from its factors' metrics as one sparse matrix."""
    return (DiagonalGeometry if _is_like_mass_matrix(M) else FactoredGeometry)(weights, M)


def _with_unit_diagonal(M: Any) -> Any:
    scaling = scipy.sparse.diags_array(1 / np.sqrt(M.diagonal().real))
    return scaling @ M @ scaling


def _is_like_mass_matrix(M: Any) -> bool:
    """Whether M is sparse, and well conditioned once its diagonal is 1.

    CG can solve a random system on positive curvature only if M is definite, so this spares a large
    mesh the factorization.
    """
    n, nonzeros = M.shape[0], (M != 0).sum()
    if nonzeros > max(n, _FULL * n * n):
        return False
    A, b = _with_unit_diagonal(M), probes(1, n)[0].astype(M.dtype)
    rtol = _RESIDUAL_TOL / (10 * norm(b))  # a tenth, as CG's own residual drifts from the true one
    x, curvature = conjugate_gradients(A.dot, b, np.copy, rtol=rtol, maxiter=_MAX_CG_STEPS)
    is_solved = curvature is None and norm(A @ x - b) < _RESIDUAL_TOL
    return is_solved and norm(x) <= _LARGEST_GAIN * norm(b)


def _has_cholesky_factor(M: Any) -> bool:
    """Whether M, scaled to a unit diagonal, has no eigenvalue within round-off of 0 or below."""
    A = _with_unit_diagonal(M)
    if scipy.sparse.issparse(A):
        return factor_sparse(A, -_ROUND_OFF) is not None
    try:
        np.linalg.cholesky(A - _ROUND_OFF * np.eye(len(A)))
    except np.linalg.LinAlgError:
        return False
    return True
