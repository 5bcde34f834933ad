"""Progress, cancellation and threads: all that the core knows of its caller."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Callable, TypeVar

from .errors import CancelledError

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Progress:
    """A share of a job.

    Attributes:
        report: Called with the finished fraction of the whole job, on the caller's thread only.
        cancelled: Polled often, from any thread. True stops the job with ``CancelledError``.
        threads: The most threads to use. 0 means one for each core.
    """

    report: Callable[[float], None] | None = None
    cancelled: Callable[[], bool] | None = None
    threads: int = 0
    start: float = 0.0
    end: float = 1.0

    def check(self) -> None:
        """Stop here if the caller has cancelled."""
        if self.cancelled is not None and self.cancelled():
            raise CancelledError

    def advance(self, fraction: float) -> None:
        """Report that ``fraction`` of this share is done."""
        self.check()
        if self.report is not None:
            self.report(self.start + fraction * (self.end - self.start))

    def part(self, start: float, end: float) -> Progress:
        """Return the share between two fractions of this one."""
        span = self.end - self.start
        return replace(self, start=self.start + start * span, end=self.start + end * span)

    def worker(self, among: int | None = None) -> Progress:
        """Return the handle for work inside one thread: silent, and still cancellable.

        It is serial, unless it is one ``among`` so few items that there are threads to spare.
        """
        spare = (self.threads or available_cores()) // among if among else 1
        return Progress(cancelled=self.cancelled, threads=max(spare, 1))

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Generator[Result, None, None]:
        """Yield ``work(item)`` in order, computed on threads, holding only a few results at a time."""
        threads = min(self.threads or available_cores(), len(items))
        with serial_blas():
            results = map(work, items) if threads <= 1 else self._threaded(work, items, threads)
            self.check()
            for done, result in enumerate(results, 1):
                self.advance(done / len(items))
                yield result

    def _threaded(self, work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> Iterator[Result]:
        pending: deque[Future[Result]] = deque()
        pool = ThreadPoolExecutor(threads)
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > 8 * threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


class CancelCheck:
    """Lets fitted objects poll for a cancel during a job, without keeping that job's callback afterwards."""

    def __init__(self) -> None:
        self._progress = Progress()

    def __call__(self) -> None:
        self._progress.check()

    @contextmanager
    def following(self, progress: Progress) -> Iterator[None]:
        self._progress = progress
        try:
            yield
        finally:
            self._progress = Progress()


@cache
def keep_freed_memory() -> None:
    """Spare the system from clearing the same pages again for every batch.

    glibc hands large freed blocks back at once, until it has seen a larger one freed, of up to 32 MB.
    """
    bytes(31 * 2**20)


_lock = threading.Lock()
_holds: list[Any] = []


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (a library must be loaded before it can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. The hold is process-wide, so the last user to leave lifts it."""
    with _lock:
        _holds.append(None if _holds else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            hold = _holds.pop()
            if hold is not None:
                hold.restore_original_limits()
