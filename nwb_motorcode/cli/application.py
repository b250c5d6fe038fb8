"""Builds the commands, and turns their errors into messages and exit codes."""

import gc
import io
import logging
import pkgutil
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from nwb_motorcode import __version__
from nwb_motorcode.cli import commands
from nwb_motorcode.core.errors import explain
from nwb_motorcode.core.interface import command_line
from nwb_motorcode.core.phrases import labelled


class _Notes(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return labelled(record.getMessage())


def _show_version(asked: bool) -> None:
    if asked:
        print(f"nwb-motorcode {__version__}")
        raise typer.Exit


def _options(
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Convert, check and analyse motor-cortex reaching recordings in NWB."""


def _application() -> typer.Typer:
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback()(_options)
    for entry in pkgutil.iter_modules(commands.__path__):
        module = import_module(f"{commands.__name__}.{entry.name}")
        app.command(entry.name, **getattr(module, "SETTINGS", {}))(module.command)
    return app


def script() -> int:
    """`main`, in a process of its own."""
    # The libraries make millions of lasting objects, and searching them for cycles took a tenth of a run.
    gc.set_threshold(500_000)
    # Threads that hash and compress wait this long for each turn during imports.
    sys.setswitchinterval(0.001)
    try:
        return main()
    finally:
        gc.freeze()


@command_line()
def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return 0 for success, 1 for bad input or 2 for bad usage."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A name that the locale cannot spell still prints.
    notes = logging.StreamHandler()
    notes.setFormatter(_Notes())
    logging.getLogger("nwb_motorcode").addHandler(notes)
    try:
        _application()([word for word in words if word != "--debug"], prog_name="motorcode")
    except SystemExit as stop:
        return int(stop.code or 0)
    except Exception as error:
        if "--debug" in words:
            raise
        print(f"error: {explain(error)}", file=sys.stderr)
        return 1
    finally:
        logging.getLogger("nwb_motorcode").removeHandler(notes)
    return 0
