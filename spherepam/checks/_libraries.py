"""Other libraries' arrays, recognized by their members, so that none of them is imported."""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse


def has_members(value: Any, *members: str) -> bool:
    """Whether its class has these members. A data frame's columns would pass for attributes."""
    return _class_has(value.__class__, members)


@lru_cache(maxsize=1024)
def _class_has(kind: type, members: tuple[str, ...]) -> bool:
    return all(hasattr(kind, member) for member in members)


@lru_cache(maxsize=256)
def may_be_labelled(kind: type) -> bool:
    """Whether a class is a series or data frame of pandas, or an array or dataset of xarray."""
    return hasattr(kind, "iloc") or hasattr(kind, "isel")


def stored_entries(value: Any) -> tuple[Any, Any] | None:
    """The indices, one row an axis, and the values of a sparse array. None for anything else."""
    if isinstance(value, np.ndarray):
        return None
    if scipy.sparse.issparse(value):
        # Unlike a conversion to CSR, this sums no duplicates, which could overflow.
        coo = without_boolean_duplicates(value).tocoo()
        return coo.coords, coo.data
    if has_members(value, "detach", "to_sparse_coo"):  # PyTorch's
        if "sparse" not in str(value.layout) or value.dense_dim():
            return None
        coo = value.detach().to_sparse_coo().coalesce()
        return unwrapped(coo.indices()), unwrapped(coo.values())
    if has_members(value, "asformat", "todense"):  # pydata's sparse
        if np.any(getattr(value, "fill_value", 1)):
            return None
        coo = value.asformat("coo")
        return coo.coords, coo.data
    if has_members(value, "full", "nnz") and hasattr(value, "subs"):  # pyttb's sparse arrays
        return np.reshape(value.subs, (-1, len(value.shape))).T, np.ravel(value.vals)
    if has_members(value, "data_as", "full"):  # QuTiP's Qobj
        try:
            return stored_entries(value.data_as(copy=False))
        except (NotImplementedError, TypeError, ValueError):  # a storage that SciPy lacks
            return None
    if has_members(value, "columns", "sparse"):  # a data frame of pandas, if each column is sparse
        if len(value.columns) and all(getattr(t, "fill_value", 1) == 0 for t in value.dtypes):
            # By columns, since `sparse.to_coo` needs a newer SciPy than we do.
            columns = [column.array for _, column in value.items()]
            rows = [column.sp_index.to_int_index().indices for column in columns]
            across = np.repeat(np.arange(len(rows)), [len(each) for each in rows])
            entries = np.concatenate([column.sp_values for column in columns])
            return np.array([np.concatenate(rows), across]), entries
    elif has_members(value, "dims", "coords", "data"):  # xarray's DataArray may wrap a sparse array
        return stored_entries(value.data)
    return None


def without_boolean_duplicates(matrix: Any) -> Any:
    """SciPy's sparse array, in which True + True is True, as in its own conversions."""
    if matrix.dtype != bool:
        return matrix
    coo = matrix.tocoo(copy=True)
    coo.has_canonical_format = False
    coo.sum_duplicates()
    return coo


def as_kets(value: Any) -> Any:
    """QuTiP's ket or bra as the ket's vector, in a list too. Others stay as they are."""
    if type(value) in (list, tuple) and any(hasattr(kind, "dag") for kind in set(map(type, value))):
        return [as_kets(part) for part in value]
    if has_members(value, "dag", "full") and (value.isket or value.isbra):
        return (value if value.isket else value.dag()).full().ravel()
    return value


def unwrapped(value: Any) -> Any:
    """What `numpy.asarray` can read of an array that is not sparse. Others stay as they are."""
    if isinstance(value, np.ndarray):
        return value
    if has_members(
        value, "asformat", "todense"
    ):  # pydata's sparse, with a fill value other than zero
        return value.todense()
    if has_members(value, "detach", "resolve_conj"):  # PyTorch's, which may record gradients
        plain = value.detach().to_dense()
        return (plain.double() if plain.is_floating_point() else plain).numpy(force=True)
    if has_members(value, "__array__"):
        return value
    if has_members(value, "to_tensor") and not has_members(value, "full"):  # TensorLy's factors
        return unwrapped(value.to_tensor())
    if has_members(value, "full"):  # QuTiP's Qobj, and pyttb's dense and factored tensors
        value = value.full()
    # pyttb's own conversion, `double`, would drop an imaginary part.
    return value.data if has_members(value, "double") and hasattr(value, "data") else value


def is_expanded_on_reading(value: Any) -> bool:
    """Whether `unwrapped` may allocate far more than the array holds now."""
    return has_members(value, "todense", "asformat") or has_members(value, "to_tensor")
