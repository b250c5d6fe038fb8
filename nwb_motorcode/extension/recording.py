"""The classes of arrays, stimulation and the record of a conversion."""

from typing import Any

from pynwb.device import Device
from pynwb.epoch import TimeIntervals
from pynwb.file import LabMetaData

from nwb_motorcode.extension.schema import DescribedTable, Texts, columns_of, registered, spec_of


@registered
class UtahArray(Device):
    """An implanted Utah array. Give it to an electrode group as its ``device``.

    `rows` and `columns` are of its grid, and `hemisphere` is ``left`` or ``right``. Other arguments, such as
    ``serial_number``, are those of `Device`.
    """

    __nwbfields__ = (
        "rows",
        "columns",
        "pitch_in_um",
        "electrode_length_in_mm",
        "tip_metal",
        "hemisphere",
        "area",
    )

    def __init__(
        self,
        name: str,
        description: str | None = None,
        *,
        rows: int | None = None,
        columns: int | None = None,
        pitch_in_um: float | None = None,
        electrode_length_in_mm: float | None = None,
        tip_metal: str | None = None,
        hemisphere: str | None = None,
        area: str | None = None,
        **inherited: Any,
    ) -> None:
        super().__init__(name=name, description=description, **inherited)
        self.rows, self.columns, self.pitch_in_um = rows, columns, pitch_in_um
        self.electrode_length_in_mm, self.tip_metal = electrode_length_in_mm, tip_metal
        self.hemisphere, self.area = hemisphere, area


@registered
class StimulationTable(TimeIntervals):
    """Pulses or trains of electrical or optical stimulation, for ``nwbfile.add_stimulus``.

    A row needs ``start_time``, ``stop_time`` and ``kind``. Its other columns are in SI units. To name
    electrodes, pass ``target_tables={"electrodes": nwbfile.electrodes}``.
    """

    __columns__ = columns_of("StimulationTable")

    def __init__(self, name: str = "stimulation", description: str | None = None, **inherited: Any) -> None:
        super().__init__(name=name, description=description or spec_of("StimulationTable").doc, **inherited)


@registered
class SourceFiles(DescribedTable):
    """The files that a conversion read: ``file_name``, ``size_in_bytes`` and ``checksum``."""

    __columns__ = columns_of("SourceFiles")


@registered
class ConversionRecord(LabMetaData):
    """How a file was made from a lab's raw files: the `recipe` in YAML, and `remarks` on what was assumed."""

    __nwbfields__ = (
        "package_version",
        "recipe",
        "remarks",
        "edit",
        "changes",
        "inventory",
        {"name": "source_files", "child": True, "required_name": "source_files"},
    )

    def __init__(
        self,
        package_version: str,
        recipe: str,
        source_files: SourceFiles | None = None,
        remarks: Texts | None = None,
        name: str = "conversion",
        *,
        edit: str | None = None,
        changes: Texts | None = None,
        inventory: str | None = None,
    ) -> None:
        super().__init__(name=name)
        self.package_version, self.recipe = package_version, recipe
        self.source_files, self.remarks = source_files, remarks
        self.edit, self.changes, self.inventory = edit, changes, inventory
