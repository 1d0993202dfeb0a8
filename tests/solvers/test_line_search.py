"""An inexact line search would only slow the solvers down, so no known minimum shows it."""

import numpy as np
import pytest
from known import random_coefficients

import spherepam as sp

RNG = np.random.default_rng(0)
B = np.diag(np.arange(6.0))
PROBLEMS = {
    "one weight": sp.Problem.quartic_quadratic(B, 30),
    "one weight, complex": sp.Problem.quartic_quadratic(B, 30).with_manifold(sp.ComplexSphere(6)),
    "many weights": sp.Problem(quartic=sp.DiagonalTensor(RNG.uniform(5, 25, 6)), quadratic=B),
    "five degrees": sp.Problem(**random_coefficients(6)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_step_ends_where_f_is_level_along_its_great_circle(name):
    problem = PROBLEMS[name]
    start = problem.random_point(1)
    options = {"maxiter": 1, "escape": False}
    end = sp.minimize_sphere(problem, start, method="pcg", options=options).x

    def slope(x, towards):
        direction = problem.manifold.tangent(x, towards)
        return np.vdot(problem.gradient(x), direction).real / np.linalg.norm(direction)

    assert slope(start, end) < 0
    assert abs(slope(end, start)) <= 1e-4 * abs(slope(start, end))
