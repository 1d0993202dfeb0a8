"""Turn a run's outcome into SciPy's `OptimizeResult`."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from spherepam.driver._findings import Findings
from spherepam.driver._record import Outcome
from spherepam.problem import Problem, branch_of, constraints_of, objective_of
from spherepam.second_order import has_one_minimum
from spherepam.solvers import MESSAGES, Status

_AT_ROUND_OFF = "Converged: no step can change f by more than its round-off."
_INFEASIBLE = (
    "No feasible point was found, and x has the least violation that was reached. The constraints "
    "may contradict each other or the manifold. If they do not, try other starts."
)
_PARAMETERS = ("alpha", "rho")
"""Columns of the history whose last value is a field of the result too."""


def build_result(findings: Findings, method: str, elapsed: float) -> Any:
    """The best run, with the minima and the work of all."""
    problem = findings.problem
    best, ranked = findings.best(), findings.ranked()
    fields = dict(best.record.fields)
    is_success = best.status == Status.CONVERGED
    known = _what_is_known(problem, best, findings)
    notes = [
        _why_it_ended(best),
        known,
        best.reason,
        fields.pop("note", ""),
        problem.remark(best.x),
    ]
    if findings.interruption is not None and findings.interruption != best.status:
        notes.append(f"Not every start was finished ({findings.interruption.name}).")
    jac, v = best.lagrangian or (best.jac, [])
    with np.errstate(all="ignore"):
        multiplier = problem.manifold.lagrange_multiplier(best.x, jac)
        if constraints := constraints_of(problem):
            fields["v"] = constraints.multipliers(best.x, jac, v)
            fields["constr_violation"] = constraints.violation(best.x)[0]
    result = OptimizeResult(
        x=best.x,
        fun=best.varying + best.constant,
        jac=best.jac,
        optimality=best.optimality,
        success=is_success,
        status=best.status,
        message=" ".join(filter(None, map(str, notes))),
        multiplier=multiplier,
        lower_bound=None if best.gap is None else best.varying - best.gap + best.constant,
        nit=len(best.record.rows) - 1,
        nescape=best.record.escapes,
        **vars(findings.work),
        method=fields.pop("method", method),
        execution_time=elapsed,
        history=best.record.history(),
        xl=np.array([outcome.x for outcome, _ in ranked], best.x.dtype).reshape(-1, problem.n),
        funl=np.array([outcome.varying + outcome.constant for outcome, _ in ranked]),
        hits=np.array([hits for _, hits in ranked], int),
    )
    for name in _PARAMETERS:
        if values := best.record.extra_columns.get(name):
            result[name] = values[max(values)]
    result.update({name: value for name, value in fields.items() if name not in result})
    return result


def summary(result: Any) -> str:
    """What the option `disp` prints."""
    return (
        f"{result.message}\n"
        f"    method {result.method}, f = {result.fun:.12g}, optimality {result.optimality:.2e}\n"
        f"    {result.nit} iterations, {result.nfev} values, {result.njev} gradients, "
        f"{result.nhev} Hessian products, {result.execution_time:.3g} s"
    )


def _why_it_ended(best: Outcome) -> str:
    if best.status == Status.CONVERGED and best.is_at_round_off:
        return _AT_ROUND_OFF
    is_infeasible = best.status == Status.STALLED and best.infeasibility
    return _INFEASIBLE if is_infeasible else MESSAGES[best.status]


def _what_is_known(problem: Problem, best: Outcome, findings: Findings) -> str:
    """Whether a lower minimum could exist."""
    if best.status != Status.CONVERGED or not findings.are_minima:
        return ""
    if best.gap is not None:
        return "Theory shows that this is the global minimum: a lower bound meets it, up to tol."
    if findings.used_eigensolver:
        return "An eigensolver gave the start, and a second-order check found no lower point."
    is_plain = not (branch_of(problem) or constraints_of(problem))
    if is_plain and has_one_minimum(objective_of(problem), problem.manifold):
        return "This problem has no higher local minimum, but no bound has excluded a saddle."
    starts = findings.runs + findings.searched
    basis = f"It is the lowest of {starts} starts" if starts > 1 else "It is from one local run"
    return f"{basis}, and may be only a local minimum: more n_starts can find a lower one."
