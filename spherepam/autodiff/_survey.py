"""What one trace shows of a user's function: its cost, and whether it is one polynomial.

It is one everywhere if the trace finishes and holds only operations from the list below. A root
of a polynomial, such as a modulus or a norm, may occur if it is raised back to that power.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from spherepam.autodiff._tape import OF_SHAPE_ALONE
from spherepam.autodiff._tracing import new_trace, with_plain_lists

_LONGEST_TRACE = 1000
"""Plain NumPy code may be traced by accident, one entry at a time, which can take minutes. This
many calls take some tens of milliseconds."""

_REARRANGING = """ArrayBox.__getitem__ reshape ravel transpose squeeze expand_dims swapaxes moveaxis
    rollaxis atleast_1d atleast_2d atleast_3d broadcast_to repeat tile roll flip fliplr flipud
    rot90 take diagonal copy"""
_POLYNOMIAL = f"""{_REARRANGING} add subtract negative positive multiply square conjugate real imag
    sum mean cumsum diff prod cumprod var trace dot vdot matmul inner outer tensordot einsum kron
    cross diag tril triu make_diagonal split array_split hsplit vsplit dsplit concatenate_args
    array_from_args _array_from_scalar_or_array _astype linalg.det fft.fft fft.ifft fft.fft2
    fft.ifft2 fft.fftn fft.ifftn fft.rfft fft.irfft fft.rfft2 fft.irfft2 fft.rfftn fft.irfftn
    fft.fftshift fft.ifftshift builtins.container_take builtins.make_sequence"""
_POLYNOMIAL_IN = {"divide": {0}, "true_divide": {0}, "where": {1, 2}, "linalg.solve": {1}}
"""The places of the arguments that may vary."""
_OF_NO_VALUE = " ".join([*OF_SHAPE_ALONE, "zeros_like ones_like isfinite isnan isinf"])
"""Their results are the same wherever a polynomial is evaluated."""
_ROOTS = "abs absolute fabs sqrt std linalg.norm"
_BRANCHES = """greater greater_equal less less_equal equal not_equal sign maximum minimum fmax fmin
    max min amax amin clip ptp argmax argmin sort argsort partition searchsorted heaviside floor
    ceil round around rint trunc fix floor_divide mod remainder isclose allclose"""
"""These only tell a known branch from an operation that we do not know."""


class Counts(NamedTuple):
    """A function's NumPy calls, and the entries of all their arguments."""

    calls: int
    entries: int


class Doubt(NamedTuple):
    """Why a function may not be one polynomial everywhere, and whether it is known to branch."""

    reason: str
    is_branch: bool = False


UNTRACED = Doubt("autograd cannot trace it")


class _Root(NamedTuple):
    """A traced value is a polynomial times `values`, whose `power` is a polynomial."""

    values: Any
    power: int
    doubt: Doubt


class _Call(NamedTuple):
    function: Any
    arguments: Any
    keywords: dict[str, Any]
    result: Any
    marks: dict[int, Any]
    """For each argument that varies, by its place: what was noted of the call that made it."""


class _EnoughError(Exception):
    """Ends a trace early."""


def count_calls(fun: Callable[[Any], Any], X: Any) -> Counts | None:
    """The counts at X, or None if autograd cannot trace `fun`, or only in very many calls."""
    sizes: list[int] = []

    def visit(call: _Call) -> None:
        sizes.append(sum(a.size for a in call.arguments if isinstance(a, np.ndarray)))
        if len(sizes) > _LONGEST_TRACE:
            raise _EnoughError

    with suppress(Exception):
        _watch(fun, X, visit, lambda function: None)
        return Counts(len(sizes), sum(sizes))
    return None


def doubt_about(fun: Callable[[Any], Any], X: Any) -> Doubt | None:
    """None if a trace at X, which should be a random point, shows a polynomial everywhere."""
    found: list[Doubt] = []

    def note(function: Any) -> None:
        name = getattr(function, "__name__", "a function")
        if function not in _primitives(_OF_NO_VALUE):
            found.append(Doubt(f"it calls {name}", function in _primitives(_BRANCHES)))

    def visit(call: _Call) -> _Root | None:
        roots = [root for root in call.marks.values() if root is not None]
        with suppress(NotImplementedError):
            return _of_roots(call, roots) if roots else _of_polynomials(call)
        found.extend(root.doubt for root in roots)
        note(call.function)
        return None

    try:
        if (last := _watch(fun, X, visit, note)) is not None:
            found.append(last.doubt)
    except Exception:
        found.append(UNTRACED)
    return max(found, key=lambda doubt: doubt.is_branch, default=None)


def _of_polynomials(call: _Call) -> _Root | None:
    """None if the result is a polynomial. Raises NotImplementedError if it is not even a root."""
    function, first = call.function, call.arguments[0]
    if getattr(call.result, "dtype", np.dtype(float)).kind not in "fc":  # a cast that rounds
        raise NotImplementedError
    if function in _primitives(_POLYNOMIAL):
        return None
    for name, places in _POLYNOMIAL_IN.items():
        if function in _primitives(name) and call.marks.keys() <= places:
            return None
    if function in _primitives(_ROOTS):
        is_kink = function in _primitives("abs absolute fabs") and not np.iscomplexobj(first)
        doubt = Doubt(f"it calls {'abs' if is_kink else function.__name__}", is_kink)
        index = _index_of_norm(call) if function in _primitives("linalg.norm") else 2
        return _Root(call.result, index, doubt)
    if (exponent := _exponent(call)) is not None and not np.any(exponent % 1):
        return None
    if exponent is not None and np.all(exponent == 0.5):
        return _Root(call.result, 2, Doubt("it takes a square root"))
    raise NotImplementedError


def _of_roots(call: _Call, roots: list[_Root]) -> _Root | None:
    """The same, for a call of which some arguments are roots."""
    function, root = call.function, roots[0]
    if (exponent := _exponent(call)) is not None and not np.any(exponent % root.power):
        return None
    if exponent is not None and root.power == 2 and np.all(exponent % 2 == 1):
        return root
    if root.power != 2:
        raise NotImplementedError
    if function in _primitives(_REARRANGING):
        values = np.broadcast_to(root.values, np.shape(call.arguments[0]))
        return root._replace(values=function(values, *call.arguments[1:], **call.keywords))
    is_division = function in _primitives("divide true_divide") and 1 not in call.marks
    if len(roots) == 1 and (is_division or function in _primitives("multiply negative")):
        return root
    is_twice = len(roots) == 2 and roots[1].power == 2
    if is_twice and np.array_equal(root.values, roots[1].values):
        is_inner = function in _primitives("dot matmul inner") and np.ndim(call.result) == 0
        if is_inner or function in _primitives("multiply"):
            return None
    raise NotImplementedError


def _exponent(call: _Call) -> Any:
    """That of a power, if it is constant and not negative."""
    if call.function in _primitives("square"):
        return np.array(2)
    if call.function in _primitives("power") and 1 not in call.marks:
        exponent = np.asarray(call.arguments[1])
        return exponent if exponent.dtype.kind in "iuf" and (exponent >= 0).all() else None
    return None


def _index_of_norm(call: _Call) -> int:
    given = dict(zip(("x", "ord", "axis"), call.arguments, strict=False)) | call.keywords
    order, axis = given.get("ord"), given.get("axis")
    if order in (None, "fro"):
        return 2
    is_of_vectors = np.ndim(given["x"]) == 1 if axis is None else np.size(axis) == 1
    if is_of_vectors and 0 < order < math.inf and order % 2 == 0:
        return int(order)
    raise NotImplementedError


@cache
def _primitives(names: str) -> frozenset[Any]:
    """The functions behind autograd's primitives. A user's primitive may have the same name."""
    import autograd.builtins
    from autograd.numpy import numpy_boxes, numpy_wrapper

    homes = {"": [np, numpy_wrapper], "linalg": [np.linalg], "fft": [np.fft]}
    homes |= {"builtins": [autograd.builtins], "ArrayBox": [numpy_boxes.ArrayBox]}
    paths = (each.rpartition(".") for each in names.split())
    found = (getattr(home, name, None) for path, _, name in paths for home in homes[path])
    return frozenset(getattr(function, "fun", function) for function in found if function)


def _watch(
    fun: Callable[[Any], Any],
    X: Any,
    visit: Callable[[_Call], Any],
    visit_untraced: Callable[[Any], None],
) -> Any:
    """Trace `fun`, and give the mark that `visit` returned for the call that made its result.

    autograd cannot trace a truth value or an index. `visit_untraced` sees what gives one.
    """
    import autograd.numpy  # noqa: F401 (it says which calls have no derivative)
    from autograd.core import VJPNode
    from autograd.tracer import Node, isbox, new_box, notrace_primitives

    class Marked(Node):  # type: ignore[misc]
        def __init__(self, value: Any, f: Any, args: Any, kwargs: Any, places: Any, parents: Any):
            marks = {k: parent.mark for k, parent in zip(places, parents, strict=True)}
            self.mark = visit(_Call(f.fun, args, kwargs, value, marks))

        def initialize_root(self) -> None:
            self.mark = None

    class Untraced:
        def __contains__(self, function: Any) -> bool:
            if is_untraced := function in notrace_primitives[VJPNode]:
                visit_untraced(function.fun)
            return is_untraced

    with new_trace() as trace, np.errstate(all="ignore"):
        notrace_primitives[Marked] = Untraced()
        try:
            result = fun(with_plain_lists(new_box(X, trace, Marked.new_root())))
        finally:
            del notrace_primitives[Marked]
    return result._node.mark if isbox(result) else None
