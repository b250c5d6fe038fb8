"""Which trials a figure shows, what it aligns them on, and their colours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_rgba

from nwb_motorcode.core import style
from nwb_motorcode.core.errors import InputError, MissingDataError, suggestion
from nwb_motorcode.core.trial_events import is_common, numbers, succeeded
from nwb_motorcode.core.typing import Bools, Floats
from nwb_motorcode.session.nwb.session import NWBSession

_NAMES = {
    "go_cue_time": "go cue",
    "target_on_time": "target onset",
    "start_time": "trial start",
    "move_onset_time": "movement onset",
}


def has_trials(session: NWBSession) -> bool:
    """A table of trials that cannot be read counts, so that its fault is told rather than passed over."""
    try:
        return len(session.trials) > 0
    except InputError:
        return len(session.file.get("intervals/trials/id", ())) > 0


def thinned(trials: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most so many, from all through the session. A regular step could hit one target alone."""
    return trials.iloc[np.sort(np.random.default_rng(0).permutation(len(trials))[:most])]


def trial_colors(trials: pd.DataFrame) -> Floats:
    directions = numbers(trials, "target_direction")
    colors = style.direction_colors(np.nan_to_num(directions))
    colors[np.isnan(directions)] = to_rgba(style.GRAY if np.isfinite(directions).any() else style.BLUE)
    return colors


def direction_key(axes: Axes, trials: pd.DataFrame) -> None:
    """The scale of `direction_colors`, if the trials have directions."""
    if np.isfinite(numbers(trials, "target_direction")).any():
        colors = ListedColormap(style.direction_colors(np.linspace(0, 2 * np.pi, 180, endpoint=False)))
        bar = axes.figure.colorbar(
            ScalarMappable(Normalize(0, 360), colors), ax=axes, ticks=range(0, 361, 90)
        )
        targets, loads = numbers(trials, "target_direction"), numbers(trials, "load_direction")
        of_loads = np.array_equal(targets, loads, equal_nan=True)
        bar.set_label(f"{'Load' if of_loads else 'Target'} direction (°)", fontsize=9)
        bar.ax.tick_params(labelsize=8)


@dataclass(frozen=True, eq=False)
class Aligned:
    """Successful trials in the order of their directions, each with the time of one event."""

    trials: pd.DataFrame
    event: str
    total: int

    @classmethod
    def of(cls, session: NWBSession, events: tuple[str, ...], most: int) -> "Aligned":
        """On the first of `events` that half of the trials have, or else the last."""
        trials = session.trials[succeeded(session.trials)]
        event = next((name for name in events if is_common(numbers(trials, name))), events[-1])
        known = trials[np.isfinite(numbers(trials, event))]
        if known.empty:
            hint = suggestion(event, [name for name in trials if name.endswith("_time")])
            raise MissingDataError(f"{session.name}: no trial has a `{event}`. {hint}")
        known = thinned(known, most)
        order = np.argsort(numbers(known, "target_direction"), kind="stable")
        return cls(known.iloc[order], event, len(trials))

    @property
    def times(self) -> Floats:
        return numbers(self.trials, self.event)

    @property
    def axis(self) -> str:
        return f"Time from {_NAMES.get(self.event, self.event)} (s)"

    @property
    def count(self) -> str:
        return tally(self.trials, self.total)

    def by_direction(self) -> list[tuple[Floats, Bools]]:
        """The colour and the trials of each of eight sectors of direction, and of those with none."""
        sectors = np.nan_to_num(np.rint(numbers(self.trials, "target_direction") / (np.pi / 4)) % 8, nan=-1)
        colors = trial_colors(self.trials)
        return [
            (
                colors[sectors == each][0] if each < 0 else style.direction_colors(each * np.pi / 4),
                sectors == each,
            )
            for each in np.unique(sectors)
        ]


def tally(drawn: pd.DataFrame, total: int, kind: str | None = None) -> str:
    """Such as ``200 of 2,320 successful trials``."""
    kind = kind or ("successful" if (drawn["outcome"] == "success").all() else "")
    some = "" if len(drawn) == total else f"{len(drawn):,} of "
    return " ".join(f"{some}{total:,} {kind} trial{'s' * (total != 1)}".split())
