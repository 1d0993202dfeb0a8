"""What was compared, and how: enough to tell whether two sets of runs belong together."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import inner, norm
from spherepam.problem import Problem, constraints_of

Measured = list[list[float]]
"""Pairs of a number and the size of its terms, to which its round-off is relative."""

_ROUND_OFF = 1e-12
"""Far above what another BLAS or number of threads can change in a sum."""


@dataclass(frozen=True)
class Conditions:
    """Plain data, by the labels of the problems and methods."""

    problems: dict[Hashable, Measured] = field(default_factory=dict)
    starts: dict[Hashable, Measured] = field(default_factory=dict)
    methods: dict[tuple[Hashable, Hashable], dict[str, Any]] = field(default_factory=dict)
    """For each problem and method: the solver, its options and tol."""
    minima: dict[Hashable, float] = field(default_factory=dict)
    seed: int | None = None
    """That of the random starts, if the user gave none."""

    def other_problem(self, other: Conditions) -> str:
        """Which name, if any, stands for different problems in the two."""
        for name, values in self.problems.items():
            if not _agree(values, other.problems.get(name, values)):
                return f"another problem by the name {name!r}"
        return ""

    def difference(self, other: Conditions) -> str:
        """What `other` has that contradicts these. It may have more or fewer labels."""
        ours, theirs = self.problems.keys(), other.problems.keys()
        if not (ours <= theirs or theirs <= ours):
            return f"other problems, such as {next(k for k in theirs if k not in ours)!r}"
        if problem := self.other_problem(other):
            return problem
        for name, values in self.starts.items():
            if not _agree(values, other.starts.get(name, values)):
                return f"other starts for {name!r}, from another x0, n_starts or rng"
        for (name, label), settings in self.methods.items():
            for what, before in other.methods.get((name, label), {}).items():
                if repr(before) != repr(settings[what]) and before != settings[what]:
                    change = f"{what} = {before!r}, and not {settings[what]!r}"
                    return f"other settings for {label!r} on {name!r}: {change}"
        return ""


def measure_problem(problem: Problem) -> Measured:
    """n, the constant, f at two fixed points, and any constraints at the first.

    One is rough and one is smooth, because on a fine grid the first shows little but the Laplacian.
    """
    measured = [[problem.n, 0.0], [problem.constant, 0.0]]
    rough = _fixed_vector(problem.n)
    if problem.manifold.dtype is complex:
        rough = rough + 1j * rough[::-1]
    for vector in (rough, 1 + rough / problem.n):
        try:
            with np.errstate(all="ignore"):
                point = problem.at(problem.manifold.nearest(vector))
                size = abs(point.varying) + norm(point.jac) * norm(point.x)
            measured += [[point.varying, size], [inner(point.x, rough), norm(point.x) * problem.n]]
        except Exception:  # a user's term need not be defined everywhere
            measured.append([math.nan, 0.0])
    if constraints := constraints_of(problem):
        with np.errstate(all="ignore"):
            x = problem.manifold.nearest(rough).view(float)
            parts = [*(constraints.bounds or ())]
            for block in constraints.blocks:
                parts += [block.lower, block.upper, block.values(x)]
        for part in parts:  # an infinite limit counts by its sign and its place
            for numbers in (np.where(np.isfinite(part), part, 0.0), np.isinf(part) * 1.0):
                probe = _fixed_vector(len(part))
                measured.append([inner(numbers, probe), norm(numbers) * norm(probe)])
    return measured


def measure_starts(starts: list[Array]) -> Measured:
    """The component of each along a fixed vector."""
    vectors = [np.ascontiguousarray(x).view(float) for x in starts]
    probe = _fixed_vector(len(vectors[0]))
    return [[inner(v, probe), norm(v) * norm(probe)] for v in vectors]


def described(value: Any) -> Any:
    """An option or a solver as plain data that is the same in every process."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | complex | str):
        return value
    if isinstance(value, Mapping):
        return {str(key): described(value[key]) for key in sorted(value, key=str)}
    if isinstance(value, list | tuple):
        return [*map(described, value)]
    if isinstance(value, partial):
        return [*map(described, (value.func, value.args, value.keywords))]
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    array = value.tocsr().data if hasattr(value, "tocsr") else value
    if hasattr(array, "__array__") and (array := np.asarray(array)).dtype != object:
        return f"array {array.shape} {hashlib.sha256(array.tobytes()).hexdigest()[:16]}"
    if is_dataclass(value):
        return described({f.name: getattr(value, f.name) for f in fields(value)})
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if " at 0x" not in repr(value) and " at 0X" not in repr(value):
        return repr(value)
    members = getattr(value, "__dict__", {}).items()
    return [type(value).__name__, described({k: v for k, v in members if np.isscalar(v)})]


def _fixed_vector(n: int) -> Array:
    """Entries with no pattern, by a formula: a random generator's stream may change."""
    k = np.arange(1, n + 1)
    return np.cos(k * k % 1_000_003)


def _agree(first: Measured, second: Measured) -> bool:
    return len(first) == len(second) and all(
        a == b or abs(a - b) <= _ROUND_OFF * size or (math.isnan(a) and math.isnan(b))
        for (a, size), (b, _) in zip(first, second, strict=True)
    )
