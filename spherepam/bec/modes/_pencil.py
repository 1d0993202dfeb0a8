"""The equation H·z = ω·(−iJ)·z on a subspace, by dense matrices.

With H = V·Λ·Vᵀ, T = V·|Λ|^(−1/2) and z = T·y it reads sign(Λ)·TᵀJT·y = (i/ω)·y. So the lowest
frequencies are the dominant eigenvalues, which a subspace approximates well, and J may be singular
on it. At a minimum the matrix is antisymmetric.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from spherepam.bec.modes._linearization import Linearization
from spherepam.checks import Array, require_memory
from spherepam.linalg import finite

LARGEST_DENSE = 4096
"""In unknowns, as on 64² points. One matrix then takes 540 MB, and grows as their square."""
_NULL_CURVATURE = 1e-9
"""Of μ. It stands for the curvature 0 of a symmetry, and changes a frequency by about as much. A
smaller one would spread the eigenvalues so far that round-off spoils the others."""
_SAME_MAGNITUDE = 1e-7
"""Frequencies that agree to this may be ω and its conjugate, which must not be parted."""


class Eigenpairs(NamedTuple):
    """Solutions of both signs, in the span of the orthonormal rows `basis`.

    The columns of `vectors` are the coefficients of z, and `H` and `J` are projected on the basis.
    """

    frequencies: Array
    vectors: Array
    basis: Array
    H: Array
    J: Array


class Pencil:
    """The projections of H and J. H is given by its diagonal blocks."""

    def __init__(self, system: Linearization, blocks: list[Array], J: Array) -> None:
        spectra = [np.linalg.eigh(block) for block in blocks]
        values = np.concatenate([values for values, _ in spectra])
        order = np.argsort(abs(values))  # LAPACK prefers the largest entries first
        self.curvatures = values[order]
        self.directions = scipy.linalg.block_diag(*(vectors for _, vectors in spectra))[:, order]
        null = max(system.noise, _NULL_CURVATURE * system.scale)
        self.regular = np.where(abs(self.curvatures) <= system.noise, null, self.curvatures)
        """The curvatures, with a small positive one for each symmetry."""
        self.J = J

    def lowest(self, count: int) -> tuple[Array, Array]:
        """About `count` pairs ±ω by rising magnitude, and their z. Only Re ω ≥ 0 is listed."""
        T = self.directions / np.sqrt(abs(self.regular))
        matrix = T.T @ self.J @ T
        if self.regular.min() > 0:
            values, vectors = np.linalg.eigh(-1j * matrix)
            inverses = values + 0j
        else:
            values, vectors = np.linalg.eig(np.sign(self.regular)[:, None] * matrix)
            inverses = -1j * values
        sizes = abs(inverses)
        least = np.sort(sizes)[::-1][: 2 * count][-1] * (1 - _SAME_MAGNITUDE)
        chosen = np.flatnonzero((sizes > least) & (inverses.real >= 0))
        chosen = chosen[np.argsort(-sizes[chosen])]
        z = T @ vectors[:, chosen].astype(complex)
        return 1 / inverses[chosen], z / np.linalg.norm(z, axis=0)


def with_both_signs(omega: Array, z: Array) -> tuple[Array, Array]:
    """With the solutions that `Pencil.lowest` leaves out: conj(z) has the frequency −conj(ω)."""
    moves = omega.real > 0
    return np.r_[omega, -omega[moves].conj()], np.hstack([z, z[:, moves].conj()])


def projected_J(basis: Array) -> Array:
    """The matrix of J on some rows of real coordinates."""
    count = 1 + basis.shape[1] // 2048  # so that each piece fits the cache
    pieces = np.array_split(basis.view(complex), count, axis=1)
    half = sum(piece.imag.copy() @ piece.real.copy().T for piece in pieces)
    return np.asarray(half - np.transpose(half))


def modes_by_matrix(system: Linearization, k: int) -> Eigenpairs:
    """At least the k modes of least magnitude, where the subspace is the whole space."""
    require_memory(8 * 12 * (2 * len(system.x)) ** 2, "So large a k")
    rows = scipy.linalg.null_space(system.normals.conj()).T.astype(complex)
    basis = np.ascontiguousarray(np.concatenate([rows, 1j * rows])).view(float)
    H = np.array([system.hessian(row) for row in basis.view(complex)]).view(float) @ basis.T
    finite(H.sum())
    H, J = (H + H.T) / 2, projected_J(basis)
    omega, z = with_both_signs(*Pencil(system, [H], J).lowest(k + 1))
    span = real_span(z)
    return Eigenpairs(omega, span.T @ z, span.T @ basis, span.T @ H @ span, span.T @ J @ span)


def real_span(z: Array) -> Array:
    """Orthonormal columns that span the real and imaginary parts of vectors of norm 1 or less."""
    vectors, sizes, _ = np.linalg.svd(np.hstack([z.real, z.imag]), full_matrices=False)
    return vectors[:, sizes > 1e-12]
