"""Adds the kinematics and EMG envelopes that the recipe's ``derived`` section asks for."""

from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from nwb_motorcode.conversion.derived.emg import envelope
from nwb_motorcode.conversion.derived.kinematics import kinematics
from nwb_motorcode.core.errors import InputError, SettingError, suggestion
from nwb_motorcode.core.intervals import covered
from nwb_motorcode.readers.base.model import Signal, SignalKind, Source
from nwb_motorcode.recipe.derived import Derived, DerivedStep, Envelope, Kinematics, RootMeanSquare


def _chosen(sources: Mapping[str, Source], step: DerivedStep, key: str) -> list[tuple[str, Signal]]:
    kinds: tuple[SignalKind, ...] = (
        ("hand", "cursor", "joint_angle") if isinstance(step, Kinematics) else ("emg",)
    )
    allowed = (
        (*kinds, "marker", "eye", "behavior") if step.signals and isinstance(step, Kinematics) else kinds
    )
    suited = [
        (name, signal)
        for name, source in sources.items()
        for signal in source.signals
        if signal.kind in allowed
    ]
    known = [signal.name for _, signal in suited]
    for name in step.signals:
        if name not in known:
            raise SettingError(
                f"`{key}.signals`: no suitable signal is called `{name}`. {suggestion(name, known)}"
            )
    return [(name, signal) for name, signal in suited if not step.signals or signal.name in step.signals]


def derive(sources: Mapping[str, Source], settings: Derived, invalid: ArrayLike = ()) -> dict[str, Source]:
    """The sources, with the derived signals after the recorded ones. They are NaN in `invalid` times."""
    result, spans = dict(sources), covered(invalid)
    for name, step in settings:
        if not isinstance(step, Kinematics | Envelope | RootMeanSquare):
            continue
        key = f"derived.{name}"
        chosen = _chosen(sources, step, key)
        if not chosen:  # A lab's base recipe may ask for EMG envelopes on a session with no EMG.
            home, source = next(iter(result.items()))
            result[home] = replace(source, notes=(*source.notes, f"`{key}` found no signal to work on."))
        for home, signal in chosen:
            source = result[home]
            products = kinematics(signal, step) if isinstance(step, Kinematics) else envelope(signal, step)
            try:
                # Files of one trial each may be laid end to end, though time passed between them.
                made = [
                    product.of(signal, source.device.trial_clock is not None, spans) for product in products
                ]
            except InputError as error:
                raise SettingError(f"`{key}`, for `{signal.name}`: {error}") from None
            if taken := {new.name for new in made} & {old.name for old in source.signals}:
                raise SettingError(f"`{key}`: `{home}` already has a signal `{min(taken)}`. Rename that one.")
            result[home] = replace(source, signals=(*source.signals, *made))
    return result
