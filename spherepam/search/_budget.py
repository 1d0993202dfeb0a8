"""What the search may spend, and what its steps cost.

A cost is in multiply-adds, of which a core does about 10⁹ a second. It follows from sizes and
counts of work alone, so the search gives the same answer on every run.
"""

from __future__ import annotations

from dataclasses import dataclass

from spherepam.linalg import Work
from spherepam.manifolds import real_length
from spherepam.problem import Problem, objective_of
from spherepam.tensors import ObjectiveTerm, SymmetricTensor, row_operations

_FREE = 5e8
"""About half a second, which any problem may spend."""
_RUNS = 1.5
"""A larger one may spend so many runs. With its first run, the last descent and the candidates' own
cost, the call then takes about four."""
_STEP, _PER_VARIABLE = 200_000, 30
"""The Python of one step of a method, and its vector arithmetic for each variable."""
STACK_STEP, _PER_ENTRY = 120_000, 20
"""The same for one step of all rows of a stack."""
PER_START = 40_000
"""Drawing one, and ranking its end."""
_PER_CALL = 15_000
"""The Python around a term that takes one row at a time."""


@dataclass
class Budget:
    """That of one call."""

    left: float

    @classmethod
    def of(cls, effort: float, run: float) -> Budget:
        """For the option `search`, and the cost of one run."""
        return cls(effort * max(_FREE, _RUNS * run))


def steps_of(work: Work) -> int:
    """The work in steps of "pcg": one preconditioner, or what such a step can take of the rest."""
    return max(work.nprec, work.nmatvec // 2, work.ncontract // 3)


def cost_of(problem: Problem, work: Work) -> float:
    """That of a method's work. Of an operator, only the vectors are counted."""
    contraction = max(
        (term.operation_count or 0 for term in objective_of(problem).terms), default=0
    )
    steps = max(steps_of(work), work.njev) * (_STEP + _PER_VARIABLE * problem.n)
    return steps + work.ncontract * contraction + work.nmatvec * _entries(problem)


def step_cost(problem: Problem) -> float:
    """That of a usual step of a method."""
    return cost_of(problem, Work(njev=1, nmatvec=1, ncontract=2))


def row_cost(problem: Problem) -> float:
    """That of a step of one row of a stack."""
    terms = sum(map(_row_cost, objective_of(problem).terms))
    return terms + _PER_ENTRY * real_length(problem.manifold) + _entries(problem) / 2


def pass_cost(problem: Problem) -> float:
    """That of reading the terms once, which a step of a stack must do however few its rows."""
    return sum(term.operation_count or 0 for term in objective_of(problem).terms)


def _row_cost(term: ObjectiveTerm) -> float:
    together = row_operations(term) if isinstance(term, SymmetricTensor) else None
    return (term.operation_count or 0) + _PER_CALL if together is None else together


def _entries(problem: Problem) -> int:
    B = objective_of(problem).matrix
    return 0 if B is None or B.explicit is None else int(B.explicit.size)
