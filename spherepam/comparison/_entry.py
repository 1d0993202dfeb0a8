"""One method's run from one start on one problem."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import OptimizeResult

from spherepam.checks import Array

Row: TypeAlias = dict[str, Any]

WORK = ("nmatvec", "ncontract", "nprec")
COUNTS = ("nit", "njev", "nhev", *WORK)
PARAMETERS = ("alpha", "rho")
"""The options that a method may change as it goes. Its result has the values that it ended with."""


class Entry(NamedTuple):
    """The run's result, with what is needed to compare it with others.

    Users' pickles hold entries, so a new field comes last and has a default.
    """

    problem: Hashable
    method: Hashable
    start: int
    asked_for: str
    """The name of the solver, which may have handed over to another."""
    result: OptimizeResult
    varying: float = math.nan
    """f without its constant, which if huge would blur every difference."""
    resolution: float = math.nan
    """For all that the run can tell, values of f that are this close belong to one minimum."""
    n: int | None = None
    tol: float | None = None
    options: Mapping[str, Any] = {}
    """Those given, as plain data, except for any that stand for the start."""
    work: Array | None = None
    """The sum of the `WORK` counts up to each row of the history."""

    @property
    def key(self) -> tuple[Hashable, Hashable, int]:
        """What tells it from the other runs of a comparison."""
        return self.problem, self.method, self.start

    @property
    def row(self) -> Row:
        """The run as `Comparison.rows` shows it."""
        result = self.result
        row = {
            "problem": self.problem,
            "method": self.method,
            **{name: result[name] for name in ("fun", "optimality", "nit", "njev", "nhev")},
            "time": result.execution_time,
            "success": result.success,
            **{name: result[name] for name in WORK},
            "start": self.start,
            "ran": result.method,
            "n": self.n if result.x is None else len(result.x),
            "nescape": result.get("nescape"),
        }
        given = {
            f"option_{name}" if name in row else name: value
            for name, value in self.options.items()
            if is_number(value)
        }
        ended = {name: result[name] for name in PARAMETERS if is_number(result.get(name))}
        changed = {
            f"final_{k}": value for k, value in ended.items() if given.get(k, value) != value
        }
        return row | ended | given | changed

    def raised_parameters(self) -> dict[str, float]:
        """The largest value of each parameter that was given, and that the method then exceeded."""
        history = self.result.history
        raised: dict[str, float] = {}
        for name in PARAMETERS:
            given = self.options.get(name)
            if history is not None and is_number(given) and name in history.dtype.names:
                largest = np.fmax.reduce(history[name])
                raised |= {name: float(largest)} if largest > given else {}
        return raised


class Lowest(NamedTuple):
    """The lowest value of f that is known on a problem."""

    found: Entry
    """The run that ended lowest. Converged or not, its value is one that f takes."""
    given: float | None
    """The minimum that the user has stated."""

    @property
    def fun(self) -> float:
        """The lower of the two."""
        return float(np.fmin(self.found.result.fun, math.nan if self.given is None else self.given))

    def is_reached_by(self, entry: Entry, within: float | None = None) -> bool:
        """Whether a run converged to it: as far as the run can tell, or within a fraction."""
        allowed = entry.resolution
        if within is not None and abs(self.fun) > allowed:  # no fraction of 0 would do
            allowed = within * abs(self.fun)
        excess = max(entry.varying - self.found.varying, self._above_given(entry))
        return bool(entry.result.success and excess <= allowed)

    @property
    def refutes_given(self) -> bool:
        """Whether a run ended clearly below the stated minimum."""
        run = self.found
        return self.given is not None and (
            run.result.fun < self.given - run.resolution - math.ulp(self.given)
        )

    def _above_given(self, entry: Entry) -> float:
        if self.given is None:
            return -math.inf
        return float(entry.result.fun - self.given - math.ulp(self.given))


def is_number(value: object) -> bool:
    """Whether it is a real number, and no flag."""
    return isinstance(value, Real) and not isinstance(value, bool)


def result_of_error(error: Exception, method: str, has_iterated: bool) -> OptimizeResult:
    """The result of a run that raised. A plain ValueError before any step is a refusal."""
    verb = "Refused with" if type(error) is ValueError and not has_iterated else "Raised"
    return OptimizeResult(
        dict.fromkeys(("fun", "optimality", "execution_time"), math.nan),
        **dict.fromkeys(("nfev", "nescape", *COUNTS), 0),
        **dict.fromkeys(("x", "status", "history", "lower_bound")),
        success=False,
        message=f"{verb} {type(error).__name__}: {error}",
        method=method,
    )


def lowest_by_problem(
    entries: Iterable[Entry], minima: Mapping[Hashable, float]
) -> dict[Hashable, Lowest]:
    """What each problem's runs are measured against."""
    found: dict[Hashable, Entry] = {}
    for entry in entries:
        known = found.setdefault(entry.problem, entry)
        is_lower = math.isfinite(entry.varying) and entry.varying <= known.varying
        if is_lower or not math.isfinite(known.varying):
            found[entry.problem] = entry
    return {name: Lowest(entry, minima.get(name)) for name, entry in found.items()}


def quickest(repeats: Iterable[Entry], pairs: Iterable[tuple[Hashable, Hashable]]) -> list[Entry]:
    """The quickest repeat of each run, for these problems and methods in their order.

    An error in any repeat stands.
    """
    runs: dict[tuple[Hashable, Hashable], dict[int, Entry]] = {pair: {} for pair in pairs}
    for entry in repeats:
        starts = runs.get((entry.problem, entry.method), {})
        known = starts.setdefault(entry.start, entry)
        if entry.result.x is None or entry.result.execution_time < known.result.execution_time:
            starts[entry.start] = entry
    return [starts[k] for starts in runs.values() for k in sorted(starts)]
