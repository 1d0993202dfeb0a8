"""Reports points from inside a pymanopt optimizer's own loop.

pymanopt has no callback, but it asks for the gradient exactly once at each point that it
accepts. So the gradient function reports, and an exception leaves the loop.
"""

from __future__ import annotations

import copy
import math
import zlib
from contextlib import suppress
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from spherepam.checks import Array
from spherepam.linalg import EPS, NotFiniteError, finite, inner
from spherepam.problem import Point, lagrangian_hessp, pymanopt_geometry, pymanopt_problem
from spherepam.solvers._step import Report

_NO_LIMITS = {
    "_max_time": math.inf,
    "_max_iterations": 2**62,
    "_max_cost_evaluations": 2**62,
    "_min_gradient_norm": 0.0,
    "_min_step_size": 1e-300,  # only a line search that has given up ends the loop
    "_verbosity": 0,
    "_log_verbosity": 0,
}
_MAX_IDLE_EVALUATIONS = 200
"""After this many values of f without progress the optimizer restarts. It is four line searches of
50 halvings. A derivative-free optimizer gets as many for each variable, and once more."""
_RESIDUAL_PROGRESS = 0.99
"""Where f changes only by round-off, a fall of the residual by 1% counts as progress."""
_UNIT = 1e-4
"""pymanopt sees f in units of this fraction of its usual size. Trust regions solve each model to a
relative residual of min(‖grad f‖, 0.1). In larger units ‖grad f‖ would be small too early, and
that accuracy is very costly where the Hessian is singular."""
_UNSCALED_SIZES = (1e-3, 1e30)
"""Between these sizes of f, pymanopt's absolute tests work as its authors meant them to."""
_LARGEST_RADIUS = 1e6
"""Of the first trust radius. It is meant to be no limit, as the manifold's diameter in the
preconditioner's norm is not known."""
_CLEAR_DECREASE = 1e4
"""A predicted decrease of this many round-off errors is one that a line search should find."""
_ROUND_OFF = "pymanopt found no lower value: its steps rely on differences that round-off hides."
_GAVE_UP = "pymanopt gave up although f can still fall. Try another line_searcher or optimizer."


class _RestartError(Exception):
    """Leaves pymanopt's loop."""


class Bridge:
    """One optimizer's run."""

    def __init__(self, optimizer: Any, start: Point, report: Report) -> None:
        from pymanopt import optimizers as kinds

        self.optimizer, self.report = optimizer, report
        self.current = self.trial = self.last_progress = start
        # A population is drawn from this generator, so each start must give another.
        self.rng = np.random.default_rng(zlib.crc32(start.x[:1000].tobytes()))
        self.geometry = pymanopt_geometry(start.manifold, self.rng)
        self.has_region = isinstance(optimizer, kinds.TrustRegions)
        self.is_steepest = isinstance(optimizer, kinds.SteepestDescent)
        self.is_swarm = isinstance(optimizer, kinds.ParticleSwarm)
        self.derivative_free = self.is_swarm or isinstance(optimizer, kinds.NelderMead)
        self.max_idle = _MAX_IDLE_EVALUATIONS * (1 + len(start.x) * self.derivative_free)
        self.unit, self.idle, self.left_domain = 1.0, 0, False

    def run(self, for_run: dict[str, Any]) -> str:
        """Run until `report` ends it. After a failure, start afresh for as long as that helps."""
        self.report(self.current)
        low, high = _UNSCALED_SIZES
        self._attempt(for_run, not self.current.is_preconditioned and low < self._size() < high)
        if self.has_region:
            # If one inner step solves its model exactly, the obligatory second one divides 0 by 0.
            for_run = {"mininner": 0, **for_run}
        while True:
            before, self.left_domain = self.current, False
            self._attempt(for_run, as_direct_call=False)
            point = self.current
            if (
                point.varying > before.varying - before.noise
                and 2 * point.residual > before.residual
            ):
                if self.left_domain:
                    raise NotFiniteError
                predicted = inner(point.gradient, point.precondition(point.gradient))
                return _GAVE_UP if predicted > _CLEAR_DECREASE * point.noise else _ROUND_OFF

    def _size(self) -> float:
        point = self.current
        return min(point.reference, point.stiffness) * point.scale.radius or 1.0

    def _attempt(self, for_run: dict[str, Any], as_direct_call: bool) -> None:
        """One call of the optimizer. Unless `as_direct_call`, f is scaled and preconditioned."""
        optimizer, gradient, precondition = copy.copy(self.optimizer), self._gradient, None
        vars(optimizer).update(_NO_LIMITS)
        if self.is_swarm:  # its momentum falls over its own number of iterations
            vars(optimizer)["_max_iterations"] = vars(self.optimizer)["_max_iterations"]
            optimizer.__class__ = _drawing_from(self.rng, type(optimizer))
        self.unit, self.idle = 1.0 if as_direct_call else _UNIT * self._size(), 0
        manifold = self.current.manifold
        if as_direct_call and self.has_region and not manifold.has_great_circles:
            is_product = manifold.factor_labels is not None  # as pymanopt's own manifolds have it
            for_run = {"Delta_bar": manifold.typical_norm * (np.pi if is_product else 1), **for_run}
        if not as_direct_call:
            precondition = self._precondition
            if self.is_steepest:
                # It ignores a preconditioner, so it gets the gradient and the norm of that metric.
                gradient, self.geometry.norm = self._metric_gradient, self._metric_norm
            if self.has_region:
                for_run = self._fit_region(optimizer, for_run)
        problem = pymanopt_problem(
            self.geometry,
            precondition,
            cost=lambda x: self._cost(x),
            riemannian_gradient=lambda x: gradient(x),
            riemannian_hessian=lambda x, v: self._hessian(x, v),
        )
        start = None if self.derivative_free else self.current.x
        with suppress(_RestartError):
            optimizer.run(problem, initial_point=start, **for_run)

    def _fit_region(self, optimizer: Any, for_run: dict[str, Any]) -> dict[str, Any]:
        """The radius is in the preconditioner's norm, and the ratio must allow for noise."""
        point = self.current
        relative_noise = point.noise / max(self.unit, abs(point.varying)) / EPS
        optimizer.rho_regularization = max(optimizer.rho_regularization, relative_noise)
        length = float(self._metric_norm(point.x, self._metric_gradient(point.x))) or 1.0
        # A radius that the user gives is in units in which f is of size 1.
        radii: dict[str, float] = {
            k: for_run[k] / _UNIT**0.5 for k in ("Delta_bar", "Delta0") if k in for_run
        }
        bound = radii.get("Delta_bar") or _LARGEST_RADIUS * max(
            length, radii.get("Delta0") or _UNIT**-0.5
        )
        return {**for_run, "Delta_bar": bound, "Delta0": min(2 * length, bound), **radii}

    def _at(self, x: Array) -> Point:
        if x is self.current.x:
            return self.current
        if x is not self.trial.x:
            self.trial = self.current.at(x)
        return self.trial

    def _accept(self, point: Point) -> None:
        if point is not self.current and not np.array_equal(point.x, self.current.x):
            fell = point.varying < self.last_progress.varying - point.noise
            if fell or point.residual < _RESIDUAL_PROGRESS * self.last_progress.residual:
                self.last_progress, self.idle = point, 0
            self.current = point
            self.report(point)

    def _cost(self, x: Array) -> Any:
        self.idle += 1
        # A direction that pymanopt's own 0/0 has spoilt is a reason to restart, not a failure.
        if self.idle > self.max_idle or not math.isfinite(inner(x, x)):
            raise _RestartError
        point = self._at(x)
        if point is not self.current and not math.isfinite(point.varying):
            self.left_domain = True  # a shorter step may stay where f is defined
            return np.float64(np.inf)
        if self.derivative_free and point.varying < self.current.varying:
            self._accept(point.at(x.copy()))
        return np.float64(finite(point.varying) / self.unit)

    def _gradient(self, x: Array) -> Array:
        point = self._at(x)
        self._accept(point)
        return point.gradient / self.unit

    def _hessian(self, x: Array, v: Array) -> Array:
        if not math.isfinite(inner(v, v)):
            raise _RestartError
        product = lagrangian_hessp(self._at(x), v)
        product /= self.unit
        finite(inner(product, v))
        return product

    def _precondition(self, x: Array, v: Array) -> Array:
        return self.unit * self._at(x).precondition(v)

    def _metric_gradient(self, x: Array) -> Array:
        return self._precondition(x, self._gradient(x))

    def _metric_norm(self, x: Array, v: Array) -> Any:
        """The norm of ± the metric's gradient, which is all that it is asked for."""
        return np.sqrt(abs(finite(inner(self._at(x).gradient, v))) / self.unit)


def _drawing_from(rng: np.random.Generator, swarm_class: type) -> type:
    """The class, with ParticleSwarm's loop drawing from `rng` instead of NumPy's global generator.

    Seeding that one would disturb the user's own draws, and would not repeat on threads.
    """
    from pymanopt.optimizers import ParticleSwarm

    loop = ParticleSwarm.run
    numpy = SimpleNamespace(**vars(np) | {"random": rng})
    run = FunctionType(loop.__code__, loop.__globals__ | {"np": numpy})
    run.__kwdefaults__ = loop.__kwdefaults__
    seeded = type("ParticleSwarm", (ParticleSwarm,), {"run": run})
    if swarm_class is ParticleSwarm:
        return seeded
    return type(swarm_class.__name__, (swarm_class, seeded), {})
