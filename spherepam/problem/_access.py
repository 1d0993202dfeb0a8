"""What the layers above need of a problem, and users do not."""

import copy
import warnings
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, cast

from spherepam.checks import Array, describe, require_finite
from spherepam.problem._batch import Batch
from spherepam.problem._objective import Objective
from spherepam.problem._point import Point
from spherepam.problem._preconditioner import CachedPreconditioner, PenaltyPreconditioner, from_size
from spherepam.problem._problem import Problem
from spherepam.problem._pymanopt import is_pymanopt_problem
from spherepam.problem._run import Run, within
from spherepam.problem.constraints import Constraints, Penalty, PenaltyExpansion

_NEVER_CALLED = ("cost", "__call__", "gradient", "hessp")
"""Solvers work from the coefficients, and not through these."""


def solving(problem: Problem, precondition: bool = True) -> AbstractContextManager[Run]:
    """Within it, the problem's points count their work together and share a preconditioner."""
    run = problem._new_run(problem._inverse_for_run if precondition else from_size)
    run.precondition = precondition
    if problem._constraints is not None and _has_penalty(run.objective):
        run.preconditioner_at = PenaltyPreconditioner(
            cast(CachedPreconditioner, run.preconditioner_at)
        )
    return within(problem, run)


def objective_of(problem: Problem) -> Objective:
    """f, as the problem's points evaluate it."""
    return problem._f


def constraints_of(problem: Problem) -> Constraints | None:
    """None if it has none but its manifold."""
    return problem._constraints


def require_unconstrained(problem: Problem, user: str) -> None:
    """Refuse a problem whose constraints a `user` would ignore."""
    problem._require_unconstrained(user)


def needs_penalty(problem: Problem) -> bool:
    """Whether it has constraints other than sign bounds."""
    return problem._constraints is not None and bool(problem._constraints.blocks)


def penalized(problem: Problem) -> tuple[Problem, Penalty]:
    """For one run: the problem with a last term that stands for those, and that term."""
    assert problem._constraints is not None
    penalty, inner = Penalty(problem._constraints.blocks, problem.n), copy.copy(problem)
    inner._f = replace(problem._f, terms=(*problem._f.terms, penalty), lacks_penalty=False)
    inner._constraints = problem._constraints.only_signs()
    inner._domain_scale = copy.copy(problem._domain_scale)
    return inner, penalty


def penalty_at(point: Point) -> PenaltyExpansion | None:
    """The penalty at a point of such a problem, and None for any other."""
    return cast(PenaltyExpansion, point.expansions[-1]) if _has_penalty(point.polynomial) else None


def _has_penalty(f: Objective) -> bool:
    return bool(f.terms) and type(f.terms[-1]) is Penalty


def unconstrained(problem: Problem) -> Problem:
    """The problem on its whole manifold, with no penalty."""
    if problem._constraints is None:
        return problem
    whole, terms = copy.copy(problem), problem._f.terms
    whole._constraints = None
    terms = terms[:-1] if _has_penalty(problem._f) else terms
    whole._f = replace(problem._f, terms=terms, lacks_penalty=False)
    return whole


def overrides(problem: Problem, method: str) -> bool:
    """Whether a subclass, or the instance, has its own version of a method."""
    return getattr(getattr(problem, method), "__func__", None) is not getattr(Problem, method)


def has_own_preconditioner(problem: Problem) -> bool:
    """Whether the user has given one."""
    return problem._own_preconditioner is not None or overrides(problem, "preconditioner")


def branch_of(problem: Problem) -> str:
    """Why the user's function may leave its polynomial. It is empty if it is known not to."""
    doubt = problem._doubt()
    return "" if doubt is None else doubt.reason


def is_known_to_branch(problem: Problem) -> bool:
    """Whether `branch_of` names a branch, and not merely something that we cannot follow."""
    doubt = problem._doubt()
    return doubt is not None and doubt.is_branch


def as_quartic(problem: Problem, user: str, remedy: str) -> Problem:
    """The problem with a coefficient for each degree, for a `user` that needs at most four."""
    problem._f.as_quartic(user, remedy)
    return problem._expanded()


def disagreement(problem: Problem, point: Point) -> str:
    """Why the user's own function is not f at this point. It is empty if the two agree."""
    function = problem._function
    if function and (reason := function.disagreement(point.x, point.fun, point.noise)):
        return reason
    if problem._constraints and (reason := problem._constraints.disagreement(point.x)):
        return reason
    for _, part in problem._summands:
        if part._function and (reason := disagreement(part, part.at(point.x))):
            return reason
    return next(filter(None, (term.disagreement(point.x) for term in problem._f.terms)), "")


def as_point(problem: Problem, x: Any, name: str) -> Array:
    """A user's vector, moved onto the manifold, and within any sign bounds."""
    vector = problem._as_vector(x, name)
    require_finite(vector, name)
    if not vector.any():
        raise ValueError(f"{name} is all zeros; give a nonzero vector, such as all ones")
    return problem._domain.nearest(vector.copy())


def require_problem(problem: Any, name: str = "problem") -> None:
    """Refuse anything that is not a `Problem`, and warn of overrides that have no effect."""
    if is_pymanopt_problem(problem):
        raise TypeError(
            f"{name} must be a spherepam.Problem, but got pymanopt's. "
            "Convert it with spherepam.Problem.from_pymanopt."
        )
    if isinstance(problem, Batch):
        raise TypeError(f"{name} is a Batch. Use minimize_batch, or pass one entry, batch[index].")
    if not isinstance(problem, Problem):
        raise TypeError(
            f"{name} must be a spherepam.Problem, but got {describe(problem)}. Build one with "
            "Problem.quartic_quadratic, from_tensor, from_polynomial or from_function."
        )
    if own := [method for method in _NEVER_CALLED if overrides(problem, method)]:
        warnings.warn(
            f"{type(problem).__name__} overrides {' and '.join(own)}, which the solvers ignore: "
            "they work from the coefficients. To change f, pass other coefficients, such as a "
            "SymmetricTensor of your own, or use Problem.from_function.",
            stacklevel=3,
        )
