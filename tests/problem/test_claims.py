"""Success, "global" and the index on ill-conditioned data, where typical sizes mislead."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from invariances import Disguised
from known import ROBUST, P, trap
from scipy.sparse.linalg import aslinearoperator, spsolve

import spherepam as sp

robust = pytest.mark.parametrize("method", ROBUST)


def uncentred(seed, mean):
    return np.random.default_rng(seed).normal(size=(40, 6)) + mean


@robust
def test_uncentred_data(method):
    problem = sp.Problem.from_tensor(sp.LowRankTensor(uncentred(0, 1000), 1 / 40))
    result = sp.minimize_sphere(problem, method=method)
    assert result.success and result.fun == pytest.approx(0.6478577, abs=1e-7)
    assert result.optimality <= 1e-8


@robust
def test_a_slack_variable_at_a_large_radius(method):
    rng = np.random.default_rng(2)
    F, b = np.c_[rng.normal(size=(8, 3)), np.zeros(8)], rng.random(8)
    problem = sp.Problem.from_intensities(F, b, manifold=sp.Sphere(4, radius=300))
    result = sp.minimize_sphere(problem, method=method)
    assert result.success and result.fun == pytest.approx(0.3452514, abs=1e-7)
    assert result.lower_bound is None and "global" not in result.message


@robust
@pytest.mark.parametrize("seed", [6, 7])
def test_relative_weights_are_called_global_only_at_an_exact_fit(seed, method):
    rng = np.random.default_rng(seed)
    F, z = rng.normal(size=(300, 30)), rng.normal(size=30)
    b = (F @ z / np.linalg.norm(z)) ** 2
    result = sp.minimize_sphere(sp.Problem.from_intensities(F, b, weights=1 / b**2), method=method)
    assert result.success
    assert ("global" in result.message) == (result.lower_bound == 0) == (result.fun < 1e-12)


@robust
def test_an_offset_in_a_form(method):
    T = (np.diag([1.0, 2, 3, 4]) + 1e9 * np.eye(4)).reshape(2, 2, 2, 2)
    problem = sp.Problem.from_tensor(T, slots="x*y*xy")
    result = sp.minimize_sphere(problem, np.ones(4), method=method)
    assert result.success and result.fun - 1e9 == pytest.approx(1, abs=1e-5)


def pencil(n=200, decades=3):
    rng = np.random.default_rng(0)
    L = np.logspace(0, decades, n)[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]
    A = rng.normal(size=(n, n))
    return L, A + A.T


@robust
def test_a_saddle_under_a_metric(method):
    L, A = pencil()
    values, vectors = np.linalg.eigh(A)
    problem = sp.Problem(quadratic=L.T @ A @ L, manifold=sp.Sphere(200, metric=L.T @ L))
    result = sp.minimize_sphere(problem, np.linalg.solve(L, vectors[:, 1]), method=method)
    assert result.success and result.fun == pytest.approx(values[0], rel=1e-9)
    assert result.nescape == 1


@robust
def test_starts_under_a_metric(method):
    rng = np.random.default_rng(12)
    X = rng.laplace(size=(2000, 4)) @ rng.normal(size=(4, 4))
    X -= X.mean(axis=0)
    sphere = sp.Sphere(4, metric=X.T @ X / 2000)
    problem = sp.Problem.from_tensor(sp.LowRankTensor(X, 1 / 2000), manifold=sphere)
    assert -sp.minimize_sphere(-problem, method=method).fun == pytest.approx(7.799650, abs=1e-6)


@pytest.mark.parametrize("method", [*ROBUST, "pcg", "newton", "lbfgs", "stationary"])
@pytest.mark.parametrize("kind", ["dense", "normals", "complex", "product", "sparse"])
def test_a_full_metric_takes_the_iterations_of_the_whitened_problem(kind, method):
    rng, n = np.random.default_rng(3), 1200 if kind == "sparse" else 20
    if kind == "sparse":
        L = scipy.sparse.diags_array([1.0, -0.999], offsets=[0, 1], shape=(n, n)).tocsr()
        A = scipy.sparse.diags_array(np.r_[0, rng.uniform(1, 3, n - 1)])
        F = aslinearoperator(scipy.sparse.eye_array(n))
    else:
        L, A = pencil(n, 4)
        F = rng.normal(size=(2 * n, n)) / 3
    if kind == "complex":
        L = L @ np.linalg.qr(rng.normal(size=(n, n)) + 1j * rng.normal(size=(n, n)))[0]
    if kind == "product":
        L = scipy.linalg.block_diag(pencil(8, 4)[0], pencil(12, 4)[0])
    a = rng.normal(size=n)

    def posed(L, has_metric):
        M = L.conj().T @ L
        sphere = sp.ComplexSphere if kind == "complex" else sp.Sphere
        parts = [slice(8), slice(8, n)] if kind == "product" else [slice(n)]
        spheres = [
            sphere(
                len(a[part]),
                metric=M[part, part] if has_metric else None,
                orthogonal_to=a @ L if kind == "normals" else None,
            )
            for part in parts
        ]
        manifold = sp.SphereProduct(spheres) if kind == "product" else spheres[0]
        B = L.conj().T @ A @ L
        quartic = sp.LowRankTensor(F @ (aslinearoperator(L) if kind == "sparse" else L), 0.2)
        return sp.Problem(quartic=quartic, quadratic=(B + B.conj().T) / 2, manifold=manifold)

    def solve(problem, x0):
        if method == "stationary":
            return sp.find_stationary(problem, x0)
        return sp.minimize_sphere(problem, x0, method=method)

    whitened = posed(scipy.sparse.eye_array(n).tocsr() if kind == "sparse" else np.eye(n), False)
    y0 = sp.minimize_sphere(whitened, whitened.random_point(0)).x
    y0 = whitened.manifold.nearest(y0 + 0.05 * whitened.random_point(1))
    x0 = spsolve(L, y0) if kind == "sparse" else np.linalg.solve(L, y0)
    plain, ours = solve(whitened, y0), solve(posed(L, True), x0)
    assert ours.success and ours.fun == pytest.approx(plain.fun, rel=1e-7)
    assert ours.nit <= 1.3 * plain.nit + 3
    assert ours.get("index") == plain.get("index")


def test_random_points_are_uniform_in_the_metric():
    L = pencil(5, 4)[0]
    sphere, rng = sp.Sphere(5, metric=L.T @ L), np.random.default_rng(0)
    Y = np.array([sphere.random_point(rng) for _ in range(2000)]) @ L.T
    assert np.allclose(Y.T @ Y / 2000, np.eye(5) / 5, atol=0.02)


@pytest.mark.parametrize("n", [200, 1500])
def test_the_index_on_a_complex_sphere(n):
    B = scipy.sparse.diags_array(np.arange(float(n)))
    problem = sp.Problem(quadratic=B, manifold=sp.ComplexSphere(n))
    assert sp.find_stationary(problem, np.eye(1, n, 3)[0]).index == 6


@pytest.mark.parametrize("weight", [1e-8, 1e-14])
def test_a_weak_factor_counts_in_the_index_and_is_left(weight):
    B = np.diag(np.kron([1, weight], [1, 2, 3]))
    problem = sp.Problem(quadratic=B, manifold=sp.SphereProduct([sp.Sphere(3)] * 2))
    assert sp.find_stationary(problem, [0, 1, 0, 0, 1, 0]).index == 2
    if weight > 1e-10:
        assert abs(sp.minimize_sphere(problem, [1, 0, 0, 0, 1, 0]).x[3]) == pytest.approx(1)


def test_an_inflection_is_no_direction_of_descent():
    problem = sp.Problem.from_polynomial({(0, 3, 0): 1, (0, 0, 2): -1, (0, 0, 0): 1})
    for side in (0.1, -0.1):
        assert sp.find_stationary(problem, [1, side, 0.1]).index == 1


def test_a_saddle_among_soft_directions_beside_stiff_ones():
    Q = np.linalg.qr(np.random.default_rng(0).normal(size=(300, 300)))[0]
    levels = np.r_[1, 1.01, np.geomspace(2, 1e9, 298)]
    B = aslinearoperator(Q * levels @ Q.T)
    result = sp.minimize_sphere(sp.Problem(quadratic=B), Q[:, 1], options={"maxiter": 300})
    assert result.fun < 1.005 or not result.success


@robust
@pytest.mark.parametrize("power", [4, 6])
def test_a_degenerate_minimum_at_zero_has_an_end(power, method):
    problem = sp.Problem.from_polynomial({(0, power, 0): 1, (0, 0, power): 3, (2, 2, 2): 1})
    result = sp.minimize_sphere(problem, [1, 0.3, 0.2], method=method, options={"escape": False})
    assert result.success and result.fun < 1e-25 and result.nit < 200


@pytest.mark.parametrize("problem", [P(), P(offset=1e9), trap(1, 65537), trap(2, 33)])
def test_a_claim_shows_its_bound(problem):
    result = sp.minimize_sphere(problem)
    lowest = sp.minimize_sphere(problem, result.x, tol=1e-13, options={"maxiter": 5}).fun
    assert "global" in result.message
    assert result.fun - 1e-7 * abs(result.fun) <= result.lower_bound <= lowest * (1 + 1e-14)


def test_the_noise_of_a_point_is_measured():
    problem = sp.Problem.from_tensor(sp.LowRankTensor(uncentred(0, 1000), 1 / 40))
    point = problem.at(sp.minimize_sphere(problem).x)
    jitter = np.random.default_rng(0).choice([-2.2e-16, 0, 2.2e-16], (30, 6))
    scatter = np.ptp([problem(point.x * (1 + row)) for row in jitter])
    assert scatter <= point.noise <= 100 * scatter


@pytest.mark.parametrize("seed", range(1000, 1030))
def test_a_disguised_problem_passes_the_audit(seed):
    sample = Disguised(seed)
    result = sp.minimize_sphere(sample.problem, sample.guess, options={"maxiter": 200})
    assert sample.faults(result) == []


def test_the_audit_sees_a_false_success_bound_and_index():
    sample = Disguised(1005)
    early = sp.minimize_sphere(sample.problem, sample.guess, options={"maxiter": 2})
    early.update(success=True, lower_bound=early.fun, message="global")
    assert {fault[:13] for fault in sample.faults(early)} == {"false success", "a false bound"}
    end = sp.minimize_sphere(sample.problem, sample.guess)
    end.index = 1
    assert sample.faults_of_index(end) == ["a false index: 1, not 0"]


@pytest.mark.parametrize("seed", [2873, 2958, 3928, 4113, 4713])
@pytest.mark.parametrize("method", ["pam", "auto"])
def test_a_quartic_far_away_does_not_excuse_a_parabola(seed, method):
    sample = Disguised(seed)
    result = sp.minimize_sphere(sample.problem, sample.x0, method=method)
    assert result.success and sample.faults(result) == []
