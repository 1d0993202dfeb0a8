"""A rotating condensate and its lattice of vortices. It draws vortex_lattice.png."""

import sys

import numpy as np

import spherepam as sp
from spherepam import bec

points, beta, n_starts = (48, 100, 1) if "--small" in sys.argv else (160, 1000, 4)
half_side = 12 * (points / 160) ** 0.4
grid = bec.Grid([(-half_side, half_side)] * 2, points, scheme="fourier")
problem = bec.Condensate(grid, beta, rotation=0.7)
result = sp.minimize_sphere(problem, tol=1e-6, n_starts=n_starts, rng=0)
state = problem.state(result.x)

print(state)
print("the minima found:", np.round(result.funl, 6))
print(f"angular momentum per atom: {state.angular_momentum:.4f}")
assert result.success and state.angular_momentum > 1
state.plot()[0].figure.savefig("vortex_lattice.png", dpi=110)
