"""Draws a result with the figure that its analysis carries."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from nwb_motorcode.analysis.registry import maker_of
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.results.pooled import POOLED
from nwb_motorcode.results.result import OWN_DATA

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nwb_motorcode.results.result import Result


def draw(result: "Result") -> "Figure":
    """The figure of a result, from the result alone. Save it with its ``savefig``; it needs no closing."""
    from nwb_motorcode.core.style import keep_text_literal

    analysis = maker_of(result)
    if analysis is None and result.method.startswith(POOLED) and "across_sessions" in result.tables:
        from nwb_motorcode.analysis.steps.session_panels import draw_sessions

        return keep_text_literal(draw_sessions(result))
    if analysis is None or analysis.figure is None:
        why = "" if analysis or result.method == OWN_DATA else ", since that analysis is not installed"
        raise MissingDataError(
            f"There is no figure for results of `{result.method}`{why}. Their tables can still be read."
        )
    figure = resolve_name(analysis.figure) if isinstance(analysis.figure, str) else analysis.figure
    return keep_text_literal(figure(result))
