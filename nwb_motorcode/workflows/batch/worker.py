"""A process that works on one session after another, and that may crash or hang without harm.

It is a plain new interpreter. Unlike one of `multiprocessing`, it does not import the user's script again.
"""

import gc
import logging
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from nwb_motorcode.core.errors import explain
from nwb_motorcode.core.interface import command_line, option
from nwb_motorcode.workflows.batch.jobs import BatchOptions, Outcome, SessionRow
from nwb_motorcode.workflows.batch.scratch import new_scratch

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_DYING_SECONDS = 10


class Worker:
    """The batch's end. The process starts with the first session, and again after each loss."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, row: SessionRow, options: BatchOptions) -> Outcome:
        start = time.monotonic()
        scratch = new_scratch(row.stem, options)
        with self._lock:
            if self._closed:
                return row.outcome("not run")
            if self._process is None or self._process.poll() is not None:
                self._process = self._start()
            process = self._process
        waiter = ThreadPoolExecutor(1)
        try:
            outcome = waiter.submit(_ask, process, (row, options, scratch)).result(options.timeout)
        except TimeoutError:
            _end(process)
            error = (
                f"It was stopped after {options.timeout:g} s. If it needs longer, raise {option('timeout')}."
            )
            outcome = row.outcome("failed", error=error)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(_DYING_SECONDS)
            _end(process)
            outcome = row.outcome("failed", error=_crash(process.returncode))
        finally:
            waiter.shutdown(wait=False)
            shutil.rmtree(scratch, ignore_errors=True)
        return replace(outcome, seconds=round(time.monotonic() - start, 2))

    def close(self) -> None:
        """End the process, even in the middle of a session. Any thread may call this."""
        with self._lock:
            self._closed = True
            if self._process:
                _end(self._process)

    def _start(self) -> "subprocess.Popen[bytes]":
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, str(self._threads))
        environment["PYTHONPATH"] = os.pathsep.join(
            str(Path(entry).absolute()) for entry in sys.path if entry
        )
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=nowhere, env=environment)


def _send(message: object, stream: IO[bytes]) -> None:
    pickle.dump(message, stream)
    stream.flush()


def _ask(process: "subprocess.Popen[bytes]", request: tuple[SessionRow, BatchOptions, Path]) -> Outcome:
    assert process.stdin and process.stdout
    _send(request, process.stdin)
    outcome: Outcome = pickle.load(process.stdout)
    return outcome


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(subprocess.TimeoutExpired):  # One that waits for a dead network drive cannot be ended.
        process.wait(_DYING_SECONDS)
        for stream in filter(None, (process.stdout, process.stdin)):
            with suppress(OSError):
                stream.close()


def _crash(code: int | None) -> str:
    how = f"exit code {code}" if code is None or code >= 0 else signal.strsignal(-code)
    return (
        f"Its process ended without an answer ({how}). If memory ran out, lower {option('jobs')}; "
        "otherwise convert this session alone to see why."
    )


def serve() -> None:
    """The process's end: answer requests until the batch ends, or is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # On Ctrl-C the batch ends its workers, and tidies up.
    gc.set_threshold(200_000)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in (0, 1):  # What a library or a hook prints must not pass for an answer.
        os.dup2(nowhere, descriptor)
    waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                waiting.put(pickle.load(requests))
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    logging.getLogger("nwb_motorcode").addHandler(logging.NullHandler())
    while True:
        row, options, scratch = waiting.get()
        with command_line(options.command_line):
            try:  # A fault in the import is an answer too.
                from nwb_motorcode.workflows.batch.one_session import process

                if not gc.get_freeze_count():
                    gc.freeze()  # Or the libraries' objects would be searched again after each session.
                outcome = process(row, options, scratch)
            except Exception as error:
                outcome = row.outcome("failed", error=explain(error))
        gc.collect()  # Closes the session's files, and frees its memory for the next.
        _send(outcome, answers)
