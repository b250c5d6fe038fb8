"""Convert, check and analyse motor-cortex reaching recordings in NWB.

The names in ``__all__`` are the public API. They load on first use, so that ``motorcode --help`` is quick.
"""

from typing import TYPE_CHECKING

from nwb_motorcode.core.lazy import exports

__version__ = "0.2.0"

if TYPE_CHECKING:  # What editors and type checkers see.
    from nwb_motorcode import figures as figures
    from nwb_motorcode.analysis.registry import Analysis as Analysis
    from nwb_motorcode.analysis.registry import Parameters as Parameters
    from nwb_motorcode.checks.findings import CheckReport as CheckReport
    from nwb_motorcode.checks.run import check as check
    from nwb_motorcode.core.errors import DamagedFileError as DamagedFileError
    from nwb_motorcode.core.errors import FormatError as FormatError
    from nwb_motorcode.core.errors import InputError as InputError
    from nwb_motorcode.core.errors import MissingDataError as MissingDataError
    from nwb_motorcode.core.errors import MissingFileError as MissingFileError
    from nwb_motorcode.core.errors import OutputError as OutputError
    from nwb_motorcode.core.errors import SettingError as SettingError
    from nwb_motorcode.core.errors import SyncError as SyncError
    from nwb_motorcode.readers.base.format import Format as Format
    from nwb_motorcode.readers.base.format import ReadOptions as ReadOptions
    from nwb_motorcode.readers.base.model import Channel as Channel
    from nwb_motorcode.readers.base.model import Device as Device
    from nwb_motorcode.readers.base.model import Events as Events
    from nwb_motorcode.readers.base.model import Segment as Segment
    from nwb_motorcode.readers.base.model import Signal as Signal
    from nwb_motorcode.readers.base.model import Source as Source
    from nwb_motorcode.readers.base.model import SpikeTrain as SpikeTrain
    from nwb_motorcode.readers.base.model import Table as Table
    from nwb_motorcode.recipe.draft import init as init
    from nwb_motorcode.recipe.model import Recipe as Recipe
    from nwb_motorcode.reporting.page import report as report
    from nwb_motorcode.results.reading import read_result as read_result
    from nwb_motorcode.results.reading import read_results as read_results
    from nwb_motorcode.results.result import Column as Column
    from nwb_motorcode.results.result import Result as Result
    from nwb_motorcode.session.in_memory import ArraySession as ArraySession
    from nwb_motorcode.session.model import Session as Session
    from nwb_motorcode.session.nwb.session import open_session as open_session
    from nwb_motorcode.workflows.adding import add_to_nwbfile as add_to_nwbfile
    from nwb_motorcode.workflows.analyze import analyze as analyze
    from nwb_motorcode.workflows.batch.run import batch as batch
    from nwb_motorcode.workflows.convert import convert as convert
    from nwb_motorcode.workflows.demo import demo as demo
    from nwb_motorcode.workflows.export import export as export
    from nwb_motorcode.workflows.inspect import inspect as inspect
    from nwb_motorcode.workflows.listing import list_analyses as list_analyses
    from nwb_motorcode.workflows.listing import list_parameters as list_parameters
    from nwb_motorcode.workflows.own_data import store as store
    from nwb_motorcode.workflows.pool import pool as pool
    from nwb_motorcode.workflows.update import update as update
else:
    __all__, __getattr__, __dir__ = exports(
        __name__,
        {
            "analysis.registry": ["Analysis", "Parameters"],
            "checks.findings": ["CheckReport"],
            "checks.run": ["check"],
            "workflows.convert": ["convert"],
            "core.errors": [
                "DamagedFileError",
                "FormatError",
                "InputError",
                "MissingDataError",
                "MissingFileError",
                "OutputError",
                "SettingError",
                "SyncError",
            ],
            "readers.base.format": ["Format", "ReadOptions"],
            "readers.base.model": [
                "Channel",
                "Device",
                "Events",
                "Segment",
                "Signal",
                "Source",
                "SpikeTrain",
                "Table",
            ],
            "recipe.draft": ["init"],
            "recipe.model": ["Recipe"],
            "reporting.page": ["report"],
            "results.reading": ["read_result", "read_results"],
            "results.result": ["Column", "Result"],
            "session.in_memory": ["ArraySession"],
            "session.model": ["Session"],
            "session.nwb.session": ["open_session"],
            "workflows.adding": ["add_to_nwbfile"],
            "workflows.analyze": ["analyze"],
            "workflows.batch.run": ["batch"],
            "workflows.demo": ["demo"],
            "workflows.export": ["export"],
            "workflows.inspect": ["inspect"],
            "workflows.listing": ["list_analyses", "list_parameters"],
            "workflows.own_data": ["store"],
            "workflows.pool": ["pool"],
            "workflows.update": ["update"],
        },
        modules=["figures"],
    )
