"""Every public function and constructor says what it takes and gives, and shows an example."""

import importlib
import inspect
import pkgutil
import re

import pytest

import spherepam as sp

NOT_BUILT_BY_USERS = {"Certificate", "Comparison", "Modes", "Point", "Stack", "State", "Status"}
"""The library makes these, so their constructors' parameters are its own affair."""


def public_callables():
    folders = [found.name for found in pkgutil.iter_modules(sp.__path__) if found.ispkg]
    modules = [importlib.import_module(f"spherepam.{name}") for name in folders]
    found = {getattr(m, name) for m in modules for name in getattr(m, "__all__", ())}
    for kind in list(filter(inspect.isclass, found)):
        members = (name for name, m in vars(kind).items() if type(m) in (staticmethod, classmethod))
        found |= {getattr(kind, name) for name in members if name[0] != "_"}
    return sorted(filter(callable, found), key=lambda value: value.__qualname__)


def sections_of(value):
    parts = re.split(r"^([A-Z][\w ]+)\n-{4,}$", inspect.cleandoc(value.__doc__), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def entries_of(section):
    heads = re.findall(r"^(\S.*?)(?: :.*)?$", section, re.M)
    return {name.strip(" *\\") for head in heads for name in head.split(",")}


@pytest.mark.parametrize("value", public_callables(), ids=lambda value: value.__qualname__)
def test_a_docstring_is_complete(value):
    sections, is_class = sections_of(value), inspect.isclass(value)
    assert (is_class and issubclass(value, Warning)) or ">>>" in sections.get("Examples", "")
    if is_class and (value.__name__ in NOT_BUILT_BY_USERS or issubclass(value, Warning | str)):
        return
    signature = inspect.signature(value)
    documented = entries_of(sections.get("Parameters", ""))
    assert documented <= set(signature.parameters)
    if is_class:  # a record's fields are its parameters
        documented |= entries_of(sections.get("Attributes", ""))
    assert set(signature.parameters) <= documented
    assert is_class or "Returns" in sections or value.__annotations__["return"] in (None, "None")


def test_help_shows_no_annotations():
    for value in public_callables():
        if not (inspect.isclass(value) and issubclass(value, tuple | str | int | Warning)):
            parameters = inspect.signature(value).parameters.values()
            assert all(p.annotation is p.empty for p in parameters), value
