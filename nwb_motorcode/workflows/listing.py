"""Lists the analyses and their parameters."""

from typing import Any, Literal, NamedTuple, get_args, get_origin

import pandas as pd
from pydantic import BaseModel

from nwb_motorcode.analysis.registry import Analysis, analyses, as_analysis
from nwb_motorcode.core.set_options import as_typed, keys_for


class DocumentedKey(NamedTuple):
    parameter: str
    default: Any
    description: str


def list_analyses() -> pd.DataFrame:
    """List every installed analysis, those of plug-ins included.

    Returns
    -------
    pandas.DataFrame
        Indexed by the `name` that `analyze` takes. `title` says what it does, and `pools` whether it gives
        one result for several sessions.

    Examples
    --------
    >>> from nwb_motorcode import list_analyses
    >>> list_analyses().loc[["tuning", "align-sessions"], "pools"].tolist()
    [False, True]
    """
    rows = [(name, each.title, each.pool is not None) for name, each in sorted(analyses().items())]
    return pd.DataFrame(rows, columns=["name", "title", "pools"]).set_index("name")


def list_parameters(name: str | Analysis[Any]) -> pd.DataFrame:
    """List the parameters of an analysis.

    Parameters
    ----------
    name
        The name of an installed analysis, or an `Analysis` of your own.

    Returns
    -------
    pandas.DataFrame
        Indexed by the `parameter` that `analyze` takes, with its `default` in SI units and its
        `description`.

    Examples
    --------
    >>> from nwb_motorcode import list_parameters
    >>> list_parameters("tuning").loc["alpha", "default"]
    0.05
    """
    return pd.DataFrame(documented_keys(as_analysis(name).parameters), dtype=object).set_index("parameter")


def documented_keys(model: type[BaseModel]) -> list[DocumentedKey]:
    """Each field under the key that users should type."""
    keys = []
    for name, field in model.model_fields.items():
        key = keys_for(name, field)[0]
        default = "(required)" if field.is_required() else field.get_default(call_default_factory=True)
        default = field.examples[0] if key != name and field.examples else default
        meaning = " ".join((field.description or "").split())
        if get_origin(field.annotation) is Literal and "`" not in meaning:
            meaning += f" One of: {', '.join(map(as_typed, get_args(field.annotation)))}."
        keys.append(DocumentedKey(key, default, meaning))
    return keys
