"""Gives recorded channels their meaning."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.channels import (
    SignalColumn,
    Weighted,
    columns_called,
    find_column,
    some_columns,
)
from nwb_motorcode.conversion.hands import from_joints, from_marker, with_robot
from nwb_motorcode.core.errors import SettingError, suggestion
from nwb_motorcode.core.quantities import parse_quantity
from nwb_motorcode.core.trial_columns import AXES
from nwb_motorcode.readers.base.descriptions import Muscle
from nwb_motorcode.readers.base.model import Channel, Samples, Signal, SignalKind, Source
from nwb_motorcode.readers.base.samples import ColumnSubset, SideBySide
from nwb_motorcode.recipe.signals import POSITION_KINDS, Calibration, ChannelRole, Role

# The signal's kind, its units, and a typical scale.
_KINDS: dict[str, tuple[SignalKind, tuple[str, ...], str]] = {
    "hand": ("hand", ("meters",), "2 cm"),
    "cursor": ("cursor", ("meters",), "2 cm"),
    "joint_angle": ("joint_angle", ("radians",), "30 deg"),
    "force": ("behavior", ("newtons", "newton meters"), "10 N"),
    "emg": ("emg", ("volts", "a.u."), "1 mV"),
    "eye": ("eye", ("radians", "meters", "volts", "a.u."), "5 deg"),
    "other": ("behavior", (), ""),
}


def assign_roles(sources: Mapping[str, Source], roles: Mapping[str, Role]) -> dict[str, Source]:
    """The sources with a signal for each role. Its channels leave the signal that they were recorded in."""
    result = dict(sources)
    for home, source in sources.items():
        own = {
            name: role
            for name, role in roles.items()
            if role.channels and _home(sources, role, f"signals.{name}") == home
        }
        if own:
            result[home] = _with_channels(source, own)
    wired: dict[str, list[Role]] = {}
    for name, role in roles.items():
        if not role.channels:
            key = f"signals.{name}"
            home = _home(result, role, key)
            hand = (from_marker if role.marker else from_joints)(result[home], name, role, key)
            result[home] = _added(result[home], [hand])
            if not role.marker:
                wired.setdefault(home, []).append(role)
    return result | {home: with_robot(result[home], arms) for home, arms in wired.items()}


def _home(sources: Mapping[str, Source], role: Role, key: str) -> str:
    if role.source is not None:
        if role.source not in sources:
            raise SettingError(
                f"`{key}`: there is no source `{role.source}`. {suggestion(role.source, sources)}"
            )
        return role.source
    homes = [
        name
        for name, source in sources.items()
        if all(
            columns_called(source, entry.channel, entry.signal or role.signal)
            for entry in role.channels.values()
        )
        and (role.channels or (role.marker or role.joints) in [signal.name for signal in source.signals])
    ]
    homes = homes or [name for name, source in sources.items() if source.signals]
    if len(homes) != 1:
        raise SettingError(
            f"`{key}` needs `source`, to say which device recorded it. {suggestion('', homes)}"
        )
    return homes[0]


def _added(source: Source, signals: list[Signal]) -> Source:
    # A hand may be called as the body part that it is, which is stored under its marker's name.
    names = [signal.name for signal in signals]
    kept = [
        replace(own, name=f"{own.name}_pose") if own.kind == "pose" and own.name in names else own
        for own in source.signals
    ]
    for signal in signals:
        if signal.name in [other.name for other in kept]:
            raise SettingError(
                f"`signals.{signal.name}`: `{source.name}` has a signal of that name. Choose another."
            )
    return replace(source, signals=(*signals, *kept))


def _with_channels(source: Source, roles: Mapping[str, Role]) -> Source:
    made, notes, taken = [], list(source.notes), set()
    for name, role in roles.items():
        key = f"signals.{name}"
        shared = role.model_dump(include=set(Calibration.model_fields), exclude_none=True)
        entries = {
            label: ChannelRole(**shared | entry.model_dump(exclude_none=True))
            for label, entry in _labelled(role, key).items()
        }
        columns = [find_column(source, entry.channel, entry.signal, key) for entry in entries.values()]
        used = {(column.signal, column.index) for column in columns}
        if len(used) < len(columns):
            raise SettingError(f"`{key}.channels` names one channel twice. Check the labels and ids.")
        made.append(_from_channels(name, role, entries, columns, key))
        if role.matrix:  # Its outputs may not give the channels back, so those stay too.
            made[-1] = _weighted(made[-1], role.matrix)
        else:
            taken |= used
        if made[-1].unit == "a.u." and role.kind == "emg":
            notes.append(f"`{name}` is in arbitrary units; `{key}.scale` would put it in volts.")
    rest = []
    for signal in source.signals:
        kept = tuple(index for index in range(len(signal.channels)) if (signal, index) not in taken)
        if len(kept) == len(signal.channels) or signal.origin:  # A pose is whole or nothing.
            rest.append(signal)
        elif kept:
            name = f"{signal.name}_other" if signal.name in roles else signal.name
            rest.append(replace(some_columns(signal, kept), name=name))
    return _added(replace(source, signals=tuple(rest), notes=tuple(notes)), made)


def _labelled(role: Role, key: str) -> dict[str, ChannelRole]:
    if role.kind not in POSITION_KINDS or role.matrix:
        return role.channels
    named, axes = {label.lower(): entry for label, entry in role.channels.items()}, AXES[: len(role.channels)]
    if set(named) == set(axes):
        return {axis: named[axis] for axis in axes}
    if all(label == str(entry.channel) for label, entry in role.channels.items()):
        return dict(zip(axes, role.channels.values(), strict=True))
    raise SettingError(f"`{key}.channels` must be named {', '.join(axes)}, or be a list in that order.")


def _weighted(signal: Signal, matrix: Mapping[str, tuple[float, ...]]) -> Signal:
    weights = np.array(list(matrix.values()))
    rows = "; ".join(f"{label}: {', '.join(map(repr, row))}" for label, row in matrix.items())
    return replace(
        signal,
        channels=tuple(Channel(number, label) for number, label in enumerate(matrix, 1)),
        segments=tuple(
            replace(part, samples=Weighted(part.samples, signal.channels, weights))
            for part in signal.segments
        ),
        description=f"{signal.description} Each column is a sum of those, with these weights. {rows}.",
    )


def _value_in(stated: float | str | None, unit: str, key: str) -> float:
    if stated is None:
        return 0.0
    value, given = parse_quantity(stated, rare=True) if isinstance(stated, str) else (stated, "a.u.")
    if value and given != unit:
        raise SettingError(
            f"`{key}` is `{stated}`, but {'a bare number' if unit == 'a.u.' else unit} would fit."
        )
    return value


def _calibrated(
    column: SignalColumn, label: str, entry: ChannelRole, kind: str, key: str
) -> tuple[Channel, str]:
    """The channel with its calibration folded in, and its new unit."""
    recorded, (_, units, typical) = column.signal.unit, _KINDS[kind]
    factor, unit = parse_quantity(entry.scale, rare=True) if entry.scale else (1.0, recorded)
    per = "" if recorded == "a.u." else f"/{recorded.removesuffix('s')}"
    fits = entry.scale is None or (unit.endswith(per) and not unit.removesuffix(per).endswith("/volt"))
    unit = unit.removesuffix(per) if entry.scale else unit
    if not fits or (units and unit not in units):
        example = (typical or "1 N") + ("/V" if recorded == "volts" else per)
        given = f", not `{entry.scale}`" if entry.scale else ""
        raise SettingError(
            f"`{key}`: `{entry.channel}` is in {recorded}, so it needs a `scale` such as `{example}`{given}."
        )
    factor /= entry.gain or 1
    zero, offset = (
        _value_in(entry.zero, recorded, f"{key}.zero"),
        _value_in(entry.offset, unit, f"{key}.offset"),
    )
    old = column.channel
    assert old.scale is not None
    filtering = "; ".join(filter(None, (entry.filtering, old.filtering)))
    return Channel(old.id, label, old.scale * factor, (old.offset - zero) * factor + offset, filtering), unit


def _same_times(one: Signal, other: Signal) -> bool:
    return one is other or (
        len(one.segments) == len(other.segments)
        and all(
            np.array_equal(a.times(), b.times()) for a, b in zip(one.segments, other.segments, strict=True)
        )
    )


def _from_channels(
    name: str, role: Role, entries: Mapping[str, ChannelRole], columns: list[SignalColumn], key: str
) -> Signal:
    first = columns[0].signal
    if not all(_same_times(first, column.signal) for column in columns):
        raise SettingError(
            f"`{key}`: its channels were not sampled at the same times. Make them separate signals."
        )
    channels, units, told = [], set(), []
    for (label, entry), column in zip(entries.items(), columns, strict=True):
        channel, unit = _calibrated(column, label, entry, role.kind, key)
        muscle = Muscle(entry.side, entry.electrode, entry.gain) if role.kind == "emg" else None
        channels.append(replace(channel, muscle=muscle))
        units.add(unit)
        stated = entry.model_dump(include={"scale", "zero", "offset", "gain"}, exclude_none=True)
        origin = f"{label} is channel {column.channel.id} ({column.channel.label}) of {column.signal.name}"
        told.append(", ".join([origin, *(f"{setting} {value}" for setting, value in stated.items())]))
    if len(units) > 1:
        raise SettingError(f"`{key}` mixes {' and '.join(sorted(units))}. Make them separate signals.")

    def samples(part: int) -> Samples:
        if all(column.signal is first for column in columns):
            return ColumnSubset(first.segments[part].samples, tuple(column.index for column in columns))
        return SideBySide(
            [ColumnSubset(column.signal.segments[part].samples, (column.index,)) for column in columns]
        )

    return Signal(
        name,
        _KINDS[role.kind][0],
        tuple(channels),
        tuple(replace(segment, samples=samples(part)) for part, segment in enumerate(first.segments)),
        units.pop(),
        f"{role.description or ''} As recorded: {'; '.join(told)}.".strip(),
        reference_frame=role.reference_frame,
        side=role.side,
    )
