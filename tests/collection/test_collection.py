import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
from known import PAPER, paper_problem

import spherepam as sp
from spherepam import collection

PROBLEMS = collection.load()
FAMILIES = sorted({collection.info(name)["family"] for name in PROBLEMS})
STARTS = {"dense": 256, "sparse": 64, "cliques": 20, "rank-one": 20, "eigenvalues": 16}
SLOW = {"condensates/rotating", "sparse/form-30", "sparse/form-60"}


def test_families_make_up_the_whole():
    assert (
        len(PROBLEMS) - len(collection.load("higher-degree") | collection.load("constrained")) == 91
    )
    assert sorted(name for family in FAMILIES for name in collection.load(family)) == sorted(
        PROBLEMS
    )


def test_the_family_paper_is_the_papers_table():
    for row, (name, problem) in zip(PAPER, collection.load("paper").items(), strict=True):
        x = problem.random_point(0)
        assert problem(x) == paper_problem(row)(x)
        assert collection.info(name)["minimum"] == pytest.approx(row["objective"], abs=1e-4)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_best_known_value_is_reached_and_not_beaten(name):
    problem, known = pickle.loads(pickle.dumps(PROBLEMS[name])), collection.info(name)
    n_starts = STARTS.get(known["family"], 1 if known["family"] in ("paper", "condensates") else 4)
    if name in SLOW:  # one short run, which may end higher
        result = sp.minimize_sphere(problem, problem.initial_point(), options={"maxiter": 100})
        assert result.fun > known["minimum"] - 1e-8 and not known["proved"]
        return
    result = sp.minimize_sphere(problem, n_starts=n_starts, rng=0)
    assert result.fun == pytest.approx(known["minimum"], abs=1e-8)
    if known["evidence"] == "certified":
        assert sp.certify(problem, result.x).gap < 1e-6 * abs(result.fun)


@pytest.mark.parametrize("name", collection.load("cliques"))
def test_clique_numbers_by_integer_programming(name):
    problem = PROBLEMS[name]
    eye = np.eye(problem.n)
    # The graphs look the same from every vertex, so some largest clique holds the first.
    near = [i for i in range(problem.n) if problem(eye[0] + eye[i]) < 0]
    apart = [
        (eye[i] + eye[j])[near]
        for i in near
        for j in near
        if i < j and problem(eye[i] + eye[j]) == 0
    ]
    ones = np.ones(len(near))
    found = scipy.optimize.milp(-ones, integrality=ones, bounds=(0, 1), constraints=(apart, 0, 1))
    assert collection.info(name)["minimum"] == pytest.approx(1 / (1 - found.fun) - 1)


def test_only_what_is_asked_for_is_built():
    program = """if True:
        import gc, spherepam as sp
        assert not any(isinstance(value, sp.Problem) for value in gc.get_objects())
        built, build = [], sp.Problem.__init__
        sp.Problem.__init__ = lambda self, **terms: built.append(1) or build(self, **terms)
        sp.collection.info("dense/form-30")
        assert list(sp.collection.load("spins/ring-31")) == ["spins/ring-31"] and built == [1]
    """
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_wrong_name_gets_a_hint():
    with pytest.raises(ValueError, match="Did you mean 'cliques'"):
        collection.load("clique")
    with pytest.raises(ValueError, match="is a family"):
        collection.info("paper")
    with pytest.raises(TypeError, match="must be a string"):
        collection.load(["paper"])
