"""Validates a file against the schemas that it carries, without loading any of them a second time."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py

from nwb_motorcode.storage.contents import text


def schema_errors(path: Path, file: h5py.File, io: Any) -> list[Any]:
    """What `pynwb.validate` gives for the path. `io` is PyNWB's reader of the file, or None.

    A reader has the installed schemas, and only then the file's. It serves if they are the very same.
    """
    import pynwb

    if io is not None and (names := _outermost(file, io.manager.namespace_catalog)):
        validators = (_validators(io.manager.namespace_catalog.get_namespace(name)) for name in names)
        return [error for validator in validators for error in validator.validate(io.read_builder())]
    return list(pynwb.validate(path=str(path)))


def _validators(namespace: Any) -> Any:
    """HDMF's, but each judges an object once. It is asked again for each link and each type of a parent."""
    from hdmf.validate import ValidatorMap

    def once(validate: Callable[[Any], list[Any]]) -> Callable[[Any], list[Any]]:
        known: dict[int, tuple[Any, list[Any]]] = {}  # The builder is held, so that its id is not reused.

        def remembered(builder: Any) -> list[Any]:
            if id(builder) not in known:
                known[id(builder)] = builder, validate(builder)
            return list(known[id(builder)][1])

        return remembered

    validators = ValidatorMap(namespace)
    for name in namespace.get_registered_types():
        with suppress(ValueError):  # A type that has no validator fails where it is used.
            validator = validators.get_validator(name)
            validator.validate = once(validator.validate)
    return validators


def _outermost(file: h5py.File, catalog: Any) -> list[str]:
    """The cached namespaces that no other includes, which are what PyNWB validates against.

    There are none unless every cached one is in the catalog, word for word.
    """
    with suppress(Exception):  # PyNWB says what is wrong with schemas that cannot be compared.
        cached, included = file[file.attrs[".specloc"]], set[str]()
        for name, versions in cached.items():
            (group,), loaded = versions.values(), catalog.get_namespace(name)
            (stated,) = json.loads(text(group["namespace"]))["namespaces"]
            if (stated["name"], stated["version"]) != (name, loaded.version):
                return []
            for entry, own in zip(stated["schema"], loaded.schema, strict=True):
                if "source" not in entry:
                    included.add(entry["namespace"])
                if not _same(entry, group, own, catalog):
                    return []
        return sorted(set(cached) - included - {"hdmf-experimental"}) if included <= set(cached) else []
    return []


def _same(entry: dict[str, Any], group: h5py.Group, own: dict[str, Any], catalog: Any) -> bool:
    """Whether a cached namespace's entry, which names a source or another namespace, is the loaded one's."""
    if any(key.endswith("data_types") for key in (*entry, *own)):  # It takes only some of the types.
        return entry == own and "source" not in entry
    if "source" not in entry:
        return bool(entry["namespace"] == own.get("namespace"))
    specs = {kind: held for kind, held in catalog.get_spec_source_dict(own["source"]).items() if held}
    return bool(json.loads(text(group[entry["source"]])) == json.loads(json.dumps(specs)))
