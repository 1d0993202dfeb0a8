"""Forms of any order, and sparse input, against einsum and closed forms."""

import functools
import itertools
import math
import tracemalloc

import autograd
import autograd.numpy as anp
import numpy as np
import pytest
import scipy.sparse
import sympy
from known import ROBUST

import spherepam as sp
from spherepam.linalg import Work

RNG = np.random.default_rng(0)


def symmetrized(array):
    permutations = list(itertools.permutations(range(array.ndim)))
    return sum(array.transpose(axes) for axes in permutations) / len(permutations)


def contract(array, vectors):
    return functools.reduce(np.dot, vectors, array)


def coo(values, indices, shape):
    try:
        return scipy.sparse.coo_array((values, tuple(np.transpose(indices))), shape)
    except (TypeError, ValueError):
        pytest.skip("this SciPy has no sparse arrays beyond two axes")


def as_sparse(array):
    return sp.SparseTensor(np.argwhere(array), array[array != 0], len(array))


class Mine(sp.SymmetricTensor):
    def __init__(self, array):
        self.array, self.order, self.n = symmetrized(array), array.ndim, len(array)

    def apply(self, *vectors):
        return contract(self.array, vectors)


STORAGES = {
    "dense": sp.DenseTensor,
    "sparse": as_sparse,
    "slots": lambda A: (
        sp.Problem.from_tensor(A, slots="x" * A.ndim).at(A.flat[:3]).polynomial.terms[0]
    ),
    "a user's": Mine,
    "sum": lambda A: 3 * sp.DenseTensor(A) - as_sparse(A) - Mine(A),
}


@pytest.mark.parametrize("order", [3, 4, 5, 6])
@pytest.mark.parametrize("storage", STORAGES)
def test_contractions_and_expansions(storage, order):
    array, vectors = RNG.normal(size=(3,) * order), list(RNG.normal(size=(order, 3)))
    T, S, (x, d, y) = STORAGES[storage](array), symmetrized(array), vectors[:3]
    assert np.allclose(T.to_dense(), S) and T.norm() == pytest.approx(np.linalg.norm(S))
    for chosen in vectors[1:], [x] * (order - 1), [x, d, x, d, y][: order - 1]:
        assert np.allclose(T.apply(*chosen), contract(S, chosen))
    mixed = [contract(S, [x] * (order - k) + [d] * k) for k in range(order + 1)]
    assert np.allclose(T.in_plane(x, d), mixed[2:])
    plane = T.expansion_at(x, Work()).in_plane(d)
    binomials = [math.comb(order, k) for k in range(order + 1)]
    assert np.allclose(np.sum(plane.forms, axis=0), np.multiply(binomials, mixed))
    z = 0.6 * x - 0.8 * d
    there = plane.expansion_at(0.6, -0.8, z) if plane.expansion_at else T.expansion_at(z, Work())
    hessian = order * (order - 1) * contract(S, [z] * (order - 2))
    assert np.allclose(there.hessp(y), hessian @ y)
    assert np.allclose(there.gradient, hessian @ z / (order - 1))
    if storage in ("dense", "slots"):
        assert np.allclose(there.hessian, hessian)
    columns = RNG.normal(size=(order - 1, 3, 2))
    expected = np.transpose([contract(S, columns[..., k]) for k in range(2)])
    assert np.allclose(T.over_columns(2).apply(*columns.reshape(-1, 6)), expected.ravel())


def test_the_order_has_a_stated_limit():
    with pytest.raises(ValueError, match="order 1100, but the limit is 1000"):
        sp.Problem(terms=[sp.DiagonalTensor([1, -2], order=1100)])
    highest = sp.Problem(terms=[sp.DiagonalTensor([1, -2], order=1000)])
    assert sp.minimize_sphere(highest, [0.01, 1]).fun == pytest.approx(-2)


def test_a_dense_line_search_and_the_next_hessian_take_one_pass():
    T, (x, d), work = sp.DenseTensor(RNG.normal(size=(25,) * 4)), RNG.normal(size=(2, 25)), Work()
    there = T.expansion_at(x, work).in_plane(d).expansion_at(0.6, 0.8, y := 0.6 * x + 0.8 * d)
    assert np.allclose(there.hessian, 12 * contract(T.to_dense(), [y, y])) and work.ncontract == 2


@pytest.mark.parametrize("storage", [np.array, as_sparse, Mine])
def test_a_homogenized_tensor_of_order_six_goes_there_and_back(storage):
    array = RNG.normal(size=(3,) * 6)
    problem = sp.Problem.from_tensor(storage(array), homogenized=True)
    T, S, vectors = problem.tensor, symmetrized(array), list(RNG.normal(size=(5, 3)))
    assert problem([2, -1]) == pytest.approx(contract(array, [np.array([1, 2, -1])] * 6))
    assert np.allclose(T.to_dense(), S) and T.norm() == pytest.approx(np.linalg.norm(S))
    for chosen in vectors, vectors[:2] * 2 + vectors[:1]:
        assert np.allclose(T.contract(*chosen), contract(S, chosen))


@pytest.mark.parametrize(("degree", "order"), [(0, 4), (2, 4), (5, 5), (40, 40)])
def test_the_problems_tensor_has_the_order_of_its_highest_term(degree, order):
    T = sp.Problem.from_polynomial({(degree, 0): 1, (0, 1): 3}).tensor
    assert T.order == order
    assert T.contract(*[[1, 1.1, 2]] * order) == pytest.approx(1.1**degree + 6)


@pytest.mark.parametrize("method", ROBUST)
def test_known_sextics(method):
    x0 = np.arange(1.0, 6)
    powers = sp.Problem.from_polynomial({tuple(6 * row): 1 for row in np.eye(5, dtype=int)})
    assert sp.minimize_sphere(powers, x0, method=method).fun == pytest.approx(1 / 25)
    motzkin = sp.Problem.from_polynomial({(4, 2, 0): 1, (2, 4, 0): 1, (0, 0, 6): 1, (2, 2, 2): -3})
    result = sp.minimize_sphere(motzkin, [1, 1.2, 0.9], method=method)
    assert result.success and abs(result.fun) < 1e-12


@pytest.mark.parametrize(
    ("qubits", "ones", "overlap", "method"),
    [
        *((5, (0, 5), 1 / 2, method) for method in ROBUST),
        *((5, 1, 0.8**4, method) for method in ROBUST),
        (10, 1, 0.9**9, "auto"),
    ],
)
def test_the_nearest_product_state(qubits, ones, overlap, method):
    state = np.isin(np.indices((2,) * qubits).sum(axis=0), ones).astype(complex)
    problem = sp.Problem.from_tensor(state / np.linalg.norm(state), slots="abcdefghij"[:qubits])
    result = sp.minimize_sphere(-problem, problem.random_point(0), method=method)
    assert result.success and result.fun**2 == pytest.approx(overlap)


def test_one_term_of_order_thirty():
    problem = sp.Problem(terms=[sp.SparseTensor([range(30)], [-(30.0**15)], 30)])
    assert sp.minimize_sphere(problem, np.linspace(1, 1.3, 30)).fun == pytest.approx(-1)


@pytest.mark.parametrize("points", [float, complex])
@pytest.mark.parametrize("is_sparse", [False, True])
@pytest.mark.parametrize("slots", ["x*", "x*x", "x*yz*", "x*y*xy", "yx*y*zx", "uvuvuw"])
def test_starred_and_sparse_slots_agree_with_einsum(slots, is_sparse, points):
    sides = {"x": 3, "y": 2, "z": 4, "u": 2, "v": 1, "w": 40}
    names = [(a, b == "*") for a, b in itertools.pairwise(slots + " ") if a != "*"]
    shape, letters = [sides[a] for a, _ in names], list(dict.fromkeys(a for a, _ in names))
    T = (RNG.normal(size=shape) + 1j * RNG.normal(size=shape)) * (RNG.random(shape) < 0.8)
    sphere = sp.ComplexSphere if points is complex else sp.Sphere
    problem = sp.Problem.from_tensor(
        coo(T[T != 0], np.argwhere(T), shape) if is_sparse else T,
        slots=slots,
        manifold=sp.SphereProduct([sphere(sides[a]) for a in letters]),
    )
    cuts = np.cumsum([0, *map(sides.get, letters)])

    def f(v):
        x, value = v[::2] + 1j * v[1::2] if points is complex else v + 0j, T
        for letter, star in names[::-1]:
            part = x[cuts[letters.index(letter)] : cuts[letters.index(letter) + 1]]
            value = anp.sum(value * (anp.conj(part) if star else part), axis=-1)
        return anp.real(value) + 0 * anp.sum(v**2)

    x, p = (problem.random_point(seed) for seed in (0, 1))
    v, w = x.view(float), p.view(float)
    assert problem(x) == pytest.approx(f(v))
    assert np.allclose(problem.gradient(x).view(float), autograd.grad(f)(v))
    assert np.allclose(problem.hessp(x, p).view(float), autograd.hessian_vector_product(f)(v, w))
    for term in problem.at(x).polynomial.terms:
        assert np.allclose(term.in_plane(x, p), sp.SymmetricTensor.in_plane(term, x, p))
        for part, gradient in term.slot_gradients(x.copy()):
            assert np.allclose(gradient, problem.gradient(x)[part])


@pytest.mark.parametrize("method", ROBUST)
def test_a_hermitian_operator_needs_stars(method):
    H = np.diag([1, 2, 3, 4 + 0j]).reshape(2, 2, 2, 2)
    with pytest.warns(UserWarning, match=r'slots="x\*y\*xy"') as caught:
        sp.Problem.from_tensor(H, slots="xyxy")
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match=r'slots="x\*xy\*y"'):
        sp.Problem.from_tensor(H.transpose(0, 2, 1, 3), slots="xxyy")
    problem = sp.Problem.from_tensor(H, slots="x*y*xy")
    assert sp.minimize_sphere(problem, method=method).fun == pytest.approx(1)


def test_stars_make_the_points_complex():
    Y = np.array([[0, -1j], [1j, 0]])  # Y ⊗ Y is real, and vanishes on real product states
    problem = sp.Problem.from_tensor(np.kron(Y, Y).real.reshape(2, 2, 2, 2), slots="x*y*xy")
    assert sp.minimize_sphere(problem, problem.random_point(0)).fun == pytest.approx(-1)


@pytest.mark.parametrize("slots", ["*xy", "x**y", "x y", "x1", ""])
def test_malformed_slots(slots):
    with pytest.raises(TypeError, match="slots must be letters"):
        sp.Problem.from_tensor(np.eye(2), slots=slots)


@pytest.mark.parametrize("method", ROBUST)
def test_slots_read_a_sparse_tensor_as_it_is_written(method):
    T = sp.SparseTensor([[0, 1, 2]], [1.0], 3)
    problem = sp.Problem.from_tensor(T, slots="xyz")
    assert sp.minimize_sphere(-problem, method=method).fun == pytest.approx(-1)


@pytest.mark.parametrize(
    "T",
    [
        sp.SparseTensor([[0, 1, 1, 2], [2, 0, 2, 0]], [1.0, -2], 3, unique=True),
        sp.homogenize({(1, 2): 1, (0, 4): 2}),
        sp.DiagonalTensor([1, 2, 3]) - sp.DensityTensor(scipy.sparse.csr_array(np.tri(3))),
    ],
    ids=repr,
)
def test_slots_read_a_symmetric_tensor_as_its_dense_array(T):
    vectors = RNG.normal(size=(4, 3))
    value = sp.Problem.from_tensor(T, slots="wxyz")(vectors.ravel())
    assert value == pytest.approx(contract(T.to_dense(), vectors))


def test_the_manifold_gives_a_sparse_tensor_unequal_sides():
    T, spheres = sp.SparseTensor([[1, 6, 2]], [2.0], 7), [sp.Sphere(k) for k in (2, 7, 3)]
    problem = sp.Problem.from_tensor(T, slots="xyz", manifold=sp.SphereProduct(spheres))
    assert problem.n == 12 and sp.minimize_sphere(problem).fun == pytest.approx(-2)
    with pytest.raises(ValueError, match=r"shape \(3, 7, 2\), but its indices reach \(1, 6, 2\)"):
        sp.Problem.from_tensor(T, slots="xyz", manifold=sp.SphereProduct(spheres[::-1]))


def test_duplicates_in_small_integers_do_not_overflow():
    T = coo(np.int8([100, 100]), [[0, 0, 0]] * 2, (1, 1, 1))
    assert sp.Problem.from_tensor(T, slots="xyz")([1, 1, 1]) == pytest.approx(200)
    assert sp.Problem(cubic=T)([1]) == 200


def test_sparse_arrays_stay_sparse_on_every_path():
    n = 2000
    cubic, quartic = (coo([-2.0], [[7] * m], (n,) * m) for m in (3, 4))
    unequal = coo([1.2 + 1.6j, 1], [[1, 2, 3], [4, 5, 6]], (n, 7, 2 * n))
    for problem in (
        sp.Problem(quartic=quartic),
        sp.Problem(cubic=cubic),
        sp.Problem(terms=[coo([-2.0], [[7] * 5], (n,) * 5)]),
        sp.Problem.from_tensor(quartic),
        sp.Problem.from_tensor(quartic, homogenized=True),
        sp.Problem.from_tensor(quartic, manifold=sp.ComplexSphere(n // 2)),
        sp.Problem.from_tensor(quartic, slots="x*y*xy"),
        sp.Problem.from_tensor(unequal, slots="xyz"),
    ):
        result = sp.minimize_sphere(problem, problem.initial_point())
        assert result.success and result.fun == pytest.approx(-2)


@pytest.mark.parametrize(
    "build",
    [
        sp.DenseTensor,
        sp.Problem.from_tensor,
        lambda T: sp.Problem(terms=[T]),
        lambda T: sp.Problem.from_tensor(T, slots="abcdef"),
    ],
)
def test_a_dense_tensor_that_cannot_fit_is_refused_at_once(build):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"too large.*SparseTensor"):
            build(np.broadcast_to(1.0, (100,) * 6))
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def test_a_huge_polynomial_is_refused_before_it_is_expanded():
    v = sympy.symbols("v:10")
    for p in sum(v) ** 40, sum(v) ** 9 * (sum(v) + 1) ** 9, sympy.sin(sum(v) ** 40):
        with pytest.raises(ValueError, match="1,000,000 terms"):
            sp.Problem.from_polynomial(p)
    for p in v[0] ** 10**12, {(10**12,): 1}:
        with pytest.raises(ValueError, match="the limit is 200"):
            sp.Problem.from_polynomial(p)
    many_factors = sympy.prod(v[0] + k for k in range(1, 22))  # 2²¹ products, but 22 terms
    assert sp.Problem.from_polynomial(many_factors)([1]) == pytest.approx(math.factorial(22))
