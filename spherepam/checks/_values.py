"""Turn what users pass into clean values, or refuse it with the cause."""

import difflib
import math
import sys
from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from spherepam.checks._labels import with_aligned_rows
from spherepam.checks._libraries import as_kets, is_expanded_on_reading, unwrapped
from spherepam.checks._resources import require_memory
from spherepam.checks._sparse import sparse_entries

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = (
    int
    | np.integer[Any]
    | Sequence[int]
    | np.random.Generator
    | np.random.SeedSequence
    | np.random.BitGenerator
    | None
)
"""Anything that `numpy.random.default_rng` takes."""


def frozen(array: Array) -> Array:
    """Make an array of our own read-only. The view that is returned cannot be resized either."""
    array.flags.writeable = False
    return array.view()


def describe(value: Any) -> str:
    """A short account of a value, for an error message."""
    if isinstance(value, type):
        return f"the class {value.__name__}"
    text = repr(value)
    if len(text) <= 50 and "\n" not in text:
        return text
    kind = type(value).__name__
    return f"{'an' if kind[0] in 'AEIOaeio' else 'a'} {kind}"


def as_array(value: Any, name: str, *, complex_ok: bool = False, copy: bool = True) -> Array:
    """A finite array of doubles. With `copy` it is our own, in C order and read-only."""
    array = as_numbers(value, name)
    require_finite(array, name)
    if array.dtype.kind == "c" and not complex_ok:
        if array.imag.any():
            raise ValueError(f"{name} must be real here, but it is complex, with an imaginary part")
        array = array.real
    dtype = complex if array.dtype.kind == "c" else float
    return frozen(np.array(array, dtype, order="C")) if copy else np.asarray(array, dtype)


def as_numbers(value: Any, name: str) -> Array:
    """An array of any numeric type, which may be the argument itself."""
    if isinstance(value, list | tuple):
        value = _with_plain_rows(value, name)
    elif not isinstance(value, np.ndarray | float | int):
        value = _dense(value, name)
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):  # type: ignore[no-untyped-call,unused-ignore]
        raise ValueError(f"{name} has masked entries; fill them with numbers")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be rectangular, but its rows differ in length") from None
    if array.dtype.kind in "biufc":
        return array
    if array.dtype.kind == "O" and not any(v is None or isinstance(v, str) for v in array.flat):
        # Through complex, as a cast to float would drop the imaginary part of a NumPy scalar.
        try:
            entries = array.astype(complex)
        except OverflowError:
            raise ValueError(f"{name} holds a number too large for double precision") from None
        except (TypeError, ValueError):
            pass
        else:
            return entries if entries.imag.any() else entries.real
    hint = ". Pass its .x" if isinstance(value, dict) and "x" in value else ""  # a result
    raise TypeError(f"{name} must hold numbers, but got {describe(value)}{hint}")


def _with_plain_rows(rows: Sequence[Any], name: str) -> Sequence[Any]:
    """NumPy would drop the masks and labels of arrays in a list, and cannot read some at all."""
    kinds = set(map(type, rows))
    if all(kind is np.ndarray or issubclass(kind, float | int | np.generic) for kind in kinds):
        return rows

    def plain(row: Any) -> Any:
        if isinstance(row, list | tuple):
            return _with_plain_rows(row, name)
        return as_numbers(row, name) if hasattr(row, "shape") else row

    return [plain(row) for row in with_aligned_rows(rows, f"A row of {name}")]


def _dense(value: Any, name: str) -> Any:
    """A sparse array, or another library's, in a form that NumPy reads."""
    entries = sparse_entries(value)
    if entries is not None or is_expanded_on_reading(value):
        require_memory(8 * math.prod(map(int, value.shape)), f"{name} as a dense array")
    if entries is None:
        return unwrapped(value)
    array = np.zeros(entries.shape, entries.data.dtype)
    array[tuple(entries.coords)] = entries.data
    return array


def require_finite(array: Array, name: str) -> None:
    """Refuse NaN and infinity."""
    if not np.isfinite(array).all():
        found = (
            "NaN"
            if np.isnan(array).any()
            else "infinity (inf). A large number, such as 1e9, may serve instead."
        )
        raise ValueError(f"{name} must be finite, but it contains {found}")


def as_vector(value: Any, name: str, n: int | None = None, *, complex_ok: bool = False) -> Array:
    """A 1-D array, from a row or a column too."""
    array = as_array(as_kets(value), name, complex_ok=complex_ok)
    if array.size == 0 or array.size != max(array.shape, default=1) or n not in (None, array.size):
        wanted = "a vector" if n is None else f"a vector of length {n}"
        raise ValueError(f"{name} must be {wanted}, but has shape {array.shape}")
    return array.reshape(-1)


def as_number(
    value: Any, name: str, *, least: float = -math.inf, above: float = -math.inf
) -> float:
    """A finite real number, from a 1×1 array too."""
    if not (type(value) in (int, float) and abs(value) <= sys.float_info.max):
        array = as_array(value, name)
        if array.size != 1:
            raise ValueError(f"{name} must be one number, but has shape {array.shape}")
        value = array.item()
    if value < least:
        raise ValueError(f"{name} must be at least {least:g}, but got {value:g}")
    if value <= above:
        raise ValueError(f"{name} must be greater than {above:g}, but got {value:g}")
    return float(value)


def as_count(value: Any, name: str, *, least: int = 1) -> int:
    """A whole number, which may come as a float or a NumPy scalar."""
    if isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be a whole number, but got {value}")
    number = as_number(value, name, least=least)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, but got {number:g}")
    return int(number)


def as_flag(value: Any, name: str) -> bool:
    """True or False. A string such as "False" would be true, so it is refused."""
    if not isinstance(value, int | np.integer | np.bool_):
        raise TypeError(f"{name} must be True or False, but got {describe(value)}")
    return bool(value)


def as_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """One of some lower-case names, given in any letter case."""
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    listed = ", ".join(map(repr, choices))
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {listed}, but got {describe(value)}")
    close = difflib.get_close_matches(value.lower(), list(choices), n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"Unknown {name} {value!r}: choose one of {listed}.{hint}")


def as_rng(rng: Any) -> np.random.Generator:
    """A generator, from anything that `numpy.random.default_rng` takes."""
    if isinstance(rng, np.random.Generator):
        return rng
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        wanted = "None, a nonnegative integer or a numpy.random.Generator"
        raise type(error)(f"rng must be {wanted}, but got {describe(rng)}") from None


def as_weights(weights: Any, count: int) -> Array:
    """A weight for each of `count` terms, from as many, from one for all, or from None for 1."""
    given = as_array(1.0 if weights is None else weights, "weights")
    return np.broadcast_to(as_vector(given, "weights", 1 if given.size == 1 else count), count)
