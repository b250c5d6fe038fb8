"""The one result type of every analysis."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import pandas as pd

from nwb_motorcode.core.display import as_html
from nwb_motorcode.core.phrases import counted, listed
from nwb_motorcode.core.set_options import as_typed

if TYPE_CHECKING:  # Checks and conversions look at results, and need no arrays.
    import xarray as xr
    from matplotlib.figure import Figure

ProcessingModule = Literal["ecephys", "behavior"]
MODULES = get_args(ProcessingModule)
RUN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
OWN_DATA = "store"
"""The `Result.method` of a user's own data."""


def default_run(analysis: str) -> str:
    """The name under which an analysis's result is stored, unless it is given another."""
    return analysis.replace("-", "_")


class Column(NamedTuple):
    """What a table's column means.

    Examples
    --------
    >>> from nwb_motorcode import Column
    >>> Column("How far the unit leads the hand.", "seconds").unit
    'seconds'
    """

    description: str
    """A sentence, which is stored with the column."""
    unit: str = ""
    """The SI unit, such as `seconds` or `spikes/second`. It is empty for ids, counts, ratios and text."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Named tables and labelled arrays, with all that is needed to compute them again.

    `analyze` and `read_result` return one. An analysis of your own gives its `tables`, `columns` and
    `summary`, and perhaps `arrays` and `notes`. `analyze` fills in the rest.

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_motorcode import Column, Result
    >>> rates = pd.DataFrame({"unit_id": [0, 1], "rate": [4.5, 12.0]})
    >>> columns = {"unit_id": Column("The unit."), "rate": Column("Its mean rate.", "spikes/second")}
    >>> Result({"rates": rates}, columns, "Two units fired.").table
       unit_id  rate
    0        0   4.5
    1        1  12.0
    """

    tables: Mapping[str, pd.DataFrame]
    """The first is the main table. Cells are numbers, booleans or text, and the index means nothing.

    ``unit_id``, ``unit_a``, ``unit_b`` and ``trial_id`` hold ids of the session's units and trials.
    A pooled table has a ``session`` column. A row that could not be computed has NaN and a ``reason``.
    """
    columns: Mapping[str, Column]
    """The meaning of every column name in the tables."""
    summary: str
    """A few lines for the terminal and the report."""
    arrays: Mapping[str, "xr.DataArray"] = field(default_factory=dict)
    """Each has the attributes ``description`` and ``unit``; so may its one-dimensional coordinates."""
    notes: tuple[str, ...] = ()
    """A sentence for each thing left out, chosen or assumed."""

    # Filled in by whoever runs the analysis, not by the analysis itself.
    method: str = ""
    """The name of the analysis."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """Every parameter of the analysis, with the defaults that were used."""
    seed: int | None = None
    """The seed of its random draws."""
    version: str = ""
    """The version of this package that computed it, and of the plug-in if there was one."""
    inputs: Mapping[str, str] = field(default_factory=dict)
    """What was read (``units``, ``position``, ...), as paths in the NWB file."""
    selection: Mapping[str, Any] = field(default_factory=dict)
    """The choice of units, trials and series, as keyword arguments of `open_session`."""
    stale: tuple[str, ...] = ()
    """Of a stored result: a sentence for each update that has since changed what it was computed from."""

    @property
    def table(self) -> pd.DataFrame:
        """The main table. It is empty if there is none."""
        return next(iter(self.tables.values()), pd.DataFrame())

    def plot(self) -> "Figure":
        """Draw the analysis's figure, from the result alone.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it. Elsewhere, save it with its `savefig`.

        Examples
        --------
        >>> from nwb_motorcode import read_result
        >>> figure = read_result("my-demo/simulated.nwb", "demo_decode").plot()
        >>> figure.savefig("decode.png")
        """
        # Found by name, as the analyses' figures are: results lie below analyses, and do not import them.
        figure: Figure = resolve_name("nwb_motorcode.analysis.figures:draw")(self)
        return figure

    def __repr__(self) -> str:
        tables = listed((f"{name} ({counted(len(each), 'row')})" for name, each in self.tables.items()), 4)
        parts = [
            f"{kind}: {names}"
            for kind, names in (("tables", tables), ("arrays", listed(self.arrays, 4)))
            if names
        ]
        return f"<Result of {self.method or 'an analysis'}{', stale' * bool(self.stale)}; {'; '.join(parts)}>"

    def _repr_html_(self) -> str:
        settings = {**self.parameters, **self.selection}
        facts = {
            "stale": " ".join(self.stale),
            "summary": self.summary,
            "settings": ", ".join(f"{key}={as_typed(value)}" for key, value in settings.items()),
            "arrays": "\n".join(
                f"{name} ({', '.join(map(str, each.dims))})" for name, each in self.arrays.items()
            ),
        }
        return as_html(
            f"Result of {self.method or 'an analysis'}",
            {key: text for key, text in facts.items() if text},
            self.tables,
            self.notes,
        )
