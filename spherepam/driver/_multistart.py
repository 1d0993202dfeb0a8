"""Run one method from many starts, and sort out the points that it reaches."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.driver._record import Outcome
from spherepam.driver._run import Runner, Start
from spherepam.driver._stacked import STACK_SIZE, can_run_stacked, run_stacked
from spherepam.driver._workers import Workers, map_tasks
from spherepam.linalg import Work
from spherepam.problem import Problem
from spherepam.solvers import Status

AnyStart = Start | Array | int
"""An integer is the seed of a random point. Seeds are cheap to send, and the same on any worker."""

_LARGEST_DRAWN = 100
"""Up to this length, drawing a point costs less than seeding a generator for it."""


@dataclass
class Findings:
    """What the runs found. Of equal values the earliest stays, so that round-off cannot choose."""

    descends: bool = True
    """False if the runs seek stationary points of any kind."""
    converged: list[Outcome] = field(default_factory=list)
    hits: list[int] = field(default_factory=list)
    best_failure: Outcome | None = None
    runs: int = 0
    searched: int = 0
    """The number of further starts that a search has tried."""
    used_eigensolver: bool = False
    work: Work = field(default_factory=Work)
    interruption: Status | None = None
    _first: Outcome | None = None

    def add(self, outcome: Outcome) -> None:
        """Take in one more run."""
        self.runs += 1
        self._first = self._first or outcome
        self.work.add(outcome.record.work)
        if outcome.status in (Status.CALLBACK, Status.TIME_LIMIT, Status.INTERRUPTED):
            self.interruption = outcome.status
        if outcome.status != Status.CONVERGED:
            failure = self.best_failure
            if failure is None or self._failure_rank(outcome) < self._failure_rank(failure):
                self.best_failure = outcome
            return
        for k, known in enumerate(self.converged):
            if abs(outcome.varying - known.varying) <= outcome.resolution + known.resolution:
                self.hits[k] += 1
                if known.gap is None and outcome.gap is not None:
                    known.gap = max(outcome.gap + known.varying - outcome.varying, 0.0)
                return
        self.converged.append(outcome)
        self.hits.append(1)

    def replace_first(self, outcome: Outcome) -> None:
        """Take in a run from a better start, in place of the first run."""
        assert self._first is not None
        if self.runs == 1:
            self.work, self.best_failure = Work(), None
        if self._first.status == Status.CONVERGED:
            self.hits[0] -= 1
            if not self.hits[0]:
                del self.hits[0], self.converged[0]
        self.runs -= 1
        self.add(outcome)

    def ranked(self) -> list[tuple[Outcome, int]]:
        """The distinct converged points with their hits: lowest first, but spurious ones last."""
        pairs = zip(self.converged, self.hits, strict=True)
        return sorted(pairs, key=lambda pair: pair[0].rank())

    def best(self) -> Outcome:
        """The best converged run, unless a run that failed is clearly lower."""
        failure = self.best_failure
        if not self.converged:
            assert failure is not None
            return failure
        best = self.ranked()[0][0]
        if failure is None or not self.descends:
            return best
        return failure if failure.rank() < best.rank(best.resolution) else best

    def _failure_rank(self, outcome: Outcome) -> tuple[bool, float]:
        if self.descends:
            return outcome.rank()
        return not math.isfinite(outcome.optimality), outcome.optimality


def random_starts(problem: Problem, rng: np.random.Generator) -> Iterator[AnyStart]:
    """Points if they are small, and otherwise seeds, each drawn when it is needed."""
    if problem.n <= _LARGEST_DRAWN:
        return (problem.random_point(rng) for _ in count())
    return (int(rng.integers(2**63)) for _ in count())


def run_starts(
    runner: Runner,
    problem: Problem,
    starts: Iterator[AnyStart],
    n_starts: int,
    workers: Workers,
    findings: Findings,
    advance: Callable[[int], Any],
) -> None:
    """Run from the first `n_starts`. How they are grouped does not depend on the workers."""
    together = n_starts > 1 and can_run_stacked(runner, problem)
    size = STACK_SIZE if together else 1
    groups = ((k, [*islice(starts, min(size, n_starts - k))]) for k in range(0, n_starts, size))
    task = partial(_run_group, runner, problem, together)
    is_late = runner.clock.elapsed() >= runner.settings.maxtime  # so do not wait for processes
    if (is_late or n_starts <= size) and not callable(workers):
        workers = 1
    with closing(map_tasks(task, groups, workers)) as results:
        for outcomes in results:
            for outcome in outcomes:
                findings.add(outcome)
            advance(len(outcomes))
            if findings.interruption is not None:
                break


def _run_group(
    runner: Runner, problem: Problem, together: bool, group: tuple[int, list[AnyStart]]
) -> list[Outcome]:
    position, starts = group[0], [_as_start(problem, start) for start in group[1]]
    if position > 0 and not together:
        runner = runner.without_start_options()
    if together:
        return run_stacked(runner, problem, [start.x for start in starts])
    return [runner.run(problem, starts[0])]


def _as_start(problem: Problem, start: AnyStart) -> Start:
    if isinstance(start, Start):
        return replace(start, x=np.array(start.x))  # a worker's may be read-only
    return Start(problem.random_point(start) if isinstance(start, int) else np.array(start))
