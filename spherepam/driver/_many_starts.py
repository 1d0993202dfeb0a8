"""Run one method from many starts."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.driver._findings import Findings
from spherepam.driver._record import Outcome
from spherepam.driver._runner import Runner, Start
from spherepam.driver._stacked import STACK_SIZE, can_run_stacked, run_stacked
from spherepam.driver._workers import Workers, map_tasks
from spherepam.problem import Problem

AnyStart = Start | Array | int
"""An integer is the seed of a random point. Seeds are cheap to send, and the same on any worker."""

_LARGEST_DRAWN = 100
"""Up to this length, drawing a point costs less than seeding a generator for it."""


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
    if (runner.is_over or n_starts <= size) and not callable(workers):  # processes start slowly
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
    return [runner.solve(problem, starts[0])]


def _as_start(problem: Problem, start: AnyStart) -> Start:
    if isinstance(start, Start):
        return replace(start, x=np.array(start.x))  # a worker's may be read-only
    return Start(problem.random_point(start) if isinstance(start, int) else np.array(start))
