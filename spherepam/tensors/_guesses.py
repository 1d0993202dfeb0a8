"""Directions in which a form is likely to be large, read from its entries."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from spherepam.checks import Array
from spherepam.linalg import gaussian
from spherepam.tensors._monomials import Monomials, running_powers
from spherepam.tensors._power_method import MOST_POINTS

SINGULAR_VECTORS = 3
"""How many to try of each unfolding. Later ones rarely stand out from the noise."""
AXES = 4
"""How many of the lowest axes to try. The other terms of f decide which of them is best."""
_LARGEST_GRAM = 500
"""Up to this side, a Gram matrix and its eigenvectors cost less than subspace iteration."""
_SUBSPACE_ITERATIONS = 8
"""A singular value that is 1.5 times the next gains a factor 1.5¹⁶ = 650 on the others."""
_PERTURBATION = 0.03
"""Relative size of the noise on a sparse guess. Exact zeros could keep a run on a saddle."""


def leading_eigenvectors(gram: Array) -> Array:
    """Those of a Gram matrix with the largest eigenvalues, as rows."""
    return np.linalg.eigh(gram)[1].T[::-1][:SINGULAR_VECTORS]


def leading_singular_vectors(A: Any, rng: np.random.Generator) -> Array:
    """The leading left singular vectors of a dense or sparse matrix, as rows.

    For the unfoldings of a tensor they make its higher-order SVD, the usual start for a rank-one
    approximation (De Lathauwer, De Moor and Vandewalle, 2000).
    """
    is_sparse = scipy.sparse.issparse(A)
    if (size := abs(A).max() if is_sparse or A.dtype.kind == "c" else max(A.max(), -A.min())) == 0:
        return np.eye(1, A.shape[0])
    if not 1e-100 < size < 1e100:
        A = A / size
    adjoint = A.conj().T if A.dtype.kind == "c" else A.T
    if A.shape[0] <= _LARGEST_GRAM:
        gram = A @ adjoint
        return leading_eigenvectors(gram.toarray() if is_sparse else gram)
    basis = rng.standard_normal((A.shape[0], 2 * SINGULAR_VECTORS))
    for _ in range(_SUBSPACE_ITERATIONS):
        basis = np.linalg.qr(A @ (adjoint @ basis))[0]
    images = adjoint @ basis
    return leading_eigenvectors(images.conj().T @ images) @ basis.T


def sparse_unfolding(rows: Array, keys: Array, values: Array, n: int) -> Any:
    """The n-row matrix with those entries, and a column for each distinct key."""
    distinct, columns = np.unique(keys, return_inverse=True)
    return scipy.sparse.csr_array((values, (rows, columns)), (n, max(len(distinct), 1)))


def index_keys(indices: Array, n: int, rng: np.random.Generator) -> Array:
    """A random 64-bit key for each index. The sum of a row's keys identifies its monomial."""
    return rng.integers(2**64, size=n, dtype=np.uint64)[indices]


def monomial_guesses(monomials: Monomials, n: int, rng: np.random.Generator) -> Iterator[Array]:
    """The minimizers of single terms of the form, lowest first, and among them the HOSVD's vectors.

    On the unit sphere, |v·Π xᵢ^pᵢ| is largest at xᵢ² = pᵢ/m. Where terms rarely overlap,
    the minima of the form lie near those points.
    """
    keys = index_keys(monomials.indices, n, rng)
    row_keys = keys.sum(axis=1)
    distinct, monomial = np.unique(row_keys, return_inverse=True)
    representative = np.empty(len(distinct), np.intp)
    representative[monomial] = np.arange(len(monomial))
    rows = np.sort(monomials.indices.take(representative, axis=0), axis=1)
    values, order = np.bincount(monomial, monomials.values), rows.shape[1]
    # One factor for each index of a row. Together they make Π (pᵢ/m)^(pᵢ/2).
    p = np.arange(1, order + 1)
    factors = np.sqrt(p / order * (p / np.maximum(p - 1, 1)) ** (p - 1))
    heights = np.abs(values, dtype=float)
    for power in running_powers(rows):
        heights *= factors[power - 1]
    if order % 2 == 0:  # a square with a positive coefficient is never negative
        heights[(values > 0) & (rows[:, ::2] == rows[:, 1::2]).all(axis=1)] = 0
    for rank, k in enumerate(largest_first(heights)):
        powers = np.bincount(rows[k], minlength=n)
        x = np.sqrt(powers / order)
        if values[k] > 0:
            x[np.argmax(powers % 2)] *= -1
        yield perturbed(x, rng)
        if rank == SINGULAR_VECTORS:  # only now, as it costs tens of contractions
            entries = (monomials.values / monomials.multiplicities()).repeat(order)
            others = (row_keys[:, None] - keys).ravel()
            unfolding = sparse_unfolding(monomials.indices.ravel(), others, entries, n)
            yield from (perturbed(u, rng) for u in leading_singular_vectors(unfolding, rng))


def largest_first(sizes: Array) -> Array:
    """The places of the largest positive sizes: as many as the power method can use."""
    count = min(int(np.count_nonzero(sizes)), MOST_POINTS)
    places = np.argpartition(-sizes, count - 1)[:count] if count else np.zeros(0, int)
    return places[np.argsort(-sizes[places])]


def perturbed(x: Array, rng: np.random.Generator) -> Array:
    """A vector of norm about 1, with a little noise in every entry."""
    return x + gaussian(rng, len(x), x.dtype) * (_PERTURBATION / len(x) ** 0.5)
