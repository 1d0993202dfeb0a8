"""Linear maps along one axis of an array, by a fast transform or by one matrix product."""

import math
import os
from functools import lru_cache
from types import EllipsisType

import numpy as np
import scipy.fft
import scipy.sparse

from spherepam.checks import Array, available_cores, frozen
from spherepam.linalg import Operator

Index = tuple[slice | EllipsisType, ...]

LONGEST_MATRIX = 256
"""Along an axis of up to this many points, a dense product beats a fast transform."""
_POINTS_PER_FACTOR, _LARGEST_FACTOR_SUM = 7, 200
"""Per entry, a transform takes time in proportion to the sum of its length's prime factors, until
Bluestein's algorithm takes over. A product by halves is as quick on 7 times as many points."""
_FEWEST_LINES = 32
"""With fewer, reading a long matrix takes longer than multiplying by it."""
_LEAST_THREADED_SIZE = 100_000
"""With fewer entries, starting threads costs more than they save."""


def threads(array: Array) -> int:
    """For a large transform, the cores that the process may use, up to OMP_NUM_THREADS."""
    if array.size <= _LEAST_THREADED_SIZE:
        return 1
    limit, cores = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0], available_cores()
    return min(int(limit), cores) if limit.isdigit() and int(limit) else cores


def along(matrix: Array, array: Array, axis: int) -> Array:
    """Multiply every line along an axis by a matrix."""
    axis %= array.ndim
    before, after = array.shape[:axis], array.shape[axis + 1 :]
    if after:
        product = matrix @ array.reshape(math.prod(before), -1, math.prod(after))
    else:
        product = array.reshape(-1, array.shape[-1]) @ matrix.T
    return product.reshape(*before, len(matrix), *after)


def sparse_along(matrix: scipy.sparse.csr_array, array: Array, axis: int) -> Array:
    """`along` for a sparse matrix."""
    if array.shape[axis] <= LONGEST_MATRIX:
        return along(matrix.toarray(), array, axis)
    lines = np.moveaxis(array, axis, 0)
    product = matrix @ lines.reshape(len(lines), -1)
    return np.moveaxis(product.reshape(-1, *lines.shape[1:]), 0, axis)


def by_parts(operator: Operator, fields: Array) -> Array:
    """Apply a real map to fields that may be complex. It must keep the first axis apart."""
    if fields.dtype.kind != "c":
        return operator(fields)
    parts = operator(np.concatenate([fields.real, fields.imag]))
    result = np.empty((len(fields), *parts.shape[1:]), fields.dtype)
    result.real, result.imag = parts[: len(fields)], parts[len(fields) :]
    return result


def fourier_multiply(fields: Array, symbol: Array, axis: int) -> Array:
    """Multiply the modes along an axis < 0 by a symbol. If that is longer, pad with zeros."""
    workers = threads(fields)
    modes = scipy.fft.fft(fields, symbol.shape[axis], axis, workers=workers)
    modes *= symbol
    lines = scipy.fft.ifft(modes, axis=axis, overwrite_x=True, workers=workers)
    return lines[cut(axis, None, fields.shape[axis])]


def prefers_halves(array: Array, axis: int, period: int, transforms: int = 1) -> bool:
    """Whether a product on the `halves` of each line beats so many transforms of that period."""
    m = array.shape[axis]
    longest = transforms * _POINTS_PER_FACTOR * min(_factor_sum(period), _LARGEST_FACTOR_SUM)
    return m <= longest and array.size >= _FEWEST_LINES * m


@lru_cache(maxsize=64)
def _factor_sum(n: int) -> int:
    least = next((p for p in range(2, math.isqrt(n) + 1) if n % p == 0), n)
    return n if least == n else least + _factor_sum(n // least)


def halves(array: Array, axis: int) -> tuple[Array, Array]:
    """The first halves of each line plus and minus its mirror image. A middle point counts once."""
    m, mirrored = array.shape[axis], np.flip(array, axis)
    with_middle, without = cut(axis, None, m - m // 2), cut(axis, None, m // 2)
    even = array[with_middle] + mirrored[with_middle]
    even[cut(axis, m // 2, None)] /= 2
    return even, array[without] - mirrored[without]


def blocks_of(matrix: Array) -> tuple[Array, Array]:
    """What a matrix that commutes with the mirror image does to the two `halves`."""
    m = len(matrix)
    even, odd = halves(matrix / 2, 1)
    even[:, m // 2 :] *= 2
    return frozen(even[: m - m // 2].copy()), frozen(odd[: m // 2].copy())


def along_halves(blocks: tuple[Array, Array], array: Array, axis: int) -> Array:
    """`along` for a matrix that is given by `blocks_of`, in half the operations."""
    even, odd = (along(*pair, axis) for pair in zip(blocks, halves(array, axis), strict=True))
    result, half = np.empty(array.shape, even.dtype), array.shape[axis] // 2
    first, middle = cut(axis, None, half), cut(axis, half, even.shape[axis])
    np.add(even[first], odd, out=result[first])
    np.subtract(even[first], odd, out=np.flip(result, axis)[first])
    result[middle] = even[middle]
    return result


def sine_transform(array: Array, axis: int) -> Array:
    """The orthonormal sine transform of real lines, which is its own inverse."""
    m = array.shape[axis]
    if m <= LONGEST_MATRIX and array.size >= m * m / 4:
        return along(_sine_matrix(m, array.dtype.char), array, axis)
    if not prefers_halves(array, axis, m + 1):
        return scipy.fft.dst(array, 1, axis=axis, norm="ortho", workers=threads(array))
    # The sines are even and odd in turn.
    modes = np.empty(array.shape, array.dtype)
    for parity, half in enumerate(halves(array, axis)):
        block = _sine_block(m, array.dtype.char, parity)
        modes[cut(axis, parity, None, 2)] = along(block, half, axis)
    return modes


@lru_cache(maxsize=16)
def _sine_matrix(m: int, dtype: str) -> Array:
    return _sines(m, np.arange(1, m + 1), np.arange(1, m + 1), dtype)


@lru_cache(maxsize=16)
def _sine_block(m: int, dtype: str, parity: int) -> Array:
    modes = np.arange(1 + parity, m + 1, 2)
    return _sines(m, modes, np.arange(1, len(modes) + 1), dtype)


def _sines(m: int, modes: Array, points: Array, dtype: str) -> Array:
    period = np.sin(np.arange(2 * m + 2) * (np.pi / (m + 1))) * math.sqrt(2 / (m + 1))
    return frozen(period.astype(dtype)[np.outer(modes, points) % (2 * m + 2)])


def cut(axis: int, start: int | None, stop: int | None, step: int | None = None) -> Index:
    """The index of a range along one axis."""
    if axis < 0:
        return (..., slice(start, stop, step)) + (slice(None),) * (-1 - axis)
    return (slice(None),) * axis + (slice(start, stop, step),)
