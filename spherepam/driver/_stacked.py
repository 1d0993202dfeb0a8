"""Run a method's stacked form on many starts at once.

The rules are those of a single run. A start that does not end at a strict minimum goes on alone.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from spherepam.checks import Array
from spherepam.driver._record import Outcome, Record
from spherepam.driver._runner import Runner, confirmed
from spherepam.linalg import NotFiniteError
from spherepam.problem import (
    Point,
    Problem,
    Stack,
    constraints_of,
    convergence,
    has_round_factors,
    resolution,
    solving,
)
from spherepam.search import is_same_value
from spherepam.second_order import are_strict_minima, has_one_minimum, may_have_reflections
from spherepam.solvers import Status

STACK_SIZE = 128
"""Enough starts for a matrix product to run at full speed."""
_MOST_ROUNDS = 200
"""A start that needs more is near a degenerate minimum, and would only hold the others up."""
_SMALL, _LARGEST = 100, 5000
"""Up to the first length, Newton's method needs no preconditioner. Beyond the second, the Python of
a step is no longer most of its cost."""
_STIFF = 300.0
"""If B's couplings exceed the rest of f by this factor, a preconditioner gains more."""


def can_run_stacked(runner: Runner, problem: Problem) -> bool:
    """Whether the method has a stacked form, and the problem and the arguments allow it."""
    if not runner.runs_together or runner.settings.callback or not 1 < problem.n <= _LARGEST:
        return False
    if constraints_of(problem):
        return False
    with solving(problem) as run:
        f, B, scale = run.objective, run.objective.matrix, run.scale
    if not has_round_factors(run.manifold) or has_one_minimum(f, run.manifold):
        return False
    if len(f.tensors) < len(f.terms) or scale.weak is not None:
        return False
    if B is None:
        return True
    if (B.explicit is None and not hasattr(B, "sides")) or (f.ignores_signs and B.favours_one_sign):
        return False  # a single run has a preconditioner for those, and the step to |x|
    return problem.n <= _SMALL or not 0 < _STIFF * scale.spread < scale.size


def run_stacked(runner: Runner, problem: Problem, starts: list[Array]) -> list[Outcome]:
    """The outcome of each start. The first one's record holds the work that they shared."""
    records = [runner.new_record() for _ in starts]
    with solving(problem) as run, np.errstate(all="ignore"):
        run.work, run.stopping = records[0].work, runner.stopping()
        ends = iterate_stack(
            runner, Stack(run, np.array(starts)), partial(_record, runner, records)
        )
        verdict = convergence(ends)
        is_checked = verdict.has_converged.copy()
        if runner.settings.escape and is_checked.any():
            stationary = ends[is_checked]
            is_checked[is_checked] = are_strict_minima(stationary) & ~may_have_reflections(
                stationary
            )
        resolutions, values = resolution(ends), ends.varying
    outcomes: list[Outcome] = []
    checked_alone: list[Outcome] = []
    for k, record in enumerate(records):
        outcome = Outcome(
            x=ends.x[k].copy(),
            varying=float(values[k]),
            constant=ends.polynomial.constant,
            jac=ends.jac[k].copy(),
            optimality=float(verdict.optimality[k]),
            resolution=float(resolutions[k]),
            status=Status.CONVERGED,
            record=record,
        )
        # Such a start adds only a hit to a minimum whose own point has been checked.
        is_known = verdict.has_converged[k] and runner.settings.point_tol is None
        if is_checked[k] or (is_known and any(is_same_value(outcome, m) for m in checked_alone)):
            point = Point(run, outcome.x)
            point.varying = outcome.varying
            outcomes.append(confirmed(problem, outcome, point))
            continue
        record.rows.pop()  # the single run records its own start
        outcomes.append(runner.solve(problem, outcome.x, record))
        if outcomes[-1].status == Status.CONVERGED:
            checked_alone.append(outcomes[-1])
    return outcomes


def _record(
    runner: Runner, records: list[Record], rounds: int, live: Array, now: Stack, moved: Array
) -> None:
    elapsed = runner.clock.elapsed()
    rows = zip(now.fun[moved].tolist(), now.optimality[moved].tolist(), strict=True)
    for k, row in zip(live[moved].tolist(), rows, strict=True):
        records[k].rows.append((*row, elapsed))
    if rounds:
        runner.count_step()


def iterate_stack(
    runner: Runner, now: Stack, note: Callable[[int, Array, Stack, Array], None]
) -> Stack:
    """The last iterate of every start.

    `note` gets the number of each round, the starts that are left, their iterates, and which of
    those have moved.
    """
    assert runner.solver.stacked is not None
    live, steps = np.arange(len(now)), None
    ends, moved = now[live], np.ones(len(now), bool)
    for rounds in range(_MOST_ROUNDS + 1):
        note(rounds, live, now, moved)
        verdict = convergence(now)
        going = ~(verdict.has_converged | verdict.has_stalled)
        if (
            rounds == _MOST_ROUNDS
            or runner.settings.limit_reached(rounds, runner.clock.elapsed())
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
