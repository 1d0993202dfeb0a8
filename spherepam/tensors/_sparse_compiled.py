"""The contractions of `_sparse_kernels` as loops over the terms, compiled by numba.

A loop takes the slots as a tuple, whose length is part of its type. So each order gets code of its
own, in which the loops over the slots are unrolled. The loops run on one thread, and check no
bounds.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np

from spherepam.checks import Array, frozen
from spherepam.tensors._assignments import Powers


def can_contract(counts: Powers) -> bool:
    """Whether vectors that occur so often make a gradient or a Hessian product."""
    return len(counts) == 1 or (len(counts) == 2 and 1 in counts)


def contracted(slots: Array, values: Array, distinct: list[Array], counts: Powers) -> Array:
    """The sum over the free slot, and over the assignments of the vectors to the others."""
    loop = _add_gradient if len(counts) == 1 else _add_hessian_product
    vectors = distinct if counts[-1] == 1 else distinct[::-1]
    return _summed(loop, slots, values, vectors, len(distinct[0]))


def along_line(slots: Array, values: Array, x: Array, d: Array) -> Array:
    """The coefficients of 1, t, …, tᵐ in the form at x + t·d."""
    return _summed(_add_along_line, slots, values, [x, d], len(slots) + 1)


def _summed(loop: Any, slots: Array, values: Array, vectors: Sequence[Array], length: int) -> Array:
    """Run a loop on arrays of one layout, since each other layout would be compiled anew."""
    result = np.zeros(length, np.result_type(values, *vectors))
    unsigned = frozen(slots.view(np.uintp))  # a signed index would be tested for wrapping around
    copies = [np.array(v, result.dtype) for v in vectors]
    loop(tuple(unsigned), frozen(values.view()), *copies, result)
    return result


def _compiled(loop: Callable[..., None]) -> Any:
    try:
        return numba.njit(loop, nogil=True, cache=True)
    except RuntimeError:  # no folder for the cache can be written to
        return numba.njit(loop, nogil=True)


@_compiled
def _add_gradient(slots: tuple[Array, ...], values: Array, x: Array, result: Array) -> None:
    """Add the form's gradient at x."""
    m = len(slots)
    before = np.empty(m, result.dtype)
    for term in range(len(values)):
        product = values[term]
        for k in range(m):
            before[k] = product
            product *= x[slots[k][term]]
        after = 1.0
        for k in range(m - 1, -1, -1):
            result[slots[k][term]] += before[k] * after
            after *= x[slots[k][term]]


@_compiled
def _add_hessian_product(
    slots: tuple[Array, ...], values: Array, x: Array, p: Array, result: Array
) -> None:
    """Add the derivative of that gradient along p. Each product carries its own derivative."""
    m = len(slots)
    before, slope_before = np.empty(m, result.dtype), np.empty(m, result.dtype)
    for term in range(len(values)):
        product, slope = values[term], 0.0
        for k in range(m):
            i = slots[k][term]
            before[k], slope_before[k] = product, slope
            product, slope = product * x[i], slope * x[i] + product * p[i]
        product, slope = 1.0, 0.0
        for k in range(m - 1, -1, -1):
            i = slots[k][term]
            result[i] += before[k] * slope + slope_before[k] * product
            product, slope = product * x[i], slope * x[i] + product * p[i]


@_compiled
def _add_along_line(
    slots: tuple[Array, ...], values: Array, x: Array, d: Array, result: Array
) -> None:
    m = len(slots)
    powers = np.empty(m + 1, result.dtype)
    for term in range(len(values)):
        powers[0] = values[term]
        for k in range(m):
            i = slots[k][term]
            powers[k + 1] = powers[k] * d[i]
            for j in range(k, 0, -1):
                powers[j] = powers[j] * x[i] + powers[j - 1] * d[i]
            powers[0] *= x[i]
        for k in range(m + 1):
            result[k] += powers[k]
