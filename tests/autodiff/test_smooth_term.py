"""Terms that are no polynomials."""

import copy
import math
import pickle

import autograd.numpy as anp
import numpy as np
import pytest
import scipy.sparse
from known import ROBUST

import spherepam as sp

solve = sp.minimize_sphere
RNG = np.random.default_rng(0)
A = RNG.normal(size=(9, 6))


def problem_of(fun, n=6, manifold=None, **derivatives):
    return sp.Problem(terms=[sp.SmoothTerm(fun, n, **derivatives)], manifold=manifold)


def traced(x):
    return anp.sum(anp.cosh(A @ x))


def plain(x):
    return np.cosh(scipy.sparse.csr_array(A) @ x).sum()


def jac(x):
    return A.T @ np.sinh(A @ x)


def hessp(x, p):
    return A.T @ (np.cosh(A @ x) * (A @ p))


@pytest.mark.parametrize(
    ("fun", "derivatives", "accuracy"),
    [
        (traced, {}, 1e-11),
        (traced, {"jac": jac}, 1e-11),
        (traced, {"hessp": hessp}, 1e-13),
        (plain, {"jac": jac}, 1e-8),
        (plain, {"jac": jac, "hessp": hessp}, 1e-13),
    ],
)
def test_whatever_is_left_out_is_supplied(fun, derivatives, accuracy):
    problem = problem_of(fun, **derivatives)
    x, p = problem.random_point(1), RNG.normal(size=6)
    for sign, same in ((1, problem), (-1, -problem), (1, pickle.loads(pickle.dumps(problem)))):
        assert same(x) == pytest.approx(sign * plain(x), rel=1e-14)
        assert same.gradient(x) == pytest.approx(sign * jac(x), rel=1e-13)
        assert same.hessp(x, p) == pytest.approx(sign * hessp(x, p), rel=accuracy)


@pytest.mark.parametrize("given", [False, True])
def test_complex_points(given):
    F = RNG.normal(size=(7, 8)).view(complex)
    derivatives = {"jac": lambda z: 4 * F.conj().T @ (abs(F @ z) ** 2 * (F @ z))} if given else {}
    problem = problem_of(
        lambda z: anp.sum(anp.abs(F @ z) ** 4), 4, sp.ComplexSphere(4), **derivatives
    )
    known = sp.Problem(quartic=sp.LowRankTensor(F))
    z, p = RNG.normal(size=(2, 8)).view(complex)
    assert problem.gradient(z) == pytest.approx(known.gradient(z))
    assert problem.hessp(z, p) == pytest.approx(known.hessp(z, p))


def test_a_complex_sphere_with_a_metric():
    term = sp.SmoothTerm(lambda x: anp.sum(anp.abs(x) ** 5), 2)
    problem = sp.Problem(terms=[term], manifold=sp.ComplexSphere(2, metric=np.diag([1, 2])))
    a = np.linspace(0, 1, 100_001)  # |x₀|²
    expected = (a**2.5 + ((1 - a) / 2) ** 2.5).min()
    for method in "pam", "auto", "trust-regions":
        assert sp.minimize_sphere(problem, method=method).fun == pytest.approx(expected)


def test_each_point_takes_its_own_branch():
    def fun(x):
        return x[0] ** 3 if x[0] > 0 else 0.0

    problem = problem_of(fun, 2)
    assert problem.gradient([0.6, 0.8]) == pytest.approx([1.08, 0])
    assert problem.hessp([0.6, 0.8], [1, 0]) == pytest.approx([3.6, 0])
    assert problem([-0.6, 0.8]) == 0 and not problem.gradient([-0.6, 0.8]).any()
    assert not problem.hessp([-0.6, 0.8], [1, 0]).any()


@pytest.mark.parametrize(
    ("derivatives", "cause"),
    [
        ({"jac": lambda x: jac(x) / 2}, "jac disagrees with fun.*0.5 times.*Multiply it by 2"),
        ({"jac": lambda x: -jac(x)}, "jac disagrees.*sign"),
        ({"jac": lambda x: jac(x) - (x @ jac(x)) * x}, "jac disagrees.*Riemannian"),
        ({"jac": lambda x: jac(x) + 1e-3 * np.eye(6)[2]}, "jac disagrees.*slope"),
        ({"jac": lambda x: jac(x)[:5]}, "6 entries"),
        ({"jac": jac, "hessp": lambda x, p: 1.001 * hessp(x, p)}, "hessp disagrees with jac"),
        ({"jac": jac, "hessp": lambda x, p: hessp(p, x)}, "hessp disagrees with jac"),
        ({"jac": jac, "hessp": lambda x, p: p * np.nan}, "hessp disagrees.*NaN"),
        ({}, "autograd cannot trace.*give jac"),
        ({"jac": True}, "jac must be a function"),
    ],
)
def test_a_wrong_derivative_is_refused_with_the_cause(derivatives, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        problem_of(plain, **derivatives)


def test_a_conjugated_gradient_is_refused():
    c = RNG.normal(size=6).view(complex)
    with pytest.raises(ValueError, match=r"df/dRe \+ 1j \* df/dIm"):
        problem_of(lambda z: np.vdot(c, z).real, 3, sp.ComplexSphere(3), jac=lambda z: c.conj())


@pytest.mark.parametrize("radius", [1e-9, 1.0, 1e7])
@pytest.mark.parametrize("waves", [1.0, 3e3])
@pytest.mark.parametrize("offset", [0.0, 1e6])
def test_the_check_suits_any_scale(radius, waves, offset):
    k, sphere = waves / radius, sp.Sphere(6, radius=radius)

    def fun(x):
        return offset + math.fsum(np.cos(k * x))

    right = {"jac": lambda x: -k * np.sin(k * x), "hessp": lambda x, p: -k * k * np.cos(k * x) * p}
    problem_of(fun, manifold=sphere, **right)
    with pytest.raises(ValueError, match="jac disagrees"):
        problem_of(fun, manifold=sphere, jac=lambda x: -1.01 * k * np.sin(k * x))


@pytest.mark.parametrize("method", ROBUST)
def test_a_function_that_is_defined_only_near_the_manifold(method):
    def fun(x):
        assert abs(x @ x - 100) < 1
        return math.log(x @ x - 99) + math.exp(x[0] / 10)

    def gradient(x):
        return 2 * x / (x @ x - 99) + math.exp(x[0] / 10) / 10 * np.eye(3)[0]

    result = solve(problem_of(fun, 3, sp.Sphere(3, radius=10), jac=gradient), method=method)
    assert result.success and result.fun == pytest.approx(1 / math.e)


@pytest.mark.parametrize("method", ROBUST)
@pytest.mark.parametrize("power", [2.5, 5])
@pytest.mark.parametrize("size", [anp.abs, lambda x: anp.sqrt(x * x)])
def test_powers_that_are_singular_at_zeros(size, power, method):
    problem = problem_of(lambda x: anp.sum(size(x) ** power), 4)
    axis = np.eye(4)[0]
    assert problem.gradient(axis) == pytest.approx(power * axis)
    assert problem.hessp(axis, np.ones(4)) == pytest.approx(power * (power - 1) * axis, abs=1e-9)
    lowest, highest = solve(problem, axis, method=method), solve(-problem, A[0, :4], method=method)
    assert lowest.success and lowest.fun == pytest.approx(4 ** (1 - power / 2))
    assert highest.success and highest.fun == pytest.approx(-1)


@pytest.mark.parametrize("method", ROBUST)
@pytest.mark.parametrize("root", [np.sqrt, math.sqrt, lambda t: float(t) ** 0.5])
def test_a_value_that_is_not_finite_is_a_status(root, method):
    problem = problem_of(
        lambda x: root(x[0]) + x[1], 2, jac=lambda x: np.array([0.5 / root(x[0]), 1])
    )
    result = solve(problem, [-1, 1], method=method)
    assert not result.success and "finite" in result.message


def test_a_term_is_the_same_in_every_copy():
    terms = [sp.SmoothTerm(lambda x: g * anp.sum(x**6), 3) for g in (1.0, 100.0)]  # noqa: B023
    problem = sp.Problem(terms=terms[:1])
    for same in (problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert same(np.ones(3)) == 3


def test_a_gradient_that_is_wrong_only_near_the_answer_is_no_success():
    def gradient(x):
        return np.array([0, 0.1 * (x[2] > -0.999), 1])

    problem = problem_of(lambda x: float(x[2] + 0.1 * x[1]), 3, jac=gradient)
    result = solve(problem, [0, 0, -1.0], options={"escape": False})
    assert not result.success and "jac disagrees" in result.message


def test_single_precision_is_not_blamed_on_jac():
    with pytest.raises(ValueError, match="single precision"):
        problem_of(lambda x: float(np.sum(x.astype(np.float32) ** 6)), jac=lambda x: 6 * x**5)


def test_a_problem_lists_the_term_that_it_was_given():
    term = sp.SmoothTerm(traced, 6)
    assert sp.Problem(terms=[term]).terms == (term,) != (-term,)
