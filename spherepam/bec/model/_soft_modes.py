"""Waves that cost a turning cloud little, and that a plain inverse takes for stiff.

Each function gives a term to add to that inverse, in single precision and in units of 1/shift.
"""

from collections.abc import Mapping

import numpy as np

from spherepam.bec.grids import Grid, LongWaves, fourier_multiply, lines_of
from spherepam.checks import Array
from spherepam.linalg import Entries, Operator, overlap

_STIFFNESS = 2.0
"""In shifts: the energy from which on the plain inverse serves the phase too."""
_LONGEST_WAVE = 5.0
"""k² of the softest wave in a cloud, times the variance of its density."""
_SHEAR = 1 / 16
"""Tkachenko's shear modulus of a lattice, per density and vorticity."""
_SHORTEST_SHEAR = 9.0
"""k² in vorticities. A lattice has no shorter waves, and `blur` is down to 1% there."""
_CALM = 2.0
"""In vorticities: the most that |Dψ|² averages in a lattice. A tangle of vortices is stiffer."""
_EDGE = 0.03
"""Of the usual density. Below it the cloud has no outline."""
_TINY = 1e-30
"""It spares an empty component, or a flow without vorticity, a division by zero."""


def lattice_waves(
    grid: Grid, fields: Array, drift: Mapping[int, Array], inverse_mass: Entries, shift: float
) -> Operator:
    """Waves of the phase θ, and of a stream function χ along whose level lines vortices move.

    They change ψ by i·(θ + b·χ)·ψ + ∂χ/∂y·Dₓψ − ∂χ/∂x·Dᵧψ, where D = ∇ + i·m·drift and b is the
    curl of m·drift. Neither moves the cloud, so neither feels the mean field, and θ costs K alone.
    The phase b·χ takes back the flow that moving the vortices causes, so χ costs only shear.
    """
    fields, lines = fields.astype("c8"), lines_of(grid)
    density, unit = overlap(fields, fields).copy(), inverse_mass / (2 * shift)
    flows = [drift.get(axis, 0.0) / inverse_mass for axis in range(min(len(lines), 2))]
    b = _mean(_curl(grid, flows), density)
    vorticity = abs(b) + _TINY
    waves = LongWaves(grid, max(_STIFFNESS / np.min(unit), _SHORTEST_SHEAR * vorticity.max()))
    across, lengthwise = sum(waves.squares[:2]), sum(waves.squares[2:])
    softest, blur = _LONGEST_WAVE / _variance(grid, density), np.exp(-across / (2 * vorticity))

    # The vortices move and the cloud's outline stays, so its slope is taken out of D.
    outline = (blur * waves.modes(density)).astype("f4")
    height = np.maximum(waves.series(outline), 0)
    usual = (_mean(height, density) + _TINY).astype("f4")
    psi, height, D = fields / np.sqrt(usual), 2 * (height + _EDGE * usual), []
    for axis, flow in enumerate(flows):
        factor = np.asarray(1j * flow, "c8") - waves.series(outline, axis) / height
        D.append((1j * lines[axis].momentum(psi) + factor * psi).astype("c8"))
    swirl = sum(_total(overlap(d, d)) for d in D) * usual / (_total(density) + _TINY)

    kinetic = unit * (across + lengthwise + softest)
    shear = _SHEAR * vorticity * np.maximum(swirl / (_CALM * vorticity), 1) ** 2
    bending = lengthwise * (across * swirl / 2 + b**2) / 2
    phase = 1 / kinetic - 1 / (kinetic + _STIFFNESS)
    stream = blur / (2 * unit * (shear * (across + softest) ** 2 + bending))
    moves = [-D[1], D[0]] if len(D) == 2 else []  # a line has no vortices
    return _sandwich(waves, 1j * psi, moves, *(np.asarray(a, "f4") for a in (b, phase, stream)))


def _sandwich(
    waves: LongWaves, turn: Array, moves: list[Array], b: Array, phase: Array, stream: Array
) -> Operator:
    """G·S·Gᵀ, where G maps the modes of θ and χ to the change of ψ, and S holds their symbols.

    `turn` multiplies the phase, and `moves` the slope of χ along each axis.
    """
    turn_back, moves_back = turn.conj(), [move.conj() for move in moves]

    def apply(v: Array) -> Array:
        torque = waves.modes((turn_back * v).real)
        forces = (waves.modes((move * v).real, axis) for axis, move in enumerate(moves_back))
        chi = stream * sum(forces, start=b * torque)
        change = turn * waves.series(phase * torque + b * chi)
        for axis, move in enumerate(moves):
            change += move * waves.series(chi, axis)
        return change

    return apply


def carried_waves(
    grid: Grid, drift: Mapping[int, Array], w: Array, inverse_mass: Entries, shift: float
) -> Operator:
    """A wave that moves with the flow has a large K, which the drift takes back.

    K + drift·p + w is Σ(p + m·drift)²/2m + w − flow energy. Each square is diagonal after a
    transform along its own axis, so the inverse is approximated axis by axis.
    """
    flow_energy = sum(velocity**2 for velocity in drift.values()) / (2 * inverse_mass)
    scaling = np.sqrt(shift / np.maximum(w - flow_energy, shift)).astype("c8")
    factors = []
    for axis, line in enumerate(lines_of(grid)):
        energy = inverse_mass / 2 * (line.waves + drift.get(axis, 0) / inverse_mass) ** 2
        symbol = shift / (shift + energy)
        # All axes but the last act twice, for symmetry.
        factors.append(((symbol if line.place == -1 else np.sqrt(symbol)).astype("c8"), line.place))

    def apply(v: Array) -> Array:
        v = scaling * v
        for symbol, place in factors + factors[-2::-1]:
            v = fourier_multiply(v, symbol, place)
        return scaling * v

    return apply


def _curl(grid: Grid, flows: list[Entries]) -> Entries:
    """Its z component."""
    if len(flows) < 2:
        return 0.0
    return _slope(grid, flows[1], 0) - _slope(grid, flows[0], 1)


def _slope(grid: Grid, values: Entries, axis: int) -> Entries:
    line = lines_of(grid)[axis]
    varies = np.ndim(values) >= -line.place and np.shape(values)[line.place] > 1
    return np.gradient(values, line.spacing, axis=line.place) if varies else 0.0


def _variance(grid: Grid, density: Array) -> float:
    """The mean squared distance from the centre of mass, and at least that of one cell."""
    total, axes = sum(h**2 for h in grid.spacing), range(density.ndim)
    for axis, x in enumerate(grid.axes, 1):
        weights = density.sum(axis=tuple(a for a in axes if a != axis))
        weights = weights / (weights.sum() + _TINY)
        total += float(weights @ (x - weights @ x) ** 2)
    return total


def _mean(values: Entries, density: Array) -> Array:
    return _total(values * density) / (_total(density) + _TINY)


def _total(density: Array) -> Array:
    """That of each component."""
    return density.sum(axis=tuple(range(1, density.ndim)), keepdims=True, dtype=float)
