"""Loads ``spec/`` into PyNWB, and generates the class of each type on first use."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import pynwb
import yaml
from hdmf.spec.namespace import YAMLSpecReader

from nwb_motorcode.core.shipped import shipped
from nwb_motorcode.storage.cached_schemas import NAMESPACE


class _SpecReader(YAMLSpecReader):  # type: ignore[misc]
    """HDMF's own reads in the locale's encoding, with a parser that adds a tenth of a second to every run."""

    def read_spec(self, spec_path: str) -> Any:
        return yaml.load(
            Path(self.source, spec_path).read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        )


pynwb.get_type_map(copy=False).load_namespaces(
    str(shipped("spec") / f"{NAMESPACE}.namespace.yaml"), reader=_SpecReader(indir=str(shipped("spec")))
)


@cache
def class_named(name: str) -> Any:
    if name[:1].isupper():
        with suppress(KeyError, ValueError):
            return pynwb.get_class(name, NAMESPACE)
    raise AttributeError(f"{NAMESPACE} has no type {name!r}")
