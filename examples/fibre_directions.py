"""The fibres in each voxel of a synthetic slice, in which an arc crosses a straight bundle.

A voxel's orientation distribution is a polynomial of degree eight on the sphere: a sum of
(u·x)⁸ over its fibres u, with noise. Its maxima are the fibres. It draws fibre_directions.png.
"""

import math

import matplotlib.pyplot as plt
import numpy as np

import spherepam as sp

SIDE, DEGREE, NOISE = 24, 8, 0.01
x, y = np.meshgrid(*[np.arange(SIDE) + 0.5] * 2)
radius, zero = np.hypot(x, y), np.zeros((SIDE, SIDE))
fibres = np.stack([[-y / radius, x / radius, zero], [zero + 0.8, zero + 0.6, zero]])
weights = np.stack([abs(radius - 15) < 4, abs(0.6 * x - 0.8 * y) < 3.5])

rng, coefficients = np.random.default_rng(0), {}
for i in range(DEGREE + 1):
    for j in range(DEGREE + 1 - i):
        powers = i, j, DEGREE - i - j
        count = math.factorial(DEGREE) / math.prod(map(math.factorial, powers))
        monomials = np.prod(fibres ** np.reshape(powers, (3, 1, 1)), axis=1)
        noise = NOISE * rng.normal(size=zero.shape) / count**0.5
        coefficients[powers] = count * ((weights * monomials).sum(axis=0) + noise)

result = sp.minimize_batch(-sp.Batch.from_polynomial(coefficients), n_minima=3)
is_fibre = -result.funl > 0.5
cosines = abs(np.einsum("ijpk,fkij->fijp", np.nan_to_num(result.xl), fibres))
errors = np.degrees(np.arccos(np.minimum((cosines * is_fibre).max(axis=-1)[weights], 1)))
print(result.message)
print(f"voxels with 0, 1 and 2 fibres: {np.bincount(is_fibre.sum(axis=-1).ravel())}")
print(f"largest error of a direction: {errors.max():.1f} degrees")
assert result.success.all() and (is_fibre.sum(axis=-1) == weights.sum(axis=0)).all()
assert errors.max() < 3

row, column, peak = np.nonzero(is_fibre)
u = result.xl[row, column, peak]
figure, ax = plt.subplots(figsize=(5, 5), layout="constrained")
lines = {"pivot": "middle", "headwidth": 0, "headlength": 0, "headaxislength": 0, "width": 0.006}
ax.quiver(x[row, column], y[row, column], *u.T[:2], color=0.85 * abs(u), scale=28, **lines)
ax.set(aspect="equal", xlim=(0, SIDE), ylim=(0, SIDE), title="Peaks of each voxel's polynomial")
figure.savefig("fibre_directions.png", dpi=110)
