"""`minimize_sphere` and `find_stationary`, from their arguments to their result."""

from spherepam.driver._batch import minimize_batch
from spherepam.driver._clock import Clock
from spherepam.driver._findings import Findings
from spherepam.driver._method import Method, as_solver, own_options
from spherepam.driver._minimize import minimize_sphere
from spherepam.driver._result import build_result
from spherepam.driver._runner import Runner
from spherepam.driver._scipy import scipy_method
from spherepam.driver._settings import Settings, as_options
from spherepam.driver._stationary import find_stationary
from spherepam.driver._workers import Workers, as_workers, map_tasks, progress_bar

__all__ = ["find_stationary", "minimize_batch", "minimize_sphere", "scipy_method"]
