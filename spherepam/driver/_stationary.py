"""`find_stationary`."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from spherepam.checks import Seed
from spherepam.driver._call import run_call
from spherepam.driver._findings import StationaryFindings
from spherepam.driver._iteration import iterate
from spherepam.driver._method import own_options
from spherepam.driver._monitor import Monitor
from spherepam.driver._runner import Runner, Start
from spherepam.driver._settings import Settings, as_options
from spherepam.driver._workers import Workers
from spherepam.problem import (
    AnyPoint,
    OutOfTime,
    Problem,
    StoppingState,
    require_problem,
    require_unconstrained,
    solving,
)
from spherepam.second_order import morse_index
from spherepam.solvers import MESSAGES, Solver, Status, stationary_newton

_OWN_MESSAGES = {
    Status.MAX_ITERATIONS: (
        "Reached maxiter before converging. Raise options['maxiter'], or give a closer x0."
    ),
    Status.STALLED: "Stalled before the residual met tol.",
}
"""The usual ones advise another method, but here there is none. A stall adds its own remedy."""


class _StationaryRunner(Runner):
    """f may rise, and a saddle is an answer, so nothing looks for a lower point."""

    def stopping(self) -> StoppingState:
        return StoppingState(self.settings.tol, self.settings.gtol, descends=False)

    def _solve(self, problem: Problem, monitor: Monitor, start: Start) -> None:
        iterate(problem, self.solver, self.options, monitor, monitor.evaluate(start.x))


def find_stationary(
    problem: Problem,
    x0: AnyPoint | None = None,
    *,
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    n_starts: int = 1,
    workers: Workers = 1,
    rng: Seed = None,
    progress: bool = False,
) -> OptimizeResult:
    """Go to a nearby stationary point of any kind: a minimum, a saddle or a maximum.

    It is Newton's method with preconditioned MINRES, and needs only Hessian products.

    Parameters
    ----------
    problem : Problem
        Any problem without constraints, on any manifold.
    x0 : array_like, optional
        The guess. By default it is ``problem.initial_point()``.
    options : dict, optional
        ``maxiter``, ``maxtime``, ``gtol``, ``disp``, ``precondition`` and ``distinct``, as in
        `minimize_sphere`.
    tol, callback, n_starts, workers, rng, progress
        As in `minimize_sphere`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The fields of `minimize_sphere`, for the lowest stationary point that was found. If no run
        succeeds, ``x`` is the point of least residual. ``funl`` holds the distinct stationary
        values, lowest first, and ``xl`` a point for each. ``index`` is the number of directions in
        which f curves down at ``x``, and ``indices`` is that for each of ``xl``. An index is None
        after a failure, and where a count would be too costly or `maxtime` leaves no time for it.

    Raises
    ------
    KeyboardInterrupt
        After Ctrl-C. Its ``result`` holds the best point so far.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> problem = sp.Problem(quadratic=np.diag([1, 2, 4]))
    >>> result = sp.find_stationary(problem, [0.2, 1, 0.1])
    >>> round(result.fun, 9), result.index
    (2.0, 1)
    """
    require_problem(problem)
    require_unconstrained(problem, "find_stationary")
    solver = Solver("newton-minres", stationary_newton, (), start_options=("is_guess",))
    given = as_options(options)
    settings = replace(Settings.checked(tol, given, callback), search=0.0)
    runner = _StationaryRunner(solver, {**own_options(solver, given), "is_guess": True}, settings)
    try:
        findings = StationaryFindings(problem, settings.point_tol)
        result = run_call(runner, findings, x0, n_starts, workers, rng, progress)
    except KeyboardInterrupt as interrupt:
        if hasattr(interrupt, "result"):
            _add_indices(interrupt.result, [])
        raise
    if own := _OWN_MESSAGES.get(result.status):
        result.message = own + result.message.removeprefix(MESSAGES[result.status])
    counts: list[int | None] = []
    try:
        with suppress(OutOfTime), np.errstate(all="ignore"):
            for x in result.xl:
                with solving(problem, settings.precondition) as run:
                    run.deadline = runner.clock.began + settings.maxtime
                    counts.append(morse_index(problem.at(x)))
    except KeyboardInterrupt as interrupt:
        interrupt.result = result  # type: ignore[attr-defined]
        raise
    finally:
        _add_indices(result, counts)
        result.execution_time = runner.clock.elapsed()
    remark = problem.remark(result.x)
    if result.index is not None and hasattr(remark, "category"):
        warnings.warn(remark, remark.category, stacklevel=2)
    return result


def _add_indices(result: OptimizeResult, counts: list[int | None]) -> None:
    """`counts` are those of the first of `xl`. A successful x is the very first."""
    counts = counts + [None] * (len(result.xl) - len(counts))
    result.index = counts[0] if result.success else None
    result.indices = np.array(counts, object if None in counts else int)
