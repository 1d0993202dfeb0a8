"""An xarray object, a data frame or a series, as an array with a name and labels on each axis."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

import numpy as np

from spherepam.checks import Array, as_numbers, as_value, has_members, indexes_of, may_be_labelled


class Dimension(NamedTuple):
    """One axis of labelled data. Either member may be None."""

    name: Any
    labels: Array | None

    @property
    def letter(self) -> str | None:
        """x, y or z, if that is its name, as in "x", "X" and "x (um)"."""
        return letter_of(self.name)

    @property
    def is_default(self) -> bool:
        """Whether there are no labels, or they are the integers 0, 1, 2, … in that order."""
        if (labels := self.labels) is None:
            return True
        return labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels)))

    @property
    def has_coordinates(self) -> bool:
        """Whether all labels are numbers, and not the default ones."""
        return self.labels is not None and self.labels.dtype != object and not self.is_default

    @property
    def has_numbers(self) -> bool:
        """Whether any label is a number."""
        labels = [] if self.labels is None else self.labels.tolist()
        return any(isinstance(label, int | float) for label in labels)


class Table(NamedTuple):
    """Values, with a `Dimension` for each of their axes."""

    values: Array
    dimensions: list[Dimension]


def letter_of(name: Any) -> str | None:
    """The coordinate that a name stands for, or None."""
    match = re.match(r"\s*([xyz])(?![a-z0-9])", name.lower()) if isinstance(name, str) else None
    return match and match[1]


def is_labelled(value: Any) -> bool:
    """Whether it is an object of xarray or pandas with at least one axis."""
    return may_be_labelled(value.__class__) and (has_members(value, "data_vars") or value.ndim > 0)


def as_table(value: Any, name: str) -> Table:
    """Each level of a multi-index becomes an axis. Of a saved state, only psi is taken."""
    values, levels = (_of_pandas if has_members(value, "iloc") else _of_xarray)(value, name)
    dimensions: list[Dimension] = []
    for on_axis in levels:
        if len(on_axis) > 1:
            values, on_axis = _unstacked(values, len(dimensions), on_axis, name)
        dimensions += on_axis
    return Table(values, dimensions)


def as_complex(value: Any) -> Any:
    """Without ``auto_complex``, netCDF's complex numbers are read as the fields r and i."""
    is_pair = isinstance(value, np.ndarray) and value.dtype.names == ("r", "i")
    return value["r"] + 1j * value["i"] if is_pair else value


def _of_pandas(value: Any, name: str) -> tuple[Array, list[list[Dimension]]]:
    if value.ndim == 2:
        # A long table has a row for each point, and its coordinates in columns.
        keys = [c for c in value.columns if letter_of(c) or c == "component"]
        if keys and len(keys) < len(value.columns):
            value = value.set_index(
                keys,
                append=any(map(letter_of, value.index.names)) or "component" in value.index.names,
            )
        if "psi" in list(value.columns):
            value = value["psi"]
    return as_numbers(value, name), [_levels(index) for index in value.axes]


def _of_xarray(value: Any, name: str) -> tuple[Array, list[list[Dimension]]]:
    if has_members(value, "data_vars"):
        names = list(value.data_vars)
        if "psi" not in names and len(names) != 1:
            raise ValueError(
                f"{name} is a dataset with no variable psi, and with {names}. Pass one of those, "
                "or a dataset from State.to_xarray."
            )
        value = value["psi" if "psi" in names else names[0]]
    levels = []
    for dim, index in zip(value.dims, indexes_of(value), strict=True):
        own = [Dimension(dim, None)] if index is None else _levels(index)
        levels.append(own if len(own) > 1 else _coordinates_along(value, dim, name) or own)
    return as_numbers(as_complex(value.data), name), levels


def _coordinates_along(array: Any, dim: Any, name: str) -> list[Dimension]:
    """Coordinates x, y or z that are not the dimension's own index."""
    found = []
    if letter_of(dim) and dim in array.indexes:
        return []
    for key, coordinate in array.coords.items():
        if key != dim and dim in coordinate.dims and (letter_of(key) or key == "component"):
            lines = coordinate.transpose(dim, ...).to_numpy().reshape(array.sizes[dim], -1)
            if (lines == lines[:, :1]).all():
                found.append(Dimension(key, _as_array(lines[:, 0].tolist(), lines.dtype)))
            elif not (lines == lines[:1]).all():
                raise ValueError(f"{name} must lie on a rectangular grid, but its {key} is curved")
    return found


def _levels(index: Any) -> list[Dimension]:
    levels = (index.get_level_values(k) for k in range(index.nlevels))
    return [Dimension(level.name, _as_array(level, level.dtype)) for level in levels]


def _as_array(labels: Any, dtype: Any) -> Array:
    """Numbers if all labels are numbers or their text, and otherwise objects."""
    if isinstance(dtype, np.dtype) and dtype.kind in "iuf":
        return np.asarray(labels, dtype)
    names = [label.strip() if isinstance(label, str) else label for label in labels]
    values = [as_value(name) for name in names]
    are_numbers = all(isinstance(value, int | float | np.number) for value in values)
    if are_numbers and len(set(values)) == len(set(names)):
        return np.array(values)
    mixed = [
        v if isinstance(v, int | float) else name for v, name in zip(values, names, strict=True)
    ]
    return np.fromiter(names if are_numbers else mixed, object, len(names))


def _unstacked(
    values: Array, axis: int, levels: list[Dimension], name: str
) -> tuple[Array, list[Dimension]]:
    """An axis that lists points becomes one axis for each level, in order of first appearance."""
    codes, dimensions = [], []
    for level in levels:
        assert level.labels is not None
        seen: dict[Any, int] = {}
        codes.append([seen.setdefault(label, len(seen)) for label in level.labels.tolist()])
        dimensions.append(
            Dimension(level.name, level.labels[np.unique(codes[-1], return_index=True)[1]])
        )
    shape = [max(code, default=-1) + 1 for code in codes]
    count = values.shape[axis]
    if (
        math.prod(shape) != count
        or len(np.unique(places := np.ravel_multi_index(codes, shape))) < count
    ):
        raise ValueError(
            f"{name} must have one value for each combination of {[level.name for level in levels]}"
            f", but its {count} rows do not fill a grid of shape {tuple(shape)} once"
        )
    ordered = np.take(values, np.argsort(places), axis)
    return ordered.reshape(*values.shape[:axis], *shape, *values.shape[axis + 1 :]), dimensions
