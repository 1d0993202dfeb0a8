"""When a method of conjugate directions should forget them."""

from spherepam.problem import Point

_OLD = 15
"""Directions. A run that ends sooner has nothing to gain."""
_FAR, _QUADRATIC = 1e-6, 1e-8
"""Falls of f, relative to its size: over which its Hessian changes, and over which it does not."""


class Restart:
    """Directions from where the Hessian was another spoil the conjugacy of all later ones.

    They then converge only linearly (Powell, 1976), however quadratic f has become.
    """

    def __init__(self, start: Point) -> None:
        self._first = self._last = start.varying
        self._age = 0

    def is_due(self, point: Point, directions: int = 1) -> bool:
        """Call it with each iterate, and the number of directions that led there."""
        value, size = point.varying, point.reference * point.scale.radius
        has_arrived = self._last - value < _QUADRATIC * size and self._first - value > _FAR * size
        self._last, self._age = value, self._age + directions
        if self._age < _OLD or not has_arrived:
            return False
        self._first, self._age = value, 0
        return True
