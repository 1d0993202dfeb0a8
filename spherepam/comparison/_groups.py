"""The runs of one method on one problem: a line of a table, and the notes that it needs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from statistics import median
from typing import NamedTuple

from spherepam.comparison._entry import COUNTS, Entry, Lowest, Row, is_number
from spherepam.comparison._tables import as_text

TALLIES = ("starts", "converged", "reached_best")


class Group(NamedTuple):
    """Runs that differ only in their start."""

    entries: list[Entry]
    rows: list[Row]

    def summary(self, lowest: Lowest) -> Row:
        """The tallies, the median of each column of numbers, and whatever else all runs share."""
        entries, first = self.entries, self.rows[0]
        finished = [
            row for row, e in zip(self.rows, entries, strict=True) if e.result.x is not None
        ]
        line = {
            "problem": first["problem"],
            "method": first["method"],
            "starts": len(entries),
            "converged": sum(bool(entry.result.success) for entry in entries),
            "reached_best": sum(map(lowest.is_reached_by, entries)),
        }
        for name in ("fun", *COUNTS, "time"):
            line[name] = median([row[name] for row in finished] or [math.nan])
        line["ran"] = ", ".join(dict.fromkeys(str(entry.result.method) for entry in entries))
        for name in columns_of(self.rows):
            if name not in (*line, "start", "success"):
                numbers = [row[name] for row in finished or self.rows if is_number(row.get(name))]
                line[name] = median(numbers) if numbers else _shared(self.rows, name)
        return line

    def notes(self) -> list[str]:
        """Why runs failed, and what was done for the method that it did not do by itself."""
        failures = Counter(e.result.message for e in self.entries if not e.result.success)
        notes = [
            as_text(message) + (f" ({count} starts)" if count > 1 else "")
            for message, count in failures.items()
        ]
        if escapes := self._escapes():
            steps = f"{sum(escapes)} step{'s' * (sum(escapes) > 1)}"
            notes.append(f"The driver helped it with {steps} (nescape){self._share(len(escapes))}.")
        for name, values in self._raised().items():
            change = f"from {self.entries[0].options[name]:g} to {max(values):.4g}"
            notes.append(f"The given {name} was raised {change}{self._share(len(values))}.")
        return notes

    def short_notes(self, columns: list[str]) -> list[str]:
        """The same in LaTeX, and the same for every group. Those that columns tell are left out."""
        notes = []
        has_failed = not all(entry.result.success for entry in self.entries)
        if has_failed and not {"success", "converged"} & set(columns):
            notes.append("Not every run converged.")
        if self._escapes():
            notes.append("The driver helped the method with steps of its own.")
        notes += [rf"The given $\{name}$ was raised." for name in self._raised()]
        if "ran" not in columns and any(e.result.method != e.asked_for for e in self.entries):
            notes.append("The method handed over to another.")
        return notes

    def _escapes(self) -> list[int]:
        return [count for entry in self.entries if (count := entry.result.get("nescape"))]

    def _raised(self) -> dict[str, list[float]]:
        raised: dict[str, list[float]] = {}
        for entry in self.entries:
            for name, value in entry.raised_parameters().items():
                raised.setdefault(name, []).append(value)
        return raised

    def _share(self, count: int) -> str:
        return f", in {count} of {len(self.entries)} runs" if len(self.entries) > 1 else ""


def grouped(entries: list[Entry], rows: list[Row]) -> list[Group]:
    """By problem and method. In a sum one pair may have run under several settings."""
    groups: dict[Hashable, Group] = {}
    for entry, row in zip(entries, rows, strict=True):
        options = {k: float(v) if is_number(v) else v for k, v in entry.options.items()}
        key = entry.problem, entry.method, entry.asked_for, entry.tol, repr(options)
        group = groups.setdefault(key, Group([], []))
        group.entries.append(entry)
        group.rows.append(row)
    return list(groups.values())


def distinguishing_options(groups: list[Group]) -> list[str]:
    """The options that tell apart the groups of one problem and method."""
    firsts: dict[Hashable, Entry] = {}
    names = []
    for entry in (group.entries[0] for group in groups):
        first = firsts.setdefault((entry.problem, entry.method), entry)
        given = {**first.options, **entry.options}
        names += [name for name in given if first.options.get(name) != entry.options.get(name)]
    return list(dict.fromkeys(names))


def columns_of(rows: Iterable[Row]) -> list[str]:
    """Those that any row has."""
    return list(dict.fromkeys(name for row in rows for name in row))


def _shared(rows: list[Row], name: str) -> object:
    values = [row.get(name) for row in rows]
    return values[0] if len(set(map(repr, values))) == 1 else None
