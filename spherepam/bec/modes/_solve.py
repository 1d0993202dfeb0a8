"""From a state to its `Modes`: the checks, the choice of a method, and the limits on time."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from spherepam.bec.model import Model
from spherepam.bec.modes._davidson import Iterate, davidson, with_guards
from spherepam.bec.modes._doubts import doubts_about
from spherepam.bec.modes._linearization import Linearization, linearized, times_J
from spherepam.bec.modes._modes import Modes
from spherepam.bec.modes._newton import polished
from spherepam.bec.modes._pairs import Mode, one_of_each_pair
from spherepam.bec.modes._pencil import LARGEST_DENSE, Eigenpairs, modes_by_matrix
from spherepam.checks import Array, as_count, as_flag, as_number
from spherepam.linalg import NotConvergedError, NotFiniteError, norm
from spherepam.problem import Problem

_TOLERANCE, _MAX_ITERATIONS = 1e-7, 500
"""u and v err by about the residual, and a frequency by its square."""
_LARGEST_SHARE = 0.1
"""Of all modes. To iterate on more is no cheaper than a matrix."""
_QUICK_DENSE = 1024
"""Up to so many unknowns a matrix takes seconds, and takes over from an iteration that fails."""
_NO_NORM = 1e-6
"""A mode of frequency 0 whose ‖u‖² − ‖v‖² is below this fraction of ‖u‖² + ‖v‖² has no norm."""


def bogoliubov_modes(
    problem: Problem,
    model: Model,
    x: Array,
    names: tuple[str, ...],
    k: int,
    tol: float | None,
    maxtime: float | None,
    progress: bool,
) -> tuple[Modes, list[Warning]]:
    """The k modes of least magnitude, for a problem whose f is the model's energy, and doubts."""
    k, progress = as_count(k, "k"), as_flag(progress, "progress")
    tol = _TOLERANCE if tol is None else as_number(tol, "tol")
    if not 0 < tol < 1:
        raise ValueError(f"tol is a relative residual, between 0 and 1, but got {tol}")
    seconds = math.inf if maxtime in (None, math.inf) else as_number(maxtime, "maxtime")
    if seconds < 0:
        raise ValueError(f"maxtime must not be negative, but got {seconds}")
    deadline = time.monotonic() + seconds

    def is_late() -> bool:
        return time.monotonic() > deadline

    def as_modes(pairs: Eigenpairs) -> Modes:
        return _record(system, pairs, one_of_each_pair(system, pairs)[:k], names)

    system = linearized(problem, model, x)
    _require_few_enough(system, k)
    try:
        system = polished(system, is_late)
        pairs = _eigenpairs(system, k, tol, is_late, progress, as_modes)
    except NotFiniteError:
        raise ValueError("The Hessian at x is not finite (NaN or infinity).") from None
    modes = one_of_each_pair(system, pairs)[:k]
    result = _record(system, pairs, modes, names)
    if len(modes) < k:
        raise _failure(
            f"The eigensolver could tell only {len(modes)} of {k} modes apart. x may lie at the "
            "onset of an instability, where two modes merge: change a parameter slightly.",
            result,
        )
    return result, list(doubts_about(system, pairs, modes))


def _require_few_enough(system: Linearization, k: int) -> None:
    if k > system.count:
        raise ValueError(
            f"k must be at most {system.count}, the number of modes that this grid has, but got {k}"
        )
    if k > (most := int(_LARGEST_SHARE * system.count) - 2) and len(system.x) > LARGEST_DENSE:
        raise ValueError(
            f"k must be at most {most} on this grid, but got {k}. More modes need a dense matrix, "
            f"which is formed for at most {LARGEST_DENSE} unknowns."
        )


def _eigenpairs(
    system: Linearization,
    k: int,
    tol: float,
    is_late: Callable[[], bool],
    progress: bool,
    as_modes: Callable[[Eigenpairs], Modes],
) -> Eigenpairs:
    n, most = len(system.x), _LARGEST_SHARE * system.count
    if with_guards(k) > most and n <= LARGEST_DENSE:
        return modes_by_matrix(system, k)
    iterates = islice(davidson(system, k, tol), _MAX_ITERATIONS)
    for last in _shown(iterates) if progress else iterates:
        if last.is_converged:
            return last.eigenpairs()
        if is_late():
            cause = "maxtime has passed before the modes converged"
            break
        if last.size > 4 * most and n <= LARGEST_DENSE:  # a saddle of high index
            return modes_by_matrix(system, k)
    else:
        if n <= _QUICK_DENSE:
            return modes_by_matrix(system, k)
        cause = "The eigensolver has not converged. Try another k, or a larger tol"
    raise _failure(
        f"{cause}. The relative residual is {last.error:.1e}, and tol is {tol:g}.",
        as_modes(last.eigenpairs()),
    )


def _shown(iterates: Iterator[Iterate]) -> Iterator[Iterate]:
    from tqdm import tqdm

    with tqdm(unit="it") as bar:
        for iterate in iterates:
            bar.set_postfix(residual=f"{iterate.error:.1e}", refresh=False)
            bar.update()
            yield iterate


def _failure(message: str, modes: Modes) -> NotConvergedError:
    error = NotConvergedError(f"{message} This error's `result` holds the modes so far.")
    error.result = modes  # type: ignore[attr-defined]
    return error


def _record(
    system: Linearization, pairs: Eigenpairs, modes: list[Mode], names: tuple[str, ...]
) -> Modes:
    model, x = system.model, system.x
    shape = model.shape if model.components > 1 else model.grid.shape
    unit = 1 / math.sqrt(model.grid.cell_volume)
    u, v = np.empty((2, len(modes), len(x)), complex)
    for j, (omega, c) in enumerate(modes):
        u[j], v[j] = unit * _amplitudes(system, omega, np.array([c.real, c.imag]) @ pairs.basis)
    frequencies = np.array([omega for omega, _ in modes])
    u, v = u.reshape(-1, *shape), v.reshape(-1, *shape)
    return Modes(frequencies, u, v, unit * x.reshape(shape), model.grid, names)


def _amplitudes(system: Linearization, omega: complex, parts: Array) -> Array:
    """The normalized u and v of the mode whose projection is z = parts[0] + i·parts[1]."""
    z = parts[0] + 1j * parts[1]
    if omega:  # the equation z = −iJH·z/ω gives back the phases that were projected out
        images = np.array([system.hessian(part.view(complex)) for part in parts]).view(float)
        normal = times_J(images - system.project(images))
        z += (normal[1] - 1j * normal[0]) / omega
    u, v = z[::2] + 1j * z[1::2], z[::2] - 1j * z[1::2]
    total, difference = norm(u) ** 2 + norm(v) ** 2, norm(u) ** 2 - norm(v) ** 2
    has_norm = not omega.imag and difference > (0 if omega else _NO_NORM * total)
    peak = u[abs(u).argmax()]
    return np.array([u, v]) * (abs(peak) / peak / math.sqrt(difference if has_norm else total))
