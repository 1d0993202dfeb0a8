"""`SymmetricTensor` and its algebra: sums, multiples, and a form over the columns of a matrix."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice, zip_longest
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spherepam.checks import (
    Array,
    Labels,
    as_count,
    as_number,
    as_vector,
    grid_labels,
    in_order_of,
    is_ours,
    labels_of,
    matched,
    require_memory,
)
from spherepam.linalg import (
    Entries,
    Operator,
    Work,
    gaussian,
    images_of,
    inner,
    lazy,
    norm,
    probes,
)
from spherepam.tensors._contractions import Contractions
from spherepam.tensors._form_expansion import FormExpansion
from spherepam.tensors._guesses import monomial_guesses, perturbed
from spherepam.tensors._monomials import Monomials
from spherepam.tensors._multisets import numbers_of_entries, sorted_indices
from spherepam.tensors._power_method import power_iterates
from spherepam.tensors._sum_expansion import SumExpansion, weighted_model, weighted_sum
from spherepam.tensors._term import Expansion

_MATRIX_PRODUCT_GAIN, _SHARED_PASS_GAIN = 10, 4
"""By what factor many rows speed up a contraction: that of a dense array, and any other."""
_CONTRACTIONS = ("apply", "linearized", "in_plane", "diagonal_model", "pair_matrices")
"""The members through which `FormExpansion` reads a tensor."""


class SymmetricTensor(Contractions):
    """A symmetric tensor T of order m and side n, which stands for the form T·xᵐ.

    A subclass sets `order` and `n`, and writes `apply`. The other members have sound defaults,
    which it may override for speed. Tensors of one order and side can be
    added, subtracted and multiplied by numbers. Write ``__neg__``
    if you know starts for the negated form too.

    Attributes
    ----------
    order : int
        The number of indices, m.
    n : int
        The range of each index.
    takes_complex : bool
        Whether `apply` takes complex vectors, as real ones of twice the length.
    prefers_complex : bool
        Whether a problem with this tensor has complex points, unless it is given a manifold.
    acts_on_density : bool
        Whether the form depends on ``|x|²`` alone, entry by entry. For a quartic that follows from
        `diagonal_weights` or `density_coupling`, so a subclass declares only one of the three.
    diagonal_weights : float, ndarray or None
        The weights w, if the form is Σ wᵢ·xᵢᵐ.
    density_coupling : LinearOperator or None
        W, if the form is ρᵀWρ with ``ρ = |x|²``.
    fourth_powers : tuple or None
        The weights w and the matrix F, if the form is ``Σ wᵣ·|(Fx)ᵣ|⁴``.
    has_cheap_matrices : bool
        Whether `pair_matrices` is written, and costs about what one contraction does.
    has_cheap_hessian : bool
        Whether a product with the map from `linearized` costs far less than a contraction.
        By default that is so where `has_cheap_matrices`.

    Examples
    --------
    >>> import spherepam as sp
    >>> class Cubes(sp.SymmetricTensor):
    ...     order, n = 3, 2
    ...     def apply(self, y, z):
    ...         return y * z
    >>> (2 * Cubes()).contract([1, 2], [1, 2], [1, 2])
    18.0
    """

    __array_ufunc__ = None  # so that a NumPy number times a tensor comes to __rmul__

    def contract(self, *vectors: ArrayLike) -> Any:
        """Contract with `order` vectors to get a number, or with one fewer to get a vector."""
        if len(vectors) not in (self.order, self.order - 1):
            raise ValueError(
                f"A tensor of order {self.order} contracts with {self.order} or "
                f"{self.order - 1} vectors, but got {len(vectors)}"
            )
        complex_ok = self.takes_complex
        if not all(type(v) is np.ndarray for v in vectors):
            _, (_, vectors) = matched(tensor=self, vectors=vectors)
        clean = images_of(
            lambda v: as_vector(v, "each of vectors", self.n, complex_ok=complex_ok),
            vectors,  # type: ignore[arg-type]
        )
        dtype = complex if any(v.dtype.kind == "c" for v in clean) else float
        image = np.array(self.apply(*images_of(lambda v: v.astype(dtype), clean[: self.order - 1])))
        return image if len(clean) < self.order else inner(image, clean[-1])

    def to_dense(self) -> Array:
        """All nᵐ entries of the form on real vectors. It is refused if they would not fit."""
        require_memory(16 * self.n**self.order, f"to_dense() of {self!r}")
        return self._dense()

    def norm(self) -> float:
        """The Frobenius norm: the square root of the sum of all squared entries."""
        monomials = self.as_monomials()
        return norm(self.to_dense().ravel()) if monomials is None else Monomials(*monomials).norm()

    def over_columns(self, p: int) -> SymmetricTensor:
        """The sum of this form over the columns of an n×p matrix, which is flattened in C order."""
        return Columns(self, as_count(p, "p"))

    def __add__(self, other: SymmetricTensor) -> SymmetricTensor:
        if not isinstance(other, SymmetricTensor):
            return NotImplemented
        if (self.order, self.n) != (other.order, other.n):
            raise ValueError(f"Tensors in a sum need the same order and n: {self!r}, {other!r}")
        other = in_order_of(labels := labels_of(self, other), other, "A tensor in a sum")
        total = as_written(self)._plus(as_written(other))
        total._labels = labels
        return total

    def __sub__(self, other: SymmetricTensor) -> SymmetricTensor:
        return self + -other if isinstance(other, SymmetricTensor) else NotImplemented

    def __mul__(self, factor: float) -> SymmetricTensor:
        if isinstance(factor, SymmetricTensor):
            return NotImplemented
        return as_written(self)._times(as_number(factor, "a tensor's factor"))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> SymmetricTensor:
        return self * (1 / as_number(divisor, "a tensor's divisor"))

    def __neg__(self) -> SymmetricTensor:
        return as_written(self)._times(-1.0)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of order {self.order}, n={self.n}{self._storage()}>"

    def expansion_at(self, x: Array, work: Work) -> Expansion:
        """The form's value and derivatives at x. By default they come from the members below."""
        return FormExpansion(self, x, work)

    def candidate_starts(self, rng: np.random.Generator) -> Iterable[Array]:
        """Vectors near which the form is likely to be low, best first, for the search.

        By default they come from a few steps of the shifted power method.
        """
        return power_starts(self, self._guesses(rng), rng)

    @lazy
    def _own_contractions(self) -> list[str]:
        """Those that a user's subclass overrides. An inherited expansion must not bypass them."""
        if is_ours(self):
            return []
        kind, parent = type(self), _built_in_class(self)
        return [name for name in _CONTRACTIONS if getattr(kind, name) is not getattr(parent, name)]

    def _storage(self) -> str:
        return ""

    def _entries(self) -> Monomials | None:
        """If they are few, the entries of the array that `slots` reads."""
        monomials = self.as_monomials()
        return None if monomials is None else Monomials(*monomials).symmetrized()

    def _guesses(self, rng: np.random.Generator) -> Iterator[Array]:
        """Directions from which the power method should start."""
        if (monomials := self.as_monomials()) is not None:
            yield from monomial_guesses(Monomials(*monomials), self.n, rng)

    def _with(self, **attributes: Any) -> Self:
        tensor = super()._with(**attributes)
        if tensor.n != self.n and "_labels" not in attributes:
            tensor._labels = None
        return tensor

    def _labels_over(self, p: int) -> Labels | None:
        """The labels of `over_columns`."""
        return grid_labels(labels_of(self), None, (self.n, p))

    def _plus(self, other: SymmetricTensor) -> SymmetricTensor:
        return Combination([*terms_of(self), *terms_of(other)])

    def _times(self, factor: float) -> SymmetricTensor:
        return Combination((factor * weight, term) for weight, term in terms_of(self))

    def _dense(self) -> Array:
        if (monomials := self.as_monomials()) is not None:
            return Monomials(*monomials).dense(self.n)
        axes, rows = list(np.eye(self.n)), sorted_indices(self.n, self.order - 1)
        fibres = np.empty((len(rows), self.n))
        for k, row in enumerate(rows):
            fibres[k] = self.apply(*(axes[i] for i in row))
        return fibres[numbers_of_entries(self.n, self.order - 1)]


def _built_in_class(tensor: SymmetricTensor) -> Any:
    return next(
        kind
        for kind in type(tensor).__mro__
        if issubclass(kind, SymmetricTensor) and kind.__module__.startswith("spherepam.")
    )


def as_written(tensor: SymmetricTensor) -> SymmetricTensor:
    """The tensor, without what it inherits about a form that its own `apply` has changed."""
    if "apply" not in tensor._own_contractions:
        return tensor
    if (parent := _built_in_class(tensor)) is SymmetricTensor:
        return tensor
    vectors = list(probes(tensor.order, tensor.n))[1:]
    inherited = parent.apply(tensor, *vectors)
    is_same = norm(tensor.apply(*vectors) - inherited) <= 1e-12 * norm(inherited)
    return tensor if is_same else ChangedForm(tensor)


def power_starts(
    tensor: SymmetricTensor,
    guesses: Iterable[Array],
    rng: np.random.Generator,
    lengths: list[int] | None = None,
) -> Iterator[Array]:
    """Low points of the form on the unit sphere, or on spheres of those lengths."""
    dtype = complex if tensor.prefers_complex else float

    def images(X: Array) -> Array:
        if tensor.order == 1:
            return np.tile(tensor.apply()[:, None], X.shape[1])
        return tensor.apply_to_rows(*[np.ascontiguousarray(X.T)] * (tensor.order - 1)).T

    return power_iterates(
        images, row_operations(tensor), guesses, rng, lengths or [tensor.n], dtype
    )


def row_operations(tensor: SymmetricTensor) -> float | None:
    """What one row adds to `apply_to_rows`, or None if that takes them one at a time."""
    total = 0.0
    for _, term in terms_of(tensor):
        method = getattr(term.apply_to_rows, "__func__", None)
        if term.operation_count is None or method is SymmetricTensor.apply_to_rows:
            return None
        gain = _MATRIX_PRODUCT_GAIN if term.has_cheap_hessian else _SHARED_PASS_GAIN
        total += term.operation_count / gain + 3 * term.n**2 * term.has_cheap_matrices
    return total


def terms_of(tensor: SymmetricTensor) -> list[tuple[float, SymmetricTensor]]:
    """The weights and tensors of which it is a sum."""
    return list(tensor.terms) if isinstance(tensor, Combination) else [(1.0, tensor)]


class ChangedForm(SymmetricTensor):
    """A user's subclass of a built-in tensor whose `apply` gives another form than its parent's.

    The parent's entries, weights and shortcuts describe the old form, so only the subclass's own
    contractions are used.
    """

    is_sum_of_squares = False

    def __init__(self, tensor: SymmetricTensor) -> None:
        self.tensor, self.order, self.n = tensor, tensor.order, tensor.n
        self.takes_complex, self.prefers_complex = tensor.takes_complex, tensor.prefers_complex
        self._labels, own = labels_of(tensor), tensor._own_contractions
        self.has_cheap_matrices = tensor.has_cheap_matrices and "pair_matrices" in own
        self.has_cheap_hessian = tensor.has_cheap_hessian and "linearized" in own
        vars(self).update({name: getattr(tensor, name) for name in own})

    def apply(self, *vectors: Array) -> Array:
        return self.tensor.apply(*vectors)

    def disagreement(self, x: Array) -> str:
        return self.tensor.disagreement(x)

    def candidate_starts(self, rng: np.random.Generator) -> Iterable[Array]:
        if type(self.tensor).candidate_starts is _built_in_class(self.tensor).candidate_starts:
            return super().candidate_starts(rng)
        return self.tensor.candidate_starts(rng)

    def __getattr__(self, name: str) -> Any:
        """The subclass's other members, which its user reads from `Problem.quartic`."""
        if name.startswith("_") or name == "tensor":
            raise AttributeError(name)
        return getattr(self.tensor, name)

    def __repr__(self) -> str:
        return repr(self.tensor)


class Combination(SymmetricTensor):
    """A weighted sum of tensors, each kept in its own storage."""

    def __init__(self, terms: Iterable[tuple[float, SymmetricTensor]]) -> None:
        self.terms = tuple(terms)
        self.order, self.n = self.terms[0][1].order, self.terms[0][1].n
        self._labels = labels_of(*(term for _, term in self.terms))
        self.acts_on_density = all(term.acts_on_density for _, term in self.terms)
        self.takes_complex = all(term.takes_complex for _, term in self.terms)
        self.prefers_complex = any(term.prefers_complex for _, term in self.terms)
        self.has_cheap_hessian = all(term.has_cheap_hessian for _, term in self.terms)
        self.has_cheap_matrices = all(term.has_cheap_matrices for _, term in self.terms)
        counts = [term.operation_count for _, term in self.terms]
        self.operation_count = None if None in counts else sum(filter(None, counts))

    def expansion_at(self, x: Array, work: Work) -> Expansion:
        return SumExpansion(self.terms, x, work)

    def disagreement(self, x: Array) -> str:
        return next(filter(None, (term.disagreement(x) for _, term in self.terms)), "")

    def apply(self, *vectors: Array) -> Array:
        return self._weighted(term.apply(*vectors) for _, term in self.terms)

    def norm(self) -> float:
        if len(self.terms) == 1:
            return abs(self.terms[0][0]) * self.terms[0][1].norm()
        return super().norm()

    def over_columns(self, p: int) -> SymmetricTensor:
        return Combination((weight, term.over_columns(p)) for weight, term in self.terms)

    def __repr__(self) -> str:
        return " + ".join(f"{w:g} * {term!r}" if w != 1 else repr(term) for w, term in self.terms)

    def _weighted(self, values: Iterable[Any]) -> Any:
        return weighted_sum(self.terms, values)

    def linearized(self, x: Array) -> Operator:
        maps = [term.linearized(x) for _, term in self.terms]
        return lambda p: self._weighted(product(p) for product in maps)

    def in_plane(self, x: Array, d: Array) -> list[float]:
        return list(self._weighted(np.array(term.in_plane(x, d)) for _, term in self.terms))

    def diagonal_model(self, x: Array) -> tuple[Entries, float | None]:
        return weighted_model(self.terms, [term.diagonal_model(x) for _, term in self.terms])

    def pair_matrices(self, y: Array, z: Array) -> Array:
        return self._weighted(term.pair_matrices(y, z) for _, term in self.terms)

    def as_monomials(self) -> Monomials | None:
        return self._joined(term.as_monomials() for _, term in self.terms)

    def _entries(self) -> Monomials | None:
        return self._joined(term._entries() for _, term in self.terms)

    def _joined(self, lists: Iterable[tuple[Array, Array] | None]) -> Monomials | None:
        indices, values = [], []
        for (weight, _), monomials in zip(self.terms, lists, strict=True):
            if monomials is None:
                return None
            indices.append(monomials[0])
            values.append(weight * monomials[1])
        return Monomials(np.concatenate(indices), np.concatenate(values))

    def candidate_starts(self, rng: np.random.Generator) -> Iterator[Array]:
        """Those of each term in turn, and the sum's own unless one term speaks for it."""
        terms = [(weight, term) for weight, term in self.terms if weight]
        # A term's own candidates are no use for its negative, unless its order is odd.
        signed = [(np.sign(w), T) for w, T in terms if w > 0 or self.order % 2]
        sources = [map(partial(np.multiply, sign), T.candidate_starts(rng)) for sign, T in signed]
        if len(signed) < len(terms) or (len(terms) > 1 and not self.acts_on_density):
            sources.insert(0, map(np.asarray, super().candidate_starts(rng)))
        return (x for starts in zip_longest(*sources) for x in starts if x is not None)

    def apply_to_rows(self, *arrays: Array) -> Array:
        return self._weighted(term.apply_to_rows(*arrays) for _, term in self.terms)

    def _dense(self) -> Array:
        return self._weighted(term.to_dense() for _, term in self.terms)


class Columns(SymmetricTensor):
    """A form summed over the columns of a matrix, for a tensor that knows no better way."""

    def __init__(self, tensor: SymmetricTensor, p: int) -> None:
        self._tensor, self.order, self.n = tensor, tensor.order, tensor.n * p
        self._labels = tensor._labels_over(p)
        self.takes_complex, self.prefers_complex = tensor.takes_complex, tensor.prefers_complex
        self.acts_on_density = tensor.acts_on_density
        self.has_cheap_hessian = tensor.has_cheap_hessian
        self.operation_count = tensor.operation_count and tensor.operation_count * p
        if (weights := tensor.diagonal_weights) is not None:
            self.diagonal_weights = np.repeat(weights, p) if np.ndim(weights) else weights

    def apply(self, *vectors: Array) -> Array:
        if not vectors:
            return self._tensor.apply().repeat(self.n // self._tensor.n)
        if self.diagonal_weights is not None and vectors[0].dtype.kind != "c":
            return np.multiply(self.diagonal_weights, math.prod(vectors))
        is_pair = self.order > 2 and all(v is vectors[1] for v in vectors[2:-1])
        if self._tensor.has_cheap_matrices and is_pair:
            return self._with_pair(vectors[0], vectors[-2])(vectors[-1])
        columns = zip(*images_of(lambda v: list(self._split(v)), vectors), strict=True)
        return np.stack([self._tensor.apply(*column) for column in columns], axis=1).ravel()

    def linearized(self, x: Array) -> Operator:
        if self.diagonal_weights is not None:
            return super().linearized(x)
        if self._tensor.has_cheap_matrices and self.order > 2:
            return self._with_pair(x, x)
        maps = [self._tensor.linearized(column) for column in self._split(x)]
        return lambda p: np.ravel([f(v) for f, v in zip(maps, self._split(p), strict=True)], "F")

    def _times(self, factor: float) -> SymmetricTensor:
        return Columns(factor * self._tensor, self.n // self._tensor.n)

    def candidate_starts(self, rng: np.random.Generator) -> Iterator[Array]:
        """The form's candidates as columns: the best in all of them, and then one in each."""
        side, starts = self._tensor.n, iter(self._tensor.candidate_starts(rng))
        p = self.n // side
        if columns := list(islice(starts, p)):
            yield perturbed(np.repeat(columns[0] / (norm(columns[0]) or 1.0), p), rng)
        while columns:
            columns += [gaussian(rng, side) for _ in range(p - len(columns))]
            yield np.stack([x / (norm(x) or 1.0) for x in columns], axis=1).ravel()
            columns = list(islice(starts, p))

    def _with_pair(self, y: Array, z: Array) -> Operator:
        matrices = self._tensor.pair_matrices(*images_of(self._split, (y, z)))
        return lambda p: np.einsum("cij,cj->ic", matrices, self._split(p)).ravel()

    def _split(self, x: Array) -> Array:
        return x.reshape(self._tensor.n, -1).T.copy()
