"""Convert, check and analyse motor-cortex reaching recordings in NWB.

The names in ``__all__`` are the public API. They load on first use, so that ``motorcode --help`` is quick.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "Recipe": "conversion.recipe",
    "convert": "conversion.convert",
    "init": "conversion.draft",
    "inspect": "conversion.inventory",
    "open_session": "session",
    "analyze": "workflows.analyze",
    "ArraySession": "analysis.in_memory",
    "Result": "analysis.result",
    "read_result": "session",
    "read_results": "session",
    "check": "checks",
    "report": "reporting.page",
    "batch": "workflows.batch",
    "demo": "workflows.demo",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
