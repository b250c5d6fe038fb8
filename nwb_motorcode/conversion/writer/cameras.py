"""Writes videos, as links to their files, and poses, as ndx-pose has them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pynwb import NWBFile, TimeSeries
from pynwb.image import ImageSeries

from nwb_motorcode.conversion.channels import some_columns
from nwb_motorcode.conversion.names import clean_text, free_name
from nwb_motorcode.conversion.writer.bulk import Bulk
from nwb_motorcode.conversion.writer.electrodes import recorder_of
from nwb_motorcode.conversion.writer.tables import processing_module
from nwb_motorcode.core.sampled import steady_rate
from nwb_motorcode.readers.base.descriptions import Marker, PoseEstimator, VideoFiles
from nwb_motorcode.readers.base.model import Signal, Source
from nwb_motorcode.readers.base.samples import ColumnSubset, Joined
from nwb_motorcode.storage.external_files import link_to

_OWN_NAMES = ("description", "scorer", "source_software", "source_video", "dimensions", "device")
"""Of what a `PoseEstimation` holds besides its body parts."""


def add_video(nwbfile: NWBFile, source: Source, signal: Signal, folder: Path) -> ImageSeries:
    """`folder` is where the NWB file will lie."""
    video, (first, *others) = signal.origin, signal.segments
    assert isinstance(video, VideoFiles)
    times = np.concatenate([segment.times() for segment in signal.segments])
    timing: dict[str, Any] = {"timestamps": times}
    if rate := float(first.rate) if first.timestamps is None and not others else steady_rate(times):
        timing = {"starting_time": float(first.start), "rate": rate, "num_samples": np.uint32(len(times))}
    series = ImageSeries(
        name=free_name(source.name, nwbfile.acquisition),
        description=clean_text(signal.description),
        format="external",
        external_file=[clean_text(link_to(path, folder)) for path in video.files],
        starting_frame=np.cumsum([0, *video.frames[:-1]], dtype=np.int32),
        dimension=np.array(video.size, np.int32),
        device=recorder_of(nwbfile, source),
        **timing,
    )
    nwbfile.add_acquisition(series)
    return series


def add_poses(
    nwbfile: NWBFile,
    source: Source,
    series_of: Callable[..., TimeSeries],
    bulk: Bulk,
    video: ImageSeries | None,
) -> None:
    """A `PoseEstimation` for each individual. `series_of` makes a series of some kind from a signal."""
    from ndx_pose import PoseEstimation, PoseEstimationSeries, Skeleton, Skeletons

    module = processing_module(nwbfile, "behavior")
    if "Skeletons" not in module.data_interfaces:
        module.add(Skeletons())
    individuals: dict[PoseEstimator, list[Signal]] = {}
    for signal in source.signals:
        if isinstance(signal.origin, PoseEstimator):
            individuals.setdefault(signal.origin, []).append(signal)
    for origin, signals in individuals.items():
        name = free_name("_".join(filter(None, [source.name, origin.individual])), module.data_interfaces)
        parts: dict[str, TimeSeries] = {}
        for signal in signals:
            *axes, last = range(len(signal.channels))
            confidence = ColumnSubset(Joined([part.samples for part in signal.segments]), (last,))[:][:, 0]
            fields: dict[str, Any] = {"reference_frame": clean_text(signal.reference_frame)}
            if not np.isnan(confidence).all():
                fields |= {"confidence": bulk.vector(confidence), "confidence_definition": origin.confidence}
            part = free_name(
                (signal.marker or Marker(signal.name)).name,
                {*parts, *_OWN_NAMES},
            )
            parts[part] = series_of(PoseEstimationSeries, some_columns(signal, axes), part, fields)
        skeleton = Skeleton(
            name=free_name(f"{name}_skeleton", module["Skeletons"].skeletons), nodes=list(parts)
        )
        module["Skeletons"].add_skeletons(skeleton)
        module.add(
            PoseEstimation(
                name=name,
                description=f"Body parts that {origin.software} tracked.",
                pose_estimation_series=list(parts.values()),
                scorer=origin.scorer and clean_text(origin.scorer),
                source_software=origin.software,
                skeleton=skeleton,
                source_video=video,
                device=video and video.device,
            )
        )
