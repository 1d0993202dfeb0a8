"""Bounds and constraints: as SciPy states them, as a problem holds them, and as a penalty."""

from spherepam.problem.constraints._constraints import Constraints
from spherepam.problem.constraints._penalty import Penalty, PenaltyExpansion
from spherepam.problem.constraints._read import BoundsLike, ConstraintsLike, Given, read
