"""Only a trace of polynomial operations allows a claim about every point."""

import math

import autograd.numpy as anp
import numpy as np
import pymanopt
import pytest
from autograd.extend import defvjp, primitive

import spherepam as sp
from spherepam.problem import branch_of, is_known_to_branch

N = 20
K, V = np.arange(1.0, N + 1), sp.Sphere(N).random_point(0)
norm = anp.linalg.norm


def low(x):
    return anp.sum(K * x**2)


def narrow(x):
    """It is 0.5 at V, and far above `low` away from there."""
    return 1000 * (x @ x) - 999.5 * (V @ x) ** 2


def after_an_assertion(x):
    assert anp.any(x)
    return anp.minimum(low(x), narrow(x))


def by_modulus(modulus):
    return lambda x: (low(x) + narrow(x) - modulus(low(x) - narrow(x))) / 2


@primitive
def add(a, b):
    return min(a, b)


defvjp(add, lambda r, a, b: lambda g: g * (r == a), lambda r, a, b: lambda g: g * (r != a))


@pytest.mark.parametrize(
    ("fun", "is_known"),
    [
        (after_an_assertion, True),
        (by_modulus(anp.abs), True),
        (by_modulus(lambda u: anp.sqrt(u**2)), False),
        (by_modulus(lambda u: (u * u) ** 0.5), False),
        (by_modulus(lambda u: norm(anp.array([u]))), False),
        (by_modulus(lambda u: anp.abs(u + 0j)), False),
        (lambda x: anp.linalg.eigh(anp.diag(anp.array([low(x), narrow(x)])))[0][0], False),
        (lambda x: add(low(x), narrow(x)), False),
    ],
)
def test_a_hidden_branch_gets_no_claim(fun, is_known):
    problem = sp.Problem.from_function(fun, N)
    assert branch_of(problem) and is_known_to_branch(problem) == is_known
    for same in problem, 2 * problem + sp.Problem(quadratic=np.eye(N)):
        result = sp.minimize_sphere(same, np.eye(N)[0] + 0.01)
        assert result.success and "global" not in result.message
        assert branch_of(problem) in result.message
        refusal = pytest.raises(ValueError, match="branches")
        with refusal if is_known else pytest.warns(UserWarning, match="polynomial which was read"):
            sp.certify(same, result.x)


def test_a_cost_with_its_own_gradient_is_traced_too():
    M = pymanopt.manifolds.Sphere(N)
    decorate = pymanopt.function.numpy(M)

    def solved(cost):
        gradient = decorate(lambda x: 2 * K * x)
        given = pymanopt.Problem(M, decorate(cost), euclidean_gradient=gradient)
        problem = sp.Problem.from_pymanopt(given)
        return problem, sp.minimize_sphere(problem, np.eye(N)[0] + 0.01)

    assert "global" in solved(lambda x: np.sum(K * x**2))[1].message
    for cost in (lambda x: min(low(x), narrow(x)), lambda x: min(float(low(x)), narrow(x))):
        problem, result = solved(cost)
        assert result.fun == pytest.approx(1) and "global" not in result.message
        with pytest.warns(UserWarning, match="polynomial which was read"):
            assert sp.certify(problem, result.x).lower_bound == pytest.approx(1)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: norm(x, 4) ** 4 + norm(x.reshape(2, 2), "fro") ** 2 + anp.std(x) ** 2,
        lambda x: anp.sum(norm(x.reshape(2, 2), axis=0) ** 4) + anp.sqrt(x @ x) ** 2,
        lambda x: anp.sum(K[:4] * abs(x) * abs(x)) + abs(x)[0] ** 4 + abs(x) @ abs(x),
        lambda x: (norm(x) / 2) ** 4 + anp.sum(abs(x) ** 3 * abs(x)),
        lambda x: anp.sum(anp.abs(anp.fft.fft(x)) ** 4) + anp.mean(anp.roll(x, 1) * x) / 3,
        lambda x: anp.linalg.det(anp.stack([x[:2], x[2:]])) + anp.prod(x) + anp.var(x),
        lambda x: anp.sum(anp.where(K[:4] > 2, x**2, anp.zeros_like(x))) + anp.einsum("i,i", x, x),
        lambda x: x @ anp.linalg.solve(np.diag(K[:4]), x) + anp.sum(anp.diff(x) ** 2),
    ],
)
def test_polynomial_operations_raise_no_doubt(fun):
    assert branch_of(sp.Problem.from_function(fun, 4)) == ""


@pytest.mark.parametrize("f", [math.log, math.log1p, math.sqrt, math.acos, math.acosh, math.atanh])
def test_outside_the_domain_of_math_a_value_is_nan(f):
    term = sp.SmoothTerm(lambda x: x[0] if x[0] < 2 else f(-x[0]), 2, jac=lambda x: [1, 0])
    assert math.isnan(sp.Problem(terms=term)([3, 0]))
