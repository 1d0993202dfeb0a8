"""The file that `Comparison.save` and a checkpoint write: JSON Lines, whose reading runs no code.

The first line is a header, with the `format`, its `version`, the `environment` and the
`conditions`. If the file was saved whole, `runs` is the number of lines that follow. Otherwise it
is null, and a run has a line for each repeat. Such a line holds the `row` and the `Entry`'s fields.

A value that JSON lacks is an object with one key, which starts with "$" and names the type. An
object of any other class is stored as its text.
"""

from __future__ import annotations

import base64
import json
import math
import os
from collections.abc import Callable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr
from scipy.optimize import OptimizeResult

from spherepam.checks import Array, describe
from spherepam.comparison._conditions import Conditions
from spherepam.comparison._entry import Entry, Row
from spherepam.solvers import Status

FilePath = str | os.PathLike[str]

_FORMAT, _VERSION = "spherepam comparison", 1
_OPENING = json.dumps({"format": _FORMAT})[:-1].encode()


class Contents(NamedTuple):
    """What a file holds."""

    environment: dict[str, Any]
    conditions: Conditions
    entries: list[Entry]
    rows: list[Row]
    runs: int | None = None
    """None for a checkpoint."""


def as_path(path: Any, name: str) -> Path:
    """A user's name of a file."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a path such as 'race.jsonl', but got {describe(path)}")
    return Path(path).expanduser()


def write(path: Path, contents: Contents) -> None:
    """Replace the file in one step, so that a kill leaves the old one or the new."""
    header = {"format": _FORMAT, "version": _VERSION, "runs": contents.runs}
    header |= {"environment": contents.environment, "conditions": vars(contents.conditions)}
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path.name}: there is no folder {path.parent}")
    unfinished = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        with unfinished.open("wb") as file:
            runs = map(_run_record, contents.entries, contents.rows)
            file.writelines(map(_line, chain([header], runs)))
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def append(path: Path, entry: Entry) -> None:
    """Add one run to a file that `write` has made."""
    with path.open("ab") as file:
        file.write(_line(_run_record(entry, entry.row)))


def read(path: Path) -> Contents | None:
    """All but a last line that was cut short. None if that is the header."""
    with path.open("rb") as file:
        opening = file.read(len(_OPENING))
        if not _OPENING.startswith(opening):
            raise ValueError(f"{path} is not a comparison that spherepam has written")
        file.seek(0)
        contents = None
        for number, line in enumerate(file, start=1):
            if not line.strip():
                continue
            try:
                record = json.loads(line, object_hook=_decoded)
                if contents is not None:
                    row, result = record.pop("row"), OptimizeResult(record.pop("result"))
                    contents.entries.append(Entry(result=result, **record))
                    contents.rows.append(row)
                elif (version := record["version"]) != _VERSION:
                    break
                else:
                    conditions = Conditions(**record["conditions"])
                    contents = Contents(record["environment"], conditions, [], [], record["runs"])
            except (ValueError, TypeError, LookupError, AttributeError) as error:
                if line.endswith(b"\n"):
                    raise ValueError(f"Line {number} of {path} is damaged: {error!r}") from None
        else:
            return contents
    raise ValueError(
        f"{path} has version {version!r} of the format, but this spherepam reads only version "
        f"{_VERSION}. Upgrade it."
    )


def as_stored(value: Any) -> Any:
    """What reading gives for a value that was written."""
    return json.loads(_line(value), object_hook=_decoded)


def _run_record(entry: Entry, row: Row) -> dict[str, Any]:
    return {"row": row, **entry._asdict()}


def _line(record: Any) -> bytes:
    return json.dumps(_encoded(record), allow_nan=False).encode() + b"\n"


def _encoded(value: Any) -> Any:
    if isinstance(value, np.generic) and value.dtype.kind in "biufcU":
        value = value.item()
    if isinstance(value, Status):
        return {"$status": int(value)}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, complex):
        return {"$complex": _encoded([value.real, value.imag])}
    if isinstance(value, list):
        return [*map(_encoded, value)]
    if isinstance(value, tuple):
        return {"$tuple": [*map(_encoded, value)]}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encoded(item) for key, item in value.items()}
        return {"$dict": [_encoded([key, item]) for key, item in value.items()]}
    if not isinstance(value, np.ndarray):
        return str(value)
    if value.dtype.hasobject:
        return _encoded(value.tolist())
    data = base64.b64encode(value.tobytes()).decode()
    return {"$array": [_encoded(dtype_to_descr(value.dtype)), value.shape, data]}


def _array(parts: list[Any]) -> Array:
    descr, shape, data = parts
    # NumPy refuses to read objects from a buffer.
    array = np.frombuffer(base64.b64decode(data), descr_to_dtype(descr)).reshape(shape).copy()
    return array.view(np.recarray) if array.dtype.names else array


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "$status": Status,
    "$float": lambda text: math.nan if text == "nan" else float(text),
    "$complex": lambda parts: complex(*parts),
    "$tuple": tuple,
    "$dict": dict,
    "$array": _array,
}


def _decoded(members: dict[str, Any]) -> Any:
    tag = next(iter(members), "")
    return _DECODERS[tag](members[tag]) if tag.startswith("$") else members
