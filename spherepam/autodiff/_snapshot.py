"""A user's functions as they were when they were given.

`Copies` holds their data. Some is out of its reach, such as a module's attributes. For that, the
functions' results at a point are kept, and a later change in those results is an error.
"""

from __future__ import annotations

import copy
import pickle
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from spherepam.autodiff._copies import Copies
from spherepam.autodiff._pickling import pickled
from spherepam.checks import Array, as_numbers

CHANGED = (
    "The function has changed since it was given: it reads data that could not be copied, such "
    "as a module's attribute, and that data is different now or in this process. Give the "
    "function again, or bind the data with functools.partial."
)

_SAME_RESULT = 1e-10
"""Relative. It allows for another machine's round-off, and is far below the default `tol`."""
_MOST_ANCHORS = 2
"""One from when the functions were given, and one from the problem's own domain."""

Arguments: TypeAlias = Sequence[tuple[Any, ...]]
"""Those of the first function, of the second, and so on for as many as are to be called."""


class Snapshot:
    """Functions that share their data. An entry may be None.

    Attributes
    ----------
    functions : tuple
        The copies, or the originals if the copies would not behave as those do.
    """

    def __init__(self, *functions: Any) -> None:
        self._originals = self.functions = functions
        self._copies: Copies | None = None
        self._anchors: list[tuple[Arguments, list[Array]]] = []
        with suppress(Exception):  # whatever cannot be copied is used as it is
            self._copies = Copies(functions)
            self.functions = _callers(self._copies)

    def anchor(self, *arguments: tuple[Any, ...]) -> None:
        """Keep the results for these arguments. If there are none, a later call shows why."""
        if len(self._anchors) == _MOST_ANCHORS:
            return
        # The user has not asked for this point, so its warnings are of no use to them.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            if self._copies and not self._anchors and not self._is_like(self._copies, arguments):
                self._copies, self.functions = None, self._originals
            self._anchors.append((arguments, _results(self.functions, arguments)))

    def has_changed(self) -> bool:
        """Whether the functions no longer give the results that `anchor` kept."""
        return not all(_same(_results(self.functions, at), kept) for at, kept in self._anchors)

    def require_unchanged(self) -> None:
        """Refuse to go on with other functions than were given."""
        if self.has_changed():
            raise ValueError(CHANGED)

    def __deepcopy__(self, memo: Any) -> Snapshot:
        self.require_unchanged()
        return self

    def __getstate__(self) -> dict[str, Any]:
        self.require_unchanged()
        try:
            functions = pickled(self._copies.functions if self._copies else self._originals)
        except (pickle.PicklingError, TypeError):  # a module's function can still go by its name
            functions = pickled(self._originals)
        return {"functions": functions, "anchors": self._anchors}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._originals = self.functions = pickle.loads(state["functions"])
        self._copies, self._anchors = None, state["anchors"]
        if self.has_changed():  # an error here would break a pool of workers, so it is put off
            self.functions = tuple(f and _refuse for f in self.functions)

    def _is_like(self, copies: Copies, arguments: Arguments) -> bool:
        """Whether the copies behave as the originals. One may rely on an object's identity."""
        digests, results = copies.digests(), None
        with suppress(Exception):  # they go first, so that what they write is known from the start
            results = _results(self.functions, arguments)
        expected = _results(self._originals, arguments)
        if copies.digests() != digests:
            copies.withdraw()
            return False
        if results is None or _same(results, expected):
            return results is not None
        # If the data has changed meanwhile, a fresh copy shows whether copying is sound.
        return _same(_results(_callers(Copies(self._originals)), arguments), expected)


def _callers(copies: Copies) -> tuple[Any, ...]:
    functions = enumerate(copies.functions)
    return tuple(None if f is None else partial(copies.call, k) for k, f in functions)


def _results(functions: Sequence[Any], arguments: Arguments) -> list[Array]:
    calls = zip(functions, arguments, strict=False)
    with np.errstate(all="ignore"):
        return [_flat(f(*map(copy.deepcopy, given))) for f, given in calls if f is not None]


def _refuse(*arguments: Any) -> None:
    raise ValueError(CHANGED)


def _flat(result: Any) -> Array:
    if isinstance(result, list | tuple):
        return np.concatenate([_flat(part) for part in result])
    return as_numbers(result, "the result").astype(complex).ravel()


def _same(results: list[Array], others: list[Array]) -> bool:
    return all(map(_is_close, results, others))


def _is_close(a: Array, b: Array) -> bool:
    if a.tobytes() == b.tobytes():
        return True
    tolerance = _SAME_RESULT * np.abs(b[np.isfinite(b)]).max(initial=0)
    return a.shape == b.shape and np.allclose(a, b, 0, tolerance, equal_nan=True)
