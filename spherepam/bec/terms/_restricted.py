"""The sums of terms, for a part of their box."""

from collections.abc import Mapping

from spherepam.bec.grids import Coefficients
from spherepam.bec.terms._base import Term
from spherepam.checks import Array
from spherepam.linalg import Entries


class FrozenQuadratic(Term):
    """Σ p²/2m + V + Σ driftₐ·pₐ, from the values on the finest grid."""

    degree = 2

    def __init__(self, inverse_mass: Entries, potential: Array, drift: Mapping[int, Array]) -> None:
        self.inverse_mass_share, self.potential = inverse_mass, Coefficients(potential)
        self.drift = {axis: Coefficients(velocity) for axis, velocity in drift.items()}

    def prepare(self) -> None:
        self.potential_share = self.potential.on(self.grid)
        self.drift_share = {axis: velocity.on(self.grid) for axis, velocity in self.drift.items()}


class FrozenLocal(Term):
    """The ∫e(ρ) of a term that stays bound to its own grid."""

    def __init__(self, term: Term) -> None:
        self.term, self.per_component = term, term.per_component

    def equation_of_state(self, density: Array) -> tuple[Array, Array, Array]:
        return self.term.equation_of_state(density)
