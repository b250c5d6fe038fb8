"""Decides, from all of a recorder's headers and the options, each channel's kind and scale."""

from collections.abc import Sequence
from dataclasses import replace

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.id_ranges import as_ranges
from nwb_motorcode.readers.base.model import Channel, WhyUnscaled
from nwb_motorcode.readers.blackrock.headers import ChannelHeader, Header
from nwb_motorcode.readers.blackrock.options import BlackrockOptions

_USUAL_ANALOG_IDS = range(129, 145)


class RecorderChannels:
    """The channels of one recorder."""

    def __init__(self, headers: Sequence[Header], options: BlackrockOptions, notes: list[str]) -> None:
        self._options, self._notes = options, notes
        self._stated: dict[int, ChannelHeader] = {}
        # An NSx file states a unit and a range, which are surer than the NEV's factor.
        for header in sorted(headers, key=lambda header: not header.is_nev):
            self._stated |= {one.channel.id: one for one in header.channels if one.analog is not None}
        streamed = {one.channel.id for header in headers if not header.is_nev for one in header.channels}
        if unknown := streamed - {*self._stated, *options.electrodes, *options.analog_inputs}:
            notes.append(
                f"No header says what channels {as_ranges(unknown)} are. Ids 129-144 are taken as analog "
                "inputs and others as electrodes; the options `electrodes` and `analog_inputs` change that."
            )

    def is_analog(self, id: int) -> bool:
        if id in self._options.electrodes or id in self._options.analog_inputs:
            return id in self._options.analog_inputs
        return bool(self._stated[id].analog) if id in self._stated else id in _USUAL_ANALOG_IDS

    def scaled(self, header: Header, channels: Sequence[Channel]) -> list[Channel]:
        """The channels of a file, with the scales that it lacks from the other files or from the options."""
        name, options = header.path.name, self._options
        # A header that states a range in some other unit is not overruled by the NEV.
        borrows = header.is_nev or header.spec == (2, 1)
        scales = {one.id: one.scale for one in channels}
        for id, scale in scales.items():
            if scale is None and borrows and id in self._stated:
                scales[id] = self._stated[id].channel.scale
        lacking = [id for id, scale in scales.items() if scale is None]
        if options.scale and not options.analog_scale and len(set(map(self.is_analog, lacking))) == 2:
            raise SettingError(
                f"{name} states no scale for its electrodes or its analog inputs, and one `scale` cannot fit "
                "both. Give `analog_scale` too; it is usually `152.588 uV`."
            )
        for id in lacking:
            scales[id] = (options.analog_scale if self.is_analog(id) else None) or options.scale
        if given := [id for id in lacking if scales[id]]:
            self._notes.append(
                f"The scale of channels {as_ranges(given)} in {name} is the one given as an option."
            )
        elif lacking and header.spec == (2, 1) and not header.is_nev:
            self._notes.append(
                WhyUnscaled(f"{name} is of spec 2.1, which holds no scale. Its NEV file does: name that too.")
            )
        return [replace(one, scale=scales[one.id]) for one in channels]
