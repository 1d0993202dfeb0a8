"""Whether a term that is no polynomial has a kink or a pole at a point.

No residual falls near such a point, so a method would creep on until its last iteration. Over a
step h the gradient of a smooth term changes in proportion to h. At a kink it jumps by as much over
any step, and beside a pole it changes by all its size.
"""

import math

import numpy as np

from spherepam.linalg import Work, norm, probes
from spherepam.problem._point import Point
from spherepam.tensors import SymmetricTensor

_STEPS = 1e-9, 1e-7
"""Relative to x. Both are far above its round-off, and far below the scale of any smooth term."""
_LEAST_JUMP = 1e-3
"""Of the term's gradient. Round-off does not shrink with the step either, but is far smaller."""


def singularity(point: Point) -> str:
    """Why no method can converge near this point. It is empty if nothing shows that."""
    x = point.x
    direction = probes(1, len(x))[0] * (norm(x) / math.sqrt(len(x)))
    for term in point.polynomial.terms:
        if isinstance(term, SymmetricTensor):
            continue
        with np.errstate(all="ignore"):
            at_x, *near = (
                term.expansion_at(x + step * direction, Work()).gradient
                for step in (0.0, *_STEPS, *np.negative(_STEPS))
            )
            changes = np.reshape([norm(gradient - at_x) for gradient in near], (2, 2))
        short, long = changes.max(axis=0)
        if short > max(long / 2, _LEAST_JUMP * norm(at_x)):
            return (
                f"The term {term!r} is not differentiable at x: its gradient jumps or is unbounded "
                "there, as for abs, sqrt or 1/x at 0. Smooth it, as in sqrt(u + 1e-6)."
            )
    return ""
