"""A result is about the function that the user gave, as it was when the problem was built."""

import copy
import pickle
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import autograd.numpy as anp
import numpy as np
import pandas
import pymanopt
import pytest
import scipy.optimize
import scipy.sparse

import spherepam as sp
from spherepam.problem import branch_of, disagreement

from_function, solve = sp.Problem.from_function, sp.minimize_sphere
A, B = np.random.default_rng(0).normal(size=(2, 20, 20))
WEIGHTS = np.ones(1)


def smooth_problem(fun, n):
    return sp.Problem(terms=[sp.SmoothTerm(fun, n)])


def of_global(x):
    return WEIGHTS[0] * anp.sum(x**4)


@dataclass
class Model:
    weights: np.ndarray

    def cost(self, x):
        return self.weights[0] * anp.sum(x**4)

    __call__ = cost


def with_data(w):
    """Functions that are Σx⁴ for as long as w[0] is 1."""
    settings, column = {"nested": [types.SimpleNamespace(w=w)]}, pandas.Series(w, copy=False)
    return {
        "closure": lambda x: w[0] * anp.sum(x**4),
        "default": lambda x, w=w: w[0] * anp.sum(x**4),
        "keyword": lambda x, *, w=w: w[0] * anp.sum(x**4),
        "containers": lambda x: settings["nested"][0].w[0] * anp.sum(x**4),
        "series": lambda x: column[0] * anp.sum(x**4),
        "global": of_global,
        "helper": lambda x: sum(of_global(part) for part in [x]),
        "method": Model(w).cost,
        "object": Model(w),
        "partial": partial(Model.cost, Model(w)),
    }


@pytest.mark.parametrize("kind", with_data(None))
@pytest.mark.parametrize(
    ("build", "n"), [(from_function, 3), (from_function, 14), (smooth_problem, 3)]
)
def test_data_that_changes_later_does_not_change_the_problem(build, n, kind, monkeypatch):
    monkeypatch.setitem(globals(), "WEIGHTS", w := np.ones(1))
    problem = build(with_data(w)[kind], n)
    w *= 100
    wide, x = problem.with_manifold(sp.Sphere(n, radius=2)), np.full(n, n**-0.5)
    for same in (problem, wide, copy.deepcopy(problem), (-problem).__neg__()):
        assert same(x) == pytest.approx(1 / n) and same.gradient(x) == pytest.approx(4 * x**3)
        assert not disagreement(same, same.at(x))


def test_a_loop_variable_keeps_its_value_on_workers_too():
    d = np.arange(20)
    problems = [from_function(lambda x: anp.sum(d * x**2 + g * x**4), 20) for g in (1.0, 100.0)]  # noqa: B023
    first, start = problems[0], np.ones(20)
    for same in (first, copy.deepcopy(first), pickle.loads(pickle.dumps(first))):
        assert solve(same, start).fun == pytest.approx(0.875)
    assert solve(first, n_starts=2, rng=0, workers=2).fun == pytest.approx(0.875)
    terms = [sp.SmoothTerm(lambda x: g * anp.sum(x**6), 3) for g in (1.0, 100.0)]  # noqa: B023
    result = solve(sp.Problem(terms=terms[0]), n_starts=2, rng=0, workers=2)
    assert result.fun == pytest.approx(1 / 9)


def test_the_data_of_a_pymanopt_cost_is_copied():
    M, w = pymanopt.manifolds.Sphere(14), np.ones(14)
    cost = pymanopt.function.autograd(M)(lambda x: anp.sum(w * x**4))
    problem = sp.Problem.from_pymanopt(pymanopt.Problem(M, cost))
    w *= 100
    result = solve(problem, A[0, :14])
    assert result.success and result.fun == pytest.approx(1 / 14)


@pytest.mark.parametrize("build", [from_function, smooth_problem])
def test_data_out_of_reach_is_an_error_once_it_has_changed(build, monkeypatch):
    module = types.ModuleType("settings_of_a_test")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    module.g = 1.0
    problem = build(lambda x: module.g * anp.sum(x**4), 14)
    stored, module.g = pickle.dumps(problem), 2.0
    result = solve(problem, np.ones(14))
    assert not result.success and "has changed" in result.message
    for use in (
        lambda: copy.deepcopy(problem),
        lambda: pickle.dumps(problem),
        lambda: pickle.loads(stored)(np.ones(14)),
        lambda: problem.with_manifold(sp.Sphere(14, radius=2)),
    ):
        with pytest.raises(ValueError, match="has changed"):
            use()


def test_a_function_may_count_its_calls():
    count, seen = 0, []

    def fun(x):
        nonlocal count
        count += 1
        return anp.sum(x**6)

    problem = sp.Problem(terms=[sp.SmoothTerm(fun, 3, jac=lambda x: seen.append(1) or 6 * x**5)])
    count, seen[:] = 0, []
    problem(np.ones(3)), problem.gradient(np.ones(3))
    assert (count, seen) == (1, [1])


def squared(M, x):
    return anp.sum((M @ x) ** 2)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: max(squared(A, x), squared(B, x) / 4),
        lambda x: anp.maximum(squared(A, x), squared(B, x) / 4),
        lambda x: 1e9 + anp.maximum(squared(A, x), 0.5 * anp.sum(x * x)),
        lambda x: anp.abs(squared(A, x) - squared(B, x) / 9),
        lambda x: anp.where(squared(A, x) > x @ x, squared(A, x), 2 * x @ x),
        lambda x: anp.clip(squared(A, x), 0.01, None),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_branch_gives_no_false_success(fun, sign):
    try:
        problem = from_function(fun, 20) if sign > 0 else -from_function(lambda x: -fun(x), 20)
    except ValueError as refusal:
        assert "SmoothTerm" in str(refusal)
        return
    result = solve(problem, np.ones(20), options={"maxiter": 200})
    assert not result.success and branch_of(problem)


def test_a_branch_that_is_lower_elsewhere_allows_no_claim_of_a_global_minimum():
    d, u = np.linspace(2, 1, 20), B[0] / np.linalg.norm(B[0])
    problem = from_function(lambda x: anp.minimum(d @ x**2, 1e3 * (x @ x - (u @ x) ** 2)), 20)
    result = solve(problem, np.eye(20)[-1] + 0.01)  # the function is 0 at u
    assert result.success and result.fun == pytest.approx(1) and "only a local" in result.message
    with pytest.raises(ValueError, match="minimum"):
        sp.certify(problem, result.x)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: anp.sum(anp.abs(A @ x) ** 4),
        lambda x: anp.sum(anp.abs(x) * anp.abs(x)) + anp.sum(anp.square(abs(A @ x))),
        lambda x: anp.linalg.norm(A @ x) ** 4,
    ],
)
def test_an_even_power_of_a_modulus_is_no_branch(fun):
    assert not branch_of(from_function(fun, 20))


@pytest.mark.parametrize("n", [4, 14])
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: 1e12 * (x[0] - x[1]) ** 2 + anp.sum(x**4),
        lambda x: 1e10 * anp.sum(x[:2] ** 4) + 1e10 * x[-1] ** 2 + 1e-6 + x[2],
        lambda x: 1e9 * (x @ x - 1) ** 2 + x[0] * x[1],
        lambda x: anp.sum((x + 30) ** 4 - 30**4 - 4 * 30**3 * x),
        lambda x: 1e15 + x[0] ** 3,
        lambda x: 1e-30 * anp.sum((x[1:] - x[:-1]) ** 4),
    ],
)
def test_round_off_is_no_disagreement(fun, n):
    problem = from_function(fun, n)
    for x in (np.full(n, n**-0.5), -np.eye(n)[2], problem.random_point(0)):
        assert not disagreement(problem, problem.at(x))


@pytest.mark.parametrize("backend", ["autograd", "numpy"])
def test_pymanopts_own_gradient_is_used_and_checked(backend):
    M, S = pymanopt.manifolds.Sphere(20), scipy.sparse.csr_array(A + A.T)
    decorate = getattr(pymanopt.function, backend)(M)
    cost = decorate(lambda x: x @ (S @ x))

    def imported(**gradient):
        given = {name: decorate(function) for name, function in gradient.items()}
        return sp.Problem.from_pymanopt(pymanopt.Problem(M, cost, **given))

    result = solve(imported(euclidean_gradient=lambda x: 2 * S @ x), np.ones(20))
    assert result.success and result.fun == pytest.approx(np.linalg.eigvalsh(A + A.T)[0])
    with pytest.raises(ValueError, match=r"euclidean_gradient.*0\.5 times.*Multiply it by 2"):
        imported(euclidean_gradient=lambda x: S @ x)
    for given in (  # these are right only on the manifold
        {"euclidean_gradient": lambda x: 2 * (S @ x - x * (x @ S @ x) / (x @ x))},
        {"riemannian_gradient": lambda x: M.projection(x, 2 * S @ x)},
    ):
        again = solve(imported(**given), np.ones(20))
        assert again.success and again.fun == pytest.approx(result.fun)
    with pytest.raises(TypeError, match="has no euclidean_gradient"):
        imported()


def test_a_gradient_that_is_right_only_on_the_manifold_gives_way_to_the_trace():
    M = pymanopt.manifolds.Sphere(3)
    decorate = pymanopt.function.autograd(M)
    cost, gradient = decorate(lambda x: x[0] ** 2 + x @ x), decorate(lambda x: 2 * x * [1, 0, 0])
    problem = sp.Problem.from_pymanopt(pymanopt.Problem(M, cost, euclidean_gradient=gradient))
    assert problem.gradient([1, 2, 3]) == pytest.approx([4, 4, 6])


def test_threads_get_the_same_hessians():
    problem, x = smooth_problem(lambda x: anp.sum(anp.cos(A @ x)), 20), B[0]
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            products = list(pool.map(lambda p: problem.hessp(x, p), np.tile(B, (3, 1))))
    finally:
        sys.setswitchinterval(interval)
    assert np.allclose(products, np.tile(B, (3, 1)) @ (A.T * -np.cos(A @ x)) @ A)


def power(x, m):
    return float(np.sum(np.asarray(x, float) ** m))


@pytest.mark.parametrize(
    ("fun", "given"),
    [
        (lambda x, m: anp.sum(x**m), {}),
        (power, {"jac": lambda x, m: m * x ** (m - 1)}),
        (lambda x, m: (power(x, m), m * x ** (m - 1)), {"jac": True}),
        (
            power,
            {
                "jac": lambda x, m: m * x ** (m - 1),
                "hess": lambda x, m: np.diag(m * (m - 1) * x ** (m - 2)),
            },
        ),
    ],
)
def test_scipys_minimize_takes_any_smooth_function(fun, given):
    result = scipy.optimize.minimize(fun, [1, 2, 3], (6,), sp.scipy_method(), **given)
    assert result.success and result.fun == pytest.approx(1 / 9)
