"""Keeps a session's report and its facts in step with its files, so that a rerun need not open them."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pydantic import BaseModel, ValidationError

from nwb_motorcode.core.errors import explain
from nwb_motorcode.reporting.dataset.model import SessionFacts
from nwb_motorcode.reporting.rendering import is_our_page
from nwb_motorcode.storage.atomic import whole_or_nothing
from nwb_motorcode.storage.locking import only_writer
from nwb_motorcode.workflows.batch.fingerprints import Sighting, sighting
from nwb_motorcode.workflows.batch.jobs import BatchOptions

if TYPE_CHECKING:
    from nwb_motorcode.checks.findings import CheckReport


class Described(BaseModel):
    """Lies apart from the record, since it can always be read again from the files, and that cannot."""

    version: str
    files: dict[str, Sighting]
    """From the output folder, as they were when they were read."""
    facts: SessionFacts
    reported: bool = False

    @classmethod
    def current(cls, stem: str, options: BatchOptions) -> Self | None:
        """None if a file has been written to since, by a batch or by anyone else."""
        with suppress(OSError, ValidationError):
            known = cls.model_validate_json(_place(stem, options).read_bytes())
            if all(sighting(options.output / name) == seen for name, seen in known.files.items()):
                return known
        return None

    def save(self, stem: str, options: BatchOptions) -> None:
        with only_writer(path := _place(stem, options)), whole_or_nothing(path, overwrite=True) as scratch:
            scratch.write_text(self.model_dump_json(), encoding="utf-8")


def _place(stem: str, options: BatchOptions) -> Path:
    return options.state / f"{stem}.facts"


def describe(
    stem: str, files: Sequence[str], options: BatchOptions, checked: "CheckReport | None" = None
) -> list[str]:
    """Do what is missing. `checked` is of the first file. Returns notes: no fault here fails a session."""
    known, page = Described.current(stem, options), options.report_path(stem)
    try:
        if not (known and known.version == options.version and list(known.files) == list(files)):
            from nwb_motorcode.reporting.dataset.reading import read_facts

            _place(stem, options).unlink(missing_ok=True)
            if page.is_file() and is_our_page(page):
                page.unlink()  # It shows an earlier file.
            seen = {name: sighting(options.output / name) for name in files}
            facts = read_facts([options.output / name for name in files])
            known = Described(version=options.version, files=seen, facts=facts)
            known.save(stem, options)
    except Exception as error:
        return [f"It is not counted in the index or the description. {explain(error)}"]
    try:
        if options.reports and not (known.reported and page.is_file()):
            from nwb_motorcode.reporting.page import write_report

            page.parent.mkdir(exist_ok=True)
            with only_writer(page):
                replace = options.overwrite or (page.is_file() and is_our_page(page))
                write_report(options.output / files[0], page, {}, overwrite=replace, checked=checked)
            known.reported = True
            known.save(stem, options)
    except Exception as error:
        return [f"Its report was not written. {explain(error)}"]
    return []
