"""The spike trains of a NEV file, with their snippets."""

from dataclasses import replace

import numpy as np

from nwb_motorcode.core.id_ranges import as_ranges
from nwb_motorcode.readers.base.file_rows import FileRows
from nwb_motorcode.readers.base.model import KIND_OF_CODE, Channel, Snippets, SpikeTrain
from nwb_motorcode.readers.blackrock import layout
from nwb_motorcode.readers.blackrock.channels import RecorderChannels
from nwb_motorcode.readers.blackrock.headers import ChannelHeader, Header
from nwb_motorcode.readers.blackrock.nev import NevIndex
from nwb_motorcode.readers.blackrock.timeline import PacketClock


def nev_spikes(clock: PacketClock, channels: RecorderChannels, notes: list[str]) -> list[SpikeTrain]:
    index, header = clock.index, clock.index.header
    declared = _spiking(index, channels, notes)
    sizes = {id: 2 if header.all_16_bit else one.sample_bytes for id, one in declared.items()}
    stores = {size: _store(index, size) for size in (1, 2, 4)}
    trains = []
    for (id, unit), rows in index.trains.items():
        times, order = clock.in_order(rows)
        store, snippets = stores.get(sizes[id]), None
        if store and store.shape[1]:
            width = min(declared[id].width or store.shape[1], store.shape[1])
            snippets = Snippets(store, rows[order], width, float(header.rate), declared[id].channel.scale)
        kind = KIND_OF_CODE.get(unit, "sorted")
        trains.append(SpikeTrain(id, unit, kind, times, 1 / header.clock, snippets=snippets))
    name = header.path.name
    if odd := [id for id, size in sizes.items() if size not in stores]:
        notes.append(
            f"{name} gives channels {as_ranges(odd)} an impossible sample size: their snippets are left out."
        )
    if wide := [id for id in declared if id not in odd and declared[id].width > stores[sizes[id]].shape[1]]:
        notes.append(
            f"{name} declares snippets of {declared[wide[0]].width} samples, but its packets hold "
            f"{stores[sizes[wide[0]]].shape[1]}, which are read."
        )
    if analog := [id for id in declared if channels.is_analog(id)]:
        notes.append(
            f"The spikes on channels {as_ranges(analog)} in {name} are threshold crossings of analog inputs."
        )
    return trains


def nev_electrodes(header: Header, channels: RecorderChannels) -> list[Channel]:
    return [one.channel for one in header.channels if not channels.is_analog(one.channel.id)]


def _store(index: NevIndex, sample_bytes: int) -> FileRows:
    header = index.header
    lead = np.dtype(layout.tick_type(header.spec[0])).itemsize + 4
    shape = len(index.ticks), (header.packet_bytes - lead) // sample_bytes
    return FileRows(
        header.path, header.data_offset, shape, np.dtype(f"<i{sample_bytes}"), header.packet_bytes, lead
    )


def _spiking(index: NevIndex, channels: RecorderChannels, notes: list[str]) -> dict[int, ChannelHeader]:
    """The channels that have spikes, with their scales."""
    header = index.header
    known = {one.channel.id: one for one in header.channels}
    ids = sorted({id for id, _ in index.trains})
    spiking = [known.get(id) or ChannelHeader(Channel(id, f"chan{id}", None)) for id in ids]
    scaled = channels.scaled(header, [one.channel for one in spiking])
    if undeclared := set(ids) - set(known):
        note = f"{header.path.name} has no header for channels {as_ranges(undeclared)}. Their spikes are kept"
        shared = {one.channel.scale for one in header.channels if not one.analog}
        unscaled = {one.id for one in scaled if one.scale is None and one.id in undeclared}
        if unscaled and len(shared) == 1 and (scale := shared.pop()):
            scaled = [replace(one, scale=scale) if one.id in unscaled else one for one in scaled]
            note += f", and their snippets take the {1e6 * scale:g} uV per count of all other electrodes"
        notes.append(f"{note}.")
    return {one.id: replace(entry, channel=one) for entry, one in zip(spiking, scaled, strict=True)}
