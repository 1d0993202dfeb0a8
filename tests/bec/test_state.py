"""Grids, potentials, observables, warnings and pictures."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from known import trap

import spherepam as sp
from spherepam import bec


def state_of(problem, **options):
    result = sp.minimize_sphere(problem, tol=1e-7, options={"search": False, **options})
    return problem.state(result.x)


def test_what_points_counts():
    walls, periodic = (
        bec.Grid([(0, 4), (-1, 1)], [5, 4], scheme) for scheme in ("sine", "fourier")
    )
    assert walls.shape == (3, 2) and walls.axes[0].tolist() == [1, 2, 3]
    assert periodic.shape == (5, 4) and periodic.axes[1].tolist() == [-1, -0.5, 0, 0.5]


@pytest.mark.parametrize("scheme", ["fd", "sine", "fourier"])
@pytest.mark.parametrize("points", [3, [3, 9], [9, 3], [4, 3, 5]])
def test_tiny_grids(points, scheme):
    problem = bec.Condensate(bec.Grid([(-2, 3)] * np.size(points), points, scheme), 0)
    least = np.linalg.eigvalsh(problem.quadratic @ np.eye(problem.n))[0]
    assert sp.minimize_sphere(problem, method="pam").fun == pytest.approx(least)


def test_every_form_of_a_potential():
    grid, V = bec.Grid([(-4, 4), (-3, 3)], [9, 7]), bec.harmonic(1, 4)
    everywhere = V(*np.meshgrid(np.arange(-4, 5), np.arange(-3, 4), indexing="ij"))
    inside = everywhere[1:-1, 1:-1]
    forms = [lambda x, y: (x**2 + 16 * y**2) / 2, everywhere, inside.tolist(), inside.ravel(), [V]]
    x = np.random.default_rng(0).normal(size=35)
    expected = bec.Condensate(grid, 3, V)(x)
    assert [bec.Condensate(grid, 3, form)(x) for form in forms] == pytest.approx([expected] * 5)
    assert bec.Condensate(grid, 3, 2)(x) - bec.Condensate(grid, 3, 0)(x) == pytest.approx(2 * x @ x)


def test_the_observables_of_an_ideal_gas():
    problem = trap(2, 65, 0, scheme="sine", potential=bec.harmonic(1, 2))
    state = state_of(problem)
    assert (state.energy, state.chemical_potential) == pytest.approx((1.5, 1.5))
    assert state.rms == pytest.approx([0.5**0.5, 0.5]) and state.angular_momentum == 0
    assert state.psi[31, 31] == pytest.approx((2 / np.pi**2) ** 0.25)
    assert np.allclose(problem.state(problem.point(3 * state.psi)).density, state.density)


@pytest.mark.parametrize(
    ("problem", "advice"),
    [
        (trap(1, 70, 1000), "along x: enlarge"),
        (bec.Condensate(bec.Grid([(-8, 8), (-3, 3)], 64, "fourier"), 500), "along y: enlarge"),
        (trap(2, 33, -30), "refine.*collapses"),
        (trap(2, 32, 10, 5, "fourier", rotation=1.3), "rotation is faster"),
        (trap(1, 12, 1), "refine"),
        (trap(1, 257, 1000, potential=lambda x: x * x / 2 + 500 * np.exp(-x * x)), "enlarge"),
        (
            trap(1, 257, 200, 4, potential=lambda x: x * x / 2 + 100 * np.sin(np.pi * x) ** 2),
            "enlarge",
        ),
        (trap(1, 257, 1000, potential=lambda x: x * x / 2 + 1e9 * (x < 0)), "enlarge"),
        (trap(2, 32, 10, 4, "fourier", potential=0, rotation=0.5), "enlarge"),
        (
            trap(
                1,
                65,
                np.zeros((2, 2)),
                16,
                "sine",
                potential=[bec.harmonic(), bec.harmonic(30)],
                populations=[1, 1e-5],
            ),
            "refine",
        ),
    ],
)
def test_a_bad_grid_warns(problem, advice):
    with pytest.warns(bec.GridWarning, match=advice):
        state_of(problem, maxiter=200)


@pytest.mark.parametrize(
    "problem",
    [
        trap(2, 65),
        trap(1, 64, 5, 1, "fourier", potential=lambda x: 5 * np.sin(np.pi * x / 2) ** 2),
        trap(1, 64, 5, 2, "fourier", potential=lambda x: 5 * np.cos(np.pi * x / 2) ** 2),
        trap(1, 201, 50, 7.3, potential=lambda x: 20 * np.sin(2 * x) ** 2),
        trap(1, 257, 200, 10, potential=lambda x: -2 * np.exp(-x * x)),
        trap(1, 257, 1000, 16),
        trap(1, 129, 100, potential=0),
        trap(2, 32, 100, scheme="fourier", potential=3),
        trap(1, 200, 50, scheme="fourier", potential=lambda x: 5 * np.sin(np.pi * x / 2) ** 2),
        trap(1, 257, 50, potential=lambda x: 1e9 * (abs(x) > 5)),
    ],
)
def test_a_good_grid_is_silent(problem):
    assert state_of(problem).residual <= 1e-7


def test_a_constrained_minimum_that_is_no_eigenstate_warns():
    problem = trap(1, 129, 50, 10, "sine", potential=lambda x: x**2 / 2 + 2 * np.sin(x))
    excited = problem.with_manifold(
        sp.Sphere(problem.n, orthogonal_to=sp.minimize_sphere(problem).x)
    )
    with pytest.warns(UserWarning, match="Gross–Pitaevskii"):
        assert state_of(excited).residual > 1e-3


def test_the_first_excited_state_lies_along_the_weak_axis():
    problem = trap(2, 48, 0, 6, "fourier", potential=bec.harmonic(2, 1))
    excited = problem.with_manifold(
        sp.Sphere(problem.n, orthogonal_to=sp.minimize_sphere(problem).x)
    )
    assert state_of(excited).energy == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("dim", "beta", "rotation", "panels"),
    [
        (1, np.eye(2), None, 1),
        (2, 1, None, 1),
        (2, np.eye(2), 0.1, 4),
        (3, 1, None, 3),
        (3, 1, 0, 4),
    ],
)
def test_plots(dim, beta, rotation, panels):
    state = state_of(trap(dim, 24, beta, 5, "fourier", rotation=rotation))
    axes = np.ravel(state.plot())
    axes[0].figure.canvas.draw()
    assert len(axes) == panels and all(ax.images or ax.lines for ax in axes)
    own = plt.subplots()[1]
    assert state.plot(ax=own) is own and (own.images or own.lines)


def test_x_runs_across_a_picture():
    problem = bec.Condensate(
        bec.Grid([(-8, 8), (-4, 4)], [64, 32], "fourier"), 0, bec.harmonic(1, 2)
    )
    state = state_of(problem)
    assert np.allclose(state.plot().images[0].get_array(), state.density.T)


def test_a_condensate_shows_its_parameters():
    problem = trap(2, 9, 3, 4, rotation=0.5)
    assert (problem.beta, problem.rotation, problem.potential[0, 3]) == (3, 0.5, 4.5)
    same = bec.Grid([(-4, 4)] * 2, [9, 9], ["fd", "fd"])
    assert {problem.grid} == {same} and same != bec.Grid(same.box, 9, "sine")


@pytest.mark.parametrize(
    "grid",
    [
        bec.Grid([(-8, 8)] * 2, 90, "sine"),
        bec.Grid([(-8, 8)] * 2, 50, "sine"),
        bec.Grid([(-12, 9), (-7, 7)], [70, 61], ["fourier", "fd"]),
    ],
)
def test_a_state_is_carried_to_another_grid(grid):
    def wave(x, y):
        return (x - 1 + 1j * y) * np.exp(-(x * x + y * y) / 2)

    source, target = trap(2, 65, 1, 8, "sine", rotation=0), bec.Condensate(grid, 1, rotation=0)
    state = source.state(source.point(wave))
    assert target.point(state) == pytest.approx(target.point(wave), abs=1e-5)
    real = bec.Condensate(grid, 1)
    assert sp.minimize_sphere(real, state).fun == pytest.approx(sp.minimize_sphere(real).fun)
    with pytest.raises(ValueError, match="must be 1-D"):
        sp.minimize_sphere(trap(1, 20), x0=state)


@pytest.mark.parametrize("scheme", ["fd", "fourier"])
@pytest.mark.parametrize(
    "vortices",
    [
        [],
        [(0, 0, 1)],
        [(0, 0, -2)],
        [(-1.03, 0.52, -1), (0.77, -0.4, 1)],
        [(0.3, 0.1, 1), (7, 0, 1)],
    ],
)
def test_vortices_are_found_where_they_were_put(vortices, scheme):
    def wave(x, y):
        psi = np.exp(0.4j - (x * x + y * y) / 6)
        for a, b, charge in vortices:
            z = x - a + 1j * np.sign(charge) * (y - b)
            psi = psi * (z / np.sqrt(abs(z) ** 2 + 0.2)) ** abs(charge)
        return psi

    problem = trap(2, 161 if scheme == "fd" else 160, 1, 10, scheme, rotation=0)
    inside = np.reshape([v for v in vortices if v[0] < 7], (-1, 3))
    assert problem.state(problem.point(wave)).vortices() == pytest.approx(inside, abs=0.03)


def test_a_nodal_line_holds_no_vortices():
    problem = trap(2, 64, 1, rotation=0)
    x = problem.point(lambda x, y: (x + 0.3 * y - 0.1) * np.exp(1j - (x * x + y * y) / 2))
    assert problem.state(x).vortices().shape == (0, 3)


# netCDF4's wheels trip a check on import that NumPy itself silences.
@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
@pytest.mark.parametrize(("beta", "rotation"), [(5, None), (5, 0.3), (np.eye(2), 0.3)])
def test_a_state_survives_netcdf(beta, rotation, tmp_path):
    xarray = pytest.importorskip("xarray")
    grid = bec.Grid([(-6, 6), (-5, 5)], [32, 29], ["fourier", "sine"])
    problem = bec.Condensate(grid, beta, rotation=rotation)
    x = problem.initial_point() * (1j if rotation else 1)
    with pytest.warns(bec.GridWarning):
        state = problem.state(x)
    state.to_xarray().to_netcdf(tmp_path / "state.nc")
    saved = xarray.load_dataset(tmp_path / "state.nc", auto_complex=True)
    assert np.array_equal(saved.psi, state.psi) and np.array_equal(saved.y, grid.axes[1])
    assert saved.attrs["energy"] == state.energy
    plain = xarray.load_dataset(tmp_path / "state.nc")
    for form in (saved, saved.psi, saved.psi.T, plain, plain.psi.values):
        assert problem.point(form) == pytest.approx(x)


def test_a_column_density_holds_all_the_atoms():
    state = state_of(trap(3, 24, np.eye(2), 5, "fourier", populations=[0.3, 0.7]))
    sums = [[ax.images[0].get_array().sum() for ax in row] for row in state.plot(column=True)]
    area = state.grid.spacing[0] ** 2
    assert area * np.array(sums) == pytest.approx(np.outer([0.3, 0.7], np.ones(3)))


def test_a_subclass_may_keep_its_own_beta():
    class Mine(bec.Condensate):
        def __init__(self, beta):
            self.beta, self.potential = beta, "harmonic"
            super().__init__(bec.Grid((-8, 8), 50), 2 * beta)

    assert Mine(125).beta == 125
    assert sp.minimize_sphere(Mine(125)).fun == pytest.approx(15.6249, abs=1e-4)
    assert "beta=250" in repr(Mine(125))
    plain = trap(1, 50, 50)
    state = plain.state(sp.minimize_sphere(plain).x)
    assert sp.minimize_sphere(Mine(25), state).fun == pytest.approx(state.energy)


@pytest.mark.parametrize("scheme", ["fd", "sine", "fourier"])
def test_derivatives_refuse_an_array_of_another_grid(scheme):
    grid = bec.Grid([(0, 1)] * 2, [8, 10], scheme)
    psi = np.random.default_rng(0).random(grid.shape)
    assert np.array_equal(grid.derivative(psi.tolist(), 1), grid.derivative(psi, 1))
    for wrong in (psi.T, psi[1:], psi[0]):
        with pytest.raises(ValueError, match="last axes of psi"):
            grid.derivative(wrong, 0)
        with pytest.raises(ValueError, match="last axes of psi"):
            grid.laplacian(wrong)
    with pytest.raises(ValueError, match="axis must be below 2"):
        grid.derivative(psi, 2)


@pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")
def test_a_sweep_survives_concat_and_a_file(tmp_path):
    xarray, grid = pytest.importorskip("xarray"), bec.Grid((-10, 10), 65, "sine")
    gases = [bec.Condensate(grid, beta, terms=[bec.LeeHuangYang(0)]) for beta in (10, 100)]
    states = [gas.state(sp.minimize_sphere(gas).x).to_xarray() for gas in gases]
    xarray.concat([data.set_coords("beta") for data in states], "beta").to_netcdf(
        tmp_path / "sweep.nc"
    )
    sweep = xarray.load_dataset(tmp_path / "sweep.nc")
    assert sweep.energy.values == pytest.approx([1.947, 8.509], abs=1e-3)
    assert sweep.widths_x.dims == ("beta",) and not sweep.lee_huang_yang_gamma.any()
    assert gases[1](gases[1].point(sweep.sel(beta=100))) == pytest.approx(states[1].attrs["energy"])


def test_widths_are_about_the_centre_of_mass():
    gas = bec.Condensate(bec.Grid([(-9, 9)] * 2, 48, "fourier"), np.eye(2), 0)
    state = gas.state(gas.point(lambda x, y: np.exp(-((x - 2) ** 2) / 4 - (y + 1) ** 2)))
    assert state.centre_of_mass == pytest.approx([2, -1])
    assert state.widths == pytest.approx([1, 0.5])
    assert state.rms == pytest.approx(np.hypot([2, 1], [1, 0.5]))
