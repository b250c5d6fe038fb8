"""Tells which source each stream of a file came from, and what it was called there."""

import json
import re
from collections.abc import Collection, Mapping
from fnmatch import fnmatch
from typing import Any, Literal

import h5py

from nwb_motorcode.conversion.inventory import Inventory, SourceListing
from nwb_motorcode.conversion.names import free_name
from nwb_motorcode.conversion.restoring.history import History
from nwb_motorcode.storage.contents import text

StreamKind = Literal["signals", "events", "tables", "groups"]
FILE = "file"
"""The source of all that another program wrote."""
_OF_MOVEMENT = ("kinarm", "optotrak", "table")
_WITHOUT_SPIKES = ("kinarm", "optotrak", "video", "deeplabcut", "anipose", "pycontrol")


def stored_sorts(file: h5py.File, keys: Collection[str]) -> list[str]:
    """The recipe's sources that were merged into others, and so have no device."""
    return [key for key in keys if not _sources_of(file, key, keys)]


def _sources_of(file: h5py.File, key: str, keys: Collection[str]) -> list[str]:
    devices = list(file.get("general/devices", ()))
    parts = [name for name in devices if re.fullmatch(rf"{re.escape(key)}_\d+", name) and name not in keys]
    return [key] if free_name(key) in devices else parts


class Owners:
    """By the file's inventory. An older file has none, and is read by its names, links and recipe."""

    def __init__(self, file: h5py.File, history: History, aligned: Mapping[str, str]) -> None:
        """`aligned` has the method of each clock alignment, by its source."""
        self._file, self._recipe, self._aligned = file, history.recipe.plain(), aligned
        self._specs: dict[str, dict[str, Any]] = self._recipe.get("sources", {})
        self.arrays: list[str] = list(self._recipe.get("arrays", ()))
        self.is_listed = history.inventory is not None
        self.inventory = history.inventory or self._guessed()
        self.clock = self.inventory.clock
        self.sources = {self.clock: SourceListing(), **self.inventory.sources}
        self.sources = {name: self.sources[name] for name in {**self.inventory.sources, **self.sources}}
        self._is_complete = self.is_listed and "general/conversion" in file
        self._names: dict[tuple[str, str], tuple[str, str]] = {}
        for kind in ("signals", "events", "tables", "groups"):
            listed = [
                (source, name) for source in reversed(self.sources) for name in self._listed(source, kind)
            ]
            self._names |= {(kind, free_name(f"{source}_{name}")): (source, name) for source, name in listed}
            self._names |= {(kind, free_name(name)): (source, name) for source, name in listed}

    def of(self, kind: StreamKind, stored: str, group: h5py.Group) -> tuple[str, str]:
        if (found := self._names.get((kind, stored))) or self.is_listed:
            return found or (self.clock, stored)
        for source in self.sources if kind != "groups" else ():
            name = stored.removeprefix(f"{source}_")
            if name != stored and any(
                f"{other}_{name}" in group.parent for other in self.sources if other != source
            ):
                return source, name
        return self._likeliest(kind, stored, group), stored

    def is_stranger(self, kind: StreamKind, stored: str) -> bool:
        """Whether someone added it after the conversion."""
        return self._is_complete and (kind, stored) not in self._names

    def sorts(self) -> list[str]:
        return stored_sorts(self._file, self._specs)

    def key_of(self, source: str) -> str:
        return source if source in self._specs else re.sub(r"_\d+$", "", source)

    def spec(self, source: str) -> dict[str, Any]:
        return self._specs.get(self.key_of(source), {})

    def _listed(self, source: str, kind: str) -> list[str]:
        listing = self.sources[source]
        return [table.name for table in listing.tables] if kind == "tables" else list(getattr(listing, kind))

    def _guessed(self) -> Inventory:
        sources = {
            name: SourceListing(format=str(spec.get("format", "")))
            for key, spec in self._specs.items()
            for name in _sources_of(self._file, key, self._specs)
        }
        stated = self._recipe.get("clock")
        clock = (
            stated if stated in sources else next((own for own in sources if own not in self._aligned), FILE)
        )
        return Inventory(clock=clock, sources=sources)

    def _likeliest(self, kind: StreamKind, stored: str, group: h5py.Group) -> str:
        about = text(group.attrs.get("description"))
        device, maker = group.get("device", getlink=True), text(group.attrs.get("source_description"))
        origin = group.get("derived_from") if kind == "signals" else None
        if origin is not None:
            return self.of(kind, origin.name.rpartition("/")[2], origin)[0]
        section = {"groups": "arrays"}.get(kind, kind)
        clues = [
            [self._recipe.get(section, {}).get(stored, {}).get("source")],
            [name for name in self.sources if about.endswith((f" of {name}.", f" by {name}."))],
            [name for name in self.sources if getattr(device, "path", "").endswith(f"/{free_name(name)}")],
            [name for name in self.sources if stored == free_name(name) and "external_file" in group],
            [name for name in self.sources if stored in self.spec(name).get(kind, ())],
            [name for name in self.sources if kind == "events" and self._model_of(name) == maker],
            [name for name in self.sources if self._names_its_file(about, name)],
            [self.clock] * (kind == "groups" and self.sources[self.clock].format not in _WITHOUT_SPIKES),
            [
                name
                for name, own in self.sources.items()
                if kind == "groups" and own.format not in _WITHOUT_SPIKES
            ],
        ]
        if kind != "events" and "electrodes" not in group:
            clues += [
                [name for name, own in self.sources.items() if own.format == each] for each in _OF_MOVEMENT
            ]
        likely = list(self.sources)
        for clue in clues:
            likely = [name for name in likely if name in clue] or likely
        trials = self._recipe.get("trials") or {}
        named = (
            trials.get("source") if kind == "events" and json.dumps(stored) in json.dumps(trials) else None
        )
        return next((name for name in (named, self.clock) if name in likely), likely[0])

    def _model_of(self, source: str) -> str:
        """As a table of events states it."""
        model = self._file.get(f"general/devices/{free_name(source)}/model")
        about = "" if model is None else text(model.attrs.get("description"))
        return re.sub(r"(.*), made by (.*)\.", r"\2 \1", about)

    def _names_its_file(self, about: str, source: str) -> bool:
        words = [word.rstrip(".,") for word in about.split()]
        return any(
            fnmatch(word, str(name))
            for name in self.spec(source).get("files", ())
            for word in words
            if "." in word
        )

    def source_of_trials(self) -> str:
        """The one whose own table the file's trials came from, if they did."""
        if self.inventory.trials:
            return self.inventory.trials
        likely = [
            name
            for name, own in self.sources.items()
            if f"intervals/{free_name(name)}_trials" not in self._file
            and (
                own.format == "kinarm"
                or self.spec(name).keys() & {"trials", "per_trial"}
                or self._aligned.get(name, "").startswith("trial")
            )
        ]
        return str((self._recipe.get("trials") or {}).get("source") or next(iter(likely), self.clock))
