"""The problem that every solver sees."""

from __future__ import annotations

import copy
import numbers
import operator
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce
from itertools import zip_longest
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spherepam.autodiff import Doubt, Function, as_function, radius_of
from spherepam.checks import (
    Array,
    Labels,
    MayHaveLabels,
    Seed,
    as_array,
    as_flag,
    as_kets,
    as_number,
    as_vector,
    in_order_of,
    labels_of,
    matched,
    seal,
    without_first,
)
from spherepam.linalg import Inverse, MatrixLike, Operator
from spherepam.manifolds import Manifold, ManifoldLike, PointLike, as_manifold, has_metric
from spherepam.problem._counted import counting
from spherepam.problem._domain import domain_of, require_same_manifold
from spherepam.problem._forms import (
    function_arguments,
    polynomial_arguments,
    require_well_defined,
    tensor_arguments,
)
from spherepam.problem._objective import Objective
from spherepam.problem._point import Point
from spherepam.problem._preconditioner import CachedPreconditioner, counted, from_structure
from spherepam.problem._pymanopt import Imported, PymanoptProblem, export
from spherepam.problem._rough_solver import RoughSolver
from spherepam.problem._run import Run, outside_any_run, run_of
from spherepam.problem._scale import Scale
from spherepam.problem._start import own_starts
from spherepam.problem._users_inverse import from_user
from spherepam.problem.constraints import BoundsLike, Constraints, ConstraintsLike, Given, read
from spherepam.tensors import (
    Expression,
    IntensityTerm,
    ObjectiveTerm,
    PolynomialLike,
    SymmetricTensor,
    as_quadratic,
    diagonal_quartic,
)


class PointRecord:
    """The base of objects that stand for a point, and that a subclass's `as_flat` reads."""


AnyPoint: TypeAlias = PointLike | PointRecord


class Problem(MayHaveLabels):
    """Minimize f(x) = quartic·x⁴ + cubic·x³ + xᵀ·quadratic·x + linearᵀx + constant + terms.

    A problem is immutable and keeps its own copy of every array. ``problem(x)`` is f(x), and
    ``-problem`` is the problem of maximizing f. Problems on one manifold add, subtract and scale,
    as in ``p + 2 * q``. Derivatives are Euclidean.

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
    terms : sequence of SymmetricTensor or SmoothTerm
        More of f: forms of any degree, and functions that are no polynomials.

    See Also
    --------
    quartic_quadratic : The paper's problem.
    from_tensor, from_polynomial, from_function, from_pymanopt, from_intensities
    minimize_sphere : Solve it.

    Examples
    --------
    >>> import spherepam as sp
    >>> problem = sp.Problem(quadratic=[[1, 0], [0, 2]], linear=[1, 1])
    >>> problem([0, 1])
    3.0
    >>> problem
    <Problem with quadratic and linear terms on Sphere(2)>
    """

    _given: Objective
    """As the user gave it: on complex points, a real coefficient may have side 2n."""
    _f: Objective
    """The same, acting on the manifold's points."""
    _own_preconditioner: Inverse | None = None
    _function: Function | None = None
    _summands: tuple[tuple[float, Problem], ...] = ()
    """The weighted problems of which this is the sum, if any of them was read from a function."""
    _labels: Labels | None = None
    """The variables' names, if a coefficient was a data frame or the like. x is in their order."""
    _constraints: Constraints | None = None
    _domain_scale: Scale
    """With constraints: the typical sizes on their `domain`."""
    __array_ufunc__ = None  # so that a NumPy number times a problem comes to __rmul__

    def __init__(
        self,
        *,
        quartic: ArrayLike | SymmetricTensor | None = None,
        cubic: ArrayLike | SymmetricTensor | None = None,
        quadratic: MatrixLike | SymmetricTensor | None = None,
        linear: ArrayLike | SymmetricTensor | None = None,
        constant: float = 0.0,
        manifold: ManifoldLike | None = None,
        terms: Iterable[ObjectiveTerm] = (),
    ) -> None:
        self._labels, (quadratic, quartic, cubic, linear, terms, manifold) = matched(
            quadratic=quadratic,
            quartic=quartic,
            cubic=cubic,
            linear=linear,
            terms=terms,
            manifold=manifold,
        )
        self._given = Objective.checked(quartic, cubic, quadratic, linear, constant, terms)
        self._place_on(manifold)

    @staticmethod
    def quartic_quadratic(
        B: MatrixLike, theta: ArrayLike, *, manifold: ManifoldLike | None = None
    ) -> Problem:
        """The paper's problem, ``θ/2·Σ|xᵢ|⁴ + xᴴBx``.

        Parameters
        ----------
        B : array_like, sparse matrix or LinearOperator
            n×n. A complex one must be Hermitian, and makes the points complex.
        theta : float or array_like
            A number, or one for each entry of x.
        manifold : Manifold, optional
            By default the unit sphere.

        Returns
        -------
        Problem
            With a `DiagonalTensor` as its quartic term.

        Examples
        --------
        >>> import spherepam as sp
        >>> sp.Problem.quartic_quadratic([[1, 0], [0, 2]], theta=4)([0, 1])
        4.0
        """
        labels, (B, theta, manifold) = matched(B=B, theta=theta, manifold=manifold)
        matrix, half = as_quadratic(B, "B"), as_array(theta, "theta") / 2
        weights = half.item() if half.size == 1 else as_vector(half, "theta", matrix.n)
        quartic = diagonal_quartic(weights, matrix.n)
        problem = Problem(quartic=quartic, quadratic=matrix, manifold=manifold)
        problem._labels = labels
        return problem

    @staticmethod
    def from_tensor(
        T: MatrixLike | SymmetricTensor,
        *,
        slots: str | None = None,
        homogenized: bool = False,
        manifold: ManifoldLike | None = None,
    ) -> Problem:
        """The form T·xᵐ of any order m, or a form in several unit vectors.

        Parameters
        ----------
        T : array_like, sparse array or SymmetricTensor
            It need not be symmetric. A sparse T stays sparse. A complex T gives the real part, on
            complex spheres. With `slots`, each row of a `SparseTensor` is one entry of T.
        slots : str, optional
            The unit vector on each axis of T, whose sides may then differ: ``"xyxy"`` is a
            biquadratic form, and ``"xyz"`` a trilinear one. A star conjugates the letter before it,
            and makes the points complex: ``"x*y*xy"`` is an operator's expectation value in a
            product state.
        homogenized : bool
            Whether T stands for the polynomial T·(1, x)ᵐ.
        manifold : Manifold, optional
            By default the unit sphere. With `slots` it is the product of spheres, in the order in
            which the letters first appear.

        Returns
        -------
        Problem
            Its minimum on the unit sphere is the least Z-eigenvalue of a real symmetric T.

        Examples
        --------
        >>> import spherepam as sp
        >>> problem = sp.Problem.from_tensor([[3, 0, 0], [0, 1, 0]], slots="xy")
        >>> round(sp.minimize_sphere(problem).fun, 9)  # minus the largest singular value
        -3.0
        """
        labels = None if slots is not None else labels_of(T)
        if labels and homogenized:  # the first is that of the 1
            labels = without_first(labels)
        manifold = in_order_of(labels, manifold, "manifold")
        arguments = tensor_arguments(T, slots, as_flag(homogenized, "homogenized"), manifold)
        problem = Problem(**arguments)
        problem._labels = labels or problem._labels
        return problem

    @staticmethod
    def from_polynomial(
        p: PolynomialLike,
        *,
        variables: Iterable[Expression] | None = None,
        manifold: ManifoldLike | None = None,
    ) -> Problem:
        """A polynomial that is given term by term, or by SymPy.

        Parameters
        ----------
        p : dict or SymPy expression
            Coefficients by exponents, such as ``{(2, 0, 1): 3.0}`` for 3·x₁²·x₃. The degree is at
            most 200, and an expression may expand to at most a million terms.
        variables : sequence of SymPy symbols, optional
            Their order in x, as in `homogenize`.
        manifold : Manifold, optional
            By default the unit sphere.

        Returns
        -------
        Problem
            With the terms of each degree as one coefficient.

        Examples
        --------
        >>> import spherepam as sp
        >>> sp.Problem.from_polynomial({(2, 1): 3.0, (0, 0): 1.0})([1, 2])
        7.0
        """
        return Problem(**polynomial_arguments(p, variables, manifold))

    @staticmethod
    def from_function(
        fun: Callable[[Any], Any], n: int | None = None, *, manifold: ManifoldLike | None = None
    ) -> Problem:
        """A real polynomial of degree at most four, written as a function.

        Parameters
        ----------
        fun : callable
            Written with `autograd.numpy`. The numbers and arrays that it reads are copied, so a
            loop variable keeps its value.
        n : int, optional
            With it, `fun` gets a flat vector of that length. Without, it gets a point in the
            manifold's own shape: a matrix for ``Stiefel``, a list for a product.
        manifold : Manifold, optional
            By default the unit sphere.

        Returns
        -------
        Problem
            With exact derivatives.

        See Also
        --------
        SmoothTerm : For any other smooth function.

        Examples
        --------
        >>> import spherepam as sp
        >>> problem = sp.Problem.from_function(lambda x: x[0] ** 4 + x[1] ** 4, 2)
        >>> round(sp.minimize_sphere(problem).fun, 9)
        0.5
        """
        return Problem._of_function(*as_function(fun, n, manifold))

    @staticmethod
    def from_pymanopt(problem: PymanoptProblem) -> Problem:
        """The cost and the manifold of a `pymanopt.Problem`.

        Parameters
        ----------
        problem : pymanopt.Problem
            With any smooth cost, under autograd, NumPy, PyTorch or JAX. Its preconditioner is not
            used.

        Returns
        -------
        Problem
            A quartic is read as in `from_function`, and any other cost becomes a `SmoothTerm`.

        See Also
        --------
        to_pymanopt : The other way.

        Examples
        --------
        >>> import pymanopt, spherepam as sp
        >>> circle = pymanopt.manifolds.Sphere(2)
        >>> cost = pymanopt.function.autograd(circle)(lambda x: x[0] * x[1])
        >>> problem = sp.Problem.from_pymanopt(pymanopt.Problem(circle, cost))
        >>> round(sp.minimize_sphere(problem).fun, 9)
        -0.5
        """
        source = Imported(problem)
        try:
            return Problem._of_function(source.as_function(), source.manifold)
        except Exception as error:  # a smooth cost may fail in any way off the manifold
            return Problem(terms=[source.as_term(error)], manifold=source.manifold)

    @staticmethod
    def from_intensities(
        F: MatrixLike,
        b: ArrayLike,
        *,
        weights: ArrayLike = 1.0,
        manifold: ManifoldLike | None = None,
    ) -> Problem:
        """The misfit ``Σ w·(|Fx|² − b)²`` of phase retrieval.

        Parameters
        ----------
        F : array_like, sparse matrix or LinearOperator
            An operator needs ``rmatvec``. A complex F makes the points complex, unless a real
            manifold is given.
        b : array_like
            An intensity for each row of F.
        weights : float or array_like
            The w of each row, or one for all.
        manifold : Manifold, optional
            By default the unit sphere.

        Returns
        -------
        Problem
            Its own start is the spectral one.

        Examples
        --------
        >>> import numpy as np, spherepam as sp
        >>> F = np.array([[1, 0], [0, 1], [1, 1]])
        >>> problem = sp.Problem.from_intensities(F, (F @ [0.6, 0.8]) ** 2)
        >>> abs(sp.minimize_sphere(problem).x).round(6)
        array([0.6, 0.8])
        """
        return Problem(terms=[IntensityTerm(F, b, weights)], manifold=manifold)

    @staticmethod
    def _of_function(function: Function, manifold: Manifold) -> Problem:
        problem = Problem(**function_arguments(function, manifold))
        problem._function = function
        return problem

    @property
    def quartic(self) -> SymmetricTensor | None:
        """The coefficient of degree four, or None."""
        return self._counted(self._f.expanded().quartic)

    @property
    def cubic(self) -> SymmetricTensor | None:
        """The coefficient of degree three, or None."""
        return self._counted(self._f.expanded().cubic)

    @property
    def quadratic(self) -> MatrixLike | None:
        """The symmetric B as an array, a CSR array or a LinearOperator; or None."""
        B = self._f.expanded().matrix
        return None if B is None else self._counted(B.public)

    @property
    def linear(self) -> Array | None:
        """The coefficient of degree one, or None."""
        c = self._f.expanded().linear
        return None if c is None else c.view()

    @property
    def constant(self) -> float:
        """The coefficient of degree zero."""
        return self._f.expanded().constant

    @property
    def terms(self) -> tuple[ObjectiveTerm, ...]:
        """The rest of f: a tensor for each degree above four, and the smooth terms."""
        f = self._f.expanded()
        rest = [term for term in f.terms if term is not f.quartic and term is not f.cubic]
        return tuple(map(self._counted, rest))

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
        """The paper's T_f, with f(x) = T_f·(1, x)ᵐ. It is a view of the coefficients.

        The order m is the degree of f, and at least 4.
        For complex points it is over the real coordinates ``x.view(float)``.
        """
        return self._counted(self._given.homogenized(self._manifold))

    def at(self, x: AnyPoint) -> Point:
        """A `Point`: the value, the gradients, Hessian products and the preconditioner at x."""
        run, vector = self._current_run(), self._as_vector(x, "x")
        run.check_time()
        start, run.start = run.start, None
        if start is not None and (vector == start.x).all():
            return start
        return Point(run, vector.copy() if vector.flags.writeable else vector)

    def cost(self, x: AnyPoint) -> float:
        """f(x)."""
        return self._briefly_at(x).fun

    __call__ = cost

    def gradient(self, x: AnyPoint) -> Array:
        """∇f(x). For complex points it is ∂f/∂Re x + i·∂f/∂Im x."""
        return self._briefly_at(x).jac

    def hessp(self, x: AnyPoint, p: ArrayLike) -> Array:
        """The product of the Hessian at x with the vector p."""
        return self._briefly_at(x).hessp(self._as_vector(p, "p"))

    def initial_point(self) -> Array:
        """The problem's own start: all ones, or a guess from its structure if f is lower there.

        That is a water-filling profile in the paper's class, and the spectral start of intensities.
        """
        starts = own_starts(self._f, self._domain)
        return starts[0] if len(starts) == 1 else min(starts, key=self.cost)

    def random_point(self, rng: Seed = None) -> Array:
        """A random start. `rng` is anything that `numpy.random.default_rng` takes."""
        return self._domain.random_point(rng)

    def candidate_starts(self, rng: np.random.Generator) -> Iterable[ArrayLike]:
        """Promising starts for the search, best first: by default, the terms' and the manifold's.

        The search draws as many as it can afford, in turn with those of `random_point`.
        """
        parts: list[Any] = [self._manifold, *self._f.terms]
        offers = zip_longest(*(part.candidate_starts(rng) for part in parts))
        return (x for offer in offers for x in offer if x is not None)

    def refined_start(self, solve: RoughSolver, tol: float) -> Array:
        """The start where there is no `x0`. By default it is `initial_point`.

        A subclass may search for a better one on cheaper problems.
        ``solve(problem, x, tol, maxiter)`` runs the chosen method on any, within the time limit,
        and returns the `Point` that it reached. ``solve.search(problem, starts, steps=4, keep=1)``
        returns the lowest points that successive halving finds from many starts.
        """
        return self.initial_point()

    def improved_start(self, x0: Array, solve: RoughSolver, tol: float) -> Array | None:
        """A point nearer to the minimum that x0 leads to, found on cheaper problems, or None.

        The run goes on from there if f is lower than at x0. `solve` is as in `refined_start`.
        """
        return None

    def is_spurious(self, x: Array) -> bool:
        """Whether x is an artefact of the discretization. Any other minimum is preferred to it."""
        return False

    def stand_in(self, x: Array) -> tuple[Problem, Array] | None:
        """A smaller problem with the same directions of low curvature at x, and x on it.

        The second-order check tries that first. By default there is none.
        """
        return None

    def remark(self, x: Array) -> str:
        """What the result's message should add about the point x.

        By default it says why a function that was read as a polynomial may not be one everywhere.
        """
        if (doubt := self._doubt()) is None:
            return ""
        return (
            f"The function was read as a polynomial, but may be another one elsewhere: "
            f"{doubt.reason}. So no bound applies to it."
        )

    def as_flat(self, x: PointLike) -> ArrayLike:
        """The flat vector for any other form in which a point may be given."""
        return self._manifold.pack(x)

    def preconditioner(self, x: AnyPoint) -> Operator:
        """A function that applies a positive definite approximation to the inverse Hessian at x.

        Inside a solver it is kept from one point to the next, for as long as that pays.
        """
        apply = self.at(x).preconditioner
        return lambda v: apply(self._as_vector(v, "v"))

    def with_manifold(self, manifold: ManifoldLike) -> Self:
        """The same polynomial, with the same constraints, on another manifold."""
        problem, domain = (
            copy.copy(self),
            as_manifold(in_order_of(self._labels, manifold, "manifold")),
        )
        if self._own_preconditioner is not None and domain.n != self.n:
            raise ValueError(
                f"The problem's own preconditioner has side {self.n}, but manifold has "
                f"n={domain.n}. Change the manifold first, and then call with_preconditioner."
            )
        if self._summands:
            moved = [(weight, p.with_manifold(domain)) for weight, p in self._summands]
            problem._summands, problem._given = tuple(moved), _summed(moved)
        elif self._function and not np.array_equal(radius_of(domain), radius_of(self._manifold)):
            # A term that was lost in round-off at one radius may rule at another.
            problem._given = self._of_function(self._function, domain)._given
        problem._labels = self._labels or labels_of(domain)
        problem._place_on(domain)
        return problem

    def subject_to(
        self, bounds: BoundsLike | None = None, constraints: ConstraintsLike = ()
    ) -> Self:
        """The same problem with bounds and constraints, besides any that it has.

        On real spheres and their products, a bound of 0 is kept exactly, by projection. All else is
        met to `tol`, by an augmented Lagrangian around the method. The result then has
        ``constr_violation``, and the multipliers ``v``: an array for each constraint, with the
        bounds last, positive at an upper limit and negative at a lower one.

        Parameters
        ----------
        bounds : scipy.optimize.Bounds, or a pair (lower, upper) for each variable, optional
            None stands for no limit. The points must be real.
        constraints : LinearConstraint, NonlinearConstraint or dict, or a list of them
            As in `scipy.optimize.minimize`. Functions get flat points, and need no ``jac``. Given
            derivatives are checked. On complex points a matrix acts on ``x.view(float)``.

        Returns
        -------
        Problem
            A new one. Sums and multiples of it keep the constraints.

        Examples
        --------
        >>> import spherepam as sp
        >>> problem = sp.Problem(linear=[2, -3, -4]).subject_to([(0, None)] * 3)
        >>> result = sp.minimize_sphere(problem)
        >>> result.x.round(6), result.v
        (array([0. , 0.6, 0.8]), [array([-2.,  0.,  0.])])
        """
        problem = copy.copy(self)
        problem._constrain((*self._given_constraints, *read(bounds, constraints, self._labels)))
        return problem

    def with_preconditioner(self, M: MatrixLike | Operator) -> Self:
        """The same problem with your own approximate inverse Hessian.

        `M` is a positive definite matrix or LinearOperator, or a function of a vector.
        """
        problem = copy.copy(self)
        problem._own_preconditioner = from_user(
            in_order_of(self._labels, M, "M"), self.n, self.manifold.dtype
        )
        return problem

    def to_pymanopt(self) -> Any:
        """A `pymanopt.Problem` with exact derivatives, on 1-D points, with no preconditioner."""
        self._require_unconstrained("to_pymanopt")
        return export(self._briefly_at(self.initial_point()))

    def __neg__(self) -> Problem:
        return self * -1.0

    def __add__(self, other: Problem | float) -> Problem:
        if isinstance(other, numbers.Real):
            other = Problem(constant=other, manifold=self.manifold)
        if not isinstance(other, Problem):
            return NotImplemented
        require_same_manifold(self.manifold, other.manifold)
        return Problem._of_sum([(1.0, self), (1.0, other)])

    __radd__ = __add__

    def __sub__(self, other: Problem | float) -> Problem:
        return self + -other if isinstance(other, Problem | numbers.Real) else NotImplemented

    def __rsub__(self, other: float) -> Problem:
        return -self + other

    def __mul__(self, factor: float) -> Problem:
        if isinstance(factor, Problem):
            return NotImplemented
        return Problem._of_sum([(as_number(factor, "a problem's factor"), self)])

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Problem:
        return self * (1 / as_number(divisor, "a problem's divisor"))

    def __repr__(self) -> str:
        kind = "" if self._constraints is None else ", constrained"
        return f"<{type(self).__name__} with {self._f.summary()} on {self.manifold!r}{kind}>"

    @staticmethod
    def _of_sum(summands: list[tuple[float, Problem]]) -> Problem:
        problem = Problem.__new__(Problem)
        problem._labels, _ = matched(**{"A problem in a sum": [p for _, p in summands]})
        problem._given = _summed(summands)
        if any(p._function or p._summands for _, p in summands):
            problem._summands = tuple(
                (weight * own, part)
                for weight, p in summands
                for own, part in p._summands or [(1.0, p)]
            )
        problem._place_on(summands[0][1].manifold)
        problem._constrain(
            tuple(dict.fromkeys(c for _, p in summands for c in p._given_constraints))
        )
        return problem

    def _doubt(self) -> Doubt | None:
        """Why a function from which f was read may not be one polynomial everywhere."""
        functions = [self._function, *(p._function for _, p in self._summands)]
        doubts = [f.doubt for f in functions if f is not None and f.doubt is not None]
        return max(doubts, key=operator.attrgetter("is_branch"), default=None)

    def _counted(self, coefficient: Any) -> Any:
        """Inside a solver, a coefficient counts its products. Elsewhere it is as it was given."""
        run = run_of(self)
        return coefficient if run is None else counting(coefficient, run.work)

    def _place_on(self, manifold: ManifoldLike | None) -> None:
        constraints, self._constraints = self._given_constraints, None
        self._manifold = domain_of(self._given, manifold)
        self._given = self._given.placed_on(self._manifold)
        self._f = self._given.on(self._manifold)
        seal((*self._f.terms, self._manifold))
        self._scale = Scale(self._f, self._manifold)
        require_well_defined(self._manifold, self._briefly_at)
        self._constrain(constraints)

    def _constrain(self, given: tuple[Given, ...]) -> None:
        if given:
            self._constraints = Constraints(given, self._manifold)
            self._f = replace(self._f, lacks_penalty=bool(self._constraints.blocks))
            has_own_geometry = self._domain is not self._manifold and has_metric(self._manifold)
            self._domain_scale = Scale(self._f, self._domain) if has_own_geometry else self._scale

    @property
    def _given_constraints(self) -> tuple[Given, ...]:
        return () if self._constraints is None else self._constraints.given

    @property
    def _domain(self) -> Manifold:
        """The manifold within the sign bounds."""
        return self._manifold if self._constraints is None else self._constraints.domain

    def _require_unconstrained(self, user: str) -> None:
        if self._constraints is not None:
            raise ValueError(
                f"{user} cannot honour bounds or constraints. Use the problem without them."
            )

    def _expanded(self) -> Self:
        """The same problem, with every polynomial term split into its degrees."""
        if self._given.expanded() is self._given:
            return self
        problem = copy.copy(self)
        problem._given = self._given.expanded()
        problem._place_on(self._manifold)
        return problem

    def _briefly_at(self, x: AnyPoint) -> Point:
        """A point that does not outlive the call, and so needs no copy of x."""
        run = self._current_run()
        run.check_time()
        return Point(run, self._as_vector(x, "x"))

    def _current_run(self) -> Run:
        """The run that is solving this problem in this thread, or else one that nobody counts."""
        return run_of(self) or self._new_run(self._built_in_inverse)

    def _new_run(self, build: Callable[[Point], Inverse]) -> Run:
        scale = self._scale if self._constraints is None else self._domain_scale
        return Run(self._f, self._domain, scale, CachedPreconditioner(build))

    def _built_in_inverse(self, point: Point) -> Inverse:
        own = self._own_preconditioner
        return from_structure(point) if own is None else counted(own, point.work)

    def _inverse_for_run(self, point: Point) -> Inverse:
        if type(self).preconditioner is Problem.preconditioner:
            return self._built_in_inverse(point)
        with outside_any_run():  # a subclass's own, which may build on ours
            return counted(Inverse(self.preconditioner(point.x)), point.work)

    def _as_vector(self, x: Any, name: str) -> Array:
        if type(x) is np.ndarray and x.shape == (self.n,) and x.dtype == self.manifold.dtype:
            return x  # unchecked, so that a solver's NaN becomes a status and not an error
        flat = self.as_flat(in_order_of(self._labels, as_kets(x), name))
        vector = as_vector(flat, name, self.n, complex_ok=True)
        if self.manifold.dtype is complex:
            return vector.astype(complex)
        if vector.imag.any():
            raise ValueError(
                f"{name} is complex, but the points of {self.manifold!r} are real. Pass its real "
                "part, or use problem.with_manifold with a complex one, such as ComplexSphere(n)."
            )
        return vector.real.copy()


def _summed(summands: Iterable[tuple[float, Problem]]) -> Objective:
    objectives = (p._given if weight == 1 else p._given.times(weight) for weight, p in summands)
    return reduce(Objective.plus, objectives)
