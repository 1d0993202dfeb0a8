"""A user's function writes to the user's own data, and reads that data as it was."""

import argparse
import collections
import importlib
import pickle
import subprocess
import sys
import tracemalloc
import types
from functools import partial

import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from autograd.extend import defvjp, primitive
from autograd.numpy import log

import spherepam as sp

solve, START = sp.minimize_sphere, np.arange(1.0, 10)
HITS = 0


def with_jac(note, g=1.0):
    """g·Σx⁴, which calls `note` only near its minimum of g/9."""

    def cost(x):
        if (value := np.sum(x**4)) < 0.112 and abs(x @ x - 1) < 1e-9:
            note(value)
        return g * value

    return sp.Problem(terms=[sp.SmoothTerm(cost, 9, jac=lambda x: 4 * g * x**3)])


def test_a_list_gets_its_entries_as_under_scipy():
    seen = []

    def cost(x):
        if (value := np.sum(x**4)) < 0.112:
            seen.append(value)
        return value

    result = scipy.optimize.minimize(cost, START, jac=lambda x: 4 * x**3, method=sp.scipy_method())
    assert any(value == result.fun for value in seen)


class Recorder:
    def __init__(self):
        self.count, self.values = 0, {}

    def note(self, value):
        self.count += 1
        self.values[self.count] = value


def test_every_kind_of_write_arrives_once():
    count, values, recorder, start = 0, [], Recorder(), HITS

    def note(value):
        global HITS
        nonlocal count
        HITS, count = HITS + 1, count + 1
        values.append(value)
        recorder.note(value)

    problems = [with_jac(note), with_jac(note)]
    for problem in problems * 2:
        problem(np.full(9, 1 / 3))
    assert len(values) == len(recorder.values) == 4
    assert count == HITS - start == recorder.count == 4
    count, values = 0, []
    problems[0](np.full(9, 1 / 3))
    assert (count, len(values)) == (1, 1)


def test_no_call_is_lost_while_the_problem_is_built():
    counts, calls = {"n": 0}, collections.deque()  # a deque is never copied

    def cost(x):
        counts["n"] += 1
        calls.append(1)
        return anp.sum(x**6)

    sp.Problem(terms=[sp.SmoothTerm(cost, 3)])
    assert counts["n"] == len(calls) > 0


def test_an_array_may_be_written_to():
    buffer, values = np.zeros(2), []
    problem = with_jac(lambda value: values.append(value) or np.add(buffer, 1, out=buffer))
    problem(np.full(9, 1 / 3)), problem(np.full(9, 1 / 3))
    assert buffer[0] == len(values) == 2


def test_a_loop_variable_and_a_log_go_together():
    seen, terms = [], []
    for g in 1.0, 100.0:
        terms.append(sp.SmoothTerm(lambda x: seen.append(g) or g * anp.sum(x**4), 4))  # noqa: B023
    seen.clear()
    result = solve(sp.Problem(terms=terms[0]), np.arange(1, 5))
    assert result.success and result.fun == pytest.approx(0.25) and set(seen) == {1}


def test_a_data_frame_may_be_written_to():
    frame = pd.DataFrame({"calls": [0]})

    def cost(x):
        frame.loc[0, "calls"] += 1
        return anp.sum(x**6)

    problem = sp.Problem(terms=[sp.SmoothTerm(cost, 3)])
    frame.loc[0, "calls"] = 0
    problem(np.ones(3))
    assert frame.loc[0, "calls"] == 1


def test_data_is_read_when_the_term_is_made():
    config, module, labels = argparse.Namespace(g=1), types.ModuleType("m"), np.array(["a"], object)
    module.g = 1
    copied = sp.SmoothTerm(lambda x: len(labels) * config.g * anp.sum(x**4), 4)
    out_of_reach = sp.SmoothTerm(lambda x: module.g * anp.sum(x**4), 4)
    config.g = module.g = 100
    assert solve(sp.Problem(terms=copied)).fun == pytest.approx(0.25)
    with pytest.raises(ValueError, match=r"has changed.*functools\.partial"):
        sp.Problem(terms=out_of_reach)
    bound = sp.SmoothTerm(partial(lambda g, x: g * anp.sum(x**4), module.g), 4)
    module.g = 1
    assert solve(sp.Problem(terms=bound)).fun == pytest.approx(25)


def test_one_copy_of_an_array_serves_all_problems_until_it_changes():
    data = np.ones((1000, 1000))

    def build():
        return sp.Problem.from_function(lambda x: data[3, :4] @ x**4, 4)

    tracemalloc.start()
    try:
        problems = [build() for _ in range(3)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.3 * data.nbytes
    data[3, 0] = 5
    assert [solve(p).success and p([1, 0, 0, 0]) for p in (problems[2], build())] == [1, 5]


def test_imported_and_custom_primitives_reach_another_process():
    cube = primitive(lambda x: np.asarray(x, float) ** 3)
    defvjp(cube, lambda _, x: lambda g: 3 * g * x**2)
    problem = sp.Problem(terms=[sp.SmoothTerm(lambda x: anp.sum(cube(x) + log(2 + x)), 2)])
    code = "import pickle, sys; print(*pickle.load(sys.stdin.buffer).gradient([1, 2]))"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(problem), capture_output=True, check=True
    )
    assert list(map(float, done.stdout.split())) == pytest.approx([3 + 1 / 3, 12 + 1 / 4])


def test_a_library_is_not_copied_wherever_it_is_installed(tmp_path, monkeypatch):
    (tmp_path / "targeted.py").write_text("G = 1\ndef cost(x):\n    return G * (x**4).sum()\n")
    (tmp_path / "targeted-1.dist-info").mkdir()
    (tmp_path / "targeted-1.dist-info/RECORD").write_text("targeted.py,,\n")
    monkeypatch.syspath_prepend(tmp_path)
    library = importlib.import_module("targeted")
    term, library.G = sp.SmoothTerm(library.cost, 3), 2
    with pytest.raises(ValueError, match="has changed"):
        sp.Problem(terms=term)
