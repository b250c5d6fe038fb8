"""Figures as images inside a page."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass

from matplotlib import style as library_style
from matplotlib.figure import Figure

from nwb_motorcode.core.style import keep_text_literal

_DOTS_PER_INCH = 150
_MOST_DOTS = 1700
_SHOWN_PER_INCH = 94


@dataclass
class Picture:
    source: str
    """A PNG as a data URL."""
    width: int
    height: int
    description: str


def picture_of(make: Callable[[], Figure]) -> Picture:
    png = io.BytesIO()
    # The page looks the same whatever the user's matplotlibrc, which might hand names to LaTeX.
    with library_style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = keep_text_literal(make())
        figure.set_dpi(min(_DOTS_PER_INCH, _MOST_DOTS / figure.get_figwidth()))
        if engine := figure.get_layout_engine():  # Laid out here, the figure is drawn once and not twice.
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(png, format="png", dpi=figure.dpi, metadata={"Software": None})
    width, height = (round(_SHOWN_PER_INCH * inches) for inches in figure.get_size_inches())
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode('ascii')}"
    return Picture(source, width, height, figure.get_suptitle())
