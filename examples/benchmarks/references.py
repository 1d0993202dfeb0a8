"""Condensates with known energies, solved by "pam" and by "auto".

    python examples/benchmarks/references.py [--small]

In references.json, `energy` comes from independent code on exactly the grid given, and `published`
is the source's own figure, from another discretization. Rotating energies are the lowest known.
"""

import json
import sys
from pathlib import Path

import numpy as np

import spherepam as sp
from spherepam import bec

CASES = json.loads(Path(__file__).with_name("references.json").read_text())


def problem_of(case):
    def potential(*axes):
        names = {"sin": np.sin, "pi": np.pi, **dict(zip("xyz", axes, strict=False))}
        return eval(case["potential"], names)

    grid = bec.Grid(case["box"], case["points"], case["scheme"])
    physics = {name: case[name] for name in ("rotation", "populations", "dipolar") if name in case}
    return bec.Condensate(grid, case["beta"], potential, **physics)


def solve(case, method):
    problem = problem_of(case)
    if case.get("excited"):
        ground = sp.minimize_sphere(problem, method=method).x
        problem = problem.with_manifold(sp.Sphere(problem.n, orthogonal_to=ground))
    search = {"n_starts": 16, "rng": 0, "options": {"maxtime": 180}} if "rotation" in case else {}
    return problem, sp.minimize_sphere(problem, method=method, **search)


def main():
    print("| case | ours | published | error, pam | error, auto | pam (s) | auto (s) |")
    print("|" + "---|" * 7)
    met = True
    for case in CASES[:3] if "--small" in sys.argv else CASES:
        results = [solve(case, method)[1] for method in ("pam", "auto")]
        errors = [result.fun - case["energy"] for result in results]
        cells = [case["name"], f"{results[1].fun:.10f}", str(case.get("published", ""))]
        cells += [f"{error:.0e}" for error in errors] + [f"{r.execution_time:.3g}" for r in results]
        print(f"| {' | '.join(cells)} |", flush=True)
        met &= all(r.success for r in results) and max(map(abs, errors)) <= case["tolerance"]
    raise SystemExit(0 if met else "A value was missed.")


if __name__ == "__main__":
    main()
