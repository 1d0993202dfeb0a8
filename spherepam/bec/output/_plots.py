"""Pictures of a wave function."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from spherepam.bec.grids import Grid
from spherepam.checks import Array, import_extra

_DENSITY = r"$|\varphi|^2$"
_VISIBLE = 1e-4
"""Of the peak density. Below it a phase, or the shape of a whole component, is noise."""
_MOST_ELONGATION = 6
"""Of a box that is drawn to scale. A longer one would be too thin to read."""
_PLAIN_POWERS = (-3, 4)

Panel = Callable[[Any], None]


def plot_state(grid: Grid, fields: Array, ax: Any, column: bool) -> Any:
    """Draw fields of shape (components, *grid.shape), and return the axes."""
    pyplot = import_extra("matplotlib.pyplot", "plot")
    rows = _columns(grid, fields) if column else _panels(grid, fields)
    if ax is None:
        count = sum(map(len, rows))
        shape = (1, count) if count <= 3 else (len(rows), len(rows[0]))
        size = (6.0, 3.8) if fields.ndim == 2 else (4.4 * shape[1], 3.6 * shape[0])
        # Compressing panels of unequal shapes would shrink them all.
        is_uneven = len(grid.shape) == 3 and len({high - low for low, high in grid.box}) > 1
        layout = "constrained" if is_uneven else "compressed"
        _, ax = pyplot.subplots(*shape, figsize=size, layout=layout)
    for axes, draw in zip(np.ravel(ax), (panel for row in rows for panel in row), strict=False):
        draw(axes)
    return ax


def _panels(grid: Grid, fields: Array) -> list[list[Panel]]:
    densities = np.abs(fields) ** 2
    if fields.ndim == 2:
        return [[partial(_draw_lines, grid, densities)]]
    peak = np.unravel_index(densities.sum(axis=0).argmax(), grid.shape)
    rows: list[list[Panel]] = []
    faint = _VISIBLE * densities.max()
    for j, (field, density) in enumerate(zip(fields, densities, strict=True), start=1):
        owner = f", component {j}" if len(fields) > 1 else ""
        rows.append([])
        for plane in combinations(range(len(peak)), 2):
            index = tuple(slice(None) if k in plane else i for k, i in enumerate(peak))
            where = "".join(
                f" at {'xyz'[k]} = {coordinate_text(grid, k, i)}"
                for k, i in enumerate(peak)
                if k not in plane
            )
            title = f"Density {_DENSITY}{where}{owner}"
            rows[-1].append(partial(_draw_density, grid, plane, density[index], faint, title))
            if fields.dtype.kind == "c" and plane == (0, 1):
                title = f"Phase{where}{owner}"
                rows[-1].append(partial(_draw_phase, grid, field[index], faint, title))
    return rows


def _columns(grid: Grid, fields: Array) -> list[list[Panel]]:
    """The density of each component, integrated along z, y and x."""
    if len(grid.shape) != 3:
        raise ValueError(f"column=True needs a 3-D grid, but this one is {len(grid.shape)}-D")
    rows: list[list[Panel]] = [[] for _ in fields]
    for plane, axis in zip(combinations(range(3), 2), (2, 1, 0), strict=True):
        columns = (np.abs(fields) ** 2).sum(axis=axis + 1) * grid.spacing[axis]
        faint = _VISIBLE * columns.max()
        for j, (row, density) in enumerate(zip(rows, columns, strict=True), start=1):
            owner = f", component {j}" if len(fields) > 1 else ""
            title = f"Column along {'xyz'[axis]}{owner}"
            row.append(partial(_draw_density, grid, plane, density, faint, title))
    return rows


def _draw_lines(grid: Grid, densities: Array, ax: Any) -> None:
    for j, density in enumerate(densities, start=1):
        ax.plot(grid.axes[0], density, label=f"component {j}" if len(densities) > 1 else None)
    ax.set(xlabel="$x$", ylabel=f"density {_DENSITY}", xlim=grid.box[0])
    with_short_ticks(ax)
    if len(densities) > 1:
        ax.legend(frameon=False)


def _draw_density(
    grid: Grid, plane: tuple[int, int], density: Array, faint: float, title: str, ax: Any
) -> None:
    draw_image(grid, plane, density, ax, cmap="magma", vmin=0, vmax=max(density.max(), faint))
    ax.set_title(title)


def _draw_phase(grid: Grid, field: Array, faint: float, title: str, ax: Any) -> None:
    phase = np.where(np.abs(field) ** 2 > faint, np.angle(field), np.nan)
    style = {"cmap": "twilight", "vmin": -np.pi, "vmax": np.pi, "interpolation": "nearest"}
    bar = draw_image(grid, (0, 1), phase, ax, **style)
    bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])
    ax.set_title(title)


def draw_image(grid: Grid, plane: tuple[int, int], values: Array, ax: Any, **style: Any) -> Any:
    """Return the colour bar."""
    extent = [
        grid.axes[k][end] + side * grid.spacing[k] / 2
        for k in plane
        for end, side in ((0, -1), (-1, 1))
    ]
    # All panels of one grid are to scale, or none, so that they can be compared.
    sides = [high - low for low, high in grid.box]
    to_scale = max(sides) <= _MOST_ELONGATION * min(sides)
    style["aspect"] = "equal" if to_scale else "auto"
    image = ax.imshow(values.T, origin="lower", extent=extent, **style)
    ax.set(xlabel=f"${'xyz'[plane[0]]}$", ylabel=f"${'xyz'[plane[1]]}$")
    with_short_ticks(ax)
    bar = ax.figure.colorbar(image, ax=ax)
    bar.formatter.set_powerlimits(_PLAIN_POWERS)
    bar.ax.yaxis.set_offset_position("left")  # away from the title
    return bar


def with_short_ticks(ax: Any) -> None:
    """Take a power of ten out of long labels, which would overlap."""
    ax.ticklabel_format(scilimits=_PLAIN_POWERS, useMathText=True)


def coordinate_text(grid: Grid, axis: int, index: Any) -> str:
    """A point's coordinate, without its round-off, in any units."""
    value = grid.axes[axis][index]
    return f"{value if abs(value) > 1e-9 * grid.spacing[axis] else 0:.3g}"
