"""A condensate's own starts, and its random ones."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spherepam.bec.model import Model
from spherepam.bec.starts._cloud import Cloud, rotating_cloud
from spherepam.bec.starts._domain_starts import domain_starts, is_immiscible
from spherepam.bec.starts._localized_starts import localized_starts
from spherepam.bec.starts._spinor_starts import spinor_factors
from spherepam.bec.starts._vortex_starts import (
    RIM_RANGE,
    single_vortex_factors,
    vortex_count,
    vortex_factor,
)
from spherepam.checks import Array
from spherepam.problem import Problem

_SEPARATION = 1.5
"""The slope of the step tanh(slope·x/width) that parts immiscible components. It leaves 5% of the
amplitude one width into the other's side."""
_NARROWING = (1, 4)
"""The range of powers to which the profile of a random-phase start is raised."""
_NODE_SLOPE, _NODE_TILT = 0.3, 1e-2
"""A slope that is nearly linear across the cloud, and a random one that breaks its symmetry."""
_ARRANGEMENTS = 3
"""The most candidates for each number of vortices. A few vortices have few arrangements."""


def own_starts(model: Model) -> Iterator[Array]:
    """A start for each phase that may be the lowest. Most often there is one."""
    if model.may_attract:
        yield from attractive_starts(model, model.problem())
    yield from cloud_starts(model)


def cloud_starts(model: Model) -> Iterator[Array]:
    """Those of `own_starts` that are Thomas–Fermi clouds. A gas with no repulsion needs none."""
    if model.may_attract and model.components == 1 and model.mean_beta.item() <= 0:
        return
    cloud = rotating_cloud(model)
    fields = cloud.profile
    if model.rotation:
        fields = fields * vortex_factor(model, cloud, vortex_count(model, cloud))
    factors = spinor_factors(model, cloud)
    for factor in factors:
        yield model.point(fields * factor)
    if is_immiscible(model):
        widest = np.eye(len(cloud.widths))[np.argmax(cloud.widths)]
        slopes = np.outer(np.linspace(-_SEPARATION, _SEPARATION, len(fields)), widest)
        yield model.point(fields * cloud.tilts(slopes))
    elif not factors:
        yield model.point(fields)


def attractive_starts(model: Model, problem: Problem) -> Iterator[Array]:
    """The others: Gaussians, each with every likely spinor. `problem` is the model's."""
    cloud = rotating_cloud(model)
    factors = spinor_factors(model, cloud) or [np.ones(())]
    for x in localized_starts(model, cloud, problem):
        for factor in factors:
            yield model.point(x.reshape(model.shape) * factor)


def separated_starts(model: Model, rng: np.random.Generator) -> Iterator[Array]:
    """More candidates, if the components are immiscible: their arrangements in space."""
    if is_immiscible(model):
        yield from domain_starts(model, rotating_cloud(model), rng)


def lattice_starts(model: Model, rng: np.random.Generator, most: int) -> Iterator[Array]:
    """More candidates for a rotating cloud: up to `most` lattices, from few vortices to many."""
    cloud = rotating_cloud(model, is_rigid=True)
    fewest, largest = (vortex_count(model, cloud, rim) for rim in RIM_RANGE)
    number = min(most, _ARRANGEMENTS * (largest - fewest + 2))
    for count in np.linspace(fewest - 0.49, largest + 1.49, number):
        yield _lattice_start(model, cloud, rng, round(count))


def neighbouring_lattices(model: Model, x: Array) -> Iterator[Array]:
    """The state x with one vortex more or fewer, if the cloud has room for several."""
    cloud = rotating_cloud(model, is_rigid=True)
    if vortex_count(model, cloud) > 2:
        for factor in single_vortex_factors(cloud):
            yield model.point(x.reshape(model.shape) * factor)


def random_start(model: Model, rng: np.random.Generator) -> Array:
    """The cloud with random phases at every point, or with random vortices, and random tilts."""
    if rng.random() < 0.5:
        return _random_phase_start(model, rng)
    cloud = rotating_cloud(model, is_rigid=True)
    low, high = sorted(RIM_RANGE)
    count = vortex_count(model, cloud, rng.uniform(low, high)) if model.rotation else 0
    return _lattice_start(model, cloud, rng, count)


def _random_phase_start(model: Model, rng: np.random.Generator) -> Array:
    """The cloud with a random phase at every point, or if it is real a random amplitude."""
    fields = _tilted(model, Cloud(model, model.quadratic.potential), rng)
    if model.manifold.dtype is not complex:
        return model.point(fields * rng.random(fields.shape))
    return model.point(_with_random_phases(fields, rng))


def _lattice_start(model: Model, cloud: Cloud, rng: np.random.Generator, count: int) -> Array:
    """The cloud with a random spinor, and if it rotates with so many vortices."""
    fields = _tilted(model, cloud, rng)
    if factors := spinor_factors(model, cloud, rng):
        fields = fields * factors[rng.integers(len(factors))]
    if model.rotation:
        fields = fields * vortex_factor(model, cloud, count, rng)
    elif model.manifold.dtype is complex and not factors:
        fields = _with_random_phases(fields, rng)
    return model.point(fields)


def with_node(model: Model, x: Array, rng: np.random.Generator) -> Array:
    """The start, with a change of sign across the cloud."""
    cloud = rotating_cloud(model)
    slopes = rng.normal(scale=_NODE_TILT, size=(1, len(model.grid.shape)))
    slopes[0, np.argmax(cloud.widths)] = _NODE_SLOPE
    return (x.reshape(model.shape) * (cloud.tilts(slopes) - 1)).reshape(-1)


def _tilted(model: Model, cloud: Cloud, rng: np.random.Generator) -> Array:
    if model.components == 1 and model.rotation:
        return cloud.profile
    return cloud.profile * cloud.tilts(rng.normal(size=(model.components, len(model.grid.shape))))


def _with_random_phases(fields: Array, rng: np.random.Generator) -> Array:
    """A narrow cloud sheds most of its vortices as it spreads, so states with few are tried too."""
    narrowed = (fields / fields.max()) ** rng.uniform(*_NARROWING)
    return narrowed * np.exp(2j * np.pi * rng.random(fields.shape))
