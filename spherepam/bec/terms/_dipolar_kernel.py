"""The dipolar kernel on a grid, by the truncated-kernel method.

For dipoles along the unit vector n, the transform of (1 − 3cos²θ)/r³ is

    4π·(Σ nₐ·nᵦ·Tₐᵦ − 1/3),    Tₐᵦ = kₐ·kᵦ/k²,

where Tₐᵦ is the transform of −∂ₐ∂ᵦG, for the Green's function G of −Δ. Let R be the diagonal of the
box across its open axes, those that do not repeat. Cut off at that distance, the kernel is
unchanged between any two points of the box, and its transform is smooth. With three open axes that
is the ball of Ronen, Bortolotti and Bohn (Phys. Rev. A 74, 013623, 2006). A tube is cut off on a
cylinder, and a slab on two planes.

Sampled for a period of at least side + R, the transform gives weights with no images. They are
computed once, after which each convolution needs only the doubled box (Vico, Greengard and
Ferrando, J. Comput. Phys. 323, 191, 2016). Tₐᵦ is even or odd along each axis, so one octant of k
is enough.
"""

import math
from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from spherepam.bec.grids import Grid, along
from spherepam.bec.terms._convolution import signed
from spherepam.checks import Array, require_memory

_NEARLY_ZERO = 1e-30
"""Of 1/R. A wavenumber of 0 is raised to this, at which each formula has reached its limit."""

Tensor = Callable[[int, int], Array]
"""Tₐᵦ on the octant, from a ≤ b."""


def dipolar_spectrum(
    grid: Grid, n: Sequence[float], wraps: Sequence[bool], periods: Sequence[int]
) -> Array:
    """The `rfftn` of the weights, for these periods in points."""
    sides = [m * h for m, h in zip(grid.shape, grid.spacing, strict=True)]
    open_axes = [a for a in range(3) if not wraps[a]]
    R = math.hypot(*(sides[a] for a in open_axes)) or max(sides)
    # The periods at which the transform is sampled.
    long = [
        m if wrap else 2 * math.ceil((side + R) / (2 * h))
        for m, h, side, wrap in zip(grid.shape, grid.spacing, sides, wraps, strict=True)
    ]
    require_memory(8 * math.prod(long), "The dipolar kernel of this grid")
    kR = np.ix_(
        *(2 * np.pi * np.fft.rfftfreq(m, h / R) for m, h in zip(long, grid.spacing, strict=True))
    )
    T = (_uncut, _between_planes, _in_cylinder, _in_ball)[len(open_axes)](kR, open_axes)

    def on_box(octant: Array, odd: Sequence[int]) -> Array:
        for a, m in enumerate(grid.shape):
            modes: Array = signed(periods[a]) if a < 2 else np.arange(periods[a] // 2 + 1)
            if wraps[a]:
                signs = np.sign(modes) * (2 * abs(modes) != m) if a in odd else np.ones(len(modes))
                octant = octant.take(abs(modes).astype(int), a) * signs.reshape(
                    (-1,) + (1,) * (2 - a)
                )
            else:
                octant = along(_windowed(m, long[a], modes / periods[a], a in odd), octant, a)
        return octant

    spectrum = on_box(sum(n[a] ** 2 * T(a, a) for a in range(3) if n[a]) - np.array(1 / 3), ())
    for a, b in combinations(range(3), 2):
        if n[a] and n[b]:
            spectrum += on_box(2 * n[a] * n[b] * T(a, b), (a, b))
    return 4 * np.pi * spectrum


def _windowed(m: int, period: int, frequencies: Array, is_odd: bool) -> Array:
    """The matrix that transforms a spectrum to weights, keeps offsets below m, and goes back."""
    wave, offsets, modes = np.sin if is_odd else np.cos, np.arange(m), np.arange(period // 2 + 1)
    to_weights = wave(2 * np.pi / period * np.outer(offsets, modes)) * (2 / period)
    to_weights[:, [0, -1]] /= 2
    to_weights[1:] *= 2  # for the negative offsets
    return wave(2 * np.pi * np.outer(frequencies, offsets)) @ to_weights


# From here on, lengths are in units of R.


def _length(k: Sequence[Array], axes: Sequence[int]) -> Array:
    return np.maximum(np.sqrt(sum(k[a] ** 2 for a in axes)), _NEARLY_ZERO)


def _isotropic(k: Sequence[Array], size: Array, factor: Array) -> Tensor:
    return lambda a, b: (a == b) / 3 + (k[a] * k[b] / size**2 - (a == b) / 3) * factor


def _uncut(k: Sequence[Array], open_axes: list[int]) -> Tensor:
    size = _length(k, range(3))
    return _isotropic(k, size, size > _NEARLY_ZERO)


def _in_ball(k: Sequence[Array], open_axes: list[int]) -> Tensor:
    s = _length(k, open_axes)
    factor = 1 + 3 * (np.cos(s) - np.sin(s) / s) / s**2
    factor[0, 0, 0] = 0.0
    return _isotropic(k, s, factor)


def _in_cylinder(k: Sequence[Array], open_axes: list[int]) -> Tensor:
    """For the wavenumber κ along the tube, G = K₀(κρ)/2π. Across it the wavenumber is q."""
    from scipy.special import jv, kv

    (axis,) = set(range(3)) - set(open_axes)
    kappa, q = _length(k, [axis]), _length(k, open_axes)

    def integral(nu: int) -> Array:
        """That of κ^ν·K_ν(κρ)·J_ν(qρ)·ρ from 0 to 1, by Lommel's formula."""
        at_edge = q * jv(nu + 1, q) * kv(nu, kappa) - kappa * jv(nu, q) * kv(nu + 1, kappa)
        return np.asarray((q**nu + kappa**nu * at_edge) / (q**2 + kappa**2))

    def T(a: int, b: int) -> Array:
        if a == b == axis:
            return kappa**2 * integral(0)
        if axis in (a, b):
            return k[a] * k[b] / q * integral(1)
        trace = 1 - kappa**2 * integral(0)
        return (a == b) / 2 * trace + (k[a] * k[b] / q**2 - (a == b) / 2) * integral(2)

    return T


def _between_planes(k: Sequence[Array], open_axes: list[int]) -> Tensor:
    """For the wavenumber q along the slab, G = exp(−q·|z|)/2q."""
    (axis,) = open_axes
    q = _length(k, [a for a in range(3) if a != axis])
    rate = 1j * k[axis] - q
    integral = np.expm1(rate) / rate  # of exp(−qz + ikz) from 0 to 1

    def T(a: int, b: int) -> Array:
        if a == b == axis:
            return 1 - q * integral.real
        if axis in (a, b):
            return k[a + b - axis] * integral.imag
        return k[a] * k[b] / q * integral.real

    return T
