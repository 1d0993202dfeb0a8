"""Methods by name."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

from spherepam.checks import as_choice, describe

F = TypeVar("F", bound=Callable[..., Any])

ENTRY_POINT_GROUP = "spherepam.solvers"

_RESERVED = {"admm", "auto", "bim", "newton", "pam", "pam-classic", "pcg"}
_RESERVED |= {"conjugate-gradient", "steepest-descent", "trust-regions"}
"""Names that nobody may replace. A program may have a method of its own under any other."""


@dataclass(frozen=True)
class Solver:
    """A method, with the traits that `register_solver` describes."""

    name: str
    function: Callable[..., Any]
    options: tuple[str, ...] | None
    """None if it takes any option."""
    yields_start: bool = False
    calls_back: bool = False
    start_options: tuple[str, ...] = ()
    stacked: Callable[..., Any] | None = None
    columns: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, function: Callable[..., Any], **traits: Any) -> Solver:
        """Read the options off the function's signature."""
        parameters = inspect.signature(function).parameters.values()
        options = tuple(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)
        takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        return replace(cls(name, function, None if takes_any else options), **traits)

    def without_start_options(self, options: dict[str, Any]) -> dict[str, Any]:
        """The options for any start but the first."""
        return {k: None if k in self.start_options else value for k, value in options.items()}


_SOLVERS: dict[str, Solver] = {}


def register_solver(
    name: str,
    *,
    options: Collection[str] | None = None,
    start_options: Collection[str] = (),
    yields_start: bool = False,
    calls_back: bool = False,
    stacked: Callable[..., Any] | None = None,
    columns: Collection[str] = (),
) -> Callable[[F], F]:
    """A decorator that makes a generator of points a method.

    It is called as ``solver(problem, x, **options)`` and yields each new point: an array, a
    `Point` or a `Step`. If it returns, the run is `STALLED`, with the returned text as the reason.
    Registering a name again replaces the earlier solver, unless the name is reserved.

    Parameters
    ----------
    name : str
        What `method` will call it.
    options : list of str, optional
        The options that it takes. By default its keyword-only parameters.
    start_options : list of str
        Options that stand in for the start, and so hold for the first attempt only.
    yields_start : bool
        Whether its first yield is the start, and fills row 0 of the history.
    calls_back : bool
        For a method whose loop is another library's. It is called as
        ``solver(problem, x, report, **options)``, and calls ``report`` where it would yield.
    stacked : generator function, optional
        The same method on a `Stack` of starts.
    columns : list of str
        Columns that the history always has, also where no `Step` gave them a value.

    Returns
    -------
    callable
        The decorator. It registers the solver, and returns it.

    Examples
    --------
    >>> import spherepam as sp
    >>> @sp.register_solver("plain-descent")
    ... def descent(problem, x, *, dt=0.1):
    ...     while True:
    ...         x = problem.manifold.nearest(x - dt * problem.gradient(x))
    ...         yield x
    >>> sp.minimize_sphere(sp.Problem(linear=[3, 4]), method="plain-descent").success
    True
    """
    if not isinstance(name, str) or not name:
        raise TypeError(f'name must be a string, as in @register_solver("mine"): {describe(name)}')
    name = name.lower()
    if name in _SOLVERS and name in _RESERVED:
        raise ValueError(f"name {name!r} is taken by a built-in method; choose another")
    traits: dict[str, Any] = {"yields_start": yields_start, "calls_back": calls_back}
    traits |= {"start_options": tuple(start_options), "stacked": stacked}
    traits |= {"columns": tuple(columns)}
    traits |= {} if options is None else {"options": tuple(options)}

    def register(function: F) -> F:
        if not callable(function):
            raise TypeError(f"A solver must be a generator function, but got {describe(function)}")
        _SOLVERS[name] = Solver.of(name, function, **traits)
        return function

    return register


def available_methods() -> list[str]:
    """The names that `method` accepts, those of installed plugins included.

    Returns
    -------
    list of str
        Each can be the `method` of `minimize_sphere`.

    Examples
    --------
    >>> import spherepam as sp
    >>> "pam" in sp.available_methods()
    True
    """
    return sorted({*_SOLVERS, *_entry_points()})


def solver_named(method: str) -> Solver:
    """The solver of a name. A plugin is imported only when it is asked for."""
    name = method.lower()
    known = _SOLVERS.get(name)
    ours = known is not None and str(known.function.__module__).startswith("spherepam.")
    if name not in _RESERVED and (known is None or (ours and name in _entry_points())):
        name = as_choice(method, "method", available_methods())
        function = _entry_points()[name].load()
        if _SOLVERS.get(name) is known:  # importing it may have registered it
            register_solver(name)(function)
    return _SOLVERS[name]


def _entry_points() -> dict[str, Any]:
    return _entry_points_on(tuple(sys.path))


@lru_cache(maxsize=1)
def _entry_points_on(path: tuple[str, ...]) -> dict[str, Any]:
    """The search takes longer than a small solve, so it is repeated only for another path."""
    from importlib.metadata import entry_points

    return {point.name.lower(): point for point in entry_points(group=ENTRY_POINT_GROUP)}
