"""Starts: the Thomas–Fermi cloud with spinors, domains or vortices, or Gaussians."""

from spherepam.bec.starts._cloud import damped_in_walls, rotating_cloud
from spherepam.bec.starts._droplet_starts import droplet_starts
from spherepam.bec.starts._spinor_starts import largest_phase_step
from spherepam.bec.starts._starts import (
    attractive_starts,
    cloud_starts,
    lattice_starts,
    neighbouring_lattices,
    own_starts,
    random_start,
    separated_starts,
    with_node,
)
from spherepam.bec.starts._vortex_starts import fastest_flow

__all__: list[str] = []
