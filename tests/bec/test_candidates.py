"""The default call on condensates with several minima: domains, solitons, droplets and collapse."""

import numpy as np
import pytest
from known import trap

import spherepam as sp
from spherepam import bec

methods = pytest.mark.parametrize("method", ["pam", "auto", "trust-regions"])
THREE = [[200, 300, 300], [300, 180, 300], [300, 300, 160]]


def line(half_side, points):
    return bec.Grid((-half_side, half_side), points, "sine")


def round_cloud(attraction):
    """u = r·φ of a round cloud in 3-D. It is metastable up to N|a|/l = 0.575."""
    return bec.Condensate(bec.Grid((0, 8), 257, "sine"), lambda r: -attraction / r**2)


class Counter:
    """A `solve` that takes no steps, and notes what it is asked."""

    def __init__(self, is_searching=True):
        self.is_searching, self.sizes, self.searches = is_searching, [], 0

    def __call__(self, problem, x, tol, maxiter):
        self.sizes.append(problem.n)
        return problem.at(x)

    def search(self, problem, starts, *, steps, keep=1):
        self.searches += 1
        return [problem.at(next(iter(starts)))]


@methods
def test_immiscible_components_find_their_order(method):
    result = sp.minimize_sphere(bec.Condensate(line(16, 257), THREE), method=method)
    assert result.success and result.fun == pytest.approx(12.926993100, abs=1e-8)


def test_a_soft_component_becomes_the_core():
    problem = trap(2, 33, [[100, 400], [400, 600]], 7, "sine", populations=[0.3, 0.7])
    own = sp.minimize_sphere(problem, tol=1e-6)
    core = problem.point([lambda x, y: np.exp(-x * x - y * y), lambda x, y: 1 + 0 * x])
    assert own.fun < sp.minimize_sphere(problem, core, tol=1e-6).fun + 1e-8


@methods
def test_a_soliton_finds_the_lowest_well(method):
    def lattice(x):
        return 0.01 * x * x + 10 * np.cos(2 * x + 0.3) ** 2

    result = sp.minimize_sphere(bec.Condensate(line(16, 513), -5, lattice), method=method)
    assert result.success and result.fun == pytest.approx(0.897237121, abs=1e-8)


def test_a_soliton_finds_the_strongest_attraction():
    def beta(x):
        return -2 - 2 * np.exp(-((x + 6) ** 2)) - 3 * np.exp(-((x - 9) ** 2))

    problem = bec.Condensate(line(16, 257), beta, potential=0)
    assert problem.grid.axes[0][abs(sp.minimize_sphere(problem).x).argmax()] == 9


@methods
@pytest.mark.parametrize("search", [True, False])
def test_an_attractive_gas_ends_in_its_metastable_state(method, search):
    def solved(attraction):
        return sp.minimize_sphere(
            round_cloud(attraction), method=method, options={"search": search}
        )

    assert solved(0.4).fun == pytest.approx(1.3068135, abs=1e-7)
    assert solved(0.57).fun > 1 and "collapsed" in solved(0.58).message


def test_a_rotating_attractive_gas_does_not_collapse():
    result = sp.minimize_sphere(trap(3, 24, -0.8 * np.pi, 4, "fourier", rotation=0.3), tol=1e-6)
    assert result.success and result.fun == pytest.approx(1.4135054, abs=1e-6)


def test_a_well_in_which_the_gas_collapses_does_not_win():
    def wells(x, y):
        return np.minimum((x + 3) ** 2 + y * y, (x - 3) ** 2 + y * y) / 2

    grid = bec.Grid([(-8, 8), (-5, 5)], (65, 41), "sine")
    problem = bec.Condensate(grid, lambda x, y: -5 - 3 * np.tanh(x), wells)
    result = sp.minimize_sphere(problem, tol=1e-6)
    assert result.success and result.fun > 0.5 and "collapsed" not in result.message


@methods
@pytest.mark.parametrize("half_side", [40, 320])
def test_a_droplet_needs_no_trap(method, half_side):
    terms = [bec.LocalEnergy(lambda rho: -2 * rho**1.5)]
    problem = bec.Condensate(line(half_side, 64 * half_side // 5 + 1), 9, 0, terms=terms)
    result = sp.minimize_sphere(problem, method=method)
    assert result.success and result.fun == pytest.approx(-0.2112482975, abs=1e-8)


@pytest.mark.parametrize("polarization", [(0, 0, 1), (1, 1, 0)])
def test_the_start_of_a_dipolar_droplet_is_bound_and_lies_along_the_dipoles(polarization):
    physics = {"dipolar": 100, "polarization": polarization, "terms": [bec.LeeHuangYang(1500)]}
    problem = bec.Condensate(bec.Grid([(-16, 16)] * 3, 28, "fourier"), 100, 0, **physics)
    density = problem.initial_point().reshape(problem.grid.shape) ** 2
    r = problem.grid.coordinates
    axes = np.linalg.eigh([[np.sum(density * a * b) for a in r] for b in r])[1]
    assert problem(problem.initial_point()) < 0
    assert abs(axes[:, -1] @ polarization) > 0.99 * np.linalg.norm(polarization)


def test_the_start_has_the_width_that_a_local_energy_gives():
    problem = bec.Condensate(line(12, 257), 0, terms=[bec.LocalEnergy(lambda r: 1000 * r**3 / 3)])
    assert problem(problem.initial_point()) < 1.1 * 7.1679956312


@pytest.mark.parametrize("populations", [None, "free"])
def test_one_minimum_needs_no_search(populations):
    solve = Counter()
    problem = bec.Condensate(line(16, 129), [[100, 50], [50, 90]], populations=populations)
    problem.refined_start(solve, 1e-8)
    assert solve.searches == 0 and not solve.sizes


@pytest.mark.parametrize("physics", [{"beta": 50, "rotation": 0.6}, {"beta": THREE}])
def test_without_a_search_the_coarse_grids_still_apply(physics):
    problem = bec.Condensate(bec.Grid([(-7, 7)] * 2, 128, "fourier"), **physics)
    problem.refined_start(solve := Counter(is_searching=False), 1e-8)
    assert solve.searches == 0 and 0 < max(solve.sizes) < problem.n


def test_a_plain_function_may_stand_for_the_solver():
    def solve(problem, x, tol, maxiter):
        options = {"maxiter": maxiter, "escape": False}
        return problem.at(sp.minimize_sphere(problem, x, tol=tol, options=options).x)

    problem = bec.Condensate(line(16, 257), THREE)
    assert problem(problem.refined_start(solve, 1e-8)) == pytest.approx(12.926993100, abs=1e-4)


def test_a_droplet_near_its_threshold():
    grid, fluctuations = bec.Grid([(-10, 10)] * 3, 41, "sine"), bec.LeeHuangYang(2.5 * 19**1.5)
    gas = bec.Condensate(grid, -57, 0, terms=[fluctuations])
    assert sp.minimize_sphere(gas, tol=1e-6).fun == pytest.approx(0.0208778, abs=1e-7)


@pytest.mark.parametrize("strength", [400, 1500])
def test_the_number_of_droplets_on_a_ring(strength):
    kernel = bec.Convolution(lambda x: strength / (1 + x**6))
    ring = bec.Condensate(bec.Grid((0, 20), 128, "fourier"), 0, 0, terms=[kernel])
    starts = (ring.point(np.cos(np.pi * n * ring.grid.axes[0] / 20) ** 4) for n in range(10, 19))
    lowest = min(sp.minimize_sphere(ring, x0, tol=1e-6).fun for x0 in starts)
    assert sp.minimize_sphere(ring).fun < lowest + 1e-6


def test_an_array_of_droplets_in_a_plane():
    kernel = bec.Convolution(lambda x, y: 600 / (1 + (x**2 + y**2) ** 3))
    gas = bec.Condensate(bec.Grid([(-6, 6)] * 2, 64, "fourier"), 0, bec.harmonic(2), terms=[kernel])
    rng = np.random.default_rng(0)
    ends = [sp.minimize_sphere(gas, gas.random_point(rng), tol=1e-5).fun for _ in range(6)]
    assert sp.minimize_sphere(gas, tol=1e-6).fun < min(ends) + 1e-4
