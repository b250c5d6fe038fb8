"""Gives recorded channels their meaning."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from nwb_motorcode.arrays import Array
from nwb_motorcode.conversion.channels import Column, Scaled, columns_called, find_column
from nwb_motorcode.conversion.role_settings import AXES, Calibration, ChannelRole, Role
from nwb_motorcode.errors import InputError, suggestion
from nwb_motorcode.quantities import parse_quantity
from nwb_motorcode.readers.model import Channel, Kind, Samples, Signal, Source
from nwb_motorcode.readers.samples import Columns, SideBySide
from nwb_motorcode.signals.arm import fingertip

__all__ = ["Role", "assign_roles"]

_KINDS: dict[str, tuple[Kind, tuple[str, ...], str]] = {  # The signal's kind, its units, and a typical scale.
    "hand": ("hand", ("meters",), "2 cm"),
    "cursor": ("cursor", ("meters",), "2 cm"),
    "joint_angle": ("joint_angle", ("radians",), "30 deg"),
    "force": ("behavior", ("newtons", "newton meters"), "10 N"),
    "emg": ("emg", ("volts", "a.u."), "1 mV"),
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
    for name, role in roles.items():
        if not role.channels:
            key = f"signals.{name}"
            home = _home(result, role, key)
            hand = (_from_marker if role.marker else _from_joints)(result[home], name, role, key)
            result[home] = _added(result[home], [hand])
    return result


def _home(sources: Mapping[str, Source], role: Role, key: str) -> str:
    if role.source is not None:
        if role.source not in sources:
            raise InputError(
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
        raise InputError(f"`{key}` needs `source`, to say which device recorded it. {suggestion('', homes)}")
    return homes[0]


def _added(source: Source, signals: list[Signal]) -> Source:
    for signal in signals:
        if signal.name in [other.name for other in source.signals]:
            raise InputError(
                f"`signals.{signal.name}`: `{source.name}` has a signal of that name. Choose another."
            )
    return replace(source, signals=(*signals, *source.signals))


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
            raise InputError(f"`{key}.channels` names one channel twice. Check the labels and ids.")
        taken |= used
        made.append(_from_channels(name, role, entries, columns, key))
        if made[-1].unit == "a.u." and role.kind == "emg":
            notes.append(f"`{name}` is in arbitrary units; `{key}.scale` would put it in volts.")
    rest = []
    for signal in source.signals:
        kept = tuple(index for index in range(len(signal.channels)) if (signal, index) not in taken)
        if len(kept) == len(signal.channels):
            rest.append(signal)
        elif kept:
            rest.append(
                _remainder(signal, kept, f"{signal.name}_other" if signal.name in roles else signal.name)
            )
    return _added(replace(source, signals=tuple(rest), notes=tuple(notes)), made)


def _labelled(role: Role, key: str) -> dict[str, ChannelRole]:
    if role.kind not in ("hand", "cursor"):
        return role.channels
    named, axes = {label.lower(): entry for label, entry in role.channels.items()}, AXES[: len(role.channels)]
    if set(named) == set(axes):
        return {axis: named[axis] for axis in axes}
    if all(label == str(entry.channel) for label, entry in role.channels.items()):
        return dict(zip(axes, role.channels.values(), strict=True))
    raise InputError(f"`{key}.channels` must be named {', '.join(axes)}, or be a list in that order.")


def _remainder(signal: Signal, kept: tuple[int, ...], name: str) -> Signal:
    details = {
        key: [value[index] for index in kept]
        if isinstance(value, list | tuple) and signal.kind == "emg"
        else value
        for key, value in signal.details.items()
    }
    return replace(
        signal,
        name=name,
        channels=tuple(signal.channels[index] for index in kept),
        stretches=tuple(replace(part, samples=Columns(part.samples, kept)) for part in signal.stretches),
        details=details,
    )


def _value_in(stated: float | str | None, unit: str, key: str) -> float:
    if stated is None:
        return 0.0
    value, given = parse_quantity(stated) if isinstance(stated, str) else (stated, "a.u.")
    if value and given != unit:
        raise InputError(
            f"`{key}` is `{stated}`, but {'a bare number' if unit == 'a.u.' else unit} would fit."
        )
    return value


def _calibrated(column: Column, label: str, entry: ChannelRole, kind: str, key: str) -> tuple[Channel, str]:
    """The channel with its calibration folded in, and its new unit."""
    recorded, (_, units, typical) = column.signal.unit, _KINDS[kind]
    factor, unit = parse_quantity(entry.scale) if entry.scale else (1.0, recorded)
    per = "" if recorded == "a.u." else f"/{recorded.removesuffix('s')}"
    fits = entry.scale is None or (unit.endswith(per) and not unit.removesuffix(per).endswith("/volt"))
    unit = unit.removesuffix(per) if entry.scale else unit
    if not fits or (units and unit not in units):
        example = (typical or "1 N") + ("/V" if recorded == "volts" else per)
        given = f", not `{entry.scale}`" if entry.scale else ""
        raise InputError(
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
        len(one.stretches) == len(other.stretches)
        and all(
            np.array_equal(a.times(), b.times()) for a, b in zip(one.stretches, other.stretches, strict=True)
        )
    )


def _from_channels(
    name: str, role: Role, entries: Mapping[str, ChannelRole], columns: list[Column], key: str
) -> Signal:
    first = columns[0].signal
    if not all(_same_times(first, column.signal) for column in columns):
        raise InputError(
            f"`{key}`: its channels were not sampled at the same times. Make them separate signals."
        )
    channels, units, told = [], set(), []
    for (label, entry), column in zip(entries.items(), columns, strict=True):
        channel, unit = _calibrated(column, label, entry, role.kind, key)
        channels.append(channel)
        units.add(unit)
        stated = entry.model_dump(include={"scale", "zero", "offset", "gain"}, exclude_none=True)
        origin = f"{label} is channel {column.channel.id} ({column.channel.label}) of {column.signal.name}"
        told.append(", ".join([origin, *(f"{setting} {value}" for setting, value in stated.items())]))
    if len(units) > 1:
        raise InputError(f"`{key}` mixes {' and '.join(sorted(units))}. Make them separate signals.")

    def samples(part: int) -> Samples:
        if all(column.signal is first for column in columns):
            return Columns(first.stretches[part].samples, tuple(column.index for column in columns))
        return SideBySide(
            [Columns(column.signal.stretches[part].samples, (column.index,)) for column in columns]
        )

    details: dict[str, Any] = {"reference_frame": role.reference_frame, "side": role.side}
    if role.kind == "emg":
        details = {
            fact: [getattr(entry, fact) for entry in entries.values()]
            for fact in ("side", "electrode", "gain")
        }
    return Signal(
        name,
        _KINDS[role.kind][0],
        tuple(channels),
        tuple(replace(stretch, samples=samples(part)) for part, stretch in enumerate(first.stretches)),
        units.pop(),
        f"{role.description or ''} As recorded: {'; '.join(told)}.".strip(),
        details,
    )


def _signal_of(source: Source, name: str | None, kinds: tuple[Kind, ...], key: str) -> Signal:
    signals = {signal.name: signal for signal in source.signals if signal.kind in kinds}
    if name not in signals:
        what = kinds[0].replace("_", " ")
        raise InputError(
            f"`{key}`: `{source.name}` has no {what} signal `{name}`. {suggestion(str(name), signals)}"
        )
    return signals[name]


def _from_marker(source: Source, name: str, role: Role, key: str) -> Signal:
    marker = _signal_of(source, role.marker, ("marker", "hand"), key)
    details = {"reference_frame": role.reference_frame or marker.details.get("reference_frame")}
    description = role.description or f"The hand, as the path of the marker {marker.name}."
    return replace(marker, name=name, kind="hand", description=description, details=details)


def _from_joints(source: Source, name: str, role: Role, key: str) -> Signal:
    joints = _signal_of(source, role.joints, ("joint_angle",), key)
    labels = [channel.label.lower() for channel in joints.channels]
    for joint in ("shoulder", "elbow"):
        if joint not in labels and (joint != role.locked_joint or role.locked_angle is None):
            raise InputError(
                f"`{key}`: `{joints.name}` has no channel named `{joint}`. "
                "Add one, or give `locked_joint` and `locked_angle`."
            )
    assert role.side and role.upper_arm and role.forearm
    side, lengths = role.side, (role.upper_arm, role.forearm)
    base, pointer = role.shoulder or (0, 0), role.pointer_offset or 0

    def hand(samples: Samples) -> Array:
        angles = Scaled(samples, joints.channels)[:]
        shoulder, elbow = (
            angles[:, labels.index(joint)] if joint in labels else np.full(len(angles), role.locked_angle)
            for joint in ("shoulder", "elbow")
        )
        links = np.column_stack([shoulder, shoulder + elbow])
        return fingertip(links if side == "right" else np.pi - links, side, base, lengths, pointer).astype(
            angles.dtype
        )

    robot = {
        "robot": "exoskeleton",
        "arm": side,
        "locked_joint": role.locked_joint,
        "locked_angle": role.locked_angle,
        f"{side}_segment_lengths": lengths,
        f"{side}_shoulder_position": base,
        f"{side}_pointer_offset": pointer,
    }
    frame = "+x to the subject's right and +y away from the subject, with the shoulder at "
    return Signal(
        name,
        "hand",
        (Channel(1, "x"), Channel(2, "y")),
        tuple(replace(stretch, samples=hand(stretch.samples)) for stretch in joints.stretches),
        "meters",
        role.description or f"The fingertip, computed from {joints.name} and the arm's segment lengths.",
        {"reference_frame": role.reference_frame or f"{frame}{base} m.", "kinarm": robot},
    )
