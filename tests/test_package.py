"""The public surface, and the programs that users are shown."""

import io
import re
import runpy
import subprocess
import sys

import pytest
from known import ROOT, P, trap

import spherepam as sp

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = sorted((ROOT / "examples").rglob("*.py"))


def use_a_windows_console(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.filterwarnings("ignore:::distributed")
@pytest.mark.parametrize("page", [p for p in PAGES if code_of(p)], ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    use_a_windows_console(monkeypatch)
    names = {"__name__": "__main__"}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), names)


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "tutorial.md"
    exec("".join(code_of(page)), {})
    shown = re.findall(r"^```text\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    assert capsys.readouterr().out == "".join(shown)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_an_example_runs_and_passes_its_own_checks(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    use_a_windows_console(monkeypatch)
    takes_small = "--small" in script.read_text(encoding="utf-8")
    monkeypatch.setattr(sys, "argv", [str(script), *["--small"] * takes_small])
    try:
        runpy.run_path(str(script), run_name="__main__")
    except SystemExit as end:
        assert not end.code


def test_every_example_is_in_the_gallery():
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    examples = [path.name for path in (ROOT / "examples").glob("*.py")]
    assert [name for name in examples if name not in gallery] == []


def test_the_import_is_light():
    heavy = {"pymanopt", "autograd", "pyamg", "joblib", "tqdm", "matplotlib", "cvxpy", "sympy"}
    heavy |= {"numba"}
    command = [sys.executable, "-c", "import sys, spherepam; print(*sys.modules)"]
    assert heavy & set(subprocess.check_output(command, text=True).split()) == set()


def test_reprs_are_short_and_telling():
    problem = trap(2, 65, 500)
    x = sp.minimize_sphere(problem).x
    for value, telling in [
        (P(), "quartic and quadratic terms on Sphere(3)"),
        (problem, "beta=500"),
        (problem.tensor, "order 4, n=3970"),
        (problem.grid, "points=(65, 65)"),
        (problem.state(x), "energy 8.5115"),
        (sp.certify(problem, x), "lower_bound=8.5115"),
        (sp.LowRankTensor([[1, 2]]) - sp.DiagonalTensor([1, 2]), "rank 1"),
        (sp.SphereProduct([sp.ComplexSphere(2, radius=3)] * 2), "ComplexSphere(2, radius=3)"),
    ]:
        assert telling in repr(value) and len(repr(value)) < 120 and "\n" not in repr(value)
