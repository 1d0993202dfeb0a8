"""A polynomial of degree at most four on a manifold."""

from spherepam.problem._problem import Problem

__all__ = ["Problem"]
