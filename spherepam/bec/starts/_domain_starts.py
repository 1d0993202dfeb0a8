"""The arrangements of immiscible components: side by side, as core and shells, and as sectors."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import permutations

import numpy as np

from spherepam.bec.model import Model
from spherepam.bec.starts._cloud import TRACE, Cloud
from spherepam.checks import Array

_MOST_ORDERS = 24
"""All orders of four components. Of more components, so many are drawn at random."""
_INTERFACE = 0.05
"""The width of an interface, as a fraction of the atoms. A sharp one would rank the arrangements
by the kinetic energy of its jump, which the first iterations remove."""


def is_immiscible(model: Model) -> bool:
    """Whether some pair of components has βⱼₖ > √(βⱼⱼ·βₖₖ), and so separates."""
    if model.components == 1:
        return False
    betas = model.mean_beta[None] if model.local_couplings is None else model.local_couplings
    own = np.maximum(betas.diagonal(axis1=1, axis2=2), 0)
    return bool((np.triu(betas, 1) > np.sqrt(own[:, None] * own[..., None])).any())


def domain_starts(model: Model, cloud: Cloud, rng: np.random.Generator) -> Iterator[Array]:
    """The cloud cut into domains of the right populations, in each order along each coordinate."""
    k, density = model.components, (cloud.profile**2).sum(axis=0)
    fractions = np.ones(k) if model.populations is None else model.populations
    orders = (
        list(permutations(range(k)))
        if math.factorial(k) <= _MOST_ORDERS
        else [tuple(rng.permutation(k)) for _ in range(_MOST_ORDERS)]
    )
    for coordinate in _coordinates(cloud, k):
        quantiles = _quantiles(np.broadcast_to(coordinate, density.shape), density)
        for order in orders:
            cuts = np.cumsum(fractions[list(order)])[:-1] / fractions.sum()
            steps = [1.0, *((1 + np.tanh((quantiles - cut) / _INTERFACE)) / 2 for cut in cuts), 0.0]
            masks = np.array([steps[place] - steps[place + 1] for place in np.argsort(order)])
            yield model.point(cloud.profile * np.sqrt(masks + TRACE**2))


def _coordinates(cloud: Cloud, components: int) -> Iterator[Array]:
    """The widest axis, which has the smallest interfaces, the radius, and the angle."""
    widest_first = np.argsort(cloud.widths, kind="stable")[::-1]
    scaled = [cloud.offsets[axis] / cloud.widths[axis] for axis in widest_first]
    yield scaled[0]
    yield np.asarray(sum(u**2 for u in scaled))
    if len(scaled) > 1 and components > 2:
        yield np.arctan2(scaled[1], scaled[0])


def _quantiles(coordinate: Array, density: Array) -> Array:
    """At each point, the fraction of the atoms that have a lower coordinate."""
    _, ranks = np.unique(coordinate.ravel(), return_inverse=True)
    masses = np.bincount(ranks, density.ravel()) / density.sum()
    return (masses.cumsum() - masses / 2)[ranks].reshape(density.shape)
