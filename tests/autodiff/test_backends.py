"""`from_pymanopt` takes any smooth cost. The cases for PyTorch and JAX skip without those."""

import pickle

import numpy as np
import pymanopt
import pytest
from pymanopt import manifolds

import spherepam as sp

solve = sp.minimize_sphere
MODULES = {"autograd": "autograd.numpy", "pytorch": "torch", "jax": "jax.numpy"}
each_backend = pytest.mark.parametrize("backend", MODULES)


def imported(backend, M, cost, **derivatives):
    decorate = getattr(pymanopt.function, backend)(M)
    given = {name: decorate(function) for name, function in derivatives.items()}
    return sp.Problem.from_pymanopt(pymanopt.Problem(M, decorate(cost), **given))


@each_backend
@pytest.mark.parametrize("power", [4, 6])
def test_each_problem_of_a_loop_has_its_own_minimum(backend, power):
    xp, M, problems = pytest.importorskip(MODULES[backend]), manifolds.Sphere(3), []
    for g in 1.0, 100.0:
        problems.append(imported(backend, M, lambda x: g * xp.sum(x**power)))  # noqa: B023
    assert (problems[0].quartic is not None) == (power == 4)
    for same in problems[0], pickle.loads(pickle.dumps(problems[0])):
        result = solve(same, [1, 2, 3])
        assert result.success and result.fun == pytest.approx(3 ** (1 - power / 2))


@each_backend
def test_costs_of_matrices_products_and_complex_points(backend):
    xp = pytest.importorskip(MODULES[backend])
    pair = manifolds.Product([manifolds.Stiefel(3, 2), manifolds.Sphere(2)])
    for M, cost, least in [
        (pair, lambda X, y: xp.exp(X[0, 1]) + xp.sin(y[0]), np.exp(-1) - np.sin(1)),
        (manifolds.ComplexCircle(2), lambda z: xp.sum(xp.exp(xp.imag(z))), 2 / np.e),
    ]:
        result = solve(imported(backend, M, cost), options={"search": False})
        assert result.success and result.fun == pytest.approx(least)


@each_backend
def test_a_determinant_whose_gradient_is_wrong_at_singular_matrices(backend):
    xp = pytest.importorskip(MODULES[backend])
    problem = imported(backend, manifolds.Stiefel(2, 2), lambda X: xp.linalg.det(X))
    assert solve(problem, np.diag([1, -1])).fun == pytest.approx(-1)


def test_numpy_costs_with_either_kind_of_gradient():
    M, used = manifolds.SpecialOrthogonalGroup(3), []
    A = np.diag([1.0, 2, 3]) / 6

    def cost(X):
        return -np.exp(np.sum(A * X))

    for derivatives in (
        {
            "euclidean_gradient": lambda X: cost(X) * A,
            "euclidean_hessian": lambda X, P: used.append(1) or cost(X) * np.sum(A * P) * A,
        },
        {"riemannian_gradient": lambda X: M.euclidean_to_riemannian_gradient(X, cost(X) * A)},
    ):
        problem = imported("numpy", M, cost, **derivatives)
        used.clear()
        result = solve(problem, problem.random_point(0), method="trust-regions")
        assert result.success and result.fun == pytest.approx(-np.e)
        assert bool(used) == ("euclidean_hessian" in derivatives)
    with pytest.raises(ValueError, match="2 times the true gradient"):
        imported("numpy", M, cost, euclidean_gradient=lambda X: 2 * cost(X) * A)


def test_pytorchs_tensors_may_record_gradients_or_be_sparse():
    torch = pytest.importorskip("torch")
    B = torch.diag(torch.tensor([3.0, 1.0, 2.0], dtype=torch.float64)).requires_grad_()
    w = np.ones(3)
    for problem in (
        sp.Problem(quadratic=B),
        sp.Problem(quadratic=list(B)),
        sp.Problem(quadratic=B.to_sparse()),
        imported("pytorch", manifolds.Sphere(3), lambda x: x @ B @ (torch.from_numpy(w) * x)),
    ):
        assert solve(problem, B[0] + 1).fun == pytest.approx(1)


def test_jaxs_arrays_are_coefficients():
    jnp = pytest.importorskip("jax.numpy")
    assert solve(sp.Problem(quadratic=jnp.diag(jnp.array([3.0, 1.0])))).fun == pytest.approx(1)
