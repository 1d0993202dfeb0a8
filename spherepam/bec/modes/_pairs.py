"""One mode from each pair of frequencies ±ω.

The norm ‖u‖² − ‖v‖² of a mode z is zᴴ(−iJ)z. Of a real pair, one member has a positive norm. A
complex frequency has the norm 0, and of its pair one member grows.

A broken symmetry gives H a null vector. Two null vectors p and q with pᵀJq ≠ 0 make one mode p + iq
of frequency 0, which has a norm. Any other null vector is a mode by itself, of norm 0: it heads a
Jordan block, whose computed frequencies are as large as the square root of the error in x.
"""

from __future__ import annotations

import numpy as np

from spherepam.bec.modes._linearization import Linearization
from spherepam.bec.modes._pencil import Eigenpairs
from spherepam.bec.modes._symmetries import null_directions
from spherepam.checks import Array

_EQUAL = 1e-8
"""Of the largest: frequencies this close are one, and an imaginary part this small is round-off."""
_CONJUGATE = 1e-3
"""Unit null vectors with a smaller pᵀJq owe it to the error in x."""

Mode = tuple[complex, Array]


def one_of_each_pair(system: Linearization, pairs: Eigenpairs) -> list[Mode]:
    """The frequencies by rising magnitude, each with the coefficients of its z in the basis."""
    null = null_directions(system, pairs.basis, pairs.H)
    modes = _goldstone_modes(null, pairs.J)
    # The computed solutions that stand for those modes lie nearly in the null space.
    others = np.argsort(-np.linalg.norm(null.T @ pairs.vectors, axis=0))[2 * len(modes) :]
    omega, vectors = pairs.frequencies[others], pairs.vectors[:, others]

    equal = _EQUAL * abs(pairs.frequencies).max()
    omega = np.where(abs(omega.real) <= equal, 1j * omega.imag + 0.0, omega)
    modes += [(w, z) for w, z in zip(omega, vectors.T, strict=True) if w.imag > equal]
    real = np.flatnonzero(abs(omega.imag) <= equal)
    real = real[np.argsort(omega.real[real])]
    for cluster in np.split(real, np.flatnonzero(np.diff(omega.real[real]) > equal) + 1):
        # Diagonalizing the norm makes modes of one frequency orthogonal, and sorts out the signs.
        span = np.linalg.qr(vectors[:, cluster])[0]
        norms, mixtures = np.linalg.eigh(span.conj().T @ (-1j * (pairs.J @ span)))
        modes += [(omega.real[cluster].mean(), span @ c) for c in mixtures.T[norms > 0]]
    return sorted(modes, key=lambda mode: abs(mode[0]) - equal * np.sign(mode[0].real))


def _goldstone_modes(null: Array, J: Array) -> list[Mode]:
    """The modes that these null vectors of H make."""
    norms, mixtures = np.linalg.eigh(-1j * (null.T @ J @ null))
    single = mixtures[:, abs(norms) <= _CONJUGATE]
    real = np.linalg.eigh((single @ single.conj().T).real)[1][:, len(norms) - single.shape[1] :]
    return [(0.0, null @ c + 0j) for c in (*real.T, *mixtures.T[norms > _CONJUGATE])]
