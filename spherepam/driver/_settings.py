"""The options that all methods share."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from spherepam.checks import as_count, as_flag, as_number, describe
from spherepam.problem import StoppingState
from spherepam.solvers import Status

COMMON_OPTIONS = ("maxiter", "maxtime", "gtol", "disp", "precondition", "escape", "search")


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
    search: bool = True
    descends: bool = True
    """False if the run seeks a stationary point of any kind, so that f may rise."""
    rough: bool = False
    """Whether the run only leads to a start. Then a success is not computed afresh, and `maxiter`
    bounds the work, as `steps_of` counts it, so that it allows every method about the same work."""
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
            elif name in COMMON_OPTIONS:
                values[name] = as_flag(value, name)
        if callback is not None:
            if not callable(callback):
                raise TypeError(f"callback must be a function, but got {describe(callback)}")
            values.update(callback=callback, callback_takes_result=_takes_result(callback))
        return cls(**values)

    def roughly(self, tol: float, steps: int) -> Settings:
        """Those of a run that only leads to a start."""
        return Settings(
            tol=tol,
            maxiter=steps,
            maxtime=self.maxtime,
            precondition=self.precondition,
            escape=False,
            rough=True,
            on_iteration=self.on_iteration,
        )

    def stopping(self) -> StoppingState:
        """The state of the stopping test, for a new run."""
        return StoppingState(self.tol, self.gtol, self.descends)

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


def _is_infinite(value: Any) -> bool:
    return isinstance(value, float) and value == math.inf


def _takes_result(callback: Callable[..., Any]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        return False
