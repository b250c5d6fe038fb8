from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nwb_motorcode.cli.arguments import only_match
from nwb_motorcode.cli.settings import parse_settings


def command(
    file: Annotated[str, Argument(metavar="FILE.nwb", callback=only_match, help="A path or URL.")],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="OUT.html", help="By default it is FILE.html.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A choice of what the figures read, as for `analyze`."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing page.")] = False,
) -> None:
    """Write one self-contained HTML page that shows whether a conversion is right."""
    from nwb_motorcode.reporting.page import write_report

    written = write_report(file, output, parse_settings(settings), overwrite=overwrite)
    print(f"Wrote {written.path}. {written.verdict.sentence}")
