"""`success` is never reported at a point from which f falls."""

import numpy as np
import pytest
import scipy.optimize
from known import ROBUST

import spherepam as sp

robust = pytest.mark.parametrize("method", ROBUST)
polynomial = sp.Problem.from_polynomial
POLE = [0, 0, 1]

# Each start is stationary, and f falls from it. The last entry is a value that it falls below.
DEGENERATE = {
    "a flat direction": (sp.Problem(quadratic=np.diag([-1, 0, 0])), POLE, -1 + 1e-12),
    "many flat directions": (
        sp.Problem(quadratic=np.diag([-1] + [0] * 299)),
        np.eye(300)[7],
        -1 + 1e-12,
    ),
    "weak curvature among flat ones": (
        sp.Problem(quadratic=np.diag([-1e-6, 0, 0, 0, 1])),
        np.eye(5)[2],
        -0.99e-6,
    ),
    "an inflection": (polynomial({(0, 3): 1}), [1, 0], -1 + 1e-12),
    "a monkey saddle": (polynomial({(3, 0, 0): 1, (1, 2, 0): -3}), POLE, -1 + 1e-12),
    "a quartic saddle": (polynomial({(4, 0, 0): 1, (0, 4, 0): 1, (2, 2, 0): -2.2}), POLE, -0.049),
    "a product of four": (polynomial({(1, 1, 1, 1, 0): 1}), np.eye(5)[4], -1 / 16 + 1e-12),
    # (yz − x²)² − x⁴/10 rises along every great circle through the pole but one, x = y = 0.
    "a curved valley": (polynomial({(0, 2, 2): 1, (2, 1, 1): -2, (4, 0, 0): 0.9}), POLE, -1e-3),
}


@robust
@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
@pytest.mark.parametrize("name", DEGENERATE)
def test_a_degenerate_stationary_point_is_left(name, scale, method):
    plain, x0, below = DEGENERATE[name]
    names = ("quartic", "cubic", "quadratic")
    parts = {name: getattr(plain, name) for name in names if getattr(plain, name) is not None}
    problem = sp.Problem(**{name: scale * part for name, part in parts.items()})
    result = sp.minimize_sphere(problem, x0, method=method)
    assert result.success and result.fun < scale * below


@robust
@pytest.mark.parametrize("tol", [1e-4, 1e-8])
def test_an_inflection_is_passed_from_above(tol, method):
    cubed = polynomial({(0, 3): 1})
    assert sp.minimize_sphere(cubed, [1, 0.5], method=method, tol=tol).fun == pytest.approx(-1)
    tilted = polynomial({(0, 3): 1, (2, 0): 5, (0, 2): 5, (4, 0): 1, (2, 2): 2, (0, 4): 1})
    for problem, least in ((cubed, -1), (tilted, 5)):
        result = sp.minimize_sphere(problem, method=method, tol=tol, n_starts=16, rng=0)
        assert result.funl == pytest.approx([least], abs=1e-6)


@robust
def test_a_stall_among_many_flat_directions(method):
    k = np.arange(1, 10_001)
    indices = np.column_stack([0 * k, 0 * k + 1, 2 * k, 2 * k + 1])
    problem = sp.Problem(quartic=sp.SparseTensor(indices, -np.ones(len(k)), 20_002))
    for x0 in (None, np.eye(1, 20_002, 5)[0], problem.random_point(0)):
        assert sp.minimize_sphere(problem, x0, method=method).fun == pytest.approx(-1 / 16)


def test_the_look_follows_a_stall():
    def gives_up_on_saddles(problem, x):
        point = problem.at(x)
        while point.residual > 1e-6 and (point := sp.line_search(point, -point.gradient)):
            yield point

    problem = sp.Problem(quadratic=np.diag([0, 1, 2]))
    assert sp.minimize_sphere(problem, [0, 1, 1e-7], method=gives_up_on_saddles).fun < 1e-9


def least_by_the_secular_equation(B, c):
    values, vectors = np.linalg.eigh(B)
    b = (vectors.conj().T @ c) / 2

    def dual(gap):
        return values[0] - gap - np.sum(abs(b) ** 2 / (values - values[0] + gap))

    found = scipy.optimize.minimize_scalar(
        lambda t: -dual(np.exp(t)), bounds=(-35, 8), options={"xatol": 1e-10}
    )
    return -found.fun


@robust
@pytest.mark.parametrize("n", [1, 2, 3, 12, 80])
@pytest.mark.parametrize("kind", ["real", "complex", "hard"])
def test_a_quadratic_with_a_linear_term_reaches_its_global_minimum(kind, n, method):
    rng = np.random.default_rng(n)
    A = rng.normal(size=(n, n, 2)) @ [1, 1j if kind == "complex" else 0]
    B = (A + A.conj().T) if kind == "complex" else (A + A.T).real
    lowest = np.linalg.eigh(B)[1][:, 0]
    c = 0.05 * rng.normal(size=n)
    c = c - lowest * (lowest @ c) if kind == "hard" else c
    problem, least = sp.Problem(quadratic=B, linear=c), least_by_the_secular_equation(B, c)
    for x0 in (lowest, -lowest, problem.random_point(0)):
        assert sp.minimize_sphere(problem, x0, method=method).fun == pytest.approx(least, abs=1e-9)
    many = sp.minimize_sphere(problem, method=method, n_starts=8, rng=0)
    assert many.funl == pytest.approx([least], abs=1e-9)


@robust
@pytest.mark.parametrize(("d", "c", "least"), [([0, 2], 0.5, -0.5), ([-1, 1], 0.1, -1.1)])
def test_the_other_end_of_the_lowest_eigenvector(d, c, least, method):
    problem = sp.Problem(quadratic=np.diag(d), linear=[c, 0])
    assert sp.minimize_sphere(problem, method=method).fun == pytest.approx(least)


@pytest.mark.parametrize("weight", [0, 1e-5])
@pytest.mark.parametrize("n_starts", [1, 2])
def test_a_negligible_quartic_does_not_hide_the_mirror_image(weight, n_starts):
    quartic = weight * np.ones((2, 2, 2, 2))
    problem = sp.Problem(quartic=quartic, quadratic=np.diag([-1, 1]), linear=[0.1, 0])
    result = sp.minimize_sphere(problem, [1, 0], n_starts=n_starts, rng=0)
    assert result.success and result.funl == pytest.approx([-1.1], abs=1e-4)


def test_a_stand_in_that_slides_off_the_saddle_does_not_vouch_for_it():
    class Tilted(sp.Problem):
        def stand_in(self, x):
            return sp.Problem(quadratic=np.diag([0.0, 1.0]), linear=[-2, 0]), np.array([0.0, 1.0])

    result = sp.minimize_sphere(Tilted(quartic=sp.DiagonalTensor([-2, -1, 1, 1])), [0, 0, 1, 0])
    assert result.success and result.nescape >= 1
    assert result.fun < -0.99
