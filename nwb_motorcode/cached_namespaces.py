"""Keeps a file valid that caches other extensions beside ours.

PyNWB validates a file against each extension alone, unless another includes it. Against one extension, a link
to the other's subtype, such as an electrode group's to its `UtahArray`, counts as missing, and DANDI refuses
the file.
"""

import json
import re
from collections.abc import Collection

import h5py

NAMESPACE = "ndx-motorcode"
_CORE = ("core", "hdmf-common", "hdmf-experimental")


def drop_extensions(file: h5py.File, *, keep: Collection[str]) -> None:
    """PyNWB caches every extension that the program has imported, whether or not the file uses it."""
    for name in set(file["specifications"]) - {*_CORE, NAMESPACE, *keep}:
        del file["specifications"][name]


def include_extensions(file: h5py.File) -> None:
    """Make our cached namespace include the file's others, but for any whose types' names would clash."""
    cached = file["specifications"]
    texts = {
        name: " ".join(str(part[()]) for version in versions.values() for part in version.values())
        for name, versions in cached.items()
        if name not in _CORE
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
