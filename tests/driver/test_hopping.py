"""Rugged landscapes, the search's options, and starts that run together on any storage."""

import numpy as np
import pymanopt.manifolds
import pytest
import search
from known import kofidis_regalia

import spherepam as sp

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    ("draw", "seed", "lowest"),
    [
        (search.spin_glass, 1, -98.77721165),
        (search.dense_of_side_30, 3, -8.85170525),
        (search.disordered_mixture, 1, 1.18441101),
        (search.attractive_chain, 4, -3.39642812),
    ],
)
def test_a_rugged_landscape(draw, seed, lowest):
    """`lowest` is the best of 1,000 random starts, or for the mixture of 200."""
    problem = draw(np.random.default_rng(seed), 30)
    result = sp.minimize_sphere(problem)
    assert result.success and search.is_as_low(result.fun, lowest)


def test_thomsons_problem():
    assert sp.minimize_sphere(search.thomson(16)).fun == pytest.approx(92.911655303, abs=1e-8)


def starts_tried(problem, effort):
    message = sp.minimize_sphere(problem, options={"search": effort}).message
    return int(message.partition("lowest of ")[2].split()[0])


def test_a_number_multiplies_the_budget():
    problem = search.spin_glass(np.random.default_rng(0), 30)
    assert starts_tried(problem, True) == starts_tried(problem, 1) > 3 * starts_tried(problem, 0.1)
    assert "one local run" in sp.minimize_sphere(problem, options={"search": 0}).message


@pytest.mark.parametrize("options", [{"search": -1}, {"search": "yes"}, {"distinct": "all"}])
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        sp.minimize_sphere(kofidis_regalia(), options=options)


@pytest.mark.parametrize("method", ["auto", "pcg"])
@pytest.mark.parametrize(
    ("problem", "count"),
    [
        (-sp.Problem.from_tensor(sp.LowRankTensor(np.eye(3), 1, order=8)), 3),
        (sp.Problem(quartic=sp.DiagonalTensor([-1.0] * 3), manifold=sp.ComplexSphere(3)), 3),
        (sp.Problem.from_tensor(np.einsum("ij,jk->ijk", np.eye(2), np.eye(2)), slots="xyz"), 2),
        # Both poles are minima of one value, but f does not ignore the sign.
        (sp.Problem.from_polynomial({(2, 0): -1, (1, 2): 0.1}), 2),
    ],
)
def test_distinct_points(problem, count, method):
    call = {"method": method, "n_starts": 60, "rng": 0}
    points = sp.minimize_sphere(problem, options={"distinct": "points"}, **call)
    assert len(points.xl) == count and points.hits.sum() == 60
    assert len(sp.minimize_sphere(problem, **call).xl) == 1


def test_no_run_is_made_twice_for_a_callback():
    starts, seen = [], []

    def watched(problem, x):
        starts.append(x.tobytes())
        point = problem.at(x)
        while point := sp.line_search(point, -point.gradient):
            yield point

    problem = sp.Problem(quartic=sp.DiagonalTensor([-1, -2, -3]))
    result = sp.minimize_sphere(problem, method=watched, callback=seen.append)
    assert starts.count(starts[0]) == 1 and len(seen) == result.nit


def complex_normal(*shape):
    return RNG.normal(size=shape) + 1j * RNG.normal(size=shape)


STACKED = {
    "sparse": sp.Problem(quartic=sp.SparseTensor(RNG.integers(15, size=(60, 4)), np.ones(60), 15)),
    "low rank": sp.Problem(quartic=sp.LowRankTensor(RNG.normal(size=(30, 14)), -1)),
    "complex": sp.Problem(quartic=sp.LowRankTensor(complex_normal(9, 4), -1), linear=np.ones(4)),
    "degree six": sp.Problem(terms=[sp.LowRankTensor(RNG.normal(size=(9, 7)), -1, order=6)]),
    "slots": sp.Problem.from_tensor(RNG.normal(size=(9, 10, 11)), slots="xyz"),
    "complex slots": sp.Problem.from_tensor(complex_normal(2, 3, 2, 3), slots="x*y*xy"),
    "sparse slots": sp.Problem.from_tensor(
        sp.SparseTensor(RNG.integers(9, size=(40, 3)), RNG.normal(size=40), 9), slots="xyz"
    ),
    "Kronecker": search.spin_glass(RNG, 6),
    "oblique": sp.Problem(
        quadratic=sp.Kronecker(np.diag([1, 2]), np.cov(RNG.normal(size=(6, 9)))),
        quartic=sp.DensityTensor(RNG.random((12, 12))),
        manifold=pymanopt.manifolds.Oblique(2, 6),
    ),
}


@pytest.mark.parametrize("name", STACKED)
def test_a_stack_agrees_with_its_points(name):
    problem, stacks = STACKED[name], []

    def looking(stack):
        stacks.append(stack)
        yield from ()

    sp.register_solver("looking", stacked=looking)(lambda problem, x: iter(()))
    sp.minimize_sphere(problem, problem.random_point(0), method="looking", n_starts=3, rng=1)
    (stack,) = stacks
    v = stack.tangent(np.array([problem.random_point(seed) for seed in range(3)]))
    y, w = stack.moved(v).x, stack.moved(-v).x
    for k, point in enumerate(map(problem.at, stack.x)):
        for member in ("fun", "jac", "gradient", "multiplier", "lower_gradient"):
            assert np.allclose(getattr(stack, member)[k], getattr(point, member))
        assert np.allclose(y[k], point.moved(v[k]).x)
        assert np.allclose(stack.riemannian_hessp(v)[k], point.riemannian_hessp(v[k]))
        assert np.allclose([part[k] for part in stack.hessp_parts(v)], point.hessp_parts(v[k]))
        ours = stack.contracted_with(stack.x, y)(w)[k]
        assert np.allclose(ours, point.contracted_with(point.x, y[k])(w[k]))


@pytest.mark.parametrize("method", ["auto", "pam"])
@pytest.mark.parametrize("name", STACKED)
def test_starts_that_run_together_end_at_minima(name, method):
    problem = STACKED[name]
    result = sp.minimize_sphere(problem, problem.random_point(0), method=method, n_starts=6, rng=1)
    assert result.success and result.hits.sum() == 6
    assert (np.diff(result.history.fun) < 1e-12 * abs(result.fun)).all()
    for x, value in zip(result.xl, result.funl, strict=True):
        assert sp.minimize_sphere(problem, x, method="newton").fun == pytest.approx(value, abs=1e-9)
