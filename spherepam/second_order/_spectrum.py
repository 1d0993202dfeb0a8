"""The lowest eigenvalues of the Riemannian Hessian."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np
import scipy.linalg

from spherepam.checks import Array, as_count, require_memory
from spherepam.linalg import (
    NotConvergedError,
    NotFiniteError,
    SearchSpace,
    lobpcg,
    on_rows,
)
from spherepam.manifolds import real_length
from spherepam.problem import (
    AnyPoint,
    Point,
    Problem,
    as_point,
    require_problem,
    require_unconstrained,
    solving,
)
from spherepam.second_order._dense import LARGEST_DENSE, tangent_basis

DENSE_SIZE = 300
"""Up to this many real variables, forming the Hessian takes no more products than LOBPCG does."""
_GUARD_VECTORS = 3
"""Iterated beyond the wanted ones, so that a cluster of eigenvalues at the k-th does no harm."""
_TOLERANCE, _MAX_ITERATIONS = 1e-8, 3000
"""The relative residual is that of the solvers' default. A preconditioned solve takes under 200."""


def hessian_spectrum(problem: Problem, x: AnyPoint, k: int = 6) -> tuple[Array, Array]:
    """The k lowest eigenvalues of the Riemannian Hessian at x, and their eigenvectors.

    A small problem goes to a dense eigensolver. A large one goes to LOBPCG with the problem's
    preconditioner, which needs only Hessian products.

    Parameters
    ----------
    problem : Problem
        Any problem without constraints, on any manifold.
    x : array_like
        A point, which need not be stationary. It is moved onto the manifold.
    k : int
        At most ``problem.manifold.dim``.

    Returns
    -------
    values : ndarray
        Ascending. With a metric M they are those of the pencil, Hess f·v = λ·M·v.
    vectors : ndarray
        A tangent vector in each row. They are orthonormal in Re(aᴴb), or in Re(aᴴMb).

    Raises
    ------
    RuntimeError
        If the eigensolver has not converged.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> problem = sp.Problem(quadratic=np.diag([1, 2, 4]))
    >>> sp.hessian_spectrum(problem, [0, 1, 0], k=2)[0]
    array([-2.,  4.])
    """
    require_problem(problem)
    require_unconstrained(problem, "hessian_spectrum")
    k, manifold = as_count(k, "k"), problem.manifold
    if k > manifold.dim:
        raise ValueError(
            f"k must be at most {manifold.dim}, the dimension of the tangent space of "
            f"{manifold!r}, but got {k}"
        )
    x = as_point(problem, x, "x")
    try:
        with solving(problem), np.errstate(all="ignore"):
            values, vectors = _lowest_pairs(problem.at(x), k)
    except NotFiniteError:
        raise ValueError(
            "The Hessian at x is not finite (NaN or infinity). Check your operators, and that the "
            "coefficients do not overflow."
        ) from None
    return values[:k], np.array(vectors[:k], order="C").view(manifold.dtype)


def _lowest_pairs(point: Point, k: int) -> tuple[Array, Array]:
    size, count = real_length(point.manifold), k + _GUARD_VECTORS
    if size <= DENSE_SIZE or 6 * count > point.manifold.dim:  # LOBPCG would span half of it
        return _all_pairs(point)
    # Where a dense solve can follow, the iteration gets about as many products as that takes.
    limit = 2 * size // count if size <= LARGEST_DENSE else _MAX_ITERATIONS
    error = math.inf
    pairs = ritz_pairs(point, count, _TOLERANCE, Point.riemannian_hessp)
    for values, vectors, errors in islice(pairs, limit):
        if (error := errors[:k].max()) <= _TOLERANCE:
            return values, vectors
    if size <= LARGEST_DENSE:
        return _all_pairs(point)
    raise NotConvergedError(
        f"The eigensolver has not converged: its relative residual is {error:.1e}, and "
        f"{_TOLERANCE:g} is needed. Give the problem a better preconditioner, with "
        "with_preconditioner, or try another k."
    )


def ritz_pairs(
    point: Point, count: int, tol: float, hessp: Callable[[Point, Array], Array]
) -> Iterator[tuple[Array, Array, Array]]:
    """The iterates of LOBPCG for a Hessian: values, vectors and relative residuals."""
    dtype, size, geometry = point.manifold.dtype, real_length(point.manifold), point.scale.geometry
    require_memory(8 * size * 12 * count, f"A block of {count} eigenvectors")
    project, precondition = on_rows(point.tangent, dtype), on_rows(point.preconditioner, dtype)
    mass = on_rows(lambda v: point.tangent(geometry.times_metric(v)), dtype)
    is_round = point.manifold.has_constant_norm
    hessian = on_rows(partial(hessp, point), dtype)
    space = SearchSpace(hessian, project, (count, size), None if is_round else mass)
    draws = np.random.default_rng(0).standard_normal((count, size))
    space.extend(precondition(project(on_rows(geometry.covector, dtype)(draws))))
    return lobpcg(space, precondition, count, typical_eigenvalue(point), tol)


def typical_eigenvalue(point: Point) -> float:
    """The λ for which λ·M·x is as long as the gradient."""
    return (
        point.reference / point.scale.dual_norm(point.scale.geometry.times_metric(point.x)) or 1.0
    )


def _all_pairs(point: Point) -> tuple[Array, Array]:
    dtype, basis = point.manifold.dtype, tangent_basis(point)
    if not len(basis):
        return np.empty(0), basis
    hessian = on_rows(point.riemannian_hessp, dtype)(basis) @ basis.T
    if not np.isfinite(hessian).all():
        raise NotFiniteError
    mass = on_rows(point.scale.geometry.times_metric, dtype)(basis) @ basis.T
    values, vectors = scipy.linalg.eigh(hessian / 2 + hessian.T / 2, mass)
    return values, vectors.T @ basis
