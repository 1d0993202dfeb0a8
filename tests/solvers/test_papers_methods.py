"""Algorithm 1, Algorithm 2 and ADMM."""

import numpy as np
import pytest
from known import PAPER, kofidis_regalia, paper_problem, random_coefficients, symmetrized
from scipy.sparse.linalg import aslinearoperator

import spherepam as sp
from spherepam.solvers import block_improvement, pam_sweep, stable_alpha


def classic(problem, **options):
    return sp.minimize_sphere(problem, method="pam-classic", options=options)


def algorithm_1(T, blocks, alpha, gammas, shift, sweeps):
    """A plain transcription, on the dense tensor of F_α."""
    E = np.einsum("ij,kl->ijkl", *[np.eye(len(T))] * 2)
    F = T - alpha * (symmetrized(E) if shift == "symmetric" else E)
    t = [np.r_[1, block] for block in blocks]
    for _ in range(sweeps):
        for i in range(4):
            g = (
                np.einsum("ijkl,j,k,l", np.moveaxis(F, i, 0), *t[:i], *t[i + 1 :])
                - gammas[i] * t[i]
            )
            t[i] = np.r_[1, -g[1:] / np.linalg.norm(g[1:])]
    return np.array(t)[:, 1:], np.einsum("ijkl,i,j,k,l", F, *t)


@pytest.mark.parametrize("shift", ["symmetric", "paired"])
@pytest.mark.parametrize("problem", [sp.Problem(**random_coefficients(4)), paper_problem(PAPER[0])])
def test_sweep_for_sweep_with_a_plain_transcription(problem, shift):
    blocks, gammas = [abs(problem.random_point(seed)) for seed in range(4)], [0.5, 0.1, 2, 0]
    options = {"alpha": 15, "gamma": gammas, "shift": shift, "blocks": blocks, "ftol": 0}
    for sweeps in range(1, 6):
        result = classic(problem, **options, polish=False, maxiter=sweeps)
        expected, F = algorithm_1(problem.tensor.to_dense(), blocks, 15, gammas, shift, sweeps)
        assert result.nit == sweeps and np.allclose(result.blocks, expected, rtol=0, atol=1e-11)
        assert result.history.multilinear[-1] == pytest.approx(F)
        assert result.fun == pytest.approx(min(map(problem, expected)))


def test_uniform_blocks_give_the_tables_values_and_sweeps():
    rng, met = np.random.default_rng(0), []
    for row in PAPER:
        problem = paper_problem(row)
        starts = rng.random((30, 4, problem.n))
        runs = [classic(problem, alpha=row["alpha"], blocks=b, polish=False) for b in starts]
        good = [run.nit for run in runs if abs(run.fun - row["objective"]) <= 1e-4]
        met.append(len(good) / len(runs))
        assert np.mean(good) == pytest.approx(row["pam_iterations"], abs=2)
    assert np.mean(met) >= 0.85


@pytest.mark.parametrize("given", [True, False])
def test_the_finish_converges_on_every_row(given):
    for row in PAPER:
        result = classic(paper_problem(row), alpha=row["alpha"] if given else None)
        assert result.success and result.fun == pytest.approx(row["recomputed_minimum"], abs=1e-9)


@pytest.mark.parametrize("alpha", [0, 1e-3, 1, 1e4, 1e8, 1e20])
@pytest.mark.parametrize("polish", [True, False])
def test_a_bad_alpha_never_succeeds_at_a_wrong_value(alpha, polish):
    for row in PAPER[::5]:
        result = classic(paper_problem(row), alpha=alpha, polish=polish, maxiter=300)
        assert not result.success or result.fun == pytest.approx(row["objective"], abs=1e-4)


def test_blocks_that_disagree_are_reported():
    problem = paper_problem(PAPER[0])
    e = np.eye(problem.n)[3]
    result = classic(problem, alpha=15, blocks=[-e, e, e, e], polish=False)
    assert not result.success and "disagree" in result.message and result.history.spread[-1] > 1


def test_theorem_2_needs_the_larger_alpha():
    problem = sp.Problem.from_polynomial({(2, 2): 6})
    assert problem.tensor.norm() == pytest.approx(6**0.5)
    u, v = np.eye(2)
    # f − α‖x‖⁴ is concave only if this is not positive.
    assert (
        (problem.hessp(u, v) @ v - 4 * 6**0.5) > 0 == pytest.approx(problem.hessp(u, v) @ v - 4 * 3)
    )


def test_bim_is_the_shifted_power_method():
    problem, x = kofidis_regalia(), np.array([0.6, 0, 0.8])
    result = sp.minimize_sphere(problem, x, method="bim", options={"alpha": 1, "maxiter": 5})
    for _ in range(5):
        x = 2 * x - problem.quartic.contract(x, x, x)
        x /= np.linalg.norm(x)
    assert np.allclose(result.x, x)


def test_admm_with_the_tables_rho():
    for row in PAPER:
        result = sp.minimize_sphere(
            paper_problem(row), method="admm", tol=1e-6, options={"rho": row["rho"]}
        )
        assert result.success and result.fun == pytest.approx(row["objective"], abs=1e-4)
        assert result.history.inner[0] == 0 and result.history.inner[1:].min() >= 1


def test_admm_on_an_operator():
    row, grid_problem = PAPER[2], paper_problem(PAPER[2])
    B, theta = aslinearoperator(grid_problem.quadratic), 2 * grid_problem.quartic.weights
    result = sp.minimize_sphere(sp.Problem.quartic_quadratic(B, theta), method="admm", tol=1e-6)
    assert result.success and result.fun == pytest.approx(row["objective"], abs=1e-4)


@pytest.mark.parametrize("rho", [1e-3, 1, 20])
def test_a_small_rho_is_named(rho):
    result = sp.minimize_sphere(paper_problem(PAPER[4]), method="admm", options={"rho": rho})
    assert not result.success and "rho" in result.message and np.isfinite(result.fun)


def test_admm_refuses_a_metric_and_names_a_method_that_takes_it():
    sphere = sp.Sphere(2, metric=np.diag([1, 4]))
    for manifold in (sphere, sp.SphereProduct([sphere, sp.Sphere(2)])):
        with pytest.raises(ValueError, match=r"metric.*Use 'pam'"):
            sp.minimize_sphere(
                sp.Problem(linear=[1] * manifold.n, manifold=manifold), method="admm"
            )


def test_the_public_parts_are_the_papers_steps():
    given = sp.Problem(**random_coefficients(4))
    vectors = [given.random_point(seed) for seed in range(4)]
    expected, _ = algorithm_1(given.tensor.to_dense(), vectors, 9, [0.5] * 4, "symmetric", 2)
    blocks = [*map(given.at, vectors)]
    swept = pam_sweep(pam_sweep(blocks, 9), 9)
    assert np.allclose([block.x for block in swept], expected)
    assert np.array_equal([block.x for block in blocks], vectors)
    descent = 8 * 9 * vectors[0] - given.gradient(vectors[0])
    assert np.allclose(block_improvement(blocks[0], 9).x, descent / np.linalg.norm(descent))
    result = sp.minimize_sphere(given, vectors[0], method="pam-classic", options={"maxiter": 0})
    assert result.alpha == pytest.approx(stable_alpha(blocks[0]))


def test_a_sweep_takes_a_function_and_names_what_it_cannot_take():
    problem = sp.Problem.from_function(lambda x: x[0] ** 4 + x[0] * x[1] ** 2, 2)
    twin = sp.Problem.from_polynomial({(4, 0): 1, (1, 2): 1})
    point, other = (p.at([0.6, 0.8]) for p in (problem, twin))
    mixed = [point, *pam_sweep([point] * 4, 3)[1:]], [other, *pam_sweep([other] * 4, 3)[1:]]
    assert np.allclose(*(pam_sweep(blocks, 3)[3].x for blocks in mixed))
    sextic = sp.Problem.from_polynomial({(6, 0): 1}).at([1, 0])
    for blocks, cause in [
        ([point] * 3, "four Points"),
        ([point.x] * 4, "must be a Point"),
        ([point, other] * 2, "one problem"),
        ([sextic] * 4, "degree 6"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            pam_sweep(blocks, 3)


@pytest.mark.parametrize("method", ["pam-classic", "mbi"])
def test_a_given_alpha_that_was_raised_is_reported(method):
    problem = paper_problem(PAPER[4])
    race = sp.compare(
        problem, {"small": (method, {"alpha": 0.1}), "ample": (method, {"alpha": 99})}
    )
    small, ample = race.results
    assert small.alpha > 1 and "raised from 0.1" in small.message
    assert (race.rows[0]["alpha"], race.rows[0]["final_alpha"]) == (0.1, small.alpha)
    assert "small: The given alpha was raised from 0.1" in str(race)
    assert r"$\alpha$ was raised" in race.to_latex(wide=True)
    assert ample.history.alpha[1] == 99 and ("raised" in ample.message) == (ample.alpha > 99)


def test_a_result_has_the_parameter_that_its_method_has():
    problem = paper_problem(PAPER[0])
    methods = {"given": ("admm", {"rho": 80}), "admm": "admm", "bim": "bim", "pam": "pam"}
    given, admm, bim, pam = (race := sp.compare(problem, methods)).results
    assert given.rho == 80 and admm.rho > 2 * admm.multiplier and bim.alpha == bim.history.alpha[-1]
    assert [row["rho"] for row in race.rows] == [80, admm.rho, None, None]
    assert not {"alpha", "rho"} & pam.keys()


def test_a_table_shows_the_drivers_help():
    trap = paper_problem(PAPER[4])  # whose own random starts are positive
    problem = sp.Problem(quartic=trap.quartic, quadratic=trap.quadratic)
    helped, alone = (
        sp.compare(problem, ["trust-regions"], n_starts=8, rng=0, options={"escape": escape})
        for escape in (True, False)
    )
    assert helped.summary()[0]["reached_best"] == 8 > alone.summary()[0]["reached_best"]
    assert all(row["nescape"] for row in helped.rows[1:])
    for table in (str, sp.Comparison.to_latex):
        assert "driver helped" in table(helped) and "driver" not in table(alone)
