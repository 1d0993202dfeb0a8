"""The collection by name."""

import difflib

from spherepam.checks import describe
from spherepam.collection import _condensates, _constrained, _forms, _higher_degree, _products
from spherepam.collection._case import LOWEST_FOUND
from spherepam.problem import Problem

_FAMILIES = _condensates.FAMILIES | _forms.FAMILIES | _products.FAMILIES | _higher_degree.FAMILIES
_FAMILIES |= _constrained.FAMILIES
_CASES = {
    f"{family}/{name}": case for family, cases in _FAMILIES.items() for name, case in cases.items()
}


def load(name: str | None = None) -> dict[str, Problem]:
    """Build problems, as the dict by name that `compare` takes.

    Parameters
    ----------
    name : str, optional
        A problem, such as ``"cliques/paley-17"``, or a family, such as ``"cliques"``.
        By default all.

    Returns
    -------
    dict
        Each `Problem`, by its name.

    Examples
    --------
    >>> import spherepam as sp
    >>> len(sp.collection.load("paper"))
    36
    """
    return {key: _CASES[key].build() for key in (_CASES if name is None else _matching(name))}


def info(name: str) -> dict[str, float | bool | str]:
    """What is known of one problem, without building it.

    Parameters
    ----------
    name : str
        A problem's whole name, which is its key in what `collection.load` returns.

    Returns
    -------
    dict
        ``minimum`` is the best known value, and ``proved`` whether none is lower. ``evidence`` is
        ``"closed form"``, ``"certified"`` or ``"lowest found"``. ``source`` says where problem and
        value are from, and ``family`` is the first part of the name.

    Examples
    --------
    >>> import spherepam as sp
    >>> sp.collection.info("spins/triangular-12")["minimum"]
    -216.0
    """
    key, *others = _matching(name)
    if others:
        raise ValueError(f"{name!r} is a family; give one of its problems, such as {key!r}")
    _, minimum, evidence, source = _CASES[key]
    return {
        "minimum": float(minimum),
        "proved": evidence != LOWEST_FOUND,
        "evidence": evidence,
        "source": f"{source}; {evidence}",
        "family": key.partition("/")[0],
    }


def _matching(name: str) -> list[str]:
    if not isinstance(name, str):
        raise TypeError(f"name must be a string, such as 'paper', but got {describe(name)}")
    if found := [key for key in _CASES if name.lower() in (key, key.partition("/")[0])]:
        return found
    close = difflib.get_close_matches(name.lower(), [*_FAMILIES, *_CASES], n=1, cutoff=0.5)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(
        f"Unknown name {name!r}: give a family ({', '.join(_FAMILIES)}), or one of the names "
        f"that load gives for it.{hint}"
    )
