"""Solve on a ladder of coarser grids, so that the fine grid has little left to do.

Each rung uses the fine grid's own eigenvalues on the lowest modes. For a smooth potential the
rungs therefore converge spectrally to the fine solution, and the fine grid only confirms it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.fft

from spherepam._arrays import Array
from spherepam.bec._model import Model
from spherepam.bec._schemes import Scheme
from spherepam.bec._starts import Cloud, own_start
from spherepam.bec._transforms import spread_along
from spherepam.problem._problem import CoarseSolver, Problem

_FEWEST_UNKNOWNS = 8000
_GROWTH = 1.5
_ROUGH_TOL = 1e-4
_NODES = 8


def refined_start(model: Model, solve: CoarseSolver, tol: float) -> Array | None:
    """A start from the coarser grids, or None where they would not help."""
    # An attractive cloud may collapse on a grid that is too coarse for it.
    if model.potential.size < _FEWEST_UNKNOWNS or model.beta.diagonal().min() < 0:
        return None
    smooth = _is_smooth(model.potential)
    fields, accuracy = None, 1e-3
    target = tol / 2 if smooth else max(tol, _ROUGH_TOL)
    for shape in _ladder(model.scheme, 0.5 if smooth else 0.25):
        scheme = model.scheme.coarser(shape)
        potential = (_interpolate if smooth else _average)(model.potential, model.scheme, scheme)
        rung = replace(model, scheme=scheme, potential=potential)
        if fields is None and not _holds_structure(rung):
            continue
        problem = Problem(**rung.arguments())
        x = own_start(rung) if fields is None else _as_start(rung, fields)
        x = solve(problem, x, max(accuracy, target))
        fields = x.reshape(potential.shape)
        left_out = math.sqrt(sum(scheme.tails(fields, 0.1)))
        if left_out < target / 10:
            break
        # The error of a spectral method falls exponentially, which predicts the next rung's.
        accuracy = min(accuracy, left_out**_GROWTH)
    if fields is None:
        return None
    fields = solve(problem, fields.reshape(-1), target).reshape(fields.shape)
    return _as_start(model, fields, damp=not smooth)


def _ladder(fine: Scheme, top: float) -> Iterator[tuple[int, ...]]:
    """Shapes from a few dozen points a side up to the fraction `top` of the fine grid's."""
    least = 24 if fine.ndim == 3 else 32
    walls, longest = 0 if fine.periodic else 1, max(fine.shape) + 1
    rungs = math.floor(math.log(top * longest / least, _GROWTH) + 1e-9) + 1
    for k in range(rungs):
        fraction = top / _GROWTH ** (rungs - 1 - k)
        wanted = (max(least, round(fraction * (m + walls))) for m in fine.shape)
        sizes = (scipy.fft.next_fast_len(m, real=True) - walls for m in wanted)
        yield tuple(min(pair) for pair in zip(sizes, fine.shape, strict=True))


def _holds_structure(rung: Model) -> bool:
    """Vortices and interfaces stick to a grid that does not resolve the healing length."""
    if not rung.rotation and len(rung.beta) == 1:
        return True
    return max(rung.scheme.spacing[:2]) * math.sqrt(Cloud(rung).height) <= 1.2


def _as_start(model: Model, coarse: Array, damp: bool = False) -> Array:
    fields = model.scheme.interpolated(coarse)
    if damp:  # interpolation ripples into walls, where the least ripple has a huge energy
        fields = fields / (
            1 + (model.potential - model.potential.min()) / model.scheme.mean_eigenvalue
        )
    return model.manifold.nearest(fields.reshape(-1))


def _is_smooth(potential: Array) -> bool:
    """Whether fourth differences are far below first ones, on some lines along each axis."""
    for axis in range(1, potential.ndim):
        strides = [1 if k in (0, axis) else -(-m // 16) for k, m in enumerate(potential.shape)]
        first = np.diff(potential[tuple(slice(s // 2, None, s) for s in strides)], axis=axis)
        if np.abs(np.diff(first, 3, axis)).max(initial=0) > 0.1 * np.abs(first).max(initial=0):
            return False
    return True


def _interpolate(values: Array, fine: Scheme, coarse: Scheme) -> Array:
    """Lagrange interpolation from the nearest fine points, which is exact for a polynomial trap."""
    for axis, (old, new) in enumerate(zip(fine.axes, coarse.axes, strict=True)):
        if len(new) == len(old):
            continue
        places = (new - old[0]) / fine.spacing[axis]
        first = np.clip(places.astype(int) - _NODES // 2 + 1, 0, len(old) - _NODES)
        nodes = np.arange(_NODES)
        gaps = (places - first)[:, None] - nodes
        total = np.zeros(())
        for node in nodes:
            others = nodes != node
            weights = (gaps[:, others] / (node - nodes[others])).prod(axis=1)
            term = values.take(first + node, axis + 1)
            term *= spread_along(weights, axis + 1, values.ndim)
            total = np.add(total, term, out=term)
        values = total
    return values


def _average(values: Array, fine: Scheme, coarse: Scheme) -> Array:
    """The mean over the fine points that are nearest to each coarse one."""
    for axis, (old, new) in enumerate(zip(fine.axes, coarse.axes, strict=True)):
        starts = np.searchsorted(old, np.r_[-np.inf, (new[1:] + new[:-1]) / 2])
        counts = spread_along(np.diff(starts, append=len(old)), axis + 1, values.ndim)
        values = np.add.reduceat(values, starts, axis + 1) / counts
    return values
