"""Small files with LFP or spike-band power, written with PyNWB alone."""

import numpy as np
from pynwb.ecephys import LFP, ElectricalSeries, FilteredEphys

from tests.support.published_layouts import module, new_file


def with_arrays(areas=("M1", "PMd"), each=4, bad=()):
    """Arrays of two columns, whose channels are numbered from 1 through all of them."""
    nwbfile = new_file()
    device = nwbfile.create_device("recorder")
    for name in ("channel_id", "bad"):
        nwbfile.add_electrode_column(name, f"The {name}.")
    for number, area in enumerate(areas):
        group = nwbfile.create_electrode_group(f"array{number}", "Simulated.", area, device)
        for place in range(each):
            row = each * number + place
            at = {"rel_x": 400.0 * (place % 2), "rel_y": 400.0 * (place // 2)}
            nwbfile.add_electrode(group=group, location=area, channel_id=row + 1, bad=row in bad, **at)
    return nwbfile


def add_voltages(nwbfile, name, data, rows=None, container="LFP", **fields):
    """To a container of the module `ecephys`, or with None to acquisition. By default at 1 kHz from zero."""
    rows = range(np.shape(data)[1]) if rows is None else rows
    region = nwbfile.create_electrode_table_region(list(rows), "Its electrodes.")
    fields = fields if "timestamps" in fields else {"rate": 1000.0} | fields
    add = nwbfile.add_acquisition
    if container is not None:
        ecephys = module(nwbfile, "ecephys")
        if container not in ecephys.data_interfaces:
            ecephys.add((LFP if container == "LFP" else FilteredEphys)(name=container))
        add = ecephys[container].add_electrical_series
    add(ElectricalSeries(name=name, data=data, electrodes=region, description="Simulated.", **fields))
    return nwbfile
