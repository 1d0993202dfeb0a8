"""Signatures as `help` shows them."""

import inspect
from types import ModuleType


def show_plain_signatures(*modules: ModuleType) -> None:
    """Let the public functions and methods show their parameters' names and defaults alone.

    Spelled out, one ``ArrayLike`` takes 300 characters, and the docstring gives the types anyway.
    The annotations themselves stay.
    """
    for value in {getattr(module, name) for module in modules for name in module.__all__}:
        owners = value.__mro__ if inspect.isclass(value) else ()
        members = [
            getattr(member, "__func__", member)
            for owner in owners
            for name, member in vars(owner).items()
            if name[0] != "_" or name.endswith("__")
        ]
        for function in filter(inspect.isfunction, [value, *members]):
            is_ours = function.__module__.startswith("spherepam")
            if is_ours and "__signature__" not in vars(function):
                parameters = inspect.signature(function).parameters.values()
                plain = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
                vars(function)["__signature__"] = inspect.Signature(plain)
