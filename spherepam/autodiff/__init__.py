"""A user's function: its derivatives by autograd, and its reading as a polynomial."""

from spherepam.autodiff._function import Function
from spherepam.autodiff._polynomial import NoQuarticError, as_function, terms_of_function
from spherepam.autodiff._smooth_term import ShapedTerm, SmoothTerm
from spherepam.autodiff._snapshot import CHANGED, Snapshot
from spherepam.autodiff._survey import Doubt
from spherepam.autodiff._user_function import radius_of
from spherepam.autodiff._vector_function import VectorFunction

__all__ = ["SmoothTerm"]
