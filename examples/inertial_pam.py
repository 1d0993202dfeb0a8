"""A new method from the paper's parts: PAM with inertia, raced against the original.

Before each sweep every block moves on along its last step. The original is the same with beta = 0.
"""

import numpy as np

import spherepam as sp
from spherepam import bec
from spherepam.solvers import pam_sweep, stable_alpha


def inertial_pam(problem, x, *, alpha=None, beta=0.3):
    blocks = before = [problem.at(x)] * 4
    alpha = stable_alpha(blocks[0]) if alpha is None else alpha
    best = blocks[0]
    while True:
        ahead = [
            new.at(problem.manifold.nearest(new.x + beta * (new.x - old.x)))
            for new, old in zip(blocks, before, strict=True)
        ]
        before, blocks = blocks, pam_sweep(ahead, alpha)
        last, best = best, min(blocks, key=lambda block: block.fun)
        if last.rise_to(best) > 0:  # it has overshot, so the next sweep gets no inertia
            before = blocks
        yield sp.Step(best, alpha=alpha)


if __name__ == "__main__":
    problems = {
        f"N = {points}": bec.Condensate(bec.Grid((-8, 8), points), beta=250)
        for points in (30, 70, 110)
    }
    methods = {
        "inertial": (inertial_pam, {}),
        "original": ("pam-classic", {"ftol": 0, "polish": False}),  # Algorithm 1 alone
    }
    starts = {name: np.ones(problem.n) for name, problem in problems.items()}
    race = sp.compare(problems, methods, x0=starts, options={"alpha": 40}, repeats=3)
    print(race)
    for inertial, original in zip(race.rows[::2], race.rows[1::2], strict=True):
        assert inertial["success"] and abs(inertial["fun"] - original["fun"]) < 1e-9
        assert inertial["nit"] < original["nit"]
