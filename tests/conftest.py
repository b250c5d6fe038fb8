import gc
import json
import os
from pathlib import Path

import pytest

pytest.register_assert_rewrite("tests.support.edits")

# Set before NumPy loads: test processes run side by side, and dandi must not call home.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.update(NO_ET="1", DANDI_NO_ET="1", MPLBACKEND="Agg")

# As the command does: searching the libraries' many lasting objects for cycles would take much of a run.
gc.set_threshold(100_000)


def pytest_collection_finish():
    import pandas as pd

    if pd.__version__ < "3":  # Tests import mat-io, which turns this on for everyone.
        pd.set_option("future.infer_string", False)


REAL_FILES = Path(os.environ.get("MOTORCODE_REAL_FILES", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def real_files():
    """The folder of vendors' and labs' files, which are read in place and never copied into the project."""
    if not (REAL_FILES / "facts.json").is_file():
        pytest.skip("the real files may not be redistributed; set MOTORCODE_REAL_FILES to their folder")
    return REAL_FILES


@pytest.fixture(scope="session")
def facts(real_files):
    """Values read from the real files' bytes by other code, by the file's relative path."""
    return json.loads((real_files / "facts.json").read_text(encoding="utf-8"))


@pytest.fixture
def motorcode(capsys):
    """Runs the command line in this process, returning its exit code, standard output and standard error."""
    from nwb_motorcode.cli import main

    def run(*words):
        return (main([str(word) for word in words]), *capsys.readouterr())

    return run
