"""When two runs have ended at the same minimum, and which of two minima is the better."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import overlap
from spherepam.problem import Problem


class End(Protocol):
    """Where a run has ended."""

    x: Array
    varying: float
    """f without its constant."""
    resolution: float
    """By how much the value of the minimum may differ from that."""
    is_spurious: bool
    infeasibility: float
    """By how much it violates the constraints, or 0 if it meets them."""


@dataclass
class Minimum:
    """The end of a descent of the search, or of several that met."""

    x: Array
    varying: float
    resolution: float
    is_spurious: bool = False
    has_converged: bool = True
    hits: float = 1.0
    place: int = 0
    """Its number among the descents of its round."""
    infeasibility: float = 0.0


def rank(end: End, margin: float = 0.0) -> tuple[float, ...]:
    """Lower is better: f less a margin. An infeasible, spurious or infinite value comes last."""
    value = end.varying - margin
    return end.infeasibility, end.is_spurious, value if math.isfinite(value) else math.inf


def is_same_value(a: End, b: End) -> bool:
    """Whether two ends belong to one minimum, or to copies of it, for all that f can tell."""
    return abs(a.varying - b.varying) <= a.resolution + b.resolution


def point_distance(tol: float) -> float:
    """In radii, within which two ends are one point. Beside the minimum of t⁴ they err by ∛tol."""
    return min(2 * max(tol, 1e-8) ** (1 / 3), 0.1)


def is_same_point(problem: Problem, a: End, b: End, tol: float) -> bool:
    """Whether they are also one point, up to a sign or phase of each sphere that f ignores."""
    if not is_same_value(a, b):
        return False
    manifold, point = problem.manifold, problem.at(a.x)
    labels = manifold.factor_labels
    if labels is None:  # the columns of a matrix have a sign each
        labels = np.arange(manifold.n) % (manifold.orthonormal_columns or 1)
    products = b.x.conj() * point.scale.geometry.times_metric(a.x)
    sums = np.bincount(labels, products.real) + 1j * np.bincount(labels, products.imag)
    phases = np.exp(1j * np.angle(sums))[labels]
    phases = phases if a.x.dtype.kind == "c" else np.sign(phases.real)
    near = point_distance(tol) * point.scale.radius
    if point.scale.length(a.x - b.x) <= near:
        return True
    if point.scale.length(a.x - phases * b.x) > near:
        return False
    anywhere = point.at(manifold.random_point(0))
    turned = point.at(manifold.nearest(phases * anywhere.x))
    # The phases are known only as well as the points, and f changes by this for each radian.
    slope = float(np.abs(overlap(anywhere.jac, 1j * anywhere.x)).sum()) * (a.x.dtype.kind == "c")
    return abs(turned.varying - anywhere.varying) <= 100 * anywhere.noise + tol * slope


def distinct(minima: Iterable[Minimum], *, if_converged: bool = False) -> list[Minimum]:
    """Best first, with the lowest of those that are the same, which gets their hits."""
    kept: list[Minimum] = []
    for minimum in sorted(minima, key=rank):
        may_merge = kept and (
            not if_converged or (kept[-1].has_converged and minimum.has_converged)
        )
        if may_merge and is_same_value(kept[-1], minimum):
            kept[-1].hits += minimum.hits
        else:
            kept.append(minimum)
    return kept
