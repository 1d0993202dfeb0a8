"""With no x0, the lowest of many starts is returned."""

import itertools

import numpy as np
import pymanopt.manifolds
import pytest
import search
from known import P, kofidis_regalia, public_data, trap

import spherepam as sp

ours = pytest.mark.parametrize("method", ["pam", "auto"])
LOWEST, FROM_ONES = -1.0953516989, -0.0450921811
ONE_RUN = {"search": False}


def descent(problem, x):
    point = problem.at(x)
    while point := sp.line_search(point, -point.precondition(point.gradient)):
        yield point


def starts_of(problem, *x0, **arguments):
    """The points from which a solver was called."""
    starts = []

    def watched(problem, x):
        starts.append(x.copy())
        yield from descent(problem, x)

    sp.minimize_sphere(problem, *x0, method=watched, **arguments)
    return starts


@pytest.mark.parametrize("method", ["pam", "auto", "trust-regions", "bim", descent])
def test_the_textbook_tensor(method):
    result = sp.minimize_sphere(kofidis_regalia(), method=method)
    assert result.success and result.fun == pytest.approx(LOWEST)
    assert "lowest of" in result.message and "global" not in result.message


def test_x0_and_the_option_turn_it_off():
    for result in (
        sp.minimize_sphere(kofidis_regalia(), options=ONE_RUN),
        sp.minimize_sphere(kofidis_regalia(), [1, 1, 1]),
    ):
        assert result.fun == pytest.approx(FROM_ONES) and "one local run" in result.message
    (row,) = sp.compare(kofidis_regalia(), ["auto"]).rows
    assert row["fun"] == pytest.approx(FROM_ONES)


@ours
@pytest.mark.parametrize(
    "family", ["eigenvalues", "nonnegative", "cliques", "dense", "sparse", "entanglement"]
)
def test_the_collection(family, method):
    for name, problem in sp.collection.load(family).items():
        result = sp.minimize_sphere(problem, method=method)
        assert result.success and search.is_as_low(result.fun, sp.collection.info(name)["minimum"])


@pytest.mark.parametrize("method", ["pam", "auto", "trust-regions"])
def test_a_large_entry_beside_a_block(method):
    T = np.zeros((3, 3, 3))
    T[0, :2, :2], T[2, 2, 2] = 1, 2.5
    result = sp.minimize_sphere(-sp.Problem.from_tensor(T, slots="xyz"), method=method)
    assert result.fun == pytest.approx(-2.5)


def test_a_spike_in_a_large_array():
    rng = np.random.default_rng(0)
    u, v, w = (a / np.linalg.norm(a) for a in rng.normal(size=(3, 200)))
    T = rng.normal(size=(200,) * 3) + 150 * np.einsum("i,j,k", u, v, w)
    result = sp.minimize_sphere(-sp.Problem.from_tensor(T, slots="xyz"))
    assert result.fun == pytest.approx(-152.42, abs=0.005)


@pytest.mark.parametrize("method", ["pam", "auto", "trust-regions"])
@pytest.mark.parametrize("sign", [1, -1])
def test_both_components_of_the_orthogonal_group(sign, method):
    target, manifold = sign * np.eye(3).ravel(), pymanopt.manifolds.Stiefel(3, 3)
    distance = sp.Problem(quadratic=np.eye(9), linear=-2 * target, constant=3, manifold=manifold)
    assert sp.minimize_sphere(distance, method=method).fun == pytest.approx(0, abs=1e-12)


@ours
@pytest.mark.parametrize(("name", "size"), [("MANN_a9", 16), ("keller4", 11), ("p_hat300-1", 8)])
def test_cliques(name, size, method):
    lines = public_data(f"graphs/{name}.clq").read_text().splitlines()
    i, j = np.array([line.split()[1:] for line in lines if line.startswith("e")], int).T - 1
    A = np.zeros((max(i.max(), j.max()) + 1,) * 2)
    A[i, j] = A[j, i] = 1
    result = sp.minimize_sphere(-sp.Problem(quartic=sp.DensityTensor(A)), method=method)
    assert 1 / (1 + result.fun) == pytest.approx(size)


@ours
def test_every_run_gives_the_same_answer_and_shows_a_real_descent(method):
    problem, seen = search.sparse(np.random.default_rng(1), 20), []
    first = sp.minimize_sphere(problem, method=method)
    second = sp.minimize_sphere(problem, method=method, callback=seen.append, rng=5)
    assert first.fun < sp.minimize_sphere(problem, method=method, options=ONE_RUN).fun - 0.01
    assert np.array_equal(first.x, second.x) and len(seen) == second.nit == first.nit >= 3
    assert first.history.fun[0] > first.fun + 1e-3


def test_a_result_that_it_does_not_improve_is_unchanged():
    problem = sp.Problem(quartic=sp.DiagonalTensor([-1, -2, -3]))
    assert len(starts_of(problem)) > 1
    searched, alone = (sp.minimize_sphere(problem, options=o) for o in (None, ONE_RUN))
    assert np.array_equal(searched.x, alone.x) and searched.nit == alone.nit


@pytest.mark.parametrize(
    "problem",
    [
        P().with_manifold(sp.ComplexSphere(3)),
        trap(1, 40),
        trap(1, 33, scheme="sine"),
        trap(1, 33, [[100, 60], [60, 90]]),
        sp.Problem(quadratic=[[1, 2, 0], [2, 0, 1], [0, 1, 3]]),
        sp.Problem(quartic=sp.DensityTensor([[2, 1, 1], [1, 2, 2], [1, 2, 3]])),
    ],
)
def test_there_is_none_where_there_is_one_minimum(problem):
    assert len(starts_of(problem)) <= 1 and "lowest of" not in sp.minimize_sphere(problem).message


def test_a_users_candidates_are_tried():
    """The well at e₀ is so narrow that no random start finds it."""
    n, axis = 40, np.eye(40)[0]

    class Needle(sp.SymmetricTensor):
        order = 12

        def __init__(self):
            self.n = n

        def apply(self, *vectors):
            return -9 * np.prod([v[0] for v in vectors]) * axis

        def candidate_starts(self, rng):
            return ()

    class Offering(Needle):
        def candidate_starts(self, rng):
            yield list(axis + 0.01)

    class Around(sp.Sphere):
        def candidate_starts(self, rng):
            yield axis + 0.01

    class Knowing(sp.Problem):
        def candidate_starts(self, rng):
            return [axis + 0.01]

    B = np.diag([5.0, *np.linspace(0, 1, n - 1)])
    assert sp.minimize_sphere(sp.Problem(terms=[Needle()], quadratic=B)).fun > -1e-9
    for problem in (
        sp.Problem(terms=[Offering()], quadratic=B),
        sp.Problem(terms=[Needle()], quadratic=B, manifold=Around(n)),
        Knowing(terms=[Needle()], quadratic=B),
    ):
        assert sp.minimize_sphere(problem).fun == pytest.approx(-4)


def test_a_subclass_keeps_its_own_start():
    class Initial(sp.Problem):
        def initial_point(self):
            return np.ones(3) / 3**0.5

    class Refined(sp.Problem):
        def refined_start(self, solve, tol):
            return solve(self, super().refined_start(solve, tol), 1e-2, 3).x

    for kind in (Initial, Refined):
        result = sp.minimize_sphere(kind(quartic=kofidis_regalia().quartic))
        assert result.fun == pytest.approx(FROM_ONES)


def test_a_spurious_minimum_never_wins():
    class Spurious(sp.Problem):
        def is_spurious(self, x):
            return self(x) < -1

    problem = Spurious(quartic=kofidis_regalia().quartic)
    for n_starts in (1, 30):
        result = sp.minimize_sphere(problem, n_starts=n_starts, rng=0)
        assert result.fun == pytest.approx(-0.5629171327)


@pytest.mark.parametrize("method", ["auto", "pcg"])
@pytest.mark.parametrize("n_starts", [1, 2, 40])
def test_hits_count_the_starts_at_each_minimum(n_starts, method):
    problem, rng = kofidis_regalia(), np.random.default_rng(0)
    result = sp.minimize_sphere(problem, method=method, n_starts=n_starts, rng=0)
    assert result.hits.sum() == n_starts and result.hits.min() > 0
    assert result.fun == result.funl[0] == pytest.approx(LOWEST)
    if method == "pcg":
        starts = [np.ones(3), *(problem.random_point(rng) for _ in range(n_starts - 1))]
        ends = [sp.minimize_sphere(problem, x, method=method).fun for x in starts]
        given = sp.minimize_sphere(problem, starts[0], method=method, n_starts=n_starts, rng=0)
        assert [np.isclose(ends, value).sum() for value in given.funl] == list(given.hits)


def test_ctrl_c_keeps_the_best_point_of_the_search():
    calls = itertools.count()

    def for_a_while(problem, x):
        if next(calls) == 6:
            raise KeyboardInterrupt
        yield from descent(problem, x)

    with pytest.raises(KeyboardInterrupt) as caught:
        sp.minimize_sphere(kofidis_regalia(), method=for_a_while)
    assert next(calls) == 7 and caught.value.result.status == sp.Status.INTERRUPTED
    assert caught.value.result.fun < -1


def test_the_time_limit_ends_it():
    assert len(starts_of(kofidis_regalia(), options={"maxtime": 0})) <= 1


def test_starts_are_drawn_as_they_are_needed():
    drawn = itertools.count()

    class Counting(sp.Problem):
        def random_point(self, rng=None):
            next(drawn)
            return super().random_point(rng)

    problem = Counting(quartic=kofidis_regalia().quartic)
    for workers in (1, map):
        result = sp.minimize_sphere(
            problem, method="pcg", n_starts=10**6, workers=workers, options={"maxtime": 0}
        )
        assert result.status == sp.Status.TIME_LIMIT
    assert next(drawn) < 2000


def test_a_success_is_not_traded_for_a_lower_run_that_does_not_converge():
    def only_near_ones(problem, x):
        for point in descent(problem, x):
            if point.fun < -0.1 and point.optimality < 1e-5:
                return
            yield point

    class WithoutCandidates(sp.Problem):  # a candidate may have converged already
        def candidate_starts(self, rng):
            return ()

    problem = WithoutCandidates(quartic=kofidis_regalia().quartic)
    result = sp.minimize_sphere(problem, method=only_near_ones)
    assert result.success and result.fun == pytest.approx(FROM_ONES)
    assert "reached f = -1.09535" in result.message
