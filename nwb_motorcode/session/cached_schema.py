"""Keeps the extension's schema in the files that use it."""

import io
import json
from datetime import UTC, datetime
from typing import Any

import h5py

from nwb_motorcode.cached_namespaces import NAMESPACE, include_extensions
from nwb_motorcode.shipped import shipped


def cache_schema(file: h5py.File) -> None:
    """Put the extension's schema in the file, as PyNWB does, so that readers need not install it."""
    from ruamel.yaml import YAML

    def parsed(name: str) -> dict[str, list[dict[str, Any]]]:
        return dict(YAML(typ="safe").load((shipped("spec") / name).read_text(encoding="utf-8")))

    (namespace,) = parsed(f"{NAMESPACE}.namespace.yaml")["namespaces"]
    place = f"specifications/{NAMESPACE}/{namespace['version']}"
    if place in file:
        return
    if "specifications/core" not in file:
        _cache_core(file)
    group = file.create_group(place)
    for entry in namespace["schema"]:
        if source := entry.get("source"):
            entry["source"] = source.removesuffix(".yaml")
            group[entry["source"]] = json.dumps(parsed(source))
    group["namespace"] = json.dumps({"namespaces": [namespace]})
    include_extensions(file)
    if ".specloc" not in file.attrs:
        file.attrs[".specloc"] = file["specifications"].ref


def _cache_core(file: h5py.File) -> None:
    """A cached extension can be validated only with the core schema beside it."""
    import pynwb

    with h5py.File(io.BytesIO(), "w") as empty, pynwb.NWBHDF5IO(file=empty, mode="w") as writer:
        writer.write(pynwb.NWBFile("Empty.", "empty", datetime.now(UTC)))
        for name in ("core", "hdmf-common", "hdmf-experimental"):
            if (path := f"specifications/{name}") in empty and path not in file:
                file.copy(empty[path], file.require_group("specifications"), name)
