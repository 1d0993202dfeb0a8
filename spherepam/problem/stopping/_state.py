"""What the stopping test keeps from one iterate of a run to the next, and what it asks of one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Protocol, Self

from spherepam.checks import Array
from spherepam.linalg import Work
from spherepam.manifolds import Face, Manifold, Projection
from spherepam.problem._objective import Objective
from spherepam.problem._scale import Scale

FIRST_PATIENCE = 8
"""Iterations. Fewer would not show how quickly a method gains the last digits."""


@dataclass
class StoppingState:
    """The tolerances of a run, and what measurements at its earlier points have shown."""

    tol: float = 1e-8
    gtol: float = math.inf
    descends: bool = True
    """False if the run seeks a stationary point of any kind."""

    def __post_init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the measurements, since the run goes on elsewhere."""
        self.ceiling = math.inf
        """A bound on the gradient's size, where f has proved to vary by far less."""
        self.most_excused = math.inf
        """A larger residual has proved not to be round-off."""
        self.measured: Any = None
        """The latest `RoundOff`."""
        self.distrusts_estimates = False
        """Whether a measurement has found far more round-off than was estimated."""
        self.negligible = 0.0
        """A fall of f that is too small to count, beside the point that has converged."""
        self.patience, self.steps_near, self.value_before = FIRST_PATIENCE, 0, math.inf
        """The steps that the method may take near round-off, those it took, and f before them."""
        self.lowest, self.least_residual, self.idle_steps = math.inf, math.inf, 0


class Iterate(Protocol):
    """A `Point`, which is defined on top of this folder."""

    x: Array
    manifold: Manifold
    polynomial: Objective
    scale: Scale
    work: Work
    _stopping: StoppingState

    @property
    def varying(self) -> float: ...
    @property
    def jac(self) -> Array: ...
    @property
    def scaled_residual(self) -> float: ...
    @property
    def residual(self) -> float: ...
    @property
    def mean_multiplier(self) -> float: ...
    @property
    def stiffness(self) -> float: ...
    @property
    def optimality(self) -> float: ...
    @property
    def reference(self) -> float: ...
    @property
    def noise(self) -> float: ...
    @property
    def _oblique_gradient(self) -> Array: ...
    @property
    def _face(self) -> Manifold | Face: ...
    @property
    def _projection(self) -> Projection: ...
    @property
    def _jac_norm(self) -> float: ...
    @property
    def _variation(self) -> float: ...
    @property
    def _round_off(self) -> Any: ...

    def at(self, y: Array) -> Self: ...
    def moved(self, step: Array) -> Self: ...
    def transported(self, d: Array) -> Array: ...
    def precondition(self, v: Array) -> Array: ...
    def riemannian_hessp(self, v: Array) -> Array: ...
