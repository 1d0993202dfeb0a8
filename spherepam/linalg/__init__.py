"""Operators and what they know of themselves, factorizations, and vector arithmetic."""

from spherepam.linalg._cg import Solution, conjugate_gradients
from spherepam.linalg._convert import HERMITIAN_TOL, MatrixLike, as_csr, as_operator
from spherepam.linalg._eigensolver import NotConvergedError, SearchSpace, lobpcg, on_rows
from spherepam.linalg._factor import (
    Factorization,
    banded,
    factor_sparse,
    plan,
    shifted_inverse,
    with_diagonal,
)
from spherepam.linalg._foreign import guarded
from spherepam.linalg._kronecker import Kronecker
from spherepam.linalg._lanczos import arpack_seed
from spherepam.linalg._operator import HermitianOperator, Inverse, as_inverse
from spherepam.linalg._rectangular import LinearMap
from spherepam.linalg._stored import StoredMatrix
from spherepam.linalg._sum import operator_sum, over_real_coordinates, scaled_operator
from spherepam.linalg._vectors import (
    EPS,
    Entries,
    NotFiniteError,
    Operator,
    axis,
    finite,
    for_complex_too,
    gaussian,
    images_of,
    inner,
    lazy,
    least,
    like,
    norm,
    overlap,
    probes,
    recycle_large_arrays,
)
from spherepam.linalg._work import Work

__all__ = ["Inverse", "Kronecker", "inner", "norm"]
