"""The recipe: all that is said about one session."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AliasChoices, BaseModel, Field, model_validator

from nwb_motorcode.core.registry import Package
from nwb_motorcode.core.settings import OneOrMore, Section
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.unread import unread
from nwb_motorcode.recipe.annotations import BadEntry, ElectrodeColumns, InvalidTime, Stimulation, UnitColumns
from nwb_motorcode.recipe.arrays import ArraySpec
from nwb_motorcode.recipe.derived import Derived
from nwb_motorcode.recipe.events import FoundEvents
from nwb_motorcode.recipe.loading import as_tree, load_yaml, validated_tree
from nwb_motorcode.recipe.metadata import SessionInfo, SubjectInfo
from nwb_motorcode.recipe.signals import Role
from nwb_motorcode.recipe.sources import SourceSpec
from nwb_motorcode.recipe.sync import Sync
from nwb_motorcode.recipe.task import Task
from nwb_motorcode.recipe.trials import TrialRules


class SpikeSettings(Section):
    """What becomes of the spikes."""

    unsorted: Literal["apart", "units"] = "apart"
    """Where threshold crossings go: `apart`, in processing/ecephys/unsorted_spikes, or among the `units`."""
    snippets: bool = True
    """Keep each spike's waveform. The mean and SD of each unit's are kept in any case."""
    snippet_layout: Literal["by_unit", "by_channel"] = "by_unit"
    """`by_channel` is one table, which opens much sooner than a SpikeEventSeries for each unit."""


class Recipe(Section):
    """One session's sources, and what they mean.

    Its keyword arguments are the keys of a YAML recipe, with the same values. As in a file, `extends` names
    one or more recipes to start from.

    Examples
    --------
    >>> from nwb_motorcode import Recipe
    >>> recipe = Recipe(extends="my-demo/recipe.yaml", subject={"id": "Rocky"})
    >>> recipe.subject.id, recipe.subject.species
    ('Rocky', 'Macaca mulatta')
    """

    session: SessionInfo = Field(
        default_factory=SessionInfo, validation_alias=AliasChoices("session", "NWBFile")
    )
    """When the session was recorded, by whom, and what was done."""
    subject: SubjectInfo = Field(
        default_factory=SubjectInfo, validation_alias=AliasChoices("subject", "Subject")
    )
    """The animal or person. DANDI needs the id, species, sex, and age or date of birth."""
    sources: dict[str, SourceSpec] = {}
    """Each device's files, under a name of your choice."""
    arrays: dict[str, ArraySpec] = {}
    """Each electrode array, under a name of your choice."""
    spikes: SpikeSettings = Field(default_factory=SpikeSettings)
    """How unsorted spikes and each spike's waveform are stored."""
    clock: str | None = None
    """The source whose clock is the session's. Default: the first neural recorder."""
    sync: dict[str, Sync] = {}
    """How each other source is put on that clock."""
    signals: dict[str, Role] = {}
    """What recorded channels measure."""
    events: dict[str, FoundEvents] = {}
    """Events to find in channels or words, by the name each stream is to have."""
    derived: Derived = Field(default_factory=Derived)
    """Signals to compute, such as velocities, EMG envelopes and the LFP. By default there are none."""
    task: Task | None = None
    """What the subject was asked to do: the targets, timing, blocks and loads."""
    trials: TrialRules | None = None
    """How to make the trials table from event codes, or from a source's own trials."""
    invalid_times: Annotated[tuple[InvalidTime, ...], OneOrMore] = ()
    """Times that analyses take as unobserved."""
    bad_channels: Annotated[tuple[BadEntry, ...], OneOrMore] = ()
    """Electrodes whose units analyses leave out."""
    electrodes: Annotated[tuple[ElectrodeColumns, ...], OneOrMore] = ()
    """Columns of the lab's own for the electrodes, such as their depth."""
    units: Annotated[tuple[UnitColumns, ...], OneOrMore] = ()
    """Columns of the lab's own for the units, such as their cell type."""
    stimulation: Annotated[tuple[Stimulation, ...], OneOrMore] = ()
    """Electrical or optical stimulation."""

    @model_validator(mode="before")
    @classmethod
    def _over_its_bases(cls, data: Any) -> Any:
        """Takes ``Recipe(extends="rig.yaml", ...)``. The bases of a file have been merged before this."""
        if not (isinstance(data, Mapping) and "extends" in data):
            return data
        tree = as_tree(data, "The recipe")
        validated_tree(tree, cls, Path())  # Its errors name the base's file and line.
        return tree.plain()

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read and validate a YAML recipe, with the files that it extends.

        Parameters
        ----------
        path
            The YAML file. Relative paths in it start from its own folder.

        Returns
        -------
        Recipe
            It can be given to `convert`, `inspect` or `add_to_nwbfile`.

        Examples
        --------
        >>> from nwb_motorcode import Recipe
        >>> list(Recipe.load("my-demo/recipe.yaml").sources)
        ['cerebus', 'kinarm']
        """
        return load_yaml(Path(path), cls)

    def plugins(self) -> list[Package]:
        """The other packages whose readers it uses."""
        return sorted({spec.plugin for spec in self.sources.values() if spec.plugin})

    def updated(self, other: "Recipe") -> Self:
        """This recipe under `other`, which replaces keys of the session and subject, or whole entries."""
        changes = {}
        for key in other.model_fields_set:
            old, new = getattr(self, key), getattr(other, key)
            if isinstance(new, SessionInfo | SubjectInfo):
                new = old.model_copy(update={name: getattr(new, name) for name in new.model_fields_set})
            changes[key] = {**old, **new} if isinstance(new, dict) else new
        return self.model_copy(update=changes)


def paths_in(value: Any) -> Iterator[Path]:
    """The files and folders that a recipe, or a part of one, leads to."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, SourceSpec):
        yield from paths_in(value.found.files)
    elif isinstance(value, BaseModel | dict | list | tuple):
        for item in value if isinstance(value, list | tuple) else dict(value).values():
            yield from paths_in(item)


def files_read(recipe: Recipe, sources: Mapping[str, Source]) -> list[Path]:
    """Every data file that the session is made from."""
    recorded = [path for source in sources.values() for path in source.files]
    described = [path for key, section in recipe if key != "sources" for path in paths_in(section)]
    return list({path.resolve(): path for path in (*recorded, *described)}.values())


def with_unread_files(notes: Sequence[str], recipe: Recipe, sources: Mapping[str, Source]) -> list[str]:
    """The notes, and more on the files that were offered but were neither read nor named in one."""
    offered = [path for spec in recipe.sources.values() for path in spec.found.offered]
    told = [*notes, *(note for source in sources.values() for note in source.notes)]
    return [*notes, *unread(offered, files_read(recipe, sources), told)]
