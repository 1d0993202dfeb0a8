"""The tables and figures of Chen, Chen, Wang and Fan, and every number that docs/paper.md states.

    python examples/reproduce_paper.py [--small] [--out DIRECTORY]

paper_tables.csv holds the paper's printed figures, and each minimum recomputed to ten decimals.
"""

import argparse
import csv
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import spherepam as sp
from spherepam.bec import Condensate, Grid

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--small", action="store_true", help="a few rows, to try the script")
parser.add_argument("--out", type=Path, default=Path("figures"), help="where the pictures go")
ARGUMENTS = parser.parse_args()
with Path(__file__).with_name("paper_tables.csv").open() as file:
    table = [{column: float(text) for column, text in row.items()} for row in csv.DictReader(file)]
ROWS = {"{dim:g}-D, β = {beta:g}, N = {points:g}".format(**row): row for row in table}
GRIDS = {k: Grid([(-8, 8)] * int(row["dim"]), row["points"]) for k, row in ROWS.items()}
PROBLEMS = {k: Condensate(GRIDS[k], row["beta"]) for k, row in ROWS.items()}
MINIMA = {k: row["recomputed_minimum"] for k, row in ROWS.items()}
NAMES, RUNS = (list(ROWS)[::15], 1) if ARGUMENTS.small else (list(ROWS), 30)


def pam(**options):
    return "pam-classic", lambda k: {"alpha": ROWS[k]["alpha"], "polish": False} | options


ADMM = ("admm", lambda k: {"rho": ROWS[k]["rho"]})
METHODS = {"PAM": pam(), "with finish": pam(polish=True), "ADMM": ADMM}


def race(methods, runs, among=ROWS, draw="random", **wanted):
    """Under the paper's stopping test. Each run draws four blocks, of which ADMM gets the first."""
    problems = {k: PROBLEMS[k] for k in among if wanted.items() <= ROWS[k].items()}
    whole, test = 0, {"gtol": 1e-6, "maxiter": 2000, "escape": False}
    for seed in range(runs):
        source = np if draw == "ones" else np.random.default_rng(seed)
        blocks = {k: getattr(source, draw)((4, problem.n)) for k, problem in problems.items()}
        given = {
            label: (method, lambda k, own=own, b=blocks: own(k) | {"blocks": b[k]})
            for label, (method, own) in methods.items()
            if method != "admm"
        }
        x0 = {k: four[0] for k, four in blocks.items()}
        whole += sp.compare(problems, methods | given, x0=x0, tol=1, options=test, minima=MINIMA)
    for row, result in zip(whole.rows, whole.results, strict=True):
        paper = ROWS[row["problem"]]
        row["total"] = result.history.inner.sum() if row["ran"] == "admm" else row["nit"]
        row["paper"] = paper.get(f"{row['method'].lower()}_iterations")
        row.update(ms=round(1e3 * row["time"], 1), N=paper["points"])
        row["met"] = abs(row["fun"] - paper["objective"]) <= 1e-4
    return whole


def met(comparison):
    return f"{sum(row['met'] for row in comparison.rows)} of {len(comparison.rows)} runs meet f"


def save(figure, name):
    ARGUMENTS.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(ARGUMENTS.out / f"paper_{name}.png", dpi=30 if ARGUMENTS.small else 110)


tables = [race(METHODS, RUNS, NAMES, dim=dim) for dim in (1, 2)]
print(*(table.to_latex(["total", "paper", "ms", "fun"], wide=True) for table in tables), sep="\n")
both = sum(tables)
for label in METHODS:
    own = both.select(method=label)
    pairs = list(zip(own.summary(), both.select(method="ADMM").summary(), strict=True))
    costs = [("total", "total"), ("time", "time"), ("total", "paper")]
    wins = [sum(a[ours] < b[theirs] for a, b in pairs) for ours, theirs in costs]
    raised = len({row["problem"] for row in own.rows if row.get("final_alpha")})
    print(f"{label}: {met(own)}. Alpha is raised in {raised} rows. Of {len(pairs)} rows, it wins")
    print("  {} from ADMM by iterations, {} by time, {} against its printed counts".format(*wins))
print(race({"ADMM": ADMM}, 1, draw="ones", dim=1, beta=500).to_latex(["total", "paper"]))

for shift, draw in product(("paired", "symmetric"), ("standard_normal", "random")):
    print(f"{shift}, {draw}:", met(race({"PAM": pam(shift=shift)}, min(RUNS, 10), NAMES, draw)))
higher, norms, below, drifted = [], [], 0, 0
for k in NAMES:
    if ROWS[k]["dim"] == 2:  # half the mass doubles the Laplacian
        higher += [
            sp.minimize_sphere(Condensate(GRIDS[k], ROWS[k]["beta"], mass=0.5)).fun - MINIMA[k]
        ]
    norms += [norm := PROBLEMS[k].tensor.norm()]
    below += -PROBLEMS[k].quartic.weights[0] < MINIMA[k] - 4 * ROWS[k]["alpha"]
    printed = race({"PAM": pam(alpha=norm, shift="paired", maxiter=50)}, 1, [k], "standard_normal")
    drifted += printed.results[0].history.multilinear[-1] < MINIMA[k] - 4 * norm
print(f"As printed, the 2-D minima are {min(higher):.2f} to {max(higher):.2f} too high")
print(f"The norm of T is {min(norms):.0f} to {max(norms):.0f}")
print(f"F falls below min f - 4 alpha: at (-e, e, e, e) in {below} rows, as printed in {drifted}")

for dim, points in ((1, 50), (2, 10)):
    three = race(METHODS, 1, dim=dim, points=points).select(method=["with finish", "ADMM", "PAM"])
    save(three.plot(against="work", value="fun").figure, f"{dim}d")

figure, axes = plt.subplots(2, 2, figsize=(10, 6.6), layout="constrained")
studies = [(1, 250, (5, 10, 20, 30, 40)), (2, 500, (2, 5, 7, 10, 20))]
for (left, right), (dim, beta, alphas) in zip(axes, studies, strict=True):
    study = race({f"α = {a}": pam(alpha=a) for a in alphas}, min(RUNS, 5), dim=dim, beta=beta)
    study.plot_sweep("N", "fun", left).set_title(f"{dim}-D, β = {beta}", loc="left")
    study.plot_sweep("N", "time", right).get_legend().remove()
save(figure, "alpha")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for k in [*(k for k in ROWS if ROWS[k]["points"] == 70), "2-D, β = 500, N = 10"]:
    x = sp.minimize_sphere(PROBLEMS[k], method="pam-classic").x.reshape(GRIDS[k].shape)
    phi = np.pad(abs(x), 1) / GRIDS[k].cell_volume ** 0.5
    axis = np.linspace(-8, 8, len(phi))
    if phi.ndim == 1:
        left.plot(axis, phi, label=k)
    else:
        figure.colorbar(right.pcolormesh(axis, axis, phi.T, shading="gouraud", cmap="magma"))
        right.set(title=k, xlabel="x", ylabel="y", aspect="equal")
left.set(xlabel="x", ylabel="φ")
left.legend(frameon=False)
save(figure, "profiles")
