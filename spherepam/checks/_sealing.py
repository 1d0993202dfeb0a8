"""Keep the parts of a problem as they were when it was made."""

from typing import Any
from weakref import finalize

import numpy as np

from spherepam.checks._values import frozen

_SEALED: set[int] = set()
"""By identity, so that a copy is free to change."""


class Sealable:
    """A part whose public attributes can be fixed by `seal`."""

    def __setattr__(self, name: str, value: Any) -> None:
        if id(self) in _SEALED and not name.startswith("_"):
            raise AttributeError(
                f"{name} cannot change, as a problem relies on it; make a new {type(self).__name__}"
            )
        super().__setattr__(name, value)


def is_ours(part: object) -> bool:
    """Whether its class is the package's own. A user's is neither trusted nor interfered with."""
    return type(part).__module__.startswith("spherepam.")


def seal(part: Any) -> None:
    """Fix the public attributes and arrays of one of our parts, and of the parts that it holds."""
    if isinstance(part, tuple):
        for member in part:
            seal(member)
    elif isinstance(part, Sealable) and is_ours(part) and id(part) not in _SEALED:
        _SEALED.add(id(part))
        finalize(part, _SEALED.discard, id(part))
        for name, value in list(vars(part).items()):
            if isinstance(value, np.ndarray) and not name.startswith("_"):
                vars(part)[name] = frozen(value)
            seal(value)
