from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import nwb_motorcode
from nwb_motorcode.cli.arguments import all_but_raw_matches
from nwb_motorcode.cli.settings import FormatOption, ReaderSettings, SalvageOption, parse_settings


def command(
    inputs: Annotated[
        list[Path],
        Argument(
            metavar="RECIPE.yaml | FILE...", callback=all_but_raw_matches, help="A recipe, or raw files."
        ),
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.nwb", help="The file to write.")],
    metadata: Annotated[Path | None, Option(metavar="YAML", help="The `session` and `subject`.")] = None,
    session_start: Annotated[
        str | None, Option(metavar="ISO8601", help="The instant at which the recorder's clock read zero.")
    ] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The zone of times that state none, as in Europe/Paris.")
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing output.")] = False,
    verify: Annotated[
        bool, Option("--verify", help="Read the result back, and compare it with what was read.")
    ] = False,
    salvage: SalvageOption = False,
    format: FormatOption = None,
    settings: ReaderSettings = None,
) -> None:
    """Convert a session's raw files to one NWB file."""
    done = nwb_motorcode.convert(
        inputs,
        output,
        overwrite=overwrite,
        session_start=session_start,
        timezone=timezone,
        metadata=metadata,
        salvage=salvage,
        verify=verify,
        format=format,
        options=parse_settings(settings),
    )
    print(f"Wrote {done.path}: {done.summary or 'no data'}.")
    if verify:
        print(done.verified)
    if done.findings:
        print("Some of its streams contradict each other: see the warnings above, or run `motorcode check`.")
    if done.lacks_for_dandi:
        print(f"DANDI will ask for {', '.join(done.lacks_for_dandi)}: give them in a recipe or --metadata.")
