"""The Gross–Pitaevskii equation, linearized about a stationary state x.

In the frame in which component j turns as exp(−iμⱼt), a small change δ obeys i·dδ/dt = H·δ, where
H = ½∇²f(x) − μ. H is symmetric on the real coordinates of δ, but not linear over the complex
numbers. Write J for the product with i on those coordinates. A mode δ = Re(z·exp(−iωt)) solves

    H·z = ω·(−iJ)·z,

where z is a complex vector over the real coordinates, and i no longer means J.

A conserved population Σ dⱼ‖xⱼ‖² has the normal n = d·x, and H·Jn = 0: its phase costs no energy.
Projecting n and Jn out removes that zero frequency, and leaves the others as they are.
"""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from spherepam.bec.model import Model
from spherepam.bec.preconditioners import EnvelopeWaves
from spherepam.bec.terms import spin_projections
from spherepam.checks import Array
from spherepam.linalg import (
    EPS,
    Operator,
    as_inverse,
    gaussian,
    inner,
    lazy,
    norm,
    on_rows,
    overlap,
)
from spherepam.manifolds import ComplexSphere
from spherepam.problem import Point, Problem

_STATIONARY = 1e-5
"""The largest relative residual of x. From there Newton's method surely stays with this state."""
_EMPTY = 1e-4
"""A free population whose normal is shorter than this fraction of x is the solver's error."""
_CONSERVED = 1e-12
"""A population whose relative rate of change is below this changes only by round-off."""
_NOISE_PER_RESIDUAL, _LEAST_NOISE = 10.0, 1e-12
"""Along a symmetry the curvature is about the residual, or else round-off, and not 0."""
_SOFT = 0.05
"""Of μ. Waves of less kinetic energy are softer than the problem's preconditioner assumes."""
_PHASE_SHIFT = 1.0
"""Of the kinetic energy up to which the long waves are inverted apart."""


class Sector(NamedTuple):
    """An invariant subspace of H, in which a vector has `length` real coordinates.

    The maps act on blocks, and `hessian` includes the projection.
    """

    hessian: Operator
    project: Operator
    preconditioner: Operator
    length: int


def linearized(problem: Problem, model: Model, x: Array) -> Linearization:
    """H at a stationary state. Any other x is refused."""
    system = Linearization(problem, model, x)
    residual = norm(system.force) / (norm(x) * system.scale)
    if not residual <= _STATIONARY:
        raise ValueError(_why_not_stationary(problem.at(x), residual))
    return system


class Linearization:
    """H at x.

    Attributes
    ----------
    normals
        Orthonormal rows that span the normals of the conserved populations.
    count
        The number of modes: one for each ± pair of frequencies.
    scale
        A typical energy, about the chemical potential.
    force, residual
        What is left of the Gross–Pitaevskii equation, and its relative size. Where populations are
        fixed, that is the largest of any component, however few atoms it has.
    noise
        An eigenvalue of H of this size or less cannot be told from 0.
    """

    def __init__(self, problem: Problem, model: Model, x: Array) -> None:
        self._problem, self.model, self._components = problem, model, model.components
        radius = norm(x)
        on_sphere = problem.with_manifold(ComplexSphere(len(x), radius=radius))
        self._complex = on_sphere.at(x.astype(complex))
        is_own = problem.manifold is model.manifold
        self._point = problem.at(x) if is_own else self._complex
        self.x = x
        self._is_fixed = is_own and model.populations is not None

        weights = self._orthonormalized(_conserved_weights(model, self._complex))
        self.normals = np.array([self._scaled(x, row) for row in weights])
        self.count = len(x) - len(weights)
        force = self._point.jac / 2
        self._mu = (self.normals.conj() @ force).real @ weights
        self.scale = max(self._point.reference, self._point.scale.spread) / (2 * radius) or 1.0
        self.force = force - self._scaled(x, self._mu)
        parts = self._components if self._is_fixed else 1
        pairs = zip(self.force.reshape(parts, -1), x.reshape(parts, -1), strict=True)
        self.residual = max(norm(rest) / norm(part) for rest, part in pairs) / self.scale
        self.noise = (_NOISE_PER_RESIDUAL * self.residual + _LEAST_NOISE) * self.scale

    def moved(self, step: Array) -> Linearization:
        """The same after a small step."""
        x = self._point.manifold.nearest(self.x + step)
        return Linearization(
            self._problem, self.model, x if np.iscomplexobj(self.x) else x.real.copy()
        )

    def stiffness_at(self, y: Array) -> Operator:
        """The interactions' part of H less their mean field, at another complex state.

        It vanishes on a change of phase.
        """
        point, fields = self._complex.at(y), y.reshape(self._components, -1)
        force = np.sum([part.gradient for part in point.expansions], axis=0).reshape(fields.shape)
        energy, density = overlap(fields, force), overlap(fields, fields)
        if not all(term.acts_on_density for term in point.polynomial.terms):
            energy, density = energy.sum(axis=0), density.sum(axis=0)
        ratio = energy / np.maximum(density, np.finfo(float).tiny)
        field = np.broadcast_to(ratio, fields.shape).ravel()
        return lambda delta: (point.higher_hessp(delta) - field * delta) / 2

    def hessian(self, delta: Array) -> Array:
        """H·δ for a complex δ."""
        return self._shifted(self._complex.hessp(delta), delta)

    def project(self, block: Array) -> Array:
        """Remove n and Jn from a block of complex vectors, each as its real coordinates."""
        return self._without_normals(np.ascontiguousarray(block).view(complex)).view(float)

    @lazy
    def sectors(self) -> list[Sector]:
        """The whole space, or for a real state the changes of its amplitude and of its phase."""
        point, n, dtype = self._point, len(self.x), self._point.x.dtype

        def on_blocks(hessian: Operator, project: Operator) -> Operator:
            apply = on_rows(hessian, dtype)
            return lambda block: project(apply(block))

        def own(v: Array) -> Array:
            return 2 * point.preconditioner(v)

        if dtype.kind == "c":
            both = self._with_long_waves(own, self.hessian, 1, 1j)
            return [Sector(on_blocks(self.hessian, self.project), self.project, both, 2 * n)]

        def of_amplitude(v: Array) -> Array:
            return self._shifted(point.hessp(v), v)

        def of_phase(v: Array) -> Array:
            return self._shifted(2 * point.times_B(v) + self._complex.higher_hessp(1j * v).imag, v)

        project = self._without_normals
        for_amplitude = self._with_long_waves(own, of_amplitude, 1)
        for_phase = self._with_long_waves(self._phase_preconditioner(), of_phase, 1)
        return [
            Sector(on_blocks(of_amplitude, project), project, for_amplitude, n),
            Sector(on_blocks(of_phase, project), project, for_phase, n),
        ]

    @lazy
    def _long_waves(self) -> list[tuple[slice, EnvelopeWaves]]:
        """Those of each component if all have their own phase, and else of all together."""
        count, psi = self._components, self._point.x.reshape(self.model.shape)
        groups = [slice(j, j + 1) for j in range(count)]
        masses = self.model.quadratic.inverse_mass + np.zeros((count,) + (1,) * (psi.ndim - 1))
        return [
            (group, EnvelopeWaves(self.model.grid, psi[group], masses[group], _SOFT * self.scale))
            for group in (groups if len(self.normals) == count else [slice(None)])
        ]

    def _with_long_waves(self, base: Operator, hessian: Operator, *factors: complex) -> Operator:
        """A preconditioner on blocks, plus the corrections for the changes factor·θ·ψ."""
        shape, dtype = self.model.shape, self._point.x.dtype

        def within(group: slice, part: Array) -> Array:
            fields = np.zeros(shape, dtype)
            fields[group] = part
            return hessian(fields.ravel()).reshape(shape)[group]

        corrections = [
            (group, waves.inverse(factor, partial(within, group)))
            for group, waves in self._long_waves
            for factor in factors
        ]

        def apply(v: Array) -> Array:
            image, fields = base(v).reshape(shape), v.reshape(shape)
            for group, correction in corrections:
                image[group] += correction(fields[group])
            return image.reshape(-1)

        return on_rows(apply, dtype)

    def _phase_preconditioner(self) -> Operator:
        """About (B + U − μ + shift)⁻¹, where U·x is half the gradient of the interaction.

        Inside the cloud V + U − μ vanishes, so a change of phase is far softer than the change of
        amplitude for which the problem's own preconditioner is made.
        """
        point, x = self._point, self.x
        density = np.maximum(x * x, EPS * np.max(x * x))
        added = (point.jac / 2 - point.Bx) * x / density - self._scaled(np.ones(len(x)), self._mu)
        B = point.polynomial.matrix
        assert B is not None
        shift = _PHASE_SHIFT * min(waves.cutoff for _, waves in self._long_waves)
        return as_inverse(B.approximate_inverse(added, shift)).apply

    def _shifted(self, hessp: Array, v: Array) -> Array:
        return hessp / 2 - self._scaled(v, self._mu)

    def _without_normals(self, rows: Array) -> Array:
        along = np.dot(rows @ self.normals.conj().T, self.normals)  # `dot` uses BLAS for one normal
        return np.subtract(rows, along, out=along)

    def _scaled(self, v: Array, weights: Array) -> Array:
        return (v.reshape(self._components, -1) * weights[:, None]).reshape(-1)

    def _orthonormalized(self, candidates: list[Array]) -> Array:
        """Gram–Schmidt on the weights d, so that the normals d·x are orthonormal."""
        populations = overlap(self.x, self.x).reshape(self._components, -1).sum(axis=1)
        rows = np.empty((0, self._components))
        least = _EMPTY**2 * (populations.min() if self._is_fixed else populations.sum())
        # Where each is conserved, their sum is left out: a few atoms would be lost beside it.
        if self._is_fixed and len(candidates) > self._components + 1:
            candidates = list(np.eye(self._components))
        for d in candidates:
            rest = d - (rows @ (populations * d)) @ rows
            if (square := populations @ rest**2) > least:
                rows = np.vstack([rows, rest / np.sqrt(square)])
        return rows


def times_J(block: Array) -> Array:
    """The product with i, on the real coordinates along the last axis."""
    return np.stack([-block[..., 1::2], block[..., ::2]], axis=-1).reshape(block.shape)


def _conserved_weights(model: Model, point: Point) -> list[Array]:
    """The d of each population Σ dⱼ‖xⱼ‖² that the energy conserves.

    The candidates are the total, each component, and the magnetization unless it is free. At any
    y, the population of component j changes at the rate Im(yⱼᴴ·∇ⱼf).
    """
    count = model.components
    candidates: list[Any] = [np.ones(count), *np.eye(count)]
    if model.populations is not None or model.magnetization is not None:
        candidates.append(spin_projections(count))
    # Scrambled phases keep the envelope of x, so that no wall of the potential hides a coupling.
    envelope = np.tile(abs(point.x).reshape(count, -1).max(axis=0), count)
    y = envelope * gaussian(np.random.default_rng(0), len(envelope), complex)
    gradient = point.at(y).jac
    rates = (y.conj() * gradient).imag.reshape(count, -1).sum(axis=1)
    noise = _CONSERVED * norm(y) * norm(gradient)
    return candidates[:1] + [d for d in candidates[1:] if abs(inner(d, rates)) <= noise]


def _why_not_stationary(point: Point, residual: float) -> str:
    found = (
        "x is not a stationary state: the relative residual of the Gross–Pitaevskii equation is "
        f"{residual:.1e}, and modes needs at most {_STATIONARY:g}. "
    )
    if point.optimality <= _STATIONARY:
        return found + (
            "It is stationary only under a constraint that the dynamics does not keep, such as "
            "orthogonal_to, or a fixed population or magnetization that a term changes. Solve "
            'without that constraint (populations="free"), from this x.'
        )
    return found + "Pass the x of a successful minimize_sphere or find_stationary."
