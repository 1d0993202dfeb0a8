"""Run every method on every problem, under the same conditions."""

from __future__ import annotations

import secrets
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

import numpy as np

from spherepam.checks import Array, Seed, as_count, as_flag, as_number, as_rng, describe
from spherepam.comparison._checkpoint import Checkpoint
from spherepam.comparison._conditions import Conditions, described, measure_problem, measure_starts
from spherepam.comparison._entry import Entry, quickest
from spherepam.comparison._report import Comparison
from spherepam.comparison._storage import FilePath, as_path
from spherepam.comparison._task import Task, run_task
from spherepam.driver import (
    Method,
    Settings,
    Workers,
    as_options,
    as_solver,
    as_workers,
    map_tasks,
    own_options,
    progress_bar,
)
from spherepam.problem import (
    AnyPoint,
    Problem,
    as_point,
    has_own_preconditioner,
    require_problem,
    solving,
)
from spherepam.solvers import Solver

_DEFAULT_METHODS = ("pam", "pcg", "newton", "conjugate-gradient", "trust-regions")

T = TypeVar("T")
ByProblem: TypeAlias = T | Mapping[Any, T] | Callable[[Any], T]
Options: TypeAlias = Mapping[str, Any] | Callable[[Any], Mapping[str, Any] | None] | None
Methods: TypeAlias = Method | Iterable[Method] | Mapping[Any, Method | tuple[Method, Options]]
_Plan: TypeAlias = dict[tuple[Hashable, Hashable], tuple[Solver, dict[str, Any]]]
"""The solver and its options, for each problem and method."""


def compare(
    problems: Problem | Mapping[Any, Problem],
    methods: Methods | None = None,
    *,
    x0: ByProblem[AnyPoint] | None = None,
    tol: float = 1e-6,
    options: Options = None,
    n_starts: int = 1,
    rng: Seed = None,
    repeats: int = 1,
    workers: Workers = 1,
    progress: bool = False,
    minima: ByProblem[float] | None = None,
    checkpoint: FilePath | None = None,
) -> Comparison:
    """Compare methods with the same starts, preconditioner, stopping test and common options.

    No method gets coarse grids or the search among starts. A method that fails, raises or refuses a
    problem gets a row with ``success`` false, and a note under the table says why.

    Parameters
    ----------
    problems : Problem, or dict of them by name
        What to solve.
    methods : list, or dict ``{label: (method, options)}``, optional
        Anything that `minimize_sphere` takes as a method. By default ``"pam"``, ``"pcg"``,
        ``"newton"``, ``"conjugate-gradient"`` and ``"trust-regions"``. The options are a dict, or
        a function from a problem's name to one.
    x0 : array_like, or dict of them by name, optional
        The first start. By default each problem's ``initial_point()``.
    tol : float
        The bound on ``optimality``.
    options : dict, or function of a problem's name, optional
        Given to every method. A method's own options take precedence.
    n_starts : int
        How many starts each problem gets. All but the first are its ``random_point``.
    rng : int or Generator, optional
        The seed of those.
    repeats : int
        How often to time each run. The quickest counts. The methods take turns, so that a noisy
        moment does not hit only one.
    workers : int or map-like callable
        As in `minimize_sphere`. Runs that share a machine disturb each other's times.
    progress : bool
        Show a bar.
    minima : float, or dict of them by name, optional
        Known minima, to full precision. Runs are then measured against these, and not only
        against each other.
    checkpoint : path, optional
        A file that gets each run as it ends. Runs that it already holds are not made again. A file
        from other problems, options, `tol` or starts is refused.

    Returns
    -------
    Comparison
        The rows and results, with tables and plots of them.

    Raises
    ------
    KeyboardInterrupt
        After Ctrl-C. Its ``result`` is the `Comparison` of the runs that had ended.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> problem = sp.Problem.quartic_quadratic(np.diag([0, 1, 2]), theta=4)
    >>> [row["success"] for row in sp.compare(problem, ["pam", "trust-regions"]).rows]
    [True, True]
    """
    named: dict[Hashable, Problem]
    named = dict(problems) if isinstance(problems, Mapping) else {"problem": problems}
    for problem in named.values():
        require_problem(problem, "problems (or each value of that dict)")
    labelled = _labelled(methods)
    if not named or not labelled:
        raise ValueError(f"{'methods' if named else 'problems'} is empty; give at least one")
    repeats, n_starts = as_count(repeats, "repeats"), as_count(n_starts, "n_starts")
    workers, progress = as_workers(workers), as_flag(progress, "progress")
    if minima is not None and hasattr(minima, "items"):  # a pandas Series too
        minima = dict(minima.items())
    known = {k: as_number(v, "minima") for k, v in _by_problem(minima, named, "minima").items()}
    plan: _Plan = {}
    for name in named:
        common = _options_for(name, options)
        for label, (method, own) in labelled.items():
            solver, given = as_solver(method), common | _options_for(name, own)
            tol = Settings.checked(tol, given).tol
            unknown = _not_common(solver, given) - own_options(solver, given).keys()
            plan[name, label] = solver, {k: v for k, v in given.items() if k not in unknown}

    file = None if checkpoint is None else Checkpoint(as_path(checkpoint, "checkpoint"))
    # With no seed given, a second call must still draw the starts of the first.
    seed = None if rng is not None else (file and file.seed) or secrets.randbits(53)
    starts = _starts(named, _by_problem(x0, named, "x0"), n_starts, as_rng(seed or rng))
    conditions = Conditions(
        problems={name: measure_problem(problem) for name, problem in named.items()},
        starts={name: measure_starts(points) for name, points in starts.items()},
        methods={pair: _settings(named[pair[0]], *plan[pair], tol) for pair in plan},
        minima=known,
        seed=seed,
    )
    entries = [] if file is None else file.runs_under(conditions)
    done = Counter(entry.key for entry in entries)
    tasks = [
        Task(name, label, k, problem, x, *plan[name, label], tol)
        for name, problem in named.items()
        for k, x in enumerate(starts[name])
        for repeat in range(repeats)
        for label in labelled
        if repeat >= done[name, label, k]
    ]

    def so_far() -> Comparison:
        environment = None if file is None else file.environment
        return Comparison(quickest(entries, plan), conditions=conditions, environment=environment)

    try:
        if tasks:
            _run_all(tasks, entries, file, workers, progress)
    except KeyboardInterrupt as interrupt:
        interrupt.result = so_far()  # type: ignore[attr-defined]
        raise
    return so_far()


def _run_all(
    tasks: list[Task], entries: list[Entry], file: Checkpoint | None, workers: Workers, shown: bool
) -> None:
    """Add each run to the entries and to the file as it ends."""
    if file is not None:
        file.begin()
    for task in {task.name: task for task in reversed(tasks)}.values():
        with solving(task.problem), np.errstate(all="ignore"):  # fill the caches that runs share
            task.problem.at(task.x).preconditioner(task.x)
    repeats_left = Counter((task.name, task.label, task.start) for task in tasks)
    with (
        progress_bar(shown, len(repeats_left), "run") as advance,
        closing(map_tasks(run_task, tasks, workers)) as ended,
    ):
        for entry in ended:
            entries.append(entry)
            if file is not None:
                file.add(entry)
            repeats_left[entry.key] -= 1
            advance(int(not repeats_left[entry.key]))


def _starts(
    named: dict[Any, Problem], x0: dict[Any, Any], n_starts: int, rng: np.random.Generator
) -> dict[Hashable, list[Array]]:
    starts = {}
    for name, problem in named.items():
        what = f"x0 for {name!r}" if len(named) > 1 else "x0"
        first = as_point(problem, x0[name], what) if name in x0 else problem.initial_point()
        starts[name] = [first, *(problem.random_point(rng) for _ in range(n_starts - 1))]
    return starts


def _by_problem(value: Any, names: Collection[Hashable], argument: str) -> dict[Any, Any]:
    """A value for each problem that has one, from one for all, a dict or a function of the name."""
    if callable(value):
        values = {name: value(name) for name in names}
    elif isinstance(value, Mapping) and not hasattr(value, "data_vars"):  # a Dataset is a point
        values = {name: value[name] for name in names if name in value}
        unknown = [key for key in value if key not in names]
        if unknown and (left_out := [name for name in names if name not in values]):
            raise ValueError(
                f"{argument} names {unknown[0]!r}, which is none of the problems, and leaves out "
                f"{left_out[0]!r}. Its keys must be the problems' names."
            )
    else:
        values = dict.fromkeys(names, value)
    return {name: own for name, own in values.items() if own is not None}


def _options_for(name: Hashable, options: Any) -> dict[str, Any]:
    return as_options(options(name) if callable(options) else options)


def _not_common(solver: Solver, options: dict[str, Any]) -> set[str]:
    return set(own_options(replace(solver, options=None), options))


def _settings(
    problem: Problem, solver: Solver, options: dict[str, Any], tol: float
) -> dict[str, Any]:
    return {
        "method": [solver.name, described(solver.function)],
        "options": described(options),
        "tol": tol,
        "own preconditioner": has_own_preconditioner(problem),
    }


def _labelled(methods: Any) -> dict[Any, tuple[Any, Any]]:
    if isinstance(methods, Mapping):
        return {label: _with_options(value) for label, value in methods.items()}
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        methods = _DEFAULT_METHODS if methods is None else [methods]
    labelled: dict[Any, tuple[Any, Any]] = {}
    for method in methods:
        label = name = as_solver(method).name
        while label in labelled:
            label = f"{name} ({len(labelled) + 1})" if label == name else label + "'"
        labelled[label] = (method, None)
    return labelled


def _with_options(value: Any) -> tuple[Any, Any]:
    if not isinstance(value, tuple | list):
        return value, None
    if len(value) != 2:
        raise ValueError(f"methods must map labels to (method, options): {describe(value)}")
    return value[0], value[1]
