"""A `SphereProduct` takes any manifold as a factor."""

import pickle

import numpy as np
import pytest
import scipy.linalg
from pymanopt.manifolds import Euclidean, Stiefel

import spherepam as sp

solve, RNG = sp.minimize_sphere, np.random.default_rng(0)
each_method = pytest.mark.parametrize("method", ["pam", "auto", "trust-regions"])


@each_method
def test_the_largest_singular_value_in_the_3_norm(method):
    M = sp.SphereProduct(sp.PowerSphere(n, 3) for n in (3, 4))
    problem = -sp.Problem.from_tensor(np.ones((3, 4)), slots="xy", manifold=M)
    result = solve(pickle.loads(pickle.dumps(problem)), method=method)
    assert result.success and result.fun == pytest.approx(-(12 ** (2 / 3)))
    assert result.multiplier == pytest.approx([result.fun / 3] * 2)
    assert isinstance(M, sp.SphereProduct) and [factor.n for factor in M.spheres] == [3, 4]
    assert repr(M) == "SphereProduct([PowerSphere(3, 3), PowerSphere(4, 3)])"


@each_method
@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("other", [Stiefel(2, 1), sp.ComplexStiefel(2, 1), sp.ComplexSphere(2)])
def test_a_factor_keeps_its_metric(other, is_nested, method):
    rng = np.random.default_rng(0)
    L = np.logspace(0, 3, 30)[:, None] * np.linalg.qr(rng.normal(size=(30, 30)))[0]
    A = rng.normal(size=(30, 30))
    sphere = sp.Sphere(30, metric=L.T @ L, radius=2)
    M = sp.SphereProduct([sp.SphereProduct([sphere]) if is_nested else sphere, other])
    B = scipy.linalg.block_diag(L.T @ (A + A.T) @ L, np.diag([5.0, 7.0]))
    result = solve(sp.Problem(quadratic=B, manifold=M), M.random_point(0), method=method)
    least = np.linalg.eigvalsh(A + A.T)[0]
    assert result.success and result.fun == pytest.approx(4 * least + 5, rel=1e-9)
    assert result.multiplier == pytest.approx([least, 5]) and result.nit < 200


def test_the_remedy_for_an_unbounded_factor_works():
    with pytest.raises(TypeError, match=r"not compact.*Sphere\(k \+ 1, radius=R\)"):
        sp.SphereProduct([sp.PowerSphere(2, 4), Euclidean(1)])
    M = sp.SphereProduct([sp.PowerSphere(2, 4), sp.Sphere(2, radius=10)])
    problem = sp.Problem.from_polynomial({(0, 0, 2, 0): 1, (1, 0, 1, 0): -2}, manifold=M)
    assert solve(problem).fun == pytest.approx(-1)
