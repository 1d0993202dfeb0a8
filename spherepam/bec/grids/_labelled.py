"""Labelled data on a grid's unknowns: which dimension is which axis, and which component."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations
from typing import Any

import numpy as np

from spherepam.bec.grids._axes import Axis
from spherepam.bec.grids._coordinates import (
    NEGLIGIBLE_AMPLITUDE,
    are_the_unknowns,
    on_axis,
    suitability,
)
from spherepam.bec.grids._tables import Dimension, Table, as_table
from spherepam.checks import Array, Labels, as_array, has_members, label_order, share_a_label

COMPONENT_NAME = "component_name"
"""The coordinate in which a saved state has its components' names, as text."""


def by_labels(
    value: Any,
    name: str,
    lines: Sequence[Axis],
    components: Labels,
    *,
    is_wave: bool = False,
    is_saved: bool = False,
) -> tuple[Array, bool]:
    """The values at the unknowns, with components first, and True.

    If the labels say nothing, it gives the values as they stand, and False. A wave function is
    zero beyond its coordinates. Unless it `is_saved` as a state, it must have decayed there.
    """
    whole = as_table(value, name)
    if _is_positional(table := _without_single_labels(whole, lines), lines):
        return whole.values, False
    values, dimensions = _with_components_first(table, name, lines, components, _saved_names(value))
    places = _places(dimensions, values.shape[1:], name, lines, may_broadcast=not is_wave)
    values = as_array(values, name, complex_ok=True, copy=False)
    values = values.transpose(0, *(1 + np.argsort(places)))
    values = np.expand_dims(values, [1 + a for a in range(len(lines)) if a not in places])
    negligible = np.inf if is_saved else NEGLIGIBLE_AMPLITUDE if is_wave else 0.0
    for place, dimension in zip(places, dimensions, strict=True):
        values = on_axis(values, dimension, lines[place], name, negligible)
    return np.broadcast_to(values, (len(values), *(line.size for line in lines))), True


def component_names(components: Labels) -> tuple[str, ...]:
    """Their labels as text, which any file can hold. Empty if they are only numbered."""
    return () if components == tuple(range(len(components))) else tuple(map(str, components))


def component_order(saved: Sequence[str], components: Labels, name: str) -> list[int] | None:
    """Where each component lies among those of a state, or None if the positions serve."""
    return label_order(tuple(saved), component_names(components), name)


def _saved_names(value: Any) -> dict[Any, str]:
    """The name of each numbered component, if the value is a state's dataset or comes from one."""
    if has_members(value, "columns") and COMPONENT_NAME in list(value.columns):
        value = value if "component" in list(value.columns) else value.reset_index()
    elif COMPONENT_NAME not in getattr(value, "coords", ()):
        return {}
    if "component" not in getattr(value, "coords", value):
        return {}
    numbers, names = (np.ravel(value[key]).tolist() for key in ("component", COMPONENT_NAME))
    return dict(zip(numbers, map(str, names), strict=False))


def lies_on(value: Any, name: str, lines: Sequence[Axis]) -> bool:
    """Whether the data have just the points of these axes, in any order."""
    values, dimensions = as_table(value, name)
    found = {d.letter: (d, size) for d, size in zip(dimensions, values.shape, strict=True)}
    pairs = zip("xyz", lines, strict=False)
    return all(letter in found and are_the_unknowns(*found[letter], line) for letter, line in pairs)


def varies_in_space(value: Any, name: str, most_components: int) -> bool:
    """Whether labelled data are a field, and not a small matrix between components."""
    values, dimensions = as_table(value, name)
    if any(dimension.letter for dimension in dimensions):
        return True
    is_matrix = values.ndim == 2 and values.shape[0] == values.shape[1] <= most_components
    return any(d.has_coordinates for d in dimensions) and not is_matrix and values.size > 1


def _without_single_labels(table: Table, lines: Sequence[Axis]) -> Table:
    """Drop what has length one and is no axis of the grid, such as a frame's only column."""
    values, dimensions = table
    letters = "xyz"[: len(lines)]
    kept = [
        k for k, d in enumerate(dimensions) if values.shape[k] != 1 or (d.letter or "-") in letters
    ]
    return Table(values.reshape([values.shape[k] for k in kept]), [dimensions[k] for k in kept])


def _is_positional(table: Table, lines: Sequence[Axis]) -> bool:
    """Whether no dimension has a known name or coordinates, or the data are a flat vector."""
    values, dimensions = table
    if any(d.letter or d.name == "component" for d in dimensions):
        return False
    if values.ndim == 1 and len(lines) > 1:
        return True
    if values.ndim == len(lines) + 1 and not dimensions[-1].is_default:
        return False  # a named column for each component
    return all(d.is_default or not d.has_numbers for d in dimensions)


def _with_components_first(
    table: Table, name: str, lines: Sequence[Axis], components: Labels, saved: dict[Any, str]
) -> Table:
    """The values get an axis of components, in order. The dimensions are those of space alone."""
    values, dimensions = table
    found = [k for k, d in enumerate(dimensions) if d.name == "component"]
    if not found and values.ndim == len(lines) + 1:
        unnamed = [k for k, d in enumerate(dimensions) if not d.letter]
        found = sorted(unnamed, key=lambda k: (values.shape[k] != len(components), values.shape[k]))
    if not found:
        return Table(values[None], dimensions)
    values, labels = np.moveaxis(values, found[0], 0), dimensions[found[0]].labels
    own, order = () if labels is None else tuple(labels.tolist()), None
    is_numbered = set(own) == set(range(len(values)))
    if is_numbered and component_names(components) and saved.keys() == set(own):
        order = component_order([saved[number] for number in own], components, name)
    elif not dimensions[found[0]].is_default:
        by_number = is_numbered and not share_a_label(own, components)
        order = label_order(own, tuple(range(len(own))) if by_number else components, name)
    values = values if order is None else values[order]
    return Table(values, [d for k, d in enumerate(dimensions) if k != found[0]])


def _places(
    dimensions: list[Dimension],
    sizes: Sequence[int],
    name: str,
    lines: Sequence[Axis],
    may_broadcast: bool,
) -> Sequence[int]:
    """The grid's axis for each dimension: by its name, else by its coordinates, else in order."""
    letters, ndim = [d.letter for d in dimensions], len(lines)
    named = sorted(filter(None, letters))
    is_distinct = len(set(named)) == len(named)
    if is_distinct and len(named) == len(letters) == ndim:  # x and z may name a plane's axes
        return [named.index(letter or "") for letter in letters]
    is_complete = len(letters) == ndim or (may_broadcast and len(named) == len(letters))
    choices = [
        places
        for places in permutations(range(ndim), len(letters))
        if all(
            letter in (None, "xyz"[place]) for letter, place in zip(letters, places, strict=True)
        )
    ]
    if not (is_complete and choices):
        raise ValueError(
            f"{name} must be {ndim}-D, with the dimensions {', '.join('xyz'[:ndim])} and perhaps "
            f"component, but has {[d.name for d in dimensions]} in space"
        )

    def agreement(places: Sequence[int]) -> int:
        return sum(map(suitability, dimensions, sizes, (lines[place] for place in places)))

    return max(choices, key=agreement)
