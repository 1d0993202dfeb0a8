"""An interaction at a distance, by FFT."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from spherepam.bec.grids import Grid, cut, evaluated, finest, threads
from spherepam.bec.terms._base import Term
from spherepam.checks import Array, as_array, describe
from spherepam.linalg import EPS

_EVEN_TO = 1e-9
"""A kernel that differs from its mirror image by more does not do so by round-off."""
_NAME = "kernel of Convolution"


class Convolution(Term):
    """½∬ρ(r)·K(r − r′)·ρ(r′), for the total density ρ.

    Parameters
    ----------
    kernel : function
        K, of one array for each coordinate of r − r′. It must be real, even and finite, at 0 too.
        A periodic axis takes the nearest image, and any other none.

    Examples
    --------
    >>> import spherepam as sp
    >>> from spherepam import bec
    >>> springs = bec.Convolution(lambda x: 1.5 * x**2)
    >>> problem = bec.Condensate(bec.Grid((-8, 8), 65, "sine"), 0, terms=[springs])
    >>> round(sp.minimize_sphere(problem).fun, 9)
    1.0
    """

    degree, makes_complex = 4, False

    def __init__(self, kernel: Callable[..., ArrayLike]) -> None:
        if not callable(kernel):
            raise TypeError(
                f"{_NAME} must be a function of the offsets, but got {describe(kernel)}"
            )
        self._kernel: Callable[..., ArrayLike] | Array = kernel

    def prepare(self) -> None:
        if callable(self._kernel):
            # From here on its transform stands for the function, which may not pickle.
            self._kernel, self._unbound = _transform(self._kernel, finest(self.grid)), None
        self._periods = _periods(self.grid)
        *others, last = self._periods
        self._spectrum = self._kernel[np.ix_(*map(_signed, others), np.arange(last // 2 + 1))]
        self.typical_size = float(np.abs(self._spectrum).max())
        self.is_semidefinite = bool(self._spectrum.min() >= -32 * EPS * self.typical_size)

    def mean_field(self, density: Array) -> Array:
        return convolved(density.sum(axis=0), self._spectrum, self._periods)

    def __repr__(self) -> str:
        return "Convolution(<kernel>)"


def convolved(density: Array, spectrum: Array, periods: Sequence[int]) -> Array:
    """The convolution of a density, padded with zeros to the periods of a kernel's `rfftn`."""
    workers, others = threads(density), range(density.ndim - 1)
    # Axis by axis, so that lines of padding alone are never transformed.
    modes = scipy.fft.rfft(density, periods[-1], workers=workers)
    for axis in reversed(others):
        modes = scipy.fft.fft(modes, periods[axis], axis, overwrite_x=True, workers=workers)
    modes *= spectrum
    for axis in others:
        modes = scipy.fft.ifft(modes, axis=axis, overwrite_x=True, workers=workers)
        modes = modes[cut(axis, None, density.shape[axis])]
    return scipy.fft.irfft(modes, periods[-1], workers=workers)[..., : density.shape[-1]]


def _periods(grid: Grid) -> list[int]:
    """In points: the box along a periodic axis, and twice the box between walls."""
    return [m if wraps else 2 * (m + 1) for m, wraps in zip(grid.shape, grid.periodic, strict=True)]


def _signed(period: int) -> Array:
    """0, 1, …, −2, −1: the order in which an FFT holds offsets and modes."""
    return np.fft.ifftshift(np.arange(period) - period // 2)


def _transform(kernel: Callable[..., ArrayLike], grid: Grid) -> Array:
    periods = _periods(grid)
    offsets = [h * _signed(m) for m, h in zip(periods, grid.spacing, strict=True)]
    with np.errstate(all="ignore"):
        samples = [evaluated(kernel, _NAME, [sign * d for d in offsets]) for sign in (1, -1)]
    if not all(np.isfinite(sample).all() for sample in samples):
        raise ValueError(
            f"{_NAME} must be finite at every offset, 0 too. "
            "Soften a singular one, as in 1 / sqrt(x**2 + a**2)."
        )
    values, mirrored = (as_array(sample, _NAME) for sample in samples)
    if values.shape not in ((), tuple(periods)):
        raise ValueError(f"{_NAME} must return one value for each offset, but gave {values.shape}")
    if np.abs(values - mirrored).max() > _EVEN_TO * np.abs(values).max():
        raise ValueError(f"{_NAME} must be even, K(-r) = K(r). Pass (K(r) + K(-r)) / 2.")
    return scipy.fft.rfftn(np.broadcast_to(values, periods)).real * grid.cell_volume
