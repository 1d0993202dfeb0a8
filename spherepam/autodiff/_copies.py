"""A user's functions, rebuilt around the data that they read. What they write goes back.

Python looks up a function's free variables when it is called, so a loop variable or an array that
changes later would change the problem. The functions are therefore rebuilt around copies:

- Variables, attributes and the entries of dicts and lists are compared after each call. One that
  the function has written is passed on to the user's own, and follows that from then on.
- Arrays are too large to compare. Their copies are read-only, and one serves all problems. A
  function that tries to write to one is called again, and gets the user's arrays from then on.
"""

from __future__ import annotations

import copy
import dis
import hashlib
import pickle
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from operator import is_
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import scipy.sparse

_LONGEST_COPIED = 1000
"""Of a list or dict. To compare this many entries takes about as long as one traced NumPy call."""
_NAMESPACES = ("types.SimpleNamespace", "argparse.Namespace")
_REFUSED_WRITE = re.compile("read-?only|write?able")
_ABSENT = object()
_ARRAYS: WeakValueDictionary[bytes, Any] = WeakValueDictionary()
"""The copies that some problem holds, by the digest of their contents."""


class _Keys(set[Any]):
    """A set that can be referred to weakly."""


_WRITTEN: WeakValueDictionary[int, _Keys] = WeakValueDictionary()
"""By the identity of a cell, dict or list: the keys that any problem's function has written."""


class Copies:
    """The copies of some functions, which `call` runs. An entry may be None."""

    def __init__(self, functions: tuple[Any, ...]) -> None:
        self._originals, self._copies_arrays = functions, True
        self._recorded: dict[Any, tuple[Any, Any]] = {}
        self._written: dict[int, _Keys] = {}
        self._build()

    def call(self, index: int, *arguments: Any) -> Any:
        """Call one of the functions, and pass on what it writes."""
        outputs = [twin for twin in self._twins if twin.written]
        if any(len(twin.written) > twin.known for twin in outputs):
            self._build()
            outputs = [twin for twin in self._twins if twin.written]
        for twin in outputs:
            twin.pull()
        functions, twins = self.functions, self._twins
        try:
            return functions[index](*arguments)
        except Exception as error:
            if not (self._copies_arrays and _REFUSED_WRITE.search(str(error))):
                raise
            twins = []  # the second call writes it all again
        finally:
            for twin in twins:
                if twin.differs():
                    twin.push()
        self._copies_arrays = False
        self._build()
        return self.call(index, *arguments)

    def digests(self) -> list[bytes | None]:
        """Those of the copies that cannot be made read-only, such as data frames."""
        return [_digest(array) for array in self._writable_arrays]

    def withdraw(self) -> None:
        """Keep those copies from other problems, as a function has written to them."""
        for digest, array in list(_ARRAYS.items()):
            if any(array is own for own in self._writable_arrays):
                del _ARRAYS[digest]

    def _build(self) -> None:
        self._made: dict[int, Any] = {}
        self._new_twins: list[_Twin] = []
        self._writable_arrays: list[Any] = []
        self.functions, self._twins = self._copy(self._originals), self._new_twins
        for twin in self._twins:
            twin.known = len(twin.written)

    def _then(self, value: Any, read: Any) -> Any:
        """What `read` gave for the value when it was first met."""
        if (key := (id(value), read)) not in self._recorded:
            self._recorded[key] = value, read(value)  # the value is kept, so that its id is too
        return self._recorded[key][1]

    def _copy(self, value: Any) -> Any:
        kind = type(value)
        if id(value) in self._made:
            return self._made[id(value)]
        if _is_array(value):
            return self._copy_array(value) if self._copies_arrays else value
        if kind is tuple or (isinstance(value, tuple) and hasattr(value, "_fields")):
            return tuple.__new__(kind, map(self._copy, value))
        if kind is partial:
            keywords = {name: self._copy(given) for name, given in value.keywords.items()}
            return partial(*self._copy((value.func, *value.args)), **keywords)
        if kind is MethodType:
            return MethodType(self._copy(value.__func__), self._copy(value.__self__))
        if kind is FunctionType and _is_users(value.__globals__.get("__name__")):
            return self._copy_function(value)
        if self._is_log(value):
            return value
        if kind is CellType or (kind in (list, dict) and self._then(value, len) <= _LONGEST_COPIED):
            self._made[id(value)] = duplicate = kind()
            self._fill(value, duplicate)
        elif _is_plain_object(value) and (duplicate := copy.copy(value)) is not value:
            self._made[id(value)] = duplicate
            if vars(duplicate) is not vars(value):
                vars(duplicate).clear()
                self._fill(vars(value), vars(duplicate))
        return self._made.get(id(value), value)

    def _copy_array(self, array: Any) -> Any:
        duplicate = self._then(array, _shared_copy)
        if not isinstance(duplicate, np.ndarray):
            self._writable_arrays.append(duplicate)
        return duplicate

    def _copy_function(self, function: FunctionType) -> FunctionType:
        module = function.__globals__
        if id(module) not in self._made:
            namespace = {name: value for name, value in module.items() if name.startswith("__")}
            self._made[id(module)] = self._twin(module, namespace)
        twin, cells = self._made[id(module)], self._copy(function.__closure__)
        duplicate = FunctionType(function.__code__, twin.duplicate, function.__name__, None, cells)
        self._made[id(function)] = duplicate
        duplicate.__defaults__ = self._copy(function.__defaults__)
        duplicate.__kwdefaults__ = self._copy(function.__kwdefaults__)
        self._fill(vars(function), vars(duplicate))
        self._fill_twin(twin, self._then(function, _globals_read))
        return duplicate

    def _written_in(self, holder: Any) -> _Keys:
        self._then(holder, type)  # which keeps it, so that no other object gets its identity
        return self._written.setdefault(id(holder), _WRITTEN.setdefault(id(holder), _Keys()))

    def _twin(self, original: Any, duplicate: Any) -> _Twin:
        twin = _Twin(original, duplicate, self._written_in(original))
        self._new_twins.append(twin)
        return twin

    def _fill(self, original: Any, duplicate: Any) -> None:
        self._fill_twin(self._twin(original, duplicate), self._then(original, _entries))

    def _is_log(self, value: Any) -> bool:
        """Whether it is a list that has been written, or a dict that holds only written entries."""
        if type(value) not in (list, dict) or not (written := self._written_in(value)):
            return False
        return type(value) is list or written >= self._then(value, _entries).keys()

    def _fill_twin(self, twin: _Twin, entries: dict[Any, Any]) -> None:
        for key, value in entries.items():
            # The user may bind the name of a log to a new one between two runs.
            if type(twin.original) is not list and self._is_log(value):
                twin.written.add(key)
            _put(twin.duplicate, key, value if key in twin.written else self._copy(value))
        twin.seen = _entries(twin.duplicate)


class _Twin:
    """A cell, dict or list of the user's, its copy, and the keys that a function has written."""

    def __init__(self, original: Any, duplicate: Any, written: set[Any]) -> None:
        self.original, self.duplicate, self.written = original, duplicate, written
        self.seen = _entries(duplicate)
        self.known = 0
        """How many were written when the functions were built."""

    def differs(self) -> bool:
        """Whether the copy has changed since it was last seen."""
        now = self.duplicate
        if type(now) is not list:
            now = (_entries(now) if type(now) is CellType else now).values()
        return len(now) != len(self.seen) or not all(map(is_, now, self.seen.values()))

    def pull(self) -> None:
        """Take the user's present values of the written keys."""
        entries = self.original if type(self.original) is dict else _entries(self.original)
        for key in list(self.written):
            _put(self.duplicate, key, entries.get(key, _ABSENT))
        self.seen = _entries(self.duplicate)

    def push(self) -> None:
        """Make the same changes in the user's own."""
        before, self.seen = self.seen, _entries(self.duplicate)
        for key in (*self.seen, *reversed([key for key in before if key not in self.seen])):
            if (value := self.seen.get(key, _ABSENT)) is not before.get(key, _ABSENT):
                is_appended = type(self.original) is list and key not in before
                _put(self.original, len(self.original) if is_appended else key, value)
                self.written.add(key)


def _entries(holder: Any) -> dict[Any, Any]:
    if type(holder) is not CellType:
        return dict(enumerate(holder) if type(holder) is list else holder)
    try:
        return {0: holder.cell_contents}
    except ValueError:  # the variable is not bound
        return {}


def _put(holder: Any, key: Any, value: Any) -> None:
    if type(holder) is list:
        holder[key : key + 1] = [] if value is _ABSENT else [value]
    elif type(holder) is CellType:
        holder.cell_contents = value
        if value is _ABSENT:
            del holder.cell_contents
    elif value is _ABSENT:
        holder.pop(key, None)
    else:
        holder[key] = value


def _globals_read(function: FunctionType) -> dict[str, Any]:
    def names(code: CodeType) -> Iterator[str]:
        yield from (step.argval for step in dis.get_instructions(code) if "GLOBAL" in step.opname)
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                yield from names(constant)

    module = function.__globals__
    return {name: module[name] for name in names(function.__code__) if name in module}


def _is_array(value: Any) -> bool:
    if isinstance(value, np.memmap | np.generic):  # a file may not fit in memory
        return False
    if hasattr(type(value), "__array__") and hasattr(type(value), "copy"):
        return getattr(value, "size", 1) != 0  # an empty data frame is there to be filled
    return bool(scipy.sparse.issparse(value))


def _shared_copy(array: Any) -> Any:
    digest = _digest(array)
    if digest and (known := _ARRAYS.get(digest)) is not None:
        return known
    duplicate = array.copy("K") if isinstance(array, np.ndarray) else array.copy()
    if isinstance(duplicate, np.ndarray):
        duplicate.flags.writeable = False
    if digest:
        with suppress(TypeError):  # its class has no weak references
            _ARRAYS[digest] = duplicate
    return duplicate


def _digest(array: Any) -> bytes | None:
    """It stands for the contents. Pickling hands over an array's memory without copying it."""
    digest = hashlib.sha256()
    try:
        digest.update(pickle.dumps(array, 5, buffer_callback=lambda b: digest.update(b.raw())))
    except Exception:
        return None
    return digest.digest()


def _is_plain_object(value: Any) -> bool:
    """Whether it is the user's, and all its state is in its attributes."""
    kind = type(value)
    if f"{kind.__module__}.{kind.__name__}" in _NAMESPACES:
        return True
    # An object with a finalizer owns something that its copy must not release.
    if not _is_users(kind.__module__) or not kind.__dictoffset__ or hasattr(kind, "__del__"):
        return False
    return not any(base.__module__ in ("builtins", "collections") for base in kind.__mro__[:-1])


def _is_users(module: str | None) -> bool:
    """Whether a module is no installed library. A library may rely on its objects' identity."""
    package = (module or "__main__").partition(".")[0]
    if package in ("spherepam", "autograd") or package in sys.stdlib_module_names:
        return False
    path = getattr(sys.modules.get(module or package), "__file__", None)
    return package == "__main__" or path is None or not _is_installed(path, package)


@cache
def _is_installed(path: str, package: str) -> bool:
    """Whether the file lies among packages, or an installer has recorded it beside its package."""
    if "-packages" in path:
        return True
    file = Path(path)
    for top in (each for each in (file, *file.parents) if each.stem == package):
        line = f"\n{file.relative_to(top.parent).as_posix()},"
        records = top.parent.glob("*.dist-info/RECORD")
        if any(line in "\n" + record.read_text("utf-8") for record in records):
            return True
    return False
