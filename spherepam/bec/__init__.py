"""Ground states of Bose–Einstein condensates, as problems that any method solves."""

from spherepam.bec._condensate import Condensate
from spherepam.bec._state import State
from spherepam.bec.grids import Grid, GridWarning, harmonic
from spherepam.bec.modes import Modes
from spherepam.bec.terms import (
    Convolution,
    Coupling,
    Dipolar,
    LeeHuangYang,
    LocalEnergy,
    SingletPairing,
    SpinExchange,
    SpinOrbit,
    Term,
)

__all__ = [
    "Condensate",
    "Convolution",
    "Coupling",
    "Dipolar",
    "Grid",
    "GridWarning",
    "LeeHuangYang",
    "LocalEnergy",
    "Modes",
    "SingletPairing",
    "SpinExchange",
    "SpinOrbit",
    "State",
    "Term",
    "harmonic",
]
