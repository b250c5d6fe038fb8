"""Anipose's table of points in 3-D, with the columns PART_x, PART_y, PART_z, PART_score and so on."""

import re
from pathlib import Path

import numpy as np

from nwb_motorcode.core.errors import FormatError
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.pose.estimates import BodyPart, Estimates, numeric_table
from nwb_motorcode.readers.text.encodings import peek_text

_OF_A_PART = re.compile(r"(.+)_(x|y|z|score|error|ncams)", re.IGNORECASE)
_OF_THE_AXES = re.compile(r"M_[0-2]{2}|center_[0-2]", re.IGNORECASE)


def is_anipose(path: Path) -> bool:
    return (
        path.suffix.lower() == ".csv" and re.search(r"\w_ncams\b", peek_text(path), re.IGNORECASE) is not None
    )


def read_anipose(path: Path) -> Estimates:
    table, columns = numeric_table(path, ("fnum",))
    frames = np.arange(len(columns[0]), dtype=float)
    parts: dict[BodyPart, dict[str, Floats]] = {}
    axes, unread = [], []
    for name, values in zip(table.names, columns, strict=True):
        if match := _OF_A_PART.fullmatch(name):
            field = match[2].lower().replace("score", "confidence")
            if parts.setdefault(BodyPart("", match[1]), {}).setdefault(field, values) is not values:
                raise FormatError(f"{path.name} has two columns `{name}`. Remove one.")
        elif name.lower() == "fnum":
            frames = values
        elif _OF_THE_AXES.fullmatch(name) and (values == values[0]).all():
            axes.append(f"{name} {values[0]:.9g}")
        else:
            unread.append(name)
    frame = f"As Anipose triangulated and turned them: {', '.join(axes)}." if axes else ""
    return Estimates(frames, parts, reference_frame=frame, unread=tuple(unread))
