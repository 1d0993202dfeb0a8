"""The problem that every solver sees."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from spherepam._arrays import Array, Operator, lazy
from spherepam._checks import as_array, as_count, as_flag, as_vector, describe
from spherepam.manifolds import Manifold
from spherepam.manifolds._convert import as_manifold
from spherepam.problem import _preconditioner, _start
from spherepam.problem._function import parts_of
from spherepam.problem._point import Point, Work
from spherepam.problem._polynomial import DEGREES, Polynomial, as_tensor
from spherepam.problem._scale import Scale
from spherepam.tensors import DiagonalTensor, SymmetricTensor, homogenize
from spherepam.tensors._homogenized import dehomogenize
from spherepam.tensors._matrix import Inverse, as_matrix

CoarseSolver = Callable[["Problem", Array, float], Array]
"""Takes a problem, a start and a tolerance, and returns a better point."""


class Problem:
    """Minimize f(x) = quartic·x⁴ + cubic·x³ + xᵀ·quadratic·x + linearᵀx + constant on a manifold.

    A problem is immutable and keeps its own copy of every array. ``problem(x)`` is f(x), and
    ``-problem`` is the problem of maximizing f. Derivatives are Euclidean.

    Parameters
    ----------
    quartic, cubic : array_like or SymmetricTensor, optional
        An unsymmetric array stands for the polynomial that it defines.
    quadratic : array_like, sparse matrix, LinearOperator or SymmetricTensor, optional
        A complex one must be Hermitian, and makes the points complex.
    linear : array_like, optional
        A vector.
    constant : float
        A number.
    manifold : Manifold, optional
        By default the unit sphere.

    Examples
    --------
    >>> import spherepam as sp
    >>> problem = sp.Problem(quadratic=[[1, 0], [0, 2]], linear=[1, 1])
    >>> problem([0, 1])
    3.0
    >>> problem
    <Problem with quadratic and linear terms on Sphere(2)>
    """

    _own_preconditioner: Inverse | None = None
    _refreshed: _preconditioner.Refreshed | None = None

    def __init__(
        self,
        *,
        quartic: Any = None,
        cubic: Any = None,
        quadratic: Any = None,
        linear: Any = None,
        constant: float = 0.0,
        manifold: Any = None,
    ) -> None:
        self._f = Polynomial.checked(quartic, cubic, quadratic, linear, constant)
        self._manifold = self._f.domain(manifold)
        self._work = Work()

    @staticmethod
    def quartic_quadratic(B: Any, theta: Any, *, manifold: Any = None) -> Problem:
        """The paper's problem, θ/2·Σ|xᵢ|⁴ + xᴴBx. `theta` is a number, or one for each entry."""
        matrix, half = as_matrix(B, "B"), as_array(theta, "theta") / 2
        weights = half.item() if half.size == 1 else as_vector(half, "theta", matrix.n)
        quartic = DiagonalTensor._quartic(weights, matrix.n)
        return Problem(quartic=quartic, quadratic=matrix, manifold=manifold)

    @staticmethod
    def from_tensor(T: Any, *, homogenized: bool = False, manifold: Any = None) -> Problem:
        """The form T·xᵐ with m ≤ 4, or if `homogenized` the polynomial T·(1, x)ᵐ."""
        homogenized = as_flag(homogenized, "homogenized")
        T = as_array(T, "T", complex_ok=True) if isinstance(T, list | tuple) else T
        if not homogenized and len(getattr(T, "shape", ())) == 2:
            return Problem(quadratic=as_matrix(T, "T"), manifold=manifold)
        tensor = as_tensor(T, "T")
        if tensor.order > 4:
            raise ValueError(f"T has order {tensor.order}, but the degree must be at most 4")
        if homogenized and tensor.n < 2:
            raise ValueError("A homogenized T needs a side of at least 2: the 1 and a variable")
        return _from_parts(*(dehomogenize(tensor) if homogenized else (0.0, [tensor])), manifold)

    @staticmethod
    def from_polynomial(p: Any, *, manifold: Any = None) -> Problem:
        """From a dict such as ``{(2, 0, 1): 3.0}`` for 3·x₁²·x₃, or a SymPy polynomial."""
        return _from_parts(*dehomogenize(homogenize(p, 4)), manifold)

    @staticmethod
    def from_function(fun: Callable[[Any], Any], n: int, *, manifold: Any = None) -> Problem:
        """From a real polynomial of degree at most four, written with `autograd.numpy`.

        Above 12 variables each contraction costs several gradients of `fun`, so prefer
        coefficients there.
        """
        domain = Problem(linear=np.zeros(as_count(n, "n")), manifold=manifold).manifold
        if domain.dtype is complex:
            raise ValueError(f"from_function needs a real manifold, but got {domain!r}")
        return _from_parts(*parts_of(fun, domain.n, domain._radius), domain)

    @property
    def quartic(self) -> SymmetricTensor | None:
        """The coefficient of degree four, or None."""
        return self._f.quartic

    @property
    def cubic(self) -> SymmetricTensor | None:
        """The coefficient of degree three, or None."""
        return self._f.cubic

    @property
    def quadratic(self) -> Any:
        """The symmetric B as an array, a CSR array or a LinearOperator; or None."""
        return None if self._f.matrix is None else self._f.matrix.public

    @property
    def linear(self) -> Array | None:
        """The coefficient of degree one, or None."""
        return self._f.linear

    @property
    def constant(self) -> float:
        """The coefficient of degree zero."""
        return self._f.constant

    @property
    def manifold(self) -> Manifold:
        """Where x lives."""
        return self._manifold

    @property
    def n(self) -> int:
        """The length of x."""
        return self._manifold.n

    @property
    def tensor(self) -> SymmetricTensor:
        """The paper's T_f, with f(x) = T_f·(1, x)⁴. It is a view of the coefficients.

        For complex points it is over the real coordinates ``x.view(float)``.
        """
        return self._f.homogenized(self._manifold)

    def cost(self, x: Any) -> float:
        """f(x)."""
        return Point(self, self._as_vector(x, "x")).fun

    __call__ = cost

    def gradient(self, x: Any) -> Array:
        """∇f(x). For complex points it is ∂f/∂Re x + i·∂f/∂Im x."""
        return Point(self, self._as_vector(x, "x")).jac

    def hessp(self, x: Any, p: Any) -> Array:
        """The product of the Hessian at x with the vector p."""
        return Point(self, self._as_vector(x, "x")).hessp(self._as_vector(p, "p"))

    def initial_point(self) -> Array:
        """The problem's own start, the same every time: Thomas–Fermi, or else all ones."""
        start, B = self.manifold.nearest(np.ones(self.n, self.manifold.dtype)), self._f.matrix
        if self._f.theta is None or B is None or not B.has_no_positive_coupling:
            return start
        V = np.broadcast_to(B.levels, self.n)
        mass = float(np.mean(self._f.theta)) * self._scale.radius**2
        profile = _start.thomas_fermi(V, _start.thomas_fermi_level(np.sort(V), mass))
        return min(start, self.manifold.nearest(profile.astype(start.dtype)), key=self.cost)

    def random_point(self, rng: Any = None) -> Array:
        """A random start. `rng` is anything that `numpy.random.default_rng` takes."""
        return self.manifold.random_point(rng)

    def preconditioner(self, x: Any) -> Operator:
        """A function that applies a positive definite approximation to the inverse Hessian at x.

        Inside a solver it is kept from one point to the next, for as long as that pays.
        """
        apply = Point(self, self._as_vector(x, "x")).preconditioner
        return lambda v: apply(self._as_vector(v, "v"))

    def with_manifold(self, manifold: Any) -> Self:
        """The same polynomial on another manifold."""
        problem = copy.copy(self)
        problem._manifold = self._f.domain(as_manifold(manifold))
        vars(problem).pop("_scale", None)
        return problem

    def with_preconditioner(self, M: Any) -> Self:
        """The same problem with your own approximate inverse Hessian.

        `M` is a positive definite matrix or LinearOperator, or a function of a vector.
        """
        problem = copy.copy(self)
        problem._own_preconditioner = _preconditioner.from_user(M, self.n, self.manifold.dtype)
        return problem

    def to_pymanopt(self) -> Any:
        """A `pymanopt.Problem` with exact derivatives, on 1-D points, with no preconditioner."""
        from spherepam.problem._pymanopt import export

        return export(self)

    def __neg__(self) -> Problem:
        f = self._f.negated()
        parts = {"quartic": f.quartic, "cubic": f.cubic, "quadratic": f.matrix, "linear": f.linear}
        return Problem(**parts, constant=f.constant, manifold=self.manifold)

    def __repr__(self) -> str:
        f = self._f
        present = (f.quartic, f.cubic, f.matrix, f.linear)
        names = [name for name, c in zip(DEGREES.values(), present, strict=True) if c is not None]
        *others, last = names + ["constant"] * (f.constant != 0 or not names)
        terms = f"{', '.join(others)} and {last} terms" if others else f"a {last} term"
        return f"<{type(self).__name__} with {terms} on {self.manifold!r}>"

    # What follows is for the driver. A subclass overrides it to offer what it knows.

    def _refined_start(self, solve: CoarseSolver, tol: float) -> Array:
        """The problem's own start, improved on coarser copies of the problem if there are any."""
        return self.initial_point()

    @property
    def _favours_one_sign(self) -> bool:
        """Whether |x| is, or is close to, at least as low as x."""
        B = self._f.matrix
        return self._f.ignores_signs and B is not None and B.has_no_positive_coupling

    @property
    def _point_shape(self) -> tuple[int, ...]:
        """The shape that a start may have, besides that of a vector."""
        return self.manifold._shape

    @lazy
    def _scale(self) -> Scale:
        return Scale(self._f, self.manifold)

    def _for_run(self, precondition: bool) -> Self:
        """A copy that counts its own work and keeps its preconditioner."""
        problem = copy.copy(self)
        problem._scale, problem._work = self._scale, Work()
        build = self._build_preconditioner if precondition else _preconditioner.from_size
        problem._refreshed = _preconditioner.Refreshed(build)
        return problem

    def _warm_up(self, x: Array) -> None:
        """Fill the caches that all runs share, so that the first to be timed does not pay."""
        with np.errstate(all="ignore"):
            self._build_preconditioner(Point(self, x))

    def _preconditioner_at(self, point: Point) -> Operator:
        if self._refreshed is not None:
            return self._refreshed(point).apply
        return (self._own_preconditioner or _preconditioner.from_structure(point)).apply

    def _build_preconditioner(self, point: Point) -> Inverse:
        if type(self).preconditioner is not Problem.preconditioner:  # a user's subclass
            return Inverse(self.preconditioner(point.x))
        return self._own_preconditioner or _preconditioner.from_structure(point)

    def _as_vector(self, x: Any, name: str) -> Array:
        if type(x) is np.ndarray and x.shape == (self.n,) and x.dtype == self.manifold.dtype:
            return x  # unchecked, so that a solver's NaN becomes a status and not an error
        array = as_array(x, name, complex_ok=self.manifold.dtype is complex)
        array = array.ravel() if array.shape == self._point_shape else array
        return as_vector(array, name, self.n, complex_ok=True).astype(self.manifold.dtype)

    def _as_point(self, x: Any, name: str) -> Array:
        """A user's vector, moved onto the manifold."""
        vector = self._as_vector(as_array(x, name, complex_ok=True), name)
        if not vector.any():
            raise ValueError(f"{name} is all zeros; give a nonzero vector, such as all ones")
        return self.manifold.nearest(vector.copy())


def require_problem(problem: Any, name: str = "problem") -> None:
    """Refuse anything that is not a `Problem`."""
    if not isinstance(problem, Problem):
        raise TypeError(
            f"{name} must be a spherepam.Problem, but got {describe(problem)}. Build one with "
            "Problem.quartic_quadratic, from_tensor, from_polynomial or from_function."
        )


def _from_parts(constant: float, parts: list[SymmetricTensor], manifold: Any) -> Problem:
    """The problem with these terms. A vanishing one is dropped, as it would hide structure."""
    n = parts[0].n if parts else as_manifold(manifold).n
    terms: dict[str, Any] = {DEGREES[part.order]: part for part in parts if not part._is_zero()}
    return Problem(**(terms or {"linear": np.zeros(n)}), constant=constant, manifold=manifold)
