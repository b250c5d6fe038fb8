"""Gives each standard column its type, and keeps a source's own columns from passing as what they are not."""

import numpy as np

from nwb_motorcode.conversion.trials.sheet import TrialSheet, as_text, is_numeric, is_ragged, ragged
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.quantities import ARBITRARY
from nwb_motorcode.core.trial_columns import NO_ID, OUTCOMES, WITH_PARTS, column_named, is_sequence
from nwb_motorcode.core.typing import Array, Floats

_FLAGS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


def standardise(sheet: TrialSheet, unit: str = "meters") -> None:
    """Converts the standard columns, and adds an `outcome` if there is none.

    A column that does not fit its name is an error if the recipe made it, and is renamed if it is a source's.
    `unit` is the task's.
    """
    for name in list(sheet.columns):
        kind, standard = column_named(name)
        if not standard and not name.endswith("_time"):
            continue
        if name == "outcome" and name in sheet.unruled and not is_ragged(sheet.columns[name]):
            _keep_known_outcomes(sheet)
        try:
            if name == "decoding_problems":
                raise ValueError("is a name that the decoder keeps for itself")
            column = _converted(name, sheet, kind)
            if name in sheet.unruled and standard and kind in ("meters", "radians", "speed", "other"):
                _check_unit(name, column, sheet, unit)
            elif kind == "meters" and (stated := sheet.units.get(name)) not in (
                None,
                "",
                *_fitting(kind, unit),
            ):
                raise ValueError(f"is in {stated}, but the task is in {unit}; `task.unit` can say otherwise")
            sheet.columns[name] = column
        except ValueError as error:
            _refuse(sheet, name, error)
    if "outcome" not in sheet.columns:
        # Many KINARM tasks never set this flag, so its absence does not show success.
        failed = sheet.columns["is_error"] == 1 if "is_error" in sheet.unruled else False
        sheet.columns["outcome"] = np.where(np.broadcast_to(failed, len(sheet)), "failed", "unknown")
        if np.any(failed):
            sheet.notes.append(
                f"The `outcome` is `failed` in {counted(int(np.sum(failed)), 'trial')} with `is_error` set."
            )


def adopt(sheet: TrialSheet, *names: str, unit: str | None = None) -> None:
    """As `standardise`, for columns that a part of the task makes standard. `unit` is for further ones."""
    for name in (name for name in names if name in sheet.columns):
        kind, meaning = column_named(name, WITH_PARTS)
        needed = unit or {"load_force": "newtons", "load_direction": "radians"}.get(name)
        stated = sheet.units.get(name, "" if name in sheet.unruled else needed)  # A hook returns SI units.
        try:
            if needed and stated != needed and (stated or needed != ARBITRARY):
                raise ValueError(f"needs a `unit` that gives {needed}")
            if not (is_ragged(sheet.columns[name]) and name.startswith("sequence_")):
                sheet.columns[name] = _converted(name, sheet, kind)
            sheet.meanings[name] = meaning
        except ValueError as error:
            _refuse(sheet, name, error)


def _refuse(sheet: TrialSheet, name: str, error: ValueError) -> None:
    if name not in sheet.unruled:
        raise SettingError(f"The trials' `{name}` {error}. Check its rule in `trials`.") from None
    sheet.set_aside(name, str(error))


def _keep_known_outcomes(sheet: TrialSheet) -> None:
    """A slip in one row does not cost the other trials their outcomes."""
    text = as_text(sheet.columns["outcome"])
    known = np.isin(np.char.lower(text), list(OUTCOMES))
    if known.any() and (odd := ~known & (text != "")).any():
        rows = listed(f"`{text[row]}` in trial {row + 1}" for row in np.flatnonzero(odd))
        sheet.set_aside("outcome", f"has words other than {', '.join(OUTCOMES)}")
        sheet.notes.append(
            f"Warning: the outcome is unknown for {rows}, counting from 1. Correct the word, or give a `map`."
        )
        sheet.columns["outcome"] = np.where(known, text, "unknown")


def _converted(name: str, sheet: TrialSheet, kind: str) -> Array:
    column = sheet.columns[name]
    if is_ragged(column) != is_sequence(name) and len(column):
        raise ValueError(f"needs {'one value' if is_ragged(column) else 'a list of values'} per trial")
    if is_ragged(column):
        return ragged(_typed(name, row, kind) for row in column)
    values = _typed(name, column, kind)
    if kind != "flag":
        return values
    sheet.flag(f"no value for {name}, which is stored as false", np.isnan(values))
    return np.asarray(values == 1)


def _typed(name: str, values: Array, kind: str) -> Array:
    if kind == "text":
        return _outcomes(as_text(values)) if name == "outcome" else as_text(values)
    numbers = _numbers(values)
    present = numbers[~np.isnan(numbers)]
    if kind == "flag" and len(others := present[(present != 0) & (present != 1)]):
        raise ValueError(f"has {others[0]:g}, which is neither true nor false")
    if kind != "id":
        return numbers
    if len(others := present[(present != present.round()) | (present < NO_ID) | (present > 2**53)]):
        raise ValueError(f"has {others[0]:g}, which is no whole number from 0")
    return np.where(np.isnan(numbers), NO_ID, numbers).astype(np.int64)


def _numbers(values: Array) -> Floats:
    if is_numeric(values):
        return values.astype(float)
    try:
        return np.array([float(_FLAGS.get(text.strip().lower(), text.strip() or "nan")) for text in values])
    except ValueError:
        raise ValueError("has text where numbers are needed") from None


def _outcomes(text: Array) -> Array:
    outcomes = np.where(text == "", "unknown", np.char.lower(text))
    if others := sorted(set(text[~np.isin(outcomes, list(OUTCOMES))].tolist())):
        raise ValueError(f"has {listed(others)}, and needs a `map` to {', '.join(OUTCOMES)}")
    return outcomes


def _fitting(kind: str, unit: str) -> tuple[str, ...]:
    """The units that a standard column can have in a task whose own is `unit`."""
    places = ("meters", "radians") if unit in ("meters", "radians") else (unit,)
    speeds = tuple(f"{place}/second" for place in places)
    return {"meters": places[:1], "radians": ("radians",), "speed": speeds, "other": places}[kind]


def _check_unit(name: str, column: Array, sheet: TrialSheet, unit: str) -> None:
    """A column with no stated unit passes as SI only if it cannot well be degrees, cm or an index."""
    if (stated := sheet.units.get(name)) is not None:
        if stated not in _fitting(column_named(name).kind, unit):
            raise ValueError(f"is in {stated}, which does not fit that name")
        return
    values = np.abs(np.concatenate(list(column)) if is_ragged(column) else column)
    values = values[values > 0]
    angle = column_named(name).kind == "radians"
    if unit == ARBITRARY and not angle:
        return
    whole = len(values) > 0 and (values == values.round()).all()
    if whole or (values > (2 * np.pi + 0.01 if angle else 1)).any():
        raise ValueError(f"has no unit and does not seem to be in {'radians' if angle else 'SI units'}")
    sheet.notes.append(
        f"The source's `{name}` is taken to be in {'radians' if angle else 'SI units'}. "
        "If it is not, give it a rule with a `unit` in `trials.columns`."
    )
