"""A wave function as an xarray dataset, and back."""

from typing import Any

import numpy as np

from spherepam.bec.grids import COMPONENT_NAME, Grid
from spherepam.checks import Array, has_members, import_extra


def to_dataset(
    grid: Grid,
    fields: dict[str, Array],
    numbers: dict[str, tuple[tuple[str, ...], Any]],
    names: tuple[str, ...],
    attributes: dict[str, Any] | None = None,
) -> Any:
    """Fields on labelled axes, and numbers on the axes that they name.

    A field with one axis more than ``psi`` has one for each mode. Attributes are flat numbers and
    text, as netCDF wants them.
    """
    kind, psi = import_extra("xarray", "xarray").Dataset, fields["psi"]
    if any(map(np.iscomplexobj, fields.values())):
        from spherepam.bec.output._netcdf import ComplexDataset

        kind = ComplexDataset
    axes = dict(zip("xyz", grid.axes, strict=False))
    if psi.ndim > len(axes):
        axes = {"component": np.arange(len(psi)), **axes}
    layout = {"box": np.ravel(grid.box), "points": np.array(grid.points)}
    scheme = " ".join(np.atleast_1d(grid.scheme))
    variables = {name: (("mode", *axes)[-f.ndim :], f.copy()) for name, f in fields.items()}
    variables |= {name: (dims, np.array(values)) for name, (dims, values) in numbers.items()}
    labels: dict[str, Any] = {COMPONENT_NAME: ("component", list(names))} if names else {}
    return kind(variables, axes | labels, {**(attributes or {}), **layout, "scheme": scheme})


def saved_grid(value: Any) -> Grid | None:
    """The grid on which a dataset was made, if the value is one from `to_dataset`."""
    if not (has_members(value, "data_vars") and {"box", "points", "scheme"} <= value.attrs.keys()):
        return None
    told = value.attrs
    return Grid(np.reshape(told["box"], (-1, 2)), told["points"], told["scheme"].split())
