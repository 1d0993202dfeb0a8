"""Bogoliubov modes, against closed forms and against the linearized equation's own matrix."""

import numpy as np
import pytest
from known import trap

import spherepam as sp
from spherepam import bec
from spherepam.bec.modes import _solve

LINE = bec.Grid((-7, 7), 40, "fourier")
SPIN = np.full((3, 3), 20.0)


def ground_state(problem):
    return sp.minimize_sphere(problem, problem.initial_point(), tol=1e-10).x


def linearized(problem, x):
    """The map from (u, v) to ω·(u, v), by central differences of the gradient."""
    gradient = problem.with_manifold(sp.ComplexSphere(len(x))).gradient
    mu = np.atleast_1d(problem.state(x).chemical_potential)
    mu, h = mu.repeat(len(x) // len(mu)), 1e-6

    def H(delta):
        return (gradient(x + h * delta) - gradient(x - h * delta)) / (4 * h) - mu * delta

    def parts(w):  # H·w = A·w + B·conj(w)
        plain, turned = H(w + 0j), -1j * H(1j * w)
        return (plain + turned) / 2, (plain - turned) / 2

    def apply(u, v):
        (Au, Bu), (Av, Bv) = parts(u), parts(v.conj())
        return np.concatenate([Au + Bv, -(Av + Bu).conj()])

    return apply, parts


def assert_solves_the_equations(problem, x, modes):
    apply, cell = linearized(problem, x)[0], problem.grid.cell_volume
    assert modes.u.shape == modes.v.shape == (len(modes.frequencies), *problem.state(x).psi.shape)
    for omega, u, v in zip(modes.frequencies, modes.u, modes.v, strict=True):
        u, v = u.ravel() * cell**0.5, v.ravel() * cell**0.5
        pair = np.concatenate([u, v])
        assert np.linalg.norm(apply(u, v) - omega * pair) < 2e-5 * np.linalg.norm(pair)
        norms = np.vdot(u, u).real - np.vdot(v, v).real, np.vdot(pair, pair).real
        if omega.imag or (omega == 0 and norms[0] < 0.5):
            assert norms == pytest.approx((0, 1), abs=1e-5)
        else:
            assert norms[0] == pytest.approx(1)


def use_only(method, patch):
    patch.setattr(_solve, "_LARGEST_SHARE", 0 if method == "dense" else 1)
    patch.setattr(_solve, "davidson" if method == "dense" else "modes_by_matrix", None)


@pytest.fixture(params=["dense", "iterative"])
def either_solver(request, monkeypatch):
    use_only(request.param, monkeypatch)


def test_a_trapped_gas_on_a_line():
    problem = trap(1, 257, 100, 16, "sine")
    modes = problem.modes(problem.state(ground_state(problem)))
    assert modes.frequencies.dtype == float
    expected = [1, 1.7353407, 2.4616101, 3.1899579, 3.9233622, 4.6629082]
    assert modes.frequencies == pytest.approx(expected, abs=2e-7)


def test_a_quintic_gas_breathes_at_twice_the_trap_frequency():
    problem = trap(1, 257, 0, 12, "sine", terms=[bec.LocalEnergy(lambda rho: 1000 * rho**3 / 3)])
    frequencies = problem.modes(ground_state(problem), 4).frequencies
    assert frequencies == pytest.approx([1, 2, 2.98589, 3.93575], abs=1e-5)


def test_kohn_and_breathing_modes_in_a_plane():
    problem = trap(2, 40, 50, 6.5, "fourier")
    modes = problem.modes(x := ground_state(problem), 5)
    assert modes.frequencies[[0, 1, 4]] == pytest.approx([1, 1, 2], abs=1e-6)
    assert_solves_the_equations(problem, x, modes)
    u, v = modes.u.reshape(5, -1), modes.v.reshape(5, -1)
    products = (u.conj() @ u.T - v.conj() @ v.T) * problem.grid.cell_volume
    assert np.allclose(products, np.eye(5), atol=1e-6)


def test_rotation_splits_the_kohn_modes():
    problem = trap(2, 48, 100, 8, "fourier", rotation=0.3)
    x = sp.minimize_sphere(problem, ground_state(trap(2, 48, 100, 8, "fourier")) + 0j).x
    modes = problem.modes(x, 5)
    assert modes.frequencies == pytest.approx([0.7, 0.8643145, 0.9996345, 1.1591954, 1.3], abs=1e-6)
    assert_solves_the_equations(problem, x, modes)


def test_a_uniform_gas_has_bogoliubovs_dispersion(either_solver):
    problem = bec.Condensate(bec.Grid([(0, 5)] * 2, 12, "fourier"), 50, potential=0)
    kinetic = (2 * np.pi / 5) ** 2 / 2 * np.repeat([1, 2], 4)
    expected = np.sqrt(kinetic * (kinetic + 2 * 50 / 25))
    assert problem.modes(np.ones(144), 8).frequencies == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("points", [16, 200])
def test_an_attractive_uniform_gas_is_unstable(points):
    problem = bec.Condensate(bec.Grid((0, 2 * np.pi), points, "fourier"), -3 * np.pi, potential=0)
    kinetic = np.repeat([1, 2, 3], 2) ** 2 / 2
    modes = problem.modes(x := problem.point(1.0))
    assert modes.frequencies == pytest.approx(np.sqrt(kinetic * (kinetic - 3) + 0j), rel=1e-7)
    assert_solves_the_equations(problem, x, modes)


PHYSICS = {
    "mixture": (0, {"beta": [[20, 10], [10, 15]], "populations": [0.7, 0.3], "mass": [1, 2]}),
    "free mixture": (0, {"beta": [[20, 10], [10, 15]], "populations": "free"}),
    "rabi": (
        0,
        {
            "beta": [[20, 10], [10, 15]],
            "populations": "free",
            "terms": [bec.Coupling([[0, 0.5], [0.5, 0.2]])],
        },
    ),
    "complex rabi": (
        0,
        {
            "beta": [[20, 10], [10, 15]],
            "populations": "free",
            "terms": [bec.Coupling([[0, 0.5j], [-0.5j, 0]])],
        },
    ),
    "spin-orbit": (
        0,
        {
            "beta": [[20, 18], [18, 20]],
            "populations": "free",
            "terms": [bec.SpinOrbit(x=[[0.5, 0], [0, -0.5]]), bec.Coupling([[0, 1], [1, 0]])],
        },
    ),
    "ferromagnet": (1, {"beta": SPIN, "populations": "free", "terms": [bec.SpinExchange(-2)]}),
    "polar": (2, {"beta": SPIN, "populations": "free", "terms": [bec.SingletPairing(-4)]}),
    "magnetized": (0, {"beta": SPIN, "magnetization": 0.4, "terms": [bec.SpinExchange(2)]}),
    "beyond mean field": (0, {"beta": [[9, 3], [3, 9]], "terms": [bec.LeeHuangYang(5)]}),
}


@pytest.mark.parametrize("name", PHYSICS)
def test_every_term_agrees_with_the_matrix_of_differences(name, monkeypatch):
    goldstones, physics = PHYSICS[name]
    problem = bec.Condensate(LINE, **physics)
    x = ground_state(problem)
    A, B = np.transpose([*map(linearized(problem, x)[1], np.eye(len(x)))], (1, 2, 0))
    spectrum = np.linalg.eigvals(np.block([[A, B], [-B.conj(), -A.conj()]])).real
    expected = [0] * goldstones + sorted(spectrum[spectrum > 1e-2])
    for method in "dense", "iterative":
        with monkeypatch.context() as patch:
            use_only(method, patch)
            modes = problem.modes(x, 4)
        assert modes.frequencies == pytest.approx(expected[:4], rel=1e-5, abs=1e-12)
        assert_solves_the_equations(problem, x, modes)


def test_a_bright_soliton_moves_freely(either_solver):
    problem = bec.Condensate(bec.Grid((-12, 12), 128, "fourier"), -3, potential=0)
    x = sp.find_stationary(problem, problem.point(lambda x: 1 / np.cosh(1.5 * x))).x
    modes = problem.modes(x, 2)
    assert modes.frequencies[0] == 0
    assert modes.frequencies[1] == pytest.approx(9 / 8, rel=1e-3)  # the continuum begins at −μ
    assert_solves_the_equations(problem, x, modes)


def test_a_dark_soliton_has_a_mode_of_negative_energy():
    problem = trap(1, 401, 100, 12, "sine")
    x = sp.find_stationary(problem, ground_state(problem) * np.tanh(3 * problem.grid.axes[0])).x
    modes = problem.modes(x, 2)
    assert modes.frequencies[0] == pytest.approx(
        -(0.5**0.5), rel=1 / 14
    )  # the limit of large μ, here 14
    assert modes.frequencies[1] == pytest.approx(1)
    assert_solves_the_equations(problem, x, modes)


def test_a_doubly_charged_vortex_is_unstable():
    problem = trap(2, 26, 20, 6, "fourier", rotation=0)
    guess = problem.point(lambda x, y: (x + 1j * y) ** 2 * np.exp(-(x**2 + y**2) / 2.5))
    modes = problem.modes(x := sp.find_stationary(problem, guess).x, 12)
    unstable = modes.frequencies[modes.frequencies.imag > 0]
    assert unstable == pytest.approx([2.04268 + 0.14727j, -2.04268 + 0.14727j], abs=1e-3)
    assert_solves_the_equations(problem, x, modes)


def test_all_modes_of_an_ideal_gas_are_its_levels():
    problem = trap(1, 42, 0, 8)
    levels, states = np.linalg.eigh(problem.quadratic @ np.eye(40))
    expected = sorted(np.delete(levels, 1) - levels[1], key=abs)
    assert problem.modes(states[:, 1], 39).frequencies == pytest.approx(expected)
    with pytest.raises(ValueError, match="at most 39, the number of modes"):
        problem.modes(states[:, 1], 40)


def test_refusals_name_their_cause():
    problem = trap(2, 72, 0, 7, "fourier")
    gaussian = problem.point(lambda x, y: np.exp(-(x**2 + y**2) / 2))
    with pytest.raises(ValueError, match=r"not a stationary state.*find_stationary"):
        problem.modes(gaussian**2)
    with pytest.raises(ValueError, match="k must be at most 516 on this grid"):
        problem.modes(gaussian, 1000)
    with pytest.raises(ValueError, match="k must"):
        problem.modes(gaussian, 0)


def test_a_constraint_that_the_dynamics_breaks_is_refused():
    rabi = bec.Coupling([[0, -1], [-1, 0]])
    problem = bec.Condensate(LINE, np.eye(2), populations=[0.8, 0.2], terms=[rabi])
    with pytest.raises(ValueError, match="constraint that the dynamics does not keep"):
        problem.modes(ground_state(problem))


def test_an_eigensolver_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(_solve, "_MAX_ITERATIONS", 3)
    problem = trap(1, 5000, 10)
    with pytest.raises(RuntimeError, match="has not converged") as caught:
        problem.modes(x := ground_state(problem))
    assert caught.value.result.frequencies[0] == pytest.approx(1, rel=0.05)
    with pytest.raises(RuntimeError, match="maxtime") as caught:
        problem.modes(x, 2, maxtime=0, progress=True)
    assert caught.value.result.u.shape == (2, 4998)


@pytest.mark.parametrize(("beta", "side", "tol"), [(3e5, 95, None), (1e5, 67, 1e-6)])
def test_a_sound_wave_is_no_symmetry(beta, side, tol):
    problem = trap(1, 2049, beta, side, "sine")
    modes = problem.modes(sp.minimize_sphere(problem, tol=tol).x, 3)
    assert modes.frequencies == pytest.approx(np.sqrt([1, 3, 6]), rel=1e-5)


def test_a_soliton_in_a_weak_trap_is_not_free():
    problem = bec.Condensate(bec.Grid((-12, 12), 192, "fourier"), -3, bec.harmonic(1e-4))
    x = sp.find_stationary(problem, problem.point(lambda x: 1 / np.cosh(1.5 * x))).x
    assert problem.modes(x, 1).frequencies == pytest.approx([1e-4], rel=1e-2)


@pytest.mark.parametrize("atoms", [1e-9, 1e-16])
def test_an_impurity(atoms):
    grid = bec.Grid((-12, 12), 129, "sine")
    problem = bec.Condensate(grid, [[100, 50], [50, 100]], populations=[1, atoms])
    modes = problem.modes(sp.minimize_sphere(problem).x, 3)
    assert modes.frequencies == pytest.approx([0.7059, 1, 1.4114], abs=1e-4)
    assert modes.to_xarray().u.dims == ("mode", "component", "x")


def test_a_cigar_sloshes_at_its_trap_frequency(monkeypatch):
    monkeypatch.setattr(_solve, "_MAX_ITERATIONS", 40)
    grid = bec.Grid([(-1200, 1200), (-5, 5)], [256, 20], "fourier")
    problem = bec.Condensate(grid, 4000, bec.harmonic(2e-3, 1))
    modes = problem.modes(sp.minimize_sphere(problem).x, 1)
    assert modes.frequencies == pytest.approx([2e-3], rel=1e-2)


@pytest.mark.parametrize("points", [112, 160])
def test_a_pinned_core_is_named(points):
    def soliton(points):
        problem = trap(1, points, 100, 12, "fourier")
        start = ground_state(problem) * np.tanh(3 * problem.grid.axes[0])
        return problem, sp.find_stationary(problem, start)

    with pytest.warns(bec.GridWarning, match="does not resolve"):
        coarse, pinned = soliton(points)
    assert "does not resolve" in pinned.message
    with pytest.warns(bec.GridWarning, match="pins it"):
        wrong = coarse.modes(pinned.x, 1).frequencies
    fine, free = soliton(256)
    assert "does not resolve" not in free.message
    assert abs(wrong / fine.modes(free.x, 1).frequencies - 1) > 0.05


def test_a_saddle_of_high_index_agrees_with_the_matrix(monkeypatch):
    problem = trap(1, 160, 20, 9, "fourier")
    level = np.linalg.eigh(problem.quadratic @ np.eye(160))[1][:, 7]
    x, found = sp.find_stationary(problem, level).x, []
    for method in "dense", "iterative":
        with monkeypatch.context() as patch:
            use_only(method, patch)
            found.append(np.sort_complex(problem.modes(x, 4).frequencies.round(7)))
    assert found[0] == pytest.approx(found[1], abs=1e-6)


def test_a_large_saddle_needs_no_matrix():
    problem = trap(2, 72, 0, 7, "fourier")
    modes = problem.modes(problem.point(lambda x, y: x * np.exp(-(x**2 + y**2) / 2)), 5)
    assert sorted(modes.frequencies) == pytest.approx([-1, 0, 1, 1, 1])


def test_the_legend_of_a_mixture_covers_no_wave():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    problem = bec.Condensate(LINE, [[10, 3], [3, 12]])
    ax = problem.modes(ground_state(problem), 1).plot()
    ax.figure.canvas.draw()
    legend = ax.get_legend().get_window_extent()
    assert ax.bbox.x1 <= legend.x0 < legend.x1 <= ax.figure.bbox.x1
    pyplot.close("all")


def test_the_plot_of_the_kohn_mode_is_the_slope_of_the_density():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    problem = bec.Condensate(LINE, 10)
    axes = problem.modes(x := ground_state(problem), 2).plot()
    slope = LINE.derivative(problem.state(x).density, 0)
    assert axes[0].get_title() == r"$\omega$ = 1"
    assert abs(np.corrcoef(axes[0].lines[0].get_ydata(), slope)[0, 1]) > 0.9999
    pyplot.close("all")
