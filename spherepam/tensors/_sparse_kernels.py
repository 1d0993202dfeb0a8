"""Contractions of Σ v·xᵢ·xⱼ⋯, real or complex, where `slots` has a row for each factor.

A contraction with equal vectors costs m gathers, 3m − 4 products and m scattered sums: the product
of all factors but one is that of the factors before it times that of the factors after it.
`slots` should be writeable, since NumPy copies read-only indices at every use.

Where numba is installed, `_sparse_compiled` takes a large tensor's gradient, Hessian products and
line search.
"""

import operator
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse

from spherepam.checks import Array
from spherepam.linalg import images_of
from spherepam.tensors._assignments import (
    OPERATIONS_PER_CALL,
    Coefficients,
    Powers,
    coefficient_of_product,
    constant,
    grouped,
    times_linear,
    weight_of_assignment,
)

_BLOCK = 32768
"""So many terms at a time keep all temporary arrays in the cache. Gathering again is then quicker
than reading gathered entries back from memory, so none are kept."""
_BLOCK_OF_ROWS = _BLOCK // 2
"""The same for terms times rows, when many rows are contracted together."""
_OPERATIONS_PER_INDEX = 13
"""A gather and a scattered sum, each as slow as five multiply-adds, and three products."""
_LEAST_COMPILED = 400_000
"""From so many indices on, compiled loops save about a millisecond a contraction. A search then
repays the half second that it takes to load numba and its cache."""


def operations(slots: Array) -> int:
    """What one contraction costs. Each slot takes five calls."""
    return _OPERATIONS_PER_INDEX * slots.size + OPERATIONS_PER_CALL * 5 * len(slots)


def contracted(slots: Array, values: Array, vectors: Sequence[Array], n: int) -> Array:
    """The symmetrized tensor, contracted with m − 1 vectors of length n."""
    distinct, counts = grouped(vectors)
    if (loops := _compiled_loops(slots)) and loops.can_contract(counts):
        return loops.contracted(slots, values, distinct, counts) * weight_of_assignment(counts)
    result = np.zeros(n, np.result_type(values, *distinct))
    for indices, coefficients in _blocks(slots, values):
        factors = [[_gathered(v, index) for v in distinct] for index in indices]
        for index, product in zip(
            indices, _all_but_one(coefficients, factors, counts), strict=True
        ):
            np.add.at(result, index, product.astype(result.dtype, copy=False))
    result *= weight_of_assignment(counts)
    return result


def scatter_matrices(slots: Array, n: int) -> list[Any]:
    """For each slot, the matrix that adds each term to its variable. A large tensor has none."""
    count = slots.shape[1]
    if count > _BLOCK_OF_ROWS:
        return []
    ones, terms = np.ones(count), np.arange(count)
    return [scipy.sparse.csr_array((ones, (index, terms)), (n, count)) for index in slots]


def contracted_rows(
    slots: Array, values: Array, scatter: list[Any], arrays: Sequence[Array]
) -> Array:
    """`contracted` for each row of m − 1 arrays."""
    if not scatter:
        rows, n = zip(*images_of(list, arrays), strict=True), arrays[0].shape[1]
        return np.array([contracted(slots, values, vectors, n) for vectors in rows])
    distinct, counts = grouped(arrays)
    width, blocks = 1 + _BLOCK_OF_ROWS // max(len(values), 1), []
    for first in range(0, len(arrays[0]), width):
        columns = [rows[first : first + width].T.copy() for rows in distinct]
        factors = [[X[index] for X in columns] for index in slots]
        products = _all_but_one(values[:, None], factors, counts)
        blocks.append(np.transpose(sum(map(operator.matmul, scatter, products))))
    return np.vstack(blocks) * weight_of_assignment(counts)


def mixed_values(slots: Array, values: Array, x: Array, d: Array) -> Array:
    """The coefficients of aᵐ⁻ᵏ·bᵏ in the form at a·x + b·d, for k = 2, …, m."""
    if loops := _compiled_loops(slots):
        return loops.along_line(slots, values, x, d)[2:]
    m = len(slots)
    products = np.zeros((m // 2 + 1, (m + 1) // 2 + 1), np.result_type(values, x))
    for indices, coefficients in _blocks(slots, values):
        left = _expanded(coefficients, indices[: m // 2], x, d)
        products += left @ _expanded(np.ones(1), indices[m // 2 :], x, d).T
    return np.array([products[::-1].trace(k - m // 2) for k in range(2, m + 1)])


def _compiled_loops(slots: Array) -> Any:
    """The module of compiled loops, if they pay for this tensor and numba is there, or None."""
    return _imported_loops() if slots.size >= _LEAST_COMPILED else None


@cache
def _imported_loops() -> Any:
    try:
        import spherepam.tensors._sparse_compiled as loops
    except ImportError:  # numba is missing, or does not support this NumPy
        return None
    return loops


def _gathered(v: Array, index: Array) -> Array:
    return v.take(index, mode="clip")  # the indices are in range, and this mode is the quickest


def _expanded(values: Array, indices: Array, x: Array, d: Array) -> Array:
    """The coefficients of v·Π (xᵢ + t·dᵢ), with a row for each power of t."""
    rows = np.zeros((len(indices) + 1, indices.shape[1]), np.result_type(values, x))
    rows[0] = values
    for k, index in enumerate(indices, start=1):
        raised = rows[:k] * _gathered(d, index)
        rows[:k] *= _gathered(x, index)
        rows[1 : k + 1] += raised
    return rows


def _blocks(slots: Array, values: Array) -> Iterator[tuple[Array, Array]]:
    for first in range(0, len(values), _BLOCK):
        yield slots[:, first : first + _BLOCK], values[first : first + _BLOCK]


def _all_but_one(values: Array, factors: list[list[Array]], counts: Powers) -> Iterator[Array]:
    """For each slot, the values times the factors in the other slots, summed over assignments."""
    after: list[Coefficients] = [constant(None, counts)]
    for factor in factors[:0:-1]:
        after.append(times_linear(after[-1], factor, counts))
    before = constant(values, counts)
    for factor in factors:
        yield coefficient_of_product(before, after.pop(), counts)
        if after:
            before = times_linear(before, factor, counts)
