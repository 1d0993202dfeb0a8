"""Go on with a comparison from the runs that a file holds."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any

from spherepam.comparison._conditions import Conditions
from spherepam.comparison._entry import Entry
from spherepam.comparison._environment import environment, merged_environment
from spherepam.comparison._storage import Contents, append, as_stored, read, write


class Checkpoint:
    """A file that gets each run as it ends. Making this reads it, and changes nothing."""

    def __init__(self, path: Path) -> None:
        self._path = path
        stored = read(path) if path.exists() else None
        self._stored = stored or Contents(environment(), Conditions(), [], [])
        self.seed = self._stored.conditions.seed
        self.environment = self._stored.environment

    def runs_under(self, conditions: Conditions) -> list[Entry]:
        """The stored runs that these conditions ask for. Refuse a file made under others."""
        before, now = self._stored.conditions, Conditions(**as_stored(vars(conditions)))
        if len(now.methods) < len(conditions.methods):
            raise ValueError("A checkpoint stores labels as text, and two of them have the same")
        difference = now.difference(before)
        if any((e.problem, e.method) not in before.methods for e in self._stored.entries):
            difference = "a sum of comparisons, or one whose conditions were not recorded"
        if difference:
            raise ValueError(
                f"The checkpoint {self._path} holds {difference}. Give another path, or delete "
                "the file to start again."
            )
        joined: dict[str, Any] = {
            name: getattr(before, name) | getattr(now, name)
            for name in ("problems", "starts", "methods", "minima")
        }
        self._stored = self._stored._replace(conditions=replace(now, **joined))
        labels: dict[Hashable, tuple[Hashable, Hashable]]
        labels = dict(zip(now.methods, conditions.methods, strict=True))
        return [
            entry._replace(problem=pair[0], method=pair[1])
            for entry in self._stored.entries
            if (pair := labels.get((entry.problem, entry.method)))
        ]

    def begin(self) -> None:
        """Make the file ready for more runs: with today's header, and no unfinished line."""
        earlier = self.environment if self._stored.entries else {}
        self.environment = merged_environment(earlier, environment())
        write(self._path, self._stored._replace(environment=self.environment, runs=None))

    def add(self, entry: Entry) -> None:
        """Write one more run."""
        append(self._path, entry)
