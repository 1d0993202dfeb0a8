import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from known import P, trap

import spherepam as sp


def broken(problem, x):
    raise RuntimeError("no luck")


def test_everyone_gets_the_same_start_and_test_and_no_coarse_grid():
    problem = trap(2, 129)
    for row in sp.compare(problem, tol=1e-5, repeats=2).rows:
        alone = sp.minimize_sphere(problem, problem.initial_point(), method=row["method"], tol=1e-5)
        assert row["success"] and row["nit"] > 0
        assert (row["fun"], row["nit"]) == (pytest.approx(alone.fun), alone.nit)


@pytest.mark.parametrize("workers", [1, map])
def test_rows_and_table(workers, capsys):
    methods = {"short": ("pam", {"maxiter": 1}), "broken": (broken, {}), "plain": ("pcg", {})}
    problems = {"P": P(), "scaled": P(9)}
    race = sp.compare(
        problems, methods, x0=[1, 2, 3], options={"maxiter": 50}, workers=workers, progress=True
    )
    frame = pd.DataFrame(race.rows)
    assert " ".join(frame) == "problem method fun optimality nit njev nhev time success"
    assert frame.success.tolist() == [False, False, True] * 2
    assert "scaled, broken: Raised RuntimeError: no luck" in str(race) and "maxiter" in str(race)
    assert "6/6" in capsys.readouterr().err


def test_one_method_twice_gets_two_rows():
    assert len({row["method"] for row in sp.compare(P(), ["pam"] * 3).rows}) == 3


def test_plots():
    race = sp.compare({"a": P(), "b": P(2)}, ["pam", "bim", broken], x0=[1, 2, 3])
    ax = plt.subplots()[1]
    assert race.plot(ax=ax, against="iterations") is ax
    assert [len(line.get_xdata()) for line in ax.lines] == [
        r["nit"] + 1 for r in race.rows if r["success"]
    ]
    shares = [line.get_ydata() for line in race.plot_profile().lines]
    assert [share[-1] for share in shares] == [1, 1, 0] and sum(share[0] for share in shares) == 1
    assert all((np.diff(share) >= 0).all() for share in shares)


def test_labels_stay_text():
    labels = ["_hidden", r"$\frac$ cost", "two\nlines"]
    race = sp.compare(P(), dict.fromkeys(labels, "pam"), x0=[1, 2, 3])
    assert len(str(race).splitlines()) == 4
    for ax in (race.plot(), race.plot_profile()):
        ax.figure.canvas.draw()
        assert [text.get_text() for text in ax.get_legend().texts] == [*labels[:2], r"two\nlines"]
