"""L-BFGS, Barzilai–Borwein, maximum block improvement and the self-consistent field."""

import itertools

import numpy as np
import pytest
from known import P, kofidis_regalia, trap

import spherepam as sp
from spherepam.solvers import Anderson

BASELINES = ["lbfgs", "barzilai-borwein", "mbi", "scf"]


def gives_up(problem, x):
    yield x
    return "This one is mine."


@pytest.mark.parametrize("name", BASELINES)
def test_a_program_that_registers_the_name_gets_its_own(name):
    sp.register_solver(name)(gives_up)
    assert "This one is mine." in sp.minimize_sphere(P(), [1, 2, 3], method=name).message


@pytest.mark.parametrize("name", BASELINES)
def test_an_installed_plugin_of_that_name_wins(name, tmp_path, monkeypatch):
    info = tmp_path / "theirs-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[spherepam.solvers]\n{name} = their_module:method\n")
    (tmp_path / "their_module.py").write_text(
        "def method(p, x):\n    yield x\n    return 'Theirs.'"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert "Theirs." in sp.minimize_sphere(P(), [1, 2, 3], method=name).message


@pytest.mark.parametrize("method", ["lbfgs", "barzilai-borwein", "scf"])
@pytest.mark.parametrize(
    "problem",
    [
        trap(1, 600, 50),
        trap(1, 300, [[100, 60], [60, 90]]),
        trap(2, 48, 20, 6, "fourier", rotation=0.2),
    ],
)
def test_they_reach_a_tight_tolerance_and_gain_from_the_preconditioner(problem, method):
    x0 = problem.initial_point()
    on, off = (
        sp.minimize_sphere(problem, x0, method=method, tol=1e-10, options=options)
        for options in ({}, {"precondition": False, "maxiter": 300})
    )
    assert on.success and on.nmatvec < off.nmatvec / 2
    assert on.fun == pytest.approx(sp.minimize_sphere(problem, x0).fun, abs=1e-10)


def test_memory_pays():
    for method, least in (("lbfgs", 1), ("scf", 0)):
        short, long = (
            sp.minimize_sphere(
                trap(1, 70), method=method, options={"memory": m, "precondition": False}
            )
            for m in (least, 8)
        )
        assert short.success and long.success and long.nit < short.nit


def test_barzilai_borwein_may_rise_but_not_above_its_average():
    options = {"precondition": False}
    f = sp.minimize_sphere(trap(1, 200, 10), method="barzilai-borwein", options=options).history.fun
    weights = 0.85 ** np.arange(len(f))
    averages = [np.average(f[k::-1], weights=weights[: k + 1]) for k in range(len(f) - 1)]
    assert (np.diff(f) > 1e-9).any() and (f[1:] <= np.add(averages, 1e-12)).all()


def test_mbi_on_a_multilinear_form_makes_the_best_of_the_exact_updates():
    T = np.random.default_rng(0).normal(size=(3, 3, 3))
    indices = np.argwhere(T) + [0, 3, 6]  # noqa: RUF005
    problem = sp.Problem(
        cubic=sp.SparseTensor(indices, T.ravel(), 9), manifold=sp.SphereProduct([sp.Sphere(3)] * 3)
    )
    points = [problem.random_point(0)]
    assert sp.minimize_sphere(problem, points[0], method="mbi", callback=points.append).success
    for old, new in itertools.pairwise(points[:10]):
        x, y, z = old.reshape(3, 3)
        slopes = [T @ z @ y, x @ (T @ z), y @ np.tensordot(x, T, 1)]
        assert problem(new) == pytest.approx(-max(map(np.linalg.norm, slopes)))
        assert (abs(new - old).reshape(3, 3).max(axis=1) > 1e-12).sum() == 1


def test_mbi_raises_an_alpha_that_lets_its_blocks_drift_apart():
    result = sp.minimize_sphere(kofidis_regalia(), [1, 2, 3], method="mbi", options={"alpha": 1e-3})
    assert (
        result.success
        and min(abs(result.fun - np.array([-1.0953517, -0.5629171, -0.0450922]))) < 1e-6
    )


def test_anderson_solves_a_linear_fixed_point_problem_in_as_many_steps_as_it_has_unknowns():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(4, 4)), rng.normal(size=4)
    x, anderson = np.zeros(4), Anderson(4)
    for _ in range(7):
        x = anderson.mix(A @ x + b, A @ x + b - x)
    assert np.allclose(x, np.linalg.solve(np.eye(4) - A, b))


@pytest.mark.parametrize("seed", range(5))
def test_barzilai_borwein_takes_long_steps_on_a_flat_minimum(seed):
    (problem,) = sp.collection.load("nonnegative/choi").values()
    start, options = problem.random_point(seed), {"maxiter": 600, "escape": False}
    result = sp.minimize_sphere(
        problem, start, method="barzilai-borwein", tol=1e-6, options=options
    )
    assert result.success
