"""Pictures of the density waves of Bogoliubov modes."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from spherepam.bec.grids import Grid
from spherepam.bec.output import coordinate_text, draw_image, with_short_ticks
from spherepam.checks import Array, import_extra

_VISIBLE = 1e-4
"""A wave below this fraction of max|φ|·max|u| is the error in the state."""
_MOST_COLUMNS = 4


def plot_modes(grid: Grid, psi: Array, u: Array, v: Array, labels: list[str], ax: Any) -> Any:
    """Draw modes of shape (k, components, *grid.shape), and return the axes."""
    pyplot = import_extra("matplotlib.pyplot", "plot")
    panels = [
        panel for mode in zip(u, v, labels, strict=True) for panel in _panels(grid, psi, *mode)
    ]
    if ax is None:
        per_mode = len(panels) // len(u)
        rows = math.ceil(len(u) / max(_MOST_COLUMNS // per_mode, 1))
        columns = per_mode * math.ceil(len(u) / rows)
        width = 4.6 if len(grid.shape) == 1 and len(psi) > 1 else 3.6  # with room for a legend
        figure = pyplot.figure(figsize=(width * columns, 3.0 * rows), layout="compressed")
        ax = np.array([figure.add_subplot(rows, columns, j + 1) for j in range(len(panels))])
        ax = ax[0] if len(ax) == 1 else ax
    for axes, draw in zip(np.ravel(ax), panels, strict=False):
        draw(axes)
    return ax


def _panels(grid: Grid, psi: Array, u: Array, v: Array, label: str) -> list[Callable[[Any], None]]:
    waves, title = psi.conj() * u + psi * v, rf"$\omega$ = {label}"
    peak = waves.flat[abs(waves).argmax()]
    if abs(peak) > _VISIBLE * abs(psi).max() * abs(u).max():
        waves, name = (waves * (abs(peak) / peak)).real, r"$\delta\rho$"  # when its peak is highest
    else:
        waves, name = abs(u) ** 2 + abs(v) ** 2, "$|u|^2 + |v|^2$"
    if len(grid.shape) == 1:
        return [partial(_draw_lines, grid, waves, name, title)]
    plane, where = (0, 1), ""
    if len(grid.shape) == 3:
        squares = (waves**2).sum(axis=0)
        sums = [squares.sum(axis=tuple({0, 1, 2} - {axis})) for axis in range(3)]
        axis = max((2, 1, 0), key=lambda a: round(sums[a].max() / sums[a].sum(), 3))
        index = sums[axis].argmax()
        waves, plane = waves.take(index, axis + 1), ((1, 2), (0, 2), (0, 1))[axis]
        where = f", {'xyz'[axis]} = {coordinate_text(grid, axis, index)}"
    owners = [f", component {j + 1}" if len(waves) > 1 else "" for j in range(len(waves))]
    return [
        partial(_draw_wave, grid, plane, wave, abs(waves).max(), f"{title}\n{name}{where}{owner}")
        for wave, owner in zip(waves, owners, strict=True)
    ]


def _draw_lines(grid: Grid, waves: Array, name: str, title: str, ax: Any) -> None:
    for j, wave in enumerate(waves, start=1):
        ax.plot(grid.axes[0], wave, label=str(j))
    ax.set(xlabel="$x$", ylabel=name, xlim=grid.box[0], title=title)
    with_short_ticks(ax)
    if len(waves) > 1:
        # Waves fill the panel, so the legend stands beside it.
        ax.legend(title="component", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def _draw_wave(
    grid: Grid, plane: tuple[int, int], wave: Array, height: float, title: str, ax: Any
) -> None:
    draw_image(grid, plane, wave, ax, cmap="RdBu_r", vmin=-height, vmax=height)
    ax.set_title(title)
