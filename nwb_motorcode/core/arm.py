"""The geometry of a two-link arm in the plane."""

import numpy as np

from nwb_motorcode.core.typing import Floats


def fingertip(
    links: Floats, side: str, shoulder: tuple[float, float], lengths: tuple[float, float], pointer: float
) -> Floats:
    """Positions from (n, 2) link directions, counter-clockwise from +x.

    `pointer` is how far the fingertip lies in front of the forearm's line.
    """
    upper, fore = np.exp(1j * links.astype(float).T)
    forearm = complex(lengths[1], pointer if side == "right" else -pointer)
    tip = complex(*shoulder) + lengths[0] * upper + forearm * fore
    return np.column_stack([tip.real, tip.imag])
