"""The lowest Bogoliubov modes of a minimum or a saddle, from Hessian products alone.

Each iteration solves H·z = ω·(−iJ)·z on a real subspace, and adds the real and imaginary parts of
the preconditioned residuals to it. It keeps the solutions and those before them, as LOBPCG does
(Knyazev, SIAM J. Sci. Comput. 23, 2001), to which it reduces at a minimum. For a real state the
changes of amplitude and of phase each have their own subspace.

At a saddle, the subspace also keeps every direction of negative curvature that it meets. H is
positive on their H-orthogonal complement, so what is added later makes no spurious low frequency.
This arrangement is ours.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.linalg

from spherepam.bec.modes._linearization import Linearization, Sector, times_J
from spherepam.bec.modes._pencil import Eigenpairs, Pencil, projected_J, real_span, with_both_signs
from spherepam.checks import Array, require_memory
from spherepam.linalg import SearchSpace, recycle_large_arrays

_GUARD_TOL = 3e-2
"""Modes beyond the wanted ones, and directions of low curvature, must reach this residual. Until
then one of them may yet fall among the wanted ones."""
_GUARD_DIRECTIONS = 2
"""Of positive curvature, at a saddle. They show whether more directions curve down."""
_FLOOR = 1e-3
"""Of the noise in a curvature. No smaller error is asked for, as a symmetry has no other scale."""


class Iterate(NamedTuple):
    """The modes so far, which the next iteration overwrites.

    `error` is the largest relative residual of the wanted ones, in the preconditioner's norm.
    `size` counts the directions that are kept.
    """

    frequencies: Array
    vectors: Array
    spaces: list[SearchSpace]
    rows: list[int]
    error: float
    is_converged: bool

    @property
    def size(self) -> int:
        return sum(self.rows)

    def eigenpairs(self) -> Eigenpairs:
        kept = list(zip(self.spaces, self.rows, strict=True))
        if len(kept) == 1:
            basis = self.spaces[0].basis[: self.size].copy()
        else:
            basis = np.zeros((self.size, 2 * self.spaces[0].basis.shape[1]))
            basis[: self.rows[0], ::2], basis[self.rows[0] :, 1::2] = (s.basis[:m] for s, m in kept)
        H = scipy.linalg.block_diag(*(space.projected[:m, :m] for space, m in kept))
        omega, z = with_both_signs(self.frequencies, self.vectors)
        return Eigenpairs(omega, z, basis, H, projected_J(basis))


def with_guards(k: int) -> int:
    """The modes that are iterated, so that a cluster of frequencies at the k-th does no harm."""
    return k + 3 + k // 8


def davidson(system: Linearization, k: int, tol: float) -> Iterator[Iterate]:
    """Ever better approximations of the k lowest modes, for as long as the subspace can grow."""
    sectors, count, rng = system.sectors, with_guards(k), np.random.default_rng(0)
    recycle_large_arrays(sectors[0].length)
    capacities = [2 * count + 2] * len(sectors)
    spaces = [_space(sector, capacities[0]) for sector in sectors]
    for sector, space in zip(sectors, spaces, strict=True):
        start = rng.standard_normal((2 * count // len(sectors), sector.length))
        space.extend(sector.preconditioner(sector.project(start)))
    while True:
        pencil = Pencil(system, [space.projected for space in spaces], _coupling(spaces))
        omega, z = pencil.lowest(count)
        z = z * _phases(z[: len(spaces[0].basis)])
        low = _low_directions(pencil)
        vectors = np.hstack([z, pencil.directions[:, low]])
        in_eigenbasis = pencil.directions.T @ vectors
        energies = abs(pencil.regular) @ abs(in_eigenbasis) ** 2
        # Each residual is H·z + iω·J·z − t, where t lies in the subspace.
        targets = pencil.directions @ (
            (pencil.curvatures - pencil.regular)[:, None] * in_eigenbasis
        )
        targets[:, len(omega) :] = pencil.directions[:, low] * pencil.curvatures[low]
        rates = np.r_[1j * omega, np.zeros(len(low))]
        # A direction's curvature matters only beside the most negative one.
        energies[len(omega) :] = abs(pencil.curvatures[low]).max(initial=0)

        cuts = np.cumsum([len(space.basis) for space in spaces])[:-1]
        parts, rests = np.split(vectors, cuts), np.split(targets, cuts)
        for j, sector in enumerate(sectors):
            span = real_span(np.hstack([parts[j], _null_directions(pencil, cuts, j)]))
            if span.shape[1] > capacities[j]:
                capacities[j] = 3 * span.shape[1] // 2
                spaces[j], change = _enlarged(sector, capacities[j], spaces[j], span)
            else:
                change = spaces[j].restart(span)[: span.shape[1]]
            parts[j], rests[j] = (change @ (span.T @ block) for block in (parts[j], rests[j]))

        residuals = _residuals(spaces, parts, rests, rates)
        is_wanted = np.zeros(len(rates), bool)
        is_wanted[: len(omega)] = np.cumsum(np.r_[0, 1 + (omega.real[:-1] > 0)]) < 2 * k
        energies += _FLOOR * system.noise / tol**2 * is_wanted
        allowed = np.where(is_wanted, tol, max(tol, _GUARD_TOL)) ** 2 * energies
        corrections, squares = _corrections(sectors, residuals, allowed)
        error = float(np.sqrt((squares / energies)[is_wanted].max()))
        z, rows = np.vstack(parts)[:, : len(omega)], [len(part) for part in parts]
        yield Iterate(omega, z, spaces, rows, error, bool((squares <= allowed).all()))
        added = [
            space.extend(block[:capacity]) if len(block) else 0
            for space, block, capacity in zip(spaces, corrections, capacities, strict=True)
        ]
        if not any(added):
            return


def _space(sector: Sector, rows: int) -> SearchSpace:
    require_memory(8 * 10 * rows * sector.length, "The subspace of the modes")
    return SearchSpace(sector.hessian, sector.project, (rows, sector.length))


def _enlarged(
    sector: Sector, rows: int, old: SearchSpace, span: Array
) -> tuple[SearchSpace, Array]:
    """A space with room for more, and the coefficients in it of the columns of `span`."""
    space, kept = _space(sector, rows), span.T @ old.basis
    space.extend(kept.copy())
    return space, space.basis @ kept.T


def _coupling(spaces: list[SearchSpace]) -> Array:
    """The projection of J. For a real state it turns a change of amplitude into one of phase."""
    if len(spaces) == 1:
        return projected_J(spaces[0].basis)
    C = spaces[1].basis @ spaces[0].basis.T
    return np.block([[np.zeros((C.shape[1],) * 2), -C.T], [C, np.zeros((len(C),) * 2)]])


def _phases(z: Array) -> Array:
    """The factors that make each column as real as it can be."""
    return np.exp(-0.5j * np.angle((z * z).sum(axis=0)))


def _low_directions(pencil: Pencil) -> Array:
    """The indices of the negative curvatures and of a few more, or none at a minimum."""
    negative = int((pencil.regular < 0).sum())
    return np.argsort(pencil.regular)[: negative + _GUARD_DIRECTIONS if negative else 0]


def _null_directions(pencil: Pencil, cuts: Array, j: int) -> Array:
    return np.split(pencil.directions[:, pencil.regular != pencil.curvatures], cuts)[j]


def _residuals(
    spaces: list[SearchSpace], parts: list[Array], rests: list[Array], rates: Array
) -> Iterator[tuple[Array, Array]]:
    """For each space, the real and imaginary parts that are not zero, and whose they are."""

    def rows(coefficients: Array) -> Array:
        return np.vstack([coefficients.real.T, coefficients.imag.T])

    for j, (space, own, rest) in enumerate(zip(spaces, parts, rests, strict=True)):
        sizes = np.linalg.norm(rows(own), axis=1)
        chosen = np.flatnonzero(sizes > 1e-10 * np.tile(np.linalg.norm(own, axis=0), 2))
        block = rows(own)[chosen] @ space.images[: len(own)]
        if abs(rest).max(initial=0) > 0:
            block -= rows(rest)[chosen] @ space.basis[: len(own)]
        other = len(spaces) - 1 - j
        turned = rows(parts[other] * rates)[chosen] @ spaces[other].basis[: len(parts[other])]
        if len(spaces) == 1:
            block += times_J(turned)
        else:
            block += turned if j else -turned
        yield block, chosen % len(rates)


def _corrections(
    sectors: list[Sector], residuals: Iterator[tuple[Array, Array]], allowed: Array
) -> tuple[list[Array], Array]:
    """The preconditioned residuals P·r that are not yet small, and each vector's rᴴ·P·r."""
    corrections, squares = [], np.zeros(len(allowed))
    for sector, (block, owners) in zip(sectors, residuals, strict=True):
        images = sector.preconditioner(block)
        own = abs(np.einsum("ij,ij->i", block, images))
        np.add.at(squares, owners, own)
        corrections.append(images[own > allowed[owners] / 4])  # a vector has up to four parts
    return corrections, squares
