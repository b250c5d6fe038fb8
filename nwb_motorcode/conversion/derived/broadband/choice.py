"""Which signals, and which of their channels, each product is derived from."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from nwb_motorcode.conversion.electrodes import ElectrodeLayout
from nwb_motorcode.core.errors import MissingDataError, SettingError, suggestion
from nwb_motorcode.core.id_ranges import as_ranges
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.readers.base.model import AT_ELECTRODES, Signal, Source, SpikeTrain
from nwb_motorcode.recipe.derived import FieldPotential, FromBroadband, ThresholdCrossings

Contact = tuple[str, int]

_HIGH_PASS = re.compile(r"high-pass (\d+(?:\.\d*)?) Hz")
_SPIKE_BAND = re.compile(r"(^|_)(spkc?|spike_(train|band))($|_)", re.IGNORECASE)
_ACTION_POTENTIALS = re.compile(r"[._]ap($|_)", re.IGNORECASE)
_ABOVE_LFP = 20.0
"""Hertz. A recorder's high-pass filter above this has removed the rhythms that LFP is studied for."""


@dataclass(eq=False)
class Chooser:
    sources: dict[str, Source]
    layout: ElectrodeLayout
    notes: Mapping[str, list[str]]
    """By source."""

    def contact(self, home: str, channel: int) -> Contact:
        return self.layout.shared.get((home, channel), (home, channel))

    def signals(self, step: FromBroadband, key: str) -> Iterator[tuple[str, Signal]]:
        """Where several streams hold the same electrodes, the widest one comes first and is enough."""
        at_electrodes = [
            (home, signal)
            for home, source in self.sources.items()
            for signal in source.signals
            if signal.kind in AT_ELECTRODES
        ]
        known = [signal.name for _, signal in at_electrodes]
        for name in set(step.signals) - set(known):
            raise SettingError(
                f"`{key}.signals`: no voltage at electrodes is called `{name}`. {suggestion(name, known)}"
            )
        suited = [
            (home, signal)
            for home, signal in at_electrodes
            if (signal.name in step.signals if step.signals else signal.kind == "neural")
        ]
        if not suited:
            others = f" (only the LFP {listed(known)})" if known else ""
            raise MissingDataError(
                f"`{key}` needs broadband voltage, and {listed(f'`{name}`' for name in self.sources)} "
                f"recorded none{others}. Add its file, such as the .ns6, or remove `{key}`."
            )
        suited.sort(
            key=lambda pair: (
                _lacks_lfp(pair[1], self.sources[pair[0]]),
                -round(pair[1].segments[0].rate, -2),
            )
        )
        covered = set[Contact]()
        for home, signal in suited:
            own = {self.contact(home, channel.id) for channel in signal.channels}
            if own <= covered and not step.signals:
                self.notes[home].append(
                    f"`{key}` does not use `{signal.name}`, as another stream holds the same electrodes. "
                    "Name it under `signals` to use it instead."
                )
                continue
            covered |= own
            if isinstance(step, FieldPotential) and _lacks_lfp(signal, self.sources[home]):
                self.notes[home].append(
                    f"Warning: by its header or its name, `{signal.name}` was high-passed in the recorder, "
                    f"so `{key}` finds little LFP in it. Use the recorder's own LFP, or an unfiltered stream."
                )
            yield home, signal

    def crossing_columns(
        self, home: str, signal: Signal, step: ThresholdCrossings, done: set[Contact]
    ) -> dict[int, Floats]:
        """Those to search, each with the times of its sorted spikes. No spike may be stored twice."""
        trains: dict[Contact, list[SpikeTrain]] = {}
        for name, source in self.sources.items():
            for train in source.spikes:
                if train.channel is not None:
                    trains.setdefault(self.contact(name, train.channel), []).append(train)
        columns, theirs = {}, {}
        for column, channel in enumerate(signal.channels):
            if (contact := self.contact(home, channel.id)) in done:
                continue
            done.add(contact)
            own = trains.get(contact, [])
            if unsorted := [train for train in own if train.kind == "unsorted" and len(train.times)]:
                theirs[channel.id] = unsorted
            if not unsorted or step.recorded == "replace":
                times = [train.times for train in own if train.kind != "unsorted"]
                columns[column] = np.sort(np.concatenate([np.empty(0), *times]))
        if theirs and step.recorded == "keep":
            self.notes[home].append(
                f"{'' if columns else 'Warning: '}Channels {as_ranges(theirs)} of `{home}` keep the "
                f"threshold crossings that were recorded, and get none from `{signal.name}`. To derive them "
                "instead, give `derived.threshold_crossings` the setting `recorded: replace`."
            )
        ids = {signal.channels[column].id for column in columns}
        for name, source in self.sources.items():
            apart = {
                train.channel
                for train in source.spikes
                if train.channel in ids
                and self.contact(name, train.channel) != self.contact(home, train.channel)
            }
            if apart and not any(own.kind == "neural" for own in source.signals):
                self.notes[home].append(
                    f"Warning: `{name}` has spikes on channels that are numbered like those of `{home}`, "
                    "but are taken as other electrodes. If they are the same, the derived crossings repeat "
                    "those spikes: list the files under one source."
                )
        return columns


def _lacks_lfp(signal: Signal, source: Source) -> bool:
    """Whether the headers, or the vendor's name for the stream, say that it has no low frequencies."""
    corners = [float(hertz) for own in signal.channels for hertz in _HIGH_PASS.findall(own.filtering)]
    # Neuropixels 1.0 splits its band into two streams. The one stream of later probes holds all of it.
    split = _ACTION_POTENTIALS.search(signal.name) and any(own.kind == "lfp" for own in source.signals)
    return bool(split or _SPIKE_BAND.search(signal.name)) or max(corners, default=0) > _ABOVE_LFP
