"""Read `bounds` and `constraints` in the forms that `scipy.optimize.minimize` takes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from spherepam.autodiff import Snapshot
from spherepam.checks import (
    Array,
    Labels,
    as_array,
    as_choice,
    as_numbers,
    describe,
    in_order_of,
    require_finite,
)

BoundsLike: TypeAlias = Bounds | Iterable[tuple[float | None, float | None]] | ArrayLike
_Constraint: TypeAlias = LinearConstraint | NonlinearConstraint | Mapping[str, Any]
ConstraintsLike: TypeAlias = _Constraint | Iterable[_Constraint]


@dataclass(frozen=True, eq=False)
class Given:
    """lower ≤ c(x) ≤ upper, in our own copy. A limit may be one number for all values."""

    c: Any
    """A matrix, a `Snapshot` of fun, jac and hess, or None for bounds on x itself."""
    lower: Array
    upper: Array
    keep_feasible: bool = False


def read(bounds: Any, constraints: Any, labels: Labels | None) -> tuple[Given, ...]:
    """Each constraint, and then the bounds."""
    if isinstance(constraints, LinearConstraint | NonlinearConstraint | Mapping):
        constraints = [constraints]
    if constraints is not None and not isinstance(constraints, Iterable):
        raise TypeError(_not_a_constraint("constraints", constraints))
    listed = enumerate(() if constraints is None else constraints)
    given = [_constraint(each, f"constraints[{k}]", labels) for k, each in listed]
    return (*given, *([] if bounds is None else [_bounds(bounds, labels)]))


def _bounds(bounds: Any, labels: Labels | None) -> Given:
    if isinstance(bounds, Bounds):
        lower, upper = (in_order_of(labels, limit, "bounds") for limit in (bounds.lb, bounds.ub))
        return _limited(None, lower, upper, "bounds", bounds.keep_feasible)
    try:
        if hasattr(bounds, "shape"):
            bounds = np.asarray(in_order_of(labels, bounds, "bounds", [0]))
        pairs = [(low, high) for low, high in bounds]
    except TypeError:
        pairs = []
    except ValueError as error:
        if "unpack" not in str(error):
            raise
        pairs = []
    if not pairs:
        raise TypeError(
            "bounds must be a scipy.optimize.Bounds, such as Bounds(0, np.inf), or a pair "
            f"(lower, upper) for each variable, but got {describe(bounds)}"
        )
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return _limited(None, lower, upper, "bounds")


def _constraint(given: Any, name: str, labels: Labels | None) -> Given:
    if isinstance(given, Mapping):
        return _from_dict(given, name)
    if isinstance(given, LinearConstraint):
        c = _matrix(in_order_of(labels, given.A, name, [1]), f"The matrix of {name}")
    elif isinstance(given, NonlinearConstraint):
        c = _snapshot(name, given.fun, given.jac, given.hess)
    else:
        raise TypeError(_not_a_constraint(name, given))
    return _limited(c, given.lb, given.ub, name, given.keep_feasible)


def _from_dict(given: Mapping[str, Any], name: str) -> Given:
    if not {"type", "fun"} <= given.keys() <= {"type", "fun", "jac", "args"}:
        raise ValueError(
            f"{name} must have the keys 'type' and 'fun', and may have 'jac' and 'args', but has "
            f"{describe(list(given))}"
        )
    kind = as_choice(given["type"], f"type of {name}", ["eq", "ineq"])
    functions = [given["fun"], given.get("jac"), None]
    if args := tuple(given.get("args", ())):
        functions = [partial(_with_args, f, args) if callable(f) else f for f in functions]
    return _limited(_snapshot(name, *functions), 0.0, 0.0 if kind == "eq" else np.inf, name)


def _with_args(function: Any, args: tuple[Any, ...], x: Array) -> Any:
    return function(x, *args)


def _snapshot(name: str, *functions: Any) -> Snapshot:
    """A scheme such as "2-point" or BFGS() only says that the derivative is missing."""
    if not callable(functions[0]):
        raise TypeError(f"The fun of {name} must be a function, but got {describe(functions[0])}")
    return Snapshot(*(f if callable(f) else None for f in functions))


def _matrix(A: Any, name: str) -> Any:
    if not scipy.sparse.issparse(A):
        return np.atleast_2d(as_array(A, name))
    rows = scipy.sparse.csr_array(A, copy=True)
    require_finite(rows.data, name)
    rows.data = np.array(as_array(rows.data, name))
    return rows


def _limited(c: Any, lower: Any, upper: Any, name: str, keep_feasible: Any = False) -> Given:
    limits = [as_numbers(limit, f"The limits of {name}").ravel() for limit in (lower, upper)]
    if any(np.imag(limit).any() or np.isnan(limit).any() for limit in limits):
        raise ValueError(
            f"The limits of {name} must be real numbers, and not NaN. For no limit, use ±np.inf."
        )
    if len({len(limit) for limit in limits} - {1}) > 1:
        raise ValueError(f"{name} has {len(limits[0])} lower limits, but {len(limits[1])} upper")
    lower, upper = (np.array(limit.real, float) for limit in np.broadcast_arrays(*limits))
    require_ordered(lower, upper, name)
    return Given(c, lower, upper, bool(np.any(keep_feasible)))


def require_ordered(lower: Array, upper: Array, name: str) -> None:
    """Refuse limits that no number meets."""
    for k in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))[:1]:
        cause = "is above" if lower[k] > upper[k] else "leaves no number below"
        raise ValueError(
            f"In entry {k} of {name}, the lower limit {lower[k]:g} {cause} the upper limit "
            f"{upper[k]:g}"
        )


def _not_a_constraint(name: str, value: Any) -> str:
    return (
        f"{name} must be SciPy's LinearConstraint or NonlinearConstraint, or a dict with 'type' "
        f"and 'fun', but got {describe(value)}"
    )
