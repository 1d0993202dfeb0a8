"""Gaussians from which an attractive gas reaches a soliton, a droplet or its metastable state.

This is the Gaussian variational method (Dalfovo, Giorgini, Pitaevskii and Stringari, Rev. Mod.
Phys. 71, 463, 1999), with the energy E(σ) taken on the grid. Each local minimum of E over the width
σ is a start. A gas that can collapse has a barrier in E(σ), and falls without bound at smaller σ.
The local minimum lies below that barrier, whereas the sharp edge of a Thomas–Fermi profile has
enough kinetic energy to carry a descent over it.

Near its threshold a droplet exists although no Gaussian is bound. It is reached from the compressed
side: from about the width at which the interactions alone are lowest.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from itertools import count

import numpy as np

from spherepam.bec.grids import Grid, lines_of
from spherepam.bec.model import Model
from spherepam.bec.starts._cloud import Cloud, damped_in_walls
from spherepam.checks import Array
from spherepam.problem import Problem

_WIDTH_RATIO = math.sqrt(2)
"""From one σ to the next. Some σ is then within 19% of the best one."""
_WIDEST = 2.0
"""σ along each axis, in standard deviations of the Thomas–Fermi cloud. With √2 the Gaussian would
be as wide as that cloud, which lacks the tails."""
_ASPECT_RATIOS = (3.0, 9.0)
"""Of the elongated Gaussians. They have 66% and 93% of the dipolar attraction of a needle."""
_NEARLY_BOUND = 0.7
"""The attraction over the other energies. At the threshold of a droplet in 3-D it is about 0.85."""
_MOST_WELLS = 8
"""The wells are ranked by their smoothed depth, which misjudges only near ties."""

Shape = Callable[[Sequence[float], float], Array]
"""Fields from a centre and a width σ."""


def localized_starts(model: Model, cloud: Cloud, problem: Problem) -> Iterator[Array]:
    """Points with the widths at which the energy has a local minimum, in the lowest wells."""
    V = model.quadratic.potential.mean(axis=0)
    wells = _wells(model.grid, _well_depths(model, V, min(cloud.widths)))
    for shape, narrowest in _shapes(model, cloud, wells[0]):
        widths = _widths(_WIDEST * max(cloud.widths), narrowest)
        for well in wells:  # the gas may collapse in the lowest well, and not in the next
            points = (problem.at(model.point(shape(well, width))) for width in widths)
            energies, quadratic = np.array([(p.varying, p.quadratic_value) for p in points]).T
            if minima := _local_minima(widths, energies.tolist()):
                break
        if model.local_terms:
            minima += _compressed(widths, energies, quadratic, V.min())
        for width in minima or [math.inf]:
            centres = wells
            if len(wells) > 1:
                depths = _smoothed(model.grid, _well_depths(model, V, width), width)
                centres = _wells(model.grid, depths)
            for centre in centres:
                yield model.point(shape(centre, width))


def _widths(widest: float, narrowest: float) -> list[float]:
    """Infinity, which leaves the cloud's own width, and then a geometric sequence."""
    widths = [math.inf]
    for k in count():
        if (width := widest / _WIDTH_RATIO**k) < narrowest:
            break
        widths.append(width)
    return widths


def _local_minima(widths: list[float], energies: list[float]) -> list[float]:
    """The narrowest Gaussian does not count, as it may be collapsing."""
    triples = zip(widths, [math.inf, *energies], energies, energies[1:], strict=False)
    return [width for width, wider, own, narrower in triples if wider > own <= narrower]


def _compressed(
    widths: list[float], energies: Array, quadratic: Array, bottom: float
) -> list[float]:
    """Where a Gaussian is nearly bound: the width of the lowest interactions, and the next two."""
    interactions = energies - quadratic
    best = int(interactions.argmin())
    is_nearly_bound = (-interactions > _NEARLY_BOUND * (quadratic - bottom)).any()
    if not is_nearly_bound or energies[max(best - 1, 0) :].min() < bottom:
        return []
    return widths[best : best + 3] if 0 < best < len(widths) - 1 else []


def _shapes(model: Model, cloud: Cloud, well: Sequence[float]) -> Iterator[tuple[Shape, float]]:
    """A round Gaussian and perhaps elongated ones, each with the least σ that the grid resolves."""
    grid, spacing = model.grid, np.array(model.grid.spacing)

    def shape_with(form: Array) -> tuple[Shape, float]:
        def shape(centre: Sequence[float], width: float) -> Array:
            inverse_squares = form / width**2 + np.diag((_WIDEST * np.array(cloud.widths)) ** -2.0)
            fields = np.broadcast_to(_gaussian(grid, centre, inverse_squares), model.shape)
            return damped_in_walls(model, fields)

        return shape, float((spacing * np.sqrt(form.diagonal())).max())

    identity = np.eye(len(spacing))
    yield shape_with(identity)
    if model.may_have_rotons and (axis := attractive_axis(model, well)) is not None:
        for ratio in _ASPECT_RATIOS:
            yield shape_with(identity - (1 - ratio**-2) * np.outer(axis, axis))


def _gaussian(grid: Grid, centre: Sequence[float], A: Array) -> Array:
    """exp(−rᵀAr/2) about the centre, times the lowest sine along each axis that ends in walls."""
    r, axes = _displacements(grid, centre), range(len(A))
    exponent = sum(A[i, j] * r[i] * r[j] for i in axes for j in axes if A[i, j])
    sines = (
        np.sin(np.pi * (x - low) / (high - low))
        for x, (low, high), periodic in zip(grid.coordinates, grid.box, grid.periodic, strict=True)
        if not periodic
    )
    return reduce(np.multiply, sines, np.exp(-exponent / 2))


def _displacements(grid: Grid, centre: Sequence[float]) -> list[Array]:
    """From the centre, or on a periodic axis from its nearest image."""
    displacements = []
    for x, c, (low, high), periodic in zip(
        grid.coordinates, centre, grid.box, grid.periodic, strict=True
    ):
        half = (high - low) / 2
        displacements.append((x - c + half) % (2 * half) - half if periodic else x - c)
    return displacements


def attractive_axis(model: Model, centre: Sequence[float]) -> Array | None:
    """The direction in which the mean field of a round cloud is lowest, as along dipoles."""
    grid = model.grid
    width = min(high - low for low, high in grid.box) / 8  # so that the box does not distort it
    A, r = np.eye(len(grid.shape)) / width**2, _displacements(grid, centre)
    cloud = np.broadcast_to(_gaussian(grid, centre, A), model.shape)
    psi: Array = cloud.astype(model.manifold.dtype)
    local_energy = sum(
        (psi.conj() * term.apply(psi)).real for term in model.quartic_terms if term.typical_size
    )
    moments, axes = np.linalg.eigh([[np.sum(local_energy * a * b) for a in r] for b in r])
    # Those of dipoles sum to zero, and those of an isotropic kernel are equal.
    return axes[:, 0] if np.ptp(moments) > abs(moments).max() / 2 else None


def _well_depths(model: Model, V: Array, width: float) -> Array:
    """V without its walls, plus the contact energy of a Gaussian if β varies in space."""
    beta = sum(term.beta_share for term in model.quartic_terms if term.beta_share is not None)
    stiffness = sum(line.mean_eigenvalue for line in lines_of(model.grid))
    depths = np.minimum(V - V.min(), stiffness * np.max(model.quadratic.inverse_mass))
    if model.components == 1 and np.size(beta) > 1:
        depths = depths + beta / 2 / (math.sqrt(2 * np.pi) * width) ** V.ndim
    return depths.reshape(V.shape)


def _smoothed(grid: Grid, values: Array, width: float) -> Array:
    """The mean under the density of a Gaussian at each point."""
    from scipy.ndimage import gaussian_filter

    deviations = np.minimum(width / math.sqrt(2) / np.array(grid.spacing), np.divide(grid.shape, 8))
    return gaussian_filter(values, deviations, mode=_boundary_modes(grid))


def _wells(grid: Grid, depths: Array) -> list[list[float]]:
    """The places of the lowest local minima. That of a plateau is its point nearest its middle."""
    from scipy.ndimage import label, minimum_filter

    is_minimum = depths == minimum_filter(depths, 3, mode=_boundary_modes(grid))
    labels = label(is_minimum, np.ones((3,) * depths.ndim))[0][is_minimum]
    points, (_, firsts) = np.argwhere(is_minimum), np.unique(labels, return_index=True)
    wells = []
    for first in firsts[np.argsort(depths[is_minimum][firsts], kind="stable")[:_MOST_WELLS]]:
        plateau = points[labels == labels[first]]
        middle = plateau[((plateau - plateau.mean(axis=0)) ** 2).sum(axis=1).argmin()]
        wells.append([float(nodes[i]) for nodes, i in zip(grid.axes, middle, strict=True)])
    return wells


def _boundary_modes(grid: Grid) -> list[str]:
    return ["wrap" if periodic else "nearest" for periodic in grid.periodic]
