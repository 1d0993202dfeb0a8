"""A problem in pymanopt's terms. pymanopt is imported only when it is used."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any, Protocol

import numpy as np

from spherepam.autodiff import Function, NoQuarticError, ShapedTerm
from spherepam.checks import Array, describe
from spherepam.linalg import EPS, gaussian, inner, like, norm
from spherepam.manifolds import Manifold, as_manifold, is_plain_sphere
from spherepam.problem._point import Point
from spherepam.tensors import ObjectiveTerm

_NO_GRADIENT = (
    "autograd cannot trace the cost, and the problem has no euclidean_gradient. Give it one, or "
    "write the cost with autograd.numpy and without scipy.sparse products."
)


class PymanoptProblem(Protocol):
    """A `pymanopt.Problem`, described without importing pymanopt."""

    @property
    def euclidean_gradient(self) -> Any: ...


def pymanopt_geometry(manifold: Manifold, rng: np.random.Generator) -> Any:
    """One of our manifolds, as a `pymanopt.manifolds.manifold.Manifold`."""
    return _geometry_class()(manifold, rng)


@cache
def _geometry_class() -> type:
    from pymanopt.manifolds.manifold import Manifold as Base

    return type("Geometry", (_Geometry, Base), {})


class _Geometry:
    """One of our manifolds, as pymanopt's optimizers need it."""

    def __init__(self, manifold: Manifold, rng: np.random.Generator) -> None:
        super().__init__(repr(manifold), manifold.dim)  # type: ignore[call-arg]
        self.manifold, self.rng = manifold, rng

    @property
    def typical_dist(self) -> float:
        return np.pi * self.manifold.typical_norm

    def inner_product(self, point: Array, a: Array, b: Array) -> Any:
        return np.float64(inner(a, b))  # so that dividing by zero gives inf, as pymanopt expects

    def norm(self, point: Array, v: Array) -> Any:
        return np.float64(norm(v))

    def projection(self, point: Array, v: Array) -> Array:
        return self.manifold.tangent(point, v)

    to_tangent_space = euclidean_to_riemannian_gradient = projection

    def euclidean_to_riemannian_hessian(
        self, point: Array, gradient: Array, product: Array, v: Array
    ) -> Array:
        normal = gradient - self.projection(point, gradient)
        return self.projection(point, product + self.manifold.weingarten(point, v, normal))

    def retraction(self, point: Array, v: Array) -> Array:
        return self.manifold.retract(point, v)

    def transport(self, old: Array, new: Array, v: Array) -> Array:
        return self.projection(new, v)

    def zero_vector(self, point: Array) -> Array:
        return np.zeros_like(point)

    def random_point(self) -> Array:
        return self.manifold.random_point(self.rng)

    def random_tangent_vector(self, point: Array) -> Array:
        v = self.projection(point, gaussian(self.rng, len(point), point.dtype))
        return v / norm(v)

    # The derivative-free optimizers need these three. They are right to first order.

    def log(self, a: Array, b: Array) -> Array:
        return self.projection(a, b - a)

    def dist(self, a: Array, b: Array) -> float:
        return norm(b - a)

    def pair_mean(self, a: Array, b: Array) -> Array:
        return self.manifold.nearest((a + b) / 2)


def pymanopt_problem(
    geometry: Any, preconditioner: Any = None, **functions: Callable[..., Any]
) -> Any:
    """A `pymanopt.Problem` whose cost and derivatives are plain NumPy functions."""
    import pymanopt

    decorate = pymanopt.function.numpy(geometry)
    decorated = {name: decorate(function) for name, function in functions.items()}
    return pymanopt.Problem(geometry, preconditioner=preconditioner, **decorated)


def export(latest: Point) -> Any:
    """The problem for users who run pymanopt themselves."""
    import pymanopt

    M = latest.manifold
    if is_plain_sphere(M) and M.typical_norm == 1:
        geometry = pymanopt.manifolds.Sphere(M.n)
    else:
        geometry = pymanopt_geometry(M, np.random.default_rng())

    def at(x: Array) -> Point:
        # pymanopt asks for the gradient again in every Hessian product.
        nonlocal latest
        if not np.array_equal(x, latest.x):
            latest = latest.at(np.array(x, M.dtype))
        return latest

    return pymanopt_problem(
        geometry,
        cost=lambda x: at(x).fun,
        euclidean_gradient=lambda x: at(x).jac,
        euclidean_hessian=lambda x, v: at(x).hessp(v),
    )


class Imported:
    """The manifold and the functions of a `pymanopt.Problem`.

    The functions are the user's own, without pymanopt's wrappers, so that their data can be copied.
    """

    def __init__(self, problem: Any) -> None:
        if not is_pymanopt_problem(problem):
            raise TypeError(
                f"problem must be a pymanopt.Problem, but got {describe(problem)}. "
                "For a plain function, use Problem.from_function."
            )
        self.manifold, self._problem = as_manifold(problem.manifold), problem
        self._backend = str(problem.cost._backend)
        self._cost = self._plain(problem.cost)
        self._gradient = self._derivative("gradient")

    def as_function(self) -> Function:
        """The cost, to be read as a quartic."""
        if self._gradient is None:
            return Function(self._cost, self.manifold, untraceable=_NO_GRADIENT)
        given = Function(self._cost, self.manifold, self._gradient)
        if self._backend == "Autograd":
            # A trace gives Hessians too, and the gradient's normal part, which pymanopt ignores.
            traced = Function(self._cost, self.manifold)
            if _have_one_riemannian_gradient(given, traced, self.manifold):
                return traced
        return given

    def as_term(self, refusal: Exception) -> ObjectiveTerm:
        """The cost as a smooth term, once `refusal` has kept it from being read as a quartic."""
        errors = [] if isinstance(refusal, NoQuarticError) else [refusal]
        for cost, gradient, hessian in self._readings():
            try:
                return ShapedTerm(cost, self.manifold, gradient, hessian).placed_on(self.manifold)
            except Exception as error:
                errors.append(error)
        raise errors[0]

    def _readings(self) -> Iterator[tuple[Any, Any, Any]]:
        """A cost, its gradient and its Hessian, using ever less of what the user gave."""
        gradient, M = self._gradient, self.manifold
        is_riemannian = _is_users(self._problem._riemannian_gradient)
        if (hessian := self._derivative("hessian")) is not None:
            yield self._cost, gradient, hessian
        if gradient is not None or self._backend == "Autograd" or not is_riemannian:
            yield self._cost, gradient, None
        if is_riemannian:
            own = self._plain(self._problem._riemannian_gradient)
            gradient = partial(_embedded, self._problem.manifold, own)
        if gradient is not None:
            # pymanopt needs both only on the manifold. There f∘nearest has the Riemannian gradient.
            yield partial(_at_nearest, M, self._cost), partial(_tangent_part, M, gradient), None

    def _derivative(self, name: str) -> Any:
        """The user's Euclidean one, or else that of PyTorch or JAX. We call autograd ourselves."""
        if _is_users(given := getattr(self._problem, f"_euclidean_{name}")):
            return self._plain(given)
        if self._backend in ("Autograd", "NumPy"):
            return None
        return self._plain(self._problem.cost, f"generate_{name}_operator")

    def _plain(self, function: Any, derivative: str = "") -> Any:
        is_single = self._problem.manifold.point_layout == 1
        return partial(_call, function._backend, derivative, function._original_function, is_single)


def _is_users(function: Any) -> bool:
    """Whether it was given, and is not one that pymanopt has derived."""
    return hasattr(function, "_backend")


def _call(backend: Any, derivative: str, function: Any, is_single: bool, *points: Any) -> Any:
    """pymanopt's functions take each factor's part of each point as an argument."""
    arguments = points if is_single else [part for point in points for part in point]
    if derivative:
        count = len(arguments) // len(points)
        return getattr(backend, derivative)(function, count)(*arguments)
    if str(backend) == "PyTorch":  # pymanopt's wrapper fails if the data record gradients
        return function(*map(sys.modules["torch"].from_numpy, arguments))
    return backend.prepare_function(function)(*arguments)


def _embedded(manifold: Any, gradient: Callable[[Any], Any], X: Any) -> Any:
    """On its groups, pymanopt writes the tangent vector X·Ω as Ω."""
    if not hasattr(manifold, "manifolds"):
        return manifold.embedding(X, gradient(X))
    return [M.embedding(*pair) for M, *pair in zip(manifold.manifolds, X, gradient(X), strict=True)]


def _at_nearest(manifold: Manifold, function: Callable[[Any], Any], X: Any) -> Any:
    return function(manifold.unpack(manifold.nearest(manifold.pack(X))))


def _tangent_part(manifold: Manifold, gradient: Callable[[Any], Any], X: Any) -> Any:
    x = manifold.nearest(manifold.pack(X))
    flat = manifold.pack(gradient(manifold.unpack(x.copy())))
    return manifold.unpack(manifold.tangent(x, like(x, flat)))


def _have_one_riemannian_gradient(given: Function, traced: Function, manifold: Manifold) -> bool:
    x = manifold.random_point(0)
    with suppress(Exception):
        if traced.operation_count is not None:  # else tracing fails, or goes entry by entry
            gradients = (f.gradient(x.view(float)).view(x.dtype) for f in (given, traced))
            one, other = (manifold.tangent(x, gradient) for gradient in gradients)
            return norm(one - other) <= EPS**0.5 * norm(one)
    return False


def is_pymanopt_problem(value: Any) -> bool:
    """Whether it is one, found without importing pymanopt."""
    return isinstance(value, getattr(sys.modules.get("pymanopt"), "Problem", ()))
