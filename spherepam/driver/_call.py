"""What `minimize_sphere` and `find_stationary` share: the start, the runs, and Ctrl-C."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from spherepam.checks import Array, Seed, as_count, as_flag, as_rng
from spherepam.driver._lower_start import lower_start, needs_search
from spherepam.driver._multistart import Findings, random_starts, run_starts
from spherepam.driver._result import build_result, summary
from spherepam.driver._run import Runner, Start
from spherepam.driver._search import Search
from spherepam.driver._settings import Settings
from spherepam.driver._start import first_start
from spherepam.driver._workers import Workers, as_workers, progress_bar
from spherepam.linalg import recycle_large_arrays
from spherepam.manifolds import real_length
from spherepam.problem import Problem, as_point
from spherepam.solvers import Solver, Status


def run_call(
    runner: Runner,
    problem: Problem,
    x0: Any,
    n_starts: int,
    workers: Workers,
    rng: Seed,
    progress: bool,
) -> OptimizeResult:
    """Check the arguments that are left, run from every start, and build the result."""
    n_starts, workers = as_count(n_starts, "n_starts"), as_workers(workers)
    progress, settings = as_flag(progress, "progress"), runner.settings
    if settings.callback is not None and workers != 1:
        raise ValueError("callback cannot be used together with workers; leave workers at 1")
    is_sound = rng is None or (type(rng) is int and rng >= 0)  # a generator would slow a tiny solve
    generator = None if n_starts == 1 and is_sound else as_rng(rng)
    x = None if x0 is None else as_point(problem, x0, "x0")
    recycle_large_arrays(real_length(problem.manifold))
    call = _Call(runner, problem, n_starts, workers, generator, progress)
    try:
        call.run(x)
    except KeyboardInterrupt as interrupt:
        call.keep_best_so_far(interrupt)
        interrupt.result = call.result()  # type: ignore[attr-defined]
        raise
    result = call.result()
    if settings.disp:
        print(summary(result))
    return result


@dataclass
class _Call:
    """The runs of one call, from its checked arguments."""

    runner: Runner
    problem: Problem
    n_starts: int
    workers: Workers
    rng: np.random.Generator | None
    progress: bool
    first_x: Array | None = None

    def __post_init__(self) -> None:
        self.findings = Findings(self.runner.settings.descends)
        self.is_single = self.n_starts == 1 and self.workers == 1

    def run(self, x0: Array | None) -> None:
        """Run from the first start and the random ones. With no x0, then search for a lower one."""
        runner, self.first_x = self.runner, x0
        counts_steps = self.progress and (self.is_single or x0 is None)
        with progress_bar(counts_steps, None, "it") as advance:
            runner = runner.with_settings(on_iteration=advance) if counts_steps else runner
            search = Search(runner, is_searching=runner.settings.search and x0 is None)
            first = first_start(search, self.problem, x0)
            self.first_x, self.findings.searched = first.x, max(search.starts_tried - 1, 0)
            if first.eigensolver:
                self.findings.work.add(first.eigensolver)
                self.findings.used_eigensolver = True
            if not first.eigensolver and needs_search(search, self.problem, self.n_starts):
                self._run_and_search(search, first)
            else:
                self._run_all(runner, first)

    def keep_best_so_far(self, interrupt: KeyboardInterrupt) -> None:
        """Take in the interrupted run, or the best start that was known."""
        outcome, x = vars(interrupt).pop("outcome", None), vars(interrupt).pop("start", None)
        if outcome is None and x is None and not self.findings.runs:
            x = self.problem.initial_point() if self.first_x is None else self.first_x
        if outcome is None and x is not None:
            idle = Solver("", lambda problem, x: (), (), columns=self.runner.solver.columns)
            outcome = Runner(idle, {}, Settings(maxiter=0, escape=False)).run(self.problem, x)
            outcome = replace(outcome, status=Status.INTERRUPTED, gap=None)
        if outcome is not None:
            self.findings.add(outcome)
        self.findings.interruption = Status.INTERRUPTED

    def result(self) -> OptimizeResult:
        """That of the runs so far."""
        name, elapsed = self.runner.solver.name, self.runner.clock.elapsed()
        return build_result(self.problem, self.findings, name, elapsed)

    def _run_all(self, runner: Runner, first: Start) -> None:
        if self.is_single:
            self.findings.add(runner.run(self.problem, first))
            return
        starts = chain([first], random_starts(self.problem, self.rng) if self.rng else ())
        with progress_bar(self.progress, self.n_starts, "start") as advance:
            run_starts(
                self.runner,
                self.problem,
                starts,
                self.n_starts,
                self.workers,
                self.findings,
                advance,
            )

    def _run_and_search(self, search: Search, first: Start) -> None:
        """The first run is made without the callback, since a lower start may replace it."""
        runner, findings = search.runner, self.findings
        hides_first = self.is_single and runner.settings.callback is not None
        self._run_all(runner.with_settings(callback=None) if hides_first else runner, first)
        lower = lower_start(search, self.problem, findings)
        findings.searched = search.starts_tried
        if search.is_over:
            findings.interruption = findings.interruption or Status.TIME_LIMIT
        if lower is None:
            if hides_first and not search.is_over:
                findings.replace_first(runner.run(self.problem, first))
            return
        outcome = runner.run(self.problem, lower)
        if outcome.status == Status.MAX_ITERATIONS and lower.known is not None:
            outcome = runner.run(self.problem, lower.known)
        has_failed = outcome.status in (Status.MAX_ITERATIONS, Status.STALLED, Status.NOT_FINITE)
        if has_failed and (best := findings.best()).status == Status.CONVERGED:
            lowest = outcome.varying + outcome.constant
            best.reason = f"Another start reached f = {lowest:.6g}, but did not converge."
        else:
            findings.replace_first(outcome)
