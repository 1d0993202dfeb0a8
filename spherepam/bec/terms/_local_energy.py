"""Any energy that depends on the density at each point."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spherepam.autodiff import Snapshot
from spherepam.bec.terms._base import Term, mean_density
from spherepam.checks import Array, describe


class LocalEnergy(Term):
    """``∫e(ρ)``, for the total density ρ. It adds ``e′(ρ)·φ`` to the equation.

    Parameters
    ----------
    e : function
        The energy per volume. It gets an array of positive densities and acts entry by entry.
        autograd differentiates it, so write it with operators and `autograd.numpy`. The numbers
        and arrays that it reads are copied, as for a `SmoothTerm`.

    Examples
    --------
    >>> import spherepam as sp
    >>> from spherepam import bec
    >>> three_body = bec.LocalEnergy(lambda rho: 1000 * rho**3 / 3)
    >>> gas = bec.Condensate(bec.Grid((-12, 12), 257, "sine"), 0, terms=[three_body])
    >>> round(sp.minimize_sphere(gas).fun, 7)
    7.1679956
    """

    def __init__(self, e: Callable[[Any], Any]) -> None:
        if not callable(e) or isinstance(e, type):
            raise TypeError(f"e must be a function of the density, but got {describe(e)}")
        self._snapshot = Snapshot(e)
        self._snapshot.anchor((np.array([0.01, 0.3]),))

    def prepare(self) -> None:
        self._snapshot.anchor((np.array([mean_density(self.grid)]),))

    def equation_of_state(self, density: Array) -> tuple[Array, Array, Array]:
        from autograd import make_vjp
        from autograd.tracer import getval

        e = self._snapshot.functions[0]
        ones, found = np.ones_like(density), []

        def rho_times_slope(rho: Any) -> Any:
            # With 0·r and the factor ρ, autograd sees a dependence even if e is constant or linear.
            pull_back, energy = make_vjp(lambda r: e(r) + 0 * r)(rho)
            slope = pull_back(ones)
            found.extend([getval(energy), getval(slope)])
            return rho * slope

        derivative = make_vjp(rho_times_slope)(density)[0](ones)  # e′ + ρ·e″
        self._snapshot.require_unchanged()
        return found[0], found[1], derivative - found[1]

    def __repr__(self) -> str:
        return "LocalEnergy(<e>)"
