"""Rotating condensates: the search, the preconditioner, and the angle of a lattice."""

import numpy as np
import pytest
from known import trap

import spherepam as sp
from spherepam import bec

pam_and_auto = pytest.mark.parametrize("method", ["pam", "auto"])


def rotating(points=40, beta=100, rotation=0.57, scheme="fourier", half_side=7, **physics):
    return trap(2, points, beta, half_side, scheme, rotation=rotation, **physics)


@pytest.mark.parametrize(
    ("potential", "rotation"),
    [(bec.harmonic(1, 1.4), 0.75), (lambda x, y: 0.04 * (x * x + y * y) ** 2, -1.0)],
)
def test_many_random_starts_find_nothing_lower(potential, rotation):
    problem = rotating(rotation=rotation, potential=potential)
    own = sp.minimize_sphere(problem, tol=1e-6)
    many = sp.minimize_sphere(problem, problem.initial_point(), tol=1e-5, n_starts=16, rng=1)
    assert own.success and "local minimum" in own.message and len(many.funl) > 1
    assert own.fun < many.fun + 1e-4  # so coarse a grid pins each arrangement in many ways


def test_the_search_is_the_same_on_every_run_and_shows_in_progress(capsys):
    first = sp.minimize_sphere(rotating(), rng=1)
    second = sp.minimize_sphere(rotating(), rng=2, progress=True)
    assert np.array_equal(first.x, second.x)
    shown = int(capsys.readouterr().err.split("\r")[-1].split("it")[0])
    assert shown > 3 * second.nit


def test_the_search_respects_maxtime():
    steps = []

    def counting(problem, x):
        while True:
            steps.append(1)
            yield x

    result = sp.minimize_sphere(rotating(), method=counting, options={"maxtime": 0})
    assert result.status == sp.Status.TIME_LIMIT and not steps and np.isfinite(result.fun)


@pam_and_auto
@pytest.mark.parametrize(("points", "scheme"), [(128, "fourier"), (64, "fourier"), (97, "fd")])
def test_a_lattice_converges_quickly(points, scheme, method):
    problem = rotating(points, 500, 0.5, scheme, 10)
    result = sp.minimize_sphere(problem, problem.initial_point(), method=method)
    assert result.success and result.nprec < 600
    assert np.diff(result.history.fun).max() < 1e-12


def test_a_lattice_with_a_near_symmetry_converges_quickly():
    problem = rotating(96, 323.575, 0.61368, half_side=8.6, potential=bec.harmonic(1, 1.1))
    result = sp.minimize_sphere(problem, problem.initial_point(), method="pcg")
    assert result.success and result.nprec < 800


def test_a_plain_problem_with_the_same_operator_rotates_its_lattice_too():
    own = rotating(64, 500, 0.5, half_side=10)
    plain = sp.Problem(quartic=own.quartic, quadratic=own.quadratic, manifold=own.manifold)
    a, b = (sp.minimize_sphere(problem, own.initial_point()) for problem in (own, plain))
    assert b.success and (a.nit, a.fun) == (b.nit, b.fun)


@pytest.mark.parametrize("scheme", ["fd", "fourier"])
def test_a_rotation_is_exact(scheme):
    def wave(angle):
        c, s = np.cos(angle), np.sin(angle)
        return lambda x, y: np.exp(-((c * x + s * y - 1) ** 2) - 2 * (c * y - s * x) ** 2 + 0j)

    problem = rotating(80, scheme=scheme)
    turned = problem.quadratic.turned(problem.point(wave(0)), 0.4)
    assert np.allclose(turned, problem.point(wave(0.4)), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("points", "half_side", "scheme"),
    [
        (12, 6, ["fourier", "sine"]),
        (6, 6, ["fourier", "sine", "fd"]),
        (16, 24, ["fd", "fourier"]),  # the cloud is far from the ends
    ],
)
def test_the_preconditioner_of_a_fast_flow_is_symmetric_and_definite(points, half_side, scheme):
    grid = bec.Grid([(-half_side, half_side)] * len(scheme), points, scheme)
    problem = bec.Condensate(grid, [[90, 40], [40, 80]], rotation=0.95, mass=[1, 1.05])
    inverse = problem.preconditioner(problem.initial_point())
    P = np.array([inverse(axis.view(complex)).view(float) for axis in np.eye(2 * problem.n)])
    assert np.allclose(P, P.T, atol=1e-5 * P.max()) and np.linalg.eigvalsh(P)[0] > 0


@pam_and_auto
def test_a_few_vortices_settle_in_few_steps(method):
    counts, oval = [], bec.harmonic(1, 1.3)
    for physics in {}, {"rotation": -0.7}, {"mass": 2, "rotation": 0.5}, {"potential": oval}:
        problem = rotating(96, **{"rotation": 0.7, **physics})
        start = problem.initial_point()
        result = sp.minimize_sphere(problem, start, method=method, options={"escape": False})
        assert result.success and len(problem.state(result.x).vortices()) > 1
        counts.append(result.nprec)
    assert np.mean(counts) < 100  # without the term for shear waves it is about 150


@pytest.mark.parametrize("points", [64, 128])
@pytest.mark.parametrize("stiffness", [1.001, 1.03])
def test_a_pair_that_lies_across_an_oval_trap_is_rotated_along_it(stiffness, points):
    problem = rotating(points, 100, 0.55, potential=bec.harmonic(1, stiffness))

    def pair(site):
        return problem.point(
            lambda x, y: ((x + 1j * y) ** 2 - site**2) * np.exp(-(x * x + y * y) / 3)
        )

    along = sp.minimize_sphere(problem, pair(1))
    saddle = sp.minimize_sphere(problem, pair(1j), options={"escape": False})
    assert saddle.success and saddle.fun > along.fun + 1e-7
    assert sp.minimize_sphere(problem, saddle.x).fun == pytest.approx(along.fun, abs=1e-10)


@pam_and_auto
@pytest.mark.parametrize(
    ("grid", "potential", "rotation"),
    [
        (bec.Grid([(-6, 6)] * 2, 33), lambda x, y: 1e9 * (x * x + y * y > 16), 0.1),
        (bec.Grid([(-6, 6)] * 2, 33), lambda x, y: 1e6 * (x * x + y * y > 16), 0.5),
        (bec.Grid([(-3, 3)] * 2, 33, "sine"), 0.0, 1.5),
    ],
)
def test_hard_edges_do_not_slow_a_rotating_cloud(grid, potential, rotation, method):
    problem = bec.Condensate(grid, 50, potential, rotation=rotation)
    assert sp.minimize_sphere(problem, problem.random_point(1), method=method).success
    # With random phases, round-off chooses the minimum. One of them lies in a flat valley, where
    # the vortices turn against the grid. That is slow whatever the edge, so count without them.
    for seed in range(3):
        result = sp.minimize_sphere(problem, abs(problem.random_point(seed)), method=method)
        assert result.success and result.nprec < 400


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("centre", [0, 50])
def test_a_flow_of_any_shape_is_quick_along_either_axis_and_anywhere(axis, centre):
    class Jets(bec.Term):
        def prepare(self):
            self.drift_share = {axis: np.sin(3 * self.grid.coordinates[1 - axis])}

    grid = bec.Grid([(centre - 8, centre + 8), (-8, 8)], 64, "sine")
    problem = bec.Condensate(grid, 50, lambda x, y: ((x - centre) ** 2 + y**2) / 2, terms=[Jets()])
    result = sp.minimize_sphere(problem)
    assert result.success and result.nit < 40


@pytest.mark.parametrize(("length", "energy"), [(1e-6, 1e-31), (1e12, 1e-24), (1e-15, 1e40)])
def test_units_change_nothing(length, energy):
    plain = rotating(32, 50, 0.6, half_side=6)
    scaled = bec.Condensate(
        bec.Grid([(-6 * length, 6 * length)] * 2, 32, "fourier"),
        50 * energy * length**2,
        lambda x, y: energy * (x * x + y * y) / (2 * length**2),
        rotation=0.6 * energy,
        mass=1 / (energy * length**2),
    )
    a, b = (sp.minimize_sphere(problem, plain.initial_point()) for problem in (plain, scaled))
    assert b.success and b.fun / energy == pytest.approx(a.fun, rel=1e-9)
    assert b.nprec < 1.5 * a.nprec


def test_the_candidates_of_an_annulus_have_the_circulation_of_a_rigid_body():
    # The cloud lies near r² = Ω²/0.3, where rigid rotation has the angular momentum Ω·r² = 52.
    def quartic(x, y):
        return 0.075 * (x * x + y * y) ** 2

    problem = rotating(96, 200, 2.5, half_side=7, potential=quartic)
    x = problem.refined_start(lambda level, x, tol, maxiter: level.at(x), 1e-8)
    momentum = -(problem(x) - rotating(96, 200, 0.0, half_side=7, potential=quartic)(x)) / 2.5
    assert momentum == pytest.approx(52, rel=0.15)


def test_a_start_with_random_phases_soon_orders_itself():
    """With the shear modulus of an ordered lattice, f is still above 14 after these steps."""
    problem = bec.Condensate(bec.Grid([(-11, 11)] * 2, 64, "fourier"), 300, rotation=0.8)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(problem.n))
    start = abs(problem.initial_point()) * phases
    assert sp.minimize_sphere(problem, start, options={"maxiter": 25}).fun < 6
