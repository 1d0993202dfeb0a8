"""From a matrix as users give it to a `HermitianOperator`."""

from __future__ import annotations

from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from spherepam.checks import (
    as_array,
    as_scipy_sparse,
    frozen,
    with_aligned_axes,
    without_boolean_duplicates,
)
from spherepam.linalg._foreign import ForeignOperator
from spherepam.linalg._operator import HermitianOperator
from spherepam.linalg._stored import StoredMatrix


class SparseMatrix(Protocol):
    """SciPy's older kind of sparse matrix, whose class it is going to remove."""

    def tocsr(self) -> Any: ...


MatrixLike: TypeAlias = ArrayLike | scipy.sparse.sparray | SparseMatrix | LinearOperator
"""A dense or sparse matrix, or an operator."""

HERMITIAN_TOL = 1e-6
"""Enough for a matrix that was computed in single precision."""


def as_operator(
    value: MatrixLike, name: str, *, complex_ok: bool = True, symmetrize: bool = True
) -> HermitianOperator:
    """The Hermitian operator that an argument stands for.

    Labelled columns are put in the order of the rows. A real matrix that is not symmetric stands
    for its symmetric part if `symmetrize` is set, and is refused otherwise.
    """
    given: Any = value
    if not isinstance(given, np.ndarray | LinearOperator):
        given = as_scipy_sparse(with_aligned_axes(value, name))
    if isinstance(given, LinearOperator):
        _require_square(given.shape, name)
        if not complex_ok and np.dtype(given.dtype).kind == "c":
            raise ValueError(f"{name} must be real here, but it is a complex operator")
        return given if isinstance(given, HermitianOperator) else ForeignOperator(given, name)
    if not scipy.sparse.issparse(given):
        entries = as_array(given, name, complex_ok=complex_ok, copy=False)
        _require_square(entries.shape, name)
        return StoredMatrix(
            frozen(np.ascontiguousarray(_hermitian_part(entries, name, symmetrize)))
        )
    _require_square(given.shape, name)
    csr = _hermitian_part(as_csr(given, name, complex_ok=complex_ok), name, symmetrize)
    frozen(csr.data)
    return StoredMatrix(csr)


def as_csr(matrix: Any, name: str, *, complex_ok: bool = True) -> Any:
    """Our own copy of a sparse matrix, in doubles, with sorted indices and no duplicates."""
    matrix = without_boolean_duplicates(matrix)
    # Doubles first: small integer types would overflow as duplicates are summed.
    stored = matrix if matrix.format == "csr" else matrix.tocoo()
    data = as_array(stored.data, name, complex_ok=complex_ok, copy=False)
    where = (stored.indices, stored.indptr) if matrix.format == "csr" else (stored.coords,)
    csr = scipy.sparse.csr_array((data, *where), matrix.shape, copy=True)
    csr.sum_duplicates()
    return csr


def _require_square(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
        raise ValueError(f"{name} must be a square matrix, n×n, but has shape {shape}")


def _hermitian_part(entries: Any, name: str, symmetrize: bool) -> Any:
    hermitian = (entries + entries.conj().T) * 0.5
    if entries.dtype.kind == "c" or not symmetrize:
        # Row by row, so that one huge entry excuses nothing elsewhere.
        ones = np.ones(entries.shape[0])
        if (abs(entries - hermitian) @ ones > HERMITIAN_TOL * (abs(hermitian) @ ones)).any():
            cause = (
                "complex but not Hermitian, so its form would not be real"
                if symmetrize
                else "not Hermitian (symmetric)"
            )
            raise ValueError(
                f"{name} is {cause}. Pass (A + A.conj().T) / 2 if that is what you mean."
            )
    return hermitian
