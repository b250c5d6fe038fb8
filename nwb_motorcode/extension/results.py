"""The classes of an analysis's result."""

import json
from collections.abc import Sequence
from typing import Any

from hdmf.build import BuildManager, DatasetBuilder, ReferenceBuilder
from hdmf.common import DynamicTable
from hdmf.container import MultiContainerInterface
from numpy.typing import ArrayLike
from pynwb import register_map
from pynwb.core import NWBContainer, NWBDataInterface
from pynwb.io.core import NWBContainerMapper

from nwb_motorcode.extension.schema import JsonObject, Texts, registered
from nwb_motorcode.extension.shapes import require, shape_of


def _holding(attribute: str, kind: type) -> dict[str, Any]:
    """Any number of children, with HDMF's ``add_`` and ``get_`` methods for them."""
    return {"attr": attribute, "type": kind} | {
        verb: f"{verb}_{attribute}" for verb in ("add", "get", "create")
    }


def _lengths(array: Any) -> dict[str, int | None]:
    """By dimension, once there is seen to be a name for each."""
    shape, names = shape_of(array.data), [] if array.dimensions is None else list(array.dimensions)
    fits = len(names) == len(shape) or (not names and shape == (1,))
    require(array, fits, f"its data have {len(shape)} dimensions, but `dimensions` names {len(names)}")
    return dict(zip(names, shape, strict=False))


def _as_json(value: JsonObject | None) -> str | None:
    return json.dumps(value, default=lambda array: array.tolist()) if isinstance(value, dict) else value


@registered
class ArrayCoordinate(NWBContainer):
    """Labels along some `dimensions` of a `LabelledArray`, such as lags or unit ids."""

    __nwbfields__ = ("description", "unit", "data", "dimensions")

    def __init__(
        self, name: str, description: str, unit: str, data: ArrayLike, dimensions: Texts | None = None
    ) -> None:
        super().__init__(name=name)
        self.description, self.unit, self.data, self.dimensions = description, unit, data, dimensions
        _lengths(self)


@registered
class LabelledArray(NWBContainer, MultiContainerInterface):
    """An array of a result, with a name for each of its `dimensions`. It is read back as an xarray."""

    __nwbfields__ = ("description", "unit", "data", "dimensions")
    __clsconf__ = [_holding("array_coordinates", ArrayCoordinate)]
    array_coordinates: Any

    def __init__(
        self,
        name: str,
        description: str,
        unit: str,
        data: ArrayLike,
        dimensions: Texts | None = None,
        array_coordinates: Sequence[ArrayCoordinate] | None = None,
    ) -> None:
        super().__init__(name=name)
        self.description, self.unit, self.data, self.dimensions = description, unit, data, dimensions
        self.array_coordinates = array_coordinates
        own = _lengths(self)
        for label, coordinate in self.array_coordinates.items():
            lengths = _lengths(coordinate)
            fault = f"the coordinate `{label}` has the shape {lengths}, which does not fit {own}"
            require(self, lengths.items() <= own.items(), fault)


@registered
class AnalysisResult(NWBDataInterface, MultiContainerInterface):
    """One run of an analysis, for a processing module. `nwb_motorcode.read_result` reads it by its `name`.

    Parameters
    ----------
    parameters, selection, inputs
        Dicts, or JSON text.
    contents
        Leave it out. It restores pandas' types exactly in the results that nwb-motorcode stores.
    dynamic_tables
        Any tables. The first is the main one, unless `main_table` names another.
    """

    __nwbfields__ = (
        "method",
        "package_version",
        "summary",
        "parameters",
        "selection",
        "inputs",
        "contents",
        "seed",
        "input_objects",
        "remarks",
        "main_table",
        "stale",
    )
    __clsconf__ = [_holding("dynamic_tables", DynamicTable), _holding("labelled_arrays", LabelledArray)]
    dynamic_tables: Any
    labelled_arrays: Any

    def __init__(
        self,
        name: str,
        method: str,
        package_version: str | None = None,
        summary: str = "",
        parameters: JsonObject | None = None,
        selection: JsonObject | None = None,
        inputs: JsonObject | None = None,
        contents: str | None = None,
        dynamic_tables: Sequence[DynamicTable] | None = None,
        labelled_arrays: Sequence[LabelledArray] | None = None,
        seed: int | None = None,
        input_objects: Sequence[Any] | None = None,
        remarks: Texts | None = None,
        main_table: str | None = None,
        stale: Texts | None = None,
    ) -> None:
        super().__init__(name=name)
        self.method, self.package_version, self.summary = method, package_version, summary
        self.parameters, self.selection, self.inputs = map(_as_json, (parameters, selection, inputs))
        self.contents, self.seed, self.input_objects, self.remarks = contents, seed, input_objects, remarks
        self.dynamic_tables, self.stale = dynamic_tables, stale
        self.labelled_arrays = labelled_arrays
        self.main_table = main_table or (
            None if self._in_construct_mode else next(iter(self.dynamic_tables), None)
        )


@register_map(AnalysisResult)
class _AnalysisResultMap(NWBContainerMapper):
    """HDMF reads a dataset of references that has no type of its own, but cannot write or export one."""

    def __init__(self, spec: Any) -> None:
        super().__init__(spec)
        self.unmap(references := spec.get_dataset("input_objects"))
        self.map_const_arg("input_objects", references)

    def build(self, container: AnalysisResult, manager: BuildManager, **options: Any) -> Any:
        builder = super().build(container, manager, **options)
        if (inputs := container.input_objects) is not None and "input_objects" not in builder.datasets:
            references: list[ReferenceBuilder] = []
            builder.set_dataset(DatasetBuilder("input_objects", references, dtype="object"))
            # Their targets may not have been built yet.
            manager.queue_ref(
                lambda: references.extend(ReferenceBuilder(manager.get_builder(x)) for x in inputs[:])
            )
        return builder
