"""Reads the NumPy archives that our rig saves, one for each session."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

import nwb_motorcode as mc

TICKS_PER_SECOND = 30_000
HAND_RATE = 200.0


class RigOptions(mc.ReadOptions):
    mirrored: bool = False
    """Whether the camera saw the hand in a mirror, which reverses x."""


def read_session(path: Path, options: RigOptions) -> mc.Source:
    try:
        with np.load(path) as archive:
            saved = dict(archive)
    except (BadZipFile, EOFError, ValueError) as error:
        raise mc.DamagedFileError(f"{path.name} is damaged.", "Copy it again from the rig.") from error

    # Samples stay as they were saved, and each channel's scale takes them to SI units.
    axes = (mc.Channel(1, "x", -0.001 if options.mirrored else 0.001), mc.Channel(2, "y", 0.001))
    hand = mc.Segment(saved["hand_mm"], start=0.0, rate=HAND_RATE)
    times, channels = saved["spike_ticks"] / TICKS_PER_SECOND, saved["spike_channels"]
    starts, cues, stops = saved["trial_ticks"].T / TICKS_PER_SECOND
    return mc.Source(
        name=path.stem,
        format="labrig",
        files=(path,),
        device=mc.Device("Our lab", "Reaching rig"),
        started=datetime.fromisoformat(str(saved["started"])),
        observed=np.array([[hand.start, hand.stop]]),
        signals=(mc.Signal("hand", "hand", axes, (hand,), unit="meters"),),
        spikes=tuple(
            mc.SpikeTrain(int(channel), 1, "sorted", times[channels == channel], 1 / TICKS_PER_SECOND)
            for channel in np.unique(channels)
        ),
        trials=mc.Table("trials", {"start_time": starts, "go_cue_time": cues, "stop_time": stops}),
    )


def read(paths: Sequence[Path], options: RigOptions) -> list[mc.Source]:
    return [read_session(path, options) for path in paths]


LABRIG = mc.Format(
    name="labrig",
    description="Our reaching rig (.rig.npz)",
    claims=lambda path: path.name.lower().endswith(".rig.npz"),
    read=read,
    options=RigOptions,
)
