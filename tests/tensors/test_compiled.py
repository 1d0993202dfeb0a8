"""A sparse tensor's contractions, with numba and without."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import polynomial

import spherepam as sp
from spherepam.tensors import _sparse_kernels as kernels


@pytest.fixture(params=["numpy", "numba"])
def path(request, monkeypatch):
    if request.param == "numba":
        pytest.importorskip("numba")
        monkeypatch.setattr(kernels, "_LEAST_COMPILED", 0)
        assert kernels._compiled_loops(np.zeros((1, 1)))
    monkeypatch.setattr(kernels, "_BLOCK", 16)


def by_definition(slots, values, vectors, n):
    """The mean over all orders of the slots."""
    result, orders = np.zeros(n, complex), list(itertools.permutations(slots))
    for free, *others in orders:
        factors = [v[index] for v, index in zip(vectors, others, strict=True)]
        np.add.at(result, free, values * np.prod(factors, axis=0))
    return result / len(orders)


@pytest.mark.parametrize(("order", "dtype"), [(3, complex), (4, float), (5, float)])
def test_contractions_meet_their_definition(path, order, dtype):
    rng, n = np.random.default_rng(order), 7
    slots, values = rng.integers(n, size=(order, 40)), rng.normal(size=40)
    x, p, q = rng.normal(size=(3, 2 * n)).view(dtype)[:, :n]
    x[2] = 0
    for pattern in ([x, x], [x, p], [p, x], [p, q], [p, p]):
        vectors = [*pattern, *[x] * (order - 3)]
        expected = by_definition(slots, values, vectors, n)
        assert kernels.contracted(slots, values, vectors, n) == pytest.approx(expected, abs=1e-13)
    t = np.cos(np.arange(order + 1))
    along = [values @ (x + s * p)[slots].prod(axis=0) for s in t]
    expected = polynomial.polyfit(t, along, order)[2:]
    assert kernels.mixed_values(slots, values, x, p) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("method", ["auto", "pam"])
def test_a_complete_hypergraph_has_a_uniform_minimum(path, method):
    edges = list(itertools.combinations(range(8), 4))
    problem = sp.Problem(quartic=sp.SparseTensor(edges, -np.ones(70), 8))
    result = sp.minimize_sphere(problem, np.arange(1.0, 9), method=method)
    assert result.success and result.fun == pytest.approx(-70 / 64, rel=1e-12)


_LARGE = """
import sys, spherepam as sp
{}
small = sp.SparseTensor([[0, 1]], [1], 2).contract([1, 2], [1, 2])
assert not sys.modules.get("numba")
large = sp.SparseTensor([[0, 1]] * 200_000, [1] * 200_000, 2).contract([1, 2], [1, 2])
print(small, large, "spherepam.tensors._sparse_compiled" in sys.modules)
"""


def test_a_large_tensor_needs_no_numba():
    code = _LARGE.format("sys.modules['numba'] = None")
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [
        b"2.0",
        b"400000.0",
        b"False",
    ]


def test_numba_needs_no_folder_for_its_cache(tmp_path):
    """A file stands where each folder would be, since permissions do not bind the superuser."""
    pytest.importorskip("numba")
    copy, blocked = tmp_path / "spherepam", tmp_path / "spherepam/tensors/__pycache__"
    shutil.copytree(Path(sp.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    blocked.touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    command = [sys.executable, "-c", _LARGE.format("")]
    output = subprocess.check_output(command, cwd=tmp_path, env=os.environ | folders)
    assert output.split() == [b"2.0", b"400000.0", b"True"]
