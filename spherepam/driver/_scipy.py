"""Our methods inside `scipy.optimize.minimize`."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from spherepam.autodiff import SmoothTerm
from spherepam.driver._method import Method, as_solver
from spherepam.driver._minimize import minimize_sphere
from spherepam.problem import Problem, is_known_to_branch

_ARGUMENTS = ("tol", "n_starts", "rng", "workers", "progress")


def scipy_method(name: Method = "auto") -> Callable[..., OptimizeResult]:
    """A ``method`` for `scipy.optimize.minimize`, and so for `basinhopping` too.

    SciPy's ``fun`` is then a `Problem`, or a smooth function, which is minimized on the unit
    sphere. ``jac``, ``hess`` and ``hessp`` are used as in `SmoothTerm`, unless the function is a
    quartic that autograd can trace. ``bounds`` and ``constraints`` go to `Problem.subject_to`.
    ``n_starts``, ``rng``, ``workers`` and ``progress`` may come among the options.

    Parameters
    ----------
    name : str, solver function or pymanopt optimizer
        As `method` in `minimize_sphere`.

    Returns
    -------
    callable
        To be passed as SciPy's ``method``.

    Examples
    --------
    >>> import scipy.optimize, spherepam as sp
    >>> result = scipy.optimize.minimize(lambda x: x[0] * x[1], [1, 2], method=sp.scipy_method())
    >>> round(result.fun, 9)
    -0.5
    """
    as_solver(name)  # an unknown name fails here, and not deep inside SciPy
    return partial(_minimize, name)


def _minimize(
    method: Any,
    fun: Any,
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    annealer = getattr(fun, "__self__", None)
    is_annealing = type(annealer).__module__.endswith("dual_annealing")
    if is_annealing:  # it wraps the user's function, to count the calls
        fun, args = annealer.func, annealer.args  # type: ignore[union-attr]
    if isinstance(fun, Problem) and args:
        raise ValueError("args cannot be passed to a Problem; leave them out")
    if not isinstance(fun, Problem):
        problem = _problem_of(fun, jac, hess, hessp, args, np.size(x0))
    else:
        problem = fun
    if bounds is not None or constraints:
        problem = problem.subject_to(bounds, constraints)
    arguments = {name: options.pop(name) for name in _ARGUMENTS if name in options}
    result = minimize_sphere(
        problem, x0, method=method, options=options, callback=callback, **arguments
    )
    if is_annealing and problem(x0) < result.fun - problem.at(result.x).noise:
        warnings.warn(
            "dual_annealing searches a box, and has found f lower off the manifold than on it, so "
            "it may return such a point. Use basinhopping, or minimize_sphere with n_starts.",
            stacklevel=2,
        )
    return result


def _problem_of(fun: Any, jac: Any, hess: Any, hessp: Any, args: Any, n: int) -> Problem:
    """A quartic that autograd can trace is read as one. Any other function is a `SmoothTerm`."""
    if hasattr(jac, "__self__") and jac.__self__ is fun and hasattr(fun, "fun"):
        # With jac=True SciPy wraps fun in a cache, through which autograd cannot trace.
        fun, jac = partial(_member_of_pair, fun.fun, 0), partial(_member_of_pair, fun.fun, 1)
    if hessp is None and callable(hess):
        hessp = partial(_product_with, hess)
    fun, jac, hessp = (
        partial(_with_args, f, args) if callable(f) else None for f in (fun, jac, hessp)
    )
    with suppress(Exception):  # if the fault is in fun itself, the SmoothTerm meets it again
        quartic = Problem.from_function(fun, n)
        if not is_known_to_branch(quartic):
            return quartic
    return Problem(terms=[SmoothTerm(fun, n, jac=jac, hessp=hessp)])


def _with_args(function: Callable[..., Any], args: tuple[Any, ...], *vectors: Any) -> Any:
    return function(*vectors, *args)


def _member_of_pair(function: Callable[..., Any], index: int, *arguments: Any) -> Any:
    return function(*arguments)[index]


def _product_with(hess: Callable[..., Any], x: Any, p: Any, *args: Any) -> Any:
    return hess(x, *args) @ p
