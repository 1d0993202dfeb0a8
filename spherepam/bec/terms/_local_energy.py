"""Any energy that depends on the density at each point."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from spherepam.autodiff import Snapshot
from spherepam.bec.terms._base import Term, mean_density
from spherepam.checks import Array, as_flag, describe

_MOST_ARGUMENTS = 32
"""With more components, a wrong number of arguments gets Python's own error."""


class LocalEnergy(Term):
    """``∫e(ρ)``, for the total density ρ. It adds ``e′(ρ)·φ`` to the equation.

    Parameters
    ----------
    e : function
        The energy per volume. It gets an array of positive densities and acts entry by entry.
        autograd differentiates it, so write it with operators and `autograd.numpy`. The numbers
        and arrays that it reads are copied, as for a `SmoothTerm`.
    per_component : bool
        Whether it is ``e(ρ₁, ρ₂, …)``, with one argument for each row of `beta`.

    Examples
    --------
    >>> import spherepam as sp
    >>> from spherepam import bec
    >>> three_body = bec.LocalEnergy(lambda rho: 1000 * rho**3 / 3)
    >>> gas = bec.Condensate(bec.Grid((-12, 12), 257, "sine"), 0, terms=[three_body])
    >>> round(sp.minimize_sphere(gas).fun, 7)
    7.1679956
    """

    def __init__(self, e: Callable[..., Any], per_component: bool = False) -> None:
        if not callable(e) or isinstance(e, type):
            raise TypeError(f"e must be a function of the density, but got {describe(e)}")
        self.per_component = as_flag(per_component, "per_component")
        # Kept as numbers, since a signature may hold defaults that do not pickle.
        self._counts = [k for k in range(1, _MOST_ARGUMENTS) if _takes(e, k)]
        if not self.per_component and 1 not in self._counts:
            raise TypeError(
                "e must take one argument, the total density. For e(n1, n2, …) of the components' "
                "densities, pass per_component=True."
            )
        self._snapshot = Snapshot(e)
        count = min(self._counts, default=1)
        self._snapshot.anchor((np.array([0.01, 0.3]),) * count)

    def prepare(self) -> None:
        count = self.components if self.per_component else 1
        if count < _MOST_ARGUMENTS and count not in self._counts:
            raise TypeError(
                f"With per_component=True, e must take {count} argument(s): a density for each row "
                "of beta"
            )
        self._snapshot.anchor((np.array([mean_density(self.grid)]),) * count)

    def equation_of_state(self, density: Array) -> tuple[Array, Array, Array]:
        parts = self._of_components(density) if self.per_component else self._of_total(density)
        self._snapshot.require_unchanged()
        return parts

    def _of_components(self, densities: Array) -> tuple[Array, Array, Array]:
        from autograd import make_vjp
        from autograd.tracer import getval

        e, found = self._snapshot.functions[0], []

        def slopes(rho: Any) -> Any:
            pull_back, energy = make_vjp(lambda r: e(*r) + 0 * r[0])(rho)
            found.append(getval(energy))
            return pull_back(np.ones(densities.shape[1:])) + 0 * rho

        pull_back, mu = make_vjp(slopes)(densities)
        roots = np.sqrt(densities)
        rows = [pull_back((roots.T * row).T) * roots for row in np.eye(len(densities))]
        return found[0], mu, np.array(rows)

    def _of_total(self, density: Array) -> tuple[Array, Array, Array]:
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
        return found[0], found[1], derivative - found[1]

    def __repr__(self) -> str:
        return f"LocalEnergy(<e>{', per_component=True' if self.per_component else ''})"


def _takes(function: Callable[..., Any], count: int) -> bool:
    """Whether a function may take so many arguments."""
    if isinstance(function, np.ufunc):
        return count == function.nin
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True
