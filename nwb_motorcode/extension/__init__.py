"""The Python classes of ``spec/``. Each type is an attribute of this module, generated on first use."""

from pathlib import Path
from typing import Any

import pynwb
import yaml
from hdmf.spec.namespace import YAMLSpecReader

from nwb_motorcode.cached_namespaces import NAMESPACE
from nwb_motorcode.shipped import shipped


class _SpecReader(YAMLSpecReader):  # type: ignore[misc]
    """HDMF's own reads in the locale's encoding, with a parser that adds a tenth of a second to every run."""

    def read_spec(self, spec_path: str) -> Any:
        return yaml.load(
            Path(self.source, spec_path).read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        )


pynwb.get_type_map(copy=False).load_namespaces(
    str(shipped("spec") / f"{NAMESPACE}.namespace.yaml"), reader=_SpecReader(indir=str(shipped("spec")))
)


def __getattr__(name: str) -> Any:
    if name[:1].isupper():
        try:
            globals()[name] = pynwb.get_class(name, NAMESPACE)
        except (KeyError, ValueError):
            pass
        else:
            return globals()[name]
    raise AttributeError(f"{NAMESPACE} has no type {name!r}")
