"""A part that uses only the public interface is as good as a built-in one."""

import ast
import importlib
import inspect
import re
import sys

import numpy as np
import pymanopt.manifolds
import pytest
import scipy.sparse
from known import P_MINIMUM, ROBUST, ROOT, P, random_coefficients, trap
from scipy.sparse.linalg import LinearOperator

import spherepam as sp
from spherepam.problem import solving

RNG = np.random.default_rng(0)
COUNTS = ("nit", "nfev", "njev", "nhev", "nmatvec", "ncontract", "nprec")


def forwarded(part, base):
    """A subclass of `base` that has the part's public members, and nothing else of it."""
    members = {name: getattr(part, name) for name in dir(part) if not name.startswith("_")}
    members.pop("placed_on", None)  # it would give a problem the part itself
    return type("Forwarded", (base,), members)()


def assert_same_run(ours, theirs, method, **settings):
    a, b = (sp.minimize_sphere(p, method=method, **settings) for p in (ours, theirs))
    assert a.success and [a[name] for name in COUNTS] == [b[name] for name in COUNTS]
    assert b.fun == pytest.approx(a.fun, rel=1e-12)


TENSORS = {
    "diagonal": sp.DiagonalTensor(RNG.uniform(500, 900, 30)),
    "density": sp.DensityTensor(300 * np.eye(30) + RNG.random((30, 30))),
    "dense": sp.DenseTensor(RNG.normal(size=(30,) * 4)),
    "sparse": sp.SparseTensor(RNG.integers(30, size=(90, 4)), RNG.normal(size=90), 30),
    "low rank": sp.LowRankTensor(RNG.normal(size=(50, 30))),
}


@pytest.mark.parametrize("method", ROBUST)
@pytest.mark.parametrize("n_starts", [1, 5])
@pytest.mark.parametrize("name", TENSORS)
def test_a_tensor_that_forwards_public_members(name, n_starts, method):
    T, B = TENSORS[name], trap(1, 32).quadratic
    problems = (sp.Problem(quartic=t, quadratic=B) for t in (T, forwarded(T, sp.SymmetricTensor)))
    ours, twin = problems
    assert type(twin.quartic).__name__ == "Forwarded"
    assert_same_run(ours, twin, method, n_starts=n_starts, rng=0)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_serves_a_users_tensor_as_well_for_minus_f(seed):
    T = sp.DenseTensor(np.random.default_rng(seed).normal(size=(14,) * 4))

    class Twin(sp.SymmetricTensor):
        order, n = 4, 14

        def apply(self, *vectors):
            return T.apply(*vectors)

    ours, twin = (sp.minimize_sphere(-sp.Problem(quartic=t)).fun for t in (T, Twin()))
    assert twin == pytest.approx(ours)


MANIFOLDS = {
    "sphere": sp.Sphere(12, radius=2),
    "orthogonal": sp.Sphere(12, orthogonal_to=np.arange(12)),
    "product": sp.SphereProduct([sp.Sphere(7), sp.Sphere(4, radius=3), sp.Sphere(1)]),
    "oblique": pymanopt.manifolds.Oblique(4, 3),
    "stiefel": pymanopt.manifolds.Stiefel(4, 3),
}


@pytest.mark.parametrize("method", ROBUST)
@pytest.mark.parametrize("name", MANIFOLDS)
def test_a_manifold_that_forwards_public_members(name, method):
    for plain in (trap(1, 14), sp.Problem(**random_coefficients(12))):
        problem = sp.Problem(
            quartic=plain.quartic, quadratic=plain.quadratic, manifold=MANIFOLDS[name]
        )
        other = problem.with_manifold(forwarded(problem.manifold, sp.Manifold))
        assert_same_run(problem, other, method, n_starts=3, rng=0)


@pytest.mark.parametrize("method", ROBUST)
@pytest.mark.parametrize(
    "condensate",
    [
        trap(2, 65, scheme="sine"),
        trap(1, 128, [[100, 60], [60, 90]], scheme="fourier"),
        trap(2, 32, 20, 6, "fourier", rotation=0.2),
    ],
)
def test_a_spectral_condensate_rebuilt_as_a_plain_problem(condensate, method):
    parts = {name: getattr(condensate, name) for name in ("quartic", "quadratic", "manifold")}
    assert_same_run(condensate, sp.Problem(**parts), method, x0=condensate.initial_point())


def test_an_operator_that_tells_what_it_knows():
    condensate = trap(2, 65, scheme="sine")
    B = condensate.quadratic
    told = LinearOperator(B.shape, B.matvec, dtype=float)
    for name in ("diagonal", "off_diagonal_sums", "approximate_inverse", "favours_one_sign"):
        setattr(told, name, getattr(B, name))
    rebuilt = sp.Problem(quartic=condensate.quartic, quadratic=told)
    assert_same_run(condensate, rebuilt, "auto", x0=condensate.initial_point())


def test_an_operators_diagonal_alone_preconditions_it():
    B = scipy.sparse.diags_array(
        [0.1, np.geomspace(1, 1e4, 300), 0.1], offsets=[-1, 0, 1], shape=(300, 300)
    )
    told = LinearOperator(B.shape, B.dot, dtype=float)
    told.diagonal = B.diagonal
    result = sp.minimize_sphere(sp.Problem(quadratic=told), method="pcg")
    assert result.fun == pytest.approx(np.linalg.eigvalsh(B.toarray())[0]) and result.nit < 60


def test_a_parts_own_attributes_are_not_mistaken_for_the_interface():
    class Around(sp.Manifold):
        n, radius, shape, parts = 3, 7.0, "round", None

        def nearest(self, x):
            return x / np.linalg.norm(x)

        def tangent(self, x, v):
            return v - (x @ v) * x

    class Fourth(sp.SymmetricTensor):
        order, n, diagonal, terms, weights = 4, 3, "no", None, ()

        def apply(self, y, z, w):
            return 2 * y * z * w

    problem = sp.Problem(quartic=Fourth(), quadratic=P().quadratic, manifold=Around())
    assert sp.minimize_sphere(problem, method="pam").fun == pytest.approx(P_MINIMUM)


def copy_out(name, folder, copied):
    """Write a method's module, and its helpers, with public imports in place of the package's."""
    text = (ROOT / "spherepam" / "solvers" / f"_{name}.py").read_text(encoding="utf-8")
    lines, copied[name] = [], True
    for node in ast.parse(text).body:
        if not (isinstance(node, ast.ImportFrom) and node.module.startswith("spherepam")):
            lines.append(ast.unparse(node).replace("register_solver('", "register_solver('copied-"))
            continue
        package, _, module = node.module.partition("._")
        for alias in node.names:
            if alias.name in importlib.import_module(package).__all__:
                lines.append(f"from {package} import {alias.name}")
            elif module and module != "step":
                lines.append(f"from copied_{module} import {alias.name}")
                if module not in copied:
                    copy_out(module, folder, copied)
            else:  # a type's alias, a constant, or a helper that a user could write
                thing = getattr(importlib.import_module(node.module), alias.name)
                if inspect.isfunction(thing):
                    assert not re.search(r"\._[a-z]", inspect.getsource(thing)), alias.name
                lines.append(f"from {node.module} import {alias.name}")
    (folder / f"copied_{name}.py").write_text("\n".join(lines), encoding="utf-8")


@pytest.mark.parametrize("name", ["pcg", "newton", "pam"])
def test_a_method_copied_out_of_the_package(name, tmp_path, monkeypatch):
    copy_out(name, tmp_path, modules := {})
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module(f"copied_{name}")
    for module in modules:
        del sys.modules[f"copied_{module}"]
    for problem in (trap(2, 40), sp.Problem(**random_coefficients(6))):
        ours, copied = (sp.minimize_sphere(problem, method=m) for m in (name, f"copied-{name}"))
        assert np.array_equal(ours.history.fun, copied.history.fun)
        assert [ours[count] for count in COUNTS] == [copied[count] for count in COUNTS]


@pytest.mark.parametrize("path", sorted((ROOT / "spherepam" / "solvers").glob("_*.py")), ids=str)
def test_methods_use_no_private_member(path):
    used = [
        node.attr
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self"
    ]
    assert [name for name in used if name.startswith("_") and not name.endswith("__")] == []


def test_a_problem_keeps_nothing_of_a_run():
    problem = trap(2, 20)
    before = dict(vars(problem))

    def sees_the_problem_itself(given, x):
        assert given is problem
        point = given.at(x)
        while point := sp.line_search(point, -point.precondition(point.gradient)):
            yield point

    assert sp.minimize_sphere(problem, method=sees_the_problem_itself).success
    assert vars(problem) == before


def test_a_point_cannot_talk_its_way_to_success():
    def forger(problem, x):
        point = problem.at([3, 2, 1] / np.sqrt(14))
        point.gradient[:] = 0
        yield point
        yield problem.at(1e-30 * x)
        yield P(0.0).at(x)

    result = sp.minimize_sphere(P(), [1, 2, 3], method=forger)
    assert not result.success and result.fun == P()(result.x)
    assert np.linalg.norm(result.x) == pytest.approx(1)


def test_a_solver_may_modify_the_array_of_a_point_that_it_has_yielded():
    def in_place(problem, x):
        while True:
            yield (point := problem.at(x))
            x -= 0.05 * point.gradient
            x /= np.linalg.norm(x)

    assert sp.minimize_sphere(P(), [1, 2, 3], method=in_place).fun == pytest.approx(P_MINIMUM)


def public_functions():
    """Every function, constructor and method that the public names lead to."""
    for package in (sp, sp.bec, sp.collection):
        for part in (getattr(package, name) for name in package.__all__):
            names = [n for n in dir(part) if n.endswith("__") or not n.startswith("_")]
            members = [getattr(part, n, None) for n in names] if inspect.isclass(part) else [part]
            yield from (m for m in members if inspect.isfunction(getattr(m, "__func__", m)))


def test_no_public_parameter_takes_just_anything():
    functions = set(public_functions())
    assert {sp.compare, sp.Sphere.__init__, sp.Problem.from_tensor, sp.bec.Term.apply} <= functions
    vague = [
        f"{function.__qualname__}({name})"
        for function in functions
        for name, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is not parameter.VAR_KEYWORD
        and function.__name__ != "__setattr__"  # an attribute may be anything
        and "Any" in str(parameter.annotation).replace("typing.", "").split(" | ")
    ]
    assert sorted(vague) == []


def test_the_manual_names_every_member_of_the_interface():
    problem = sp.Problem(**random_coefficients(3))
    point = problem.at(problem.initial_point())
    with solving(problem) as run:
        stack = sp.Stack(run, np.eye(3))
    page = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    parts = point, stack, point.expansions[0], sp.Manifold, sp.SymmetricTensor
    names = {name for part in parts for name in dir(part) if not name.startswith("_")}
    for path in (ROOT / "spherepam").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        names.update(re.findall(r'hints(?:\.get\(|\[)"(\w+)"', source))
        if path.parent.name == "solvers":
            names.update(re.findall(r"\.(?:scale|polynomial)\.([a-z]\w+)", source))
    own = set(dir(point.expansions[0])) - set(dir(sp.tensors.Expansion)) - {"value", "gradient"}
    assert sorted(n for n in names - own if not re.search(rf"`[\w.]*\b{n}\b", page)) == []
