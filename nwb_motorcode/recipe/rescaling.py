"""Corrects voltages whose header states the wrong gain."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.phrases import listed
from nwb_motorcode.readers.base.model import Channel, Signal, Snippets, Source, SpikeTrain

SNIPPETS = "snippets"
Scaled = TypeVar("Scaled", Channel, Snippets)


def rescaled(sources: Sequence[Source], factors: Mapping[str, float]) -> list[Source]:
    """The sources of one entry, with other scales. The stored numbers stay as they are."""
    known = dict.fromkeys(name for source in sources for name in _voltages(source))
    for name in factors:
        if name not in known:
            files = listed((path.name for source in sources for path in source.files), 3) or "the source"
            fix = f"Write one of these: {listed(known)}." if known else "Remove `rescale`."
            raise SettingError(f"`rescale` names `{name}`, but there are no such voltages in {files}. {fix}")
    return [
        _source(source, {name: factors[name] for name in _voltages(source) if name in factors})
        for source in sources
    ]


def _voltages(source: Source) -> list[str]:
    names = [signal.name for signal in source.signals if signal.unit == "volts"]
    return names + [SNIPPETS] * any(train.snippets for train in source.spikes)


def _source(source: Source, factors: Mapping[str, float]) -> Source:
    if not factors:
        return source
    notes = (
        f"The voltages of `{name}` are multiplied by {by:g}, as `rescale` says."
        for name, by in factors.items()
    )
    return replace(
        source,
        signals=tuple(
            _signal(own, factors[own.name]) if own.name in factors else own for own in source.signals
        ),
        spikes=tuple(_train(own, factors.get(SNIPPETS, 1)) for own in source.spikes),
        notes=(*source.notes, *notes),
    )


def _signal(signal: Signal, by: float) -> Signal:
    return replace(signal, channels=tuple(_multiplied(own, by) for own in signal.channels))


def _train(train: SpikeTrain, by: float) -> SpikeTrain:
    return train if train.snippets is None else replace(train, snippets=_multiplied(train.snippets, by))


def _multiplied(own: Scaled, by: float) -> Scaled:
    """A scale that the file does not state stays unknown."""
    return replace(own, scale=own.scale and own.scale * by, offset=own.offset * by)
