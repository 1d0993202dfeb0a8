"""The interaction of parallel dipoles."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from spherepam.bec.grids import along
from spherepam.bec.terms._base import Term
from spherepam.bec.terms._convolution import convolved, fast_periods
from spherepam.bec.terms._coupling import as_hermitian, require_side
from spherepam.bec.terms._dipolar_kernel import dipolar_spectrum
from spherepam.checks import Array, as_array, as_vector, describe, in_order_of, labels_of
from spherepam.linalg import EPS

ALONG_Z = (0, 0, 1)


class Dipolar(Term):
    """``½·Σgⱼₖ·∬ρⱼ(r)·(1 − 3cos²θ)/|r − r′|³·ρₖ(r′)``, in 3-D.

    θ is the angle between r − r′ and the dipoles.

    Parameters
    ----------
    g : float or array_like
        A number acts on the total density. A mixture may have a symmetric k×k matrix.
    polarization : array_like
        The dipoles' direction: a vector of three numbers, of any length.
    periodic : str
        The axes along which the gas repeats without end: ``"z"`` for a tube, or ``"xy"`` for a
        slab. They must be ``"fourier"``. Along the others there are no images, on any scheme.
        With ``"xyz"`` a uniform gas has no dipolar energy, as in a large ball.

    Examples
    --------
    Dipoles across a slab repel as a contact interaction of 8πg/3 does.

    >>> import spherepam as sp
    >>> from spherepam import bec
    >>> grid = bec.Grid([(0, 1), (0, 1), (-7, 7)], [4, 4, 41], ["fourier", "fourier", "sine"])
    >>> slab = bec.Condensate(grid, 0, bec.harmonic(0, 0, 1), terms=[bec.Dipolar(3, periodic="xy")])
    >>> contact = bec.Condensate(grid, 8 * 3.14159265, bec.harmonic(0, 0, 1))
    >>> [round(sp.minimize_sphere(gas).fun, 6) for gas in (slab, contact)]
    [3.451909, 3.451909]
    """

    degree, makes_complex = 4, False

    def __init__(
        self, g: ArrayLike, polarization: ArrayLike = ALONG_Z, *, periodic: str = ""
    ) -> None:
        self._g = as_array(as_hermitian(g, "g of Dipolar"), "g of Dipolar")
        self._is_number = self._g.size == 1
        self._labels = None if self._is_number else labels_of(g)
        self._direction = as_direction(polarization)
        if not isinstance(periodic, str):
            raise TypeError(f'periodic must name axes, as "z" does, but got {describe(periodic)}')
        if set(periodic) - set("xyz"):
            raise ValueError(f'periodic must be made of "x", "y" and "z", but got {periodic!r}')
        self._periodic = periodic
        # Its most attractive.
        self.typical_size = 4 * np.pi / 3 * float(max(self._g.max(), -2 * self._g.min()))

    def prepare(self) -> None:
        grid = self.grid
        if (ndim := len(grid.shape)) != 3:
            raise ValueError(
                f"dipolar needs a 3-D grid, but this one is {ndim}-D. For a flat or thin gas, give "
                "its effective kernel to bec.Convolution.from_spectrum."
            )
        wraps = [axis in self._periodic for axis in "xyz"]
        for axis, is_asked, is_periodic in zip("xyz", wraps, grid.periodic, strict=True):
            if is_asked and not is_periodic:
                raise ValueError(
                    f'Dipolar is periodic along {axis}, so that axis needs the scheme "fourier", '
                    "but it ends in walls"
                )
        if not self._is_number:
            require_side(self._g, "g of Dipolar", self.components)
        # g = Σ λ·v·vᵀ needs one convolution for each λ ≠ 0, and products of moments have only one.
        values, vectors = np.linalg.eigh(np.broadcast_to(self._g, (self.components,) * 2))
        kept = abs(values) >= 4 * self.components * EPS * abs(values).max()
        self._sources, self._responses = vectors.T[kept], (vectors * values)[:, kept]
        self._periods = fast_periods(grid.shape, wraps)
        self._spectrum = dipolar_spectrum(grid, self._direction, wraps, self._periods)

    def mean_field(self, density: Array) -> Array:
        if self.components == 1:
            return self._g.item() * convolved(density[0], self._spectrum, self._periods)
        sources = along(self._sources, density, 0)
        fields = np.array([convolved(source, self._spectrum, self._periods) for source in sources])
        return along(self._responses, fields, 0)

    def _permuted(self, order: list[int]) -> "Dipolar":
        return Dipolar(self._g[np.ix_(order, order)], self._direction, periodic=self._periodic)

    def __repr__(self) -> str:
        g = f"{self._g.item():g}" if self._is_number else f"<{len(self._g)}×{len(self._g)}>"
        direction = ", ".join(f"{part:.3g}" for part in self._direction)
        return f"Dipolar({g}, ({direction}), periodic={self._periodic!r})"


def as_direction(polarization: ArrayLike) -> Sequence[float]:
    """A unit vector."""
    if polarization is ALONG_Z:
        return ALONG_Z
    ordered = in_order_of(("x", "y", "z"), polarization, "polarization")
    direction = as_vector(ordered, "polarization", 3)
    if not direction.any():
        raise ValueError("polarization is the dipoles' direction, so it must not be zero")
    return tuple((direction / math.hypot(*direction)).tolist())


def axes_without_images(term: Term) -> set[int]:
    """The axes around which φ wraps, while this term's dipoles do not interact across the ends."""
    if not isinstance(term, Dipolar):
        return set()
    return {a for a in range(3) if term.grid.periodic[a] and "xyz"[a] not in term._periodic}
