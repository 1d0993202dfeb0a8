"""The Bogoliubov modes of a stationary state."""

from spherepam.bec.modes._modes import Modes
from spherepam.bec.modes._solve import bogoliubov_modes

__all__ = ["Modes"]
