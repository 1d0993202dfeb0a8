"""When a method of conjugate directions should forget them."""

from spherepam.linalg import norm
from spherepam.problem import Point

_OLD = 15
"""Directions. A run that ends sooner has nothing to gain."""
_FAR, _QUADRATIC = 1e-6, 1e-8
"""Falls of f, relative to its size: over which its Hessian changes, and over which it does not."""
_ANCIENT, _CREPT = 70, 1e-2
"""So many directions are forgotten too if x has moved this many radii, as along a soft valley."""
_PATIENCE = 1.5
"""Their number grows by this factor each time, as a close pair of eigenvalues may need them all."""


class Restart:
    """Directions from where the Hessian was another spoil the conjugacy of all later ones.

    They then converge only linearly (Powell, 1976), however quadratic f has become.
    """

    def __init__(self, start: Point) -> None:
        self._first = self._last = start.varying
        self._origin, self._age, self._ancient = start.x, 0, float(_ANCIENT)

    def is_due(self, point: Point, directions: int = 1) -> bool:
        """Call it with each iterate, and the number of directions that led there."""
        value, radius = point.varying, point.scale.radius
        size, fall, self._last = point.reference * radius, self._last - value, value
        self._age += directions
        if self._age < _OLD or fall >= _QUADRATIC * size:
            return False
        has_crept = self._age >= self._ancient and norm(point.x - self._origin) > _CREPT * radius
        if not has_crept and self._first - value <= _FAR * size:
            return False
        self._ancient *= _PATIENCE if has_crept else 1
        self._first, self._origin, self._age = value, point.x, 0
        return True
