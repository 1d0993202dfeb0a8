"""Run a method's stacked form on many starts at once.

The rules are those of a single run. A start that does not end at a strict minimum goes on alone.
"""

from __future__ import annotations

import numpy as np

from spherepam.checks import Array
from spherepam.driver._record import Outcome, Record
from spherepam.driver._run import Runner, confirmed
from spherepam.linalg import NotFiniteError
from spherepam.problem import Problem, Stack, can_stack, convergence, resolution, solving
from spherepam.second_order import are_strict_minima, has_one_minimum, may_have_reflections
from spherepam.solvers import Status

STACK_SIZE = 128
"""Enough starts for a matrix product to run at full speed."""
_MOST_ROUNDS = 60
"""A start that needs more is near a degenerate minimum, and would only hold the others up."""


def can_run_stacked(runner: Runner, problem: Problem) -> bool:
    """Whether the method has a stacked form, and the problem and the arguments allow it."""
    if runner.solver.stacked is None or runner.options or runner.settings.callback:
        return False
    with solving(problem) as run:
        return can_stack(run) and not has_one_minimum(run.objective, run.manifold)


def run_stacked(runner: Runner, problem: Problem, starts: list[Array]) -> list[Outcome]:
    """The outcome of each start. The first one's record holds the work that they shared."""
    records = [runner.new_record() for _ in starts]
    with solving(problem) as run, np.errstate(all="ignore"):
        run.work = records[0].work
        run.stopping = runner.settings.stopping()
        ends = _iterate(runner, Stack(run, np.array(starts)), records)
        verdict = convergence(ends)
        settled = verdict.has_converged
        if runner.settings.escape and settled.any():
            stationary = ends[settled]
            settled[settled] = are_strict_minima(stationary) & ~may_have_reflections(stationary)
        resolutions = resolution(ends)
    outcomes = []
    for k, record in enumerate(records):
        x = ends.x[k].copy()
        if settled[k] or runner.settings.rough:
            outcome = Outcome(
                x=x,
                varying=float(ends.varying[k]),
                constant=ends.polynomial.constant,
                jac=ends.jac[k].copy(),
                optimality=float(verdict.optimality[k]),
                resolution=float(resolutions[k]),
                status=Status.CONVERGED if settled[k] else Status.MAX_ITERATIONS,
                record=record,
            )
            outcomes.append(confirmed(problem, run, outcome))
        else:
            record.rows.pop()  # the single run records its own start
            outcomes.append(runner.run(problem, x, record))
    return outcomes


def _iterate(runner: Runner, now: Stack, records: list[Record]) -> Stack:
    """Record the iterates of every start, and return the last ones."""
    assert runner.solver.stacked is not None
    live, steps = np.arange(len(now)), None
    ends, moved = now[live], np.ones(len(now), bool)
    for rounds in range(_MOST_ROUNDS + 1):
        elapsed = runner.clock.elapsed()
        rows = zip(now.fun[moved].tolist(), now.optimality[moved].tolist(), strict=True)
        for k, row in zip(live[moved].tolist(), rows, strict=True):
            records[k].rows.append((*row, elapsed))
        if rounds and runner.settings.on_iteration:
            runner.settings.on_iteration(1)
        verdict = convergence(now)
        going = ~(verdict.has_converged | verdict.has_stalled)
        if (
            rounds == _MOST_ROUNDS
            or runner.settings.limit_reached(rounds, elapsed)
            or not going.any()
        ):
            break
        if not going.all():
            ends[live[~going]], live = now[~going], live[going]
        try:
            if steps is None:
                steps = runner.solver.stacked(now[going])
                new = next(steps)
            else:
                new = steps.send(going)
        except (StopIteration, NotFiniteError):
            now = now[going]
            break
        moved, now = (new.x != now.x[going]).any(axis=1), new
    ends[live] = now
    return ends
