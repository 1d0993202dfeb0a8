"""States that the releases saved as netCDF open whole."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spherepam as sp
from spherepam import bec

xarray = pytest.importorskip("xarray")
# netCDF4's wheels trip a check on import that NumPy itself silences.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")

RELEASED = Path(__file__).parents[1] / "released"
LINE = bec.Grid((-8, 8), 65, "sine")
PLANE = bec.Grid([(-6, 6), (-5.5, 5.5)], [28, 33], ["fourier", "sine"])
NAMED = pd.DataFrame([[20, 10], [10, 15]], ["up", "down"], ["up", "down"])
PROBLEMS = {
    "real-457f1b5": bec.Condensate(LINE, [[20, 10], [10, 15]], populations=[0.4, 0.6]),
    "complex-457f1b5": bec.Condensate(PLANE, 30, rotation=0.7),
    "complex-c8d1b41": bec.Condensate(PLANE, 30, rotation=0.7),
    "named-c8d1b41": bec.Condensate(LINE, NAMED, populations=[0.4, 0.6]),
}


@pytest.mark.parametrize("auto_complex", [True, False])
@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_released_state_opens_whole(kind, auto_complex):
    problem = PROBLEMS[kind]
    saved = xarray.load_dataset(RELEASED / f"state-{kind}.nc", auto_complex=auto_complex)
    now = problem.state(problem.point(saved)).to_xarray()
    assert now.psi.dtype == (complex if "complex" in kind else float)
    xarray.testing.assert_allclose(now.density.reset_coords(drop=True), saved.density)
    assert set(saved.variables) <= set(now.variables) and saved.attrs.keys() <= now.attrs.keys()
    for name, value in saved.attrs.items():
        assert np.all(
            now.attrs[name] == (value if name == "scheme" else pytest.approx(value, abs=1e-7))
        )
    result = sp.minimize_sphere(problem, x0=saved, tol=1e-7)
    assert result.success and result.fun == pytest.approx(saved.attrs["energy"], abs=1e-10)
