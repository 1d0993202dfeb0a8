"""Labelled potentials, interactions and states are read by their labels."""

import io

import numpy as np
import pandas as pd
import pytest

import spherepam as sp
from spherepam import bec

xr = pytest.importorskip("xarray")

GRID = bec.Grid([(-8, 8), (-4, 4)], 33, "sine")
X, Y = np.linspace(-8, 8, 33), np.linspace(-4, 4, 33)
RNG = np.random.default_rng(0)


def trap(x, y):
    return (x**2 + 16 * y**2) / 2 + 0.3 * x + 0.1 * x * y - y


def wave(x, y):
    return (x - 0.5 + 1j * y) * np.exp(-((x - 0.3) ** 2) / 2 - y**2)


def labelled(function, x=X, y=Y):
    return xr.DataArray(function(x[:, None], y), {"x": x, "y": y}, name="V")


def shuffled(array):
    return array.isel({dim: RNG.permutation(size) for dim, size in array.sizes.items()})


def unnamed(frame):
    return frame.rename_axis(index=None, columns=None)


FORMS = {
    "transposed": lambda a: a.T,
    "descending": lambda a: a.sortby(["x", "y"], ascending=False),
    "rolled": lambda a: a.roll(x=5, y=-2, roll_coords=True),
    "shuffled": lambda a: shuffled(a.T),
    "unknowns only": lambda a: a[1:-1, 1:-1].T,
    "single precision": lambda a: a.assign_coords(x=a.x.astype("f4") * (1 + 1e-7)).T,
    "capitals": lambda a: a.T.rename(x="X", y="Y (um)"),
    "a plane of x and z": lambda a: a.T.rename(y="z"),
    "unknown names": lambda a: a.T.rename(x="long", y="short"),
    "one known name": lambda a: a.T.rename(x="u"),
    "names alone": lambda a: a.T.drop_vars(["x", "y"]),
    "no labels": lambda a: xr.DataArray(a.values),
    "an extra dimension": lambda a: a.T.expand_dims(time=[3.0]),
    "auxiliary": lambda a: xr.DataArray(
        a.values.T, {"x": ("j", X), "y": ("i", Y)}, dims=("i", "j")
    ),
    "meshes": lambda a: xr.DataArray(
        a.values.T,
        {k: (("i", "j"), v) for k, v in zip("xy", np.meshgrid(X, Y), strict=True)},
        dims=("i", "j"),
    ),
    "stacked": lambda a: shuffled(a.stack(point=["y", "x"])),
    "dataset": lambda a: a.T.to_dataset(),
    "frame": lambda a: a.T.to_pandas().iloc[::-1],
    "unnamed frame": lambda a: unnamed(a.T.to_pandas()),
    "default frame": lambda a: pd.DataFrame(a.values),
    "cut default frame": lambda a: pd.DataFrame(a.values).iloc[1:-1, 1:-1],
    "csv": lambda a: pd.read_csv(io.StringIO(a.T.to_pandas().to_csv()), index_col=0),
    "series": lambda a: a.T.to_series().sample(frac=1, random_state=0),
    "default series": lambda a: pd.Series(a.values.ravel()),
    "long table": lambda a: a.T.to_dataframe().reset_index().sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_labelled_field(form):
    given, expected = FORMS[form](labelled(trap)), trap(*GRID.coordinates)
    assert np.allclose(bec.Condensate(GRID, 0, given).potential, expected, rtol=1e-12)
    assert np.allclose(GRID.sample(given), expected, rtol=1e-12)
    if form != "csv":  # which holds no complex numbers
        problem = bec.Condensate(GRID, 0, rotation=0)
        psi = FORMS[form](labelled(wave))
        assert np.allclose(problem.point(psi), problem.point(wave))


def test_a_transposed_trap_has_its_own_energy():
    grid = bec.Grid([(-8, 8), (-4, 4)], 65, "sine")
    V = labelled(bec.harmonic(1, 4), *grid.axes).T
    for given in V, V.to_pandas():
        assert sp.minimize_sphere(bec.Condensate(grid, 0, given)).fun == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (np.linspace(-9, 10, 60), np.linspace(5, -4, 23)),
        (9 * np.sinh(np.linspace(-1, 1, 50)), np.r_[-4, RNG.uniform(-4, 4, 40), 4]),
        (np.arange(-8, 9), np.arange(-4, 5)),
        bec.Grid(GRID.box, 25).axes,
    ],
)
def test_other_coordinates_are_interpolated(x, y):
    V = bec.Condensate(GRID, 0, labelled(trap, x, y).T).potential
    assert np.allclose(V, trap(*GRID.coordinates), atol=1e-8)


def test_interpolation_is_accurate_for_a_lattice_and_does_not_ring_at_a_wall():
    grid, x = bec.Grid((-8, 8), 301), np.linspace(-9, 9, 200)
    assert np.allclose(
        grid.sample(pd.Series(np.sin(3 * x), x)), np.sin(3 * grid.axes[0]), atol=1e-6
    )
    well = grid.sample(pd.Series(x**2 + 1e9 * (abs(x) > 5), x))
    inside = abs(grid.axes[0]) < 4.9
    assert np.allclose(well[inside], grid.axes[0][inside] ** 2, atol=0.01) and well.min() >= -1e-9


def test_a_default_index_is_no_coordinate_even_where_it_covers_the_box():
    series = pd.Series(X).rename_axis("x")
    assert np.array_equal(bec.Grid((0, 1), 33).sample(series), X[1:-1])


def test_a_field_of_one_coordinate_is_the_same_along_the_others():
    V = bec.Condensate(GRID, 0, xr.DataArray(Y**3, {"y": Y})).potential
    assert np.allclose(V, GRID.coordinates[1] ** 3)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda a: a.sel(x=slice(-5, 8)), "does not cover.*x runs from -5 to 8"),
        (lambda a: a.assign_coords(y=Y * 1e-6), "does not cover.*units"),
        (lambda a: unnamed(a.to_pandas()).set_axis(X + 3), "does not cover"),
        (lambda a: a.isel(x=[0, *range(33)]), "once"),
        (lambda a: a.assign_coords(x=[f"{v}".replace(".", ",") for v in X]), "numbers.*-8,0"),
        (lambda a: a.expand_dims(z=[0, 1]), "must be 2-D"),
        (lambda a: a.to_series().iloc[1:], "each combination"),
        (lambda a: a.where(a < 50), "NaN"),
        (lambda a: a.drop_vars("x")[3:], "along x has no coordinates"),
        (lambda a: xr.Dataset({"a": a, "b": a}), "Pass one"),
    ],
)
def test_what_cannot_be_placed_is_refused(form, message):
    with pytest.raises(ValueError, match=f"potential.*{message}"):
        bec.Condensate(GRID, 0, form(labelled(trap)))


def test_a_function_may_have_a_shape_of_its_own():
    class Trap:
        shape = "oval"

        def __call__(self, x, y):
            return trap(x, y)

    assert np.allclose(bec.Condensate(GRID, 0, Trap()).potential, trap(*GRID.coordinates))


def test_a_transposed_array_is_named_as_such():
    problem = bec.Condensate(bec.Grid([(-1, 1)] * 2, [7, 9]), 1)
    for call in problem.grid.sample, problem.point, lambda a: sp.minimize_sphere(problem, a):
        with pytest.raises(ValueError, match=r"another order.*Transpose"):
            call(np.ones((7, 5)))


def test_beta_and_a_terms_potential_may_be_labelled():
    class Extra(bec.Term):
        potential_share = shuffled(labelled(trap).T)

    def beta(x, y):
        return 40 + 3 * x - y

    x = RNG.normal(size=31 * 31)
    expected = bec.Condensate(GRID, beta, trap)(x)
    for given in labelled(beta).T, unnamed(labelled(beta).T.to_pandas()):
        assert bec.Condensate(GRID, given, 0, terms=[Extra()])(x) == pytest.approx(expected)
    assert np.allclose(GRID.derivative(labelled(wave).T, 0), GRID.derivative(GRID.sample(wave), 0))


def test_components_are_matched_by_name():
    line, x, names = bec.Grid((-8, 8), 33), RNG.normal(size=62), ["Rb", "K"]
    beta, C = np.array([[5.0, 2], [2, 9]]), np.array([[1.0, 3], [3, -2]])
    plain = bec.Condensate(
        line, beta, [X**2, X], populations=[0.2, 0.8], mass=[2, 1], terms=[bec.Coupling(C)]
    )
    beta, C = (pd.DataFrame(matrix, names, names) for matrix in (beta, C))
    V = pd.DataFrame({"K": X, "Rb": X**2}, X)
    options = {
        "populations": pd.Series({"K": 0.8, "Rb": 0.2}),
        "mass": pd.Series({"K": 1, "Rb": 2}),
    }
    for given in V, V.T, V.reset_index(drop=True), [V.Rb[::-1], V.K]:
        terms = [bec.Coupling(C.iloc[::-1])]
        problem = bec.Condensate(line, beta[names[::-1]], given, terms=terms, **options)
        assert problem(x) == pytest.approx(plain(x))
        assert np.allclose(problem.manifold.nearest(x), plain.manifold.nearest(x))


@pytest.fixture(scope="module")
def saved():
    problem = bec.Condensate(bec.Grid(GRID.box, 49, "sine"), np.eye(2), rotation=0)
    x = problem.point(lambda x, y: np.array([wave(x, y), wave(-x, y) * np.exp(-(y**2))]))
    return problem, x, problem.state(x).to_xarray()


@pytest.mark.parametrize(
    "form",
    [
        lambda s: s.sortby(["x", "component"], ascending=False),
        lambda s: s.roll(x=7, roll_coords=True),
        lambda s: shuffled(s).transpose("y", "component", "x"),
        lambda s: shuffled(s.psi.T),
        lambda s: s.to_dataframe().sample(frac=1, random_state=0),
        lambda s: s.to_dataframe().reset_index(),
        lambda s: [s.psi[0].T, s.psi[1, ::-1]],
        lambda s: s.sel(x=slice(-7, 7)),
    ],
)
def test_a_saved_state_is_read_by_its_coordinates(saved, form):
    problem, x, dataset = saved
    assert np.allclose(problem.point(form(dataset)), x, atol=1e-8)
    assert np.allclose(problem.state(form(dataset)).psi, dataset.psi, atol=1e-8)
    assert np.allclose(
        sp.minimize_sphere(problem, form(dataset), options={"maxiter": 0}).x, x, atol=1e-8
    )


def test_a_wave_function_on_a_shifted_box(saved):
    dataset = saved[2].isel(component=0)
    shifted = bec.Condensate(bec.Grid([(-5.9, 10.1), (-4.5, 3.5)], 49, "sine"), 0, rotation=0)
    for given in dataset, dataset.psi:
        assert np.allclose(shifted.point(given), shifted.point(wave), atol=1e-4)
    moved = shifted.point(dataset.assign_coords(x=dataset.x + 2))
    assert np.allclose(moved, shifted.point(lambda x, y: wave(x - 2, y)), atol=1e-4)
    with pytest.raises(ValueError, match="psi does not cover"):
        shifted.point(dataset.psi.sel(x=slice(0, None)))
    for far in dataset, dataset.psi:
        with pytest.raises(ValueError, match="box"):
            shifted.point(far.assign_coords(x=far.x + 100))


def test_a_complex_start_for_a_real_condensate_has_a_remedy():
    with pytest.raises(ValueError, match=r"complex, but.*rotation=0"):
        sp.minimize_sphere(bec.Condensate(GRID, 0), GRID.sample(wave))


def named_mixture(order):
    beta = pd.DataFrame([[30.0, 2], [2, 5]], ["Rb", "K"], ["Rb", "K"]).loc[order, order]
    return bec.Condensate(bec.Grid((-8, 8), 33, "sine"), beta)


@pytest.mark.filterwarnings("ignore::spherepam.bec.GridWarning")
def test_a_state_keeps_the_names_of_its_components(tmp_path):
    one, other = named_mixture(["Rb", "K"]), named_mixture(["K", "Rb"])
    state = one.state(sp.minimize_sphere(one).x)
    state.to_xarray().to_netcdf(tmp_path / "state.nc")
    saved = xr.load_dataset(tmp_path / "state.nc")
    assert np.array_equal(saved.psi.sel(component=0), state.psi[0])
    for form in state, saved, saved.psi, saved.isel(component=[1, 0]), saved.to_dataframe():
        assert np.allclose(other.state(form).psi, state.psi[::-1])
        assert np.allclose(one.state(form).psi, state.psi)
    unnamed = bec.Condensate(one.grid, one.beta)
    assert np.allclose(unnamed.state(saved.isel(component=[1, 0])).psi, state.psi)


def test_a_coordinate_needs_no_index():
    grid = bec.Grid((0, 4), 9, "sine")
    x = grid.axes[0][::-1]
    field = xr.DataArray(x**2, {"x": x}).drop_indexes("x")
    assert np.allclose(bec.Condensate(grid, 0, field).potential, grid.axes[0] ** 2)
