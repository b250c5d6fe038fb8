"""Muscles that pull the hand in a preferred direction, and the voltage that they give."""

import numpy as np
import pandas as pd

from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.simulation.encoding import STEP, ahead, coarse, coarse_derivative, unit_vector

PREFERRED_DEGREES = {"anterior_deltoid": 110, "medial_deltoid": 20, "biceps": 215, "triceps": 320}
LEAD = 0.06
RESTING = 10e-6
"""Volts, root mean square."""
DEPTH = 150e-6
"""The rise above rest during a brisk movement in the preferred direction."""


def activate(hand: Floats, effort: Floats | None = None) -> tuple[Sampled, pd.DataFrame]:
    """The envelopes that go with a session's movement or `effort`, and the muscles' parameters."""
    directions = np.radians(list(PREFERRED_DEGREES.values()))
    if effort is None:
        velocity = coarse_derivative(coarse(hand)[:, :2])
        # A muscle works against both the viscosity and the inertia of the arm.
        force = ahead(velocity + 0.05 * coarse_derivative(velocity), LEAD)
        drive = force @ unit_vector(directions).T / 0.25
    else:
        drive = coarse(effort) @ unit_vector(directions).T
    envelopes = RESTING + DEPTH * np.maximum(drive, 0.0)
    muscles = pd.DataFrame(
        {
            "muscle": list(PREFERRED_DEGREES),
            "preferred_direction": directions,
            "lead": LEAD if effort is None else 0.0,
        }
    )
    return Sampled(np.arange(len(drive)) * STEP, envelopes, tuple(PREFERRED_DEGREES), "volts"), muscles


def raw_emg(rng: np.random.Generator, envelopes: Sampled, times: Floats) -> Floats:
    """Voltages at the given times: noise with little power at low frequencies, scaled by the envelopes."""
    white = rng.standard_normal((len(times) + 2, len(envelopes.labels)), dtype=np.float32)
    volts = (white[2:] - white[:-2]) * np.float32(np.sqrt(0.5))
    for column, envelope in enumerate(envelopes.values.T):
        volts[:, column] *= np.interp(times, envelopes.time, envelope)
    return volts
