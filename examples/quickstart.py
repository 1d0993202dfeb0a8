"""The ground state of a 2-D Bose–Einstein condensate, on a quarter of a million points."""

import spherepam as sp
from spherepam import bec

grid = bec.Grid([(-8, 8), (-8, 8)], points=513)
problem = bec.Condensate(grid, beta=500)
result = sp.minimize_sphere(problem, method="pam")

print(result.message)
print(f"energy             {result.fun:.12f}")
print(f"chemical potential {result.multiplier:.8f}")
print(f"{problem.n:,} unknowns in {result.execution_time:.2f} s")
