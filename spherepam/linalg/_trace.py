"""Quadratic problems whose minimizers are eigenvectors, solved by an eigensolver.

Over the matrices with XᴴX = I, tr(XᴴAX·diag(w)) is least where the largest positive weight has A's
lowest eigenvector, the next weight the next one, and so on. Negative weights take the highest
eigenvectors likewise. The Rayleigh quotient is the case of one column.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from itertools import count

import numpy as np

from spherepam.checks import Array
from spherepam.linalg._factor import LARGEST_DENSE
from spherepam.linalg._lanczos import lowest_eigenvectors
from spherepam.linalg._operator import Domain, HermitianOperator
from spherepam.linalg._vectors import probes

_TIMED_SIDE = 300
"""It takes about 10 ms. A larger matrix runs nearer to full speed, so the forecast errs high."""
_LARGEST_SMALL = 2000
"""With at most so many entries in X, a descent takes milliseconds."""
_ROWS_PER_VECTOR = 20
"""With fewer rows for each wanted eigenvector, LAPACK is quicker than ARPACK."""
_ORTHOGONALITY_TOL = 1e-4
"""Eigenvectors from the two ends of the spectrum overlap by more only within one eigenspace."""
_DOMINANCE_PER_VECTOR = 10.0
"""Scaling saves the root of the diagonal's dominance, but Lanczos finds k vectors at once."""


def has_dominant_diagonal(A: HermitianOperator, k: int) -> bool:
    """Whether A's diagonal varies so much that descent, which scales by it, beats Lanczos."""
    return bool(np.ptp(A.diagonal()) > _DOMINANCE_PER_VECTOR * k * np.mean(A.off_diagonal_sums()))


def minimize_rayleigh_quotient(
    A: HermitianOperator, manifold: Domain, tol: float, on_product: Callable[[], None] | None
) -> Array | None:
    """`lowest_state` for a whole round sphere, or a manifold of one orthonormal column."""
    is_sphere = manifold.has_great_circles and manifold.fixed_normals is None
    if not (is_sphere or manifold.orthonormal_columns == 1):
        return None
    X = minimize_trace(A, np.ones(1), tol, on_product)
    return None if X is None else manifold.nearest(X.ravel().astype(manifold.dtype))


def minimize_trace(
    A: HermitianOperator,
    weights: Array,
    tol: float,
    on_product: Callable[[], None] | None,
    seconds: float = math.inf,
) -> Array | None:
    """The minimizer X for descending weights, or None where descent is quicker or ARPACK fails."""
    n, p, n_low = A.n, len(weights), int((weights >= 0).sum())
    if n * p <= _LARGEST_SMALL:
        return None
    if n <= min(_ROWS_PER_VECTOR * p, LARGEST_DENSE) and _lapack_ends_within(seconds, A):
        return np.linalg.eigh(A.dense())[1][:, np.r_[:n_low, n - p + n_low : n]]
    if 2 * p >= n or not A.suits_lanczos(p):
        return None
    centre, columns = float(np.mean(A.diagonal())), count(1)

    def centred(sign: int, V: Array) -> Array:
        """±(A − centre)·V. The ends of that spectrum are far from 0, as ARPACK's test needs."""
        if on_product is not None and (V.ndim == 2 or next(columns) % p == 0):
            on_product()
        image = A.apply(V) if V.ndim == 1 else A.apply_to_columns(V)
        image -= centre * V
        return image if sign > 0 else -image

    ends = []
    for sign, k in ((1, n_low), (-1, p - n_low)):
        if k:
            V = lowest_eigenvectors(
                partial(centred, sign), n, complex if A.is_complex else float, k, tol
            )
            if V is None:
                return None
            ends.append(V[:, ::sign])
    if len(ends) == 2 and np.abs(ends[0].conj().T @ ends[1]).max() > _ORTHOGONALITY_TOL:
        return None
    return np.hstack(ends)


def _lapack_ends_within(seconds: float, A: HermitianOperator) -> bool:
    """It cannot be stopped, so its time is foretold from that of a small matrix, by the law n³."""
    if seconds == math.inf or A.n <= _TIMED_SIDE:
        return True
    sample = probes(_TIMED_SIDE, _TIMED_SIDE) * (1j if A.is_complex else 1)
    began = time.perf_counter()
    np.linalg.eigh(sample)
    return (time.perf_counter() - began) * (A.n / _TIMED_SIDE) ** 3 < seconds
