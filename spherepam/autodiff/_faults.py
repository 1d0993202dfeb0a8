"""What can be wrong with a user's function or its gradient, in words that name the cause."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spherepam.autodiff._differences import contradiction
from spherepam.autodiff._user_function import UserFunction
from spherepam.checks import Array
from spherepam.linalg import Entries, Operator, inner, norm

UNTRACEABLE = (
    "autograd cannot trace fun. Write it with autograd.numpy: plain numpy calls, z.real "
    "and scipy.sparse products cannot be traced. Give a cost in PyTorch or JAX to "
    "Problem.from_pymanopt."
)
SINGLE_PRECISION = (
    "The function computes in single precision, which is too coarse for its derivatives. Use "
    'float64. For JAX, call jax.config.update("jax_enable_x64", True) before making any array, '
    "and give the cost to Problem.from_pymanopt with the decorator pymanopt.function.jax."
)

_SAME_RATIO = 1e-4
"""Slopes by differences have more digits than this, and chance agreement to as many is rare."""


def require_double_precision(value: Any) -> None:
    """Refuse a function for the type of its value."""
    if str(getattr(value, "dtype", "")).endswith(("float32", "complex64")):
        raise ValueError(SINGLE_PRECISION)


def is_single_precision(values: list[float]) -> bool:
    """Whether values that came as doubles were computed in single precision."""
    return np.array_equal(np.array(values, np.float32), values)


def gradient_fault(
    function: UserFunction,
    value: Callable[[Array], float],
    gradient: Operator,
    x: Array,
    radius: Entries,
    usual: float = 0.0,
) -> str:
    """How the gradient at x contradicts the values near x. It is empty if it does not.

    `usual` is the norm of radius·∇f at other points, which stands in where the gradient vanishes.
    """
    g = gradient(x)
    size = max(norm(radius * g), usual) / math.sqrt(len(x))  # of the slope in a random direction

    def measured(d: Array) -> float | None:
        found = contradiction(lambda t: value(x + t * d), inner(g, d), size)
        return None if found is None else float(found[0])

    direction = function.generic_direction * radius
    slopes = [measured(direction), measured(x)]
    if slopes == [None, None]:
        return ""
    nearby = [value(x + t * direction) for t in (0.0, 1e-3, 2e-3)]
    if np.ptp(nearby) and is_single_precision(nearby):
        raise ValueError(SINGLE_PRECISION)
    claims = [inner(g, direction), inner(g, x)]
    claimed, found = next((c, s) for c, s in zip(claims, slopes, strict=True) if s is not None)
    evidence = (
        f"it gives a slope of {claimed:.8g} where differences of the values give {found:.8g}."
    )
    if slopes[0] is not None and slopes[1] is not None and all(slopes):
        ratio, other = np.divide(claims, [slopes[0], slopes[1]])
        if ratio and math.isclose(ratio, other, rel_tol=_SAME_RATIO):
            remedy = "Change its sign." if math.isclose(ratio, -1, rel_tol=_SAME_RATIO) else ""
            return f"it is {ratio:.4g} times the true gradient. " + (
                remedy or f"Multiply it by {1 / ratio:.4g}."
            )
    if function.is_traced:
        return evidence
    if abs(claims[1]) <= _SAME_RATIO * size:
        return (
            f"{evidence} It seems to be a Riemannian gradient, but must be the whole Euclidean "
            "one, with its part normal to the manifold."
        )
    if function.layout.dtype is complex:
        return f"{evidence} For complex points it must be df/dRe + 1j * df/dIm."
    return f"{evidence} Check its formula."
