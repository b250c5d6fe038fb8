"""Whether the sync pulses that two devices share agree once their clocks are aligned."""

from collections.abc import Iterator

import numpy as np

from nwb_motorcode.checks.findings import Fault, NotRun
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.storage.contents import load, text

_LARGEST_RESIDUAL = 0.01
_LARGEST_DRIFT_IN_PPM = 2000


def check_sync(reading: Reading) -> Iterator[Fault]:
    clocks = [item for item in reading.items if "ClockAlignment" in item.types]
    if not clocks:
        raise NotRun("The file records no alignment of clocks.")
    unproven = []
    for clock in clocks:
        source, reference = (text(clock.group.attrs[name]) for name in ("source", "reference"))
        sizes = np.abs(load(clock.group["residuals"])) if "residuals" in clock.group else np.empty(0)
        if (large := sizes > _LARGEST_RESIDUAL).any():
            yield Fault(
                f"{large.sum()} of the {len(sizes)} sync pulses of `{source}` lie more than "
                f"{1000 * _LARGEST_RESIDUAL:g} ms from those of `{reference}`, by up to "
                f"{1000 * sizes.max():.1f} ms.",
                f"Check that `sync.{source}.reference` and `sync.{source}.source` name the same pulses, and "
                f"lower `sync.{source}.tolerance`. If trials start with a varying delay, set `each_trial`.",
                (clock.path,),
            )
        if abs(drift := float(clock.group.attrs["drift_in_ppm"])) > _LARGEST_DRIFT_IN_PPM:
            yield Fault(
                f"The clock of `{source}` drifts by {drift / 1e4:.2g}% against that of `{reference}`. "
                "Quartz clocks differ by about 0.01%.",
                f"Check the `rate` or `time_unit` of `sources.{source}`, and the pulses in `sync.{source}`.",
                (clock.path,),
            )
        # A line passes through any two pulses, as each trial does through its own.
        if len(sizes) <= 2 or len(clock.group["segments"]) >= len(sizes):
            unproven.append(f"`{source}`")
    if unproven:
        raise NotRun(f"There are no spare sync pulses by which to judge the alignment of {listed(unproven)}.")
