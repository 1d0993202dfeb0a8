"""What other terms amount to in a part of their box."""

from collections.abc import Mapping

from spherepam.bec.grids import carried
from spherepam.bec.terms._base import Term
from spherepam.checks import Array
from spherepam.linalg import Entries


class Shares(Term):
    """Σ p²/2m + V + Σ driftₐ·pₐ, from the values on the finest grid."""

    degree = 2

    def __init__(self, inverse_mass: Entries, potential: Array, drift: Mapping[int, Array]) -> None:
        self.inverse_mass_share = inverse_mass
        self.potential, self.drift = potential, drift

    def prepare(self) -> None:
        self.potential_share = carried(self.potential, self.grid)
        self.drift_share = {axis: carried(v, self.grid) for axis, v in self.drift.items()}
