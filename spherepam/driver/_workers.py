"""Run independent tasks here, on local processes, or through a user's map."""

import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from spherepam.checks import as_count

T = TypeVar("T")
R = TypeVar("R")

Workers = int | Callable[..., Iterable[Any]]

_AT_ONCE = 1024
"""A map may read all its tasks at once, so it gets this many: enough to fill a large cluster."""


def as_workers(workers: Any) -> Workers:
    """A count of processes, -1 for all cores, or a map-like callable."""
    if callable(workers):
        return workers
    try:
        if (count := as_count(workers, "workers", least=-1)) != 0:
            return count
        kind: type[Exception] = ValueError
    except (TypeError, ValueError) as error:
        kind = type(error)
    raise kind(f"workers must be a positive int, -1 or a map-like callable, but got {workers!r}")


def map_tasks(
    function: Callable[[T], R], tasks: Iterable[T], workers: Workers, at_once: int = _AT_ONCE
) -> Generator[R, None, None]:
    """The results in the order of the tasks, each as soon as it is ready."""
    if callable(workers):
        remaining = iter(tasks)
        while batch := [*islice(remaining, at_once)]:
            yield from _through_map(function, batch, workers)
    elif workers == 1 or (isinstance(tasks, Sequence) and len(tasks) == 1):
        yield from map(function, tasks)
    else:
        import joblib

        # Its own processes pickle lambdas and limit BLAS threads, and an exception stops them all.
        streams = joblib.parallel.get_active_backend()[0].supports_return_generator
        pool = joblib.Parallel(workers, None if streams else "loky", return_as="generator")
        results = pool(joblib.delayed(function)(task) for task in tasks)
        try:
            for result in results:  # noqa: UP028, as `yield from` would close it too soon
                yield result
        finally:
            with warnings.catch_warnings():  # tasks left undone are no news after a time limit
                warnings.simplefilter("ignore", UserWarning)
                results.close()


def _through_map(
    function: Callable[[T], R], tasks: list[T], users_map: Callable[..., Iterable[Any]]
) -> Iterator[R]:
    count = 0
    for result in users_map(function, tasks) or ():
        count += 1
        yield result.result() if hasattr(result, "add_done_callback") else result
    if count != len(tasks):
        raise ValueError(f"workers must act as map does, but gave {count} of {len(tasks)} results")


@contextmanager
def progress_bar(shown: bool, total: int | None, unit: str) -> Iterator[Callable[[int], Any]]:
    """A function that advances a tqdm bar, or does nothing."""
    if not shown:
        yield lambda count: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit) as bar:
        yield bar.update
