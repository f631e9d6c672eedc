"""Running batches of work. The batches are fixed beforehand, so results never depend on this."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, Self

from threadpoolctl import ThreadpoolController

from undercount.core.errors import InputError
from undercount.estimators.memory import collect_rarely, keep_working_memory

Workers = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
Progress = Callable[[str, int, int], None]

_WORTH_PROCESSES = 2.0  # seconds of work left; starting them takes about one
_IDLE_SECONDS = 300
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("MKL", "OMP", "OPENBLAS")}

_lock = threading.Lock()
_holders: list[Any] = []
_in_worker = threading.Event()


@cache
def _controller() -> ThreadpoolController:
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


class ProcessPool:
    """A process for each core, from the first use until `close`. Threads can share one pool."""

    def __init__(self) -> None:
        self._executor: Any = None
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            if self._executor:
                self._executor.shutdown(kill_workers=True)
            self._executor = None

    def map(self, function: Callable[[Any], Any], batches: Sequence[Any]) -> Iterator[Any]:
        """Start on all batches at once, and give their results in order."""
        import multiprocessing

        from joblib.externals.loky import ProcessPoolExecutor, cpu_count

        if cpu_count() == 1 or _in_worker.is_set() or multiprocessing.current_process().daemon:
            return in_turn(function, batches)
        with self._losing_a_worker(), self._lock:
            self._executor = self._executor or ProcessPoolExecutor(
                timeout=_IDLE_SECONDS,
                initializer=_start_worker,
                initargs=(os.getpid(),),
                env=_ONE_THREAD,
            )
            futures = deque(self._executor.submit(function, batch) for batch in batches)
        return self._results(futures)

    def map_if_long(self, function: Callable[[Any], Any], batches: Sequence[Any]) -> Iterator[Any]:
        """Work here, and bring in the processes once the rest looks long enough."""
        began = time.perf_counter()
        for done, batch in enumerate(batches, start=1):
            yield function(batch)
            left = len(batches) - done
            if left > 1 and (time.perf_counter() - began) / done * left > _WORTH_PROCESSES:
                try:
                    yield from self.map(function, batches[done:])
                except BaseException:
                    self.close()  # nobody waits for the rest
                    raise
                return

    def _results(self, futures: deque[Any]) -> Iterator[Any]:
        with self._losing_a_worker():
            while futures:
                yield futures.popleft().result()

    @contextmanager
    def _losing_a_worker(self) -> Iterator[None]:
        try:
            yield
        except BrokenExecutor:
            self.close()
            raise InputError(
                "A worker process was killed, most likely for lack of memory. Free some, or use "
                "fewer processes by setting LOKY_MAX_CPU_COUNT, and try again."
            ) from None


local = ProcessPool().map_if_long  # for callers that bring no workers of their own


def _start_worker(parent: int) -> None:
    _in_worker.set()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends the pool
    collect_rarely()
    keep_working_memory()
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
