"""The gate for labelled data: the series and data frames of pandas, and xarray's arrays.

Every entry passes its arguments through `matched`, if they run over the variables, or through
`matched_rows`, if they run over the rows of a table. `in_order_of` matches one that comes later.

Two lists of labels are matched if they hold the same names, and refused if they share only some.
With no name in common they are read by position, with a warning. The default index 0, 1, 2, …
names nothing: data that has it stays in its order, though a permutation of it is put in that order.
"""

import datetime
import inspect
import itertools
import math
import numbers
import sys
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

from spherepam.checks._libraries import as_kets, has_members, may_be_labelled

Labels: TypeAlias = tuple[Hashable, ...]
"""The label None stands for a variable without a name, beside others that have one."""

_BY_POSITION = "To read it by position, pass its .to_numpy()."


class MayHaveLabels:
    """The base of parts that may be made from labelled data: tensors, manifolds and terms.

    Such a part sets `_labels` to the `labels_of` that data. If it can also be made again with its
    variables in another order, it overrides `_permuted`. `in_order_of` then matches it to other
    labels, and otherwise refuses it where the orders differ.
    """

    _labels: Labels | None = None

    def _permuted(self, order: list[int]) -> "MayHaveLabels | None":
        """A new part whose variable k is this one's variable order[k], or None."""
        return None


class _ReadLabels(tuple[Hashable, ...]):
    """Labels that `as_labels` has read."""


def matched(**values: Any) -> tuple[Labels | None, list[Any]]:
    """The `labels_of` some arguments, and each argument in that order."""
    given = [as_kets(_listed(v)) for v in values.values()]
    labels = labels_of(*given)
    return labels, [in_order_of(labels, *pair) for pair in zip(given, values, strict=True)]


def matched_rows(**values: Any) -> list[Any]:
    """Each argument with its first axis in the order of the first that names its rows."""
    firsts = [indexes[0] for value in values.values() if (indexes := indexes_of(value))]
    found = [as_labels(index) for index in firsts if index is not None]
    labels = _leading([each for each in found if len(each) == len(found[0])])
    return [in_order_of(labels, value, name, [0]) for name, value in values.items()]


def matched_entries(model: Any, value: Any, name: str) -> Any:
    """The value with every axis in the order of the model's, if the two have as many axes."""
    if len(indexes := indexes_of(model)) != len(indexes_of(value)):
        return value
    if set(getattr(value, "dims", "v")) == set(getattr(model, "dims", "m")):
        value = value.transpose(*model.dims)
    for axis, index in enumerate(indexes):
        value = value if index is None else in_order_of(as_labels(index), value, name, [axis])
    return value


def indexes_of(value: Any) -> list[Any]:
    """The pandas index of each axis, or None where there is none. Empty for a plain array."""
    if not may_be_labelled(value.__class__):
        return []
    if has_members(value, "iloc", "axes"):
        return list(value.axes)
    if has_members(value, "indexes", "dtype"):  # a coordinate need not have an index
        coordinates = value.coords
        return [coordinates[dim].to_index() if dim in coordinates else None for dim in value.dims]
    return []


def as_labels(index: Any) -> Labels:
    """The labels of an index. Named levels are sorted, so that their order does not matter."""
    names = list(getattr(index, "names", ()))
    if len(names) > 1 and all(isinstance(name, str) for name in names):
        index = index.reorder_levels(sorted(names))
    if getattr(index, "nlevels", 0) == 1 and index.hasnans:  # NaN would not equal itself
        index = index.astype(object).where(index.notna(), "nan")
    return _ReadLabels(label.strip() if isinstance(label, str) else label for label in index)


def labels_of(*values: Any) -> Labels | None:
    """The variables' names: those of the first value that has more than a default index.

    The variables lie along a value's last axis, and along any other that is as long.
    """
    return _leading([labels for value in values for labels in _all_labels(value)])


def column_labels(table: Any) -> Labels | None:
    """The names along the last axis of a table, or of a list of rows."""
    if indexes := indexes_of(table):
        return None if indexes[-1] is None else as_labels(indexes[-1])
    return labels_of(table)


def joined_labels(parts: Iterable[tuple[Labels | None, int]]) -> Labels | None:
    """Those of a concatenation of vectors, from the labels and the length of each."""
    named = [(None if own is None or _is_default(own) else own, n) for own, n in parts]
    if not any(own for own, _ in named):
        return None
    return _ReadLabels(label for own, n in named for label in own or [None] * n)


def without_first(labels: Labels) -> Labels | None:
    """All but the first. The rest of a default index names nothing either."""
    return None if _is_default(labels) else _ReadLabels(labels[1:])


def grid_labels(rows: Labels | None, columns: Labels | None, shape: Sequence[int]) -> Labels | None:
    """Those of a flattened matrix: pairs of a row's and a column's, unless it is a vector."""
    if all(own is None or _is_default(own) for own in (rows, columns)) and 1 not in shape:
        return None
    if 1 in shape:
        return columns if shape[0] == 1 else rows
    return _ReadLabels(itertools.product(rows or range(shape[0]), columns or range(shape[1])))


def in_order_of(
    labels: Labels | None, value: Any, name: str, axes: Sequence[int] | None = None
) -> Any:
    """The value, with these `axes` (by default all of that length) in the order of the labels."""
    if labels is None:
        return value
    if indexes := indexes_of(value):
        return _array_in_order(labels, value, name, indexes, axes)
    if axes is not None:
        return value
    if not _lists_labelled(value):
        return _part_in_order(labels, value, name)
    # A list holds rows or terms, or else the pieces of one point.
    sizes = [math.prod(getattr(piece, "shape", None) or _length(piece)) for piece in value]
    if sum(sizes) != len(labels):
        return [in_order_of(labels, piece, name) for piece in value]
    pieces = zip(value, sizes, itertools.accumulate(sizes), strict=True)
    return [in_order_of(labels[end - size : end], piece, name) for piece, size, end in pieces]


def with_aligned_axes(value: Any, name: str, axes: Sequence[int] | None = None) -> Any:
    """A matrix or tensor whose `axes` (by default all) follow the labels of the first of them."""
    if not (indexes := indexes_of(value)):
        return value
    chosen = indexes if axes is None else [indexes[axis] for axis in axes]
    first = next((index for index in chosen if index is not None), None)
    return value if first is None else in_order_of(as_labels(first), value, name, axes)


def with_aligned_rows(rows: Sequence[Any], name: str) -> Sequence[Any]:
    """A list of labelled arrays, each in the order of the first."""
    first = next((row for row in rows if indexes_of(row)), None)
    return rows if first is None else [matched_entries(first, row, name) for row in rows]


def label_order(own: Labels, wanted: Labels, name: str) -> list[int] | None:
    """Where each wanted label lies among `own`, or None if the positions serve."""
    if len(own) != len(wanted):
        return None
    mine, theirs = _comparable(own, wanted)
    if mine == theirs:
        return None
    places = {label: k for k, label in enumerate(mine)}
    missing = [given for given, label in zip(wanted, theirs, strict=True) if label not in places]
    if missing and (_is_default(own) or _is_default(wanted)):
        return None
    if len(missing) == len(wanted):
        _warn(f"{name} has the labels {_shown(own)}, but the other data have {_shown(wanted)}")
        return None
    if not missing and len(set(theirs)) == len(theirs):
        return [places[label] for label in theirs]
    cause = f"lacks {missing[0]!a}" if missing else "repeats a label"
    raise ValueError(
        f"{name} has the labels {_shown(own)}, which must match {_shown(wanted)}, but it {cause}. "
        + _BY_POSITION
    )


def share_a_label(own: Labels, other: Labels) -> bool:
    """Whether any name is in both."""
    mine, theirs = _comparable(own, other)
    return not set(mine).isdisjoint(theirs)


def as_value(label: Any, like: Any = 0) -> Hashable:
    """What a label stands for. A file's header holds text for a number, or for a date `like` it."""
    if isinstance(label, tuple):
        is_alike = isinstance(like, tuple) and len(like) == len(label)
        return tuple(map(as_value, label, like if is_alike else [0] * len(label)))
    if isinstance(label, datetime.date) or isinstance(like, datetime.date):
        with suppress(KeyError, TypeError, ValueError):
            return sys.modules["pandas"].Timestamp(str(label))
    if isinstance(label, numbers.Number) and not isinstance(label, bool):
        return label
    text = str(label).strip()
    for kind in int, float:
        with suppress(ValueError):
            return text if math.isnan(float(text)) else kind(text)
    return text


def _comparable(own: Labels, other: Labels) -> tuple[Labels, Labels]:
    """Both lists, such that the same name compares equal. "1.1" and "1.10" stay two names."""
    if len(own) == len(other) and any(label is None for label in own + other):
        pairs = list(zip(own, other, strict=True))
        own = tuple(b if a is None else a for a, b in pairs)
        other = tuple(a if b is None else b for a, b in pairs)
    shared = set(own) & set(other)
    is_text = all(isinstance(label, str) for label in own + other)
    if not (own and other) or set(own) == set(other) or (is_text and shared):
        return own, other
    return tuple(as_value(a, other[0]) for a in own), tuple(as_value(b, own[0]) for b in other)


def _all_labels(value: Any) -> list[Labels]:
    if indexes := indexes_of(value):
        n = next((side for side in value.shape[::-1] if side > 1), 0)
        return [as_labels(each) for each in indexes if each is not None and len(each) == n]
    if _lists_labelled(value):
        return [labels for part in value for labels in _all_labels(part)]
    return [] if value is None or (own := _labels_of_part(value)) is None else [own]


def _leading(found: list[Labels]) -> Labels | None:
    """The first. If that is a default index it sets the order, unless another has real names."""
    if found and _is_default(found[0]):
        default = set(range(len(found[0])))
        return next((each for each in found if set(map(as_value, each)) != default), found[0])
    return found[0] if found else None


def _listed(value: Any) -> Any:
    """An iterator or a view as a list, in which the parts can be seen and replaced."""
    is_kept = hasattr(value, "shape") or isinstance(value, list | tuple | str | bytes | Mapping)
    return list(value) if isinstance(value, Iterable) and not is_kept else value


def _lists_labelled(value: Any) -> bool:
    if type(value) not in (list, tuple):
        return False
    return any(may_be_labelled(k) or issubclass(k, MayHaveLabels) for k in set(map(type, value)))


def _length(piece: Any) -> list[int]:
    return [len(piece) if isinstance(piece, list | tuple) else 0]


def _array_in_order(
    labels: Labels, value: Any, name: str, indexes: list[Any], axes: Sequence[int] | None
) -> Any:
    shape = value.shape
    fitting = [k for k in axes or range(len(shape)) if shape[k] == len(labels)]
    if not fitting and len(shape) == 2 and math.prod(shape) == len(labels):
        return _matrix_in_order(labels, value, name)
    own = {k: as_labels(indexes[k]) for k in fitting if indexes[k] is not None}
    if all(map(_is_default, own.values())):
        if own and not _is_default(labels) and set(labels) == set(range(len(labels))):
            _warn(f"{name} has the index 0, 1, 2, ..., but the other data have {_shown(labels)}")
        return value
    related = {k: names for k, names in own.items() if share_a_label(names, labels)}
    orders = {k: label_order(names, labels, name) for k, names in (related or own).items()}
    for axis in fitting:  # an axis with no names of its own stays paired with one that has them
        if (order := orders.get(axis, next(iter(orders.values())))) is not None:
            is_xarray = has_members(value, "isel")
            value = value.isel({value.dims[axis]: order}) if is_xarray else value.take(order, axis)
    return value


def _matrix_in_order(labels: Labels, matrix: Any, name: str) -> Any:
    """A matrix with an entry for each label, where those are pairs as from `grid_labels`."""
    pairs: Any = labels
    if all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs):
        width = matrix.shape[1]
        rows, columns = tuple(a for a, _ in pairs[::width]), tuple(b for _, b in pairs[:width])
        if tuple(itertools.product(rows, columns)) == labels:
            return in_order_of(columns, in_order_of(rows, matrix, name, [0]), name, [1])
    named = [as_labels(index) for index in indexes_of(matrix) if index is not None]
    if not (_is_default(labels) or all(map(_is_default, named))):
        _warn(f"{name} labels two axes, but the other data have the one list {_shown(labels)}")
    return matrix


def _part_in_order(labels: Labels, part: Any, name: str) -> Any:
    own = _labels_of_part(part)
    if own is None or _is_default(own) or (order := label_order(own, labels, name)) is None:
        return part
    if (permuted := part._permuted(order) if isinstance(part, MayHaveLabels) else None) is None:
        raise ValueError(
            f"{name} was made from data whose labels are in the order {_shown(own)}, but the "
            f"other data have {_shown(labels)}. Put them in one order first, as with .loc."
        )
    permuted._labels = _ReadLabels(labels)
    return permuted


def _labels_of_part(part: Any) -> Labels | None:
    if isinstance(part, MayHaveLabels):  # a user's subclass may keep something else by that name
        return part._labels if isinstance(part._labels, _ReadLabels) else None
    if has_members(part, "matvec") and isinstance(getattr(part, "args", None), tuple):
        # SciPy's sum or multiple of operators.
        operators = [each for each in part.args if has_members(each, "matvec")]
        labels = labels_of(*operators)
        for operator in operators:
            in_order_of(labels, operator, "An operator in a sum")
        return labels
    return None


def _is_default(labels: Labels) -> bool:
    is_counted = all(label in (k, str(k)) for k, label in enumerate(labels))
    return is_counted or all(label is None for label in labels)


def _warn(finding: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("spherepam."):
        frame, level = frame.f_back, level + 1
    message = f"{finding}, so it is read by position. If that is meant, pass its .to_numpy()."
    warnings.warn(message, stacklevel=level)


def _shown(labels: Labels) -> str:
    return f"[{', '.join(map(ascii, labels[:4]))}{', ...' if len(labels) > 4 else ''}]"
