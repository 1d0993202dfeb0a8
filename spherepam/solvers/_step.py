"""What a solver yields."""

from collections.abc import Callable, Generator
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from spherepam.checks import Array
from spherepam.problem import Point, Stack


class Step:
    """A solver's next point, with what the solver already knows about it.

    Parameters
    ----------
    x : ndarray or Point
        The point.
    fun, jac : optional
        f(x) and the Euclidean gradient, so that they are not computed twice. They are computed
        afresh before a run is called a success.
    **extra
        Numbers become columns of ``result.history``. Anything else becomes a field of the result.

    Examples
    --------
    >>> import spherepam as sp
    >>> def descent(problem, x):
    ...     while True:
    ...         x = problem.manifold.nearest(x - 0.2 * problem.gradient(x))
    ...         yield sp.Step(x, first=x[0])
    >>> problem = sp.Problem(quadratic=[[0, 0], [0, 1]])
    >>> result = sp.minimize_sphere(problem, [1, 1], method=descent)
    >>> round(float(result.history.first[-1]), 6)
    1.0
    """

    def __init__(
        self, x: ArrayLike | Point, fun: float | None = None, jac: Array | None = None, **extra: Any
    ) -> None:
        self.x, self.fun, self.jac, self.extra = x, fun, jac, extra


class Finished(str):
    """The reason of a solver that stops by its own rule. Its last point stands, best or not.

    Parameters
    ----------
    object : str
        The reason, for the result's message.

    Examples
    --------
    >>> import spherepam as sp
    >>> def one_step(problem, x):
    ...     yield problem.manifold.nearest(x - 0.1 * problem.gradient(x))
    ...     return sp.solvers.Finished("one step is enough")
    >>> sp.minimize_sphere(sp.Problem(linear=[3, 4]), [1, 0], method=one_step).nit
    1
    """


Steps: TypeAlias = Generator[Step | Point, None, str]
Report: TypeAlias = Callable[[Step | Point | Array], None]
StackSteps: TypeAlias = Generator[Stack, Array, None]
"""It yields a stack of iterates, and is sent which of them must go on."""
