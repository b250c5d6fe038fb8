"""The figure of each analysis. The module ``lag_cube`` draws ``lag-cube`` with its ``draw``."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from nwb_motorcode.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nwb_motorcode.analysis.result import Result


def has_figure(method: str) -> bool:
    """Whether this version can draw the results of an analysis."""
    module = method.replace("-", "_")
    return module.isidentifier() and not module.startswith("_") and bool(find_spec(f"{__name__}.{module}"))


def draw(result: "Result") -> "Figure":
    """The figure of a result, from the result alone. Save it with its ``savefig``; it needs no closing."""
    from nwb_motorcode.reporting.style import keep_text_literal

    if not has_figure(result.method):
        raise InputError(
            f"There is no figure for results of `{result.method}`. Their tables can still be read."
        )
    return keep_text_literal(import_module(f"{__name__}.{result.method.replace('-', '_')}").draw(result))
