"""Grids as products of axes, their transforms, and fields carried from one grid to another."""

from spherepam.bec.grids._carry import is_smooth
from spherepam.bec.grids._differences import Differences
from spherepam.bec.grids._fields import (
    Field,
    Fields,
    as_field,
    as_fields,
    evaluated,
    harmonic,
    is_function,
)
from spherepam.bec.grids._grid import (
    BYTES_PER_UNKNOWN,
    Coefficients,
    Grid,
    GridWarning,
    by_component,
    coarser,
    finest,
    lines_of,
    resampled,
)
from spherepam.bec.grids._labelled import (
    COMPONENT_NAME,
    by_labels,
    component_names,
    component_order,
    lies_on,
    varies_in_space,
)
from spherepam.bec.grids._long_waves import LongWaves
from spherepam.bec.grids._operators import (
    bandwidth,
    eigenvalues,
    filtered,
    schroedinger,
    shifted,
    tails,
    turned,
)
from spherepam.bec.grids._tables import as_complex, is_labelled
from spherepam.bec.grids._transforms import along, cut, fourier_multiply, threads
from spherepam.bec.grids._window import Window, profiles

__all__ = ["Grid", "GridWarning", "harmonic"]
