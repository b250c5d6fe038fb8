"""Keeps a file valid that caches other extensions beside ours.

PyNWB validates a file against each extension alone, unless another includes it. Against one extension, a link
to the other's subtype, such as an electrode group's to its `UtahArray`, counts as missing, and DANDI refuses
the file.
"""

import io
import json
import pickle
import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from datetime import UTC, datetime
from functools import cache
from typing import Any

import h5py

from nwb_motorcode.core.shipped import shipped

NAMESPACE = "ndx-motorcode"
CORE = ("core", "hdmf-common", "hdmf-experimental")


@contextmanager
def types_built_once() -> Iterator[None]:
    """Within the block, HDMF loads an extension without building any type or part of one twice.

    It would build each core type anew, and each inherited part for every heir, which takes half a second.
    """
    from hdmf.spec.spec import ConstructableDict
    from pynwb.spec import NWBDatasetSpec, NWBGroupSpec

    inherited = ConstructableDict.build_spec.__func__

    built: dict[tuple[type, str], bytes] = {}

    def build_spec(cls: Any, spec: Any) -> Any:
        if type(spec) is cls and spec.parent is None and spec.resolved:
            return spec
        if (key := (cls, repr(spec))) in built:
            return pickle.loads(built[key])  # A part knows its one parent, so it must be a copy.
        built[key] = pickle.dumps(made := inherited(cls, spec))
        return made

    with ExitStack() as stack:
        for kind in (NWBGroupSpec, NWBDatasetSpec):
            if kind.build_spec.__func__ is inherited and "build_spec" not in vars(kind):
                kind.build_spec = classmethod(build_spec)
                stack.callback(delattr, kind, "build_spec")
        yield


def drop_extensions(file: h5py.File, *, keep: Collection[str]) -> None:
    """PyNWB caches every extension that the program has imported, whether or not the file uses it."""
    for name in set(file["specifications"]) - {*CORE, NAMESPACE, *keep}:
        del file["specifications"][name]


def include_extensions(file: h5py.File) -> None:
    """Make our cached namespace include the file's others, but for any whose types' names would clash."""
    cached = file["specifications"]
    texts = {
        name: " ".join(str(part[()]) for version in versions.values() for part in version.values())
        for name, versions in cached.items()
        if name not in CORE
    }
    types = {name: set(re.findall(r'_type_def": ?"(\w+)', text)) for name, text in texts.items()}
    others = [
        name
        for name in texts
        if NAMESPACE not in texts[name] and not any(types[name] & types[o] for o in types if o != name)
    ]
    for version in cached[NAMESPACE].values() if others else ():
        stated = json.loads(version["namespace"][()])
        schema = stated["namespaces"][0]["schema"]
        schema[1:1] = [{"namespace": name} for name in others if {"namespace": name} not in schema]
        del version["namespace"]
        version["namespace"] = json.dumps(stated)


@cache
def _parsed(name: str) -> dict[str, list[dict[str, Any]]]:
    from ruamel.yaml import YAML

    return dict(YAML(typ="safe").load((shipped("spec") / name).read_text(encoding="utf-8")))


def cache_schema(file: h5py.File) -> None:
    """Put the extension's schema in the file, as PyNWB does, so that readers need not install it."""
    (namespace,) = deepcopy(_parsed(f"{NAMESPACE}.namespace.yaml")["namespaces"])
    place = f"specifications/{NAMESPACE}/{namespace['version']}"
    sources = {
        entry["source"].removesuffix(".yaml"): _parsed(entry["source"])
        for entry in namespace["schema"]
        if "source" in entry
    }
    if place in file:
        if all(
            name in file[place] and json.loads(file[place][name][()]) == own for name, own in sources.items()
        ):
            return
        del file[place]
    if "specifications/core" not in file:
        _cache_core(file)
    group = file.create_group(place)
    for entry in namespace["schema"]:
        if source := entry.get("source"):
            entry["source"] = source.removesuffix(".yaml")
            group[entry["source"]] = json.dumps(sources[entry["source"]])
    group["namespace"] = json.dumps({"namespaces": [namespace]})
    include_extensions(file)
    if ".specloc" not in file.attrs:
        file.attrs[".specloc"] = file["specifications"].ref


def _cache_core(file: h5py.File) -> None:
    """A cached extension can be validated only with the core schema beside it."""
    import pynwb

    with h5py.File(io.BytesIO(), "w") as empty, pynwb.NWBHDF5IO(file=empty, mode="w") as writer:
        writer.write(pynwb.NWBFile("Empty.", "empty", datetime.now(UTC)))
        for name in CORE:
            if (path := f"specifications/{name}") in empty and path not in file:
                file.copy(empty[path], file.require_group("specifications"), name)
