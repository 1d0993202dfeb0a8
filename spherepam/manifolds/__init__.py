"""Where x lives."""

from spherepam.manifolds._base import Manifold
from spherepam.manifolds._product import SphereProduct
from spherepam.manifolds._sphere import ComplexSphere, Sphere

__all__ = ["ComplexSphere", "Manifold", "Sphere", "SphereProduct"]
