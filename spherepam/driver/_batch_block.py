"""Solve one block of a batch: the starts of all its entries run as one stack."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spherepam.checks import Array
from spherepam.driver._runner import Runner
from spherepam.driver._stacked import iterate_stack
from spherepam.linalg import EPS, Work
from spherepam.problem import BatchFunction, Polynomials, Run, Stack, convergence, resolution
from spherepam.search import batch_starts, point_distance
from spherepam.second_order import are_strict_minima, softest_steps
from spherepam.solvers import Status

_MOST_ESCAPES = 3
"""A start that still finds lower points after so many goes on alone."""


class Block(NamedTuple):
    """Some entries, with their `x0` if there is one."""

    polynomials: Polynomials
    x0: Array | None


@dataclass
class Ends:
    """For each entry of a block or a batch, the fields of the result."""

    x: Array
    fun: Array
    status: Array
    optimality: Array
    nit: Array
    xl: Array
    funl: Array

    @classmethod
    def empty(cls, count: int, n: int, n_minima: int, status: Status) -> Ends:
        """Those of entries that have no point."""
        return cls(
            x=np.full((count, n), np.nan),
            fun=np.full(count, np.nan),
            status=np.full(count, int(status)),
            optimality=np.full(count, np.nan),
            nit=np.zeros(count, int),
            xl=np.full((count, n_minima, n), np.nan),
            funl=np.full((count, n_minima), np.nan),
        )

    def __setitem__(self, entries: slice | Array, other: Ends) -> None:
        for name, values in vars(other).items():
            getattr(self, name)[entries] = values


@dataclass
class _Rows:
    """Where each start has ended, for entries of size 1."""

    entries: Array
    x: Array
    values: Array
    resolutions: Array
    optimality: Array
    status: Array
    nit: Array


@dataclass(frozen=True)
class BlockSolver:
    """What all blocks of one call share. It is sent to the workers."""

    runner: Runner
    n_minima: int
    rotation: Array | None

    def __call__(self, block: Block) -> tuple[Ends, Work]:
        given, work = block.polynomials, Work()
        ends = Ends.empty(len(given), given.n, self.n_minima, Status.NOT_FINITE)
        with np.errstate(all="ignore"):
            sizes, constants = given.sizes(), given.by_degree[0][:, 0]
            x0 = block.x0
            x0 = None if x0 is None else x0 / np.abs(x0).max(axis=1, keepdims=True)
            is_finite = np.isfinite(sizes + constants + (0 if x0 is None else x0.sum(axis=1)))
            if is_finite.any():
                sizes = np.where(sizes > 1e-290, sizes, 1.0)[is_finite]
                polynomials = given[is_finite].over(sizes)
                x0 = None if x0 is None else x0[is_finite]
                rows = self._solve(polynomials, x0, float(sizes.max()), work)
                solved = self._lowest(polynomials, rows)
                solved.fun = solved.fun * sizes + constants[is_finite]
                solved.funl = solved.funl * sizes[:, None] + constants[is_finite, None]
                ends[is_finite] = solved
        return ends, work

    def _solve(self, polynomials: Polynomials, x0: Array | None, size: float, work: Work) -> _Rows:
        runner = self.runner.with_settings(gtol=self.runner.settings.gtol / size)
        run, effort = polynomials.run(), runner.settings.search
        run.work, run.stopping = work, runner.stopping()
        if x0 is None and effort and polynomials.forms:
            x, entries = batch_starts(polynomials, run, self.n_minima, effort, self.rotation)
        else:
            x = np.ones((len(polynomials), polynomials.n)) if x0 is None else x0
            x, entries = x / np.linalg.norm(x, axis=1, keepdims=True), np.arange(len(x))
        function, nit = BatchFunction(polynomials, entries, work), np.zeros(len(x), int)
        stack = _descend(runner, Stack(run, x, function), nit, np.arange(len(x)))
        is_open = _checked(runner, stack, nit) if runner.settings.escape else np.zeros(len(x), bool)
        verdict = convergence(stack)
        is_done = (verdict.has_converged & ~is_open) | _is_constant(
            polynomials, run, stack, entries
        )
        optimality = np.where(is_done, np.fmin(verdict.optimality, runner.settings.tol), np.inf)
        status = np.full(len(x), int(Status.CONVERGED))
        rows = _Rows(entries, stack.x, stack.varying, resolution(stack), optimality, status, nit)
        for k in np.flatnonzero(~is_done).tolist():
            _finish_alone(runner, polynomials, rows, k, float(verdict.optimality[k]), work)
        return rows

    def _lowest(self, polynomials: Polynomials, rows: _Rows) -> Ends:
        """For each entry its best row, and its lowest distinct minima."""
        ends = Ends.empty(len(polynomials), polynomials.n, self.n_minima, Status.CONVERGED)
        has_converged = rows.status == Status.CONVERGED
        # A row that has failed wins only if it is clearly lower.
        order = np.lexsort((rows.values + rows.resolutions * ~has_converged, rows.entries))
        best = order[np.flatnonzero(np.diff(rows.entries[order], prepend=-1))]
        ends.x, ends.fun, ends.nit = rows.x[best], rows.values[best], rows.nit[best]
        ends.status, ends.optimality = rows.status[best], rows.optimality[best]

        is_even = all(degree % 2 == 0 for degree in polynomials.forms)
        near, left = point_distance(self.runner.settings.tol), order[has_converged[order]]
        for place in range(self.n_minima):
            entries = rows.entries[left]
            first = left[np.flatnonzero(np.diff(entries, prepend=-1))]
            ends.xl[rows.entries[first], place] = rows.x[first]
            ends.funl[rows.entries[first], place] = rows.values[first]
            cosines = np.vecdot(rows.x[left], ends.xl[entries, place])
            left = left[(abs(cosines) if is_even else cosines) < 1 - near**2 / 2]
        return ends


def _descend(runner: Runner, stack: Stack, nit: Array, rows: Array) -> Stack:
    """The ends of the method. `nit` counts the steps of each of those rows."""

    def count(rounds: int, live: Array, now: Stack, moved: Array) -> None:
        nit[rows[live]] += moved * bool(rounds)

    return iterate_stack(runner, stack, count)


def _checked(runner: Runner, stack: Stack, nit: Array) -> Array:
    """The second-order check, which moves rows to lower points. It returns those that are open."""
    is_open = np.zeros(len(stack), bool)
    doubtful = np.flatnonzero(convergence(stack).has_converged & bool(stack.manifold.dim))
    for _ in range(_MOST_ESCAPES):
        if len(doubtful):
            doubtful = doubtful[~are_strict_minima(stack[doubtful])]
        if not len(doubtful):
            return is_open
        # Where the curvature is flat or negative, the method descends from both sides.
        has_fallen = np.zeros(len(doubtful), bool)
        points = stack[doubtful]
        for step in softest_steps(points):
            trial = _descend(runner, points.moved(step), np.zeros_like(nit), doubtful)
            is_lower = ~has_fallen & (trial.varying < points.varying - resolution(points))
            stack[doubtful[is_lower]] = trial[np.flatnonzero(is_lower)]
            has_fallen |= is_lower
        doubtful = doubtful[has_fallen]
        nit[doubtful] += 1
    is_open[doubtful] = True
    return is_open


def _is_constant(polynomials: Polynomials, run: Run, stack: Stack, entries: Array) -> Array:
    """The rows whose f is the same everywhere to round-off, as in a voxel of free water."""
    is_constant = stack.residual <= (round_off := 32 * EPS * run.scale.size)
    if is_constant.any():
        suspects = polynomials[entries[is_constant]]
        x = np.random.default_rng(0).standard_normal((4, polynomials.n))
        x /= np.linalg.norm(x, axis=1, keepdims=True)
        values = [suspects.values_at(np.tile(point, (len(suspects), 1))) for point in x]
        is_constant[is_constant] = (
            np.ptp([*values, stack.varying[is_constant]], axis=0) <= round_off
        )
    return is_constant


def _finish_alone(
    runner: Runner, polynomials: Polynomials, rows: _Rows, k: int, optimality: float, work: Work
) -> None:
    """A row that the stack has not settled becomes a single run, unless a limit forbids that."""
    settings = runner.settings
    if limit := settings.limit_reached(int(rows.nit[k]), runner.clock.elapsed()):
        rows.status[k], rows.optimality[k] = limit, optimality
        return
    alone = replace(runner, settings=replace(settings, maxiter=settings.maxiter - rows.nit[k]))
    outcome = alone.solve(polynomials.problem(rows.entries[k]), rows.x[k].copy())
    if runner.clock.interrupt is not None:
        raise runner.clock.interrupt
    work.add(outcome.record.work)
    rows.x[k], rows.values[k], rows.resolutions[k] = outcome.x, outcome.varying, outcome.resolution
    rows.status[k], rows.optimality[k] = outcome.status, outcome.optimality
    rows.nit[k] += len(outcome.record.rows) - 1
