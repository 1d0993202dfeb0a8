"""Problems add, subtract and scale, and each term keeps its storage."""

import itertools
import pickle

import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from pymanopt.manifolds import Grassmann, Stiefel
from scipy.sparse.linalg import aslinearoperator

import spherepam as sp
from spherepam import bec

solve, RNG = sp.minimize_sphere, np.random.default_rng(0)
A, F = RNG.normal(size=(2, 4, 4))


def problems_on(M):
    H = A + A.T + (1j * (F - F.T) if M.dtype is complex else 0)
    return [
        sp.Problem(quartic=sp.LowRankTensor(F), quadratic=H, linear=H[0], constant=2, manifold=M),
        sp.Problem.quartic_quadratic(scipy.sparse.csr_array(H), 3, manifold=M),
        sp.Problem(quadratic=aslinearoperator(H), manifold=M),
        sp.Problem.from_intensities(F, A[0] ** 2, manifold=M),
        sp.Problem.from_function(lambda x: anp.real(x[0] * (1 + x[1] + x[2] ** 3)), manifold=M),
        sp.Problem(terms=[sp.SmoothTerm(lambda x: anp.sum(abs(x) ** 5), 4)], manifold=M),
    ]


@pytest.mark.parametrize("sphere", [sp.Sphere, sp.ComplexSphere])
def test_values_and_derivatives_are_linear(sphere):
    x, d = (sphere(4).random_point(seed) for seed in (1, 2))
    for p, q in itertools.product(problems_on(sphere(4)), problems_on(sphere(4))):
        total = np.float64(2) * p - q / 4 + 1
        assert total(x) == pytest.approx(2 * p(x) - q(x) / 4 + 1)
        assert np.allclose(total.gradient(x), 2 * p.gradient(x) - q.gradient(x) / 4)
        assert np.allclose(total.hessp(x, d), 2 * p.hessp(x, d) - q.hessp(x, d) / 4)


@pytest.mark.parametrize("k", range(6))
def test_a_multiple_has_the_same_minimizer(k):
    p = problems_on(sp.Sphere(4))[k]
    result = solve(p, np.ones(4))
    for same in 3 * p, sum([p, p, p]), pickle.loads(pickle.dumps(4 * p - p)), 0 * p - -3 * p:
        again = solve(same, result.x + 0.01)
        assert again.success and again.fun == pytest.approx(3 * result.fun, abs=1e-9)


def test_storage_is_kept():
    n = 100_000
    chain = sp.Problem.quartic_quadratic(scipy.sparse.eye_array(n), 1)
    total = 2 * chain - sp.Problem(quartic=sp.LowRankTensor(np.ones((1, n)))) + chain
    assert scipy.sparse.issparse(total.quadratic) and "LowRank" in repr(total.quartic)
    assert type((2 * chain + chain).quartic) is sp.DiagonalTensor
    assert type((2 * sp.Problem(quadratic=sp.Kronecker(A + A.T, 3))).quadratic) is sp.Kronecker


def test_a_condensate_keeps_its_preconditioner():
    grid = bec.Grid((-8, 8), 1025, "sine")
    gas, x = bec.Condensate(grid, 10), np.exp(-(grid.axes[0] ** 2))
    tilt = sp.Problem(quadratic=scipy.sparse.diags_array(grid.axes[0]))
    alone, tilted = solve(gas, x), solve(2 * gas + tilt, x)
    assert tilted.fun == pytest.approx(2 * alone.fun - 0.25)  # the trap moves by 1/2
    assert tilted.nit <= 2 * alone.nit


def test_a_sum_is_checked_against_the_function_that_is_in_it():
    class Settings:
        g = 1

    total = 2 * sp.Problem.from_function(lambda x: Settings.g * anp.sum(x**4), 4) + 1
    wide = total.with_manifold(sp.Sphere(4, radius=2))
    assert solve(wide).fun == pytest.approx(9)
    Settings.g = 2
    assert "has changed" in solve(wide).message


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (sp.Sphere(4), sp.Sphere(4, radius=2)),
        (sp.Sphere(4, metric=np.diag([1, 2, 3, 4])), sp.Sphere(4, metric=np.diag([1, 2, 3, 5]))),
        (sp.Sphere(4, orthogonal_to=A[0]), sp.Sphere(4, orthogonal_to=A[1])),
        (Stiefel(4, 1), Grassmann(4, 1)),
    ],
)
def test_different_manifolds_are_named_and_the_remedy_works(one, other):
    p, q = (sp.Problem(quadratic=A, manifold=M) for M in (one, other))
    with pytest.raises(ValueError, match="with_manifold") as refusal:
        p + q
    assert repr(p.manifold) in str(refusal.value) and repr(q.manifold) in str(refusal.value)
    assert solve(p + q.with_manifold(p.manifold)).fun == pytest.approx(2 * solve(p).fun)


def test_labels_carry_over_and_must_agree():
    c = pd.Series([1.0, 2.0], ["a", "b"])
    p = sp.Problem(linear=c)
    assert (sp.Problem(linear=[0, 0]) + 2 * p)(c[::-1]) == 10
    with pytest.raises(ValueError, match="one order"):
        p + sp.Problem(linear=c[::-1])
    assert (p + sp.Problem(linear=c[::-1].loc[c.index]))(c) == 10
    for bad in (lambda: p * p, lambda: p + "q", lambda: p * None):
        with pytest.raises(TypeError):
            bad()
