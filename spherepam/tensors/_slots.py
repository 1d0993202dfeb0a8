"""From an array and its `slots`, such as "xyz" or "x*y*xy", to a form in all the vectors."""

from __future__ import annotations

import re
import warnings
from typing import Any

from spherepam.checks import (
    Labels,
    SparseEntries,
    as_array,
    as_labels,
    describe,
    indexes_of,
    joined_labels,
    labels_of,
    require_finite,
    sparse_entries,
    with_aligned_axes,
)
from spherepam.tensors._base import SymmetricTensor
from spherepam.tensors._dense import as_dense
from spherepam.tensors._dense_slots import DenseSlotTensor
from spherepam.tensors._slot_tensor import Layout, SlotTensor
from spherepam.tensors._sparse_slots import SparseSlotTensor

_SLOT = r"[^\W\d_]\*?"


def with_slots(
    T: Any, slots: Any, is_complex: bool | None = None, factors: list[int] | None = None
) -> SlotTensor:
    """The form that T and its slots stand for.

    `is_complex` and the lengths of the `factors` are the manifold's, if one is given.
    """
    if not (isinstance(slots, str) and re.fullmatch(f"(?:{_SLOT})+", slots)):
        raise TypeError(
            f'slots must be letters, such as "xyxy", each with a star after it if it is '
            f'conjugated, as in "x*y*xy", but got {describe(slots)}'
        )
    names = re.findall(_SLOT, slots)
    letters, stars = [name[0] for name in names], [name.endswith("*") for name in names]
    for each in set(letters) if len(getattr(T, "shape", ())) == len(letters) else ():
        T = with_aligned_axes(T, "T", [k for k, letter in enumerate(letters) if letter == each])
    entries = _entries_of(T, letters, factors)
    if entries is None:
        dense = T.to_dense() if isinstance(T, SymmetricTensor) else as_dense(T, "T")
        data = as_array(dense, "T", complex_ok=True)
    else:
        require_finite(data := entries.data, "T")
    lengths = _lengths(data.shape if entries is None else entries.shape, letters, slots)
    if is_complex is None:
        is_complex = data.dtype.kind == "c" or any(stars)
    vectors = [list(lengths).index(letter) for letter in letters]

    def form(conjugated: list[bool]) -> SlotTensor:
        layout = Layout(list(lengths.values()), vectors, conjugated)
        if entries is None:
            return DenseSlotTensor(data, layout, is_complex)
        return SparseSlotTensor(entries.coords, data, layout, is_complex)

    if is_complex and not any(stars) and all(letters.count(each) % 2 == 0 for each in letters):
        # An operator's rows are the first half of each letter's axes.
        rows = [2 * letters[:k].count(each) < letters.count(each) for k, each in enumerate(letters)]
        if form(rows).is_real_valued():
            _warn_of_missing_stars(letters, rows)
    tensor = form(stars)
    tensor._labels = joined_labels((_labels_of(T, letters, each), n) for each, n in lengths.items())
    return tensor


def _labels_of(T: Any, letters: list[str], letter: str) -> Labels | None:
    """Those of the vector that has this letter."""
    if isinstance(T, SymmetricTensor):
        return labels_of(T)
    indexes = [index for index, each in zip(indexes_of(T), letters, strict=False) if each == letter]
    return next((as_labels(index) for index in indexes if index is not None), None)


def _entries_of(T: Any, letters: list[str], factors: list[int] | None) -> SparseEntries | None:
    """T's entries, if they are few. A tensor has one side n, which a manifold may shorten."""
    if not isinstance(T, SymmetricTensor):
        return sparse_entries(T)
    if (entries := T._entries()) is None:
        return None
    shape, vectors = (T.n,) * T.order, list(dict.fromkeys(letters))
    if factors and len(factors) == len(vectors) and len(letters) == T.order and max(factors) <= T.n:
        shape = tuple(factors[vectors.index(letter)] for letter in letters)
        if (entries.indices >= shape).any():
            raise ValueError(
                f"The manifold's factors give T the shape {shape}, but its indices reach "
                f"{tuple(entries.indices.max(axis=0).tolist())}"
            )
    return SparseEntries(entries.indices.T, entries.values, shape)


def _lengths(shape: tuple[int, ...], letters: list[str], slots: str) -> dict[str, int]:
    if len(letters) != len(shape) or 0 in shape:
        raise ValueError(
            f"slots {slots!r} do not fit T of shape {shape}: give one letter for each axis, "
            "and no empty axis"
        )
    lengths: dict[str, int] = {}
    for letter, side in zip(letters, shape, strict=True):
        if lengths.setdefault(letter, side) != side:
            raise ValueError(
                f"slots {slots!r} do not fit T of shape {shape}: {letter!r} stands on axes of "
                f"lengths {lengths[letter]} and {side}. Give those different letters."
            )
    return lengths


def _warn_of_missing_stars(letters: list[str], stars: list[bool]) -> None:
    starred = "".join(letter + "*" * star for letter, star in zip(letters, stars, strict=True))
    warnings.warn(
        f'T is a Hermitian operator, but slots="{"".join(letters)}" conjugates nothing. For its '
        f'expectation value, write slots="{starred}": a star conjugates the letter before it.',
        stacklevel=6,  # the caller of Problem.from_tensor
    )
