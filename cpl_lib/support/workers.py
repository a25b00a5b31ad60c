"""Running independent tasks through joblib, with a cache and a progress bar."""

import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral
from pathlib import Path
from typing import Any

import joblib
import threadpoolctl

from cpl_lib.support import cache
from cpl_lib.support.cache import Arrays
from cpl_lib.support.code import code_digest, is_core, uses_toolkit
from cpl_lib.support.errors import InputError, brief
from cpl_lib.support.progress import progress_display

CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Workers:
    """How work is run. Nothing here changes a result."""

    n_jobs: int = -1
    cache: str | Path | None = None
    progress: bool = True
    scheduler: str | None = None  # the address of a Dask scheduler

    def __post_init__(self) -> None:
        if not isinstance(self.n_jobs, Integral) or self.n_jobs == 0:
            raise InputError(
                f"n_jobs={brief(self.n_jobs)}: give a number of workers, or -1 for all."
            )

    def run(
        self,
        label: str,
        function: Callable[..., Arrays],
        tasks: Sequence[tuple[Any, ...]],
        *,
        reusable: bool = True,
        prefer: str = "threads",
    ) -> list[Arrays]:
        """function(*task) for each task, in order. Each result is stored as soon as it arrives.

        `reusable=False` keeps out of the cache any work whose code the key cannot see.
        """
        folder = Path(self.cache) if self.cache is not None and reusable else None
        keys = _keys(function, tasks) if folder else []
        stored = [cache.fetch(folder, key) for key in keys] if folder else []
        results = {at: arrays for at, arrays in enumerate(stored) if arrays is not None}
        config = _sklearn_config()
        calls = [
            # Wrapped, so that Dask sends the data with each task: data that it had scattered to
            # a worker would be lost with that worker.
            joblib.delayed(_call)(at, functools.partial(function, *task), config)
            for at, task in enumerate(tasks)
            if at not in results
        ]
        with self._backend():
            parallel = joblib.Parallel(
                self.n_jobs, prefer=prefer, batch_size=1, return_as="generator_unordered"
            )
        with self._bar(label, len(tasks), len(results)) as bar, _thread_pools().limit(limits=1):
            for at, arrays in parallel(calls) if calls else []:
                if folder:
                    cache.store(folder, keys[at], arrays)
                results[at] = arrays
                bar.update()
        if folder and calls:
            cache.prune(folder)
        return [results[at] for at in range(len(tasks))]

    def map(
        self, label: str, function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]]
    ) -> list[Any]:
        """The same for results that are not arrays, which the cache cannot hold."""
        return self.run(label, function, tasks, reusable=False)

    def in_turn(self, label: str, count: int) -> Iterator[int]:
        """range(count), with a progress bar."""
        with self._bar(label, count, 0) as bar:
            for step in range(count):
                yield step
                bar.update()

    def _backend(self) -> AbstractContextManager[Any]:
        if self.scheduler is None:
            return nullcontext()
        return joblib.parallel_config("dask", client=connect(self.scheduler))

    def _bar(self, label: str, total: int, done: int) -> Any:
        return progress_display(label, total, done, self.progress)


@functools.cache
def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('scheduler needs Dask: pip install "dask[distributed]".') from error
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}. Start one there, or leave scheduler out."
        ) from error


@functools.cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


def _sklearn_config() -> dict[str, Any]:
    """It belongs to the thread that set it, so the workers must be told."""
    sklearn = sys.modules.get("sklearn")  # if it was never imported, nobody has changed it
    return {} if sklearn is None else dict(sklearn.get_config())


def _call(at: int, task: Callable[[], Arrays], config: dict[str, Any]) -> tuple[int, Arrays]:
    configured = import_module("sklearn").config_context(**config) if config else nullcontext()
    # With one BLAS thread, sums are rounded in one order however many workers there are.
    with _thread_pools().limit(limits=1), configured:
        return at, task()


def _keys(function: Callable[..., Arrays], tasks: Sequence[tuple[Any, ...]]) -> list[str]:
    shared = {id(argument): argument for task in tasks for argument in task}
    for at, argument in shared.items():
        if hasattr(argument, "for_cache_key"):  # it holds something that pickling cannot identify
            shared[at] = argument.for_cache_key()
    digests = {at: joblib.hash(argument, "sha1") for at, argument in shared.items()}
    toolkit = {at for at, argument in shared.items() if uses_toolkit(argument)}
    keys = []
    for task in tasks:
        beyond_core = not is_core(function.__module__) or any(id(a) in toolkit for a in task)
        code = [code_digest(beyond_core), function.__module__, function.__qualname__]
        keys.append(joblib.hash(" ".join(code + [digests[id(a)] for a in task]), "sha1"))
    return keys
