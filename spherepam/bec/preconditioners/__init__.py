"""Approximate inverses of a condensate's Hamiltonian."""

from spherepam.bec.preconditioners._band import Band, band_of
from spherepam.bec.preconditioners._comoving_waves import centrifugal_energy
from spherepam.bec.preconditioners._envelope_waves import EnvelopeWaves
from spherepam.bec.preconditioners._kinetic import KineticPreconditioner
from spherepam.bec.preconditioners._rotating import inverse_with_drift

__all__: list[str] = []
