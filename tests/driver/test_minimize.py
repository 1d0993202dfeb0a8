"""What every run promises: its record, its limits, and how it fails."""

import concurrent.futures
import itertools
import time
import warnings

import numpy as np
import pytest
import scipy.optimize
from known import METHODS, P_MINIMUM, P, kofidis_regalia, random_coefficients, trap
from scipy.sparse.linalg import LinearOperator

import spherepam as sp

X0 = [1, 2, 3]
every_method = pytest.mark.parametrize("method", METHODS)


def operator_that(misbehaves, after):
    B, calls = trap(1, 30).quadratic, itertools.count()
    product = lambda v: misbehaves(v) if next(calls) >= after else B @ v  # noqa: E731
    return sp.Problem.quartic_quadratic(LinearOperator(B.shape, product, dtype=float), 100)


@every_method
def test_the_record(method, capsys):
    seen = []
    result = sp.minimize_sphere(P(), X0, method=method.upper(), tol=1e-6, callback=seen.append)
    history = result.history
    assert isinstance(result, scipy.optimize.OptimizeResult) and result.success is True
    assert len(history) == result.nit + 1 == len(seen) + 1
    assert (history.fun[-1], history.optimality[-1]) == (result.fun, result.optimality)
    assert history.fun[0] == pytest.approx(P()(np.array(X0) / 14**0.5))
    assert np.array_equal(seen[-1], result.x) and np.allclose(result.jac, P().gradient(result.x))
    assert result.multiplier == pytest.approx(7 / 3, abs=1e-5)
    assert all(type(result[count]) is int for count in ("nit", "nfev", "njev", "nhev"))
    assert (np.diff(history.time) >= 0).all() and history.time[-1] <= result.execution_time
    assert result.funl.tolist() == [result.fun] and np.array_equal(result.xl, [result.x])
    assert capsys.readouterr() == ("", "")


@every_method
@pytest.mark.parametrize("maxiter", [0, 1])
def test_maxiter(maxiter, method):
    result = sp.minimize_sphere(P(), X0, method=method, options={"maxiter": maxiter})
    assert (result.status, result.nit) == (sp.Status.MAX_ITERATIONS, maxiter)
    assert not result.success and "maxiter" in result.message and len(result.funl) == 0


@every_method
def test_maxtime(method):
    slow = {"options": {"maxtime": 0.01}, "callback": lambda x: time.sleep(0.02)}
    assert sp.minimize_sphere(P(), X0, method=method, **slow).status == sp.Status.TIME_LIMIT


@every_method
def test_a_callback_may_stop_the_run(method):
    def stop(intermediate_result):
        assert intermediate_result.fun == pytest.approx(P()(intermediate_result.x))
        if intermediate_result.nit == 2:
            raise StopIteration

    result = sp.minimize_sphere(P(), X0, method=method, callback=stop)
    assert (result.status, result.nit, result.success) == (99, 2, False)


@every_method
@pytest.mark.parametrize("after", [3, 6, 9, 14])
def test_nan_from_an_operator_returns_the_best_finite_point(after, method):
    result = sp.minimize_sphere(operator_that(lambda v: v * np.nan, after), method=method)
    assert result.status == sp.Status.NOT_FINITE and np.isfinite(result.x).all()
    if after > 3:
        assert result.fun == pytest.approx(result.history.fun.min())


class MineError(ArithmeticError):
    pass


def explode(*_):
    raise MineError("mine")


@every_method
def test_a_users_exception_arrives_unchanged(method):
    with pytest.raises(MineError, match=r"^mine$"):
        sp.minimize_sphere(operator_that(explode, 8), method=method)
    with pytest.raises(MineError, match=r"^mine$"):
        sp.minimize_sphere(P(), X0, method=method, callback=explode)


def test_gtol_is_required_as_well():
    result = sp.minimize_sphere(P(1e6), X0, tol=0.1, options={"gtol": 1e-5})
    assert result.success and np.linalg.norm(P().manifold.tangent(result.x, result.jac)) <= 1e-5


def test_escape_can_be_turned_off():
    problem = sp.Problem(quartic=sp.DiagonalTensor([1] * 6))
    assert sp.minimize_sphere(problem, np.eye(6)[0], options={"escape": False}).fun == 1


def test_the_message_says_when_other_minima_may_exist():
    assert "local" not in sp.minimize_sphere(P()).message
    message = sp.minimize_sphere(kofidis_regalia()).message
    assert "local" in message and "n_starts" in message


def test_an_unknown_option_warns():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="max_iter"):
        assert sp.minimize_sphere(P(), options={"max_iter": 1}).success


def test_disp_and_progress(capsys):
    sp.minimize_sphere(P(), X0, options={"disp": True})
    assert "1.41666666667" in capsys.readouterr().out
    sp.minimize_sphere(P(), n_starts=3, progress=True)
    assert "3/3" in capsys.readouterr().err


@every_method
def test_global_state_is_left_alone(method):
    problem = P() if method == "scf" else sp.Problem(**random_coefficients(4))
    sp.minimize_sphere(problem, method=method, tol=1e-3)  # its imports may add filters
    before = repr(np.random.get_state()), list(warnings.filters), np.geterr()  # noqa: NPY002
    sp.minimize_sphere(problem, method=method, tol=1e-3, n_starts=2)
    assert (repr(np.random.get_state()), list(warnings.filters), np.geterr()) == before  # noqa: NPY002


def test_threads_can_solve_one_problem_at_once():
    problem, methods = trap(2, 100), ["pam", "auto", "trust-regions", "newton"] * 2
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda m: sp.minimize_sphere(problem, method=m), methods))
    for method, result in zip(methods, together, strict=True):
        alone = sp.minimize_sphere(problem, method=method)
        assert np.allclose(result.x, alone.x, atol=1e-12) and result.njev == alone.njev


@pytest.mark.parametrize("fun", [P(), lambda x: 2 * (x**4).sum() + x[1] ** 2 + 2 * x[2] ** 2])
def test_inside_scipys_minimize(fun):
    seen = []
    result = scipy.optimize.minimize(
        fun, X0, method=sp.scipy_method("pam"), tol=1e-11, callback=seen.append
    )
    assert result.optimality <= 1e-11 and result.fun == pytest.approx(P_MINIMUM)
    assert len(seen) == result.nit


def test_scipys_args_jac_and_options():
    def fun(x, weight):
        return weight * x[0] * x[1], weight * x[::-1]

    options = {"n_starts": 3, "rng": 0}
    result = scipy.optimize.minimize(
        fun, [1, 2], (4,), sp.scipy_method(), jac=True, options=options
    )
    assert result.fun == pytest.approx(-2)


def test_inside_basinhopping():
    hops = {"minimizer_kwargs": {"method": sp.scipy_method()}, "stepsize": 2, "seed": 0}
    result = scipy.optimize.basinhopping(kofidis_regalia(), [0.8, 0.6, 0.1], niter=20, **hops)
    assert result.fun == pytest.approx(-1.095351698946) and result.njev > 20
