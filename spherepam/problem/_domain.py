"""The manifold on which an objective is posed."""

from typing import Any, NamedTuple

import numpy as np

from spherepam.checks import is_ours
from spherepam.linalg import norm
from spherepam.manifolds import ComplexSphere, Manifold, Sphere, as_manifold, real_length
from spherepam.problem._objective import Objective, name_of
from spherepam.tensors import SymmetricTensor


class _Side(NamedTuple):
    """A coefficient's number of variables, and whether it asks for complex points."""

    name: str
    n: int
    is_complex: bool


def domain_of(f: Objective, manifold: Any) -> Manifold:
    """The given manifold or else the unit sphere, once it is known to fit every coefficient."""
    sides = [_Side(name_of(term), term.n, term.prefers_complex) for term in f.terms]
    lower = [] if f.matrix is None else [_Side("quadratic (B)", f.matrix.n, f.matrix.is_complex)]
    if f.linear is not None:
        lower.append(_Side("linear", len(f.linear), f.linear.dtype.kind == "c"))
    sides += lower
    domain = _unit_sphere(sides) if manifold is None else as_manifold(manifold)
    if f.matrix is not None:
        f.matrix.require_fit(domain)
    coordinates = real_length(domain)
    if any(s.n != domain.n and (s.n != coordinates or s.is_complex) for s in sides):
        listed = [f"{side.name} has n={side.n}" for side in sides]
        listed += [f"manifold has n={domain.n}"] * (manifold is not None)
        raise ValueError(f"Shapes must agree on the number of variables, but {', '.join(listed)}")
    for side in lower:
        if side.is_complex and domain.dtype is not complex:
            raise ValueError(
                f"{side.name} is complex but manifold is the real {domain!r}; "
                "use a complex one, such as ComplexSphere or ComplexStiefel, or pass the real part"
            )
    for term in f.terms:
        if not isinstance(term, SymmetricTensor) and term.n != domain.n:
            raise ValueError(
                f"The {name_of(term)} term gets the points of {domain!r} as they are, so it needs "
                f"n={domain.n}, but has n={term.n}"
            )
        if term.n != coordinates and not term.takes_complex:
            raise ValueError(
                f"{name_of(term)} is {term!r}, which has no meaning on complex "
                f"points. Give a real one of side {coordinates}, which acts on x.view(float), "
                "or a DiagonalTensor, DensityTensor, LowRankTensor or SquaresTensor."
            )
    return domain


def require_same_manifold(one: Manifold, other: Manifold) -> None:
    """Refuse to add problems on two manifolds, unless those are alike and have the same points."""
    if one is other or _are_same(one, other):
        return
    unseen = ", which have different points" if repr(one) == repr(other) else ""
    can_move = (one.n, one.dtype) == (other.n, other.dtype)
    remedy = " Move one first, as with q.with_manifold(p.manifold)." if can_move else ""
    raise ValueError(
        f"Problems in a sum must be on one manifold, but are on {one!r} and {other!r}{unseen}."
        + remedy
    )


def _are_same(one: Manifold, other: Manifold) -> bool:
    traits = [(type(M), M.n, M.dtype, M.dim, is_ours(M) and repr(M)) for M in (one, other)]
    if traits[0] != traits[1]:
        return False
    x = one.random_point(0)
    return norm(other.nearest(np.array(x)) - one.nearest(np.array(x))) <= 1e-12 * norm(x)


def _unit_sphere(sides: list[_Side]) -> Manifold:
    if not sides:
        raise ValueError("A Problem needs a coefficient or a manifold, to know its size n")
    complex_sides = [side.n for side in sides if side.is_complex]
    return ComplexSphere(complex_sides[0]) if complex_sides else Sphere(sides[0].n)
