"""Large problems whose minimizers are eigenvectors go to an eigensolver."""

import numpy as np
import pymanopt.manifolds as theirs
import pytest
import scipy.sparse
from pymanopt.manifolds import Stiefel
from scipy.sparse.linalg import aslinearoperator

import spherepam as sp
from spherepam.linalg import _lanczos, as_operator
from spherepam.manifolds import as_manifold


def random_hermitian(n, dtype=float):
    rng = np.random.default_rng(0)
    values = rng.normal(size=5 * n) + (1j * rng.normal(size=5 * n) if dtype is complex else 0)
    G = scipy.sparse.csr_array((values, tuple(rng.integers(n, size=(2, 5 * n)))), (n, n))
    return G + G.conj().T


def lowest_state(B, manifold):
    return as_operator(B, "B").lowest_state(as_manifold(manifold), 1e-8)


@pytest.mark.parametrize("n", [290, 360], ids=["LAPACK", "ARPACK"])
@pytest.mark.parametrize(("dtype", "offset"), [(float, 20), (float, -20), (complex, 0)])
def test_brocketts_cost_pairs_weights_with_eigenvalues(n, dtype, offset):
    A, N = random_hermitian(n, dtype), random_hermitian(7, dtype).toarray() + offset * np.eye(7)
    manifold = sp.ComplexStiefel(n, 7) if dtype is complex else theirs.Stiefel(n, 7)
    problem = sp.Problem(quadratic=sp.Kronecker(A, N), manifold=manifold)
    x = lowest_state(problem.quadratic, manifold)
    values, weights = np.linalg.eigvalsh(A.toarray()), np.linalg.eigvalsh(N)
    expected = sum(w * values[6 - k if w > 0 else -1 - k] for k, w in enumerate(weights))
    assert problem(x) == pytest.approx(expected, rel=1e-10)
    assert np.allclose(problem.manifold.nearest(x), x)


@pytest.mark.parametrize("store", [scipy.sparse.csr_array, aslinearoperator])
def test_no_copy_of_a_multiple_eigenvalue_is_missed(store):
    block = random_hermitian(200)
    K = sp.Kronecker(store(scipy.sparse.block_diag([block] * 4)), 6)
    result = sp.minimize_sphere(sp.Problem(quadratic=K, manifold=theirs.Grassmann(800, 6)))
    assert result.success and result.nit <= 1
    assert result.fun == pytest.approx(np.linalg.eigvalsh(block.toarray())[:2] @ [4, 2], rel=1e-10)


@pytest.mark.parametrize(("p", "seconds"), [(15, np.inf), (60, 0.0)])
def test_an_eigensolver_can_be_stopped_unless_it_has_the_time(p, seconds):
    def stop():
        raise TimeoutError

    A = np.random.default_rng(0).normal(size=(600, 600))
    problem = sp.Problem(quadratic=sp.Kronecker(A + A.T, p), manifold=Stiefel(600, p))
    with pytest.raises(TimeoutError):
        problem.quadratic.lowest_state(problem.manifold, 1e-8, stop, seconds)


def test_a_sphere_gets_its_eigenvector_and_the_same_one_each_time():
    block, sphere = random_hermitian(300), sp.ComplexSphere(2100, radius=2)
    A = scipy.sparse.block_diag([block] * 7)
    x = lowest_state(A, sphere)
    assert np.vdot(x, A @ x) == pytest.approx(4 * np.linalg.eigvalsh(block.toarray())[0])
    assert np.array_equal(x, lowest_state(A, sphere))


@pytest.mark.parametrize(
    ("A", "lowest"),
    [
        (scipy.sparse.csr_array((900, 900)), 0),
        (scipy.sparse.eye_array(900), 3),
        (aslinearoperator(-np.ones((900, 1))) @ aslinearoperator(np.ones((1, 900))), -900),
    ],
    ids=["zero", "identity", "rank one"],
)
def test_a_degenerate_spectrum_is_solved(A, lowest):
    problem = sp.Problem(quadratic=sp.Kronecker(A, 3), manifold=theirs.Stiefel(900, 3))
    result = sp.minimize_sphere(problem)
    assert result.success and result.fun == pytest.approx(lowest, abs=1e-9)


def test_descent_keeps_small_stiff_and_constrained_problems():
    chain = scipy.sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(3000, 3000))
    A = random_hermitian(3000)
    graded = A + scipy.sparse.diags_array(np.geomspace(1, 1e6, 3000))
    for B, manifold in [
        (sp.Kronecker(random_hermitian(100), 3), theirs.Stiefel(100, 3)),
        (sp.Kronecker(chain, 3), theirs.Stiefel(3000, 3)),
        (graded, sp.Sphere(3000)),
        (A, sp.Sphere(3000, orthogonal_to=np.ones(3000))),
        (A, sp.Sphere(3000, metric=chain)),
        (sp.Kronecker(A, 3), theirs.Elliptope(3000, 3)),
        (sp.Kronecker(A, 3), theirs.Oblique(3000, 3)),
    ]:
        assert lowest_state(B, manifold) is None


def test_descent_takes_over_if_arpack_does_not_converge(monkeypatch):
    monkeypatch.setattr(_lanczos, "_MAX_RESTARTS", 1)
    A = random_hermitian(700)
    problem = sp.Problem(quadratic=sp.Kronecker(A, 3), manifold=theirs.Grassmann(700, 3))
    result = sp.minimize_sphere(problem, tol=1e-5)
    assert result.success and result.nit > 10
    assert result.fun == pytest.approx(np.linalg.eigvalsh(A.toarray())[:3].sum())
