"""Ground states of Bose–Einstein condensates, as problems that any method solves."""

from spherepam.bec._condensate import Condensate
from spherepam.bec._diagnosis import GridWarning
from spherepam.bec._fields import harmonic
from spherepam.bec._grid import Grid
from spherepam.bec._state import State

__all__ = ["Condensate", "Grid", "GridWarning", "State", "harmonic"]
