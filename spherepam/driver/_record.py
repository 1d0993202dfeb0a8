"""What a run has done, and how it ended."""

from __future__ import annotations

import numbers
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import Work
from spherepam.solvers import Status

COLUMNS = ("fun", "optimality", "time")


@dataclass
class Record:
    """A row for each iterate, with what the solver said of it."""

    rows: list[tuple[float, float, float]] = field(default_factory=list)
    extra_columns: dict[str, dict[int, Any]] = field(default_factory=dict)
    fields: dict[str, Any] = field(default_factory=dict)
    work: Work = field(default_factory=Work)
    escapes: int = 0
    """The steps that the driver has taken for the method."""

    def note(self, extra: dict[str, Any]) -> None:
        """Take in a `Step`'s extras, for the row that comes next."""
        for name, value in extra.items():
            if isinstance(value, str) or not isinstance(value, numbers.Real | np.bool_):
                self.fields[name] = value
            elif name in COLUMNS:
                raise ValueError(f"A Step's extra may not be named {name!r}: history has that")
            else:
                self.extra_columns.setdefault(name, {})[len(self.rows)] = value

    def history(self) -> Any:
        """A record array. A solver's column is NaN where it gave no value, or 0 if it counts."""
        types: list[tuple[str, type]] = []
        rows: list[Any] = self.rows
        for name, values in self.extra_columns.items():
            counts = bool(values) and all(
                isinstance(value, int | np.integer) for value in values.values()
            )
            types.append((name, int if counts else float))
            rows = [(*row, values.get(k, 0 if counts else np.nan)) for k, row in enumerate(rows)]
        return np.array(rows, _row_type(*types)).view(np.recarray)


@lru_cache
def _row_type(*extra: tuple[str, type]) -> np.dtype[Any]:
    return np.dtype((np.record, [*((name, float) for name in COLUMNS), *extra]))


@dataclass
class Outcome:
    """How one run ended. It holds no problem, so a worker can send it back cheaply."""

    x: Array
    varying: float
    """f without its constant."""
    constant: float
    jac: Array
    optimality: float
    resolution: float
    """Values of f that differ by less belong, for all that the run can tell, to one point."""
    status: Status
    record: Record
    reason: str = ""
    gap: float | None = None
    """A bound on f(x) − min f, if that proves x the global minimum."""
    is_at_round_off: bool = False
    """Whether it has converged because no step lowers f by more than its round-off."""
    is_spurious: bool = False
    infeasibility: float = 0.0
    """The largest violation of a constraint over its scale, or 0 if that is within tol."""
    lagrangian: tuple[Array, list[Array]] | None = None
    """If a penalty stood for constraints: ∇f + Jᵀv, and the multipliers v of each."""
