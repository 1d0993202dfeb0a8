"""When a run has converged, and the round-off that is measured to tell.

`convergence` is the whole test, and `_test` states it. The other names are the numbers of a `Point`
that come from it.
"""

from spherepam.problem.stopping._reference import (
    estimated_reference,
    gradient_size,
    is_at_round_off,
    optimality,
    reference,
    resolution,
    slope_allowed,
    unexplained_slope,
    variation,
)
from spherepam.problem.stopping._round_off import RoundOff, measure, noise, typical_noise
from spherepam.problem.stopping._state import StoppingState
from spherepam.problem.stopping._test import Verdict, convergence, least_value
