"""Drafts mappings from the shapes and names of variables. Units and rates are left for the lab to state."""

import re
from collections.abc import Iterator

import numpy as np

from nwb_motorcode.core.phrases import plain_name, unused_name
from nwb_motorcode.core.trial_columns import column_named, is_allowed
from nwb_motorcode.readers.base.draft import FILL_IN, Draft, comment, entry
from nwb_motorcode.readers.table.containers.tree import loaded
from nwb_motorcode.readers.table.drafts.survey import SHORTEST_SIGNAL, Surveyed
from nwb_motorcode.readers.table.options import POSITIONS
from nwb_motorcode.readers.table.tree_sheet import CLEARLY_LONGER

_TIME = re.compile(r"(?i)^(t|ts)$|time|stamp|clock")
_SPIKES = re.compile(r"(?i)spike|spk|unit|neuron|raster|count")
_START = re.compile(r"(?i)start|^t_?0$")
_STOP = re.compile(r"(?i)stop|end|^t_?1$")
_CODES = re.compile(r"(?i)code|number|word|event|label")
_CHANNELS = re.compile(r"(?i)chan|electrode|lookup")


def snake_case(name: str) -> str:
    return plain_name(re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name)).lower().strip("_") or "unnamed"


def plain_column(name: str) -> str:
    """A name with no standard meaning. Whether it is a time, and in what unit, is for the lab to say."""
    name = snake_case(name)
    return name if column_named(name) == ("other", "") and is_allowed(name) else f"{name}_value"


class Guesser:
    """Each method takes the variables that it explains from those that are left."""

    def __init__(self, variables: list[Surveyed], per_trial: bool) -> None:
        self.left, self.per_trial = list(variables), per_trial
        self.draft = Draft()
        self._start: Surveyed | None = None
        self._needs_time_unit = False

    def guess(self, lookups: list[Surveyed]) -> Draft:
        """`lookups` are the variables that could give each unit's channel."""
        start, events, time = list(self._trial_start()), list(self._events()), self._time()
        spikes = list(self._spikes(lookups))
        signals, trials = list(self._signals(time)), list(self._trials())
        lines = start
        if time:
            lines.append(entry("time", time.name))
            lines += [entry("times_run_on", True)] if time.runs_on() else []
        elif signals or any("raster" in line for line in spikes):
            lines.append(entry("rate", FILL_IN, "Of the samples or bins, such as 1000 Hz."))
        if self._needs_time_unit:
            lines.append(entry("time_unit", FILL_IN, "s or ms."))
        for key, own in (("signals", signals), ("events", events), ("trials", trials)):
            lines += [f"{key}:", *own] if own else []
        self.draft.options = [*lines, *spikes]
        return self.draft

    def _take(self, *variables: Surveyed) -> None:
        self.left = [own for own in self.left if own not in variables]

    def _trial_start(self) -> Iterator[str]:
        starts = (own for own in self.left if _START.search(own.last_word) and own.singles is not None)
        self._start = next((own for own in starts if self.per_trial and own.runs_on()), None)
        if self._start:
            self._take(self._start)
            yield entry("trial_start", {"column": self._start.name, "unit": FILL_IN}, "s or ms.")
        elif self.per_trial and not any(own.is_rising and own.runs_on() for own in self.left):
            yield from comment(
                "No field seems to hold a `trial_start`, so the trials will be laid end to end.", 0
            )

    def _events(self) -> Iterator[str]:
        """Times, with codes beside them."""
        for times in [own for own in self.left if own.is_rising and _TIME.search(own.last_word)]:
            parent = times.name.rpartition(".")[0]
            beside = [own for own in self.left if own.name.rpartition(".")[0] == parent and own is not times]
            codes = [own for own in beside if _CODES.search(own.last_word) and own.sizes() == times.sizes()]
            if codes and (parent or len(beside) == 1):
                self._take(times, *codes)
                self._needs_time_unit = True
                keys = {"code" if own.is_matrix else "label": own.name for own in reversed(codes)}
                wanted, remark = {"time": times.name, **keys}, ""
                if loaded(times.filled[0]).dtype.kind in "iu" and not self.per_trial:
                    wanted, remark = wanted | {"time_unit": FILL_IN}, "s, ms, or row; see also `first_row`."
                yield entry(f"  {snake_case(parent or 'events')}", wanted, remark)

    def _time(self) -> Surveyed | None:
        """The longest rising vector with the name of a time, that other variables are as long as."""
        timed = [
            own
            for own in self.left
            if own.is_rising and _TIME.search(own.last_word) and not _SPIKES.search(own.name)
        ]
        timed = [
            time for time in timed if any(own is not time and self._fits(own, time) for own in self.left)
        ]
        time = max(
            timed, key=lambda own: (sum(own.sizes()), loaded(own.filled[0]).dtype.kind == "f"), default=None
        )
        if time:
            self._take(time)
            self._needs_time_unit = True
        return time

    def _fits(self, variable: Surveyed, time: Surveyed) -> bool:
        return variable.is_matrix and time.sizes() in (variable.sizes(0), variable.sizes(1))

    def _spikes(self, lookups: list[Surveyed]) -> Iterator[str]:
        lists = [own for own in self.left if own.is_trains or (own.is_rising and _SPIKES.search(own.name))]
        if spikes := max(lists, key=lambda own: bool(_SPIKES.search(own.name)), default=None):
            self._needs_time_unit, wanted = True, {"time": spikes.name}
        elif spikes := next(filter(_is_raster, self.left), None):
            wanted = {"raster": spikes.name}
        else:
            return
        self._take(spikes)
        self.draft.is_neural, shape = True, spikes.filled[0].shape
        yield "spikes:"
        yield from (entry(f"  {key}", name) for key, name in wanted.items())
        if "time" in wanted:
            yield f"  # {entry('resolution', '25 us', 'The tick of their clock, which NWB asks for.')}"
        if spikes.is_trains and min(shape) > 1:
            yield entry(
                "  cells",
                "channels_by_units" if shape[0] > shape[1] else FILL_IN,
                "Or units_by_channels, or units.",
            )
            yield entry("  unsorted", "first", "Or none, if each channel's first unit was sorted too.")
        elif spikes.is_trains:
            for own in (own for own in lookups if own.is_matrix and _CHANNELS.search(own.name)):
                if own.sizes() == [spikes.filled[0].size]:
                    key = "array" if "array" in own.last_word.lower() else "channel"
                    yield f"  # {entry(key, own.name, f'If that is the {key} of each unit.')}"

    def _signals(self, time: Surveyed | None) -> Iterator[str]:
        sampled = [
            own for own in self.left if own.is_matrix and (self._fits(own, time) if time else _is_long(own))
        ]
        self._take(*sampled)
        names: list[str] = []
        for name, group in _by_axes(sampled).items():
            names.append(unused_name(snake_case(name.rpartition(".")[2]), names))
            wanted: dict[str, object] = {
                "columns": [own.name for own in group] if group[1:] else group[0].name
            }
            if _is_counts(group[0]):
                self.draft.is_neural, wanted = True, wanted | {"kind": "counts", "unit": "counts"}
            else:
                narrow = len(group) > 1 or min(group[0].filled[0].shape) <= 3
                kinds = (
                    kind
                    for kind in (*POSITIONS, "emg")
                    if re.fullmatch(rf"{kind}(_?pos\w*|_?xyz?)?", names[-1])
                )
                kind = next((kind for kind in kinds if narrow or kind == "emg"), "behavior")
                wanted |= {"kind": kind, "unit": FILL_IN}
            if time is None and len(shapes := {own.shape for own in group[0].filled}) == 1:
                (shape,) = shapes
                wanted |= (
                    {"time_along": FILL_IN}
                    if max(shape) < CLEARLY_LONGER * min(shape) and min(shape) > 1
                    else {}
                )
            yield entry(f"  {names[-1]}", wanted)

    def _trials(self) -> Iterator[str]:
        names = ["start_time"]
        singles = [own for own in self.left if own.is_single and self.per_trial]
        if singles:
            yield from comment(
                "A name that ends in _time is a time. Rename a column to give it a standard meaning.", 2
            )
        for own in singles:
            is_late = (
                self._start and own.singles is not None and self._start.singles is not None and own.runs_on()
            )
            if is_late and _STOP.search(own.last_word) and "stop_time" not in names:
                names.append("stop_time")
                yield entry("  stop_time", {"column": own.name, "unit": FILL_IN, "times_run_on": True})
                continue
            names.append(unused_name(plain_column(own.last_word), names))
            yield entry(f"  {names[-1]}", own.name)


def _is_long(variable: Surveyed) -> bool:
    are_times = variable.is_rising and bool(_TIME.search(variable.last_word) or _SPIKES.search(variable.name))
    return max(max(own.shape) for own in variable.filled) >= SHORTEST_SIGNAL and not are_times


def _whole_numbers(variable: Surveyed) -> float | None:
    """The largest, if it is a matrix of several columns of counts."""
    if not (variable.is_matrix and _is_long(variable) and min(variable.filled[0].shape) > 1):
        return None
    values = np.concatenate([loaded(own).ravel() for own in variable.filled[:5]])
    if values.dtype.kind not in "biuf" or not ((values >= 0) & (values == np.round(values))).all():
        return None
    return float(values.max()) if values.any() else None


def _is_raster(variable: Surveyed) -> bool:
    return _whole_numbers(variable) == 1 and (
        min(variable.filled[0].shape) > 8 or bool(_SPIKES.search(variable.name))
    )


def _is_counts(variable: Surveyed) -> bool:
    return (
        bool(_SPIKES.search(variable.name))
        and "rate" not in variable.name.lower()
        and _whole_numbers(variable) is not None
    )


def _by_axes(variables: list[Surveyed]) -> dict[str, list[Surveyed]]:
    """``hand.x`` and ``hand.y`` are one signal."""
    groups: dict[str, list[Surveyed]] = {}
    for own in variables:
        parent = own.name.rpartition(".")[0]
        groups.setdefault(
            parent if parent and own.last_word.lower() in ("x", "y", "z") else own.name, []
        ).append(own)
    return {name: sorted(group, key=lambda own: own.last_word.lower()) for name, group in groups.items()}
