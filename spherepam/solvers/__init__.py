"""The methods, one a file, what they share, and how one is registered."""

from spherepam.linalg import Solution, conjugate_gradients
from spherepam.solvers import (  # importing a method registers it
    _admm,
    _auto,
    _barzilai_borwein,
    _lbfgs,
    _mbi,
    _pam,
    _pymanopt,
    _scf,
)
from spherepam.solvers._anderson import Anderson
from spherepam.solvers._barzilai_borwein import barzilai_borwein_on_stack
from spherepam.solvers._bim import block_improvement, stable_alpha
from spherepam.solvers._line_search import first_root, line_search
from spherepam.solvers._pam_classic import pam_sweep
from spherepam.solvers._pcg import pcg_points
from spherepam.solvers._pymanopt import solver_of_optimizer
from spherepam.solvers._registry import Solver, available_methods, register_solver, solver_named
from spherepam.solvers._stationary import newton_correction, stationary_newton
from spherepam.solvers._status import MESSAGES, ROUND_OFF, Status
from spherepam.solvers._step import Finished, StackSteps, Step

__all__ = [
    "Finished",
    "Status",
    "Step",
    "available_methods",
    "block_improvement",
    "conjugate_gradients",
    "line_search",
    "pam_sweep",
    "register_solver",
    "stable_alpha",
]
