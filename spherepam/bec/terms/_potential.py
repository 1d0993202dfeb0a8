"""The trap."""

from spherepam.bec.grids import Coefficients
from spherepam.bec.terms._base import Term
from spherepam.checks import Array


class Potential(Term):
    """Σ ∫Vⱼ·|φⱼ|², from the values of each Vⱼ on the condensate's own grid."""

    degree, makes_complex = 2, False

    def __init__(self, values: Array) -> None:
        self.values = Coefficients(values)

    def prepare(self) -> None:
        self.potential_share = self.values.on(self.grid)
