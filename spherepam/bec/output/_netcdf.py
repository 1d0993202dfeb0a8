"""A dataset that netCDF takes as it is. Importing this module imports xarray."""

from importlib.util import find_spec
from typing import Any

import xarray

from spherepam.checks import import_extra


class ComplexDataset(xarray.Dataset):  # type: ignore[misc,no-untyped-call,unused-ignore]
    """A `xarray.Dataset` that writes complex numbers without being told to."""

    __slots__ = ()

    def to_netcdf(self, *args: Any, **kwargs: Any) -> Any:
        """As for any dataset, by netCDF4 with `auto_complex` on, or else by h5netcdf."""
        engine = kwargs.get("engine") or ("netcdf4" if find_spec("netCDF4") else None)
        if engine == "netcdf4":
            kwargs = {"auto_complex": True, **kwargs, "engine": "netcdf4"}
        elif engine is None:  # SciPy's format has no complex numbers
            import_extra("h5netcdf" if find_spec("h5netcdf") else "netCDF4", "xarray")
            kwargs["engine"] = "h5netcdf"
        return super().to_netcdf(*args, **kwargs)
