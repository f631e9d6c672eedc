"""Running batches of work. The batches are fixed beforehand, so results never depend on this."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from undercount.estimators.errors import InvalidInput
from undercount.estimators.memory import collect_rarely, keep_working_memory

Workers = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
Progress = Callable[[str, int, int], None]

_WORTH_PROCESSES = 2.0  # seconds of work left; starting them takes about one

_lock = threading.Lock()
_holders: list[Any] = []


@cache
def _controller() -> ThreadpoolController:
    keep_working_memory()
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold BLAS to one thread: faster for small matrices, and the same to the last bit.

    The setting belongs to the process, so the last thread to leave restores it.
    """
    with _lock:
        _holders.append(_holders[0] if _holders else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limiter = _holders.pop()
            if not _holders:
                limiter.restore_original_limits()


def local(function: Callable[[Any], Any], batches: Sequence[Any]) -> Iterator[Any]:
    """Work here, and bring in a process for each core once the rest looks long enough."""
    began = time.perf_counter()
    for done, batch in enumerate(batches, start=1):
        yield function(batch)
        left = len(batches) - done
        if left > 1 and (time.perf_counter() - began) / done * left > _WORTH_PROCESSES:
            yield from on_cores(function, batches[done:])
            return


def on_cores(function: Callable[[Any], Any], batches: Sequence[Any]) -> Iterator[Any]:
    """Start at once, in a process for each core. Threads that call this share the processes."""
    from joblib import Parallel, delayed

    # Without max_nbytes=None, joblib would write large arrays to a shared folder.
    pool = Parallel(
        n_jobs=-1,
        return_as="generator",
        batch_size=1,
        max_nbytes=None,
        initializer=_start_worker,
        initargs=(os.getpid(),),
    )
    return map(_or_raised, pool(delayed(_or_refusal)(function, batch) for batch in batches))


def _or_refusal(function: Callable[[Any], Any], batch: Any) -> Any:
    """On an error, joblib ends its processes, and with them the work of other threads."""
    try:
        return function(batch)
    except InvalidInput as refusal:
        return refusal


def _or_raised(result: Any) -> Any:
    if isinstance(result, InvalidInput):
        raise result
    return result


def _start_worker(parent: int) -> None:
    collect_rarely()
    _end_with(parent)


def _end_with(parent: int) -> None:
    """A worker whose run was killed would otherwise linger for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.getppid() == parent:
        threading.Thread(target=watch, daemon=True).start()


def in_turn(function: Callable[[Any], Any], batches: Sequence[Any]) -> Iterator[Any]:
    return map(function, batches)
