"""The terms on one grid, summed into the operator, tensor and manifold of a `Problem`."""

from spherepam.bec.model._band import band_of
from spherepam.bec.model._carried_waves import flow_energy
from spherepam.bec.model._model import Model

__all__: list[str] = []
