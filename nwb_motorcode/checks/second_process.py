"""Runs this field's checks in a second process, while the first loads PyNWB and runs DANDI's."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from nwb_motorcode.checks.findings import FieldFindings
from nwb_motorcode.core.threads import thread_count

_PROGRAM = """
import pathlib, pickle, sys
from nwb_motorcode.checks.field import field_findings
pickle.dump(field_findings(pathlib.Path(sys.argv[1])), sys.stdout.buffer)
"""


def _pays() -> bool:
    """Once the libraries are loaded, as in a batch, a process takes longer to start than it saves."""
    return "pynwb" not in sys.modules and thread_count() > 1 and not getattr(sys, "frozen", False)


@contextmanager
def field_findings_beside(path: Path) -> Iterator[Callable[[], FieldFindings]]:
    """Yield what waits for the findings. If no second process gives them, it runs the checks itself."""
    process = None

    def findings() -> FieldFindings:
        if process is not None:
            output, _ = process.communicate()
            with suppress(Exception):  # It printed nothing, or a start-up script printed first.
                found: FieldFindings = pickle.loads(output)
                return found
        from nwb_motorcode.checks.field import field_findings

        return field_findings(path)

    with ExitStack() as stack:
        if sys.executable and _pays():
            with suppress(OSError):
                process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM, path.resolve()],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                )
                stack.enter_context(process)
                stack.callback(process.kill)
        yield findings
