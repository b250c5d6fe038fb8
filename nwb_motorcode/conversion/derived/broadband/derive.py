"""Adds what the recipe's ``derived`` section asks of the broadband voltage."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nwb_motorcode.conversion.derived.broadband.band_power import BandPowerProduct
from nwb_motorcode.conversion.derived.broadband.choice import Chooser, Contact
from nwb_motorcode.conversion.derived.broadband.lfp import LfpProduct
from nwb_motorcode.conversion.derived.broadband.one_pass import filterable, run_pass
from nwb_motorcode.conversion.derived.broadband.runs import runs_of
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch
from nwb_motorcode.conversion.derived.broadband.spikes import THRESHOLD, CrossingsProduct
from nwb_motorcode.conversion.derived.broadband.voltage import Broadband, BroadbandProduct, SampledProduct
from nwb_motorcode.conversion.electrodes import ElectrodeLayout
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.id_ranges import as_ranges
from nwb_motorcode.core.intervals import covered
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.readers.base.model import Signal, Source, SpikeTrain
from nwb_motorcode.recipe.derived import (
    Derived,
    FieldPotential,
    FromBroadband,
    SpikeBandPower,
    ThresholdCrossings,
)

_Plan = dict[tuple[str, Signal], list[BroadbandProduct[Any]]]


def derive_from_broadband(
    sources: Mapping[str, Source],
    settings: Derived,
    layout: ElectrodeLayout,
    bad: Collection[tuple[str, int | None]] = (),
    invalid: ArrayLike = (),
    *,
    scratch: Scratch | None = None,
    dry_run: bool = False,
) -> dict[str, Source]:
    """The sources with their LFP, spike-band power and threshold crossings, and notes on them.

    `bad` has a source and an id for each bad channel. What is added can be read while `scratch` is open.
    A `dry_run` checks the settings and reads no sample: its signals cannot be read, and its trains are empty.
    """
    chooser = Chooser(dict(sources), layout, {name: [] for name in sources})
    plan, result, scratch = _planned(chooser, settings, bad), dict(sources), scratch or Scratch()
    for (home, signal), products in plan.items():
        voltage, before = products[0].voltage, result[home]
        apart = before.device.trial_clock is not None
        runs = runs_of(signal, apart, covered(invalid), None if dry_run else scratch)
        voltage.runs = filterable(voltage, runs, products)
        if not dry_run:
            run_pass(voltage, products, scratch)
        for product in products:
            result[home] = product.added_to(result[home])
        if not settings.keep_raw:
            result[home] = _without_raw(result[home], before, voltage)
    result = _without_recorded(result, chooser)
    if not settings.keep_raw:
        for home, source in sources.items():
            chooser.notes[home] += [
                f"The raw voltage `{signal.name}` of `{home}` is kept, since nothing was derived from it."
                for signal in source.signals
                if signal.kind == "neural" and (home, signal) not in plan
            ]
    return {name: replace(own, notes=(*own.notes, *chooser.notes[name])) for name, own in result.items()}


def is_from_broadband(item: Signal | SpikeTrain) -> bool:
    if isinstance(item, SpikeTrain):
        return THRESHOLD in item.properties
    return item.kind in ("lfp", "spike_band_power") and item.derivation is not None


def _planned(chooser: Chooser, settings: Derived, bad: Collection[tuple[str, int | None]]) -> _Plan:
    """Every setting is checked here, before the first sample is read."""
    plan: _Plan = {}
    searched = set[Contact]()
    for name, step in settings:
        if not isinstance(step, FromBroadband):
            continue
        for home, signal in chooser.signals(step, key := f"derived.{name}"):
            others = plan.get((home, signal), [])
            voltage = others[0].voltage if others else _voltage(chooser, home, signal, bad)
            product: BroadbandProduct[Any]
            try:
                if isinstance(step, FieldPotential):
                    product = LfpProduct(voltage, step)
                elif isinstance(step, SpikeBandPower):
                    product = BandPowerProduct(voltage, step)
                else:
                    assert isinstance(step, ThresholdCrossings)
                    if not (columns := chooser.crossing_columns(home, signal, step, searched)):
                        continue
                    product = CrossingsProduct(voltage, step, columns)
            except SettingError as error:
                raise SettingError(f"`{key}`, for `{signal.name}` of `{home}`: {error}") from None
            taken = [own.name for own in chooser.sources[home].signals]
            if isinstance(product, SampledProduct) and product.name in taken:
                raise SettingError(
                    f"`{key}`: `{home}` already has a signal `{product.name}`. Rename that one."
                )
            plan[home, signal] = [*others, product]
    return plan


def _voltage(
    chooser: Chooser, home: str, signal: Signal, bad: Collection[tuple[str, int | None]]
) -> Broadband:
    contacts = [chooser.contact(home, channel.id) for channel in signal.channels]
    array_of = chooser.layout.group_names()
    names = [array_of[contact] for contact in contacts]
    arrays = {name: np.array([own == name for own in names]) for name in dict.fromkeys(names)}
    return Broadband(signal, arrays, np.array([contact in bad for contact in contacts]), chooser.notes[home])


def _without_raw(source: Source, before: Source, voltage: Broadband) -> Source:
    """The raw voltage goes only if every channel that is not flat has something in its place."""
    raw = voltage.signal
    searched = {train.channel for train in source.spikes[len(before.spikes) :]}
    bare = np.array([channel.id not in searched for channel in raw.channels])
    sampled = len(source.signals) > len(before.signals) and any(len(run.stretches) for run in voltage.runs)
    if not sampled and (bare.all() or (bare & ~voltage.flat).any()):
        voltage.notes.append(
            f"The raw voltage `{raw.name}` of `{source.name}` is kept, since nothing was derived from its "
            f"channels {voltage.ids(bare)}."
        )
        return source
    voltage.notes.append(
        f"The raw voltage `{raw.name}` of `{source.name}` is left out, as the recipe asks. "
        "Keep the recorder's files: this file cannot give it back, or be sorted."
    )
    return replace(source, signals=tuple(signal for signal in source.signals if signal is not raw))


def _without_recorded(sources: Mapping[str, Source], chooser: Chooser) -> dict[str, Source]:
    """Without the unsorted spikes that the electrodes had before they got new ones."""
    new = {
        chooser.contact(name, train.channel)
        for name, source in sources.items()
        for train in source.spikes[len(chooser.sources[name].spikes) :]
        if train.channel is not None
    }
    result = dict(sources)
    for name, source in sources.items():
        old = {
            train: train.channel
            for train in chooser.sources[name].spikes
            if train.kind == "unsorted"
            and train.channel is not None
            and chooser.contact(name, train.channel) in new
        }
        result[name] = replace(source, spikes=tuple(train for train in source.spikes if train not in old))
        if count := sum(len(train.times) for train in old):
            chooser.notes[name].append(
                f"Derived threshold crossings replace the {counted(count, 'unsorted spike')} "
                f"on channels {as_ranges(set(old.values()))} of `{name}`, as the recipe asks."
            )
    return result
