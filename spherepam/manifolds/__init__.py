"""Where x lives."""

from spherepam.manifolds._base import (
    Manifold,
    PointLike,
    geometry_of,
    has_metric,
    is_one_sphere,
    is_plain_sphere,
    real_length,
)
from spherepam.manifolds._convert import ManifoldLike, as_manifold
from spherepam.manifolds._geometry import Geometry, ObliqueProjection, Projection, per_entry
from spherepam.manifolds._matrices import ComplexStiefel
from spherepam.manifolds._orthant import Face, Orthant, has_orthants, labels_of_factors
from spherepam.manifolds._power_sphere import PowerSphere
from spherepam.manifolds._product import SphereProduct
from spherepam.manifolds._sphere import ComplexSphere, Sphere, subspace_basis

__all__ = ["ComplexSphere", "ComplexStiefel", "Manifold", "PowerSphere", "Sphere", "SphereProduct"]
