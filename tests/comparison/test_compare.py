import shutil
import subprocess
import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from known import P, choi_lam, kofidis_regalia, trap
from scipy.optimize import OptimizeWarning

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
    assert " ".join(frame) == "problem method fun optimality nit njev nhev time success " + (
        "nmatvec ncontract nprec start ran n nescape maxiter"
    )
    assert frame.success.tolist() == [False, False, True] * 2
    assert "scaled, broken: Raised RuntimeError: no luck" in str(race) and "maxiter" in str(race)
    assert "6/6" in capsys.readouterr().err


def test_beyond_degree_four_a_method_solves_or_is_reported_as_refusing():
    race = sp.compare(sp.collection.load("higher-degree"), ["pam", "trust-regions", "pam-classic"])
    for row, result in zip(race.rows, race.results, strict=True):
        refuses = row["method"] == "pam-classic"
        assert row["success"] != refuses and result.message.startswith("Refused") == refuses


def test_an_error_after_a_step_is_no_refusal():
    def late(problem, x):
        yield problem.manifold.nearest(x + 0.1)
        raise ValueError("a slip")

    assert sp.compare(P(), [late], x0=[1, 2, 3]).results[0].message == "Raised ValueError: a slip"


def test_no_method_gets_the_search_among_starts():
    problem = kofidis_regalia()
    alone = sp.minimize_sphere(problem, problem.initial_point(), method="pam")
    assert sp.compare(problem, ["pam"]).rows[0]["fun"] == pytest.approx(alone.fun)
    assert alone.fun > -1  # which is not the lowest minimum


def test_one_method_twice_gets_two_rows():
    assert len({row["method"] for row in sp.compare(P(), ["pam"] * 3).rows}) == 3


def test_plots():
    race = sp.compare({"a": P(), "b": P(2)}, ["pam", "bim", broken], x0=[1, 2, 3])
    ax = plt.subplots()[1]
    assert race.plot(ax=ax, against="iterations") is ax
    assert [len(line.get_xdata()) for line in ax.lines] == [
        r["nit"] + 1 for r in race.rows if r["success"]
    ]
    solved = [line.get_ydata() for line in race.plot_profile().lines]
    assert [curve[-1] for curve in solved] == [1, 1, 0] and sum(curve[0] for curve in solved) == 1
    assert all((np.diff(curve) >= 0).all() for curve in solved)


def test_labels_stay_text():
    labels = ["_hidden", r"$\frac$ cost", "two\nlines"]
    race = sp.compare(P(), dict.fromkeys(labels, "pam"), x0=[1, 2, 3])
    assert len(str(race).splitlines()) == 4
    for ax in (race.plot(), race.plot_profile()):
        ax.figure.canvas.draw()
        assert [text.get_text() for text in ax.get_legend().texts] == [*labels[:2], r"two\nlines"]


def test_the_table_says_what_ran():
    race = sp.compare(P(), ["pam"], options={"alpha": 5})
    assert (race.rows[0]["method"], race.rows[0]["ran"]) == ("pam", "pam-classic")
    assert "pam-classic" in str(race) and "pam-classic" in race.to_latex()
    assert "ran" not in str(sp.compare(P(), ["pam"]))


def recorder(log, name, pauses=()):
    pauses = list(pauses)

    def method(problem, x):
        log.append((name, tuple(x)))
        time.sleep(pauses.pop(0) if pauses else 0)
        yield x

    return method, {"escape": False}


def test_methods_share_the_starts_and_take_turns():
    log = []
    methods = {name: recorder(log, name) for name in "ab"}
    race = sp.compare(P(), methods, x0=[0, 3, 4], n_starts=3, rng=1, repeats=2)
    assert "".join(name for name, _ in log) == "ab" * 6
    starts = list(dict.fromkeys(x for _, x in log))
    assert [x for _, x in log] == [x for x in starts for _ in range(4)] and len(starts) == 3
    assert starts[0] == pytest.approx([0, 0.6, 0.8])
    assert [(row["method"], row["start"]) for row in race.rows] == [
        (name, k) for name in "ab" for k in range(3)
    ]
    assert np.allclose([result.x for result in race.results], starts * 2)


def test_the_quickest_repeat_counts(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(time, "sleep", lambda pause: now.__setitem__(0, now[0] + pause))
    methods = {"a": recorder([], "a", [3, 1, 2])}
    assert sp.compare(P(), methods, x0=[1, 2, 3], repeats=3).rows[0]["time"] == 1


def test_workers_give_the_same_rows():
    here, there = (
        pd.DataFrame(
            sp.compare(kofidis_regalia(), ["pam", broken], n_starts=3, rng=0, workers=w).rows
        )
        for w in (1, 2)
    )
    pd.testing.assert_frame_equal(here.drop(columns="time"), there.drop(columns="time"))


@pytest.mark.parametrize("constant", [0, 1e20])
def test_the_summary_tells_a_worse_minimum_from_the_best(constant):
    plain = kofidis_regalia()
    problem = sp.Problem(quartic=plain.quartic, constant=constant)
    race = sp.compare(problem, ["pcg", "bim", broken], n_starts=20, rng=0)
    *sound, failed = race.summary()
    for line, first in zip(sound, (0, 20), strict=True):
        results = race.results[first : first + 20]
        lowest = sum(plain(result.x) < -1.09 for result in results)
        assert (line["starts"], line["converged"], line["reached_best"]) == (20, 20, lowest)
        assert 0 < lowest < 20 and line["ncontract"] == np.median([r.ncontract for r in results])
    assert (failed["converged"], failed["reached_best"]) == (0, 0) and np.isnan(failed["nit"])
    assert len(str(race).splitlines()) == 7 and "no luck (20 starts)" in str(race)


def test_a_profile_by_any_cost_and_by_the_value_reached():
    race = sp.compare(kofidis_regalia(), ["newton", "bim"], n_starts=20, rng=0)
    nit, fun = (np.reshape([row[name] for row in race.rows], (2, 20)) for name in ("nit", "fun"))
    for line, ratios in zip(race.plot_profile("nit").lines, nit / nit.min(axis=0), strict=True):
        assert list(line.get_ydata()) == [np.mean(ratios <= t + 1e-9) for t in line.get_xdata()]
    ax = race.plot_profile(plt.subplots()[1], cost="nmatvec", within=1e-6)  # which is always 0
    assert [line.get_ydata()[0] for line in ax.lines] == list((fun < -1.09).mean(axis=1))
    for row in race.rows:
        row["Work"] = row["nprec"] + row["ncontract"]
    assert race.plot_profile(cost="Work").get_xlabel().startswith("Work")
    with pytest.raises(ValueError, match="Did you mean 'nprec'"):
        race.plot_profile(cost="npre")


def test_a_minimum_of_zero_can_be_reached():
    race = sp.compare(choi_lam(), ["newton", "pcg"], x0=[1, 2, 3, 4])
    assert [line["reached_best"] for line in race.summary()] == [1, 1]
    assert [line.get_ydata()[-1] for line in race.plot_profile(within=1e-6).lines] == [1, 1]


def test_the_environment_is_recorded(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "3")
    found = sp.compare(P(), ["pam"]).environment
    assert (found["numpy"], found["spherepam"]) == (np.__version__, sp.__version__)
    assert found["threads"] == 3 and found["processor"]


def test_latex_keeps_names_as_text():
    names = {"a_b & 5%": r"a\_b \& 5\%", r"[\x]--": r"{[}\textbackslash{}x{]}-{}-"}
    names |= {"λ Ω Moré": r"$\lambda$ $\Omega$ Mor\'{e}", "中": "{[}U+4E2D{]}"}
    lines = sp.compare(P(), dict.fromkeys(names, "pcg")).to_latex().splitlines()
    assert [line.split(" & 1.41666")[0] for line in lines[4:-2]] == list(names.values())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_any_characters(tmp_path):
    codes = [*range(0x500), *range(0x1E00, 0x2300), 0xD800, 0x1F600]
    names = ["*", "[", *("".join(map(chr, codes[k : k + 60])) for k in range(0, len(codes), 60))]
    race = sp.compare(dict.fromkeys(names, P()), ["pcg"], n_starts=2)
    few = sp.compare(P(), dict.fromkeys(names[:4], broken))
    table = race.to_latex() + race.to_latex(wide=True) + few.to_latex(["fun"], wide=True)
    page = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}" + table + r"\end{document}"
    )
    (tmp_path / "table.tex").write_text(page, encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-draftmode", "table.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)


def test_latex_has_dashes_for_a_method_that_refuses():
    table = sp.compare(sp.Problem(linear=[1, 2]), ["pam", "scf"]).to_latex()
    assert "nan" not in table and "& -- &" in table


def test_each_problem_gets_its_own_options_and_start():
    alphas, starts = {"a": 4, "b": 9}, {"b": [3, 2, 1]}
    problems = {"a": P(), "b": P(2)}
    methods = {"BIM": ("bim", lambda name: {"alpha": alphas[name]}), "CG": "pcg"}
    race = sp.compare(problems, methods, x0=starts, options=lambda name: {"maxiter": 5 * ord(name)})
    for name, result in zip("ab", race.select(method="BIM").results, strict=True):
        x0, options = starts.get(name, P().initial_point()), {"alpha": alphas[name]}
        alone = sp.minimize_sphere(problems[name], x0, method="bim", tol=1e-6, options=options)
        assert result.history.fun == pytest.approx(alone.history.fun, rel=1e-14)
    assert [(row["alpha"], row["maxiter"], row["n"]) for row in race.rows] == [
        (4, 485, 3),
        (None, 485, 3),
        (9, 490, 3),
        (None, 490, 3),
    ]
    with pytest.raises(ValueError, match="x0 names 'B'"):
        sp.compare(problems, x0={"a": [1, 2, 3], "B": [1, 2, 3]})


def test_an_option_never_replaces_a_column_and_an_unknown_one_gets_none():
    def method(problem, x, *, time=0):
        yield x

    with pytest.warns(OptimizeWarning, match="Unknown solver options: time") as caught:
        mine, other = sp.compare(P(), [method, "pcg"], options={"time": 77}).rows
    assert (mine["option_time"], other["option_time"], len(caught)) == (77, None, 1)
    assert mine["time"] < 77 and caught[0].filename == __file__


def test_a_known_minimum_shows_that_every_method_missed_it():
    problem = kofidis_regalia()
    lowest = sp.minimize_sphere(problem).fun
    for minima, reached in ((None, 1), (lowest, 0)):
        race = sp.compare(problem, ["pcg"], minima=minima)
        assert race.summary()[0]["reached_best"] == reached
        assert race.plot_profile(within=1e-6).lines[0].get_ydata()[-1] == reached
    (line,) = race.plot(value="fun").lines
    assert line.get_ydata() == pytest.approx(race.results[0].history.fun - lowest)
    assert "below the given 5" in str(sp.compare(problem, ["pcg"], minima=5))


def test_each_problem_gets_a_panel_against_the_work_done():
    def five_gradients(problem, x):
        while True:
            gradients = [problem.gradient(x + 1e-9 * k) for k in range(1, 6)]
            yield (x := problem.manifold.nearest(x - 0.01 * sum(gradients)))

    names = ["$a$", "b", "_c", "d", "e"]
    race = sp.compare(dict.fromkeys(names, P()), [five_gradients, "pcg"], x0=[1, 2, 3])
    figure = race.plot(against="work", value="fun").figure
    figure.canvas.draw()
    assert [(ax.get_title(), len(ax.lines)) for ax in figure.axes] == [(name, 2) for name in names]
    work = figure.axes[0].lines[0].get_xdata()
    # A product and a contraction for each gradient, and for the point that is yielded.
    # The last step also has the stopping test's product with the Hessian.
    assert set(np.diff(work)[1:-1]) == {12} and len(work) == race.rows[0]["nit"] + 1
    with pytest.raises(ValueError, match="each of the 5 problems"):
        race.plot(plt.subplots(2)[1])


def test_a_sweep_draws_medians_and_quartiles():
    problems = dict.fromkeys([16, 4, 8], P())
    race = sp.compare(problems, {"BIM": ("bim", lambda a: {"alpha": a})}, n_starts=5, rng=0)
    nit = np.sort(np.reshape([row["nit"] for row in race.rows], (3, 5)))[[1, 2, 0]]
    ax = race.plot_sweep("alpha", "nit")
    assert ax.lines[0].get_xydata().T.tolist() == [[4, 8, 16], list(nit[:, 2])]
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {*nit[:, 1], *nit[:, 3]}
    assert [t.get_text() for t in race.plot_sweep("method", "work").get_xticklabels()] == ["BIM"]


def test_the_wide_table_has_a_line_for_each_problem_and_marks_failures():
    methods = {"a_b": "pcg", "short": ("pcg", {"maxiter": 1})}
    race = sp.compare({"50%": P(), "two": P(2)}, methods, x0=[1, 2, 3])
    for row in race.rows:
        row["my_#"] = "x&y"
    lines = race.to_latex(["nit", "my_#"], wide=True).splitlines()
    assert lines[2] == r" & \multicolumn{2}{c}{a\_b} & \multicolumn{2}{c}{short} \\"
    assert lines[4] == r"problem & nit & my\_\# & nit & my\_\# \\"
    assert lines[6] == rf"50\% & {race.rows[0]['nit']} & x\&y & 1\rlap{{$^{{a}}$}} & x\&y \\"
    assert "$^a$ Not every run converged" in lines[-2]
    with pytest.raises(ValueError, match="Did you mean 'time'"):
        race.to_latex(["tim"])


def test_values_are_drawn_in_any_units():
    race = sp.compare(P(1e-30), ["pcg"], x0=[1, 2, 3])
    ax, fun = race.plot(value="fun"), race.results[0].history.fun
    assert ax.lines[0].get_ydata()[0] == fun[0] - fun[-1] < ax.get_ylim()[1] < 1e-29
