"""A small, valid example of each type, for tests. Keyword arguments replace those of its constructor.

The numbers are made up. With `nwbfile`, the example is also put in its usual place there.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from hdmf.common import DynamicTable, VectorData
from pynwb import NWBFile

from nwb_motorcode import extension as ndx
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.extension.shapes import width_of

T = TypeVar("T")
TaskT = TypeVar("TaskT", bound=ndx.ReachingTask)

_ROWS, _RATE = 100, 100.0


def _waves(columns: int) -> Floats:
    return np.asarray(0.1 * np.sin(np.outer(np.arange(_ROWS) / _RATE, np.arange(1, columns + 1))))


def _series(name: str, columns: int, given: Mapping[str, Any]) -> dict[str, Any]:
    timing = {} if "timestamps" in given else {"rate": _RATE}
    data = _waves(len(given["labels"]) if "labels" in given else columns)
    return {"name": name, "description": "Made-up samples.", "data": data, **timing, **given}


def _labelled(name: str, labels: Sequence[str], given: Mapping[str, Any]) -> dict[str, Any]:
    """Whichever of the data and the labels is not given follows the other."""
    fields = _series(name, len(labels), given)
    width = width_of(fields["data"]) or 1
    return {"labels": [*labels, *(f"{labels[0]}_{n}" for n in range(2, width + 1))][:width]} | fields


def _processed(made: T, nwbfile: NWBFile | None, module: str = "behavior") -> T:
    if nwbfile is not None:
        if module not in nwbfile.processing:
            nwbfile.create_processing_module(name=module, description="Made-up data.")
        nwbfile.processing[module].add(made)
    return made


def _device(made: T, nwbfile: NWBFile | None) -> T:
    if nwbfile is not None:
        nwbfile.add_device(made)
    return made


def _filled(table: T, rows: Sequence[Mapping[str, Any]]) -> T:
    own: Any = table
    for row in () if len(own) else rows:
        own.add_row(**row)
    return table


def mock_UtahArray(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.UtahArray:
    usual: dict[str, Any] = {
        "name": "M1",
        "description": "An array.",
        "rows": 10,
        "columns": 10,
        "pitch_in_um": 400.0,
        "area": "M1",
    }
    return _device(ndx.UtahArray(**usual | fields), nwbfile)


def mock_Kinarm(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.Kinarm:
    usual: dict[str, Any] = {
        "name": "kinarm",
        "description": "A robot.",
        "robot": "exoskeleton",
        "arm": "right",
        "right_segment_lengths": [0.14, 0.2],
    }
    return _device(ndx.Kinarm(**usual | fields), nwbfile)


def mock_Optotrak(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.Optotrak:
    usual: dict[str, Any] = {"name": "optotrak", "description": "A camera.", "markers": ["wrist"]}
    return _device(ndx.Optotrak(**usual | fields), nwbfile)


def mock_StimulationTable(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.StimulationTable:
    pulse = {"kind": "electrical", "amplitude": 20e-6, "pulse_width": 2e-4, "waveform": "biphasic"}
    rows = [{"start_time": time, "stop_time": time + 4e-4, **pulse} for time in (0.25, 0.5)]
    table = _filled(ndx.StimulationTable(**fields), rows)
    if nwbfile is not None:
        nwbfile.add_stimulus(table)
    return table


def mock_SourceFiles(**fields: Any) -> ndx.SourceFiles:
    row = {"file_name": "day.nev", "size_in_bytes": 1024, "checksum": f"sha256:{'0' * 64}"}
    return _filled(ndx.SourceFiles(**fields), [row])


def mock_ConversionRecord(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.ConversionRecord:
    usual: dict[str, Any] = {"package_version": "0", "recipe": "{}", "source_files": mock_SourceFiles()}
    record = ndx.ConversionRecord(**usual | fields)
    if nwbfile is not None:
        nwbfile.add_lab_meta_data(record)
    return record


def mock_ClockAlignment(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.ClockAlignment:
    usual: dict[str, Any] = {
        "name": "kinarm_clock",
        "description": "The robot started 1.5 s late.",
        "source": "kinarm",
        "reference": "cerebus",
        "method": "offset",
        "offset": 1.5,
        "drift_in_ppm": 0.0,
        "segments": [[-np.inf, np.inf, 1.5, 0.0]],
    }
    return _processed(ndx.ClockAlignment(**usual | fields), nwbfile)


def mock_MarkerPath(**fields: Any) -> ndx.MarkerPath:
    return ndx.MarkerPath(
        **_series("wrist", 3, {"marker": "wrist", "reference_frame": "The table."} | fields)
    )


def mock_MarkerPosition(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.MarkerPosition:
    usual: dict[str, Any] = {"spatial_series": [mock_MarkerPath()]}
    return _processed(ndx.MarkerPosition(**usual | fields), nwbfile)


def mock_JointAngles(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.JointAngles:
    given = {"reference_frame": "Zero with the arm straight out to the side."} | fields
    return _processed(ndx.JointAngles(**_labelled("joint_angles", ["shoulder", "elbow"], given)), nwbfile)


def mock_BehaviorSeries(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.BehaviorSeries:
    return _processed(
        ndx.BehaviorSeries(**_labelled("force", ["x", "y"], {"unit": "newtons"} | fields)), nwbfile
    )


def mock_DerivedSeries(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.DerivedSeries:
    origin = fields.get("derived_from") or mock_JointAngles(nwbfile, name="angles")
    usual = {"unit": "radians/second", "quantity": "velocity", "filtering": "None.", "derived_from": origin}
    return _processed(
        ndx.DerivedSeries(**_labelled("angles_velocity", ["shoulder", "elbow"], usual | fields)), nwbfile
    )


def mock_MusclesTable(muscles: Sequence[str] = ("biceps", "triceps"), **fields: Any) -> ndx.MusclesTable:
    return _filled(ndx.MusclesTable(**fields), [{"muscle": name, "side": "right"} for name in muscles])


def _emg(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    fields = _labelled(name, ["biceps", "triceps"], {"unit": "volts", "conversion": 1e-3, **given})
    return {"muscles": mock_MusclesTable(fields["labels"])} | fields


def mock_EMGSeries(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.EMGSeries:
    series = ndx.EMGSeries(**_emg("emg", fields))
    if nwbfile is not None:
        nwbfile.add_acquisition(series)
    return series


def mock_EMGEnvelope(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.EMGEnvelope:
    origin = fields.get("derived_from") or mock_EMGSeries(nwbfile, name="raw_emg")
    usual = {"method": "rectified", "filtering": "Rectified.", "derived_from": origin}
    return _processed(ndx.EMGEnvelope(**_emg("emg_envelope", usual | fields)), nwbfile)


def mock_TaskTarget(**fields: Any) -> ndx.TaskTarget:
    usual: dict[str, Any] = {"name": "start", "outline": "circle", "visible": True, "width": 0.02}
    return ndx.TaskTarget(**usual | fields)


def mock_TaskTiming(**fields: Any) -> ndx.TaskTiming:
    usual: dict[str, Any] = {"start_hold": [0.3, 0.5], "reach": [1.0, 1.0]}
    return ndx.TaskTiming(**usual | fields)


def mock_TaskControl(**fields: Any) -> ndx.TaskControl:
    usual: dict[str, Any] = {"driver": "decoder", "description": "A velocity Kalman filter."}
    return ndx.TaskControl(**usual | fields)


def mock_TargetsTable(**fields: Any) -> ndx.TargetsTable:
    look = {"outline": "circle", "width": 0.02, "visible": True}
    places = [[0.06, 0.0], [0.0, 0.06], [-0.06, 0.0], [0.0, -0.06]]
    rows = [{"id": number, "position": place, **look} for number, place in enumerate(places, 1)]
    return _filled(ndx.TargetsTable(**fields), rows)


def mock_BlocksTable(**fields: Any) -> ndx.BlocksTable:
    angles = {"standard": 0.0, "rotated": np.pi / 4}
    steady = {"ramp_trials": 0, "adaptation_trials": 0}
    rows = [{"block": name, "rotation_angle": angle, **steady} for name, angle in angles.items()]
    return _filled(ndx.BlocksTable(**fields), rows)


def mock_PathsTable(**fields: Any) -> ndx.PathsTable:
    return _filled(ndx.PathsTable(**fields), [{"id": 1, "points": [[0.0, 0.0], [0.01, 0.0], [0.02, 0.01]]}])


def mock_LoadsTable(**fields: Any) -> ndx.LoadsTable:
    usual: dict[str, Any] = {"joints": ["shoulder", "elbow"]}
    rows = [{"id": 1, "kind": "step", "torque": [0.2, 0.0]}, {"id": 2, "kind": "step", "torque": [0.0, 0.2]}]
    return _filled(ndx.LoadsTable(**usual | fields), rows)


def mock_ObjectsTable(**fields: Any) -> ndx.ObjectsTable:
    return _filled(ndx.ObjectsTable(**fields), [{"grasp_object": "cube", "width": 0.04, "mass": 0.1}])


def mock_GripsTable(**fields: Any) -> ndx.GripsTable:
    return _filled(ndx.GripsTable(**fields), [{"grip": "precision"}, {"grip": "side"}])


def mock_BarriersTable(**fields: Any) -> ndx.BarriersTable:
    return _filled(ndx.BarriersTable(**fields), [{"position": [0.03, 0.03], "extent": [0.01, 0.02]}])


def mock_ParametersTable(**fields: Any) -> ndx.ParametersTable:
    row = {"parameter": "reward_delay", "text": "200 ms", "value": 0.2, "unit": "seconds"}
    return _filled(ndx.ParametersTable(**fields), [row])


def _task(kind: type[TaskT], nwbfile: NWBFile | None, fields: Mapping[str, Any], **usual: Any) -> TaskT:
    plane: dict[str, Any] = {"coordinates": ["x", "y"], "unit": "meters", "description": "A made-up task."}
    task = kind(**{**plane, **usual, **fields})
    if nwbfile is not None:
        nwbfile.add_lab_meta_data(task)
    return task


def mock_ReachingTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.ReachingTask:
    return _task(ndx.ReachingTask, nwbfile, fields, parameters=mock_ParametersTable())


def mock_CenterOutTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.CenterOutTask:
    parts = {"start": mock_TaskTarget(), "targets": mock_TargetsTable(), "timing": mock_TaskTiming()}
    return _task(ndx.CenterOutTask, nwbfile, fields, **parts)


def mock_PostureTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.PostureTask:
    return _task(ndx.PostureTask, nwbfile, fields, start=mock_TaskTarget(), loads=mock_LoadsTable())


def mock_DoubleStepTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.DoubleStepTask:
    jump = {"jump_trigger": "distance", "jump_threshold": 0.02}
    return _task(ndx.DoubleStepTask, nwbfile, fields, targets=mock_TargetsTable(), **jump)


def mock_RandomSequenceTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.RandomSequenceTask:
    look = mock_TaskTarget(name="placed_target")
    return _task(ndx.RandomSequenceTask, nwbfile, fields, placed_target=look, sequence_length=7)


def mock_TracingTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.TracingTask:
    return _task(ndx.TracingTask, nwbfile, fields, paths=mock_PathsTable())


def mock_ScribblingTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.ScribblingTask:
    return _task(ndx.ScribblingTask, nwbfile, fields, targets=mock_TargetsTable())


def mock_ArrayCoordinate(**fields: Any) -> ndx.ArrayCoordinate:
    usual: dict[str, Any] = {
        "name": "lag",
        "description": "The lag.",
        "unit": "seconds",
        "data": [0.0, 0.1, 0.2],
        "dimensions": ["lag"],
    }
    return ndx.ArrayCoordinate(**usual | fields)


def mock_LabelledArray(**fields: Any) -> ndx.LabelledArray:
    usual: dict[str, Any] = {
        "name": "r2",
        "description": "The fit at each lag.",
        "unit": "",
        "data": [0.1, 0.4, 0.2],
        "dimensions": ["lag"],
    }
    if not {"data", "dimensions"} & fields.keys():
        usual["array_coordinates"] = [mock_ArrayCoordinate()]
    return ndx.LabelledArray(**usual | fields)


def mock_AnalysisResult(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.AnalysisResult:
    columns = [
        VectorData(name="unit_id", description="The unit.", data=[0, 1]),
        VectorData(name="lag", description="Its best lag. Unit: seconds.", data=[0.1, 0.2]),
    ]
    usual: dict[str, Any] = {
        "name": "best_lags",
        "method": "best-lags",
        "summary": "Two made-up units.",
        "parameters": {"step": 0.1},
        "dynamic_tables": [DynamicTable(name="units", description="A row per unit.", columns=columns)],
        "labelled_arrays": [mock_LabelledArray()],
    }
    return _processed(ndx.AnalysisResult(**usual | fields), nwbfile, "ecephys")
