"""The options that all methods share."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spherepam.checks import as_choice, as_count, as_flag, as_number, describe
from spherepam.solvers import Status

COMMON_OPTIONS: tuple[str, ...] = ("maxiter", "maxtime", "gtol", "disp", "precondition", "escape")
COMMON_OPTIONS += ("search", "distinct")


@dataclass(frozen=True)
class Settings:
    """What stops a run, and what watches it."""

    tol: float = 1e-8
    gtol: float = math.inf
    maxiter: int = 10_000
    maxtime: float = math.inf
    disp: bool = False
    precondition: bool = True
    escape: bool = True
    search: float = 1.0
    """The multiple of its usual budget that the search may spend."""
    distinct: str = "values"
    callback: Callable[..., Any] | None = None
    callback_takes_result: bool = False
    on_iteration: Callable[[int], Any] | None = None

    @classmethod
    def checked(cls, tol: Any, options: Mapping[str, Any], callback: Any = None) -> Settings:
        """From arguments as users give them. None stands for the default."""
        values: dict[str, Any] = {}
        for name, value in {**options, "tol": tol}.items():
            if value is None or (name in ("maxiter", "maxtime", "gtol") and _is_infinite(value)):
                values.update({name: 2**62} if name == "maxiter" and value else {})
            elif name == "maxiter":
                values[name] = as_count(value, name, least=0)
            elif name in ("tol", "gtol", "maxtime"):
                values[name] = as_number(value, name, least=0)
            elif name == "search":
                values[name] = _as_effort(value)
            elif name == "distinct":
                values[name] = as_choice(value, name, ["values", "points"])
            elif name in COMMON_OPTIONS:
                values[name] = as_flag(value, name)
        if callback is not None:
            if not callable(callback):
                raise TypeError(f"callback must be a function, but got {describe(callback)}")
            values.update(callback=callback, callback_takes_result=_takes_result(callback))
        return cls(**values)

    @property
    def point_tol(self) -> float | None:
        """`tol`, if distinct points are to be listed."""
        return self.tol if self.distinct == "points" else None

    def limit_reached(self, nit: int, elapsed: float) -> Status | None:
        """The limit, if any, that forbids another iteration."""
        if nit >= self.maxiter:
            return Status.MAX_ITERATIONS
        return Status.TIME_LIMIT if elapsed >= self.maxtime else None

    def is_met(self, optimality: Any, residual: Any) -> Any:
        """Whether a residual is within the tolerances. That steers, and claims nothing."""
        return (optimality <= self.tol) & (residual <= self.gtol)


def as_options(options: Any) -> dict[str, Any]:
    """A copy of the options, which may be None."""
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(
            f"options must be a dict such as {{'maxiter': 100}}, but got {describe(options)}"
        )
    return dict(options or {})


def _as_effort(value: Any) -> float:
    if isinstance(value, bool | np.bool_):
        return float(value)
    return as_number(value, "search (True, False, or a multiple of the usual budget)", least=0)


def _is_infinite(value: Any) -> bool:
    return isinstance(value, float) and value == math.inf


def _takes_result(callback: Callable[..., Any]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        return False
