"""A recipe's sources: which files, which reader, and with which options."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import (
    ConfigDict,
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    model_serializer,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema
from pydantic_core import InitErrorDetails, PydanticCustomError

from nwb_motorcode.core.phrases import unused_name
from nwb_motorcode.core.registry import Package
from nwb_motorcode.core.settings import FilePath, OneOrMore, Section
from nwb_motorcode.readers.base.contract import check_source
from nwb_motorcode.readers.base.format import Format, ReadOptions
from nwb_motorcode.readers.base.model import Source
from nwb_motorcode.readers.discovery import FoundFiles, discover
from nwb_motorcode.readers.registry import READERS, format_adopting, format_named
from nwb_motorcode.recipe.rescaling import rescaled

JOINING_KEYS = ("join_recordings", "join_units")


class SourceSpec(Section):
    """One device's files. Any further key is an option of their format."""

    model_config = ConfigDict(extra="allow")

    files: Annotated[tuple[FilePath, ...], OneOrMore] = ()
    """A file, a folder, a pattern with `*` and `?`, or a list of them. Paths start from the recipe."""
    object: SkipJsonSchema[Any] = Field(None, exclude=True)
    """From Python, in place of files: a `Source`, a SpikeInterface object, or a Neo raw reader."""
    format: str | None = None
    """The reader, such as `table`. It is needed only if the files' names and first bytes do not tell it."""
    sorts: str | None = None
    """If these files are a spike sorter's output: the name of the source that was sorted."""
    sorted_signal: str | None = None
    """With `sorts`: the signal that the sorter was given, such as `imec1_ap`, if several could be meant."""
    join_recordings: bool | None = None
    """Whether its files are one recorder's successive recordings. By default their headers decide."""
    join_units: bool = True
    """Whether spikes of the same channel and sort code are one unit across successive recordings."""
    rescale: dict[str, Annotated[float, Field(gt=0)]] = {}
    """If a header's gain is wrong: a factor for each signal that you name, or for the `snippets`."""

    _reader: Format[Any] = PrivateAttr()
    _options: ReadOptions = PrivateAttr()
    _found: FoundFiles = PrivateAttr(default_factory=FoundFiles)

    @model_validator(mode="after")
    def _find_reader(self, info: ValidationInfo) -> Self:
        if hasattr(self, "_options"):  # Pydantic runs this again on an instance that is put in a recipe.
            return self
        name, _, variant = (self.format or "").partition(":")
        if self.object is not None and not self.files:
            self._reader = format_adopting(self.object)
        elif self.object is not None or not self.files:
            raise ValueError("a source needs `files`")
        else:
            self._found = discover(self.files, format_named(name) if name else None)
            if not name and self._maps_a_table():
                self._found = discover(self.files, format_named("table"))
            if len(self._found.files) != 1:
                found = " and ".join(self._found.files) or "no"
                raise ValueError(f"these are {found} files. Give each device its own source")
            self._reader = format_named(next(iter(self._found.files)))

        options = {**({"reader": variant} if variant else {}), **(self.model_extra or {})}
        known = [
            *self._reader.options.model_fields,
            *(key for key in type(self).model_fields if key != "object"),
        ]
        if unknown := [key for key in options if key not in known]:
            fault = PydanticCustomError("extra_forbidden", "Extra inputs are not permitted", {"known": known})
            faults = [InitErrorDetails(type=fault, loc=(key,), input=options[key]) for key in unknown]
            raise ValidationError.from_exception_data("source", faults)
        self._options = self._reader.options.model_validate(options, context=info.context)
        return self

    def _maps_a_table(self) -> bool:
        """A pose's file is a plain table to a recipe that maps its columns."""
        maps = {"signals", "spikes", "events", "trials", "tables"} & set(self.model_extra or ())
        return bool(maps and self._found.files.keys() & {"deeplabcut", "anipose"})

    @model_serializer(mode="wrap")
    def _as_it_was_read(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """The options' own model cuts their paths to base names."""
        own = {"files", "sorts", "sorted_signal", *self.model_fields_set & {*JOINING_KEYS, "rescale"}}
        stated = {key: value for key, value in handler(self).items() if key in own}
        options = self._options.model_dump(mode="json", exclude_unset=True, by_alias=True)
        return {**stated, "format": self._reader.name, **options}

    @property
    def plugin(self) -> Package | None:
        """The package of the reader, unless that is one of ours."""
        return READERS.package_of(self._reader.name)

    @property
    def found(self) -> FoundFiles:
        return self._found

    def read(self, *, salvage: bool = False) -> list[Source]:
        """One source for each clock in the files."""
        options = self._options.model_copy(update={"salvage": True}) if salvage else self._options
        if self.object is not None and self._reader.adopt:
            read = [self._reader.adopt(self.object, options)]
        else:
            read = self._reader.read(self._found.files[self._reader.name], options)
        if self.plugin or isinstance(self.object, Source):
            if not (isinstance(read, list) and read and all(isinstance(each, Source) for each in read)):
                raise TypeError(
                    f"The reader `{self._reader.name}` must return a list of one or more `Source`s."
                )
            for source in read:
                check_source(source)
        first, *others = rescaled(read, self.rescale)
        return [replace(first, notes=(*self._found.notes, *first.notes)), *others]


def read_sources(specs: Mapping[str, SourceSpec], *, salvage: bool) -> dict[str, Source]:
    """Every source by its key. A key whose files are on several clocks gives KEY_1, KEY_2 and so on."""
    sources: dict[str, Source] = {}
    for key, spec in specs.items():
        read = spec.read(salvage=salvage)
        for number, source in enumerate(read, 1):
            name = key if len(read) == 1 else unused_name(f"{key}_{number}", {*specs, *sources})
            sources[name] = replace(source, name=name)
    return sources


def parts_of(key: str, specs: Collection[str], sources: Mapping[str, Source]) -> list[Source]:
    """The sources KEY_1, KEY_2 and so on."""
    own = re.compile(rf"{re.escape(key)}_\d+")
    return (
        []
        if key in sources
        else [source for name, source in sources.items() if own.fullmatch(name) and name not in specs]
    )
