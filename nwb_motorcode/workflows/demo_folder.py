"""The demo's folder, in which nothing is ever replaced but an earlier demo's own files."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from nwb_motorcode.core.errors import OutputError
from nwb_motorcode.core.interface import switch
from nwb_motorcode.readers.text.encodings import read_text
from nwb_motorcode.storage.atomic import check_output
from nwb_motorcode.storage.in_use import await_readers

LABEL = "SIMULATED.txt"
_HEADING = "These files were simulated by `motorcode demo`, and `--overwrite` replaces them:"


def _files(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def _earlier_demo(folder: Path, overwrite: bool) -> set[str]:
    """The files that may be replaced. Refuses a folder that the demo must not write to."""
    if folder.exists() and not folder.is_dir():
        raise OutputError(f"{folder} is a file. Give the demo a new or empty folder.")
    if all(path.name.startswith(".") for path in folder.glob("*")):
        return set()
    label = folder / LABEL
    lines = read_text(label).splitlines() if label.is_file() else []
    if _HEADING not in lines:
        raise OutputError(
            f"{folder} is not empty, and simulated files must not mix with yours. Give a new folder."
        )
    if not overwrite:
        raise OutputError(
            f"{folder} holds an earlier demo. Give a new folder, or pass {switch('overwrite')} to replace it."
        )
    return {LABEL, *lines} & _files(folder)


@contextmanager
def demo_folder(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield an empty scratch folder, whose files move to `folder` if the block succeeds."""
    earlier = _earlier_demo(folder, overwrite)
    for file in earlier:
        check_output(folder / file, overwrite=True)
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".demo-", dir=folder) as name:
        scratch = Path(name)
        yield scratch
        made = sorted(_files(scratch))
        (scratch / LABEL).write_text("\n".join([_HEADING, *made, ""]), encoding="utf-8")
        for file in made:
            for path in (Path(file), *Path(file).parents[:-1]):
                taken = (folder / path).is_file() if path != Path(file) else (folder / path).exists()
                if taken and path.as_posix() not in earlier:
                    raise OutputError(
                        f"{folder / path} is not the earlier demo's. Move it, or give a new folder."
                    )
        for file in earlier:
            await_readers(folder / file)
        for file in earlier:
            (folder / file).unlink()
            with suppress(OSError):  # A folder that holds anything else stays.
                (folder / file).parent.rmdir()
        for file in (LABEL, *made):
            (folder / file).parent.mkdir(exist_ok=True)
            (scratch / file).replace(folder / file)
