"""The coordinates in which a movement takes place."""

from dataclasses import replace

import numpy as np

from nwb_motorcode.analysis.stats.directions import spanned_axes
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.session.model import Session

_FLAT = 0.05


def moving_coordinates(session: Session, notes: list[str]) -> Sampled:
    """The position, without the coordinates that add no dimension, such as z on a table.

    Parameters
    ----------
    session
        The session that is analysed.
    notes
        Gets a sentence if a coordinate is left out.

    Returns
    -------
    Sampled
        The position in the other coordinates.

    Examples
    --------
    >>> import numpy as np
    >>> from nwb_motorcode import ArraySession
    >>> from nwb_motorcode.analysis.steps.workspace import moving_coordinates
    >>> time = np.linspace(0, 6, 61)
    >>> circle = np.column_stack([np.cos(time), np.sin(time), np.full(61, 0.8)])
    >>> moving_coordinates(ArraySession(position=(time, circle)), []).labels
    ('x', 'y')
    """
    position = session.position
    if len(position.labels) > 3:
        raise MissingDataError(
            f"{session.name}: the movement has {len(position.labels)} coordinates, and one point has at "
            "most 3. Choose the hand with `position`."
        )
    known = position.values[np.isfinite(position.values).all(axis=1)]
    if len(known) < 2 or not np.ptp(known, axis=0).any():
        raise MissingDataError(f"{session.name}: the position never changes. Choose another with `position`.")
    dimensions = spanned_axes(known - known.mean(axis=0), _FLAT).shape[1]
    kept = np.sort(np.argsort(-known.std(axis=0))[:dimensions])
    labels = tuple(position.labels[column] for column in kept)
    if dimensions < len(position.labels):
        notes.append(f"The movement lies in a plane or on a line, so it is taken as {', '.join(labels)}.")
    return replace(position, values=position.values[:, kept].astype(float), labels=labels)
