"""Pickle lambdas and closures, with the primitives of autograd that they call.

A primitive is a closure, which cloudpickle would send by value. autograd finds derivatives by the
primitive's identity, so it would know none for the one that arrives.
"""

import importlib
import io
import sys
from types import FunctionType
from typing import Any


def pickled(functions: Any) -> bytes:
    """What `pickle.loads` makes the same functions from, in any process."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if type(value) is FunctionType and hasattr(value, "_is_autograd_primitive"):
                return _reduced(value)
            return super().reducer_override(value)

    file = io.BytesIO()
    Pickler(file, protocol=4).dump(functions)  # protocol 5 would keep arrays read-only
    return file.getvalue()


def _reduced(function: Any) -> tuple[Any, ...]:
    """autograd's own goes by its name, and any other with its derivatives."""
    from autograd.core import VJPNode, primitive_jvps, primitive_vjps
    from autograd.tracer import notrace_primitives, primitive

    for module in [name for name in sys.modules if name.partition(".")[0] == "autograd"]:
        for name, member in list(vars(sys.modules[module]).items()):
            if member is function:
                return _imported, (module, name)
    is_constant = function in notrace_primitives[VJPNode]
    rules = primitive_vjps.get(function), primitive_jvps.get(function), is_constant
    return primitive, (function.fun,), rules, None, None, _register


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def _register(function: Any, rules: tuple[Any, Any, bool]) -> None:
    from autograd.core import VJPNode, primitive_jvps, primitive_vjps
    from autograd.tracer import register_notrace

    reverse, forward, is_constant = rules
    if reverse is not None:
        primitive_vjps[function] = reverse
    if forward is not None:
        primitive_jvps[function] = forward
    if is_constant:
        register_notrace(VJPNode, function)
