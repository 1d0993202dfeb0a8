"""Methods by name, and how each kind of solver is driven."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from spherepam._arrays import Array
from spherepam._checks import as_choice, describe
from spherepam.problem._point import Point
from spherepam.solvers._judge import Judge

F = TypeVar("F", bound=Callable[..., Any])

ENTRY_POINT_GROUP = "spherepam.solvers"


@dataclass(frozen=True)
class Solver:
    """A method. Its function's keyword-only parameters are its options."""

    name: str
    function: Callable[..., Any]
    options: tuple[str, ...] | None
    """None if it takes any option."""
    built_in: bool = False
    yields_start: bool = False
    """Whether its first yield is the start, which lets it check options and fill row 0."""
    owns_loop: bool = False
    """Whether it is called as function(judge, x) and calls the judge itself."""
    start_options: tuple[str, ...] = ()
    """Options that stand in for the start, and so hold for the first attempt only."""

    @classmethod
    def of(cls, name: str, function: Callable[..., Any], **traits: Any) -> Solver:
        """Read the options off the function's signature."""
        parameters = inspect.signature(function).parameters.values()
        options = tuple(p.name for p in parameters if p.kind is p.KEYWORD_ONLY)
        takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
        return replace(cls(name, function, None if takes_any else options), **traits)

    def drive(self, judge: Judge, x: Array, options: dict[str, Any]) -> None:
        """Iterate from x until the judge has set a status."""
        if self.owns_loop:
            self.function(judge, x, **options)
            return
        # A user's solver may modify its start.
        steps = self.function(judge.problem, x if self.built_in else x.copy(), **options)
        if not isinstance(steps, Iterable) or hasattr(steps, "shape"):
            raise TypeError(
                f"method {self.name!r} must yield its points, but it returned {describe(steps)}"
            )
        if not self.yields_start and judge(Point(judge.problem, x)):
            return
        steps = iter(steps)
        while True:
            try:
                step = next(steps)
            except StopIteration as end:
                judge.stall(end.value)
                return
            if judge(step):
                return


_SOLVERS: dict[str, Solver] = {}


def register_solver(name: str) -> Callable[[F], F]:
    """A decorator that makes a generator of points a method.

    It is called as ``solver(problem, x, **options)`` and yields each new point, or a `Step`. Its
    keyword-only parameters are its options. If it returns, the run is `STALLED`, with the
    returned text as the reason. Registering a name again replaces the earlier solver, unless
    that is built in.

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
    return _registrar(name.lower())


def built_in(name: str, **traits: Any) -> Callable[[F], F]:
    """`register_solver` for our own methods, which yield their start first."""
    return _registrar(name, built_in=True, yields_start=True, **traits)


def _registrar(name: str, **traits: Any) -> Callable[[F], F]:
    if name in _SOLVERS and _SOLVERS[name].built_in:
        raise ValueError(f"name {name!r} is taken by a built-in method; choose another")

    def register(function: F) -> F:
        if not callable(function):
            raise TypeError(f"A solver must be a generator function, but got {describe(function)}")
        _SOLVERS[name] = Solver.of(name, function, **traits)
        return function

    return register


def available_methods() -> list[str]:
    """The names that `method` accepts, those of installed plugins included.

    Examples
    --------
    >>> import spherepam as sp
    >>> "pam" in sp.available_methods()
    True
    """
    return sorted({*_SOLVERS, *_entry_points()})


def named(method: str) -> Solver:
    """The solver of a name. A plugin is imported only when it is asked for."""
    name = method.lower()
    if name not in _SOLVERS:
        name = as_choice(method, "method", available_methods())
        function = _entry_points()[name].load()
        if name not in _SOLVERS:  # importing it may have registered it
            register_solver(name)(function)
    return _SOLVERS[name]


def _entry_points() -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {point.name.lower(): point for point in entry_points(group=ENTRY_POINT_GROUP)}
