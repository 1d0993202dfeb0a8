"""Vector arithmetic that treats a complex vector as a real one of twice the length."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from spherepam.checks import Array

Entries: TypeAlias = Array | float
"""One number for each variable, or one for all."""
Operator: TypeAlias = Callable[[Array], Array]

EPS = float(np.finfo(float).eps)

_MMAP_THRESHOLD, _MMAP_THRESHOLD_MAX = 2**17, 2**25 - 2**16
"""In bytes: glibc maps arrays afresh above the first size, and raises that up to the second."""
_TEMPORARY_VECTORS = 32
"""About as many vectors as one iteration allocates and frees."""

T = TypeVar("T")


class NotFiniteError(ArithmeticError):
    """NaN or infinity arose inside a solver. The driver turns it into a status."""


def finite(number: float) -> float:
    """Pass a number on, or end the run if it is NaN or infinite."""
    if not math.isfinite(number):
        raise NotFiniteError
    return number


def inner(a: Array, b: Array) -> float:
    """The real inner product Re(aᴴb) of two vectors.

    Parameters
    ----------
    a, b : ndarray
        Of one length, real or complex.

    Returns
    -------
    float
        The dot product of their real coordinates.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> sp.linalg.inner(np.array([1j, 2]), np.array([3j, 1j]))
    3.0
    """
    return float(np.vdot(a, b).real if a.dtype.kind == "c" else a.dot(b).real)


def norm(a: Array) -> float:
    """The Euclidean norm of a vector, also where its square would overflow or underflow.

    Parameters
    ----------
    a : ndarray
        Real or complex.

    Returns
    -------
    float
        ‖a‖.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> sp.linalg.norm(np.array([3.0, 4.0]))
    5.0
    """
    square = inner(a, a)
    if 1e-280 < square < 1e280:
        return math.sqrt(square)
    largest = float(np.abs(a).max(initial=0.0))
    if not 1e-307 < largest < math.inf:
        return largest
    return largest * math.sqrt(inner(a / largest, a / largest))


def least(values: Entries) -> float:
    """The minimum. For a single number it is many times quicker than `numpy.min`."""
    return float(values.min() if isinstance(values, np.ndarray) else values)


def overlap(a: Array, b: Array) -> Array:
    """Re(ā·b), entry by entry."""
    return (a.conj() * b).real if a.dtype.kind == "c" else a * b.real


def like(points: Array, image: Array) -> Array:
    """A result for such points: on real ones only its real part counts."""
    return image if points.dtype.kind == "c" else np.ascontiguousarray(image.real)


def images_of(function: Callable[[Array], T], vectors: Sequence[Array]) -> list[T]:
    """The function of each vector. One that is repeated has one image, computed once."""
    distinct = {id(vector): vector for vector in vectors}
    images = {key: function(vector) for key, vector in distinct.items()}
    return [images[id(vector)] for vector in vectors]


def by_columns(function: Operator, X: Array) -> Array:
    """A function of a vector, applied to one, or to each column of a matrix."""
    if X.ndim == 1:
        return function(X)
    images = [function(column) for column in np.ascontiguousarray(X.T)]
    return np.stack(images, axis=1) if images else X.copy()


def scale_rows(scaling: Entries, X: Array) -> Array:
    """diag(scaling)·X, for a vector or a matrix."""
    return scaling * X if X.ndim == 1 else np.reshape(scaling, (-1, 1)) * X


def axis(n: int, k: int) -> Array:
    """The k-th of n coordinate vectors."""
    return np.eye(1, n, k)[0]


def gaussian(rng: np.random.Generator, n: int, dtype: Any = float) -> Array:
    """A real or complex vector of independent normal entries."""
    return rng.standard_normal(n * np.dtype(dtype).itemsize // 8).view(dtype)


def probes(count: int, n: int) -> Array:
    """Fixed rows of random signs and of sizes near 1, for measuring what cannot be read."""
    draws = np.random.default_rng(0).uniform(-0.5, 0.5, (count, n))
    return draws + np.copysign(0.75, draws)


def for_complex_too(operator: Operator, dtype: Any) -> Operator:
    """Extend a linear map of the given dtype to complex vectors."""
    return operator if np.dtype(dtype).kind == "c" else partial(_by_parts, operator)


def _by_parts(operator: Operator, v: Array) -> Array:
    if v.dtype.kind != "c":
        return operator(v)
    return operator(v.real.copy()) + 1j * operator(v.imag.copy())


def recycle_large_arrays(size: int) -> None:
    """Spare a solve with `size` real unknowns the page faults of its temporary arrays.

    glibc hands freed arrays back to the system until it has seen a larger one freed. This one is
    never touched. The effect lasts for the whole process, so a small problem goes without it, and a
    large one asks for no more than it needs.
    """
    vector_bytes = 8 * size
    if vector_bytes >= _MMAP_THRESHOLD:
        np.empty(min(_TEMPORARY_VECTORS * vector_bytes, _MMAP_THRESHOLD_MAX), np.uint8)


class lazy(Generic[T]):
    """`functools.cached_property` without the lock that makes threads queue on Python 3.11."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute
        self.name = compute.__name__
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self.name] = self.compute(instance)
        return value
