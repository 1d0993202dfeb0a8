"""What the Hessian says of a stationary point: its spectrum, a way down, and symmetries."""

from spherepam.second_order._check import is_nearly_stationary, lower_neighbour
from spherepam.second_order._convexity import has_one_minimum, may_have_several_minima
from spherepam.second_order._curvature import are_strict_minima, softest_steps
from spherepam.second_order._global_bound import global_gap
from spherepam.second_order._index import morse_index
from spherepam.second_order._neighbours import may_have_reflections
from spherepam.second_order._signs import with_one_sign
from spherepam.second_order._spectrum import hessian_spectrum
from spherepam.second_order._symmetry import can_rotate, orbit_tangent, orthogonal_part, rotated

__all__ = ["hessian_spectrum"]
