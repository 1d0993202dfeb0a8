"""Linear conjugate gradients that watch for negative curvature.

The method is that of Hestenes and Stiefel (1952).
"""

from typing import NamedTuple

import numpy as np

from spherepam.checks import Array
from spherepam.linalg._vectors import Operator, finite, inner, norm


class Solution(NamedTuple):
    """An approximate solution, or else a direction in which the matrix is not positive."""

    vector: Array
    curvature: float | None = None
    """For such a direction p: pᵀAp, which is at most 0. With damping it is divided by pᵀMp."""


def conjugate_gradients(
    A: Operator,
    b: Array,
    precondition: Operator,
    *,
    rtol: float,
    maxiter: int,
    damping: float = 0,
    strict: bool = False,
) -> Solution:
    """Solve (A + damping·M)·d = b by conjugate gradients, or find that it is not definite.

    Parameters
    ----------
    A : callable
        It applies a symmetric matrix to a vector.
    b : ndarray
        The right side.
    precondition : callable
        It applies M⁻¹, which is positive definite.
    rtol : float
        The factor by which the residual must fall, in M⁻¹'s norm.
    maxiter : int
        The most products with A.
    damping : float
        The multiple of M that is added.
    strict : bool
        Whether the residual must fall in the plain norm too, as M⁻¹'s can hide whole directions.

    Returns
    -------
    vector : ndarray
        The approximate d, or else a direction p in which the matrix is not positive.
    curvature : float or None
        For such a direction, pᵀAp, which with damping is divided by pᵀMp. Otherwise None.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> A, b = np.array([[2.0, 1], [1, 3]]), np.array([4.0, 7])
    >>> sp.solvers.conjugate_gradients(A.dot, b, np.copy, rtol=1e-9, maxiter=9).vector.round(6)
    array([1., 2.])
    """
    size = norm(b) or 1.0
    r = b / size
    d, p = np.zeros_like(b), precondition(r)
    Mp, rz = r, inner(r, p)
    target = rtol**2 * rz
    for _ in range(maxiter):
        if not finite(rz) > 0 or (rz <= target and not (strict and norm(r) > rtol)):
            break
        Ap = A(p) + damping * Mp if damping else A(p)
        curvature = finite(inner(p, Ap))
        if curvature <= 0:
            return Solution(p, curvature / (inner(p, Mp) or rz) if damping else curvature)
        d += (rz / curvature) * p
        r = r - (rz / curvature) * Ap
        z = precondition(r)
        previous, rz = rz, inner(r, z)
        p = z + (rz / previous) * p
        Mp = r + (rz / previous) * Mp if damping else Mp
    return Solution(d * size)
