"""Every public entry, with its labels shuffled: it is matched or refused, and never misread.

A case takes `at`, which puts a labelled axis in some order, and gives numbers that must not depend
on that order. A new public name needs a case, or a place among those that take no labelled data.
"""

import importlib
import inspect
import io
import pkgutil

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from pymanopt.manifolds import Stiefel

import spherepam as sp
from spherepam import bec

xr = pytest.importorskip("xarray")

RNG, NAMES, ROWS = np.random.default_rng(0), list("abc"), list("pqrs")
B = pd.DataFrame([[2.5, -1.25, 0], [-1.25, 3.5, -1], [0, -1, 4.75]], NAMES, NAMES)
V, X = pd.Series([1.0, 2, 4], NAMES), pd.Series([0.3, -0.5, 0.8], NAMES)
F, W = pd.DataFrame(RNG.normal(size=(4, 3)), ROWS, NAMES), pd.Series(RNG.random(4), ROWS)
T = xr.DataArray(RNG.normal(size=(3, 3, 3)), dict.fromkeys("ijk", NAMES))
STACK = xr.DataArray(RNG.normal(size=(4, 3, 3)), {"r": ROWS, "i": NAMES, "j": NAMES})
PAIRS = pd.DataFrame([[0, 1], [1, 2], [2, 2], [0, 0]], ROWS)
FRAME = pd.DataFrame(RNG.normal(size=(3, 2)), NAMES)
P, GRID = sp.Problem(quadratic=B, linear=V), bec.Grid((-6, 6), 17, "sine")
STILL = {"options": {"maxiter": 0}}


def in_order(value, *axes):
    return value


def shuffled(value, *axes):
    for axis in axes or range(value.ndim):
        order = np.roll(np.arange(value.shape[axis]), 1)
        is_xarray = isinstance(value, xr.DataArray)
        value = value.isel({value.dims[axis]: order}) if is_xarray else value.take(order, axis)
    return value


def of_tensor(tensor, at):
    return [sp.Problem(terms=[tensor])(at(X)), tensor.contract(*[at(X)] * tensor.order)]


def least(problem):
    return sp.minimize_sphere(problem, options={"search": False}).fun


def on(manifold):
    return least(sp.Problem(quadratic=B, linear=V, manifold=manifold))


def unless_refused(numbers):
    """A batch matches nothing, so its case must be refused once the labels are shuffled."""

    def case(at):
        if at is shuffled:
            with pytest.raises(ValueError, match="Reindex and transpose"):
                numbers(shuffled)
        return numbers(in_order)

    return case


def mixture(**options):
    gas = bec.Condensate(GRID, B + 2, **options)
    return gas(
        np.arange(gas.n) % 7 + (1j * np.arange(gas.n) if gas.manifold.dtype is complex else 0)
    )


def field(at):
    return at(xr.DataArray(np.exp(-((GRID.axes[0] - 1) ** 2)), {"x": GRID.axes[0]}))


CASES = {
    "Batch": unless_refused(lambda at: sp.Batch(quadratic=STACK, linear=at(F))(X)),
    "Batch.from_polynomial": unless_refused(
        lambda at: sp.Batch.from_polynomial({(2, 0): W, (1, 1): at(W)})([1, 2])
    ),
    "minimize_batch": unless_refused(lambda at: sp.minimize_batch(sp.Batch(linear=F), at(X)).fun),
    "Problem": lambda at: [
        sp.Problem(quadratic=at(B, 1), linear=at(V), cubic=at(T))(at(X)),
        sp.Problem(quadratic=[B.loc["a"], at(B.loc["b"]), B.loc["c"]])(at(X)),
        sp.Problem(linear=at(V), terms=iter([sp.DiagonalTensor(at(V))]))(X),
        sp.Problem(terms=iter([sp.DiagonalTensor(V)]))(at(X)),
        P.hessp(at(X), at(V)) @ P.gradient(at(X)),
        P.at(at(X)).fun,
        P.with_preconditioner(at(B)).preconditioner(X)(at(V)) @ X,
        least(P.with_manifold(sp.Sphere(3, metric=at(B)))),
    ],
    "Problem.quartic_quadratic": lambda at: sp.Problem.quartic_quadratic(B, at(V))(at(X)),
    "Problem.subject_to": lambda at: least(
        P.subject_to(at(pd.DataFrame({"lower": -0.5 / V, "upper": V}), 0))
    ),
    "Problem.from_tensor": lambda at: [
        sp.Problem.from_tensor(at(T, 1))(at(X)),
        sp.Problem.from_tensor(at(F), slots="xy")([W, X]),
        sp.Problem.from_tensor(F, slots="xy")(at(pd.concat([W, X]))),
        sp.Problem.from_tensor(T, homogenized=True)(at(X[1:])),
    ],
    "Problem.from_intensities": lambda at: [
        sp.Problem.from_intensities(F, at(W), weights=at(W))(at(X)),
        sp.Problem.from_intensities(F.to_numpy(), W, weights=at(W))(X),
        sp.Problem.from_intensities(np.ones((12, 3)), F, weights=at(F))(X),
    ],
    "DenseTensor": lambda at: of_tensor(sp.DenseTensor(at(T, 2)), at),
    "DensityTensor": lambda at: of_tensor(sp.DensityTensor(at(B, 1)), at),
    "DiagonalTensor": lambda at: [
        *of_tensor(sp.DiagonalTensor(V), at),
        sp.Problem(quartic=sp.DiagonalTensor(V).over_columns(2), manifold=Stiefel(3, 2))(
            at(FRAME, 0)
        ),
    ],
    "LowRankTensor": lambda at: [
        *of_tensor(sp.LowRankTensor(F, at(W)), at),
        *of_tensor(sp.LowRankTensor([V, at(X)]), at),
    ],
    "SparseTensor": lambda at: sp.SparseTensor(PAIRS, at(W), 3).contract(X, X),
    "SquaresTensor": lambda at: [
        *of_tensor(sp.SquaresTensor(at(STACK, 2), at(W)), at),
        *of_tensor(sp.SquaresTensor(iter([B, at(B * B)])), at),
    ],
    "Kronecker": lambda at: [
        sp.Problem(quadratic=-2 * sp.Kronecker(at(B), 1), linear=V)(X),
        sp.Problem(quadratic=sp.Kronecker(1, B) + sp.Kronecker(B, 1), linear=at(V))(X),
        sp.Problem(quadratic=sp.Kronecker(at(B), 2), manifold=Stiefel(3, 2))(FRAME),
    ],
    "Sphere": lambda at: [
        on(sp.Sphere(3, metric=at(B), orthogonal_to=V)),
        on(sp.Sphere(3, orthogonal_to=[at(X)])),
        on(sp.Sphere(3, orthogonal_to=[V, at(X)])),
        *sp.Sphere(3, metric=B).nearest(at(X)),
    ],
    "ComplexSphere": lambda at: on(sp.ComplexSphere(3, orthogonal_to=at(X))),
    "SphereProduct": lambda at: sp.Problem(
        linear=np.arange(5),
        manifold=sp.SphereProduct([sp.Sphere(3, metric=B), sp.PowerSphere(2, 3)]),
    )([at(X), [1, 2]]),
    "minimize_sphere": lambda at: sp.minimize_sphere(P, at(X), **STILL).x,
    "find_stationary": lambda at: sp.find_stationary(P, at(X), **STILL).x,
    "certify": lambda at: sp.certify(P, at(X), method="eigen").gap,
    "hessian_spectrum": lambda at: sp.hessian_spectrum(P, at(X), 2)[0],
    "compare": lambda at: sp.compare(P, ["pcg"], x0=at(X), **STILL).rows[0]["fun"],
    "Condensate": lambda at: [
        mixture(populations=at(V), mass=at(V), potential=at(X)),
        bec.Condensate(GRID, field(at), field(at))(field(at)),
    ],
    "Coupling": lambda at: mixture(terms=iter([bec.Coupling(at(B))])),
    "Dipolar": lambda at: bec.Condensate(
        bec.Grid([(-3, 3)] * 3, 5),
        B + 2,
        terms=[bec.Dipolar(at(B), at(pd.Series([1.0, 2, 4], list("xyz"))))],
    )(np.arange(81) % 7),
    "SpinOrbit": lambda at: mixture(terms=[bec.SpinOrbit(x=at(B))]),
    "Grid": lambda at: [
        *bec.Grid(pd.DataFrame({"low": -V, "high": V}), at(4 * V)).points,
        *GRID.sample(field(at)),
    ],
}

NO_LABELLED_DATA = """
    Certificate Comparison Finished GridWarning Modes State Status Step Plane Inverse
    Manifold SymmetricTensor Term Expansion Point Stack
    ComplexStiefel PowerSphere SmoothTerm homogenize available_methods register_solver
    Problem.from_function Problem.from_polynomial Problem.from_pymanopt info load
    Convolution Convolution.from_spectrum
    LeeHuangYang LocalEnergy SingletPairing SpinExchange harmonic
    line_search conjugate_gradients inner norm pam_sweep block_improvement stable_alpha
    Comparison.load Comparison.save Comparison.select Comparison.plot_sweep
    scipy_method
"""
"""Records, base classes, those that take numbers or functions, and a solver's own tools. SciPy
drops the labels of x0 before it calls a method."""


def public_entries():
    packages = [
        each.name for each in pkgutil.walk_packages(sp.__path__, "spherepam.") if each.ispkg
    ]
    for module in map(importlib.import_module, ["spherepam", *packages]):
        for name in getattr(module, "__all__", ()):
            if callable(entry := getattr(module, name)):
                yield name
            for member, value in vars(entry).items() if inspect.isclass(entry) else ():
                if isinstance(value, staticmethod | classmethod) and not member.startswith("_"):
                    yield f"{name}.{member}"


def test_every_public_entry_is_tried_or_takes_no_labels():
    assert set(public_entries()) - CASES.keys() - set(NO_LABELLED_DATA.split()) == set()


@pytest.mark.parametrize("entry", CASES)
def test_the_order_of_labels_does_not_matter(entry):
    assert np.allclose(CASES[entry](shuffled), CASES[entry](in_order), rtol=1e-7, atol=0)


@pytest.mark.parametrize(
    "build",
    [
        lambda at: sp.Problem(quadratic=B, terms=iter([sp.DiagonalTensor(at(V))])),
        lambda at: sp.Problem(quadratic=B, terms={1: sp.DiagonalTensor(at(V))}.values()),
        lambda at: sp.Problem(quadratic=sp.Kronecker(B, 1) + sp.Kronecker(at(B), 1)),
        lambda at: sp.Problem(quadratic=B) + sp.Problem.from_intensities(at(F, 1), W),
    ],
)
def test_a_part_in_another_order_is_refused_and_the_remedy_works(build):
    with pytest.raises(ValueError, match=r"one order first, as with \.loc"):
        build(shuffled)

    def remedied(value, *axes):
        return shuffled(value, *axes).loc[tuple(value.axes) if value.ndim > 1 else value.index]

    assert build(remedied)(X) == build(in_order)(X)


def test_nothing_is_read_by_position_in_silence():
    numbered = pd.DataFrame(B.to_numpy(), [2, 0, 1], [2, 0, 1])
    for matrix, vector in (B, V.set_axis(list("uvw"))), (numbered, pd.Series(V.to_numpy())):
        with pytest.warns(UserWarning, match="by position.*to_numpy") as caught:
            warned = sp.Problem(quadratic=matrix, linear=vector)
        assert caught[0].filename == __file__
        x = X.to_numpy()
        assert warned(x) == sp.Problem(quadratic=matrix, linear=vector.to_numpy())(x) == P(x)
    with pytest.raises(ValueError, match=r"lacks 'c'.*to_numpy"):
        sp.Problem(quadratic=B, linear=V.rename({"c": "d"}))


@pytest.mark.parametrize(
    ("index", "options"),
    [
        (pd.to_datetime(["2020-01-01", "2020-02-01"]), {"parse_dates": True}),
        (pd.to_datetime(["2020-01-01 06:00", "2020-01-01 07:00"], utc=True), {"parse_dates": True}),
        (["1.1", "1.10"], {"dtype": {0: str}}),
        (["7", "007"], {"dtype": {0: str}}),
        ([0.5, 1.25], {}),
        ([False, True], {}),
    ],
)
def test_a_header_names_the_rows(index, options):
    text = pd.DataFrame(np.diag([1.0, 3.0]), index, index).iloc[:, ::-1].to_csv()
    assert least(sp.Problem(quadratic=pd.read_csv(io.StringIO(text), index_col=0, **options))) == (
        pytest.approx(1)
    )


def test_a_coordinate_without_an_index_still_labels():
    assert P(shuffled(xr.DataArray(X)).drop_indexes("dim_0")) == P(X)


def test_masks_are_seen_inside_lists():
    masked = np.ma.masked_greater(np.eye(2) + 1, 1.5)
    for given in list(masked), [[1, np.ma.masked], [0, 1]], tuple(map(list, masked)):
        with pytest.raises(ValueError, match="masked entries; fill them"):
            sp.Problem(quadratic=given)
    assert sp.Problem(quadratic=[row.filled(0) for row in masked])([1, 1]) == 2


def test_boolean_duplicates_add_as_in_scipy():
    A = scipy.sparse.coo_array(([True, True], ([0, 0], [0, 0])), (2, 2))
    for problem in (
        sp.Problem(quadratic=A),
        sp.Problem(terms=[A]),
        sp.Problem(linear=A.tocsr()[[0]]),
    ):
        assert problem([1, 0]) == A.toarray()[0, 0] == 1


def test_tensorlys_factored_tensors():
    tensorly = pytest.importorskip("tensorly")
    cp = tensorly.cp_tensor.CPTensor((np.array([2.0]), [V.to_numpy()[:, None]] * 3))
    assert sp.Problem.from_tensor(cp)(X) == pytest.approx(2 * (V @ X) ** 3)


@pytest.mark.filterwarnings("ignore:matplotlib not found")
def test_qutips_bras_and_lists_of_kets():
    qutip = pytest.importorskip("qutip")
    ket = qutip.Qobj([[1], [1j], [0]])
    assert sp.Problem(linear=ket.dag())(ket) == sp.Problem(linear=ket)(ket.dag()) == 2
    for given in ket.dag(), [ket, qutip.basis(3, 2)], [ket.dag()]:
        x = sp.ComplexSphere(3, orthogonal_to=given).random_point(0)
        assert abs(np.vdot(ket.full().ravel(), x)) < 1e-14
