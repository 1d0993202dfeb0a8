"""Many starts on a small dense problem, advanced together through matrix products.

One product with the packed tensor gives every start its Hessian, so each takes trust-region
Newton steps. A start that is not clearly at a minimum in the end goes on by itself.
"""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np

from spherepam._arrays import EPS, Array
from spherepam.manifolds import Sphere
from spherepam.problem import Problem
from spherepam.problem._point import Work
from spherepam.solvers._escape import FLAT_CURVATURE
from spherepam.solvers._judge import Outcome, Record
from spherepam.solvers._run import Runner
from spherepam.solvers._status import Status
from spherepam.tensors import DenseTensor

BATCH_SIZE = 128
_LARGEST_SIDE, _LARGEST_CONVERTED = 100, 12
_MOST_ROUNDS = 60


def can_run_together(runner: Runner, problem: Problem) -> bool:
    """Whether "auto" was asked for, on a problem that is small, dense and on a plain sphere."""
    M, f = problem.manifold, problem._f
    return (
        (runner.solver.name, runner.solver.built_in, runner.settings.callback)
        == ("auto", True, None)
        and (type(M) is Sphere and M.orthogonal_to is None and 1 < M.n <= _LARGEST_SIDE)
        and all(isinstance(t, DenseTensor) or M.n <= _LARGEST_CONVERTED for t in f.tensors)
        and (f.matrix is None or f.matrix.explicit is not None)
        and not f.ignores_signs  # those have their own preconditioner, and the step to |x|
    )


class Rows(NamedTuple):
    """Points as rows, with f, ∇f and the Euclidean Hessian at each."""

    x: Array
    fun: Array
    jac: Array
    hessian: Array

    def take(self, which: Any) -> Rows:
        return Rows(*(part[which] for part in self))


class DenseForm:
    """A problem's coefficients, stored for evaluation at many points."""

    def __init__(self, problem: Problem) -> None:
        f, n = problem._f, problem.n
        self.tensors = [
            t if isinstance(t, DenseTensor) else DenseTensor(t._dense()) for t in f.tensors
        ]
        self.B = np.zeros((n, n)) if f.matrix is None else f.matrix.dense()
        self.linear = np.zeros(n) if f.linear is None else f.linear
        self.constant = f.constant

    def at(self, x: Array) -> Rows:
        Bx = x @ self.B
        fun, jac = _dots(x, Bx + self.linear) + self.constant, 2 * Bx + self.linear
        hessian = np.broadcast_to(2 * self.B, (len(x), *self.B.shape))
        for tensor in self.tensors:
            m, matrices = tensor.order, tensor._matrices(x)
            image = _times(matrices, x)
            matrices *= m * (m - 1)
            matrices += hessian
            fun, jac, hessian = fun + _dots(x, image), jac + m * image, matrices
        return Rows(x, fun, jac, np.require(hessian, requirements="W"))


def run_together(runner: Runner, problem: Problem, starts: list[Array]) -> list[Outcome]:
    """The outcome of each start."""
    with np.errstate(all="ignore"):
        return Batch(runner, problem, len(starts)).run(np.array(starts))


class Batch:
    """The state of several runs. `live` numbers the starts that the rows belong to."""

    def __init__(self, runner: Runner, problem: Problem, count: int) -> None:
        self.runner, self.problem, self.scale = runner, problem, problem._scale
        self.records = [Record(fields={"method": "newton"}, work=Work()) for _ in range(count)]
        self.products = np.zeros(count, int)
        self.outcomes: dict[int, Outcome] = {}

    def run(self, x: Array) -> list[Outcome]:
        form, settings, r = DenseForm(self.problem), self.runner.settings, self.scale.radius
        now, live = form.at(x), np.arange(len(x))
        trust, moved = np.full(len(x), r / 2), np.ones(len(x), bool)
        for rounds in range(1, _MOST_ROUNDS + 1):
            g, multiplier, residual, reference, noise = self._measure(now)
            optimality = np.where(residual == 0, 0.0, residual / reference)
            elapsed = time.time() - self.runner.began
            rows = zip(now.fun[moved].tolist(), optimality[moved].tolist(), strict=True)
            for k, row in zip(live[moved].tolist(), rows, strict=True):
                self.records[k].rows.append((*row, elapsed))

            met = settings.is_met(optimality, residual)
            last = rounds >= min(_MOST_ROUNDS, settings.maxiter + 1) or elapsed > settings.maxtime
            done = met | last | ~np.isfinite(optimality)
            if done.any():
                settled = met.copy()
                least = _least_curvatures(now.take(met), multiplier[met], r)
                settled[met] = least > FLAT_CURVATURE * reference[met] / r
                resolution = 10 * noise + 2 * r * residual
                for i in np.flatnonzero(done):
                    self._finish(
                        live[i], now.take(i), rounds, resolution[i] if settled[i] else None
                    )
                if done.all():
                    break
                now = now.take(~done)
                live, trust, g, multiplier, optimality, noise = (
                    part[~done] for part in (live, trust, g, multiplier, optimality, noise)
                )

            d, promised, count = _steps(now, g, multiplier, trust, np.minimum(optimality, 0.1), r)
            self.products[live] += count
            ahead = now.x + d
            new = form.at(ahead * (r / np.sqrt(_dots(ahead, ahead)))[:, None])
            ratio = (now.fun - new.fun + noise) / (noise - promised)
            moved, length = ratio > 0.1, np.sqrt(_dots(d, d))
            trust = np.where(ratio > 0.75, np.clip(2 * length, trust, 2 * r), trust)
            trust = np.where(ratio >= 0.25, trust, length / 3)
            for part, old in zip(new, now, strict=True):
                part[~moved] = old[~moved]
            now = new
        return [self.outcomes[k] for k in range(len(x))]

    def _measure(self, now: Rows) -> tuple[Array, Array, Array, Array, Array]:
        """What `Point` computes, for every row."""
        scale, r = self.scale, self.scale.radius
        multiplier = _dots(now.x, now.jac) / (2 * r**2)
        g = now.jac - 2 * multiplier[:, None] * now.x
        residual, size = np.sqrt(_dots(g, g)), np.sqrt(_dots(now.jac, now.jac))
        stiffness = np.maximum(scale.size, 2 * np.linalg.norm(scale.coupling * now.x, axis=1))
        reference = scale.denominator(residual, multiplier, size, stiffness)
        return g, multiplier, residual, reference, scale.noise(now.fun, stiffness)

    def _finish(self, k: int, row: Rows, rounds: int, resolution: float | None) -> None:
        record = self.records[k]
        record.work = Work(rounds, rounds, int(self.products[k]))
        if resolution is None:
            record.rows.pop()  # the next leg records its own start
            self.outcomes[k] = self.runner.run(self.problem, row.x.copy(), record)
        else:
            fun, optimality, _ = record.rows[-1]
            x, jac = row.x.copy(), row.jac.copy()
            self.outcomes[k] = Outcome(
                x, fun, jac, optimality, resolution, Status.CONVERGED, record
            )


def _steps(
    now: Rows, g: Array, multiplier: Array, trust: Array, rtol: Array, radius: float
) -> tuple[Array, Array, Array]:
    """Truncated conjugate gradients in every row: steps, model changes and product counts."""
    unit, shift = now.x / radius, 2 * multiplier[:, None]
    d, r, p = np.zeros_like(g), -g, -g
    rr = _dots(r, r)
    target, going = np.maximum(rtol, 1e3 * EPS) * rtol**0.5 * rr, np.ones(len(g), bool)
    count = np.zeros(len(g), int)
    for _ in range(g.shape[1] + 2):
        Hp = _times(now.hessian, p) - shift * p
        Hp -= _dots(unit, Hp)[:, None] * unit
        curvature, pp, dp = _dots(p, Hp), _dots(p, p), _dots(d, p)
        to_edge = (np.sqrt(dp**2 + pp * np.maximum(trust**2 - _dots(d, d), 0)) - dp) / pp
        inside = curvature * to_edge > rr
        t = np.where(going, np.where(inside, rr / curvature, to_edge), 0.0)[:, None]
        d, r = d + t * p, r - t * Hp
        previous, rr = rr, _dots(r, r)
        count += going
        going &= inside & (rr > target)
        if not going.any():
            break
        p = r + np.where(going, rr / previous, 0.0)[:, None] * p
    return d, _dots(d, g - r) / 2, count


def _least_curvatures(now: Rows, multiplier: Array, radius: float) -> Array:
    """The least eigenvalue of each Riemannian Hessian, less what round-off may hide."""
    identity = np.eye(now.x.shape[1])
    radial = now.x[:, :, None] * now.x[:, None, :] / radius**2
    H = (identity - radial) @ (now.hessian - 2 * multiplier[:, None, None] * identity)
    size = np.abs(H).max(axis=(1, 2), initial=0.0)
    lifted = H @ (identity - radial) + size[:, None, None] * radial
    return np.linalg.eigvalsh(lifted)[:, 0] - 1e3 * EPS * size


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]
