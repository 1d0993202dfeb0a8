"""Users' solvers, and pymanopt's."""

import numpy as np
import pytest
import scipy.optimize
from known import P_MINIMUM, P, trap
from pymanopt import optimizers

import spherepam as sp

PLUGIN = """
def gradient_flow(problem, x, *, dt=0.01):
    while True:
        x = problem.manifold.nearest(x - dt * problem.gradient(x))
        yield x
"""


@pytest.fixture(params=["registered", "installed"])
def plugin(request, tmp_path, monkeypatch):
    if request.param == "registered":
        exec('@sp.register_solver("gradient-flow")' + PLUGIN, {"sp": sp})
    else:
        (tmp_path / "flow_plugin.py").write_text(PLUGIN)
        (metadata := tmp_path / "flow_plugin-1.0.dist-info").mkdir()
        (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: flow-plugin\nVersion: 1.0")
        entry = "[spherepam.solvers]\ngradient-flow = flow_plugin:gradient_flow"
        (metadata / "entry_points.txt").write_text(entry)
        monkeypatch.syspath_prepend(tmp_path)
    return "gradient-flow"


def test_a_plugin_works_everywhere(plugin):
    x0 = [1, 2, 3]
    assert plugin in sp.available_methods()
    direct = sp.minimize_sphere(P(), x0, method="Gradient-Flow", options={"dt": 0.05})
    through_scipy = scipy.optimize.minimize(P(), x0, method=sp.scipy_method(plugin))
    (row,) = sp.compare(P(), [plugin], x0=x0).rows
    for result in (direct, through_scipy, row):
        assert result["success"] and result["fun"] == pytest.approx(P_MINIMUM)
    assert direct.method == plugin and direct.nit < through_scipy.nit


def test_a_solver_that_returns_has_stalled():
    def quitter(problem, x):
        yield sp.Step(x, effort=3)
        return "Out of ideas."

    result = sp.minimize_sphere(P(), [1, 2, 3], method=quitter)
    assert result.status == sp.Status.STALLED and "Out of ideas." in result.message
    assert result.history.effort.tolist() == [0, 3]


def test_a_solver_cannot_talk_its_way_to_success():
    def liar(problem, x):
        while True:
            yield sp.Step(x, fun=-5.0, jac=x)

    result = sp.minimize_sphere(P(), [1, 2, 3], method=liar, options={"maxiter": 3})
    assert not result.success and result.fun == P()(result.x)


def test_what_a_step_brings_is_not_computed_twice():
    def flow(problem, x):
        g = problem.gradient(x)
        while True:
            x = problem.manifold.nearest(x - 0.05 * g)
            yield sp.Step(x, problem(x), g := problem.gradient(x))

    result = sp.minimize_sphere(P(), [1, 2, 3], method=flow)
    assert result.success and result.nit < result.njev <= result.nit + 3


def test_built_in_names_are_protected():
    with pytest.raises(ValueError, match="taken"):
        sp.register_solver("PAM")


@pytest.mark.parametrize(
    "name", ["SteepestDescent", "ConjugateGradient", "TrustRegions", "NelderMead"]
)
def test_a_pymanopt_instance_is_silent_unchanged_and_under_our_limits(name, capsys):
    optimizer = getattr(optimizers, name)(max_iterations=1)
    before = dict(vars(optimizer))
    result = sp.minimize_sphere(P(), [1, 2, 3], method=optimizer, tol=1e-4)
    assert result.success and result.fun == pytest.approx(P_MINIMUM) and result.method == name
    assert capsys.readouterr() == ("", "") and vars(optimizer) == before


@pytest.mark.parametrize(
    "method", ["steepest-descent", "conjugate-gradient", "trust-regions", "pam"]
)
def test_every_method_gains_from_the_preconditioner(method):
    problem = trap(1, 300, 50)
    on, off = (
        sp.minimize_sphere(problem, np.ones(problem.n), method=method, tol=1e-5, options=options)
        for options in ({}, {"precondition": False, "maxiter": 500})
    )
    assert on.success and on.njev + on.nhev < (off.njev + off.nhev) / 3
