"""The Python classes of ``spec/``. Each type is an attribute of this module, generated on first use."""

from typing import Any

import pynwb

from nwb_motorcode.shipped import shipped

NAMESPACE = "ndx-motorcode"

pynwb.load_namespaces(str(shipped("spec") / f"{NAMESPACE}.namespace.yaml"))


def __getattr__(name: str) -> Any:
    if name[:1].isupper():
        try:
            globals()[name] = pynwb.get_class(name, NAMESPACE)
        except (KeyError, ValueError):
            pass
        else:
            return globals()[name]
    raise AttributeError(f"{NAMESPACE} has no type {name!r}")
