"""Two components that repel each other more than themselves separate. It draws mixture.png."""

import spherepam as sp
from spherepam import bec

grid = bec.Grid([(-9, 9), (-6, 6)], points=[145, 97], scheme="sine")
problem = bec.Condensate(grid, beta=[[400, 600], [600, 400]], potential=bec.harmonic(1, 1.5))
result = sp.minimize_sphere(problem, method="pam")
state = problem.state(result.x)

first, second = state.density
overlap = (first * second).sum() / (first**2).sum()
print(state)
print(f"overlap of the components: {overlap:.3f}, where 1 is fully mixed")
assert result.success and overlap < 0.1
state.plot()[0].figure.savefig("mixture.png", dpi=110)
