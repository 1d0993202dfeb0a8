"""`minimize_batch`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from spherepam.checks import Array, Seed, as_count, as_flag, as_rng, describe
from spherepam.driver._batch_block import Block, BlockSolver, Ends
from spherepam.driver._method import Method, as_solver, own_options
from spherepam.driver._runner import Runner
from spherepam.driver._settings import Settings, as_options
from spherepam.driver._workers import Workers, as_workers, map_tasks, progress_bar
from spherepam.linalg import Work
from spherepam.problem import Batch, blocks_of, degree_of, gathered, points_of
from spherepam.search import start_count
from spherepam.solvers import Status

_BLOCK_NUMBERS, _MOST_ENTRIES = 2**20, 4096
"""A block's Hessians and their coefficients hold about so many numbers. In a smaller block Python
takes most of the time, and a larger one leaves the cache."""
_BLOCKS_AT_ONCE = 64
"""For a map, which reads all its tasks before it begins."""


def minimize_batch(
    batch: Batch,
    x0: ArrayLike | None = None,
    *,
    method: Method = "auto",
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    n_minima: int = 1,
    workers: Workers = 1,
    rng: Seed = None,
    progress: bool = False,
) -> OptimizeResult:
    """Minimize every entry of a batch on the unit sphere.

    The entries are solved in blocks, so the memory beyond the input and the result is constant.
    Each gets the stopping test and the second-order check of `minimize_sphere`.

    Parameters
    ----------
    batch : Batch
        What to minimize. Pass ``-batch`` to maximize.
    x0 : array_like, optional
        A start for each entry, or one for all. Without it, each entry is searched.
    method : str
        One with a stacked form: ``"auto"``, ``"pam"``, ``"bim"``, ``"barzilai-borwein"``, or your
        own. It sees each entry without its constant, and scaled to a size of 1.
    tol : float, optional
        The bound on ``optimality``, 1e-8 by default.
    options : dict, optional
        ``maxiter``, ``maxtime``, ``gtol``, ``disp``, ``escape`` and ``search``, as in
        `minimize_sphere`.
    n_minima : int
        How many of each entry's lowest minima to list. Of an even f, x and −x count as one.
    workers : int or map-like callable
        The number of processes that share the blocks, -1 for all cores, or a ``map``.
    rng : optional
        If it is given, it turns the directions at which the search samples the entries.
    progress : bool
        Show a bar of entries.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``fun``, ``success``, ``status``, ``optimality`` and ``nit`` have the batch's shape, and
        ``x`` one more axis. ``funl`` has one more axis of length `n_minima`, and ``xl`` two. Both
        are padded with NaN, as is an entry that is not finite, or that time did not allow.
        ``message``, ``method``, ``execution_time`` and the counts of work are those of the call.

    Raises
    ------
    KeyboardInterrupt
        After Ctrl-C. Its ``result`` holds the entries so far.

    See Also
    --------
    minimize_sphere

    Examples
    --------
    >>> import spherepam as sp
    >>> batch = sp.Batch.from_polynomial({(4, 0): [1, 2], (0, 4): 3})
    >>> sp.minimize_batch(batch).fun
    array([0.75, 1.2 ])
    >>> -sp.minimize_batch(-batch, n_minima=2).funl
    array([[3., 1.],
           [3., 2.]])
    """
    if not isinstance(batch, Batch):
        raise TypeError(f"batch must be a spherepam.Batch, but got {describe(batch)}")
    solver, given = as_solver(method), as_options(options)
    runner = Runner(solver, own_options(solver, given), Settings.checked(tol, given))
    if not runner.runs_together:
        cause = (
            "takes no options of its own in a batch" if solver.stacked else "has no stacked form"
        )
        raise ValueError(
            f"Method {solver.name!r} {cause}. Use 'auto', 'pam' or 'bim' without options, or call "
            "minimize_sphere on each batch[index]."
        )
    n_minima = as_count(n_minima, "n_minima")
    workers = as_workers(workers)
    progress = as_flag(progress, "progress")
    starts = None if x0 is None else points_of(batch, x0, "x0")
    n, total = batch.n, math.prod(batch.shape)
    rotation = None if rng is None else np.linalg.qr(as_rng(rng).standard_normal((n, n)))[0]

    size = _block_size(batch, runner.settings.search * n_minima**0.5)
    ends, work, done = Ends.empty(total, n, n_minima, Status.TIME_LIMIT), Work(), 0
    workers = 1 if total <= size and not callable(workers) else workers
    blocks = _blocks(batch, starts, size, runner)
    with (
        runner.until_interrupted(),
        progress_bar(progress, total, "entry") as advance,
        closing(
            map_tasks(BlockSolver(runner, n_minima, rotation), blocks, workers, _BLOCKS_AT_ONCE)
        ) as results,
    ):
        for solved, spent in results:
            ends[done : done + len(solved.fun)] = solved
            done += len(solved.fun)
            work.add(spent)
            advance(len(solved.fun))
    if runner.clock.interrupt is not None:
        ends.status[done:] = Status.INTERRUPTED

    result = _result(batch, ends, work, runner)
    if runner.clock.interrupt is not None:
        runner.clock.interrupt.result = result  # type: ignore[attr-defined]
        raise runner.clock.interrupt
    if runner.settings.disp:
        print(f"{result.message}\n    method {result.method}, {result.execution_time:.3g} s")
    return result


def _block_size(batch: Batch, effort: float) -> int:
    n, degree = batch.n, max(degree_of(batch), 2)
    numbers = n**2 * (start_count(n, degree, effort) + 3 * math.comb(n + degree - 3, n - 1))
    return min(max(_BLOCK_NUMBERS // numbers, 1), _MOST_ENTRIES)


def _blocks(batch: Batch, starts: Array | None, size: int, runner: Runner) -> Iterator[Block]:
    for part, polynomials in blocks_of(batch, size):
        if runner.is_over:
            return
        yield Block(polynomials, None if starts is None else gathered(starts, part, 1))


def _result(batch: Batch, ends: Ends, work: Work, runner: Runner) -> OptimizeResult:
    fields = {name: v.reshape(batch.shape + v.shape[1:]) for name, v in vars(ends).items()}
    counts = np.bincount(ends.status, minlength=1)
    failures = [f"{counts[k]} ended as {Status(k).name}" for k in counts.nonzero()[0].tolist() if k]
    return OptimizeResult(
        **fields,
        success=fields["status"] == Status.CONVERGED,
        message=", and ".join([f"{counts[0]} of {len(ends.fun)} entries converged", *failures])
        + ".",
        method=runner.solver.name,
        execution_time=runner.clock.elapsed(),
        **vars(work),
    )
