import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, BadParameter, Context, Option

from nwb_motorcode.cli.arguments import all_matches
from nwb_motorcode.cli.settings import parse_settings

if TYPE_CHECKING:
    from pydantic import BaseModel

SETTINGS = {"add_help_option": False}  # The help depends on the analysis that is named.


def command(
    context: Context,
    name: Annotated[str | None, Argument(metavar="NAME", help="The analysis.")] = None,
    files: Annotated[
        list[str] | None, Argument(metavar="FILE.nwb", callback=all_matches, help="Paths, folders or URLs.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A parameter, or a choice of what is read."),
    ] = None,
    csv: Annotated[Path | None, Option(metavar="OUT.csv", help="Also write the main table.")] = None,
    run: Annotated[
        str | None, Option("--name", metavar="RUN", help="Store the result under this name.")
    ] = None,
    replace: Annotated[bool, Option("--replace", help="Replace a stored result of the same name.")] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="OUT.nwb", help="Store in a new file, without the raw voltages."),
    ] = None,
    no_store: Annotated[bool, Option("--no-store", help="Leave the files as they are.")] = False,
    figure: Annotated[
        Path | None, Option(metavar="OUT.png", help="The figure's file. By default it is FILE.RUN.png.")
    ] = None,
    no_figure: Annotated[bool, Option("--no-figure", help="Draw no figure.")] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace an existing output, CSV or figure.")
    ] = False,
    list_all: Annotated[bool, Option("--list", help="Name every analysis.")] = False,
    show_help: Annotated[bool, Option("--help", help="Show this, or after NAME its parameters.")] = False,
) -> None:
    """Run an analysis, and store its result in the NWB file."""
    if show_help:
        print(context.get_help() if name is None else _help(name))
        return
    if list_all:
        print(_listing())
        return
    if name is None or not files:
        raise BadParameter(
            "Give an analysis and a file, as in `motorcode analyze tuning day.nwb`; --list names them."
        )
    from nwb_motorcode.analysis.registry import analysis_named
    from nwb_motorcode.workflows.analyze import run_analysis
    from nwb_motorcode.workflows.destinations import Destinations

    to = Destinations(run, replace, not no_store, output, csv, not no_figure and (figure or True), overwrite)
    count = 0
    for done in run_analysis(name, files, parse_settings(settings), to):
        count += 1
        print(f"{done.result.method} of {', '.join(done.sessions)}\n{done.result.summary}")
        if done.stored_in:
            print(f"Stored as {done.place} in {', '.join(map(str, done.stored_in))}.")
        if done.figure:
            print(f"Drew {done.figure}.")
    if csv:
        print(f"Wrote {csv}.")
    if count > 1 and analysis_named(name).population:
        print(f"`motorcode pool {name}` gives the population result of these {count} sessions.")


def _listing() -> str:
    from nwb_motorcode.analysis.registry import analyses

    known = analyses()
    width = max(map(len, known), default=0)
    return "\n".join(f"{name:<{width}}  {analysis.title}" for name, analysis in sorted(known.items()))


def _help(name: str) -> str:
    from nwb_motorcode.analysis.registry import analysis_named
    from nwb_motorcode.session.nwb.selection import Selection

    analysis = analysis_named(name)
    files = "pooled into one result" if analysis.pool else "analysed one by one"
    return (
        f"Usage: motorcode analyze {analysis.name} FILE.nwb... [--set KEY=VALUE]... [OPTIONS]\n\n"
        f"  {analysis.title}.\n  Several files are {files}. `motorcode analyze --help` lists the options.\n\n"
        f"Parameters, with their defaults (numbers are in SI units):\n{_keys(analysis.parameters)}\n\n"
        f"What is read (the same for every analysis):\n{_keys(Selection)}"
    )


def _keys(model: "type[BaseModel]") -> str:
    from nwb_motorcode.core.set_options import as_typed
    from nwb_motorcode.workflows.listing import documented_keys

    lines = []
    for key, default, meaning in documented_keys(model):
        lines.append(f"  {key}" if default in (None, (), {}) else f"  {key}={as_typed(default)}")
        lines += textwrap.wrap(meaning, 100, initial_indent=" " * 6, subsequent_indent=" " * 6)
    return "\n".join(lines)
