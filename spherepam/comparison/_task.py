"""One run of a comparison. No other file of this folder knows how the driver makes a run."""

from __future__ import annotations

import importlib
import time
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from spherepam.checks import Array
from spherepam.comparison._conditions import described
from spherepam.comparison._entry import WORK, Entry, result_of_error
from spherepam.driver import Findings, Runner, Settings, build_result, own_options
from spherepam.problem import Problem
from spherepam.solvers import Solver


class Task(NamedTuple):
    """One run, with its labels."""

    name: Hashable
    label: Hashable
    start: int
    problem: Problem
    x: Array
    solver: Solver
    options: dict[str, Any]
    """Those that the solver takes, and those that all methods share."""
    tol: float


def run_task(task: Task) -> Entry:
    """Run from the start itself: `minimize_sphere` could first move it on coarser grids."""
    for module in ("pyamg", "pymanopt"):  # no method's time should include an import
        importlib.import_module(module)
    solver, tol = task.solver, task.tol
    labels = (task.name, task.label, task.start, solver.name)
    shown = {k: v for k, v in task.options.items() if k not in solver.start_options}
    given: dict[str, Any] = {"n": task.problem.n, "tol": tol, "options": described(shown)}
    options = solver.without_start_options(task.options) if task.start else task.options
    work = [0]

    def note_work(count: int) -> None:
        work.append(sum(getattr(record.work, name) for name in WORK))

    runner = Runner(solver, own_options(solver, options), Settings.checked(tol, options))
    runner = runner.with_settings(on_iteration=note_work)
    record, findings = runner.new_record(), Findings(task.problem)
    try:
        began = time.perf_counter()
        outcome = runner.solve(task.problem, task.x.copy(), record)
        if runner.clock.interrupt is not None:
            raise runner.clock.interrupt
        elapsed = time.perf_counter() - began
        findings.add(outcome)
        result = build_result(findings, solver.name, elapsed)
    except Exception as error:
        return Entry(*labels, result_of_error(error, solver.name, len(work) > 1), **given)
    varying = np.nan if outcome.infeasibility else outcome.varying  # or it could be the lowest
    return Entry(*labels, result, varying, outcome.resolution, work=np.array(work), **given)
