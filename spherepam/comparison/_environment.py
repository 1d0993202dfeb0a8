"""What a reader needs to know of the machine on which times were measured."""

import importlib
import os
import platform
import re
import sys
from contextlib import suppress
from pathlib import Path

_LIBRARIES = ("spherepam", "numpy", "scipy", "pymanopt", "pyamg")
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")
_OR = " | "


def environment() -> dict[str, str | int]:
    """Versions, the processor, and the threads that the environment allows BLAS."""
    versions = {name: importlib.import_module(name).__version__ for name in _LIBRARIES}
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    limits = [int(v) for name in _THREAD_LIMITS if (v := os.environ.get(name, "")).isdecimal()]
    machine = {"system": f"{platform.system()} {platform.release()}", "processor": _processor()}
    threads = {"cores": cores, "threads": next(filter(None, limits), cores)}
    return {"python": platform.python_version(), **versions, **machine, **threads}


def merged_environment(
    first: dict[str, str | int], second: dict[str, str | int]
) -> dict[str, str | int]:
    """That of runs from both. Where they differ, a value lists what each had."""
    merged = first | second
    for name in first:
        if first[name] != merged[name]:
            values = f"{first[name]}{_OR}{merged[name]}".split(_OR)
            merged[name] = _OR.join(dict.fromkeys(values))
    return merged


def differing(merged: dict[str, str | int]) -> list[str]:
    """What was not the same for all runs."""
    return [name for name, value in merged.items() if _OR in str(value)]


def _processor() -> str:
    with suppress(OSError):  # on Linux, `platform` knows only the architecture
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()
