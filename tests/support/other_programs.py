"""Another program that has a file open, as a viewer or a spreadsheet does."""

import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

_HOLDER = "import sys; file = open(sys.argv[1], 'rb'); print(flush=True); sys.stdin.read()"


@contextmanager
def open_elsewhere(path):
    """On Windows a real process. Other systems rename open files, so there Windows' refusal is imitated."""
    if sys.platform == "win32":
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", _HOLDER, path], **pipes) as holder:
            holder.stdout.readline()
            yield
        return

    def refusing(move):
        def moved(source, target):
            if path.resolve() in (source.resolve(), Path(target).resolve()):
                error = PermissionError(13, "Permission denied", str(source))
                error.winerror = 32 if source.resolve() == path.resolve() else 5
                raise error
            return move(source, target)

        return moved

    with patch.multiple(Path, rename=refusing(Path.rename), replace=refusing(Path.replace)):
        yield
