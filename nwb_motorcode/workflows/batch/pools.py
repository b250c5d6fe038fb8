"""Spreads sessions over local processes or a Dask cluster. Both yield each outcome as it arrives."""

import logging
import queue
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.interface import option
from nwb_motorcode.core.threads import thread_count
from nwb_motorcode.workflows.batch.jobs import BatchOptions, Outcome, SessionRow
from nwb_motorcode.workflows.batch.worker import Worker

_log = logging.getLogger(__name__)


def locally(
    rows: Sequence[SessionRow], options: BatchOptions, jobs: int | None
) -> Generator[Outcome, None, None]:
    """The processes share out the cores, so that their threads together are no more than those."""
    cores = thread_count()
    if jobs and jobs > cores:
        _log.warning("%s was lowered to %d, the number of cores that may be used.", option("jobs"), cores)
    count = max(1, min(jobs or cores, cores, len(rows)))
    workers = [Worker(cores // count) for _ in range(count)]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(row: SessionRow) -> Outcome:
        worker = idle.get()
        try:
            return worker.run(row, options)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(count) as pool:
        try:
            for future in as_completed([pool.submit(run, row) for row in rows]):
                yield future.result()
        finally:
            for worker in workers:
                worker.close()


def on_cluster(
    rows: Sequence[SessionRow], options: BatchOptions, address: str
) -> Generator[Outcome, None, None]:
    """Dask gives the sessions of a lost worker to another. A session's lock and record make that safe."""
    try:
        import distributed
    except ImportError:
        raise SettingError(
            f'{option("scheduler")} needs Dask. Install it: pip install "nwb-motorcode[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingError(
            f"No Dask scheduler answers at {address}. Give the address that `dask scheduler` printed."
        ) from error
    with client:
        if not client.nthreads():
            _log.warning("The scheduler has no workers yet. The batch waits for them.")
        # Dask would take a row apart in search of its own objects, and rebuild it; a closure it leaves alone.
        tasks = {
            client.submit(
                lambda row=row: _in_own_process(row, options), key=f"{row.stem}-{options.token}"
            ): row
            for row in rows
        }
        for task in distributed.as_completed(tasks, loop=client.loop):
            try:
                yield task.result()
            except (Exception, CancelledError) as error:
                cause = f"{type(error).__name__}: {error}".splitlines()[0]
                yield tasks[task].outcome("failed", error=f"The cluster could not run it ({cause}).")


def _in_own_process(row: SessionRow, options: BatchOptions) -> Outcome:
    """Each thread of a Dask worker stands for one core. A crash costs the cluster no worker."""
    with closing(Worker(threads=1)) as worker:
        return worker.run(row, options)
