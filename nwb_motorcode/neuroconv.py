"""NeuroConv interfaces for KINARM and Optotrak. They need ``pip install 'nwb-motorcode[neuroconv]'``."""

from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from pynwb import NWBFile

from nwb_motorcode.core.errors import SettingError, SyncError
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import Device, Events, Source
from nwb_motorcode.recipe.loading import validate
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.request import as_recipe
from nwb_motorcode.recipe.sources import read_sources
from nwb_motorcode.workflows.adding import add_sources

try:
    from neuroconv import BaseDataInterface
except ImportError as error:
    raise ImportError("These interfaces need NeuroConv: pip install 'nwb-motorcode[neuroconv]'") from error

__all__ = ["KinarmInterface", "OptotrakInterface"]

_CLOCK, _PULSES = "nwb_file", "sync_pulses"


class _Interface(BaseDataInterface):
    format: ClassVar[str]

    def __init__(
        self,
        file_path: Path | None = None,
        *,
        recipe: Path | None = None,
        name: str | None = None,
        options: dict[str, Any] | None = None,
        verbose: bool = False,
    ) -> None:
        """Give the files, a recipe, or both.

        Parameters
        ----------
        file_path
            A file, a folder or a pattern; unless the recipe names the files.
        recipe
            A YAML recipe, which can state the task, the trials and `sync`. Its sources of other formats are
            left to other interfaces, and serve only as clocks and for their event codes.
        name
            The name of the source and of its device; by default the format's.
        options
            The format's options, as in a recipe's source. They go with `file_path`.
        verbose
            As in other interfaces.
        """
        super().__init__(verbose=verbose, file_path=file_path, recipe=recipe, name=name, options=options)
        stated = Recipe() if recipe is None else as_recipe(Path(recipe))
        name = name or self.format
        if file_path is not None and name in stated.sources:
            raise SettingError(f"{recipe} names the files of `{name}` already. Leave out `file_path`.")
        if file_path is not None:
            source = {**(options or {}), "files": Path(file_path), "format": self.format}
            stated = stated.updated(validate({"sources": {name: source}}, Recipe, "The options"))
        elif options:
            raise SettingError("`options` go with `file_path`. A recipe states its own.")
        self._recipe, self._sources = stated, read_sources(stated.sources, salvage=False)
        self._own = [key for key, source in self._sources.items() if source.format == self.format]
        if not self._own:
            raise SettingError(f"Give a `file_path`, or a `recipe` that has a source of {self.format} files.")
        self._sync: dict[str, Any] | None = None
        self._pulses: tuple[Floats, Floats] | None = None

    def get_metadata(self) -> Any:
        """The metadata that the files give. Align the interface first, if it is to be aligned.

        Returns
        -------
        dict
            NeuroConv's metadata. The header's time is the session's start, unless the data are put on
            another clock.

        Examples
        --------
        >>> from nwb_motorcode.neuroconv import KinarmInterface
        >>> robot = KinarmInterface("my-demo/simulated.kinarm", options={"analog_unit": "V"})
        >>> robot.get_metadata()["NWBFile"]["session_start_time"].date().isoformat()
        '2024-03-05'
        """
        metadata = super().get_metadata()
        start = self._recipe.session.start or self._sources[self._own[0]].started
        if start and not self._aligned:
            metadata["NWBFile"]["session_start_time"] = start
        return metadata

    def set_aligned_starting_time(self, aligned_starting_time: float) -> None:
        """Put this device on the file's clock by a known start. Drift is not corrected.

        Parameters
        ----------
        aligned_starting_time
            When this device's clock read zero, in seconds on the file's clock. A KINARM's does so as its
            first trial starts.

        Examples
        --------
        >>> from nwb_motorcode.neuroconv import KinarmInterface
        >>> robot = KinarmInterface("my-demo/simulated.kinarm", options={"analog_unit": "V"})
        >>> robot.set_aligned_starting_time(3.0)
        """
        self._align({"method": "offset", "offset": f"{float(aligned_starting_time)!r} s"})

    def align_by_interpolation(self, unaligned_timestamps: ArrayLike, aligned_timestamps: ArrayLike) -> None:
        """Put this device on the file's clock by sync pulses that both recorded.

        They are fitted as for a recipe's `pulses`, so drift is corrected and poor pairs are refused.

        Parameters
        ----------
        unaligned_timestamps
            The pulses' times in seconds, on this device's clock.
        aligned_timestamps
            The times of the same pulses, on the file's clock.

        Examples
        --------
        >>> from nwb_motorcode.neuroconv import KinarmInterface
        >>> robot = KinarmInterface("my-demo/simulated.kinarm", options={"analog_unit": "V"})
        >>> robot.align_by_interpolation([0.0, 110.0, 270.0, 440.0], [3.0, 112.9912, 272.9784, 442.9648])
        """
        own, reference = (np.asarray(times, float) for times in (unaligned_timestamps, aligned_timestamps))
        if own.shape != reference.shape or own.ndim != 1 or not np.isfinite([own, reference]).all():
            raise SettingError("The two lists of times must hold the same pulses, and no NaN.")
        pulses = {"events": _PULSES}
        self._align({"method": "pulses", "reference": pulses, "source": pulses, "anchor": "first"})
        self._pulses = np.sort(own), np.sort(reference)

    def add_to_nwbfile(self, nwbfile: NWBFile, metadata: dict[str, Any] | None = None) -> None:
        """Add the device, its signals and events, and the recipe's task and trials.

        Parameters
        ----------
        nwbfile
            The PyNWB file, which is changed. If it holds other data, the interface must have been aligned.
        metadata
            NeuroConv passes it, and it is not used. Describe the device and the task in a recipe.

        Examples
        --------
        >>> from pynwb import NWBFile
        >>> from nwb_motorcode.neuroconv import KinarmInterface
        >>> robot = KinarmInterface("my-demo/simulated.kinarm", options={"analog_unit": "V"})
        >>> start = robot.get_metadata()["NWBFile"]["session_start_time"]
        >>> nwbfile = NWBFile("A day of reaching.", "day12", start.astimezone())
        >>> robot.add_to_nwbfile(nwbfile)
        >>> list(nwbfile.devices)
        ['kinarm']
        """
        recipe, sources, name = self._recipe, dict(self._sources), self._own[0]
        if self._sync:
            own, reference = (Events(_PULSES, times) for times in self._pulses or np.zeros((2, 1)))
            sources[_CLOCK] = Source(_CLOCK, "neuroconv", (), Device("", ""), events=(reference,))
            if self._pulses:
                sources[name] = replace(sources[name], events=(*sources[name].events, own))
            timing = {"clock": _CLOCK, "sync": {name: self._sync}}
            recipe = recipe.updated(validate(timing, Recipe, "The alignment"))
        elif not self._aligned and (nwbfile.acquisition or nwbfile.processing or nwbfile.units is not None):
            raise SyncError(
                f"The file holds other data, and nothing puts `{name}` on their clock. Call "
                "`set_aligned_starting_time` or `align_by_interpolation`, or give a recipe with `sync`."
            )
        others = set(sources) - set(self._own)
        add_sources(
            recipe, sources, nwbfile, others, compress=False, folder=Path(), notes=self._doubts(nwbfile)
        )

    @property
    def _aligned(self) -> bool:
        return bool(self._sync) or all(name in self._recipe.sync for name in self._own)

    def _align(self, sync: dict[str, Any]) -> None:
        if len(self._sources) > 1:
            raise SettingError(
                f"There are {len(self._sources)} sources, so a recipe's `sync` must align them."
            )
        self._sync, self._pulses = sync, None

    def _doubts(self, nwbfile: NWBFile) -> list[str]:
        """A converter takes the last interface's start, and may have asked for ours before it was aligned."""
        own, start = self._sources[self._own[0]].started, nwbfile.session_start_time
        if self._sync and own and start == own.replace(tzinfo=own.tzinfo or start.tzinfo):
            return [
                f"Warning: the session's start is that in the header of `{self._own[0]}`, whose times were "
                "moved to another clock. Set `session_start_time` to the instant at which that one read zero."
            ]
        return []


class KinarmInterface(_Interface):
    """A KINARM exam: the robot, both arms' kinematics, analog channels, events and trials."""

    format = "kinarm"
    display_name = "KINARM"
    keywords = ("KINARM", "kinematics", "reaching")
    associated_suffixes = (".kinarm", ".zip")
    info = "Interface for KINARM exams."


class OptotrakInterface(_Interface):
    """Optotrak markers and analog channels, from binary files or text exports."""

    format = "optotrak"
    display_name = "Optotrak"
    keywords = ("Optotrak", "motion capture", "kinematics")
    associated_suffixes = (".n3d", ".csv", ".xls")
    info = "Interface for Optotrak recordings."
