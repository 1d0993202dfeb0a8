"""Arrays of droplets, along a line and in a plane.

A kernel that attracts at some wavelength breaks a cloud into droplets, and each number of them is a
local minimum. A candidate takes the sites of a triangular lattice that lie in the cloud, which in a
narrow cloud are one row. Lloyd's iteration (IEEE Trans. Inf. Theory 28, 129, 1982) then fits them
to the cloud's outline. The spacing is not known, so all that the grid resolves are offered.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from spherepam.bec.grids import profiles
from spherepam.bec.model import Model
from spherepam.bec.starts._cloud import Cloud, rotating_cloud
from spherepam.bec.starts._localized_starts import attractive_axis
from spherepam.checks import Array

_SPACING_RATIO = 1.1
"""From one lattice to the next. With both offsets, a row then gets every number up to about 20."""
_OFFSETS = ((0, 0), (1 / 2, 0), (1 / 2, math.sqrt(3) / 6))
"""Of the lattice, in spacings: the cloud's centre is a site, a bond's middle or a triangle's."""
_FEWEST_CELLS, _MOST_DROPLETS = 4, 64
"""Between neighbours, and in all."""
_MOST_SHRINKING = 2.0
"""Of the cloud along an axis. A state that is one droplet says little of the room for several."""
_OUTLINE = 0.1
"""Of the peak column density. A site with less is outside the cloud."""
_LLOYD_STEPS, _MOST_POINTS = 20, 2000
"""The descent that follows moves the droplets too, so a rough fit will do."""
_WIDTH, _BACKGROUND = 0.22, 0.05
"""A droplet's σ in spacings, and the amplitude between droplets, through which atoms can move."""


def droplet_starts(model: Model, x: Array) -> Iterator[Array]:
    """A cloud of the size of the state x, cut into ever more droplets, which are columns."""
    cloud = _cloud_like(model, x)
    plane = _Plane(model, cloud)
    seen, spacing = set(), plane.extent
    while spacing >= _FEWEST_CELLS * plane.cell:
        for kind, offset in enumerate(_OFFSETS):
            sites = plane.lattice(spacing, offset)
            if len(sites) > _MOST_DROPLETS:
                return
            if len(sites) > 1 and (key := (len(sites), kind)) not in seen:
                seen.add(key)
                yield model.point(cloud.profile * plane.droplets(plane.fitted(sites)))
        spacing /= _SPACING_RATIO


def _cloud_like(model: Model, x: Array) -> Cloud:
    """The Thomas–Fermi cloud, stretched to the widths of x, which the kernel has changed."""
    from scipy.ndimage import affine_transform

    cloud, grid = rotating_cloud(model), model.grid
    state = cloud.with_profile(abs(x).reshape(model.shape))
    ratios = np.minimum(np.divide(cloud.widths, state.widths), _MOST_SHRINKING)
    for axis, heights in enumerate(profiles(cloud.profile, np.maximum)):
        if heights[0] and heights[-1]:  # it fills the box
            ratios[axis] = 1
    centre = (cloud.centre - np.array([nodes[0] for nodes in grid.axes])) / grid.spacing
    offset = centre * (1 - ratios)
    return cloud.with_profile(
        affine_transform(cloud.profile, np.r_[1, ratios], np.r_[0, offset], order=1, mode="nearest")
    )


class _Plane:
    """The cloud, projected on its two widest axes across the direction of attraction."""

    def __init__(self, model: Model, cloud: Cloud) -> None:
        grid, r = model.grid, cloud.offsets
        axes = sorted(
            range(len(r)), key=lambda axis: -round(cloud.widths[axis] / cloud.widths[0], 3)
        )
        if len(r) > 1 and (n := attractive_axis(model, cloud.centre)) is not None:
            along = int(abs(n).argmax())
            axes.remove(along)
            slopes = np.round(n / n[along], 2)
            r = [u - s * r[along] if s else u for u, s in zip(r, slopes, strict=True)]
        axes = axes[:2]
        self._r = [r[axis] for axis in axes]
        sides = np.array([grid.box[axis][1] - grid.box[axis][0] for axis in axes])
        self._periods = [side * grid.periodic[a] for side, a in zip(sides, axes, strict=True)]
        self.cell = max(grid.spacing[axis] for axis in axes)
        places = np.array([np.broadcast_to(u, grid.shape).ravel() for u in self._r]).T
        density = (cloud.profile**2).sum(axis=0).ravel()
        self._bins = np.array([grid.spacing[axis] for axis in axes])
        self._bins *= math.ceil((np.prod(sides / self._bins) / _MOST_POINTS) ** (1 / len(axes)))
        self._points, self._weights = _binned(places[density > 0], density[density > 0], self._bins)
        self.extent = float(np.ptp(self._points, axis=0).max())

    def lattice(self, spacing: float, offset: tuple[float, float]) -> Array:
        """The sites that lie in the cloud."""
        reach = math.ceil(self.extent / spacing) + 1
        i, j = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
        sites = spacing * (np.c_[i + j % 2 / 2, j * math.sqrt(3) / 2] - offset)
        if len(self._r) == 1:
            sites = sites[j == 0, :1]
        inside = self._points[self._weights > _OUTLINE * self._weights.max()]
        sites = sites[(abs(sites) <= abs(inside).max(axis=0) + self._bins).all(axis=1)]
        return sites[(abs(sites[:, None] - inside) <= 0.6 * self._bins).all(axis=2).any(axis=1)]

    def fitted(self, sites: Array) -> Array:
        """Each site, moved to the centre of the atoms that are nearest to it."""
        for _ in range(_LLOYD_STEPS):
            gaps = self._gaps([u[:, None] for u in self._points.T], sites.T)
            owners = np.argmin(sum(gap**2 for gap in gaps), axis=1)
            atoms = np.bincount(owners, self._weights, len(sites))
            own = (gap[np.arange(len(owners)), owners] * self._weights for gap in gaps)
            moves = np.array([np.bincount(owners, gap, len(sites)) for gap in own])
            sites = sites + (moves / np.where(atoms > 0, atoms, 1)).T
        return sites

    def droplets(self, sites: Array) -> Array:
        """The factor that makes a droplet at each site."""
        squares = np.sum(np.square(self._gaps([u[:, None] for u in sites.T], sites.T)), axis=0)
        spacing = np.median(np.sqrt(np.sort(squares, axis=1)[:, 1]))
        width = _WIDTH * max(spacing, self.cell)
        distances = (sum(gap**2 for gap in self._gaps(self._r, site)) for site in sites)
        return np.asarray(_BACKGROUND + sum(np.exp(-d2 / (2 * width**2)) for d2 in distances))

    def _gaps(self, places: list[Array], sites: Array) -> list[Array]:
        """For each axis, the displacements from the sites or from their nearest images."""
        gaps = zip(map(np.subtract, places, sites), self._periods, strict=True)
        return [gap - period * np.round(gap / period) if period else gap for gap, period in gaps]


def _binned(places: Array, weights: Array, bins: Array) -> tuple[Array, Array]:
    """The centre and the weight of the points in each bin."""
    indices = np.floor((places - places.min(axis=0)) / bins + 1e-6).astype(int).T
    flat = np.ravel_multi_index(tuple(indices), indices.max(axis=1) + 1)
    totals = np.bincount(flat, weights)
    filled = totals > 0
    centres = [np.bincount(flat, weights * u)[filled] / totals[filled] for u in places.T]
    return np.transpose(centres), totals[filled]
