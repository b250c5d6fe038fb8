"""The Python classes of ``spec/``. Each type is an attribute of this module, generated on first use."""

from nwb_motorcode.extension.classes import class_named
from nwb_motorcode.storage.cached_schemas import NAMESPACE

__all__ = ["NAMESPACE"]

__getattr__ = class_named
