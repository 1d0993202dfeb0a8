"""Why a run ended."""

from enum import IntEnum


class Status(IntEnum):
    """Why a run ended. Only `CONVERGED` is a success.

    Examples
    --------
    >>> import spherepam as sp
    >>> sp.Status(1).name
    'MAX_ITERATIONS'
    """

    CONVERGED = 0
    """The residual meets the tolerance, or no step lowers f by more than its round-off."""
    MAX_ITERATIONS = 1
    """The run reached `maxiter`."""
    STALLED = 2
    """The method could not go on."""
    NOT_FINITE = 3
    """NaN or infinity turned up."""
    TIME_LIMIT = 4
    """The run reached `maxtime`."""
    INTERRUPTED = 5
    """Ctrl-C ended the run. The `KeyboardInterrupt` holds the result as ``.result``."""
    CALLBACK = 99
    """The callback raised `StopIteration`."""


MESSAGES = {
    Status.CONVERGED: "Converged: the residual meets tol.",
    Status.MAX_ITERATIONS: (
        "Reached maxiter before converging. Raise options['maxiter'], or try another method."
    ),
    Status.STALLED: "Stalled before the residual met tol. Try another method, or a larger tol.",
    Status.NOT_FINITE: (
        "Met a value that is not finite (NaN or infinity); x is the best finite point seen. "
        "Check your operators, and that the coefficients do not overflow."
    ),
    Status.TIME_LIMIT: "Reached the time limit before converging. Raise options['maxtime'].",
    Status.INTERRUPTED: "Interrupted; x is the best point so far. Pass it as x0 to go on.",
    Status.CALLBACK: "The callback raised StopIteration.",
}

ROUND_OFF = "Round-off leaves no step that lowers f."
