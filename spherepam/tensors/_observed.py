"""A tensor that reports its contractions, for code that does not count its own work."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from spherepam.tensors._base import SymmetricTensor

T = TypeVar("T", bound=SymmetricTensor)
Report = Callable[[int], None]


def observed(tensor: T, report: Report) -> T:
    """A copy whose methods call the tensor's own, and report the count as `FormExpansion` does.

    The tensor's calls of its own methods do not pass through the copy, and so are not reported.
    """
    methods: dict[str, Any] = {
        "apply": partial(_reported, tensor.apply, report, 1),
        "contract": partial(_reported, tensor.contract, report, 1),
        "pair_matrices": partial(_reported, tensor.pair_matrices, report, 1),
        "in_plane": partial(_reported, tensor.in_plane, report, tensor.order // 2),
        "linearized": partial(_linearized, tensor, report),
        "expansion_at": tensor.expansion_at,  # it is given the counts to add to
        "_times": partial(_times, tensor, report),
        "_with": tensor._with,
    }
    duplicate = copy.copy(tensor)
    vars(duplicate).update(methods)
    return duplicate


def _reported(method: Callable[..., Any], report: Report, count: int, *vectors: Any) -> Any:
    report(count)
    return method(*vectors)


def _times(tensor: SymmetricTensor, report: Report, factor: float) -> SymmetricTensor:
    return observed(tensor._times(factor), report)


def _linearized(tensor: SymmetricTensor, report: Report, x: Any) -> Any:
    report(int(tensor.has_cheap_hessian))
    return partial(_reported, tensor.linearized(x), report, int(not tensor.has_cheap_hessian))
