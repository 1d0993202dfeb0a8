"""The door to every method."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from spherepam.checks import Array, Seed, as_count, as_flag, as_rng
from spherepam.driver._method import Method, as_solver, own_options
from spherepam.driver._multistart import Findings, random_starts, run_starts
from spherepam.driver._result import build_result, summary
from spherepam.driver._run import Runner
from spherepam.driver._settings import Settings, as_options
from spherepam.driver._workers import Workers, as_workers, progress_bar
from spherepam.linalg import recycle_large_arrays
from spherepam.problem import Problem, as_point, require_problem
from spherepam.solvers import Solver, Status


def minimize_sphere(
    problem: Problem,
    x0: ArrayLike | None = None,
    *,
    method: Method = "auto",
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    n_starts: int = 1,
    workers: Workers = 1,
    rng: Seed = None,
    progress: bool = False,
) -> OptimizeResult:
    """Minimize a polynomial of degree at most four on its manifold.

    Parameters
    ----------
    problem : Problem
        What to minimize. Pass ``-problem`` to maximize.
    x0 : array_like, optional
        Any nonzero vector; it is moved onto the manifold. By default the problem's own start,
        refined on coarser grids where the problem has them.
    method : str, solver function or pymanopt optimizer
        See `available_methods`.
    tol : float, optional
        The bound on ``optimality``, 1e-8 by default.
    options : dict, optional
        The method's own, and ``maxiter`` (10,000), ``maxtime`` (seconds, for the whole call),
        ``gtol`` (an absolute bound on the Riemannian gradient, required as well), ``disp``,
        ``precondition`` (True) and ``escape`` (True: go on from saddles).
    callback : callable, optional
        Called after each iteration as ``callback(xk)``, or as ``callback(intermediate_result)``
        by that parameter name. It may raise `StopIteration`.
    n_starts : int
        The number of runs. All but the first start from ``problem.random_point``.
    workers : int or map-like callable
        The number of processes that share the starts, -1 for all cores, or a ``map``.
    rng : optional
        Anything that `numpy.random.default_rng` takes.
    progress : bool
        Show a bar: of starts, or of iterations if there is one start.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The lowest run: ``x``, ``fun``, ``jac``, ``optimality``, ``success``, ``status``,
        ``message``, ``multiplier``, ``nit``, ``history`` and ``method``. From all runs: ``nfev``,
        ``njev``, ``nhev``, ``nmatvec``, ``ncontract``, ``nprec``, ``execution_time``, and
        the distinct minima ``xl`` and ``funl``.
        A numerical failure does not raise, so check ``success``.

    Raises
    ------
    KeyboardInterrupt
        After Ctrl-C. Its ``result`` holds the best point so far.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> problem = sp.Problem.quartic_quadratic(np.diag([0, 1, 2]), theta=4)
    >>> result = sp.minimize_sphere(problem, method="pam")
    >>> result.success, round(12 * result.fun, 9)
    (True, 17.0)
    """
    require_problem(problem)
    solver, given = as_solver(method), as_options(options)
    settings = Settings.checked(tol, given, callback)
    n_starts, workers = as_count(n_starts, "n_starts"), as_workers(workers)
    progress = as_flag(progress, "progress")
    if callback is not None and workers != 1:
        raise ValueError("callback cannot be used together with workers; leave workers at 1")
    is_sound = rng is None or (type(rng) is int and rng >= 0)  # to check it would slow a tiny solve
    generator = None if n_starts == 1 and is_sound else as_rng(rng)
    first = None if x0 is None else as_point(problem, x0, "x0")
    recycle_large_arrays()
    runner, findings = Runner(solver, own_options(solver, given), settings), Findings()
    try:
        with progress_bar(progress and (n_starts == 1 or first is None), None, "it") as advance:
            alone = runner
            if progress:
                alone = replace(runner, settings=replace(settings, on_iteration=advance))
            first = alone.own_start(problem) if first is None else first
            if n_starts == 1 and workers == 1:
                findings.add(alone.run(problem, first))
        if n_starts > 1 or workers != 1:
            others = random_starts(problem, n_starts - 1, generator) if generator else []
            with progress_bar(progress, n_starts, "start") as advance:
                run_starts(runner, problem, [first, *others], workers, findings, advance)
    except KeyboardInterrupt as interrupt:
        interrupt.result = _so_far(interrupt, runner, problem, first, findings)  # type: ignore[attr-defined]
        raise
    result = build_result(problem, findings, solver.name, runner.clock.elapsed())
    if settings.disp:
        print(summary(result))
    return result


def _so_far(
    interrupt: KeyboardInterrupt,
    runner: Runner,
    problem: Problem,
    first: Array | None,
    findings: Findings,
) -> OptimizeResult:
    """The best of the finished runs and the interrupted one, or if there is none, the start."""
    outcome, first = vars(interrupt).pop("outcome", None), vars(interrupt).pop("start", first)
    if outcome is not None:
        findings.add(outcome)
    if not findings.minima and findings.lowest_failure is None:
        idle = Runner(Solver.of("", lambda problem, x: ()), {}, Settings(maxiter=0, escape=False))
        outcome = idle.run(problem, problem.initial_point() if first is None else first)
        findings.add(replace(outcome, status=Status.INTERRUPTED))
    findings.interruption = Status.INTERRUPTED
    return build_result(problem, findings, runner.solver.name, runner.clock.elapsed())
