"""What `minimize_sphere` and `find_stationary` share: the start, the runs, and Ctrl-C."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from spherepam.checks import Seed, as_count, as_flag, as_rng
from spherepam.driver._findings import ENDS_THE_CALL, Findings
from spherepam.driver._many_starts import AnyStart, random_starts, run_starts
from spherepam.driver._record import Outcome
from spherepam.driver._result import build_result, summary
from spherepam.driver._runner import Runner
from spherepam.driver._stacked import STACK_SIZE
from spherepam.driver._start import first_start, needs_search
from spherepam.driver._workers import Workers, as_workers, progress_bar
from spherepam.linalg import recycle_large_arrays
from spherepam.manifolds import real_length
from spherepam.problem import as_point
from spherepam.search import Search, rank
from spherepam.solvers import Status


def run_call(
    runner: Runner,
    findings: Findings,
    x0: Any,
    n_starts: int,
    workers: Workers,
    rng: Seed,
    progress: bool,
) -> OptimizeResult:
    """Check the arguments that are left, run from every start, and build the result."""
    problem, clock = findings.problem, runner.clock
    n_starts = as_count(n_starts, "n_starts")
    workers = as_workers(workers)
    progress = as_flag(progress, "progress")
    if runner.settings.callback is not None and workers != 1:
        raise ValueError("callback cannot be used together with workers; leave workers at 1")
    is_sound = rng is None or (type(rng) is int and rng >= 0)  # a generator would slow a tiny solve
    generator = None if n_starts == 1 and is_sound else as_rng(rng)
    x = None if x0 is None else as_point(problem, x0, "x0")
    recycle_large_arrays(real_length(problem.manifold))

    is_alone = n_starts == 1 and workers == 1
    others = random_starts(problem, generator) if generator else iter(())

    def run_many(runner: Runner, starts: Iterator[AnyStart], count: int) -> None:
        with progress_bar(progress and not is_alone, n_starts, "start") as advance:
            advance(n_starts - count)
            run_starts(runner, problem, starts, count, workers, findings, advance)

    counts_steps = progress and (is_alone or x is None)
    with clock.until_interrupted(), progress_bar(counts_steps, None, "it") as advance:
        counting = runner.with_settings(on_iteration=advance) if counts_steps else runner
        search = Search(counting, problem, runner.settings.search if x is None else 0.0)
        first = first_start(counting, search, x)
        x = first.x
        findings.begin(first, max(search.starts_tried - 1, 0))
        # As many starts as a stack holds are a search in themselves.
        if n_starts < STACK_SIZE * search.effort and needs_search(runner, problem, first):
            outcome = counting.solve(problem, first)
            with clock.until_interrupted():
                if n_starts > 1 and outcome.status not in ENDS_THE_CALL:
                    run_many(runner.without_start_options(), others, n_starts - 1)
                outcome = _continued_by_search(counting, search, findings, outcome)
            findings.add(outcome, is_first=True)
        elif is_alone or clock.interrupt is not None:
            findings.add(counting.solve(problem, first))
        else:
            run_many(runner, chain([first], others), n_starts)
    if clock.interrupt is not None:
        findings.interruption = Status.INTERRUPTED
        if not findings.runs:  # now it only evaluates the start
            findings.add(runner.solve(problem, problem.initial_point() if x is None else x))

    result = build_result(findings, runner.solver.name, clock.elapsed())
    if findings.interruption == Status.INTERRUPTED:
        interrupt = clock.interrupt or KeyboardInterrupt()
        interrupt.result = result  # type: ignore[attr-defined]
        raise interrupt
    if runner.settings.disp:
        print(summary(result))
    return result


def _continued_by_search(
    runner: Runner, search: Search, findings: Findings, first: Outcome
) -> Outcome:
    """The first run, which goes on from any lower minimum that the search finds."""
    best = min([first, findings.best()] if findings.runs else [first], key=rank)
    is_limited = (
        first.status == Status.MAX_ITERATIONS or len(first.record.rows) > runner.settings.maxiter
    )
    if best.gap is not None or is_limited or findings.interruption or first.status in ENDS_THE_CALL:
        return first
    with np.errstate(all="ignore"):
        lower = search.lower_point(best, first.record.work, runner.settings.tol)
    findings.searched = search.starts_tried
    if runner.is_over:
        findings.interruption = Status.TIME_LIMIT
    if lower is None:
        return first
    record = copy.deepcopy(first.record)
    record.escapes += 1
    outcome = runner.without_start_options().solve(search.problem, lower, record)
    has_failed = outcome.status in (Status.MAX_ITERATIONS, Status.STALLED, Status.NOT_FINITE)
    if not (has_failed and first.status == Status.CONVERGED):
        return outcome
    lowest = outcome.varying + outcome.constant
    first.reason = f"Another start reached f = {lowest:.6g}, but did not converge."
    return first
