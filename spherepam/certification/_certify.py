"""Choose a bound, and report how far a point can be from the global minimum."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

import spherepam.certification._eigen as _eigen
import spherepam.certification._sos as _sos
from spherepam.certification._limits import GAP_TOL, NotApplicableError
from spherepam.checks import as_choice
from spherepam.driver import minimize_sphere
from spherepam.linalg import EPS
from spherepam.problem import (
    AnyPoint,
    Point,
    Problem,
    as_point,
    as_quartic,
    branch_of,
    constraints_of,
    disagreement,
    is_known_to_branch,
    objective_of,
    require_problem,
    unconstrained,
)

_METHODS = {"eigen": _eigen, "sos": _sos}
_REMEDY = "minimize_sphere with many starts (n_starts) gives evidence instead."
_MAX_ITERATIONS = 300
"""Of a descent to a better point, which need not reach a minimum for the bound to be true."""


@dataclass(frozen=True, repr=False)
class Certificate:
    """A bound on the global minimum. `certify` makes one.

    Attributes
    ----------
    lower_bound : float
        No point of the manifold has a lower f.
    gap : float
        f(x) − lower_bound. A small gap proves x global; a large one proves nothing.
    method : str
        ``"eigen"`` or ``"sos"``.

    Examples
    --------
    >>> import spherepam as sp
    >>> certificate = sp.certify(sp.Problem(quadratic=[[1, 0], [0, 3]]), [0, 1])
    >>> round(certificate.lower_bound, 6), round(certificate.gap, 6)
    (1.0, 2.0)
    """

    lower_bound: float
    gap: float
    method: str

    def __repr__(self) -> str:
        return (
            f"Certificate(lower_bound={self.lower_bound:.12g}, gap={self.gap:.2g}, "
            f"method={self.method!r})"
        )


def certify(problem: Problem, x: AnyPoint, *, method: str = "auto") -> Certificate:
    """Bound the global minimum from below, and so the error of the point x.

    Parameters
    ----------
    problem : Problem
        A polynomial of degree at most four on a sphere or a product of spheres, which may be
        complex or have metrics.
    x : array_like
        Any nonzero vector; it is moved onto the manifold. The bound holds wherever it is.
    method : {"auto", "eigen", "sos"}
        ``"eigen"`` replaces a convex quartic by its tangent, and bounds a least eigenvalue: for
        f = θ/2·Σ|xᵢ|⁴ + xᴴBx with θ ≥ 0, min f ≥ λ_min(B + θ·diag|x|²) − θ/2·Σ|xᵢ|⁴. ``"sos"``
        writes f − γ as a sum of squares, for any quartic in up to 32 real variables. ``"auto"``
        tries them in turn until the bound is tight, and gives the best.

    Returns
    -------
    Certificate
        The ``lower_bound``, its ``gap`` to f(x), and the ``method`` that gave it.

    Raises
    ------
    ValueError
        If the method does not apply or the problem is too large, with the reason. Also if the
        function from which the problem was built has another value at x, or branches.

    Warns
    -----
    UserWarning
        If no trace shows that function to be one polynomial everywhere.

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> problem = sp.Problem.quartic_quadratic(np.diag([0, 1, 2]), theta=4)
    >>> sp.certify(problem, sp.minimize_sphere(problem).x).gap < 1e-7
    True
    """
    require_problem(problem)
    method = as_choice(method, "method", ["auto", *_METHODS])
    x = as_point(problem, x, "x")
    if (constraints := constraints_of(problem)) and not constraints.violation(x)[1] <= GAP_TOL:
        raise ValueError(
            f"Cannot certify x: it violates a constraint by {constraints.violation(x)[0]:.3g}."
        )
    problem = unconstrained(problem)  # a bound without the constraints is one with them
    quartic = as_quartic(problem, "certify", _REMEDY)
    point = problem.at(x)
    if problem.manifold.sphere_factors() is None:
        raise _refusal(
            f"Neither 'eigen' nor 'sos' applies on {problem.manifold!r}: they need a sphere, or a "
            "product of spheres."
        )
    with np.errstate(all="ignore"):
        if not math.isfinite(point.fun):
            raise ValueError("Cannot certify this problem: f(x) overflows. Scale the coefficients.")
        if reason := disagreement(problem, point):
            raise ValueError(f"Cannot certify this problem. {reason}")
        if is_known_to_branch(problem):
            raise ValueError(
                f"Cannot certify this problem: fun branches ({branch_of(problem)}), so a bound on "
                "the polynomial that was read from it need not hold for fun. Write it without a "
                "branch."
            )
        try:
            bound, name = max(_bounds(quartic, point, method), key=lambda found: found[0])
        except MemoryError as error:
            raise ValueError(
                f"Cannot certify this problem: it is too large for the memory. {error}"
            ) from None
    if doubt := branch_of(problem):
        warnings.warn(
            "The bound is that of the polynomial which was read from the function. The function "
            f"itself may be another one elsewhere: {doubt}.",
            stacklevel=2,
        )
    if bound := min(bound, point.fun):  # a sum that is 0 has not been rounded
        bound = math.nextafter(bound, -math.inf)  # as a huge constant could swallow the allowances
    return Certificate(bound, point.fun - bound, name)


def _refusal(reasons: str) -> ValueError:
    return ValueError(f"Cannot certify this problem. {reasons} {_REMEDY}")


def _bounds(quartic: Problem, given: Point, method: str) -> Iterator[tuple[float, str]]:
    """Bounds on f, cheapest first, until one is tight. `quartic` is f, split by degree."""
    is_squares = method != "eigen" and _sos.is_given_as_squares(given)
    if is_squares:
        yield given.polynomial.constant, "sos"
        if _is_tight(0.0, given):
            return
    builders, reasons = {}, []
    for name in _METHODS if method == "auto" else [method]:
        try:
            builders[name] = _METHODS[name].prepare(quartic)
        except NotApplicableError as reason:
            reasons.append(f"{name!r} {reason}.")
    if not (builders or is_squares):
        raise _refusal(" ".join(reasons))
    point = given if objective_of(quartic) is given.polynomial else quartic.at(given.x)
    # Splitting a term by degree computes a constant, which has round-off of its own.
    constant = quartic.constant - 32 * EPS * abs(quartic.constant - given.polynomial.constant)
    stays_at_x = method == "eigen" and quartic.linear is None
    for bound, name in _at_better_points(quartic, point, builders, stays_at_x):
        yield (bound + constant if math.isfinite(bound) else -math.inf), name


def _at_better_points(
    problem: Problem, point: Point, builders: dict[str, Callable[[Point], float]], stays_at_x: bool
) -> Iterator[tuple[float, str]]:
    """A bound is tight only if it is built at a minimum, so a point that leaves a gap descends."""
    if eigen := builders.get("eigen"):
        yield (bound := eigen(point)), "eigen"
        if stays_at_x or _is_tight(bound, point):
            return
        better = _improved(problem, point, n_starts=1)  # where this bound is tight, one is enough
        if better.residual < point.residual / 10 or better.varying < point.varying - point.noise:
            point = better
            yield (bound := eigen(point)), "eigen"
            if _is_tight(bound, point):
                return
    if sos := builders.get("sos"):
        # It is quickest if it knows the minimum. A start for each variable costs less than it does.
        yield sos(_improved(problem, point, n_starts=problem.n)), "sos"


def _is_tight(bound: float, point: Point) -> bool:
    """Whether a bound on f without its constant leaves a gap that is small beside f's variation."""
    variation = min(point.reference * point.manifold.typical_norm, abs(point.varying))
    return point.varying - bound <= GAP_TOL * variation + 100 * point.noise


def _improved(problem: Problem, point: Point, n_starts: int) -> Point:
    """The best of some descents. The first is from x, so that no search among starts runs."""
    options = {"maxiter": _MAX_ITERATIONS}
    found = minimize_sphere(problem, point.x, tol=1e-10, options=options, n_starts=n_starts, rng=0)
    better = problem.at(found.x)
    return better if better.varying <= point.varying + point.noise else point
