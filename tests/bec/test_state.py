"""Grids, potentials, observables, warnings and pictures."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from known import trap

import spherepam as sp
from spherepam import bec


def state_of(problem, **settings):
    return problem.state(sp.minimize_sphere(problem, tol=1e-7, **settings).x)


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
        state_of(problem, options={"maxiter": 200})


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
