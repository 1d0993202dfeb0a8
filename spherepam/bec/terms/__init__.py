"""The terms of a condensate's energy, one file each."""

from spherepam.bec.terms._base import (
    Term,
    at_fractions,
    floored,
    mean_density,
    parameters_of,
    writes,
)
from spherepam.bec.terms._binding import bind
from spherepam.bec.terms._contact import Contact, as_contact
from spherepam.bec.terms._convolution import Convolution
from spherepam.bec.terms._coupling import Coupling
from spherepam.bec.terms._dipolar import ALONG_Z, Dipolar, as_direction, axes_without_images
from spherepam.bec.terms._kinetic import Kinetic
from spherepam.bec.terms._lee_huang_yang import LeeHuangYang
from spherepam.bec.terms._local_energy import LocalEnergy
from spherepam.bec.terms._potential import Potential
from spherepam.bec.terms._restricted import FrozenLocal, FrozenQuadratic
from spherepam.bec.terms._rotation import Rotation
from spherepam.bec.terms._singlet_pairing import SingletPairing
from spherepam.bec.terms._spin_exchange import SpinExchange, spin_projections
from spherepam.bec.terms._spin_orbit import SpinOrbit

__all__ = [
    "Convolution",
    "Coupling",
    "Dipolar",
    "LeeHuangYang",
    "LocalEnergy",
    "SingletPairing",
    "SpinExchange",
    "SpinOrbit",
    "Term",
]
