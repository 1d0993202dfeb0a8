"""The Bogoliubov modes of a stationary state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from spherepam.bec.grids import Grid
from spherepam.bec.modes._plot import plot_modes
from spherepam.bec.output import to_dataset
from spherepam.checks import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """Small oscillations ``φ + u·exp(−iωt) + conj(v·exp(−iωt))``. `Condensate.modes` makes them.

    Attributes
    ----------
    frequencies : ndarray
        ω, by rising magnitude, one for each ± pair. A mode of negative energy has a negative one,
        and a Goldstone mode has 0. If a mode is unstable the array is complex, and the imaginary
        part is its rate of growth.
    u, v : ndarray
        For each mode a complex array shaped like `State.psi`, with ``∫|u|² − |v|² = 1``. Where that
        integral vanishes, as for unstable and most Goldstone modes, ``∫|u|² + |v|² = 1``.
    psi : ndarray
        The stationary state φ.
    grid : Grid
        Where they live.

    Examples
    --------
    >>> import spherepam as sp
    >>> from spherepam import bec
    >>> problem = bec.Condensate(bec.Grid((-12, 12), 97, "sine"), beta=100)
    >>> problem.modes(sp.minimize_sphere(problem).x, k=3)
    <Modes with frequencies 1, 1.73534, 2.46161>
    """

    frequencies: Array
    u: Array
    v: Array
    psi: Array
    grid: Grid
    _names: tuple[str, ...] = ()
    """Those of the components, if they have any."""

    def to_xarray(self) -> Dataset:
        """``frequencies``, ``u`` and ``v`` along the axis ``mode``, and ``psi``.

        It needs the ``xarray`` extra.

        Returns
        -------
        xarray.Dataset

        Examples
        --------
        >>> import spherepam as sp
        >>> from spherepam import bec
        >>> problem = bec.Condensate(bec.Grid((-8, 8), 65, "sine"), beta=10)
        >>> problem.modes(sp.minimize_sphere(problem).x, k=2).to_xarray().u.dims
        ('mode', 'x')
        """
        fields = {"psi": self.psi, "u": self.u, "v": self.v}
        return to_dataset(
            self.grid, fields, {"frequencies": (("mode",), self.frequencies)}, self._names
        )

    def plot(self, ax: Axes | Sequence[Axes] | Array | None = None) -> Any:
        """Draw each mode's density wave, ``Re(conj(φ)·u + φ·v)``, for each component.

        In 3-D it is the slice that shows most of the wave. A mode that moves no density in first
        order shows ``|u|² + |v|²`` instead. It needs the ``plot`` extra.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            One for each panel. With fewer, the later panels are left out.

        Returns
        -------
        Axes or ndarray of Axes

        Examples
        --------
        >>> from spherepam import bec
        >>> gas = bec.Condensate(bec.Grid((0, 1), 4, "fourier"), beta=3, potential=0)
        >>> axes = gas.modes(gas.initial_point(), k=2).plot()  # doctest: +SKIP
        """
        psi = self.psi.reshape(-1, *self.grid.shape)
        u, v = self.u.reshape(-1, *psi.shape), self.v.reshape(-1, *psi.shape)
        return plot_modes(self.grid, psi, u, v, [_shown(w, 4) for w in self.frequencies], ax)

    def __repr__(self) -> str:
        return f"<Modes with frequencies {', '.join(_shown(w, 6) for w in self.frequencies)}>"


def _shown(omega: complex, digits: int) -> str:
    real = f"{omega.real:.{digits}g}"
    if not omega.imag:
        return real
    imaginary = f"{omega.imag:.{digits}g}i"
    return f"{real} + {imaginary}" if omega.real else imaginary
