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
    """Draw the figure of a result, from the result alone.

    Parameters
    ----------
    result
        What `analyze`, `pool` or `read_result` returned.

    Returns
    -------
    matplotlib.figure.Figure
        Save it with its ``savefig``. It needs no closing.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode import ArraySession, analyze, figures
    >>> session = ArraySession([np.arange(0, 20, 0.1), np.arange(0, 20, 4.0)])
    >>> (result,) = analyze("unit-quality", session, resamples=10)
    >>> figures.result(result).get_suptitle()
    '1 of 2 units pass every test made'
    """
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
