"""Turn what users pass into clean values, or refuse it with the cause."""

from spherepam.checks._labels import (
    Labels,
    MayHaveLabels,
    as_labels,
    as_value,
    column_labels,
    grid_labels,
    in_order_of,
    indexes_of,
    joined_labels,
    label_order,
    labels_of,
    matched,
    matched_entries,
    matched_rows,
    share_a_label,
    with_aligned_axes,
    without_first,
)
from spherepam.checks._libraries import (
    as_kets,
    has_members,
    may_be_labelled,
    without_boolean_duplicates,
)
from spherepam.checks._resources import available_cores, import_extra, require_memory
from spherepam.checks._sealing import Sealable, is_ours, seal
from spherepam.checks._signatures import show_plain_signatures
from spherepam.checks._sparse import SparseEntries, as_scipy_sparse, sparse_entries
from spherepam.checks._values import (
    Array,
    Seed,
    as_array,
    as_choice,
    as_count,
    as_flag,
    as_number,
    as_numbers,
    as_rng,
    as_vector,
    as_weights,
    describe,
    frozen,
    require_finite,
)

__all__: list[str] = []
