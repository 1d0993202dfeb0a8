"""Problems with bounds or constraints."""

import math

import numpy as np
import scipy.linalg
from scipy.optimize import Bounds, LinearConstraint

from spherepam.collection._case import CLOSED_FORM, Case
from spherepam.problem import Problem

_U, _V, _W = (np.cos(k * np.arange(1, 9)) for k in (1, 2, 4))


def _horn() -> Problem:
    horn = scipy.linalg.circulant([1.0, -1, 1, 1, -1])
    return Problem(quadratic=horn).subject_to(Bounds(0, np.inf))


def _rank_one() -> Problem:
    T = np.einsum("i,j,k->ijk", _U, _V, _W)
    return Problem.from_tensor(-T, slots="xyz").subject_to(Bounds(0, np.inf))


def _largest_product() -> float:
    """Each vector takes its factor's positive or negative part, and an even number the second."""
    u, v, w = ([math.hypot(*a[a > 0]), math.hypot(*a[a < 0])] for a in (_U, _V, _W))
    return max(u[i] * v[j] * w[i ^ j] for i in (0, 1) for j in (0, 1))


def _capped() -> Problem:
    return Problem.quartic_quadratic(np.zeros((20, 20)), -2.0).subject_to(Bounds(0, 0.4))


def _ring() -> Problem:
    laplacian = scipy.linalg.circulant([2.0, -1, *[0] * 27, -1])
    return Problem(quadratic=laplacian).subject_to(constraints=LinearConstraint(np.ones(30), 2, 2))


FAMILIES = {
    "constrained": {
        "horn": Case(_horn, 0, CLOSED_FORM, "Horn's copositive matrix, on x >= 0"),
        "rank-one": Case(
            _rank_one, -_largest_product(), CLOSED_FORM, "Nonnegative factors for a signed product"
        ),
        "capped-20": Case(
            _capped,
            -6 * 0.4**4 - 0.2**4,
            CLOSED_FORM,
            "-sum(x**4) with 0 <= x <= 0.4",
        ),
        "ring-30": Case(
            _ring,
            (1 - 4 / 30) * (2 - 2 * math.cos(2 * math.pi / 30)),
            CLOSED_FORM,
            "A ring's Laplacian with sum(x) = 2: a constant plus the lowest wave",
        ),
    }
}
