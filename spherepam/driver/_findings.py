"""What the runs of one call have found."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from spherepam.driver._record import Outcome
from spherepam.driver._runner import Start
from spherepam.linalg import Work
from spherepam.problem import Problem
from spherepam.search import is_same_point, is_same_value, rank
from spherepam.solvers import Status

ENDS_THE_CALL = (Status.CALLBACK, Status.TIME_LIMIT, Status.INTERRUPTED)


@dataclass
class Findings:
    """The minima of the runs. Of equal ones the earliest stays, so that round-off cannot choose."""

    problem: Problem
    point_tol: float | None = None
    """The runs' tol, if distinct points are listed, and not only distinct values."""
    converged: list[Outcome] = field(default_factory=list)
    hits: list[int] = field(default_factory=list)
    best_failure: Outcome | None = None
    runs: int = 0
    searched: int = 0
    """The number of further starts that a search has tried."""
    used_eigensolver: bool = False
    work: Work = field(default_factory=Work)
    interruption: Status | None = None

    are_minima = True

    def begin(self, first: Start, searched: int) -> None:
        """Take in what it took to choose the first start."""
        self.searched = searched
        if first.eigensolver:
            self.work.add(first.eigensolver)
            self.used_eigensolver = True

    def add(self, outcome: Outcome, *, is_first: bool = False) -> None:
        """Take in one more run. That from the first start may come last, if a search delayed it."""
        self.runs += 1
        self.work.add(outcome.record.work)
        if outcome.status in ENDS_THE_CALL:
            self.interruption = outcome.status
        if outcome.status != Status.CONVERGED:
            failures = filter(None, [self.best_failure, outcome])
            self.best_failure = min(failures, key=self._failure_rank)
            return
        for k, known in enumerate(self.converged):
            if is_same_value(known, outcome):
                if known.gap is None and outcome.gap is not None:
                    known.gap = max(outcome.gap + known.varying - outcome.varying, 0.0)
                tol = self.point_tol
                if tol is None or is_same_point(self.problem, known, outcome, tol):
                    self.hits[k] += 1
                    if is_first and (outcome.gap is not None or known.gap is None):
                        self.converged[k] = outcome
                    return
        self.converged.append(outcome)
        self.hits.append(1)

    def ranked(self) -> list[tuple[Outcome, int]]:
        """The distinct converged points with their hits: lowest first, but spurious ones last."""
        return sorted(zip(self.converged, self.hits, strict=True), key=lambda pair: rank(pair[0]))

    def best(self) -> Outcome:
        """The best converged run, unless a run that failed is clearly lower."""
        failure = self.best_failure
        if not self.converged:
            assert failure is not None
            return failure
        best = self.ranked()[0][0]
        is_lower = failure is not None and rank(failure) < rank(best, best.resolution)
        return failure if failure is not None and is_lower and self.are_minima else best

    def _failure_rank(self, outcome: Outcome) -> tuple[float, ...]:
        return rank(outcome)


class StationaryFindings(Findings):
    """Those of runs that seek stationary points of any kind, for which a low f is no merit."""

    are_minima = False

    def _failure_rank(self, outcome: Outcome) -> tuple[float, ...]:
        return not math.isfinite(outcome.optimality), outcome.optimality
