"""Programs that were written for a release, and results that it saved, keep working.

The files in `released` were made by those releases. Never edit them to make a test pass.
"""

import importlib
import inspect
import operator
import pickle

import numpy as np
import pytest
from known import P_DENSITY, P_MINIMUM, ROBUST, ROOT, P, kofidis_regalia
from pymanopt.optimizers.line_search import AdaptiveLineSearcher, BackTrackingLineSearcher
from scipy.optimize import OptimizeResult

import spherepam as sp

RELEASED = ROOT / "tests" / "released"
RELEASES = ["0.1.0", "457f1b5", "c8d1b41"]
FOLDERS = {
    "certification": "Certificate certify",
    "comparison": "Comparison compare",
    "manifolds": "ComplexSphere Manifold Sphere SphereProduct",
    "problem": "Problem",
    "solvers": "Status Step available_methods register_solver",
    "tensors": "DenseTensor DensityTensor DiagonalTensor LowRankTensor SparseTensor "
    "SymmetricTensor homogenize",
}
EXPORTS = {f"spherepam.{folder}": names for folder, names in FOLDERS.items()} | {
    "spherepam": " ".join([*FOLDERS.values(), "bec minimize_sphere scipy_method"]),
    "spherepam.bec": "Condensate Grid GridWarning State harmonic",
}
CLASSIC = {"alpha": 9, "gamma": 0.5, "shift": "paired", "ftol": 1e-6, "polish": True}
CLASSIC["blocks"] = np.ones((4, 3)) / np.sqrt(3)
OPTIONS = {
    "auto": {},
    "pcg": {},
    "newton": {},
    "lbfgs": {"memory": 4},
    "scf": {"memory": 4},
    "mbi": {"alpha": 9},
    "barzilai-borwein": {},
    "pam": CLASSIC,
    "pam-classic": CLASSIC,
    "bim": {"alpha": 9},
    "admm": {"rho": 20},
    "steepest-descent": {"line_searcher": BackTrackingLineSearcher()},
    "conjugate-gradient": {
        "beta_rule": "PolakRibiere",
        "orth_value": 10,
        "line_searcher": AdaptiveLineSearcher(),
    },
    "trust-regions": {"kappa": 0.2, "theta": 0.5, "rho_prime": 0.2, "use_rand": False}
    | {"rho_regularization": 100, "mininner": 1, "maxinner": 5, "Delta_bar": 2, "Delta0": 0.5},
}
COMMON = {"maxiter": 999, "maxtime": 600, "gtol": 1, "disp": True}
COMMON |= {"precondition": True, "escape": True}


@pytest.mark.parametrize("path", EXPORTS)
def test_every_name_imports_from_where_it_did(path):
    module = importlib.import_module(path)
    for name in EXPORTS[path].split():
        assert name in module.__all__
        assert getattr(module, name) is getattr(sp.bec if "bec" in path else sp, name)


@pytest.mark.parametrize("release", RELEASES)
def test_every_member_is_there_and_takes_the_same_calls(release):
    for line in (RELEASED / f"signatures-{release}.txt").read_text(encoding="utf-8").splitlines():
        path, _, parameters = line.partition("(")
        member = operator.attrgetter(path)(sp)
        if not parameters:
            continue
        old = inspect.signature(eval(f"lambda {parameters[:-1]}: None", {"inf": np.inf})).parameters
        new = {k: p for k, p in inspect.signature(member).parameters.items() if k != "self"}
        for place, (name, was) in enumerate(old.items()):
            assert name in new and new[name].kind == was.kind, line
            assert was.default in (was.empty, new[name].default), line
            assert was.kind != was.POSITIONAL_OR_KEYWORD or list(new).index(name) == place, line
        assert all(p.default is not p.empty for k, p in new.items() if k not in old), line


@pytest.mark.parametrize("method", OPTIONS)
def test_every_option_is_accepted(method):
    """An unknown one would warn, which is an error here."""
    result = sp.minimize_sphere(P(), method=method, tol=1e-5, options=COMMON | OPTIONS[method])
    assert result.success and result.fun == pytest.approx(P_MINIMUM)


def test_statuses_keep_their_numbers():
    names = ["CONVERGED", "MAX_ITERATIONS", "STALLED", "NOT_FINITE", "TIME_LIMIT", "CALLBACK"]
    assert sp.Status.INTERRUPTED == 5
    assert [sp.Status[name] for name in names] == [0, 1, 2, 3, 4, 99]


@pytest.mark.parametrize("release", RELEASES)
def test_saved_results_open_whole(release):
    saved = pickle.loads((RELEASED / f"results-{release}.pickle").read_bytes())
    assert list(saved)[:5] == ["auto", "pam", "pam-classic", "admm", "trust-regions"]
    if many := saved.pop("many starts", None):
        assert many.funl == pytest.approx([*map(kofidis_regalia(), many.xl)]) and len(many.xl) == 3
    for method, old in saved.items():
        cut_short = method in ("pam-classic", "admm")
        options = {"maxiter": 4} if cut_short else None
        new = sp.minimize_sphere(P(), [1, 2, 3], method=method, options=options)
        assert type(old) is OptimizeResult and old.status is new.status
        assert old.fun == pytest.approx(P()(old.x)) == old.history.fun[-1]
        assert cut_short or np.allclose(old.x**2, P_DENSITY)
        assert len(old) >= 17 and set(old) <= set(new)
        assert set(old.history.dtype.names) <= set(new.history.dtype.names)


def test_a_solver_of_the_first_manual():
    @sp.register_solver("gradient-flow")
    def gradient_flow(problem, x, *, dt=0.01):
        for _ in range(2000):
            x = problem.manifold.nearest(x - dt * problem.gradient(x))
            yield sp.Step(x, problem.cost(x), problem.gradient(x), step_size=dt, kind="explicit")
        return "out of patience"

    result = sp.minimize_sphere(P(), [1, 2, 3], method="gradient-flow", options={"dt": 0.05})
    assert result.success and result.fun == pytest.approx(P_MINIMUM)
    assert result.history.step_size[-1] == 0.05 and result.kind == "explicit"
    result = sp.minimize_sphere(P(), [1, 2, 3], method=gradient_flow, options={"dt": 1e-5})
    assert result.status == sp.Status.STALLED and "out of patience" in result.message
    assert all(row["success"] for row in sp.compare(P(), ["gradient-flow", "pam"]).rows)


class Hankel(sp.SymmetricTensor):
    order = 4

    def __init__(self, h):
        self.h, self.n = np.array(h, float), (len(h) + 3) // 4

    def apply(self, y, z, w):
        return np.correlate(self.h, np.convolve(np.convolve(y, z), w), mode="valid")


class SphereAround(sp.Manifold):
    def __init__(self, centre):
        self.centre, self.n = np.array(centre, float), len(centre)

    def nearest(self, x):
        return self.centre + (x - self.centre) / np.linalg.norm(x - self.centre)

    def tangent(self, x, v):
        normal = x - self.centre
        return v - (normal @ v) * normal


@pytest.mark.parametrize("method", ROBUST)
def test_a_tensor_and_a_manifold_of_the_first_manual(method):
    sines = sp.Problem(quartic=Hankel(np.sin(np.arange(4, 21))))  # sin(i + j + k + l), from 1
    result = sp.minimize_sphere(sines, method=method, n_starts=8, rng=0)
    assert result.success and result.fun == pytest.approx(-8.8463347)
    distance = sp.Problem(quadratic=np.eye(3), manifold=SphereAround([0, 3, 4]))
    result = sp.minimize_sphere(distance, method=method)
    assert result.success and result.fun == pytest.approx((5 - 1) ** 2)


def test_a_solver_and_a_stack_of_the_second_manual():
    def on_points(problem, x):
        point = problem.at(x)
        while True:
            d = -point.precondition(point.gradient)
            forms = point.in_plane(d, point.times_B(d), d @ point.gradient)
            value = sum(form[0] for form in forms) + point.polynomial.constant
            higher = sum(
                T.order * v for T, v in zip(point.polynomial.tensors, point.images, strict=True)
            )
            assert value == pytest.approx(point.fun) and point.scale.radius == 1
            assert np.allclose(point.lower_gradient + higher, point.gradient)
            yield (point := sp.line_search(point, d))

    def on_stack(stack):
        while True:
            stack = stack.moved(-0.05 * stack.gradient)
            stack = stack[(yield stack)]

    sp.register_solver("of-the-second-manual", stacked=on_stack)(on_points)
    result = sp.minimize_sphere(
        kofidis_regalia(), method="of-the-second-manual", n_starts=20, rng=0
    )
    assert result.funl == pytest.approx([-1.0953517, -0.5629171, -0.0450922])
