"""What the driver lends to a problem that looks for its own start."""

from collections.abc import Iterable
from typing import Any, Protocol

from spherepam.checks import Array
from spherepam.problem._point import Point


class RoughSolver(Protocol):
    """The chosen method, on any problem, within the call's time limit and without a record."""

    @property
    def is_searching(self) -> bool:
        """False under ``search=False``, or with an `x0`. `search` then keeps its first start."""

    def __call__(self, problem: Any, x: Array, tol: float, maxiter: int) -> Point:
        """The point that the method reaches from x."""

    def search(
        self,
        problem: Any,
        starts: Iterable[Array],
        *,
        steps: float,
        keep: int = 1,
        most: int | None = None,
    ) -> list[Point]:
        """The `keep` lowest points that successive halving finds from the starts, lowest first.

        Each start takes so many `steps` in the first round. If more than `most` are offered, those
        of the lowest values take part.
        """

    def lowest(self, problem: Any, candidates: Iterable[Array], *, steps: float = 0) -> Array:
        """The lowest point that the whole search finds from some candidates, or the only one.

        The search sets the budget. No candidate is ranked before it has taken so many `steps`.
        """
