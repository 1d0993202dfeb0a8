"""What a solver does through a problem's coefficients is counted, once."""

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import spherepam as sp

B = np.diag([1.0, 2, 3])
QUARTIC, CUBIC = sp.LowRankTensor(B), sp.DenseTensor(np.ones((3, 3, 3)))


def added_by(work, quadratic=B, quartic=QUARTIC):
    problem = sp.Problem(quartic=quartic, cubic=CUBIC, quadratic=quadratic)

    def counts(times):
        def method(problem, x):
            for _ in range(times):
                work(problem, x)
            yield x

        result = sp.minimize_sphere(problem, [1, 2, 3], method=method, options={"escape": False})
        return np.array([result.ncontract, result.nmatvec])

    return tuple((counts(10) - counts(0)) / 10)


@pytest.mark.parametrize(
    ("work", "expected"),
    [
        (lambda p, x: p.gradient(x), (2, 1)),
        (lambda p, x: p.tensor.apply(*[np.r_[1, x]] * 3), (2, 1)),
        (lambda p, x: p.tensor.contract(*[np.r_[1, x]] * 4), (2, 1)),
        (lambda p, x: p.quartic.apply(x, x, x), (1, 0)),
        (lambda p, x: (-p.quartic).contract(x, x, x, x), (1, 0)),
        (lambda p, x: p.quartic.linearized(x)(x), (1, 0)),
        (lambda p, x: p.cubic.contract(x, x), (1, 0)),
    ],
)
def test_contractions(work, expected):
    assert added_by(work) == expected


@pytest.mark.parametrize(
    "matrix", [B, scipy.sparse.csr_array(B), aslinearoperator(B), sp.Kronecker(B, 1)]
)
def test_products_with_any_matrix(matrix):
    def work(problem, x):
        M = problem.quadratic
        assert isinstance(M, type(matrix))
        for image in M @ x, x @ M, M.dot(x), (M @ np.c_[x, x])[:, 0]:
            assert type(image) is np.ndarray and np.allclose(image, B @ x)

    assert added_by(work, matrix) == (0, 5)


def test_a_coefficient_keeps_its_class_and_meaning():
    def work(problem, x):
        T = problem.quartic
        assert type(T) is sp.DiagonalTensor and T is problem.quartic
        assert np.allclose((T + T).apply(x, x, x), 2 * np.diag(B) * x**3)

    added_by(work, quartic=sp.DiagonalTensor(np.diag(B)))
    assert sp.Problem(quartic=QUARTIC).quartic is QUARTIC
