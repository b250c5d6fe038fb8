"""Convert, check and analyse motor-cortex reaching recordings in NWB.

The names in ``__all__`` are the public API. They load on first use, so that ``motorcode --help`` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # What editors and type checkers see.
    from nwb_motorcode import figures as figures
    from nwb_motorcode.analysis.in_memory import ArraySession as ArraySession
    from nwb_motorcode.analysis.result import Result as Result
    from nwb_motorcode.checks import check as check
    from nwb_motorcode.conversion.convert import convert as convert
    from nwb_motorcode.conversion.draft import init as init
    from nwb_motorcode.conversion.inventory import inspect as inspect
    from nwb_motorcode.conversion.recipe import Recipe as Recipe
    from nwb_motorcode.errors import InputError as InputError
    from nwb_motorcode.reporting.page import report as report
    from nwb_motorcode.session import open_session as open_session
    from nwb_motorcode.session import read_result as read_result
    from nwb_motorcode.session import read_results as read_results
    from nwb_motorcode.workflows.analyze import analyze as analyze
    from nwb_motorcode.workflows.batch import batch as batch
    from nwb_motorcode.workflows.demo import demo as demo

__version__ = "0.1.0"

_HOMES = {
    "ArraySession": "analysis.in_memory",
    "InputError": "errors",
    "Recipe": "conversion.recipe",
    "Result": "analysis.result",
    "analyze": "workflows.analyze",
    "batch": "workflows.batch",
    "check": "checks",
    "convert": "conversion.convert",
    "demo": "workflows.demo",
    "figures": "figures",
    "init": "conversion.draft",
    "inspect": "conversion.inventory",
    "open_session": "session",
    "read_result": "session",
    "read_results": "session",
    "report": "reporting.page",
}
__all__ = list(_HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = import_module(f"{__name__}.{_HOMES[name]}")
        return home if _HOMES[name] == name else getattr(home, name)
