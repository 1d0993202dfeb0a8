"""What a manifold must offer, and what follows from it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from spherepam._arrays import Array, Entries, gaussian, inner, lazy, norm
from spherepam._checks import as_count, as_rng


class Manifold(ABC):
    """A smooth compact set of vectors of length `n`.

    A subclass sets `n` and writes `nearest` and `tangent`. The rest is built from those two,
    and may be overridden for speed.

    Attributes
    ----------
    n : int
        The length of a point.
    dtype : type
        ``float``, or ``complex`` if the points are.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> class Circle(sp.Manifold):
    ...     n = 2
    ...     def nearest(self, x):
    ...         return x / np.linalg.norm(x)
    ...     def tangent(self, x, v):
    ...         return v - (x @ v) * x
    >>> Circle().dim
    1
    """

    n: int
    dtype: type = float

    def __init__(self, n: int | None = None) -> None:
        if n is not None:
            self.n = as_count(n, "n")

    @abstractmethod
    def nearest(self, x: Array) -> Array:
        """The point of the manifold that is closest to the vector x."""

    @abstractmethod
    def tangent(self, x: Array, v: Array) -> Array:
        """The orthogonal projection of v onto the tangent space at the point x."""

    @property
    def dim(self) -> int:
        """The real dimension of a tangent space."""
        return self._trace_of_projection

    def retract(self, x: Array, v: Array) -> Array:
        """The point reached from x by the tangent step v."""
        return self.nearest(x + v)

    def weingarten(self, x: Array, v: Array, normal: Array) -> Array:
        """The curvature's share of a Riemannian Hessian product with the tangent vector v.

        It is the tangent part of the derivative of ``tangent(x, normal)`` as x moves along v,
        where `normal` is the normal part of the Euclidean gradient.
        """
        length = norm(v)
        if length == 0:
            return np.zeros_like(v)
        h = 1e-5 * self._radius / length
        ahead, behind = (self.tangent(self.retract(x, t * v), normal) for t in (h, -h))
        return self.tangent(x, (ahead - behind) / (2 * h))

    def random_point(self, rng: Any = None) -> Array:
        """A random point. `rng` is anything that `numpy.random.default_rng` takes."""
        return self.nearest(gaussian(as_rng(rng), self.n, self.dtype))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.n})"

    @lazy
    def _trace_of_projection(self) -> int:
        x = self.random_point(0)
        size = len(x.view(float))
        axes = (np.eye(1, size, k)[0].view(self.dtype) for k in range(size))
        return round(sum(inner(axis, self.tangent(x, axis)) for axis in axes))

    @lazy
    def _sampled_norms(self) -> list[float]:
        return [norm(self.random_point(seed)) for seed in range(4)]

    @property
    def _radius(self) -> float:
        """The usual norm of a point."""
        return max(self._sampled_norms)

    @property
    def _has_one_norm(self) -> bool:
        """Whether ‖x‖ is the same at every point."""
        return min(self._sampled_norms) >= (1 - 1e-10) * self._radius

    @property
    def _shape(self) -> tuple[int, ...]:
        """The shape of a point before it is flattened."""
        return (self.n,)

    def _multiplier(self, x: Array, gradient: Array) -> Entries:
        """λ = xᵀ∇f / 2‖x‖², for each sphere if there are several."""
        return inner(x, gradient) / (2 * inner(x, x) or 1.0)

    def _per_entry(self, values: Entries) -> Entries:
        """Give each variable the value of its sphere."""
        return values

    def _lowest(self, values: Entries) -> tuple[Entries, float]:
        """For each variable the least of its sphere's values, and their mean weighted by x²."""
        least = float(np.min(values))
        return least, least

    def _jumps(self, x: Array) -> Iterator[Array]:
        """Neighbours of x that no curve reaches."""
        return iter(())
