"""pymanopt's optimizers as methods. pymanopt is imported only when one of them runs."""

from __future__ import annotations

import sys
from functools import partial
from typing import Any

from spherepam._arrays import Array
from spherepam._checks import as_count, as_flag, as_number
from spherepam.solvers._judge import Judge
from spherepam.solvers._registry import Solver, built_in

_RADIUS_OPTIONS = ("mininner", "maxinner", "Delta_bar", "Delta0")
_REGION_OPTIONS = ("miniter", "kappa", "theta", "rho_prime", "use_rand", "rho_regularization")
_CHECKS: dict[str, Any] = {"maxinner": as_count, "use_rand": as_flag}


@built_in("steepest-descent", owns_loop=True, options=("line_searcher",))
def steepest_descent(judge: Judge, x: Array, **options: Any) -> None:
    """Steepest descent, in the preconditioner's metric."""
    from pymanopt.optimizers import SteepestDescent
    from pymanopt.optimizers.line_search import BackTrackingLineSearcher

    options.setdefault("line_searcher", BackTrackingLineSearcher(max_iterations=50))
    _drive(SteepestDescent(**options), judge, x)


@built_in(
    "conjugate-gradient", owns_loop=True, options=("beta_rule", "orth_value", "line_searcher")
)
def conjugate_gradient(judge: Judge, x: Array, **options: Any) -> None:
    """Conjugate gradients. The default ten halvings would give up from a good start."""
    from pymanopt.optimizers import ConjugateGradient
    from pymanopt.optimizers.line_search import AdaptiveLineSearcher

    options.setdefault("line_searcher", AdaptiveLineSearcher(max_iterations=50))
    _drive(ConjugateGradient(**options), judge, x)


@built_in("trust-regions", owns_loop=True, options=_REGION_OPTIONS + _RADIUS_OPTIONS)
def trust_regions(judge: Judge, x: Array, **options: Any) -> None:
    """Trust regions with truncated conjugate gradients."""
    from pymanopt.optimizers import TrustRegions

    options = {
        name: _CHECKS.get(name, as_number)(v, name) for name, v in options.items() if v is not None
    }
    for_run = {name: options.pop(name) for name in _RADIUS_OPTIONS if name in options}
    _drive(TrustRegions(**options), judge, x, **for_run)


def from_instance(method: Any) -> Solver | None:
    """The solver for a pymanopt optimizer, or None for anything else."""
    module = sys.modules.get("pymanopt.optimizers.optimizer")
    if module is None or not isinstance(method, module.Optimizer):
        return None
    has_radius = isinstance(method, sys.modules["pymanopt.optimizers"].TrustRegions)
    options = _RADIUS_OPTIONS if has_radius else ()
    return Solver(type(method).__name__, partial(_drive, method), options, owns_loop=True)


def _drive(optimizer: Any, judge: Judge, x: Array, **for_run: Any) -> None:
    from spherepam.solvers._pymanopt_bridge import Bridge

    Bridge(optimizer, judge, x).run(for_run)
