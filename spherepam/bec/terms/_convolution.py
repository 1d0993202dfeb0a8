"""An interaction at a distance, by FFT."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from spherepam.bec.grids import Grid, cut, evaluated, finest, threads
from spherepam.bec.terms._base import Term
from spherepam.checks import Array, as_array, describe
from spherepam.linalg import EPS

_EVEN_TO = 1e-9
"""A kernel that differs from its mirror image by more does not do so by round-off."""
_NAME, _SPECTRUM = "kernel of Convolution", "K of Convolution.from_spectrum"


class Convolution(Term):
    """½∬ρ(r)·K(r − r′)·ρ(r′), for the total density ρ.

    Parameters
    ----------
    kernel : function
        K, of one array for each coordinate of r − r′. It must be real, even and finite, at 0 too:
        `from_spectrum` takes a singular one. A periodic axis takes the nearest image, and any other
        none.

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
    _is_spectrum = False

    def __init__(self, kernel: Callable[..., ArrayLike]) -> None:
        if not callable(kernel):
            raise TypeError(
                f"{_NAME} must be a function of the offsets, but got {describe(kernel)}"
            )
        self._kernel: Callable[..., ArrayLike] | Array = kernel

    @classmethod
    def from_spectrum(cls, K: Callable[..., ArrayLike]) -> Self:
        """The interaction whose kernel has the Fourier transform K. The kernel may be singular.

        It is exact on a periodic axis. Between walls the kernel repeats after twice the box's side,
        so cut one of long range off at a distance of at most that side.

        Parameters
        ----------
        K : function
            ``K(kx, ky, …) = ∫K(r)·exp(−ik·r) dr``, of one array for each component of k. It must be
            real, even and finite, at k = 0 too.

        Returns
        -------
        Convolution

        Examples
        --------
        >>> import spherepam as sp
        >>> from spherepam import bec
        >>> yukawa = bec.Convolution.from_spectrum(lambda k: 6 / (1 + k**2))
        >>> gas = bec.Condensate(bec.Grid((0, 1), 8, "fourier"), 0, 0, terms=[yukawa])
        >>> round(sp.minimize_sphere(gas).fun, 9)
        3.0
        """
        if not callable(K):
            raise TypeError(f"{_SPECTRUM} must be a function of k, but got {describe(K)}")
        term = cls(K)
        term._is_spectrum = True
        return term

    def prepare(self) -> None:
        if callable(self._kernel):
            # From here on its transform stands for the function, which may not pickle.
            transform = _sampled_spectrum if self._is_spectrum else _transform
            self._kernel, self._unbound = transform(self._kernel, finest(self.grid)), None
        *others, last = periods = _periods(self.grid)
        spectrum = self._kernel[np.ix_(*map(signed, others), np.arange(last // 2 + 1))]
        self.typical_size = float(np.abs(spectrum).max())
        self.is_semidefinite = bool(spectrum.min() >= -32 * EPS * self.typical_size)
        self._periods = fast_periods(self.grid.shape, self.grid.periodic)
        self._spectrum = _with_periods(spectrum, periods, self._periods)

    def mean_field(self, density: Array) -> Array:
        return convolved(density.sum(axis=0), self._spectrum, self._periods)

    def __repr__(self) -> str:
        return "Convolution.from_spectrum(<K>)" if self._is_spectrum else "Convolution(<kernel>)"


def fast_periods(shape: Sequence[int], wraps: Sequence[bool]) -> list[int]:
    """In points: the box where it wraps, and else a fast length that holds every offset."""
    return [
        m if wraps[axis] else scipy.fft.next_fast_len(2 * m - 1, real=axis == len(shape) - 1)
        for axis, m in enumerate(shape)
    ]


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


def signed(period: int) -> Array:
    """0, 1, …, −2, −1: the order in which an FFT holds offsets and modes."""
    return np.fft.ifftshift(np.arange(period) - period // 2)


def _with_periods(spectrum: Array, old: list[int], new: list[int]) -> Array:
    """The `rfftn` of the same weights at every offset within the box, for other periods."""
    if old == new:
        return spectrum
    offsets = np.ix_(*(signed(b) % a for a, b in zip(old, new, strict=True)))
    return scipy.fft.rfftn(scipy.fft.irfftn(spectrum, old)[offsets]).real.copy()


def _transform(kernel: Callable[..., ArrayLike], grid: Grid) -> Array:
    offsets = [h * signed(m) for m, h in zip(_periods(grid), grid.spacing, strict=True)]
    remedy = (
        "Give a singular one by its transform, with Convolution.from_spectrum, or soften it, as in "
        "1 / sqrt(x**2 + a**2)."
    )
    return scipy.fft.rfftn(_sampled(kernel, _NAME, "r", offsets, remedy)).real * grid.cell_volume


def _sampled_spectrum(K: Callable[..., ArrayLike], grid: Grid) -> Array:
    periods = _periods(grid)
    waves = [2 * np.pi * np.fft.fftfreq(m, h) for m, h in zip(periods, grid.spacing, strict=True)]
    remedy = "Give its value at k = 0 with numpy.where, and cut off a kernel of long range."
    values = _sampled(K, _SPECTRUM, "k", waves, remedy)
    # The highest mode of an axis stands for both signs of its wavenumber.
    mirrored = values[np.ix_(*(-np.arange(m) for m in periods))]
    return (values + mirrored)[..., : periods[-1] // 2 + 1] / 2


def _sampled(
    function: Callable[..., ArrayLike], name: str, variable: str, axes: list[Array], remedy: str
) -> Array:
    """The values of a function that must be finite, real and even."""
    shape = tuple(map(len, axes))
    with np.errstate(all="ignore"):
        samples = [evaluated(function, name, [sign * d for d in axes]) for sign in (1, -1)]
    if not all(np.isfinite(sample).all() for sample in samples):
        raise ValueError(f"{name} must be finite at every {variable}, 0 too. {remedy}")
    if any(np.abs(np.imag(sample)).max() > _EVEN_TO * np.abs(sample).max() for sample in samples):
        raise ValueError(f"{name} must be real, as a kernel is real and even, but is complex")
    values, mirrored = (as_array(np.real(sample), name) for sample in samples)
    if values.shape not in ((), shape):
        raise ValueError(f"{name} must return one value for each {variable}, not {values.shape}")
    if np.abs(values - mirrored).max() > _EVEN_TO * np.abs(values).max():
        plus, minus = f"K({variable})", f"K(-{variable})"
        raise ValueError(f"{name} must be even, {minus} = {plus}. Pass ({plus} + {minus}) / 2.")
    return np.broadcast_to(values, shape)
