"""A term of the objective beyond its quadratic part, and that term near one point."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from spherepam.checks import Array, Sealable
from spherepam.linalg import Entries, Work, inner, lazy, probes
from spherepam.manifolds import Manifold


class ObjectiveTerm(Sealable, ABC):
    """The base of `SymmetricTensor` and `SmoothTerm`: a real function g of `n` variables."""

    n: int
    takes_complex: bool = False
    prefers_complex: bool = False
    acts_on_density: bool = False
    has_cheap_hessian: bool = False
    operation_count: int | None = None
    """About how many multiply-adds one gradient takes, if that is known."""
    least_value: float | None = None
    """A lower bound on the term, if one is known that a solution may attain."""

    @property
    def has_cheap_line_search(self) -> bool:
        """Whether `Expansion.in_plane` adds little to an iteration's cost, as for a density."""
        return self.acts_on_density

    @abstractmethod
    def expansion_at(self, x: Array, work: Work) -> Expansion:
        """The term's value and derivatives at x. They add their cost to `work`."""

    @abstractmethod
    def __neg__(self) -> ObjectiveTerm: ...

    def gradient_sizes(self, radius: float) -> Entries:
        """The typical size of each entry of ∇g where ‖x‖ = radius, times √n."""
        points = probes(2, self.n) * (radius / math.sqrt(self.n))
        gradients = [np.abs(self.expansion_at(x, Work()).gradient) for x in points]
        return np.maximum(*gradients) * math.sqrt(self.n)

    def candidate_starts(self, rng: np.random.Generator) -> Iterable[Array]:
        """Vectors near which the term is likely to be low, best first, for the search.

        They need not be normalized. The search draws only as many as it can afford.
        """
        return ()

    def placed_on(self, manifold: Manifold) -> ObjectiveTerm:
        """The term as a problem on this manifold holds it. It may refuse the manifold."""
        return self

    def disagreement(self, x: Array) -> str:
        """Why a result at x would not be about the user's own function. By default nothing."""
        return ""

    def homogeneous_parts(self) -> tuple[float, list[Any]] | None:
        """If the term is a polynomial: its constant, and a tensor for each other degree."""
        return None

    def _with(self, **attributes: Any) -> Self:
        """A copy that differs in those attributes, and shares the rest."""
        term = copy.copy(self)
        vars(term).update(attributes)
        return term


class Plane(NamedTuple):
    """A term on the plane of x and d: g(a·x + b·d), up to a constant.

    Attributes
    ----------
    forms : list of lists of float
        For each degree m ≥ 1 that occurs, the coefficients of aᵐ, aᵐ⁻¹b, …, bᵐ.
    is_exact : bool
        False if the forms are only a model of g near x.
    expansion_at : function or None
        It takes a, b and y = a·x + b·d, and gives the expansion at y from products that are known.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> point = sp.Problem(quartic=sp.DiagonalTensor([1, 2])).at([1, 0])
    >>> np.array(point.expansions[0].in_plane(np.array([0.0, 1])).forms)  # a⁴ + 2b⁴
    array([[1., 0., 0., 0., 2.]])
    """

    forms: list[list[float]]
    is_exact: bool = True
    expansion_at: Callable[[float, float, Array], Expansion] | None = None


class Expansion(ABC):
    """A term g at one point x. A subclass keeps the products that its derivatives share.

    Attributes
    ----------
    x : ndarray
        The point.
    work
        The run's counts. Add 1 to ``work.ncontract`` for each pass over the term's data.
    value : float
        g(x).
    gradient : ndarray
        ∇g(x), which nobody modifies.
    hessian : ndarray or None
        ∇²g(x) as a real matrix, if it costs no more than the gradient.

    Examples
    --------
    >>> import spherepam as sp
    >>> (expansion,) = sp.Problem(quartic=sp.DiagonalTensor([1, 2])).at([0, 1]).expansions
    >>> expansion.value, expansion.gradient
    (2.0, array([0., 8.]))
    """

    value: float
    gradient: Array
    hessian: Array | None = None

    def __init__(self, x: Array, work: Work) -> None:
        self.x, self.work = x, work

    @abstractmethod
    def hessp(self, p: Array) -> Array:
        """∇²g(x)·p, as a new array."""

    def diagonal_model(self) -> tuple[Entries, float | None]:
        """For the preconditioner: a diagonal D near ∇²g(x), and an estimate of ‖∇²g(x) − D‖.

        With None for that estimate, it is measured along x.
        """
        return 0.0, None

    def in_plane(self, d: Array) -> Plane:
        """The term on the plane of x and d. By default it is a second-order model."""
        first = [inner(self.x, self.gradient), inner(d, self.gradient)]
        return Plane([first, [0.0, 0.0, inner(d, self.hessp(d)) / 2]], is_exact=False)

    @lazy
    def along_x(self) -> Array:
        """∇²g(x)·x."""
        return self.hessp(self.x)
