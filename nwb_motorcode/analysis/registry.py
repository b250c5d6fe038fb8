"""The interface of an analysis, and the list of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from pydantic import Field

from nwb_motorcode import __version__
from nwb_motorcode.core.errors import SettingError
from nwb_motorcode.core.registry import Registry
from nwb_motorcode.core.settings import Section
from nwb_motorcode.results.pooled import Pooled, Stacked
from nwb_motorcode.results.result import MODULES, RUN_NAME, ProcessingModule, Result
from nwb_motorcode.session.attrition import naming_removals
from nwb_motorcode.session.model import Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Parameters(Section):
    """A method's parameters: plain numbers in SI units, whose defaults are the paper's."""

    seed: int = Field(default=0, ge=0, lt=2**63)
    """Seed of every random draw."""


P = TypeVar("P", bound=Parameters)


@dataclass(frozen=True)
class Analysis(Generic[P]):
    """A method. A folder of `analysis` offers one as ``ANALYSIS``; a plug-in, as an entry point.

    Examples
    --------
    >>> import pandas as pd
    >>> from nwb_motorcode import Analysis, ArraySession, Column, Parameters, Result, analyze
    >>> def count(session, parameters):
    ...     table = pd.DataFrame({"spikes": [len(times) for times in session.activity.times]})
    ...     return Result({"units": table}, {"spikes": Column("The number of spikes.")}, "Counted.")
    >>> counting = Analysis("count-spikes", "Each unit's spikes", Parameters, count)
    >>> (result,) = analyze(counting, ArraySession([[0.1, 0.2, 0.3], [0.5]]))
    >>> result.table.spikes.tolist()
    [3, 1]
    """

    name: str
    """What users type after ``motorcode analyze``: up to 64 letters, digits, ``_`` and ``-``."""
    title: str
    """One line, with the paper's author and year."""
    parameters: type[P]
    """A subclass of `Parameters`, whose fields are the method's settings."""
    run: Callable[[Session, P], Result] | None = None
    """Takes one session and the parameters, and returns the result."""
    pool: Callable[[Sequence[Session], P], Result] | None = None
    """In place of `run`, for a method that gives one result for one or more sessions."""
    module: ProcessingModule = "ecephys"
    """The processing module that stores it."""
    figure: "Callable[[Result], Figure] | str | None" = None
    """Draws a result from the result alone. Given as ``module:function``, it is imported only when needed."""
    population: Callable[[Stacked, P], Pooled] | None = None
    """For a method with `run`: what ``pool`` makes of several sessions' results."""

    def __post_init__(self) -> None:
        if not RUN_NAME.fullmatch(self.name):
            raise ValueError(
                f"`{self.name}` cannot name an analysis. Use up to 64 letters, digits, `_` and `-`."
            )
        if (self.run is None) == (self.pool is None):
            raise TypeError(f"The analysis `{self.name}` needs either `run` or `pool`.")
        if not (isinstance(self.parameters, type) and issubclass(self.parameters, Parameters)):
            raise TypeError(f"The `parameters` of `{self.name}` must be a subclass of `Parameters`.")
        if self.module not in MODULES:
            raise ValueError(f"The `module` of `{self.name}` must be `ecephys` or `behavior`.")

    @property
    def version(self) -> str:
        """Of this package, and of the plug-in if it is one."""
        package = ANALYSES.package_of(self.name)
        return f"{__version__} with {package}" if package else __version__

    def __call__(self, sessions: Sequence[Session], parameters: P) -> Result:
        """The result, stamped with its method and parameters. Only `pool` takes several sessions."""
        with naming_removals(sessions):
            if self.pool is not None:
                result = self.pool(sessions, parameters)
            else:
                assert self.run is not None
                (session,) = sessions
                result = self.run(session, parameters)
        if not (isinstance(result, Result) and result.tables):
            raise TypeError(f"The analysis `{self.name}` must return a `Result` with at least one table.")
        stated = parameters.model_dump(mode="json")
        return replace(
            result, method=self.name, parameters=stated, seed=parameters.seed, version=self.version
        )


ANALYSES: Registry[Analysis[Any]] = Registry(
    Analysis, "analysis", home="nwb_motorcode.analysis", attribute="ANALYSIS", group="nwb_motorcode.analyses"
)
analyses = ANALYSES.all
analysis_named = ANALYSES.named

_uninstalled: dict[str, Analysis[Any]] = {}
"""Those that were passed as objects, so that this process can draw their results."""


def as_analysis(given: str | Analysis[Any]) -> Analysis[Any]:
    """The analysis of a name, or the one given. Its results must not pass for another's."""
    if not isinstance(given, Analysis):
        return analysis_named(given)
    installed = ANALYSES.get(given.name)
    if installed is None:
        _uninstalled[given.name] = given
    elif installed != given:
        raise SettingError(f"`{given.name}` is the name of an installed analysis. Give yours another.")
    return given


def maker_of(result: Result) -> Analysis[Any] | None:
    """The analysis that made a result, unless this process does not know it."""
    return _uninstalled.get(result.method) or ANALYSES.get(result.method)
