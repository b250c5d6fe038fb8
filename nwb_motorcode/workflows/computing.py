"""Opens what an analysis was given, runs it, and records what it read."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from nwb_motorcode.analysis.registry import Analysis, Parameters
from nwb_motorcode.core.errors import InputError, SettingError
from nwb_motorcode.results.pooled import POOLED_FILE
from nwb_motorcode.results.result import Result
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.nwb.selection import Selection
from nwb_motorcode.session.nwb.session import NWBSession
from nwb_motorcode.storage.contents import text
from nwb_motorcode.storage.files import PathOrUrl, file_name, is_url, open_nwb, source_of

Given = PathOrUrl | NWBSession | ArraySession


def by_session_name(given: Sequence[Given], *, stored: bool) -> dict[str, Given]:
    """Each under its name, numbered in the order given where two have the same."""
    if not given:
        raise SettingError("No file was given. Name one or more NWB files.")
    places = [_place(each, stored) for each in given]
    own = [each.name if isinstance(each, NWBSession | ArraySession) else file_name(each) for each in given]
    for name, place in zip(own, places, strict=True):
        if place is not None and places.count(place) > 1:
            both = (
                " To compare two selections of it, pass `store=False`."
                * isinstance(given[places.index(place)], NWBSession)
                * stored
            )
            raise SettingError(f"{name} was given twice, and would count twice. Give it once.{both}")
    names = Counter(name.casefold() for name in own)
    named: dict[str, Given] = {}
    for number, (each, first) in enumerate(zip(given, own, strict=True), start=1):
        name = first
        while name in named or names[name.casefold()] > (name == first):
            stem, suffix = os.path.splitext(name)  # noqa: PTH122  A session's name is no path.
            name = f"{stem}-{number}{suffix}"
        named[name] = each
    return named


def each_given(files: Given | Iterable[Given]) -> list[Given]:
    """One or several, with each folder replaced by its NWB files. Not all of those are sessions."""
    found: list[Given] = []
    for each in files if isinstance(files, Iterable) and not isinstance(files, str) else [files]:
        if not isinstance(each, str | Path) or is_url(each) or not Path(each).is_dir():
            found.append(each)
            continue
        inside = [
            path
            for path in sorted(Path(each).rglob("*"))
            if path.suffix.lower() == ".nwb" and _is_session(path, Path(each))
        ]
        if not inside:
            raise SettingError(f"The folder {each} holds no NWB file.", "Name the folder that `batch` wrote.")
        found += inside
    return found


def _is_session(path: Path, folder: Path) -> bool:
    """Not a scratch file, a batch's raw voltages or a pooled result."""
    if "_desc-raw" in path.name or any(part.startswith(".") for part in path.relative_to(folder).parts):
        return False
    with open_nwb(path) as file:
        return text(file.get("session_description")) != POOLED_FILE


def _place(given: Given, stored: bool) -> object:
    """Equal for the same data. Two selections of a file differ, but cannot both be stored as one run."""
    if isinstance(given, ArraySession):
        return None
    source = source_of(given)
    selection = given.selection if isinstance(given, NWBSession) and not stored else Selection()
    return source if is_url(source) else Path(source).resolve(), selection


def opened(
    given: Given, selection: Selection, stack: ExitStack, name: str | None = None
) -> NWBSession | ArraySession:
    """A session with this selection. `stack` closes it, unless it is the user's own."""
    if not isinstance(given, NWBSession | ArraySession):
        return stack.enter_context(NWBSession(given, selection, name))
    session = given
    if more := selection.model_dump(exclude_unset=True):
        session = given.select(**more)
        if isinstance(session, NWBSession):
            stack.enter_context(session)
    if name not in (None, session.name):
        session = copy(session)
        session.name = str(name)
    return session


def computed(
    analysis: Analysis[Any], parameters: Parameters, selection: Selection, given: Mapping[str, Given]
) -> tuple[Result, dict[str, tuple[dict[str, str], str]]]:
    """The result, with each file's inputs and revision. Files that were opened for it are closed again."""
    with ExitStack() as stack:
        sessions = [opened(each, selection, stack, name) for name, each in given.items()]
        of_files = [each for each in sessions if isinstance(each, NWBSession)]
        try:
            result = analysis(sessions, parameters)
        except InputError as error:
            if hints := {each.lacking[error.missing] for each in of_files if error.missing in each.lacking}:
                raise type(error)(f"{error}\n{' '.join(sorted(hints))}", missing=error.missing) from error
            raise
        read = {session.name: (session.inputs, session.revision) for session in of_files}
    prefixes = {session: f"{session.name}: " if len(sessions) > 1 else "" for session in of_files}
    notes = [prefixes[session] + note for session in of_files for note in session.provenance]
    inputs = {prefixes[session] + role: path for session in of_files for role, path in session.inputs.items()}
    chosen = [getattr(session, "selection", selection).stated() for session in sessions]
    shared = {key: value for key, value in chosen[0].items() if all(own.get(key) == value for own in chosen)}
    notes += [
        f"{session.name} was opened with {own}."
        for session, own in zip(sessions, chosen, strict=True)
        if own != shared
    ]
    return replace(result, notes=(*notes, *result.notes), inputs=inputs, selection=shared), read


def has_settings(result: Result, parameters: Parameters, selection: Selection) -> bool:
    """Whether a stored result was made with these."""
    return (result.parameters, result.selection) == (parameters.model_dump(mode="json"), selection.stated())
