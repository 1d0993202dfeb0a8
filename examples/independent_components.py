"""Unmix signals: in whitened data, the directions of largest kurtosis are the sources."""

import numpy as np

import spherepam as sp

rng = np.random.default_rng(0)
sources = rng.laplace(size=(10_000, 5))
mixed = sources @ rng.normal(size=(5, 5))
white = np.linalg.svd(mixed - mixed.mean(axis=0), full_matrices=False)[0] * len(mixed) ** 0.5

# The tensor of fourth moments is never formed.
kurtosis = sp.Problem.from_tensor(sp.LowRankTensor(white, 1 / len(white)))
directions = np.empty((0, 5))
for _ in range(5):
    remaining = sp.Sphere(5, orthogonal_to=directions)
    result = sp.minimize_sphere(-kurtosis.with_manifold(remaining), method="pam")
    directions = np.vstack([directions, result.x])

match = np.abs(np.corrcoef(sources.T, directions @ white.T)[:5, 5:]).max(axis=1)
print("correlation of each source with its estimate:", match.round(4))
assert match.min() > 0.99
