"""Estimates of the frequencies' errors. They are our own.

A grid that does not resolve a vortex's or a soliton's core pins it: the sum that stands for the
interaction's integral then depends on where the core lies within a cell. So the state and its modes
are shifted by half a cell, which reverses the leading part of that error, and the frequencies are
computed again on their subspace.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spherepam.bec.grids import GridWarning, shifted
from spherepam.bec.modes._linearization import Linearization
from spherepam.bec.modes._pairs import Mode
from spherepam.bec.modes._pencil import Eigenpairs, Pencil, with_both_signs
from spherepam.checks import Array

_LARGEST_ERROR = 1e-2
"""Of a frequency. For a vortex, the true error is two to three times the estimate."""
_ROUND_OFF = 1e-9
"""Newton's method leaves a larger relative residual only at a degenerate state."""


def doubts_about(system: Linearization, pairs: Eigenpairs, modes: list[Mode]) -> Iterator[Warning]:
    """A warning for each cause that may have changed a frequency by a few percent."""
    omega = np.array([omega for omega, _ in modes if omega], complex)
    if error := _change(system, pairs, omega, _aliasing(system, pairs.basis)):
        yield GridWarning(
            "The grid does not resolve the state's narrowest part, such as a vortex's or a "
            f"soliton's core, and pins it: {error}. Its sign or its growth may be an artefact "
            "too. Refine the grid, with more points."
        )
    residual = system.residual * system.scale
    if system.residual > _ROUND_OFF and (
        error := _change(system, pairs, omega, residual * np.eye(len(pairs.H)))
    ):
        yield UserWarning(
            f"The state could be made stationary only to {system.residual:.1e}, so {error}. Solve "
            "it again with a smaller tol."
        )


def _change(system: Linearization, pairs: Eigenpairs, omega: Array, error: Array) -> str:
    """What an error in H does to the frequency that it changes most, if that matters."""
    if not len(omega):
        return ""
    pencil = Pencil(system, [pairs.H + error], pairs.J)
    others, _ = with_both_signs(*pencil.lowest(len(pairs.frequencies) // 2))
    changes = abs(omega[:, None] - others).min(axis=1)
    worst = (changes / abs(omega)).argmax()
    if changes[worst] <= _LARGEST_ERROR * abs(omega[worst]):
        return ""
    return f"a frequency of size {abs(omega[worst]):.3g} may err by {changes[worst]:.1g} or more"


def _aliasing(system: Linearization, basis: Array) -> Array:
    """The mean of H over the places within a cell, less H itself, on a basis."""
    model, rows = system.model, basis.view(complex)

    def interaction(cells: float) -> Array:
        def moved(v: Array) -> Array:
            return shifted(model.grid, v.reshape(model.shape), cells).ravel() if cells else v

        hessp = system.stiffness_at(moved(system.x.astype(complex)))
        block = np.array([moved(row) for row in rows])
        return np.array([block.view(float) @ hessp(row).view(float) for row in block])

    if model.is_uniform:
        return (interaction(0.5) - interaction(0)) / 2
    # A shift to each side cancels the slope of an interaction that varies in space.
    return (interaction(0.5) + interaction(-0.5)) / 4 - interaction(0) / 2
