"""Many small problems in one call."""

import itertools
import tracemalloc

import numpy as np
import pytest
from known import kofidis_regalia

import spherepam as sp
from spherepam.driver import _batch

RNG = np.random.default_rng(0)
NAMES = {"quartic": 4, "cubic": 3, "quadratic": 2, "linear": 1, "constant": 0}


def every_degree(shape, n):
    return {name: RNG.normal(size=(*shape, *[n] * order)) for name, order in NAMES.items()}


def plain_steps(stack):
    while True:
        stack = stack.moved(-0.2 * stack.gradient)
        stack = stack[(yield stack)]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(_batch, "_MOST_ENTRIES", 8)


def test_entries_broadcast_and_are_problems():
    parts = every_degree((2, 1), 3) | {"linear": RNG.normal(size=(4, 3)), "constant": 7}
    batch, x = sp.Batch(**parts), RNG.normal(size=(2, 4, 3))
    assert (batch.shape, batch.n, len(batch), batch[..., 1:3].shape) == ((2, 4), 3, 2, (2, 2))
    for i, j in np.ndindex(2, 4):
        own = {name: parts[name][i, 0] for name in ("quartic", "cubic", "quadratic")}
        value = sp.Problem(**own, linear=parts["linear"][j], constant=7)(x[i, j])
        ours = batch(x)[i, j], batch[i, j](x[i, j]), -(-batch)[i][j](x[i, j]), -(-batch)(x)[i, j]
        assert ours == pytest.approx([value] * 4)
    with pytest.raises(IndexError):
        batch[0, 0, 0]


@pytest.mark.parametrize("method", ["auto", "pam", "bim", "plain"])
@pytest.mark.parametrize("n", [1, 2, 3, 5])
def test_every_entry_is_as_low_as_its_own_call(n, method):
    sp.register_solver("plain", stacked=plain_steps)(lambda problem, x: iter(()))
    batch = sp.Batch(**every_degree((3,), n))
    result = sp.minimize_batch(batch, method=method, tol=1e-6)
    alone = [sp.minimize_sphere(problem) for problem in batch]
    assert result.success.all() and (result.optimality <= 1e-6).all()
    assert result.fun == pytest.approx([one.fun for one in alone], abs=1e-9)
    assert result.fun == pytest.approx(batch(result.x))


@pytest.mark.parametrize("n", [3, 8])
def test_quadratics_give_their_eigenvalues_at_any_scale(n):
    A = RNG.normal(size=(300, n, n)) * 10 ** RNG.uniform(-100, 100, (300, 1, 1))
    result = sp.minimize_batch(sp.Batch(quadratic=A + A.mT))
    assert result.fun == pytest.approx(np.linalg.eigvalsh(A + A.mT)[:, 0], rel=1e-10, abs=0)


@pytest.mark.parametrize("method", ["auto", "pam"])
def test_several_minima_and_equal_ones(method):
    T = kofidis_regalia().quartic.to_dense()
    result = sp.minimize_batch(sp.Batch(quartic=T), method=method, n_minima=4)
    assert result.funl[:3] == pytest.approx([-1.0953517, -0.5629171, -0.0450922], abs=1e-7)
    assert result.xl.shape == (4, 3) and np.isnan(result.xl[3]).all() and result.fun.shape == ()
    axes = -sp.Batch.from_polynomial({(8, 0, 0): [1, 2], (0, 8, 0): [1, 2], (0, 0, 8): 1})
    peaks = sp.minimize_batch(axes, method=method, n_minima=3)
    assert np.allclose(peaks.funl, [[-1, -1, -1], [-2, -2, -1]])
    assert np.allclose(abs(peaks.xl).sum(axis=1), 1, atol=1e-6)


def test_a_start_at_a_saddle_or_a_maximum_is_left():
    batch = sp.Batch(quadratic=np.broadcast_to(np.diag([1.0, 2, 3]), (3, 3, 3)))
    assert sp.minimize_batch(batch, np.eye(3)).fun == pytest.approx([1, 1, 1])
    assert sp.minimize_batch(batch, np.eye(3), options={"escape": False}).fun == pytest.approx(
        [1, 2, 3]
    )


def test_degenerate_and_bad_entries_stay_to_themselves():
    isotropic, z = np.einsum("ij,kl->ijkl", np.eye(3), np.eye(3)), np.zeros((3,) * 4)
    z[2, 2, 2, 2] = 1
    T = np.array([0 * z, isotropic, z, z + isotropic, np.nan * z, -z, 1e9 * isotropic - z])
    result = sp.minimize_batch(sp.Batch(quartic=T, constant=5))
    assert result.status.tolist() == [0, 0, 0, 0, sp.Status.NOT_FINITE, 0, 0]
    assert np.allclose(result.fun, [5, 6, 5, 6, np.nan, 4, 1e9 + 4], 0, 1e-4, equal_nan=True)
    assert "6 of 7 entries converged" in result.message
    assert sp.minimize_batch(sp.Batch(linear=np.ones((0, 3)))).x.shape == (0, 3)


def test_memory_does_not_grow_with_a_mapped_input(tmp_path):
    def peak(count):
        T = np.lib.format.open_memmap(tmp_path / f"{count}.npy", "w+", "f", (count, 2, 3, 3, 3, 3))
        T[:] = kofidis_regalia().quartic.to_dense()
        tracemalloc.start()
        result = sp.minimize_batch(-sp.Batch(quartic=T))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used - sum(v.nbytes for v in result.values() if isinstance(v, np.ndarray))

    assert peak(16_000) < 1.2 * peak(4_500)


def test_limits_and_ctrl_c_keep_the_entries_so_far(small_blocks, capsys):
    batch, blocks = sp.Batch(quartic=RNG.normal(size=(30, 3, 3, 3, 3))), itertools.count()
    assert (sp.minimize_batch(batch, options={"maxtime": 0}).status == sp.Status.TIME_LIMIT).all()
    short = sp.minimize_batch(batch, options={"maxiter": 1}, progress=True)
    assert (short.status == sp.Status.MAX_ITERATIONS).all() and (short.nit <= 1).all()
    assert "30/30" in capsys.readouterr().err

    def two_blocks(stack):
        if next(blocks) == 2:
            raise KeyboardInterrupt
        return plain_steps(stack)

    sp.register_solver("two blocks", stacked=two_blocks)(lambda problem, x: iter(()))
    with pytest.raises(KeyboardInterrupt) as caught:
        sp.minimize_batch(batch, method="two blocks", tol=1e-3, options={"escape": False})
    result = caught.value.result
    assert result.success[:16].all() and (result.status[16:] == sp.Status.INTERRUPTED).all()


@pytest.mark.filterwarnings("ignore:::distributed")
@pytest.mark.parametrize("kind", ["processes", "dask"])
def test_workers_give_the_same_answer(kind, small_blocks):
    batch = sp.Batch(**every_degree((5, 6), 3))
    if kind == "dask":
        from distributed import Client

        local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
        with Client(processes=False, **local) as client:
            shared = sp.minimize_batch(batch, workers=client.get_executor().map, rng=3)
    else:
        shared = sp.minimize_batch(batch, workers=2, rng=3)
    assert np.allclose(shared.x, sp.minimize_batch(batch, rng=3).x, rtol=0, atol=1e-12)


TWO = sp.Batch(linear=np.ones((2, 3)))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sp.Batch(linear=np.ones((2, 3)), constant=np.ones(3)), "do not broadcast"),
        (lambda: sp.Batch(linear=np.ones(3), quadratic=np.eye(2)), "linear has n=3"),
        (lambda: sp.Batch(quartic=np.ones((3, 3, 3, 2))), "4 axes of one length"),
        (lambda: sp.Batch(quadratic=np.eye(17)), "n=17 is too large"),
        (lambda: sp.Batch.from_polynomial({(12,) + (0,) * 9: 1}), "n=10 is too large"),
        (lambda: sp.Batch.from_polynomial({(1, 2): 1, (1,): 1}), "tuples of one length"),
        (lambda: sp.Batch(linear=[1j, 1]), "complex"),
        (lambda: sp.Batch(constant=1), "needs a coefficient"),
        (lambda: sp.Batch(linear=np.ma.masked_equal([1, 2], 2)), "masked"),
        (lambda: sp.minimize_batch(TWO, np.ones((3, 3))), r"x0 must broadcast to the shape \(2, 3"),
        (lambda: sp.minimize_batch(TWO, method="pcg"), "no stacked form"),
        (lambda: sp.minimize_batch(TWO, method="bim", options={"alpha": 1}), "no options"),
        (lambda: sp.minimize_batch(TWO[0]), "must be a spherepam.Batch"),
        (lambda: sp.minimize_sphere(TWO), "minimize_batch"),
    ],
)
def test_bad_input_is_refused_with_the_cause(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()
