"""The interface of an analysis, and the list of them."""

import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Generic, Literal, TypeVar

from pydantic import Field

from nwb_motorcode import __version__, analysis
from nwb_motorcode.analysis.inputs import Session
from nwb_motorcode.analysis.result import Result
from nwb_motorcode.errors import InputError, suggestion
from nwb_motorcode.settings import Section


class Parameters(Section):
    """A method's parameters: plain numbers in SI units, whose defaults are the paper's."""

    seed: int = Field(default=0, ge=0, lt=2**63)
    """Seed of every random draw."""


P = TypeVar("P", bound=Parameters)


@dataclass(frozen=True)
class Analysis(Generic[P]):
    """The module or package ``analysis/lag_cube`` offers the analysis ``lag-cube`` as its ``ANALYSIS``."""

    name: str
    title: str
    """One line, with the paper's author and year."""
    parameters: type[P]
    run: Callable[[Session, P], Result] | None = None
    pool: Callable[[Sequence[Session], P], Result] | None = None
    """In place of `run`, for a method that gives one result for one or more sessions."""
    module: Literal["ecephys", "behavior"] = "ecephys"
    """The processing module that stores it."""

    def __call__(self, sessions: Sequence[Session], parameters: P) -> Result:
        """The result, stamped with its method and parameters. Only `pool` takes several sessions."""
        if self.pool is not None:
            result = self.pool(sessions, parameters)
        else:
            assert self.run is not None
            (session,) = sessions
            result = self.run(session, parameters)
        stated = parameters.model_dump(mode="json")
        return replace(result, method=self.name, parameters=stated, seed=parameters.seed, version=__version__)


def analyses() -> dict[str, Analysis[Any]]:
    """Every analysis, by name."""
    modules = pkgutil.iter_modules(analysis.__path__, f"{analysis.__name__}.")
    found = (getattr(import_module(module.name), "ANALYSIS", None) for module in modules)
    return {entry.name: entry for entry in found if entry is not None}


def analysis_named(name: str) -> Analysis[Any]:
    """One analysis, without importing the rest."""
    module = name.replace("-", "_")
    if module.isidentifier() and not module.startswith("_") and find_spec(f"{analysis.__name__}.{module}"):
        found: Analysis[Any] | None = getattr(
            import_module(f"{analysis.__name__}.{module}"), "ANALYSIS", None
        )
        if found is not None:
            return found
    raise InputError(f"There is no analysis `{name}`. {suggestion(name, analyses())}")
