from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nwb_motorcode.cli.arguments import all_matches
from nwb_motorcode.cli.settings import parse_settings


def command(
    name: Annotated[str, Argument(metavar="NAME", help="The analysis.")],
    files: Annotated[
        list[str],
        Argument(metavar="FILE.nwb", callback=all_matches, help="Paths, URLs, or a batch's folder."),
    ],
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="As for `analyze`. With none, those of the stored run."),
    ] = None,
    versus: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="Compare with a second population, such as `signal=emg`."),
    ] = None,
    match_units: Annotated[
        bool, Option("--match-units", help="Join each subject's days, neuron by neuron.")
    ] = False,
    run: Annotated[
        str | None, Option("--name", metavar="RUN", help="Take the settings of this stored run.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="OUT.nwb", help="Store the result in a file of its own."),
    ] = None,
    csv: Annotated[Path | None, Option(metavar="OUT.csv", help="Write the main table.")] = None,
    figure: Annotated[Path | None, Option(metavar="OUT.png", help="Draw the figure.")] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace an existing output, CSV or figure.")
    ] = False,
) -> None:
    """Give an analysis's result for many sessions, tested over sessions and subjects."""
    from nwb_motorcode.workflows.pool import pool

    result = pool(
        name,
        files,
        parse_settings(settings),
        versus=parse_settings(versus),
        match_units=match_units,
        run=run,
        output=output,
        csv=csv,
        figure=figure,
        overwrite=overwrite,
    )
    print(result.summary)
    for path in filter(None, (output, csv, figure)):
        print(f"Wrote {path}.")
