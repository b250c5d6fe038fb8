"""Decides which products of the broadband an edit has outdated, and derives them from the stored voltages."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

import numpy as np

from nwb_motorcode.conversion.derived.broadband.derive import is_from_broadband
from nwb_motorcode.conversion.derived.broadband.spikes import claimed_by
from nwb_motorcode.readers.base.merging import some_spikes
from nwb_motorcode.readers.base.model import Signal, Source, SpikeTrain
from nwb_motorcode.recipe.derived import Derived, FromBroadband
from nwb_motorcode.recipe.edit import Edit

CROSSINGS = "threshold_crossings"
STEPS = ("lfp", "spike_band_power", CROSSINGS)
Deriving = Callable[[Mapping[str, Source], Derived], dict[str, Source]]


def step_of(product: Signal | SpikeTrain) -> str:
    return CROSSINGS if isinstance(product, SpikeTrain) else product.kind


def may_change_spikes(edit: Edit) -> bool:
    """Whether the stored spikes have to be read."""
    step, earlier = edit.after.derived.threshold_crossings, edit.before.derived.threshold_crossings
    sections = ("invalid_times", "bad_channels", "arrays", "trials", "task", "events")
    return (
        step != earlier or edit.differs("spikes") or (step is not None and any(map(edit.differs, sections)))
    )


def with_products(
    sources: Mapping[str, Source],
    stored: Mapping[str, Source],
    edit: Edit,
    derive: Deriving,
    notes: list[str],
    *,
    times_changed: bool,
    references_changed: bool,
) -> dict[str, Source]:
    """Gives `sources` the products that `stored` has, or new ones where those are outdated."""
    before, after = edit.before.derived, edit.after.derived
    units = {id(train.times) for source in sources.values() for train in source.spikes}
    unsorted_again = any(
        train.kind != "unsorted" and id(train.times) not in units
        for own in stored.values()
        for train in own.spikes
    )
    asked = [name for name in STEPS if getattr(before, name) != getattr(after, name)]
    streams: dict[str, list[Signal | SpikeTrain]] = {
        name: [*own.signals, *own.spikes] for name, own in stored.items()
    }
    present = {step_of(own) for each in streams.values() for own in each if is_from_broadband(own)}
    outdated = [
        name
        for name in STEPS
        if name in present
        and (step := getattr(after, name))
        and (
            times_changed
            or (references_changed and step.reference != "none")
            or (name == CROSSINGS and unsorted_again)
        )
    ]
    old, new = (
        {name: own for name, own in sources.items() if (name in stored) == is_old} for is_old in (True, False)
    )
    result = dict(sources)
    for group, names in ((old, {*asked, *outdated}), (new, STEPS)):
        steps = {name: _for(group, getattr(after, name)) for name in names}
        if steps := {name: step for name, step in steps.items() if step}:
            result |= derive(group, Derived(**steps, keep_raw=after.keep_raw or group is old))
    for name in asked:
        if (step := getattr(after, name)) and not _for(sources, step):
            derive(sources, Derived(**{name: step}))  # It says what is missing.
    if before.keep_raw and not after.keep_raw and _for(old, FromBroadband()):
        notes.append("The raw voltage stays in the file, since an update removes no recorded data.")

    for name, source in stored.items():
        products = list(filter(is_from_broadband, streams[name]))
        has_raw = any(signal.kind == "neural" for signal in source.signals)
        kept = [own for own in products if step_of(own) not in (*asked, *(outdated if has_raw else ()))]
        if lost := {
            step_of(own)
            for own in products
            if not has_raw and step_of(own) in asked and getattr(after, step_of(own))
        }:
            kept += [own for own in products if step_of(own) in lost]
        for step in sorted({step_of(own) for own in kept} & {*outdated, *lost}):
            notes.append(
                f"Warning: `derived.{step}` of `{name}` stays as it was, since the file has no raw "
                "voltage to derive it from again."
            )
        now = result[name]
        trains = (_without_sorted(own, now, source) for own in kept if isinstance(own, SpikeTrain))
        result[name] = replace(
            now,
            signals=(*now.signals, *(own for own in kept if isinstance(own, Signal))),
            spikes=(*now.spikes, *filter(None, trains)),
        )
    return result


def _for(sources: Mapping[str, Source], step: FromBroadband | None) -> FromBroadband | None:
    """The step as far as these sources have signals for it."""
    signals = [signal for source in sources.values() for signal in source.signals]
    if step is None or not step.signals:
        return step if any(signal.kind == "neural" for signal in signals) else None
    named: Collection[str] = tuple(name for name in step.signals if name in [own.name for own in signals])
    return step.model_copy(update={"signals": named}) if named else None


def _without_sorted(crossings: SpikeTrain, source: Source, stored: Source) -> SpikeTrain | None:
    """A crossing that a new sort has claimed is stored only as that unit's spike."""
    old = {id(train.times) for train in stored.spikes}
    units = [
        train.times
        for train in source.spikes
        if train.channel == crossings.channel and train.kind != "unsorted" and id(train.times) not in old
    ]
    if not units or not len(twins := claimed_by(crossings.times, np.sort(np.concatenate(units)))):
        return crossings
    rows = np.delete(np.arange(len(crossings.times)), twins)
    return some_spikes(crossings, rows) if len(rows) else None
