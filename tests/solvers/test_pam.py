import functools
import itertools

import numpy as np
import pytest
from cases import disordered, quartic_trap
from known import PAPER, paper_problem, random_coefficients, trap
from random_problems import random_sample

import spherepam as sp
from spherepam.problem import block_gradient, solving
from spherepam.solvers._pam import sweep
from spherepam.solvers._span import storage_for


@pytest.mark.parametrize("seed", [None, 0, 1, 2])
def test_the_papers_rows_from_the_default_and_from_normal_starts(seed):
    rng = np.random.default_rng(seed)
    for row in PAPER:
        problem = paper_problem(row)
        x0 = None if seed is None else rng.normal(size=problem.n)
        result = sp.minimize_sphere(problem, x0, method="pam")
        assert result.success and result.fun == pytest.approx(row["objective"], abs=1e-4)


@pytest.mark.parametrize(
    ("dim", "points", "as_csr"),
    [(1, n, False) for n in (70, 1025, 65537)]
    + [(2, n, False) for n in (65, 129, 257, 513)]
    + [(2, n, True) for n in (65, 129, 257)],
)
def test_sweeps_do_not_grow_with_the_grid(dim, points, as_csr):
    problem = trap(dim, points)
    if as_csr:
        problem = sp.Problem.quartic_quadratic(problem.quadratic, 500 / problem.grid.cell_volume)
    result = sp.minimize_sphere(problem, np.ones(problem.n), method="pam")
    assert result.success and result.nit <= 25


def test_a_block_is_updated_from_the_tensor_contracted_with_the_other_three():
    problem = sp.Problem(**random_coefficients(4))
    blocks = [problem.random_point(seed) for seed in range(3)]
    contracted = problem.tensor.contract(*(np.r_[1, block] for block in blocks))[1:]
    assert np.allclose(block_gradient(*(problem.at(block) for block in blocks)), 4 * contracted)


def test_f_never_rises():
    result = sp.minimize_sphere(sp.Problem(**random_coefficients(12)), method="pam")
    assert result.success and np.diff(result.history.fun).max() < 1e-12


def test_an_option_of_the_classic_method_hands_over():
    problem, options = paper_problem(PAPER[0]), {"alpha": 15}
    ours, classic = (
        sp.minimize_sphere(problem, method=m, options=options) for m in ("pam", "pam-classic")
    )
    assert ours.method == "pam-classic" and np.array_equal(ours.x, classic.x)


@pytest.mark.parametrize("seed", range(60))
def test_every_sweep_lowers_f_as_the_proof_requires(seed):
    problem, seen = random_sample(seed).problem, []
    x0 = problem.random_point(seed)
    options = {"escape": False, "precondition": seed % 2 == 0}
    result = sp.minimize_sphere(problem, x0, method="pam", options=options, callback=seen.append)
    points = [problem.at(x) for x in (x0, *seen)]
    assert result.success
    for k, (old, new) in enumerate(itertools.pairwise(points), start=1):
        required = result.history.required[k]
        assert new.varying <= old.varying - required + 2 * old.noise
        # The step size does not collapse: c in f(u) − f(u⁺) ≥ c·‖grad f‖² stays away from 0.
        assert required >= 1e-9 * old.residual**2 * old.scale.radius / max(
            old.stiffness, old.reference
        )


@pytest.mark.parametrize(
    "problem",
    [
        trap(1, 4097, 500, 16),
        trap(2, 129),
        trap(2, 100, 20),
        trap(3, 33, 200),
        trap(2, 129, potential=disordered),
        trap(2, 100, 300, potential=quartic_trap),
        trap(2, 64, 100, 8, "fourier", rotation=0.7),
        trap(2, 96, 500, 10, "fourier", rotation=0.7),
    ],
)
def test_every_sweep_has_four_blocks_and_gains_as_much_as_two_cg_steps(problem):
    pam, pcg = (
        sp.compare(problem, [m], tol=1e-8, options={"escape": False}).results[0]
        for m in ("pam", "pcg")
    )
    sweeps = np.isfinite(pam.history.required).sum()
    assert pam.success and 4 * sweeps <= pam.nprec
    is_exact = (
        len(problem.grid.shape) == 1
    )  # there P is the inverse Hessian, and one block would do
    assert sweeps <= (pcg.nit if is_exact else pcg.nit / 2 + 1)


@pytest.mark.parametrize("has_momentum", [False, True])
def test_each_block_gets_the_tensor_contracted_with_the_other_three(has_momentum):
    problem = sp.Problem(**random_coefficients(7))
    u = problem.at(sp.minimize_sphere(problem).x + 0.1 * problem.random_point(0))
    u = u.at(u.x / np.linalg.norm(u.x))
    v, H, gradients = u.tangent(problem.random_point(1)), u.riemannian_hessp, []
    assert v @ H(v) > 0

    def P(g):
        gradients.append(g)
        return u.precondition(g)

    sweep(u, P, v if has_momentum else None, storage_for(u.x))
    blocks = [u.x] * 4
    for i, g in enumerate(gradients):
        y, z, w = blocks[:i] + blocks[i + 1 :]
        contracted = 4 * problem.tensor.contract(*(np.r_[1, b] for b in (y, z, w)))[1:]
        assert np.allclose(g, u.tangent(contracted - 2 * u.multiplier * (y + z + w) / 3))
        d = u.precondition(g)
        p = d - has_momentum * (v @ H(d)) / (v @ H(v)) * v
        tau = min(g @ d / abs(p @ H(p)), 0.5 / np.linalg.norm(d))
        blocks[i] = (y + z + w) / 3 - tau * p
    assert np.linalg.matrix_rank(gradients) == 4


@pytest.mark.parametrize("terms", [["quartic"], ["quartic", "cubic", "quadratic", "linear"]])
def test_a_stack_is_as_its_points_are(terms):
    problem = sp.Problem(**{name: random_coefficients(6)[name] for name in terms})
    X, Y, Z, W = np.array([problem.random_point(k) for k in range(12)]).reshape(4, 3, 6)
    with solving(problem) as run:
        stack = sp.Stack(run, X)
    for k, point in enumerate(map(problem.at, X)):
        for name in ("fun", "gradient", "lower_gradient", "optimality", "noise"):
            assert np.allclose(getattr(stack, name)[k], getattr(point, name), rtol=1e-9, atol=1e-14)
        assert np.allclose(stack.riemannian_hessp(Y)[k], point.riemannian_hessp(Y[k]))
        assert np.allclose(
            stack.contracted_with(Y, Z)(W)[k], point.contracted_with(Y[k], Z[k])(W[k])
        )


def test_many_starts_share_two_contractions_a_sweep_and_find_minima_as_low():
    problem = sp.Problem.from_tensor(random_coefficients(20)["quartic"])
    pam, auto = (
        sp.minimize_sphere(problem, method=m, n_starts=128, rng=0) for m in ("pam", "auto")
    )
    assert pam.success and pam.fun == pytest.approx(auto.fun) and pam.ncontract < 128 * 45


@pytest.mark.parametrize("method", ["pam", "auto"])
@pytest.mark.parametrize("shape", [(9, 14, 6), (5, 6, 7, 8)])
@pytest.mark.parametrize("unit", [1, 1j])
def test_exact_blocks_find_a_spike_at_once(shape, unit, method):
    rng = np.random.default_rng(0)
    vectors = [rng.normal(size=n) + unit * rng.normal(size=n) for n in shape]
    T = functools.reduce(np.multiply.outer, vectors)
    problem = sp.Problem.from_tensor(T, slots="wxyz"[: len(shape)])
    result = sp.minimize_sphere(problem, problem.random_point(0), method=method)
    assert result.success and result.nit == 1
    assert result.fun == pytest.approx(-np.linalg.norm(T.ravel()), rel=1e-12)


def test_with_the_hessian_as_its_metric_it_needs_no_more_iterations_than_trust_regions():
    problem = sp.Problem.from_tensor(random_coefficients(24)["quartic"])
    pam, trust_regions = (
        [sp.minimize_sphere(problem, problem.random_point(k), method=m) for k in range(8)]
        for m in ("pam", "trust-regions")
    )
    assert sum(r.nit for r in pam) <= sum(r.nit for r in trust_regions)
    # One at the point, one for the last two blocks, and one for a line search.
    assert all(r.ncontract <= 3 * r.nit + 4 for r in pam)


@pytest.mark.parametrize("n_starts", [1, 3])
def test_the_history_always_has_the_required_decrease(n_starts):
    problem = sp.Problem(**random_coefficients(4))
    x = sp.minimize_sphere(problem).x
    result = sp.minimize_sphere(problem, x, method="pam", n_starts=n_starts, rng=0)
    assert result.nit == 0 and np.isnan(result.history.required).all()
