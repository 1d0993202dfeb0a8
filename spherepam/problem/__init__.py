"""An objective on a manifold: its points, its scale, its start and its preconditioner."""

from spherepam.problem._access import (
    as_point,
    as_quartic,
    branch_of,
    constraints_of,
    disagreement,
    has_own_preconditioner,
    is_known_to_branch,
    needs_penalty,
    objective_of,
    overrides,
    penalized,
    penalty_at,
    require_problem,
    require_unconstrained,
    solving,
    unconstrained,
)
from spherepam.problem._batch import Batch, blocks_of, degree_of, gathered, points_of
from spherepam.problem._batch_rows import BatchFunction, Polynomials, monomials_of
from spherepam.problem._objective import Objective
from spherepam.problem._point import (
    Point,
    block_gradient,
    exceeds_noise,
    exceeds_round_off,
    lagrangian_hessp,
    oblique_gradient,
    oblique_part,
    on_each_face,
    require_known_constraints,
    round_off_at,
    tangent_dimension,
)
from spherepam.problem._problem import AnyPoint, PointRecord, Problem
from spherepam.problem._pymanopt import pymanopt_geometry, pymanopt_problem
from spherepam.problem._rough_solver import RoughSolver
from spherepam.problem._rows import RoundFactors, has_round_factors, row_dots
from spherepam.problem._run import OutOfTime, Run, outside_any_run
from spherepam.problem._singular import singularity
from spherepam.problem._stack import Stack, has_cheap_hessians, tangent_projectors
from spherepam.problem._start import water_filling, water_level
from spherepam.problem.constraints import Penalty, PenaltyExpansion
from spherepam.problem.stopping import (
    StoppingState,
    Verdict,
    convergence,
    gradient_size,
    is_at_round_off,
    least_value,
    resolution,
    slope_allowed,
    unexplained_slope,
)

__all__ = ["Batch", "Point", "Problem", "Stack"]
