"""Carrying a potential to a coarser grid."""

import numpy as np
import pytest

from spherepam import bec
from spherepam.bec.grids import Coefficients, coarser


@pytest.mark.parametrize("scheme", ["fd", "fourier"])
@pytest.mark.parametrize("points", [(40, 50, 60), (400, 50, 60), (40, 400, 60), (40, 50, 400)])
def test_a_polynomial_trap_is_carried_exactly_along_short_and_long_axes(points, scheme):
    def sampled(grid):
        x, y, z = grid.coordinates
        return np.stack([x**4 + x * y**2 + z**3, x + y * z**2])

    fine = bec.Grid([(-1, 2), (0, 3), (-2, 1)], points, scheme)
    coarse = coarser(fine, (15, 24, 31))
    assert np.allclose(Coefficients(sampled(fine)).on(coarse), sampled(coarse), 0, 1e-11)
