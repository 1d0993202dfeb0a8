"""From a coefficient as users give it to a tensor, or to an operator if its order is 2."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from spherepam.checks import (
    Array,
    as_array,
    as_count,
    describe,
    is_ours,
    require_finite,
    sparse_entries,
    with_aligned_axes,
)
from spherepam.linalg import HermitianOperator, MatrixLike, as_operator, inner, norm, probes
from spherepam.tensors._base import ChangedForm, SymmetricTensor, as_written, terms_of
from spherepam.tensors._dense import DenseTensor, as_form, require_equal_sides
from spherepam.tensors._sparse import SparseTensor

_LARGEST_FORMED = 500
"""Up to this side a tensor of order 2 is stored as a matrix, and so gets a factorization."""
_HIGHEST_ORDER = 1000
"""From order 1030 on, the binomial coefficients of a line search exceed double precision."""


def as_quadratic(
    value: MatrixLike | SymmetricTensor, name: str, *, complex_ok: bool = True
) -> HermitianOperator:
    """The operator that a matrix, or a tensor of order 2, stands for."""
    if not isinstance(value, SymmetricTensor):
        return as_operator(value, name, complex_ok=complex_ok)
    if value.order != 2:
        raise ValueError(f"{name} must have order 2, but got {value!r}")
    shape = (value.n, value.n)
    if (monomials := value.as_monomials()) is not None:
        indices, values = monomials
        return as_operator(scipy.sparse.coo_array((values, tuple(indices.T)), shape), name)
    if value.n <= _LARGEST_FORMED:
        return as_operator(value.to_dense(), name)
    product = partial(_products, value)
    return as_operator(LinearOperator(shape, product, product, dtype=float), name)


def _products(tensor: SymmetricTensor, x: Array) -> Array:
    """SciPy may pass a vector, a column, or a batch of vectors along the last axis."""
    return np.reshape([tensor.contract(row) for row in np.reshape(x, (-1, tensor.n))], np.shape(x))


def as_tensor(value: Any, name: str, order: int | None = None) -> SymmetricTensor:
    """The tensor that an argument stands for."""
    tensor = value if isinstance(value, SymmetricTensor) else _from_array(value, name)
    for _, term in terms_of(tensor):
        given = term.tensor if isinstance(term, ChangedForm) else term
        if not is_ours(given):
            _try_out(given, f"{name} ({type(given).__name__})")
    if order not in (None, tensor.order):
        raise ValueError(
            f"{name} must have order {order}, but has shape {(tensor.n,) * tensor.order}"
        )
    if tensor.order > _HIGHEST_ORDER:
        raise ValueError(f"{name} has order {tensor.order}, but the limit is {_HIGHEST_ORDER}")
    return as_written(tensor)


def _from_array(array: Any, name: str) -> SymmetricTensor:
    if (entries := sparse_entries(with_aligned_axes(array, name))) is None:
        return DenseTensor(as_form(array, name))
    require_equal_sides(entries.shape, name)
    return SparseTensor(entries.coords.T, as_array(entries.data, name), entries.shape[0])


def _try_out(tensor: SymmetricTensor, name: str) -> None:
    """Catch the mistakes in a user's subclass that would otherwise end in a wrong answer."""
    if not (hasattr(tensor, "order") and hasattr(tensor, "n")):
        raise TypeError(f"{name} must set both order and n")
    order, n = as_count(tensor.order, f"order of {name}"), as_count(tensor.n, f"n of {name}")
    vectors = list(probes(order, n))
    image = tensor.apply(*vectors[1:])
    if not isinstance(image, np.ndarray) or image.shape != (n,) or image.dtype.kind == "c":
        raise ValueError(
            f"apply of {name} must return a real array of shape ({n},), but gave {describe(image)}"
        )
    require_finite(image, f"the result of apply of {name}")
    value, size = inner(image, vectors[0]), norm(image)
    # A swap and a rotation generate every permutation.
    for permuted in (vectors[1::-1] + vectors[2:], vectors[1:] + vectors[:1]):
        image = tensor.apply(*permuted[1:])
        if abs(inner(image, permuted[0]) - value) > 1e-7 * (size + norm(image)):
            raise ValueError(
                f"{name} is not symmetric: apply(y, z, …)·x changes when the vectors change "
                "places. Average it over their permutations."
            )
