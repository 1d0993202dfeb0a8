"""The methods, one a file, and the judge that stops them all."""

# Importing a method registers it.
from spherepam.solvers import _admm, _auto, _pam, _pymanopt  # noqa: F401
from spherepam.solvers._registry import available_methods, register_solver
from spherepam.solvers._status import Status
from spherepam.solvers._step import Step

__all__ = ["Status", "Step", "available_methods", "register_solver"]
