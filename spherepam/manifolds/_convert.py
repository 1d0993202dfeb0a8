"""Accept a manifold of ours, a user's, or pymanopt's."""

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from spherepam.checks import describe, is_ours
from spherepam.manifolds._base import Manifold
from spherepam.manifolds._consistency import require_consistent
from spherepam.manifolds._sphere import from_pymanopt_sphere, pymanopt_name, require_compact


class PymanoptManifold(Protocol):
    """One of pymanopt's manifolds, described without importing it."""

    @property
    def point_layout(self) -> Any: ...


ManifoldLike: TypeAlias = Manifold | PymanoptManifold

FROM_PYMANOPT: dict[str, Callable[[Any], Manifold]] = {}
"""By the name of pymanopt's class. Each of our manifolds is entered where it is defined."""


def as_manifold(manifold: Any, role: str = "manifold") -> Manifold:
    """The `Manifold` that an argument stands for."""
    if isinstance(manifold, Manifold):
        if not is_ours(manifold):
            require_consistent(manifold)
        return manifold
    if sphere := from_pymanopt_sphere(manifold):
        return sphere
    require_compact(manifold, role)
    name = pymanopt_name(manifold)
    if name is None or name not in FROM_PYMANOPT:
        got = f"pymanopt's {name}" if name else describe(manifold)
        raise TypeError(
            f"{role} must be a spherepam.Manifold, or pymanopt's {', '.join(FROM_PYMANOPT)} or "
            f"one of its spheres, but got {got}. For another compact set, subclass "
            "spherepam.Manifold: it needs only nearest and tangent."
        )
    return FROM_PYMANOPT[name](manifold)
