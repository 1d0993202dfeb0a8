"""Many small real polynomials, each on its own unit sphere."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Iterator, Mapping
from types import EllipsisType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spherepam.checks import Array, as_count, as_labels, as_numbers, describe, indexes_of
from spherepam.problem._batch_rows import Polynomials, monomials_of
from spherepam.problem._problem import Problem

_Index: TypeAlias = ArrayLike | slice | EllipsisType | None
_ORDERS = {"quartic": 4, "cubic": 3, "quadratic": 2, "linear": 1, "constant": 0}
_LARGEST_N, _LARGEST_HESSIAN = 16, 2**16
"""The variables, and the coefficients of one Hessian. Beyond them an entry has too many minima for
a fixed number of starts, and its Python is no longer most of a single solve."""
_BLOCK_ENTRIES = 2**18
"""The numbers that are read at a time to evaluate a batch."""


class Batch:
    """Many polynomials in n variables, to be minimized on the unit sphere by `minimize_batch`.

    Entry i is  quartic[i]·x⁴ + cubic[i]·x³ + xᵀ·quadratic[i]·x + linear[i]ᵀx + constant[i].  The
    leading axes of the coefficients broadcast to `shape`. ``batch[index]`` is a `Problem` or a
    smaller batch, ``-batch`` is the batch of maximizing, and ``batch(x)`` gives the values.

    The arrays are not copied, so they may be memory-mapped, and are read when they are needed.

    Parameters
    ----------
    quartic, cubic, quadratic, linear : array_like, optional
        Real, with 4, 3, 2 and 1 last axes of length n ≤ 16. They need not be symmetric.
    constant : array_like
        A number for each entry, or one for all.

    See Also
    --------
    minimize_batch, Problem

    Examples
    --------
    >>> import numpy as np, spherepam as sp
    >>> batch = sp.Batch(quadratic=np.diag([1, 2]), linear=[[0, 0], [3, 4], [1, 1]])
    >>> batch.shape, batch([0, 1])
    ((3,), array([2., 6., 3.]))
    >>> batch[1]
    <Problem with quadratic and linear terms on Sphere(2)>
    """

    def __init__(
        self,
        *,
        quartic: ArrayLike | None = None,
        cubic: ArrayLike | None = None,
        quadratic: ArrayLike | None = None,
        linear: ArrayLike | None = None,
        constant: ArrayLike = 0.0,
    ) -> None:
        given = zip(_ORDERS, (quartic, cubic, quadratic, linear, constant), strict=True)
        self._axes: dict[int, Any] = {}
        arrays = {k: self._read(v, k, _ORDERS[k]) for k, v in given if v is not None}
        sides = {name: array.shape[-1] for name, array in arrays.items() if name != "constant"}
        if not sides:
            raise ValueError("A Batch needs a coefficient beyond the constant, to know its size n")
        if len(set(sides.values())) > 1:
            listed = ", ".join(f"{name} has n={n}" for name, n in sides.items())
            raise ValueError(f"Shapes must agree on the number of variables, but {listed}")
        self._hold(arrays, max(sides.values()))

    @staticmethod
    def from_polynomial(p: Mapping[tuple[int, ...], ArrayLike]) -> Batch:
        """From the coefficients of monomials, of any degree.

        Parameters
        ----------
        p : dict
            ``{(2, 0, 1): a}`` is a·x₁²·x₃. The arrays broadcast to the batch's shape.

        Returns
        -------
        Batch
            With an entry for each entry of the arrays.

        Examples
        --------
        >>> import spherepam as sp
        >>> sp.Batch.from_polynomial({(6, 0): [1, 2], (1, 1): 3})([1, 1])
        array([4., 5.])
        """
        if not isinstance(p, Mapping) or not p:
            raise TypeError(f"p must be a dict from exponents to arrays, but got {describe(p)}")
        batch, arrays = Batch.__new__(Batch), {}
        batch._axes = {}
        for key, value in p.items():
            if not isinstance(key, tuple) or not key or len(key) != len(next(iter(p))):
                raise ValueError(f"The keys of p must be tuples of one length, but one is {key!r}")
            powers = tuple(as_count(power, f"An exponent in {key}", least=0) for power in key)
            arrays[powers] = batch._read(value, f"p[{key}]", 0)
        batch._hold(arrays, len(next(iter(p))))
        return batch

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the entries."""
        return self._leading_shape

    @property
    def n(self) -> int:
        """The number of variables of each entry."""
        return self._variables

    def __len__(self) -> int:
        return len(np.broadcast_to(0, self.shape))

    def __getitem__(self, index: _Index | tuple[_Index, ...]) -> Any:
        leading: Any = index if isinstance(index, tuple) else (index,)
        shape = np.shape(np.broadcast_to(0, self.shape)[leading])  # which checks the index
        arrays = {
            key: array[(*leading, *[slice(None)] * _order(key))]
            for key, array in self._arrays.items()
        }
        if shape:
            part = copy.copy(self)
            part._arrays, part._leading_shape = arrays, shape
            part._axes = {place: known for place, known in self._axes.items() if not place}
            return part
        signed: dict[Any, Any] = {k: self._sign * np.array(v, float) for k, v in arrays.items()}
        if "constant" in signed:
            return Problem(**signed)
        return Problem.from_polynomial({powers: float(c) for powers, c in signed.items()})

    def __neg__(self) -> Batch:
        negated = copy.copy(self)
        negated._sign = -self._sign
        return negated

    def __call__(self, x: ArrayLike) -> Array:
        points = points_of(self, x, "x", may_grow=True)
        whole = copy.copy(self)
        whole._hold(self._arrays, self.n, points.shape[:-1], self._sign)
        values = np.empty(math.prod(whole.shape))
        size = max(_BLOCK_ENTRIES // sum(self.n ** _order(key) for key in self._arrays), 1)
        for part, polynomials in blocks_of(whole, min(size, _BLOCK_ENTRIES // _largest(self) + 1)):
            values[part] = polynomials.values_at(gathered(points, part, 1))
        return values.reshape(whole.shape)

    def __repr__(self) -> str:
        degree = max(map(_degree, self._arrays))
        return f"<Batch of shape {self.shape}, of degree {degree} in {self.n} variables>"

    def _read(self, value: Any, name: str, order: int) -> Array:
        """A real array whose last axes are the variables'. Labels must agree with earlier ones."""
        array = as_numbers(value, name)
        if array.dtype.kind == "c":
            raise ValueError(f"{name} is complex, but a Batch is real. Solve each as a Problem.")
        sides = array.shape[array.ndim - order :]
        if array.ndim < order or len(set(sides)) > 1 or 0 in sides:
            raise ValueError(
                f"{name} must end in {order} axes of one length n, but has shape {array.shape}"
            )
        dims = getattr(value, "dims", [None] * array.ndim)
        indexes = indexes_of(value) or [None] * array.ndim
        for axis, (dim, index) in enumerate(zip(dims, indexes, strict=True)):
            place = max(array.ndim - order - axis, 0)  # 0 for the variables
            own = dim if place else None, None if index is None else as_labels(index)
            known = self._axes.get(place, (None, None))
            pairs = list(zip(known, own, strict=True))
            if any(a is not None and b is not None and a != b for a, b in pairs):
                raise ValueError(
                    f"The labels of axis {axis} of {name} differ from those of another axis or "
                    "argument, or are in another order. Reindex and transpose them alike first."
                )
            self._axes[place] = tuple(b if a is None else a for a, b in pairs)
        return array

    def _hold(
        self, arrays: dict[Any, Array], n: int, shape: tuple[int, ...] = (), sign: float = 1.0
    ) -> None:
        leading = {key: a.shape[: a.ndim - _order(key)] for key, a in arrays.items()}
        try:
            self._leading_shape = np.broadcast_shapes(shape, *leading.values())
        except ValueError:
            listed = ", ".join(f"{key} has {own}" for key, own in leading.items())
            raise ValueError(f"The coefficients' leading axes do not broadcast: {listed}") from None
        self._variables, self._sign = n, sign
        self._arrays = {
            key: np.broadcast_to(array, self._leading_shape + (n,) * _order(key))
            for key, array in arrays.items()
        }
        if n > _LARGEST_N or _largest(self) > _LARGEST_HESSIAN:
            raise ValueError(
                f"n={n} is too large for a batch of degree {max(map(_degree, arrays))}: it takes "
                f"up to {_LARGEST_N} variables, and fewer beyond degree four. Make each entry a "
                "Problem, and call minimize_sphere in a loop."
            )


def blocks_of(batch: Batch, size: int) -> Iterator[tuple[slice, Polynomials]]:
    """The flattened batch, so many entries at a time."""
    n, total = batch.n, math.prod(batch.shape)
    for first in range(0, total, size):
        part = slice(first, min(first + size, total))
        by_degree = {
            degree: np.zeros((part.stop - first, len(monomials_of(n, degree))))
            for degree in {0, *map(_degree, batch._arrays)}
        }
        for key, array in batch._arrays.items():
            block, monomials = gathered(array, part, _order(key)), monomials_of(n, _degree(key))
            if isinstance(key, tuple):
                by_degree[sum(key)][:, monomials.places[key]] += batch._sign * block
            else:
                by_degree[_order(key)] += batch._sign * monomials.collected(block)
        yield part, Polynomials(n, by_degree)


def degree_of(batch: Batch) -> int:
    """The highest that its entries may have."""
    return max(map(_degree, batch._arrays))


def gathered(array: Array, part: slice, order: int) -> Array:
    """Some entries of a broadcast array, in doubles, without flattening all of it."""
    leading = array.shape[: array.ndim - order]
    if len(leading) == 1:
        return np.asarray(array[part], float)
    if not leading:
        return np.asarray(array[None], float)
    return np.asarray(array[np.unravel_index(np.arange(part.start, part.stop), leading)], float)


def points_of(batch: Batch, x: Any, name: str, *, may_grow: bool = False) -> Array:
    """A point for each entry. With `may_grow` there may be several."""
    reader = copy.copy(batch)
    reader._axes = dict(batch._axes)
    points = reader._read(x, name, 1)
    try:
        shape = np.broadcast_shapes(points.shape[:-1], batch.shape)
    except ValueError:
        shape = None
    if shape is None or points.shape[-1] != batch.n or not (may_grow or shape == batch.shape):
        raise ValueError(
            f"{name} must broadcast to the shape {(*batch.shape, batch.n)}, but has {points.shape}"
        )
    return np.broadcast_to(points, (*shape, batch.n))


def _order(key: Hashable) -> int:
    """The number of a coefficient's axes that belong to the variables."""
    return _ORDERS[key] if isinstance(key, str) else 0


def _degree(key: Any) -> int:
    return _ORDERS[key] if isinstance(key, str) else sum(key)


def _largest(batch: Batch) -> int:
    """The coefficients of one entry's Hessian."""
    return math.comb(batch.n + max(degree_of(batch), 2) - 3, batch.n - 1) * batch.n**2
