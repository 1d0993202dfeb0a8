"""Bounds and constraints, against enumeration, closed forms and SciPy's solvers."""

import itertools
import pickle

import autograd.numpy as anp
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.sparse
from pymanopt.manifolds import Stiefel
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import spherepam as sp
from spherepam import bec
from spherepam.solvers import block_improvement

POSITIVE, ONE_RUN = Bounds(0, np.inf), {"search": False}
C = np.array([1.0, -2, 2, -4])
LINEAR = sp.Problem(linear=C)


def symmetric(n, seed):
    A = np.random.default_rng(seed).normal(size=(n, n))
    return A + A.T


def pareto_eigenvalues(A, M):
    """On each face, those whose vector is positive there and has no slope into the orthant."""
    found = []
    for mask in itertools.product([False, True], repeat=len(A)):
        if (face := np.flatnonzero(mask)).size:
            values, vectors = scipy.linalg.eigh(A[np.ix_(face, face)], M[np.ix_(face, face)])
            for value, v in zip(values, vectors.T * np.sign(vectors[:1].T), strict=True):
                if v.min() > 0 and ((A - value * M)[:, face] @ v).min() > -1e-10:
                    found.append(value)
    return np.array(found)


def on_plane(c, a, b):
    """The minimizer of cᵀx with ‖x‖ = 1 and aᵀx = b, and the v with c + v·a = 2λx."""
    across = c - a * (a @ c) / (a @ a)
    rest = np.sqrt(1 - b**2 / (a @ a))
    twice_lambda = -np.linalg.norm(across) / rest
    return a * b / (a @ a) + across / twice_lambda, (twice_lambda * b - a @ c) / (a @ a)


@pytest.mark.parametrize("method", [m for m in sp.available_methods() if m != "scf"])
def test_each_method_keeps_signs_exactly_and_ends_at_a_pareto_eigenvalue(method):
    A, seen = symmetric(7, 0), []
    problem = sp.Problem(quadratic=A).subject_to(POSITIVE)
    result = sp.minimize_sphere(problem, np.ones(7), method=method, tol=1e-6, callback=seen.append)
    assert result.success and np.min(seen) == 0 == result.constr_violation
    assert abs(pareto_eigenvalues(A, np.eye(7)) - result.fun).min() < 1e-9
    assert np.allclose(2 * A @ result.x + result.v[0], 2 * result.multiplier * result.x, atol=1e-4)
    assert ((result.v[0] < 0) == (result.x == 0)).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_least_pareto_eigenvalue(seed):
    A, G = symmetric(8, seed) + 1, symmetric(8, 9)
    M = G @ G / 16 + np.eye(8) if seed % 2 else np.eye(8)
    manifold = sp.Sphere(8, metric=M if seed % 2 else None)
    result = sp.minimize_sphere(sp.Problem(quadratic=A, manifold=manifold).subject_to(POSITIVE))
    assert result.success and result.x.min() == 0
    assert result.fun == pytest.approx(pareto_eigenvalues(A, M).min())
    assert np.allclose(2 * A @ result.x + result.v[0], 2 * result.fun * M @ result.x, atol=1e-6)


def test_horns_matrix_is_copositive_and_a_smaller_diagonal_is_not():
    horn = scipy.linalg.circulant([1.0, -1, 1, 1, -1])
    for shift in 0, 1e-3:
        problem = sp.Problem(quadratic=horn - shift * np.eye(5)).subject_to(POSITIVE)
        result = sp.minimize_sphere(problem)
        assert result.success and result.fun == pytest.approx(-shift, abs=1e-12)
        assert result.lower_bound is None


def test_signs_of_some_variables_on_a_product():
    manifold = sp.SphereProduct([sp.Sphere(3, radius=2), sp.Sphere(3), sp.Sphere(1)])
    bounds = [(None, 0), (None, None), (0, 0), (0, None), (0, 1), (0, 0), (0, None)]
    problem = sp.Problem(linear=[-1, 3, -5, 2, 1, -9, 1], manifold=manifold).subject_to(bounds)
    result = sp.minimize_sphere(problem)
    assert result.success and np.allclose(result.x, [0, -2, 0, 0, 1, 0, 1])
    assert np.allclose(result.v[0], [1, 0, 5, -2, 0, 9, 0], atol=1e-7)


def test_the_check_crosses_a_bound_whose_multiplier_vanishes():
    B = np.diag([1.0, 0.5, 3]) + 1e-12
    result = sp.minimize_sphere(sp.Problem(quadratic=B).subject_to(POSITIVE), [1, 0, 0])
    assert result.success and result.fun == pytest.approx(0.5)


def test_the_check_looks_along_an_equality():
    problem = sp.Problem(quadratic=np.diag([0.0, 1, 2]))
    problem = problem.subject_to(constraints=LinearConstraint([1, 0, 0], 0.6, 0.6))
    assert sp.minimize_sphere(problem, [0.6, 0, 0.8]).fun == pytest.approx(0.64)
    stays = sp.minimize_sphere(problem, [0.6, 0, 0.8], options={"escape": False})
    assert stays.fun == pytest.approx(1.28)


def test_a_start_at_which_the_violation_is_stationary():
    problem = sp.Problem(quadratic=np.diag([0.0, 1, 2])).subject_to(Bounds(-0.8, 0.8))
    result = sp.minimize_sphere(problem, [1, 0, 0])
    assert result.success and result.fun == pytest.approx(0.36) and result.lower_bound is None


A1, B1 = np.array([1.0, 1, 0, 1]), 0.3
FORMS = {
    "equality": (LinearConstraint(A1, B1, B1), 1),
    "upper": (LinearConstraint(scipy.sparse.csr_array([A1]), ub=B1), 1),
    "lower": (LinearConstraint(-1e9 * A1, lb=-1e9 * B1), -1e9),
    "traced": (NonlinearConstraint(lambda x: [1e-9 * anp.dot(A1, x)], -1, 1e-9 * B1), 1e-9),
    "untraceable": (NonlinearConstraint(lambda x: float(np.dot(A1, x)), B1, B1), 1),
    "dict": ({"type": "ineq", "fun": lambda x, b: b - A1 @ x, "args": (B1,)}, -1),
    "dict with jac": ({"type": "eq", "fun": lambda x: A1 @ x - B1, "jac": lambda x: A1}, 1),
}


@pytest.mark.parametrize("form", FORMS)
def test_multipliers_in_closed_form(form):
    (constraint, factor), (x, v) = FORMS[form], on_plane(C, A1, B1)
    problem = pickle.loads(pickle.dumps(LINEAR.subject_to(constraints=constraint)))
    result = sp.minimize_sphere(problem, options=ONE_RUN)
    assert result.success and result.optimality <= 1e-8 and np.allclose(result.x, x, atol=1e-7)
    assert len(result.v) == 1 and result.v[0] * factor == pytest.approx([v], rel=1e-6)
    assert result.constr_violation <= 3e-8 * abs(factor)
    assert result.fun == problem(result.x) and (result.jac == C).all()
    assert np.allclose(C + v * A1, 2 * result.multiplier * x, atol=1e-6)
    assert result.history.fun[-1] == pytest.approx(result.fun, rel=1e-13)


@pytest.mark.parametrize("method", ["auto", "pam", "lbfgs", "trust-regions"])
def test_all_kinds_together_agree_with_slsqp(method):
    problem = sp.Problem(quartic=np.random.default_rng(1).normal(size=(5,) * 4))
    quartic = NonlinearConstraint(
        lambda x: np.sum(x**4), 0, 0.3, lambda x: 4 * x**3, lambda x, v: np.diag(12 * v * x**2)
    )
    given = {
        "bounds": Bounds(0, 0.65),
        "constraints": [LinearConstraint(np.ones(5), ub=2), quartic],
    }
    result = scipy.optimize.minimize(
        problem, np.arange(5.0), method=sp.scipy_method(method), tol=1e-7, **given
    )
    peer = scipy.optimize.minimize(
        problem,
        result.x + 0.01,
        method="SLSQP",
        bounds=given["bounds"],
        constraints=[
            {"type": "eq", "fun": lambda x: x @ x - 1},
            {"type": "ineq", "fun": lambda x: [2 - x.sum(), 0.3 - np.sum(x**4)]},
        ],
        tol=1e-12,
    )
    assert result.success and peer.success and np.allclose(result.x, peer.x, atol=1e-5)
    (total,), (fourth,), of_bounds = result.v
    gradient = result.jac + total + fourth * 4 * result.x**3 + of_bounds
    assert np.allclose(gradient, 2 * result.multiplier * result.x, atol=1e-5)


def test_a_function_is_confirmed_without_the_penalty():
    problem = sp.Problem.from_function(lambda x: x[0] * x[1], 2)
    result = sp.minimize_sphere(
        problem.subject_to(constraints=LinearConstraint([1, 1], 1.2)), [1, 2]
    )
    assert result.success and result.fun == pytest.approx((1.2**2 - 1) / 2)


def test_a_jacobian_that_is_wrong_only_near_the_solution_is_no_success():
    def jac(x):
        return A1 * (2 if np.linalg.norm(x - on_plane(C, A1, B1)[0]) < 0.05 else 1)

    problem = LINEAR.subject_to(constraints=NonlinearConstraint(A1.dot, B1, B1, jac))
    result = sp.minimize_sphere(problem, on_plane(C, A1, B1)[0])
    assert not result.success and "disagrees with its fun" in result.message


def test_a_region_of_zeros_on_a_grid_fills_at_once():
    n = 1000
    B = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
    result = sp.minimize_sphere(sp.Problem(quadratic=B).subject_to(POSITIVE), np.eye(n)[n // 2])
    assert result.nit < 50 and result.fun == pytest.approx(2 - 2 * np.cos(np.pi / (n + 1)))


def test_other_manifolds():
    diagonal = sp.Problem(quadratic=np.diag([0.0, 1, 2]), manifold=sp.ComplexSphere(3))
    half = NonlinearConstraint(lambda z: anp.abs(z[0]) ** 2, 0, 0.5)
    result = sp.minimize_sphere(diagonal.subject_to(constraints=half), [1j, 1 + 1j, 1])
    assert result.success and (result.fun, *result.v[0]) == pytest.approx((0.5, 1))

    trace = sp.Problem(linear=-np.eye(2).ravel(), manifold=Stiefel(2, 2))
    result = sp.minimize_sphere(trace.subject_to(Bounds(-1, [0.6, 1, 1, 1])), [1, 0.1, -0.1, 1])
    assert result.success and result.fun == pytest.approx(-1.2)

    flat = sp.Problem(linear=[1, -1, 5], manifold=sp.Sphere(3, orthogonal_to=[0, 0, 1]))
    result = sp.minimize_sphere(flat.subject_to(POSITIVE), options=ONE_RUN)
    assert result.success and np.allclose(result.x, [0, 1, 0], atol=1e-7)


def test_a_constraint_that_only_touches_the_sphere():
    result = sp.minimize_sphere(LINEAR.subject_to(Bounds([1, -9, -9, -9], 9)), options=ONE_RUN)
    assert result.success and result.x[0] == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("method", ["newton", "pcg", "bim", "admm"])
def test_the_loop_works_around_other_methods(method):
    problem = LINEAR.subject_to(constraints=FORMS["upper"][0])
    result = sp.minimize_sphere(problem, np.ones(4), method=method)
    assert result.success and np.allclose(result.x, on_plane(C, A1, B1)[0], atol=1e-7)


@pytest.mark.parametrize("n_starts", [1, 3])
def test_no_feasible_point(n_starts):
    problem = LINEAR.subject_to(constraints=LinearConstraint(np.ones(4), lb=3))
    result = sp.minimize_sphere(problem, n_starts=n_starts, rng=0, options={"search": 0.05})
    assert not result.success and "No feasible point" in result.message and not len(result.xl)
    assert result.constr_violation == pytest.approx(1)


def test_a_feasible_end_beats_a_lower_infeasible_one():
    """The violation has a local minimum at −e₁, where f is least."""
    wells = NonlinearConstraint(lambda x: x[0] ** 2 + x[0] / 2, 1, np.inf)
    problem = sp.Problem(linear=[1, 0, 0]).subject_to(constraints=wells)
    assert "No feasible point" in sp.minimize_sphere(problem, [-1, 0.1, 0]).message
    for more in {"x0": [-1, 0.1, 0], "n_starts": 8, "rng": 0}, {"options": {"search": 0.2}}:
        result = sp.minimize_sphere(problem, **more)
        assert result.success and result.fun == pytest.approx((17**0.5 - 1) / 4)


def test_a_solution_stays_one_and_limits_hold():
    problem = sp.Problem(quadratic=symmetric(6, 2)).subject_to(Bounds(-0.5, 0.5))
    seen = []

    def note(intermediate_result):
        seen.append(intermediate_result.fun - problem(intermediate_result.x))

    first = sp.minimize_sphere(problem, np.arange(6.0), callback=note)
    assert len(seen) == first.nit and np.allclose(seen, 0)
    again = sp.minimize_sphere(problem, first.x)
    assert again.success and again.nit <= 5 and np.allclose(again.x, first.x, atol=1e-7)
    for maxiter in 0, 7:
        short = sp.minimize_sphere(problem, np.arange(6.0), options={"maxiter": maxiter})
        assert (short.status, short.nit) == (sp.Status.MAX_ITERATIONS, maxiter)


def test_a_bound_without_the_constraints_proves_a_point_global():
    B = 2 * np.eye(9) - np.eye(9, k=1) - np.eye(9, k=-1)
    free = sp.Problem.quartic_quadratic(B, 3.0)
    least = sp.minimize_sphere(free).fun
    for bounds in POSITIVE, Bounds(-np.inf, 0), Bounds(0, 0.9):
        result = sp.minimize_sphere(free.subject_to(bounds))
        assert result.lower_bound == pytest.approx(least) and result.fun == pytest.approx(least)
    capped = free.subject_to(Bounds(0, 0.35))
    result = sp.minimize_sphere(capped, options=ONE_RUN)
    assert result.success and result.lower_bound is None
    assert sp.certify(capped, result.x).lower_bound == pytest.approx(least, rel=1e-6)
    with pytest.raises(ValueError, match="violates a constraint"):
        sp.certify(capped, np.eye(9)[0])


def test_what_is_made_from_a_problem_keeps_its_constraints():
    problem = LINEAR.subject_to(POSITIVE).subject_to(constraints=FORMS["upper"][0])
    for derived, c, radius in [
        (-problem, -C, 1),
        (LINEAR + problem + 2 * problem, 4 * C, 1),
        (problem.with_preconditioner(np.eye(4)), C, 1),
        (problem.with_manifold(sp.Sphere(4, radius=2)), C, 2),
    ]:
        result = sp.minimize_sphere(derived, [0, 0, 1, 0])
        assert result.success and result.x.min() == 0 and A1 @ result.x <= B1 + 1e-7
        assert len(result.v) == 2 and (result.jac == c).all()
        assert np.linalg.norm(result.x) == pytest.approx(radius)
    assert "v" not in sp.minimize_sphere(LINEAR)


def test_a_condensate_uses_no_grid_without_the_constraints():
    gas = bec.Condensate(bec.Grid((-8, 8), 1025), 50.0)
    left = Bounds(0, np.where(np.arange(gas.n) < gas.n // 2, np.inf, 0))
    result = sp.minimize_sphere(gas.subject_to(left), options=ONE_RUN)
    assert result.success and not result.x[gas.n // 2 :].any()
    walled = gas + sp.Problem(quadratic=scipy.sparse.diags_array(1e12 * (left.ub == 0)))
    assert result.fun == pytest.approx(sp.minimize_sphere(walled).fun, rel=1e-6)
    with pytest.raises(ValueError, match="modes cannot honour"):
        gas.subject_to(left).modes(result.x)


def test_workers_and_compare(tmp_path):
    problem, x = LINEAR.subject_to(constraints=FORMS["dict"][0]), on_plane(C, A1, B1)[0]
    result = sp.minimize_sphere(problem, np.ones(4), n_starts=3, workers=map, rng=0)
    assert result.hits.tolist() == [3] and np.allclose(result.x, x, atol=1e-7)
    path = tmp_path / "race.jsonl"
    race = sp.compare({"p": problem}, ["pam", "lbfgs"], checkpoint=path)
    assert [row["fun"] for row in race.rows] == pytest.approx([C @ x] * 2)
    assert len(sp.compare({"p": problem}, ["pam", "lbfgs"], checkpoint=path).rows) == 2
    for other in LINEAR, LINEAR.subject_to(constraints=LinearConstraint(A1, ub=0.1)):
        with pytest.raises(ValueError, match="another problem"):
            sp.compare({"p": other}, ["pam", "lbfgs"], checkpoint=path)


def test_what_cannot_honour_constraints_refuses():
    free = sp.Problem(quadratic=np.diag([1.0, 2, 3]))
    signed, boxed, x = free.subject_to(POSITIVE), free.subject_to(Bounds(0, 0.8)), np.eye(3)[0]
    for call in [
        signed.to_pymanopt,
        lambda: sp.find_stationary(signed),
        lambda: sp.hessian_spectrum(signed, x, 1),
        lambda: sp.minimize_sphere(signed, method="scf"),
        lambda: sp.minimize_sphere(boxed, method="pam-classic"),
        lambda: sp.minimize_sphere(boxed, method="mbi"),
        lambda: block_improvement(boxed.at(x), 1.0),
        lambda: sp.line_search(boxed.at(x), np.ones(3)),
    ]:
        with pytest.raises(ValueError, match="constraints"):
            call()


def squares(x):
    return x[:2] ** 2


@pytest.mark.parametrize(
    ("bounds", "constraints", "cause"),
    [
        ([(0, 1)] * 3, (), "each of the 4 variables, but has length 3"),
        ([(0, 1)] * 3 + [(2, 1)], (), "entry 3 of bounds, the lower limit 2 is above"),
        ((0, None), (), "a pair .* for each variable"),
        (Bounds(np.nan, 1), (), "NaN"),
        (Bounds(0, 0.9, keep_feasible=True), (), "keep_feasible"),
        (None, LinearConstraint(np.ones(3), 0, 1), "4 columns"),
        (None, [squares], "LinearConstraint or NonlinearConstraint"),
        (None, {"type": "less", "fun": squares}, "'eq', 'ineq'"),
        (None, NonlinearConstraint(squares, [0, 0, 0], 1), "each of the 2 values"),
        (None, NonlinearConstraint(lambda x: 1j * x[0], 0, 1), "real numbers"),
        (None, NonlinearConstraint(squares, 0, 1, lambda x: np.diag(x)[:2]), "jac .* disagrees"),
        (None, NonlinearConstraint(squares, 0, 1, lambda x: 2 * x), r"shape \(2, 4\)"),
        (
            None,
            NonlinearConstraint(squares, 0, 1, hess=lambda x, v: np.eye(4)),
            "hess .* disagrees",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(bounds, constraints, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        LINEAR.subject_to(bounds, constraints)


def test_bounds_on_complex_points_are_refused():
    with pytest.raises(ValueError, match="are complex"):
        LINEAR.subject_to(POSITIVE).with_manifold(sp.ComplexSphere(4))
