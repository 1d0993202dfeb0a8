"""A wave function in any of the forms in which users give one, on a model's grid."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spherepam.bec._state import State
from spherepam.bec.grids import (
    Grid,
    as_complex,
    as_fields,
    by_labels,
    component_order,
    is_function,
    is_labelled,
    lies_on,
    lines_of,
)
from spherepam.bec.model import Model
from spherepam.bec.multilevel import as_start
from spherepam.bec.output import saved_grid
from spherepam.checks import Array, Labels
from spherepam.linalg import norm

_REAL_TO = 1e-6
"""An imaginary part below this, once the common phase is removed, is the solver's error."""


def describes_fields(value: Any) -> bool:
    """Whether a point is given as more than a flat vector or a list of numbers."""
    if isinstance(value, list | tuple):
        return any(describes_fields(item) for item in value[:9])
    if isinstance(value, State) or is_labelled(value) or is_function(value):
        return True
    return sum(side > 1 for side in getattr(value, "shape", ())) > 1


def as_wave(value: Any, name: str, model: Model, components: Labels, is_complex: bool) -> Array:
    """Fields of the model's shape. Those of a state are scaled as x is, and others as given."""
    source = value.grid if isinstance(value, State) else saved_grid(value)
    if source is None:
        fields = as_fields(as_complex(value), name, model.grid, components, is_wave=True)
        if not fields.any() and is_labelled(value):
            raise ValueError(f"{name} is all zeros in the box {model.grid.box}; give a nonzero one")
        return fields
    fields, source = _of_state(value, name, source, model, components)
    if not is_complex and np.iscomplexobj(fields):
        peak = fields.flat[np.abs(fields).argmax()]
        fields = np.array([_as_real(field, peak) for field in fields])
    fields = as_start(model, fields, source)
    if not fields.any():
        raise ValueError(f"The state's box must overlap this one, {model.grid.box}, but does not")
    return fields * math.sqrt(model.grid.cell_volume)


def _of_state(
    state: Any, name: str, source: Grid, model: Model, components: Labels
) -> tuple[Array, Grid]:
    """The fields of a `State` or of its dataset, and the grid on which they now lie."""
    ndim, count = len(model.grid.shape), model.components
    if isinstance(state, State):
        psi = state.psi.reshape(-1, *source.shape)
        psi = psi[component_order(state._names, components, name) or slice(None)]
    else:
        # A dataset that was cut or shifted still has the attributes of its first grid.
        source = source if lies_on(state, name, lines_of(source)) else model.grid
        psi = by_labels(state, name, lines_of(source), components, is_wave=True, is_saved=True)[0]
    if psi.shape not in [(k, *source.shape) for k in (1, count)] or len(source.shape) != ndim:
        raise ValueError(
            f"The state must be {ndim}-D with {count} component(s), like this condensate, but "
            f"has shape {np.shape(state.psi)} on {source!r}"
        )
    return np.broadcast_to(psi, (count, *source.shape)), source


def _as_real(field: Array, reference: complex) -> Array:
    """A field without its common phase, or its modulus if its phase varies.

    It keeps its sign relative to `reference`, since a coupling of components depends on that.
    """
    peak = field.flat[np.abs(field).argmax()]
    sign = -1 if (peak * reference.conjugate()).real < 0 else 1
    rotated = field * (sign * np.exp(-1j * np.angle(peak)))
    is_real = norm(rotated.imag.ravel()) < _REAL_TO * norm(field.ravel())
    return rotated.real if is_real else abs(field)
