"""A problem's constraints, split into those that are geometry and those that need a penalty."""

from __future__ import annotations

import copy

import numpy as np

from spherepam.checks import Array
from spherepam.manifolds import Manifold, Orthant, has_orthants, labels_of_factors
from spherepam.problem.constraints._blocks import Block, BoundsBlock, block_of, limits_for
from spherepam.problem.constraints._read import Given, require_ordered


class Constraints:
    """Those that were `given`, checked on a manifold.

    Attributes
    ----------
    domain : Manifold
        The manifold within the sign bounds. A run moves on this.
    blocks : list
        The constraints in their order, and then the other bounds, if there are any.
    bounds : pair of ndarray, or None
        The lower and the upper limits of x.
    """

    def __init__(self, given: tuple[Given, ...], manifold: Manifold) -> None:
        self.given, self.domain = given, manifold
        others = [each for each in given if each.c is not None]
        self.blocks: list[Block] = [
            block_of(each, manifold, f"constraints[{k}]") for k, each in enumerate(others)
        ]
        self._count = len(others)
        self.bounds = _intersection([each for each in given if each.c is None], manifold)
        self._bounded = np.empty(0, int)
        """The variables with a bound that is in a block."""
        if self.bounds is not None:
            self._take_bounds(*self.bounds, manifold)
        if any(each.keep_feasible and (each.c is not None or self._bounded.size) for each in given):
            raise ValueError(
                "keep_feasible can be honoured only for sign bounds on whole real spheres. Other "
                "constraints are met in the limit, so leave it out."
            )

    def only_signs(self) -> Constraints:
        """Those that are left once a penalty stands for the blocks."""
        rest = copy.copy(self)
        rest.blocks = []
        return rest

    def violation(self, x: Array) -> tuple[float, float]:
        """The largest at a point of the domain: as it is, and over the constraint's own scale."""
        x, absolute, relative = np.ascontiguousarray(x).view(float), [0.0], [0.0]
        for block in self.blocks:
            values = block.values(x)
            excess = abs(values - np.clip(values, block.lower, block.upper))
            absolute.append(excess.max(initial=0.0))
            relative.append((excess / positive(block.sizes_at(x))).max(initial=0.0))
        return float(np.max(absolute)), float(np.max(relative))

    def disagreement(self, x: Array) -> str:
        """Why a result at x would not be about the user's own constraints."""
        x = np.ascontiguousarray(x).view(float)
        return next(filter(None, (block.disagreement(x) for block in self.blocks)), "")

    def multipliers(self, x: Array, jac: Array, of_blocks: list[Array]) -> list[Array]:
        """SciPy's `v`, from the blocks' multipliers and the gradient `jac` of the Lagrangian."""
        if self.bounds is None:
            return of_blocks
        of_bounds = np.zeros(len(x))
        if self._bounded.size:
            of_bounds[self._bounded] = of_blocks[-1]
        if isinstance(domain := self.domain, Orthant):
            is_held = ~domain.face(x, jac).free
            of_bounds[is_held] -= domain.slopes(x, jac)[is_held]
        return [*of_blocks[: self._count], of_bounds]

    def _take_bounds(self, lower: Array, upper: Array, manifold: Manifold) -> None:
        if has_orthants(manifold):
            labels = labels_of_factors(manifold)
            may_move = (lower != 0) | (upper != 0)
            if ((lower == 0) | (upper == 0)).any() and np.bincount(labels, may_move).all():
                signs = np.where(lower == 0, 0.0, -np.inf), np.where(upper == 0, 0.0, np.inf)
                self.domain = Orthant(manifold, *signs)
                lower = np.where(lower == 0, -np.inf, lower)
                upper = np.where(upper == 0, np.inf, upper)
            if manifold.has_constant_norm:  # a bound beyond the radius holds by itself
                radii = np.array([s.radius for s, _ in manifold.sphere_factors() or ()])[labels]
                lower = np.where(lower <= -radii, -np.inf, lower)
                upper = np.where(upper >= radii, np.inf, upper)
        self._bounded = k = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        if k.size:
            self.blocks.append(BoundsBlock(k, lower, upper, manifold))


def positive(sizes: Array) -> Array:
    """A constraint that is constant has no scale of its own, and gets 1."""
    return np.where(sizes > 0, sizes, 1.0)


def _intersection(bounds: list[Given], manifold: Manifold) -> tuple[Array, Array] | None:
    if not bounds:
        return None
    if manifold.dtype is complex:
        raise ValueError(
            f"bounds need real points, but those of {manifold!r} are complex, and have no order. "
            "Constrain x.real or abs(x)**2 by a NonlinearConstraint."
        )
    limits = np.array([limits_for(each, manifold.n, "bounds", "variables") for each in bounds])
    lower, upper = limits[:, 0].max(axis=0), limits[:, 1].min(axis=0)
    require_ordered(lower, upper, "the bounds together")
    return lower, upper
