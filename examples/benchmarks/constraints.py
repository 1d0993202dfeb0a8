"""Sign bounds against L-BFGS-B, and linear constraints against the same problem without them.

    python examples/benchmarks/constraints.py [--small]

L-BFGS-B minimizes f(z/‖z‖) over z ≥ 0, with the problem's own quick values and gradients. It starts
where we do, and is stopped once our `optimality` of its iterate would be 10⁻⁸, or by itself. That
count of iterations is found beforehand. Times are medians over the starts, in CPU seconds.
"""

import sys
import time

import numpy as np
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint

import spherepam as sp

SMALL = "--small" in sys.argv
STARTS, REPEATS = (1, 1) if SMALL else (7, 3)


def problems(rng):
    side, n, large = (6, 20, 40) if SMALL else (30, 300, 2000)
    yield f"a dense quartic of side {side}", sp.Problem(quartic=rng.normal(size=(side,) * 4))
    low_rank = sp.LowRankTensor(rng.normal(size=(2 * n, n)), rng.normal(size=2 * n))
    yield f"a quartic of rank {2 * n}, n = {n}", sp.Problem(quartic=low_rank)
    A = rng.normal(size=(large, large))
    yield f"a dense quadratic, n = {large}", sp.Problem(quadratic=(A + A.T) / 2)


def by_lbfgsb(problem, x0, maxiter, callback=None):
    def value_and_gradient(z):
        length = np.linalg.norm(z)
        point = problem.at(z / length)
        return point.fun, point.gradient / length

    options = {"maxiter": maxiter, "ftol": 0, "gtol": 0}
    given = {"jac": True, "bounds": Bounds(0, np.inf), "options": options, "callback": callback}
    return scipy.optimize.minimize(value_and_gradient, x0, method="L-BFGS-B", **given)


def iterations_needed(problem, bounded, x0):
    def stop(z):
        if bounded.at(z / np.linalg.norm(z)).optimality <= 1e-8:
            raise StopIteration

    return by_lbfgsb(problem, x0, 10_000, stop).nit


def timed(*calls):
    """The median time of each call, in turn with the others, and the last results."""
    times = np.empty((REPEATS, len(calls)))
    for row in times:
        results = []
        for k, (function, *arguments) in enumerate(calls):
            began = time.process_time()
            results.append(function(*arguments))
            row[k] = time.process_time() - began
    return np.median(times, axis=0) + 1e-9, results


def report(name, times):
    ours, other = np.median(times, axis=0)
    ratios = np.divide(*np.transpose(times))
    spread = f"{np.median(ratios):.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
    print(f"| {name} | {ours:.2g} | {other:.2g} | {spread} |", flush=True)


def main():
    rng, succeeded = np.random.default_rng(0), True
    print("| problem | ours (s) | other (s) | ratio |\n|---|---|---|---|")
    for name, problem in problems(rng):
        bounded, times = problem.subject_to(Bounds(0, np.inf)), []
        starts = [abs(problem.random_point(rng)) for _ in range(STARTS)]
        for x0 in starts:
            steps = iterations_needed(problem, bounded, x0)
            pair, (ours, _) = timed(
                (sp.minimize_sphere, bounded, x0), (by_lbfgsb, problem, x0, steps)
            )
            times.append(pair)
            succeeded &= ours.success
        report(f"x >= 0: {name}", times)

    A, times = rng.normal(size=(5, problem.n)), []
    five = LinearConstraint(A, [0.5, 0.5, 1, -np.inf, 2], [0.5, 0.5, np.inf, -2, 2])
    constrained = problem.subject_to(constraints=five)
    for x0 in starts:
        pair, (ours, _) = timed(*((sp.minimize_sphere, p, x0) for p in (constrained, problem)))
        times.append(pair)
        succeeded &= ours.success
    report(f"five linear constraints: {name}", times)
    raise SystemExit(0 if succeeded else "A run failed.")


if __name__ == "__main__":
    main()
