"""The outcome of a comparison, as rows, tables and pictures."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Iterable
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from spherepam.checks import Array, as_choice, as_flag, as_number
from spherepam.comparison import _environment, _plots, _storage
from spherepam.comparison._conditions import Conditions
from spherepam.comparison._entry import (
    COUNTS,
    WORK,
    Entry,
    Lowest,
    Row,
    lowest_by_problem,
    quickest,
)
from spherepam.comparison._groups import (
    TALLIES,
    Group,
    columns_of,
    distinguishing_options,
    grouped,
)
from spherepam.comparison._storage import FilePath, as_path, as_stored
from spherepam.comparison._tables import as_text, latex_table, plain_table, wide_latex_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Labels: TypeAlias = Hashable | Iterable[Hashable]

_ABSCISSAS = {"time": "time (s)", "iterations": "iteration", "work": "work"}
_ORDINATES = {"optimality": "optimality", "fun": "f minus the lowest value"}


class Comparison:
    """What `compare` measured. It prints as a table: of the rows, or of `summary` for many starts.

    ``a + b`` has the runs of both. Where both ran a method on a problem, those of `b` count as
    further starts, or get lines of their own if the options differ.

    Attributes
    ----------
    rows : list of dict
        One for each problem, method and start, as `pandas.DataFrame` takes them: ``problem``,
        ``method``, ``fun``, ``optimality``, ``nit``, ``njev``, ``nhev``, ``time`` (seconds),
        ``success``, ``nmatvec``, ``ncontract``, ``nprec``, ``start`` (from 0), ``ran`` (the
        method that ran last), ``n``, ``nescape``, and each numeric option that was given.
        ``alpha`` and ``rho`` are as given, or else as the method ended. If it changed a given one,
        ``final_alpha`` or ``final_rho`` is what it ended with. Tables and plots also take the
        columns that you add, and ``"work"``: the sum of ``nmatvec``, ``ncontract`` and ``nprec``.
    results : list of OptimizeResult
        In the order of `rows`. That of a run that raised has a ``message``, and None for ``x``.
    environment : dict
        Versions, ``system``, ``processor``, ``cores`` and ``threads``, of the calling process.

    Examples
    --------
    >>> import spherepam as sp
    >>> comparison = sp.compare(sp.Problem(linear=[3, 4]), ["pam", "newton"])
    >>> [(row["method"], round(row["fun"], 6)) for row in comparison.rows]
    [('pam', -5.0), ('newton', -5.0)]
    """

    _conditions = Conditions()  # for the pickles that have none

    def __init__(
        self,
        entries: list[Entry],
        *,
        rows: list[Row] | None = None,
        conditions: Conditions | None = None,
        environment: dict[str, str | int] | None = None,
    ) -> None:
        if rows is None:
            rows = [entry.row for entry in entries]
            blank = dict.fromkeys(columns_of(rows))  # `csv.DictWriter` needs the same keys in all
            rows = [blank | row for row in rows]
        self._entries = entries
        self._conditions = conditions or Conditions()
        self.rows = [dict(row) for row in rows]
        self._users_rows = tuple(self.rows)  # in our order, with any columns that they add
        self.results = [entry.result for entry in entries]
        self.environment = dict(environment or _environment.environment())

    def save(self, path: FilePath) -> None:
        """Write the rows, results and environment as JSON Lines, which `load` reads.

        A label or a field that is not plain data (numbers, text, arrays, or tuples, lists and
        dicts of them) is stored as its text.

        Parameters
        ----------
        path : path
            The file, which is replaced if it exists.
        """
        rows = list(self._users_rows)
        stored = _storage.Contents(
            self.environment, self._conditions, self._entries, rows, len(rows)
        )
        _storage.write(as_path(path, "path"), stored)

    @classmethod
    def load(cls, path: FilePath) -> Comparison:
        """Read what `save` or a checkpoint wrote. It needs no problem or method, and runs no code.

        Parameters
        ----------
        path : path
            The file. A checkpoint may be unfinished, or still be growing.

        Returns
        -------
        Comparison
            The runs that the file holds.

        Examples
        --------
        >>> import tempfile, spherepam as sp
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sp.compare(sp.Problem(linear=[3, 4]), ["pam"]).save(f"{folder}/runs.jsonl")
        ...     sp.Comparison.load(f"{folder}/runs.jsonl").rows[0]["method"]
        'pam'
        """
        stored = _storage.read(as_path(path, "path"))
        if stored is None:
            raise ValueError(f"{path} holds no comparison: it ends before its first line does")
        environment, conditions, entries, rows, runs = stored
        if runs is None:
            entries = quickest(entries, conditions.methods)
            return cls(entries, conditions=conditions, environment=environment)
        if len(entries) < runs:
            warnings.warn(
                f"{path} is cut short: it has {len(entries)} of {runs} runs", stacklevel=2
            )
        return cls(entries, rows=rows, conditions=conditions, environment=environment)

    def __add__(self, other: Comparison) -> Comparison:
        if not isinstance(other, Comparison):
            return NotImplemented
        problems = self._measured_problems()
        if clash := Conditions(problems).other_problem(Conditions(other._measured_problems())):
            raise ValueError(f"The second comparison has {clash}. Give each problem its own name.")
        taken = {(e.problem, e.method): e.start + 1 for e in sorted(self._entries, key=_start_of)}
        entries, rows = list(self._entries), list(self._users_rows)
        for entry, row in zip(other._entries, other._users_rows, strict=True):
            start = entry.start + taken.get((entry.problem, entry.method), 0)
            entries.append(entry._replace(start=start))
            rows.append(row | {"start": start})
        conditions = Conditions(
            problems=other._measured_problems() | problems,
            minima=self._conditions.minima | other._conditions.minima,
        )
        environment = _environment.merged_environment(self.environment, other.environment)
        return Comparison(entries, rows=rows, conditions=conditions, environment=environment)

    def __radd__(self, other: int) -> Comparison:
        return self if isinstance(other, int) and other == 0 else NotImplemented  # for `sum`

    def select(self, problem: Labels = None, method: Labels = None) -> Comparison:
        """The comparison of some of the problems and methods.

        Parameters
        ----------
        problem, method : label, or list of labels, optional
            Those to keep, in this order. By default all.

        Returns
        -------
        Comparison
            Their runs, which are then measured only against each other and the known minima.

        Examples
        --------
        >>> import spherepam as sp
        >>> race = sp.compare(sp.Problem(linear=[3, 4]), ["pam", "pcg", "newton"])
        >>> [row["method"] for row in race.select(method=["pam", "newton"]).rows]
        ['pam', 'newton']
        """
        problems = _places(problem, [entry.problem for entry in self._entries], "problem")
        methods = _places(method, [entry.method for entry in self._entries], "method")
        kept = sorted(
            (problems[entry.problem], methods[entry.method], k)
            for k, entry in enumerate(self._entries)
            if entry.problem in problems and entry.method in methods
        )
        return Comparison(
            [self._entries[k] for *_, k in kept],
            rows=[self._users_rows[k] for *_, k in kept],
            conditions=self._conditions,
            environment=self.environment,
        )

    def summary(self) -> list[Row]:
        """One dict for each ``problem`` and ``method``.

        Of its ``starts``, so many ``converged``, and so many ``reached_best``: they converged to
        the lowest value that any method found, or that `minima` gave. The other numbers are
        medians over all runs that did not raise, and ``ran`` names the methods that ran last.
        """
        return self._summaries(grouped(self._entries, self._all_columns(work=False)))

    def to_latex(self, columns: Iterable[str] | None = None, *, wide: bool = False) -> str:
        """The table as a ``tabular``, which needs the package booktabs.

        Footnotes mark the driver's help, a parameter that was raised, and any failure that the
        columns do not show.

        Parameters
        ----------
        columns : list of str, optional
            What to show beside the labels: columns of `rows` or of `summary`. With many starts
            they are medians. By default those that are printed, or if `wide` the main three.
        wide : bool
            Give each problem one line, with the methods side by side.

        Returns
        -------
        str
            LaTeX in ASCII, in which labels stay text.
        """
        groups, lines, labels, shown = self._table()
        wide = as_flag(wide, "wide")
        if columns is not None:
            asked = [columns] if isinstance(columns, str) else list(columns)
            if "starts" in shown:
                asked = ["converged" if name == "success" else name for name in asked]
            known = columns_of(lines)
            shown = [_column(name, known, "column") if lines else name for name in asked]
            labels = [name for name in labels if name not in shown and name != "ran"]
        elif wide:
            shown = ["nit", "time", "fun"]
        if wide:
            shown = [k for k in labels + shown if k not in ("problem", "method")]
            shown = [k for k in shown if k != "ran" or columns is not None]
        else:
            shown = labels + shown
        if not shown:
            raise ValueError("columns is empty; give at least one, such as ['fun']")
        notes = [group.short_notes(shown) for group in groups]
        return (wide_latex_table if wide else latex_table)(lines, shown, notes)

    def plot(
        self,
        ax: Axes | Iterable[Axes] | None = None,
        *,
        against: str = "time",
        value: str = "optimality",
    ) -> Axes:
        """Draw the history of each run, with a panel for each problem.

        Parameters
        ----------
        ax : Axes, or one for each problem, optional
            Where to draw. A single one gets all problems.
        against : {"time", "iterations", "work"}
            The abscissa.
        value : {"optimality", "fun"}
            The ordinate. ``"fun"`` is f minus the lowest value that is known on the problem.

        Returns
        -------
        Axes
            The first panel. Its ``figure`` has the others.
        """
        against = as_choice(against, "against", _ABSCISSAS)
        value = as_choice(value, "value", _ORDINATES)
        lowest, abscissa = self._lowest_values(), _ABSCISSAS[against]
        panels: dict[Hashable, list[_plots.Curve]] = {name: [] for name in lowest}
        for entry in self._entries:
            if (history := entry.result.history) is not None:
                y = history[value] - (lowest[entry.problem].fun if value == "fun" else 0)
                panels[entry.problem].append(_plots.Curve(entry.method, _spent(entry, against), y))
                if against == "work" and entry.work is None:
                    abscissa = "work, spread evenly over the iterations"
        methods = list(dict.fromkeys(entry.method for entry in self._entries))
        return _plots.plot_convergence(panels, methods, (abscissa, _ORDINATES[value]), ax)

    def plot_sweep(self, x: str, y: str, ax: Axes | None = None) -> Axes:
        """Draw one column against another: for each method the median, and the quartiles as a band.

        Parameters
        ----------
        x, y : str
            Columns of `rows`. All runs with the same `x` are pooled, except those that raised.
        ax : Axes, optional
            Where to draw.

        Returns
        -------
        Axes
            The plot. A hollow point stands for runs of which not all converged.
        """
        rows = self._all_columns()
        x, y = _column(x, columns_of(rows), "x"), _column(y, _numeric(rows), "y")
        samples: dict[Hashable, list[_plots.Sample]] = {row["method"]: [] for row in rows}
        for row, entry in zip(rows, self._entries, strict=True):
            if entry.result.x is not None and all(_is_drawn(row.get(name)) for name in (x, y)):
                samples[entry.method].append(_plots.Sample(row[x], float(row[y]), row["success"]))
        return _plots.plot_sweep(samples, (x, y), ax)

    def plot_profile(
        self, ax: Axes | str | None = None, within: float | None = None, *, cost: str = "time"
    ) -> Axes:
        """Draw the fraction of runs that each method solves within a factor of the least cost.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. A string in its place is the `cost`.
        within : float, optional
            A run counts as solved only if its value is this close, relatively, to the lowest that
            is known on its problem. By default any success counts.
        cost : str
            Any column of numbers in `rows`, also one that you have added, or ``"work"``.
        """
        axes, cost = (None, ax) if isinstance(ax, str) else (ax, cost)
        within = None if within is None else as_number(within, "within", least=0)
        rows, lowest = self._all_columns(), self._lowest_values()
        cost = _column(cost, _numeric(rows), "cost")
        costs: dict[Hashable, dict[Hashable, float]] = {row["method"]: {} for row in rows}
        for row, entry in zip(rows, self._entries, strict=True):
            best, spent = lowest[entry.problem], row.get(cost)
            solved = row["success"] if within is None else best.is_reached_by(entry, within)
            is_counted = solved and spent is not None
            costs[entry.method][entry.problem, entry.start] = row[cost] if is_counted else math.nan
        # An unfinished comparison or a sum may lack runs, which must not count as failures.
        runs = [run for run in next(iter(costs.values())) if all(run in c for c in costs.values())]
        if not runs:
            raise ValueError("No problem was run by every method: select some that share problems")
        table = {method: [own[run] for run in runs] for method, own in costs.items()}
        return _plots.plot_profile(table, cost, axes)

    def __repr__(self) -> str:
        groups, lines, labels, shown = self._table()
        notes = []
        if "starts" in shown:
            notes.append("fun, the counts and the time are medians over the starts.")
        for group, line in zip(groups, lines, strict=True):
            names = ", ".join(as_text(line[k]) for k in labels if k in ("problem", "method"))
            notes += [f"{names}: {note}" for note in group.notes()]
        notes += [
            f"{as_text(name)}: A run ended at {best.fun:.12g}, below the given {best.given:.12g}."
            for name, best in self._lowest_values().items()
            if best.refutes_given
        ]
        if len(tols := {entry.tol for entry in self._entries} - {None}) > 1:
            notes.append(f"The runs had different tol: {', '.join(map(str, tols))}.")
        if differing := _environment.differing(self.environment):
            notes.append(f"The runs were timed in several environments: {', '.join(differing)}.")
        table = plain_table(lines, labels + shown)
        return "\n".join([*table, "", *notes] if notes else table)

    def _all_columns(self, work: bool = True) -> list[Row]:
        """The rows as measured, with the columns that the user has added."""
        return [
            ({"work": sum(e.result[name] for name in WORK)} if work else {}) | row | e.row
            for row, e in zip(self._users_rows, self._entries, strict=True)
        ]

    def _lowest_values(self) -> dict[Hashable, Lowest]:
        return lowest_by_problem(self._entries, self._conditions.minima)

    def _measured_problems(self) -> dict[Hashable, Any]:
        names = {entry.problem for entry in self._entries}
        return {name: own for name, own in self._conditions.problems.items() if name in names}

    def _summaries(self, groups: list[Group]) -> list[Row]:
        lowest = self._lowest_values()
        return [group.summary(lowest[group.entries[0].problem]) for group in groups]

    def _table(self) -> tuple[list[Group], list[Row], list[str], list[str]]:
        """The groups, a line for each, the columns that name it, and the others to show."""
        entries = self._entries
        groups = grouped(entries, self._all_columns())
        lines = [
            {**group.entries[0].options, **line}
            for group, line in zip(groups, self._summaries(groups), strict=True)
        ]
        are_named = any(entry.problem != "problem" for entry in entries)
        labels = ["problem"] * are_named + ["method", *distinguishing_options(groups)]
        labels += ["ran"] * any(entry.result.method != entry.asked_for for entry in entries)
        helped = ["nescape"] * any(entry.result.get("nescape") for entry in entries)
        if len(groups) < len(entries):
            return groups, lines, labels, [*TALLIES, "fun", "nit", *helped, *WORK, "time"]
        lines = [line | group.rows[0] for group, line in zip(groups, lines, strict=True)]
        reached = ["reached_best"] * bool(self._conditions.minima)
        shown = ["fun", "optimality", *COUNTS, *helped, "time", "success", *reached]
        return groups, lines, labels, shown


def _start_of(entry: Entry) -> int:
    return entry.start


def _spent(entry: Entry, cost: str) -> Array:
    """The cost up to each row of a run's history."""
    history = entry.result.history
    if cost == "time":
        return np.asarray(history.time)
    if cost == "iterations":
        return np.arange(len(history))
    total = sum(entry.result[name] for name in WORK)
    return np.linspace(0, total, len(history)) if entry.work is None else entry.work


def _places(wanted: Any, labels: list[Hashable], kind: str) -> dict[Hashable, int]:
    """The place of each label that is wanted. A tuple is one label if there is such a one."""
    known = dict.fromkeys(labels, 0)
    if wanted is None:
        return known

    def matches(label: Any) -> list[Hashable]:
        forms = (label, as_stored(label)) if isinstance(label, Hashable) else ()
        return [form for form in forms if form in known]

    is_one = isinstance(wanted, str) or not isinstance(wanted, Iterable) or matches(wanted)
    places: dict[Hashable, int] = {}
    for label in [wanted] if is_one else wanted:
        if not (found := matches(label)):
            raise ValueError(f"Unknown {kind} {label!r}: choose from {', '.join(map(repr, known))}")
        places.setdefault(found[0], len(places))
    return places


def _column(name: str, known: list[str], argument: str) -> str:
    if not known:
        raise ValueError("The comparison has no runs")
    return name if name in known else as_choice(name, argument, known)


def _numeric(rows: list[Row]) -> list[str]:
    """The columns of numbers, in which some rows may have none."""
    return [
        name for name in columns_of(rows) if all(isinstance(r.get(name), Real | None) for r in rows)
    ]


def _is_drawn(value: object) -> bool:
    return value is not None and not (isinstance(value, float) and not math.isfinite(value))
