"""`minimize_sphere`."""

from collections.abc import Callable, Mapping
from typing import Any

from scipy.optimize import OptimizeResult

from spherepam.checks import Seed
from spherepam.driver._call import run_call
from spherepam.driver._findings import Findings
from spherepam.driver._method import Method, as_solver, own_options
from spherepam.driver._runner import Runner
from spherepam.driver._settings import Settings, as_options
from spherepam.driver._workers import Workers
from spherepam.problem import AnyPoint, Problem, require_problem


def minimize_sphere(
    problem: Problem,
    x0: AnyPoint | None = None,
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
    """Minimize a problem's objective on its manifold.

    Parameters
    ----------
    problem : Problem
        What to minimize. Pass ``-problem`` to maximize.
    x0 : array_like, optional
        Any nonzero vector; it is moved onto the manifold. Without it, a problem that may have
        several minima is searched from many starts, and the lowest is returned.
    method : str, solver function or pymanopt optimizer
        See `available_methods`.
    tol : float, optional
        The bound on ``optimality``, 1e-8 by default.
    options : dict, optional
        The method's own, and ``maxiter`` (10,000), ``maxtime`` (seconds, for the whole call),
        ``gtol`` (an absolute bound on the Riemannian gradient, required as well), ``disp``,
        ``precondition`` (True), ``escape`` (True: go on from saddles), ``search`` (True: with no
        `x0`, search among starts; a number multiplies its budget) and ``distinct`` (``"values"``,
        or ``"points"`` to list minima of equal value too).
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
        ``message``, ``multiplier``, ``nit``, ``history`` and ``method``; ``lower_bound``, which is
        None unless it proves x global; ``nescape``, the steps that the driver took for the method;
        and ``alpha`` or ``rho``, if the method has one. With constraints, ``constr_violation`` and
        ``v``: see `Problem.subject_to`.
        From all runs: ``nfev``,
        ``njev``, ``nhev``, ``nmatvec``, ``ncontract``, ``nprec``, ``execution_time``, and
        the distinct minima ``xl`` and ``funl``, with the number of runs that ended at each,
        ``hits``. A numerical failure does not raise, so check ``success``.

    Raises
    ------
    KeyboardInterrupt
        After Ctrl-C. Its ``result`` holds the best point so far.

    See Also
    --------
    Problem : Describe what to minimize.
    certify : Bound the global minimum from below.
    compare : Run several methods side by side.
    find_stationary : Find saddles too.

    References
    ----------
    H. Chen, Y. Chen, C. Wang and Q. Fan, "Tensor Based Proximal Alternating Minimization Method for
    A Kind of Inhomogeneous Quartic Optimization Problem", arXiv:2512.24872 (2025).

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
    runner = Runner(solver, own_options(solver, given), Settings.checked(tol, given, callback))
    return run_call(
        runner, Findings(problem, runner.settings.point_tol), x0, n_starts, workers, rng, progress
    )
