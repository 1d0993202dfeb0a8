"""What a refusal advises works. Each case has the advice, the refused call and the mended one."""

import autograd.numpy as anp
import numpy as np
import pymanopt
import pytest
import scipy.optimize
import scipy.sparse
from pymanopt.manifolds import Grassmann, Stiefel
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import spherepam as sp

P, A = sp.Problem, np.array([[2.0, 1], [0, 3]])
Z, ONES, CIRCLE = A + 1j * A, P(linear=[1, 1]), pymanopt.manifolds.Sphere(2)
THEIRS = pymanopt.Problem(CIRCLE, pymanopt.function.autograd(CIRCLE)(lambda x: anp.exp(x[0])))
SPARSE = scipy.sparse.csr_array(A + A.T)


def smooth(fun, **given):
    return P(terms=[sp.SmoothTerm(fun, 2, **given)])


def fourier(adjoint):
    return P.from_intensities(LinearOperator((2, 2), np.fft.fft, adjoint, dtype=complex), [1, 1])


def sixth(x):
    return anp.sum(x**6)


CASES = {
    r"\(A \+ A.conj\(\).T\) / 2": (
        lambda: P(quadratic=Z),
        lambda: P(quadratic=(Z + Z.conj().T) / 2),
    ),
    r"\(B \+ B.H\) / 2": (
        lambda: P(quadratic=aslinearoperator(A)),
        lambda: P(quadratic=(aslinearoperator(A) + aslinearoperator(A).H) / 2),
    ),
    "such as 1e9": (lambda: P(linear=[np.inf, 1]), lambda: P(linear=[1e9, 1])),
    r"n \* ifft": (lambda: fourier(np.fft.ifft), lambda: fourier(lambda y: 2 * np.fft.ifft(y))),
    r"c \* Kronecker": (
        lambda: sp.Kronecker(SPARSE, 2.5),
        lambda: P(quadratic=2.5 * sp.Kronecker(SPARSE, 1)),
    ),
    "Swap the two sides": (
        lambda: P(quadratic=sp.Kronecker(SPARSE, 3), manifold=Stiefel(3, 2)),
        lambda: P(quadratic=sp.Kronecker(3, SPARSE), manifold=Stiefel(3, 2)),
    ),
    "Use Stiefel": (
        lambda: P(linear=np.ones(6), manifold=Grassmann(3, 2)),
        lambda: P(linear=np.ones(6), manifold=Stiefel(3, 2)),
    ),
    "such as ComplexSphere": (
        lambda: P(linear=Z[0], manifold=sp.Sphere(2)),
        lambda: P(linear=Z[0], manifold=sp.ComplexSphere(2)),
    ),
    "a real one of side 4": (
        lambda: P(cubic=np.ones((2, 2, 2)), manifold=sp.ComplexSphere(2)),
        lambda: P(cubic=np.ones((4, 4, 4)), manifold=sp.ComplexSphere(2)),
    ),
    "name them with slots": (
        lambda: P.from_tensor(np.ones((2, 3, 4))),
        lambda: P.from_tensor(np.ones((2, 3, 4)), slots="xyz"),
    ),
    "subtract 1": (
        lambda: sp.SparseTensor([[1, 2]], [1], 2),
        lambda: P.from_tensor(sp.SparseTensor([[0, 1]], [1], 2)),
    ),
    "Change the manifold first": (
        lambda: ONES.with_preconditioner(np.eye(2)).with_manifold(sp.ComplexSphere(1)),
        lambda: ONES.with_manifold(sp.ComplexSphere(1)).with_preconditioner(np.eye(1)),
    ),
    "assemble the operator": (
        lambda: sp.Sphere(2, metric=aslinearoperator(SPARSE)),
        lambda: ONES.with_manifold(sp.Sphere(2, metric=aslinearoperator(SPARSE) @ np.eye(2))),
    ),
    r"terms=\[SmoothTerm": (lambda: P.from_function(sixth, 2), lambda: smooth(sixth)),
    "pass SmoothTerm": (lambda: P(terms=[sixth]), lambda: smooth(sixth)),
    "Or give jac": (
        lambda: smooth(lambda x: x @ (SPARSE @ x)),
        lambda: smooth(lambda x: x @ (SPARSE @ x), jac=lambda x: 2 * SPARSE @ x),
    ),
    "Multiply it by 6": (
        lambda: smooth(sixth, jac=lambda x: x**5),
        lambda: smooth(sixth, jac=lambda x: 6 * x**5),
    ),
    "autograd.numpy.real": (
        lambda: P.from_function(lambda x: x @ Z @ x, 2),
        lambda: P.from_function(lambda x: anp.real(x @ Z @ x), 2),
    ),
    "Convert it with spherepam.Problem.from_pymanopt": (
        lambda: sp.minimize_sphere(THEIRS),
        lambda: P.from_pymanopt(THEIRS),
    ),
    "For a plain function": (
        lambda: P.from_pymanopt(lambda x: x[0]),
        lambda: P.from_function(lambda x: x[0], 2),
    ),
}


@pytest.mark.parametrize("advice", CASES)
def test_the_advice_leads_to_a_solution(advice):
    refused, mended = CASES[advice]
    with pytest.raises((TypeError, ValueError), match=advice):
        refused()
    assert sp.minimize_sphere(mended(), options={"search": False}).success
