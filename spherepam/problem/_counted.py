"""A problem's coefficients as a solver sees them: each product adds to the run's work.

Points count their own products, and use the plain coefficients. So nothing is counted twice.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import scipy.sparse

from spherepam.linalg import Work
from spherepam.tensors import HomogenizedTensor, SymmetricTensor, observed

_VIEWS: WeakValueDictionary[tuple[int, int], SymmetricTensor] = WeakValueDictionary()
"""By the identities of a tensor and of the counts, so that a solver always gets the same view."""


def counting(coefficient: Any, work: Work) -> Any:
    """A tensor or matrix of the same class that adds to `work`. Anything else stays as it is."""
    if isinstance(coefficient, HomogenizedTensor):
        parts = [part if part.order == 1 else counting(part, work) for part in coefficient.parts]
        return HomogenizedTensor(coefficient.constant, parts, coefficient.n - 1)
    if isinstance(coefficient, SymmetricTensor):
        view = observed(coefficient, partial(_add_contractions, work, coefficient.order))
        return _VIEWS.setdefault((id(coefficient), id(work)), view)
    return _counting_matrix(coefficient, work) if hasattr(coefficient, "shape") else coefficient


def _counting_matrix(B: Any, work: Work) -> Any:
    count = partial(_add_products, work, B.shape[0])
    if isinstance(B, np.ndarray) or scipy.sparse.issparse(B):
        matrix = B.view(_Dense) if isinstance(B, np.ndarray) else _Sparse(B)
        matrix.count = count
        return matrix
    operator = copy.copy(B)
    for name in ("matvec", "rmatvec", "matmat", "rmatmat", "apply"):
        if callable(product := getattr(B, name, None)):
            vars(operator)[name] = partial(_counted_call, product, count)
    for name in ("_transpose", "_adjoint"):  # x @ B goes through these
        vars(operator)[name] = partial(_counting_result, getattr(B, name), work)
    return operator


def _counting_result(method: Callable[[], Any], work: Work) -> Any:
    return _counting_matrix(method(), work)


def _add_contractions(work: Work, order: int, count: int) -> None:
    if order == 2:
        work.nmatvec += count
    else:
        work.ncontract += count


def _add_products(work: Work, n: int, image: Any) -> Any:
    work.nmatvec += math.prod(image.shape) // n
    return image


def _counted_call(product: Callable[[Any], Any], count: Callable[[Any], Any], x: Any) -> Any:
    return count(product(x))


def _uncounted(image: Any) -> Any:
    return image


class _Dense(np.ndarray[Any, Any]):
    """Whatever is computed from it is a plain array."""

    count: Any = staticmethod(_uncounted)

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **keywords: Any) -> Any:
        if "out" in keywords:
            keywords["out"] = tuple(map(_plain, keywords["out"]))
        result = getattr(ufunc, method)(*map(_plain, inputs), **keywords)
        return self.count(result) if ufunc is np.matmul else result

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        if function is np.dot:
            return self.count(np.dot(*map(_plain, arguments), **keywords))
        return super().__array_function__(function, types, arguments, keywords)

    def dot(self, other: Any, out: Any = None) -> Any:  # type: ignore[override,unused-ignore]
        return np.dot(self, other, out=out)


class _Sparse(scipy.sparse.csr_array):  # type: ignore[misc]
    count: Any = staticmethod(_uncounted)

    def __matmul__(self, other: Any) -> Any:
        image = super().__matmul__(other)
        return self.count(image) if isinstance(image, np.ndarray) else image

    def __rmatmul__(self, other: Any) -> Any:
        image = super().__rmatmul__(other)
        return self.count(image) if isinstance(image, np.ndarray) else image


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, _Dense) else value
