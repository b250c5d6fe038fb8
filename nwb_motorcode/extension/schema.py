"""Loads ``spec/`` into PyNWB, and ties each class to its type there."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

import pynwb
import yaml
from hdmf.common import DynamicTable
from hdmf.data_utils import AbstractDataChunkIterator, DataIO
from hdmf.spec.namespace import YAMLSpecReader
from hdmf.utils import AllowPositional, docval, get_docval
from numpy.typing import ArrayLike

from nwb_motorcode.core.shipped import shipped
from nwb_motorcode.storage.cached_schemas import NAMESPACE, types_built_once

SeriesData = ArrayLike | DataIO | AbstractDataChunkIterator
Texts = Sequence[str]
Fields = tuple[str | dict[str, Any], ...]
JsonObject = str | dict[str, Any]
ClassT = TypeVar("ClassT", bound=type[Any])
InitT = TypeVar("InitT", bound=Callable[..., None])

_SCALARS: dict[str, Any] = {
    "text": str,
    "bool": "bool",
    "float64": ("float", "int"),
    "int32": "int",
    "int64": "int",
}


class _SpecReader(YAMLSpecReader):
    """HDMF's own reads in the locale's encoding, with a parser that adds a tenth of a second to every run."""

    def read_spec(self, spec_path: str) -> Any:
        return yaml.load(
            Path(self.source, spec_path).read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        )


with types_built_once():
    pynwb.get_type_map(copy=False).load_namespaces(
        str(shipped("spec") / f"{NAMESPACE}.namespace.yaml"), reader=_SpecReader(indir=str(shipped("spec")))
    )


def spec_of(type_name: str) -> Any:
    return pynwb.get_type_map(copy=False).namespace_catalog.get_spec(NAMESPACE, type_name)


def columns_of(type_name: str) -> tuple[dict[str, Any], ...]:
    """The ``__columns__`` that a table adds to its parent's."""
    spec = spec_of(type_name)
    own = {each.name: each for each in spec.datasets if not spec.is_inherited_spec(each)}
    return tuple(
        {
            "name": name,
            "description": column.doc,
            "required": column.required,
            "index": f"{name}_index" in own,
            "table": column.data_type_inc == "DynamicTableRegion",
        }
        for name, column in own.items()
        if column.data_type_inc != "VectorIndex"
    )


def _arguments(*arguments: dict[str, Any]) -> Callable[[InitT], InitT]:
    """HDMF's `docval`, but editors and `help` still see the constructor's own signature."""

    def checked(init: InitT) -> InitT:
        wrapped = docval(*arguments, allow_positional=AllowPositional.WARNING)(init)
        wrapped.__signature__ = inspect.signature(init)
        return cast(InitT, wrapped)

    return checked


def registered(cls: ClassT) -> ClassT:
    """Makes `cls` the class of the type of its name.

    HDMF learns a constructor's arguments from `docval`, which also checks them. That is made here from the
    constructor's signature, with the schema's types, shapes and descriptions, so that none is written twice.
    """
    if init := vars(cls).get("__init__"):
        spec, signature = spec_of(cls.__name__), inspect.signature(init)
        parent: Any = cls.__mro__[1]
        inherited = {each["name"]: each for each in get_docval(parent.__init__)}
        parts = (*spec.attributes, *spec.datasets, *spec.groups, *spec.links)
        fields = {part.name: part for part in parts if not spec.is_inherited_spec(part)}
        arguments: list[dict[str, Any]] = []
        for name, parameter in list(signature.parameters.items())[1:]:
            if parameter.kind is parameter.VAR_KEYWORD:
                arguments += inherited.values()
                continue
            stated = dict(inherited.pop(name, None) or _argument(name, fields.get(name)))
            stated.pop("default", None)
            if parameter.annotation == JsonObject | None:
                stated["type"] = (str, dict)
            arguments.append(
                stated | ({} if parameter.default is parameter.empty else {"default": parameter.default})
            )
        cls.__init__ = _arguments(*arguments)(init)
    pynwb.register_class(cls.__name__, NAMESPACE, cls)
    return cls


def _argument(name: str, field: Any) -> dict[str, Any]:
    if field is None:  # The children of a group that has any number of them.
        return {"name": name, "type": None, "doc": f"The {name.replace('_', ' ')}."}
    kind = getattr(field, "target_type", None) or getattr(field, "data_type_inc", None)
    if kind or field.shape is None:
        return {"name": name, "type": kind or _SCALARS[field.dtype], "doc": field.doc}
    array = {"name": name, "type": ("array_data", "data"), "doc": field.doc}
    # In a list of references, HDMF would count the rows of a table as a dimension.
    return array if isinstance(field.dtype, dict) else array | {"shape": field.shape}


class DescribedTable(DynamicTable):
    """A table whose name and description are the schema's, unless they are given."""

    @_arguments(
        {"name": "description", "type": str, "doc": "What the table holds.", "default": None},
        {"name": "name", "type": str, "doc": "The table's name.", "default": None},
        *get_docval(DynamicTable.__init__, "id", "columns", "colnames", "target_tables", "meanings_tables"),
    )
    def __init__(self, description: str | None = None, name: str | None = None, **inherited: Any) -> None:
        spec = spec_of(self.neurodata_type)
        super().__init__(name=name or spec.default_name, description=description or spec.doc, **inherited)
