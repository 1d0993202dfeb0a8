"""The door to every method."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from scipy.optimize import OptimizeResult

from spherepam._checks import as_count, as_flag, as_rng
from spherepam._multistart import Findings, random_starts, run_starts
from spherepam._result import build_result, summary
from spherepam._workers import as_workers, progress_bar
from spherepam.problem import Problem
from spherepam.problem._problem import require_problem
from spherepam.solvers._run import Runner, as_solver, own_options
from spherepam.solvers._settings import Settings, as_options


def minimize_sphere(
    problem: Problem,
    x0: Any = None,
    *,
    method: Any = "auto",
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    n_starts: int = 1,
    workers: Any = 1,
    rng: Any = None,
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
        ``njev``, ``nhev``, ``execution_time``, and the distinct minima ``xl`` and ``funl``.
        A numerical failure does not raise, so check ``success``.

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
    generator = as_rng(rng) if n_starts > 1 or rng is not None else None
    first = None if x0 is None else problem._as_point(x0, "x0")

    runner = Runner(solver, own_options(solver, given), settings, began=time.time())
    first = runner.own_start(problem) if first is None else first
    if n_starts == 1 and workers == 1:
        with progress_bar(progress, None, "it") as advance:
            if progress:
                runner = replace(runner, settings=replace(settings, on_iteration=advance))
            findings = Findings()
            findings.add(runner.run(problem, first))
    else:
        others = random_starts(problem, n_starts - 1, generator) if generator else []
        with progress_bar(progress, n_starts, "start") as advance:
            findings = run_starts(runner, problem, [first, *others], workers, advance)
    result = build_result(problem, findings, solver.name, time.time() - runner.began)
    if settings.disp:
        print(summary(result))
    return result
