"""A manifold of your own: a sphere around any centre."""

import numpy as np

import spherepam as sp


class SphereAround(sp.Manifold):
    def __init__(self, centre):
        self.centre, self.n = np.array(centre, float), len(centre)

    def nearest(self, x):
        return self.centre + (x - self.centre) / np.linalg.norm(x - self.centre)

    def tangent(self, x, v):
        normal = x - self.centre
        return v - (normal @ v) * normal


# Σxᵢ⁴ is least at the point that faces the origin.
problem = sp.Problem(quartic=sp.DiagonalTensor([1, 1, 1, 1]), manifold=SphereAround([2, 2, 2, 2]))
result = sp.minimize_sphere(problem, [1, 2, 3, 5], method="pam")
print(f"minimum {result.fun:.8f} at {result.x.round(6)}")
assert result.success and np.allclose(result.x, 1.5)
