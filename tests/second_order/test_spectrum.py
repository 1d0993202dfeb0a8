"""The Hessian's spectrum, against dense eigensolvers on Hessians that are derived here."""

import numpy as np
import pymanopt.manifolds as pm
import pytest
import scipy.linalg
import scipy.sparse
from known import trap
from scipy.sparse.linalg import aslinearoperator

import spherepam as sp
from spherepam import bec, hessian_spectrum
from spherepam.second_order import _index, _spectrum, morse_index

N = 72


class Ellipsoid(sp.Manifold):
    """A user's manifold, with no curvature term of its own."""

    n, weights = N, np.linspace(1, 2, N)

    def nearest(self, x):
        return x / np.sqrt(x @ (self.weights * x))

    def tangent(self, x, v):
        normal = self.weights * x
        return v - normal * (normal @ v) / (normal @ normal)


def mass_matrix(n):
    return scipy.sparse.diags_array([1.0, 4.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)).toarray()


MANIFOLDS = {
    "sphere": (sp.Sphere(N, radius=2), None),
    "subspace": (sp.Sphere(N, orthogonal_to=np.ones(N)), None),
    "complex": (sp.ComplexSphere(N), None),
    "product": (sp.SphereProduct([sp.Sphere(3)] * (N // 3)), None),
    "metric": (sp.Sphere(N, metric=mass_matrix(N)), mass_matrix(N)),
    "complex metric": (sp.ComplexSphere(N, metric=mass_matrix(N)), mass_matrix(N)),
    "product with a metric": (
        sp.SphereProduct([sp.Sphere(8), sp.Sphere(N - 8, metric=mass_matrix(N - 8))]),
        scipy.linalg.block_diag(np.eye(8), mass_matrix(N - 8)),
    ),
    "oblique": (pm.Oblique(N // 4, 4), None),
    "circles": (pm.ComplexCircle(N), None),
    "stiefel": (pm.Stiefel(N // 3, 3), None),
    "grassmann": (pm.Grassmann(N // 3, 3), None),
    "mixed": (pm.Product([pm.Stiefel(8, 3), pm.ComplexCircle(N - 24)]), None),
    "complex stiefel": (sp.ComplexStiefel(N // 2, 2), None),
    "power": (sp.PowerSphere(N, 4), None),
    "user's": (Ellipsoid(), None),
}


def problem_on(name):
    A = np.random.default_rng(0).normal(size=(N, N))
    if name == "grassmann":
        B = np.kron((A + A.T)[: N // 3, : N // 3], np.eye(3))
        return sp.Problem(quadratic=B, manifold=MANIFOLDS[name][0])
    return sp.Problem.quartic_quadratic(A + A.T, 3.0, manifold=MANIFOLDS[name][0])


def by_differences(problem, x, metric):
    """The spectrum from central differences of the projected gradient."""
    manifold, h = problem.manifold, 1e-5
    axes = np.eye(len(x.view(float))).view(x.dtype)
    projection = np.array([manifold.tangent(x, e) for e in axes]).view(float)
    basis = scipy.linalg.orth(projection, 1e-6).T.copy().view(x.dtype)

    def gradient(y):
        return manifold.tangent(y, problem.gradient(y))

    images = [gradient(manifold.nearest(x + h * v)) for v in (*basis, *-basis)]
    hessian = (basis.conj() @ np.subtract(*np.split(np.array(images), 2)).T).real / (2 * h)
    mass = None if metric is None else (basis.conj() @ metric @ basis.T).real
    return scipy.linalg.eigvalsh((hessian + hessian.T) / 2, mass)


@pytest.fixture(params=["dense", "iterative"])
def either_solver(request, monkeypatch):
    if request.param == "iterative":
        for module in (_spectrum, _index):
            monkeypatch.setattr(module, "DENSE_SIZE", 0)
            monkeypatch.setattr(module, "LARGEST_DENSE", 0)
        monkeypatch.setattr(_spectrum, "_all_pairs", None)


@pytest.mark.parametrize("name", MANIFOLDS)
def test_every_manifold_agrees_with_differences(name, either_solver):
    problem, metric = problem_on(name), MANIFOLDS[name][1]
    x = problem.random_point(1)
    values, vectors = hessian_spectrum(problem, x, k=4)
    assert values == pytest.approx(by_differences(problem, x, metric)[:4], rel=1e-6)
    weighted = vectors if metric is None else vectors @ metric
    assert np.allclose((vectors.conj() @ weighted.T).real, np.eye(4), atol=1e-10)
    point = problem.at(x)
    for value, v, Mv in zip(values, vectors, weighted, strict=True):
        assert np.allclose(point.tangent(v), v, atol=1e-10)
        assert np.allclose(point.riemannian_hessp(v), value * point.tangent(Mv), atol=1e-5)


def test_the_pencil_does_not_depend_on_units(either_solver):
    levels, units = np.arange(N, dtype=float), np.logspace(0, 4, N)
    manifold = sp.Sphere(N, metric=np.diag(units**2))
    rotation = np.linalg.qr(np.eye(N) + 0.02 * np.random.default_rng(0).normal(size=(N, N)))[0]
    B = units[:, None] * (rotation * levels @ rotation.T) * units
    problem, x = sp.Problem(quadratic=B, manifold=manifold), rotation[:, 2] / units
    assert hessian_spectrum(problem, x, 4)[0] == pytest.approx([-4, -2, 2, 4], rel=1e-7)
    assert morse_index(problem.at(x)) == 2


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_the_scale_of_f_does_not_matter(scale, either_solver):
    problem = sp.Problem(quadratic=scale * np.diag(np.arange(N)))
    assert hessian_spectrum(problem, np.eye(N)[1], 3)[0] / scale == pytest.approx([-2, 2, 4])


def test_a_large_grid_has_the_oscillators_levels_with_their_multiplicities():
    problem = trap(2, 48, beta=0, half_side=7, scheme="fourier")
    x = problem.point(lambda x, y: x * np.exp(-(x**2 + y**2) / 2))
    assert hessian_spectrum(problem, x)[0] == pytest.approx([-2, 0, 2, 2, 2, 4], abs=1e-8)
    assert morse_index(problem.at(x)) == 1


@pytest.mark.parametrize(("level", "index"), [(0, 0), (3, 6), (10, 20), (40, None)])
def test_the_index_leaves_out_the_phase_and_gives_up_when_costly(level, index):
    n = 1100
    B = scipy.sparse.diags_array(np.arange(n) ** 2.0)
    problem = sp.Problem(quadratic=B, manifold=sp.ComplexSphere(n))
    assert morse_index(problem.at(np.eye(1, n, level)[0] + 0j)) == index


def test_an_eigensolver_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(_spectrum, "_MAX_ITERATIONS", 5)
    n = 2500
    B = scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    with pytest.raises(RuntimeError, match="has not converged"):
        hessian_spectrum(sp.Problem(quadratic=aslinearoperator(B)), np.ones(n))


def test_a_state_stands_for_its_point():
    problem = bec.Condensate(bec.Grid((-8, 8), 65, "sine"), beta=0)
    state = problem.state(problem.point(lambda x: np.exp(-(x**2) / 2)))
    assert hessian_spectrum(problem, state, 2)[0] == pytest.approx([2, 4])


@pytest.mark.parametrize(
    ("x", "k", "cause"),
    [
        ([1, 0, 0], 3, "at most 2, the dimension"),
        ([1, 0, 0], 0, "k must"),
        ([1, 0], 1, "length 3"),
        ([np.nan, 0, 1], 1, "finite|NaN"),
    ],
)
def test_bad_input_is_refused_with_the_cause(x, k, cause):
    with pytest.raises(ValueError, match=cause):
        hessian_spectrum(sp.Problem(quadratic=np.eye(3)), x, k)
