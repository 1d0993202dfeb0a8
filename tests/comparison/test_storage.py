"""Checkpoints, saved comparisons, and those that earlier releases stored.

Never edit the files in `released` to make a test pass.
"""

import enum
import json
import pickle

import numpy as np
import pytest
from known import P_MINIMUM, ROOT, P, kofidis_regalia, trap

import spherepam as sp


class Counted:
    """A method that counts its runs, and is interrupted in one of them."""

    def __init__(self, interrupted=None):
        self.runs, self.interrupted = 0, interrupted

    def __call__(self, problem, x, *, dt=0.05, weights=None):
        self.runs += 1
        if self.runs == self.interrupted:
            raise KeyboardInterrupt
        for _ in range(3):
            x = problem.manifold.nearest(x - dt * problem.gradient(x))
            yield sp.Step(x, first=x[0].real, path=[x, 1j, {2: np.inf}], other=self)


def race_of(method, path, **changes):
    arguments = {"problems": {"a": P(), ("b", 2): P(2)}, "x0": [3, 2, 1], "n_starts": 2, "rng": 0}
    arguments |= {"methods": {"mine": (method, {"weights": np.ones(3)}), "pcg": "pcg"}}
    return sp.compare(**arguments | changes, checkpoint=path)


def untimed(race):
    return [{k: v for k, v in row.items() if k != "time"} for row in race.rows]


def test_ctrl_c_keeps_the_runs_and_a_second_call_makes_only_the_rest(tmp_path):
    path, again = tmp_path / "race.jsonl", Counted()
    with pytest.raises(KeyboardInterrupt) as caught:
        race_of(Counted(interrupted=3), path)
    assert [row["problem"] for row in caught.value.result.rows] == ["a"] * 4
    assert sp.Comparison.load(path).rows == caught.value.result.rows
    race = race_of(again, path)
    assert again.runs == 2 and untimed(race) == untimed(race_of(Counted(), None))
    assert race_of(again, path).rows == race.rows and again.runs == 2


def test_ctrl_c_in_the_first_run_leaves_an_empty_comparison():
    with pytest.raises(KeyboardInterrupt) as caught:
        race_of(Counted(interrupted=1), None)
    empty = caught.value.result
    assert empty.rows == empty.summary() == [] and "fun" in str(empty) and empty.to_latex(wide=True)


def test_a_kill_at_any_byte_loses_only_that_line(tmp_path):
    path = tmp_path / "race.jsonl"
    whole, data = race_of(Counted(), path), path.read_bytes()
    ends = [k for k, byte in enumerate(data) if byte == ord("\n")]
    cuts = {0: 4, 5: 4, ends[0] - 9: 4, ends[0]: 4, ends[1] - 1: 4, ends[1]: 3, ends[5] + 40: 1}
    for cut, missing in cuts.items():
        path.write_bytes(data[:cut])
        assert untimed(race_of(method := Counted(), path)) == untimed(whole)
        assert method.runs == missing
        assert len([json.loads(line) for line in path.read_text().splitlines()]) == 9


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"problems": {"a": P(1 + 1e-8), ("b", 2): P(2)}}, "another problem by the name 'a'"),
        ({"problems": {"a": P(offset=1), ("b", 2): P(2)}}, "another problem"),
        ({"problems": {"a": P().with_manifold(sp.ComplexSphere(3))}}, "another problem"),
        ({"problems": {"c": P()}}, "other problems"),
        ({"rng": 1}, "other starts"),
        ({"n_starts": 3}, "other starts"),
        ({"x0": [3, 2, 1.001]}, "other starts for 'a'"),
        ({"tol": 1e-7}, "tol = 1e-06"),
        ({"options": {"maxiter": 9}}, "maxiter"),
        ({"methods": {"pcg": "newton"}}, "method"),
        ({"methods": {"mine": (Counted(), {"weights": np.arange(3.0)})}}, "weights"),
    ],
)
def test_a_checkpoint_from_other_conditions_is_refused_and_kept(change, cause, tmp_path):
    path = tmp_path / "race.jsonl"
    race_of(Counted(), path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=cause):
        race_of(Counted(), path, **change)
    assert path.read_bytes() == before


def test_a_small_change_shows_beside_a_large_laplacian(tmp_path):
    settings = {"options": {"maxiter": 0}, "x0": np.ones(19999), "checkpoint": tmp_path / "race"}
    sp.compare(trap(1, 20001, 500), ["bim"], **settings)
    with pytest.raises(ValueError, match="another problem"):
        sp.compare(trap(1, 20001, 500.001), ["bim"], **settings)


def test_a_checkpoint_takes_more_methods_and_repeats_and_needs_no_seed(tmp_path):
    path, method = tmp_path / "race.jsonl", Counted()
    first = race_of(method, path, rng=None)
    assert len(race_of(method, path, rng=None, methods=["newton"]).rows) == 4
    assert untimed(race_of(method, path, rng=None, repeats=2)) == untimed(first)
    assert method.runs == 8 and len(sp.Comparison.load(path).rows) == 12


def test_a_file_that_is_not_ours_is_refused_and_kept(tmp_path):
    path = tmp_path / "race.jsonl"
    race_of(Counted(), path)
    ours = path.read_text()
    for text, cause in [
        ("my notes", "not a comparison"),
        (ours.replace('"version": 1', '"version": 2'), "version 2"),
        (ours.replace('"row"', '"row', 1), "Line 2 .* damaged"),
        (ours.replace('"<f8"', '"|O"', 1), "Line 2 .* damaged"),
    ]:
        path.write_text(text)
        for read in (sp.Comparison.load, lambda path: race_of(Counted(), path)):
            with pytest.raises(ValueError, match=cause):
                read(path)
        assert path.read_text() == text


def test_what_is_saved_comes_back(tmp_path):
    class Size(enum.Enum):
        SMALL = 1

    problems = {Size.SMALL: P(), 2.5: P().with_manifold(sp.ComplexSphere(3))}
    methods = {"mine": Counted(), "$x": "pam-classic", None: lambda problem, x: 1 / 0}
    race = sp.compare(problems, methods, x0=[1, 2, 3], minima={2.5: 1.0})
    race.rows[0]["remark"] = "mine"
    race.save(tmp_path / "race")
    loaded = sp.Comparison.load(tmp_path / "race")
    assert str(loaded) == str(race) and loaded.environment == race.environment
    assert loaded.rows[3:] == race.rows[3:] and loaded.rows[0]["remark"] == "mine"
    assert len(loaded.select(problem=Size.SMALL).rows) == 3
    for before, after in zip(race.results, loaded.results, strict=True):
        assert after.pop("other", "") == str(before.pop("other", ""))
        assert repr(dict(after)) == repr(dict(before)).replace("np.True_", "True")
        assert before.x is None or after.x.tobytes() == before.x.tobytes()
    lines = (tmp_path / "race").read_bytes().splitlines(keepends=True)
    (tmp_path / "race").write_bytes(b"".join(lines[:-1]))
    with pytest.warns(UserWarning, match="5 of 6 runs"):
        sp.Comparison.load(tmp_path / "race")


def test_sums_and_selections():
    problems = {"a": P(), ("b", 2): kofidis_regalia()}
    whole = sp.compare(problems, ["pcg", "newton"], n_starts=2, rng=0)
    pcg, newton = (whole.select(method=name) for name in ("pcg", "newton"))
    assert (pcg + newton).rows == pcg.rows + newton.rows
    assert (pcg + newton).select(problem=list(problems)).summary() == whole.summary()
    assert whole.select(problem=("b", 2), method=["newton"]).rows == whole.rows[6:]
    assert [line["starts"] for line in sum([whole, pcg]).summary()] == [4, 2, 4, 2]
    with pytest.raises(ValueError, match="Unknown method 'pam'"):
        whole.select(method="pam")
    with pytest.raises(ValueError, match="another problem by the name 'a'"):
        whole + sp.compare({"a": P(2)}, ["pam"])


def test_a_sum_keeps_other_options_and_machines_apart():
    small, large = (sp.compare(P(), ["bim"], options={"alpha": a}, x0=[1, 2, 3]) for a in (4, 8))
    large.environment["processor"] = "abacus"
    both = small + large
    assert [line["alpha"] for line in both.summary()] == [4, 8]
    assert "alpha" in str(both) and "several environments: processor" in str(both)
    assert both.to_latex(wide=True).count("problem &") == 3


@pytest.mark.parametrize("name", ["comparison-c8d1b41.pickle", "comparison-1.jsonl"])
def test_a_stored_comparison_opens_whole(name, tmp_path):
    path = ROOT / "tests" / "released" / name
    race = pickle.loads(path.read_bytes()) if "pickle" in name else sp.Comparison.load(path)
    assert [row["success"] for row in race.rows] == ([True] * 4 + [False] * 2) * 2
    assert all(row["cost"] == 2 * row["nit"] for row in race.rows) and race.environment["numpy"]
    mine = race.results[2]
    assert P()(mine.x) == pytest.approx(P_MINIMUM) and mine.status is sp.Status.CONVERGED
    assert mine.history.first[-1] == mine.x[0] and mine.kind == "explicit"
    assert [line["reached_best"] for line in race.summary()] == [2, 2, 0] * 2
    assert "no luck" in str(race) and "mine" in race.to_latex(["cost", "work"], wide=True)
    assert len(race.plot(against="work", value="fun").figure.axes) == 2
    assert len(race.plot_sweep("n", "cost").lines) == 2 and race.plot_profile("cost").lines
    more = race.select(problem="real") + sp.compare({"real": P()}, ["pam"])
    more.save(tmp_path / "more")
    assert sp.Comparison.load(tmp_path / "more").summary()[-1]["reached_best"] == 1
