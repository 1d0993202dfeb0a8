"""Check a term's equation of state against finite differences."""

from collections.abc import Callable
from functools import partial

import numpy as np

from spherepam.bec.terms._base import Term, at_fractions, floored, mean_density
from spherepam.checks import Array, as_array, frozen
from spherepam.linalg import EPS

_FRACTIONS = np.array([0.13, 0.29, 0.47, 0.71, 0.93])
"""Of the mean density. Any state reaches these, and they are unlikely to hit a kink of e."""
_STEP = 1e-5
"""Near the cube root of ε, where a central difference is most accurate."""
_TOLERANCE = 1e-5
"""Far above that difference's error, and far below the effect of a wrong factor."""


def check_equation_of_state(term: Term) -> None:
    """Refuse one that is not finite, does not act entry by entry, or has wrong derivatives."""
    name = f"The term {type(term).__name__}"
    contributions = term.potential_share, term.beta_share, term.inverse_mass_share
    if term.drift_share or any(part is not None and np.any(part) for part in contributions):
        raise ValueError(
            f"{name} has an equation_of_state, so its potential_share and the like would be left "
            "out. Split it into two terms."
        )
    count = term.components
    # The derivatives are checked along rays: one that favours each component.
    for fractions in (1 + np.eye(count)[: count if term.per_component else 1]) / (count + 1):
        _check_along(partial(_evaluated, term, name, fractions), term, name)


def _check_along(evaluated: Callable[[Array], Array], term: Term, name: str) -> None:
    density = _FRACTIONS * mean_density(term.grid)
    values = evaluated(density)
    evaluated(floored(np.zeros(1), term.grid))
    alone = evaluated(density[1:2])[:, 0]
    if np.abs(alone - values[:, 1])[0] > _TOLERANCE * np.abs(values[0]).max():
        raise ValueError(
            f"{name} must act on the density entry by entry: return e at each point, not a sum. "
            "For an interaction at a distance, use bec.Convolution."
        )
    above, below = (evaluated(density * (1 + s)) for s in (_STEP, -_STEP))
    # These approximate ρ·d/dρ of e and of e′.
    differences = (above - below)[:2] / (2 * _STEP)
    errors = np.abs(differences - [density * values[1], values[2]]).max(axis=1)
    round_off = 100 * EPS / _STEP * np.abs(values[:2]).max(axis=1)
    # e may lose digits by cancellation, as ρ − log(1 + ρ) does. A longer step shows how many.
    wide = evaluated(density * (1 - 100 * _STEP))
    one_sided = (values - wide)[:2] / (100 * _STEP)
    scatter = np.abs(differences - one_sided).max(axis=1)
    allowed = _TOLERANCE * np.abs(differences).max(axis=1) + round_off + 2 * scatter
    for what, error, limit in zip(("e'", "rho * e''"), errors, allowed, strict=True):
        if error > limit:
            raise ValueError(
                f"{name} has an {what} that disagrees with finite differences. e must be smooth, "
                "and for a LocalEnergy written with autograd.numpy."
            )


def _evaluated(term: Term, name: str, fractions: Array, density: Array) -> Array:
    """e, e′ and ρ·e″ as rows."""
    try:
        with np.errstate(all="ignore"):  # what is not finite gets an error instead
            parts = at_fractions(term, frozen(density.copy()), fractions)
    except Exception as error:
        error.add_note(
            f"{name} gets an array of densities, of any shape, and must act on it entry by entry. "
            "Write a LocalEnergy with autograd.numpy, and with its where in place of an if."
        )
        raise
    if not isinstance(parts, tuple | list) or [np.shape(p) for p in parts] != [density.shape] * 3:
        raise ValueError(f"{name} must give e, e' and rho * e'', each shaped like the density")
    return as_array(parts, f"{name}'s energy near the density {density.max():.1e}")
