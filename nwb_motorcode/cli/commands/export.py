from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from nwb_motorcode.cli.arguments import only_match
from nwb_motorcode.cli.settings import parse_settings


def command(
    file: Annotated[str, Argument(metavar="FILE.nwb", callback=only_match, help="A path or URL.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="OUT", help="A name that ends in .mat, .npz or .nc (netCDF).")
    ],
    event: Annotated[
        str | None,
        Option(
            "--event",
            "--align",
            metavar="COLUMN",
            help="The event at time zero; several, with commas, to warp between them; or `none` for the "
            "whole session. By default the movement's onset, or else a cue.",
        ),
    ] = None,
    window: Annotated[str, Option(metavar="START,END", help="Seconds from the event.")] = "-0.2,0.5",
    bin_width: Annotated[
        float | None, Option(metavar="SECONDS", help="By default 0.02, or the width of the stored counts.")
    ] = None,
    smoothing: Annotated[
        float | None, Option(metavar="SECONDS", help="The SD of a Gaussian, for the rates.")
    ] = None,
    within_trial: Annotated[
        bool, Option("--within-trial", help="Make the time outside each trial NaN.")
    ] = False,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A choice of what is read, as for `analyze`."),
    ] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace an existing output.")] = False,
) -> None:
    """Write rates, movement and EMG, aligned on the trials, for MATLAB, NumPy or netCDF."""
    from nwb_motorcode.core.set_options import check_key
    from nwb_motorcode.session.nwb.selection import Selection
    from nwb_motorcode.workflows.export import export

    chosen = parse_settings(settings)
    flags: dict[str, Any] = {
        "window": window,
        "bin_width": bin_width,
        "smoothing": smoothing,
        "within_trial": within_trial,
    }
    # Those who know `analyze` type its parameters after --set.
    named = chosen.pop("align", chosen.pop("event", event))
    for key in chosen:
        check_key(key.partition(".")[0], {**flags, **Selection.model_fields}, "`export`")
    print(f"Wrote {export(file, output, named, overwrite=overwrite, **flags | chosen)}.")
