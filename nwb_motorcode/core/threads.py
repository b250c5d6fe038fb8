"""How many threads work may use, and work that is shared among them."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

_MAX_THREADS = 8  # More only add blocks in memory: by then the disk is the limit.


def thread_count() -> int:
    """The cores that this process may run on, or fewer if ``OMP_NUM_THREADS`` says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) else cores


def in_parallel(jobs: Iterable[Callable[[], T]]) -> Iterator[T]:
    """The jobs' results in order. Only a few jobs are drawn ahead, which bounds the memory."""
    threads = min(thread_count(), _MAX_THREADS)
    pending: deque[Future[T]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for job in jobs:
            pending.append(pool.submit(job))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def side_by_side(jobs: Iterable[Callable[[], T]]) -> Iterator[T]:
    """As `in_parallel`, for jobs with matrix products, whose own threads would compete with them."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield from in_parallel(jobs)
