"""A small, valid example of each type, for tests. Keyword arguments replace those of its constructor.

The numbers are made up. With `nwbfile`, the example is also put in its usual place there.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from hdmf.common import DynamicTable, VectorData
from pynwb import NWBFile

from nwb_motorcode import extension as ndx
from nwb_motorcode.core.typing import Floats
from nwb_motorcode.extension.shapes import width_of

T = TypeVar("T")
TaskT = TypeVar("TaskT", bound=ndx.ReachingTask)
BuilderT = TypeVar("BuilderT", bound=Callable[..., Any])

_ROWS, _RATE = 100, 100.0
_ARGUMENTS = {
    "nwbfile": "nwbfile\n    If it is given, the object is also put in its usual place in this file.",
    "muscles": "muscles\n    The name of the muscle in each row.",
    "fields": "**fields\n    Arguments of `{0}`, in place of the made-up ones.",
}


def _builder(build: BuilderT) -> BuilderT:
    """Completes a docstring of a summary and an example with the sections that all builders share."""
    summary, _, example = (inspect.getdoc(build) or "").partition("\n\n")
    arguments = "\n".join(_ARGUMENTS[name] for name in inspect.signature(build).parameters)
    shared = (
        f"Parameters\n----------\n{arguments}\n\n"
        "Returns\n-------\n{0}\n    A valid instance, whose numbers are made up.\n\n"
        "Examples\n--------\n>>> from nwb_motorcode.extension.mock import mock_{0}"
    )
    build.__doc__ = f"{summary}\n\n{shared.format(build.__name__.removeprefix('mock_'))}\n{example}"
    return build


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


@_builder
def mock_UtahArray(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.UtahArray:
    """A Utah array of 10 by 10 electrodes in M1.

    >>> mock_UtahArray(area="PMd").area
    'PMd'
    """
    usual: dict[str, Any] = {
        "name": "M1",
        "description": "An array.",
        "rows": 10,
        "columns": 10,
        "pitch_in_um": 400.0,
        "area": "M1",
    }
    return _device(ndx.UtahArray(**usual | fields), nwbfile)


@_builder
def mock_Kinarm(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.Kinarm:
    """A KINARM exoskeleton on the right arm.

    >>> mock_Kinarm().right_segment_lengths
    [0.14, 0.2]
    """
    usual: dict[str, Any] = {
        "name": "kinarm",
        "description": "A robot.",
        "robot": "exoskeleton",
        "arm": "right",
        "right_segment_lengths": [0.14, 0.2],
    }
    return _device(ndx.Kinarm(**usual | fields), nwbfile)


@_builder
def mock_Optotrak(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.Optotrak:
    """An Optotrak camera with a marker on the wrist.

    >>> mock_Optotrak(markers=["wrist", "elbow"]).markers
    ['wrist', 'elbow']
    """
    usual: dict[str, Any] = {"name": "optotrak", "description": "A camera.", "markers": ["wrist"]}
    return _device(ndx.Optotrak(**usual | fields), nwbfile)


@_builder
def mock_StimulationTable(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.StimulationTable:
    """Two electrical pulses of 20 microamperes.

    >>> mock_StimulationTable()["start_time"][:]
    [0.25, 0.5]
    """
    pulse = {"kind": "electrical", "amplitude": 20e-6, "pulse_width": 2e-4, "waveform": "biphasic"}
    rows = [{"start_time": time, "stop_time": time + 4e-4, **pulse} for time in (0.25, 0.5)]
    table = _filled(ndx.StimulationTable(**fields), rows)
    if nwbfile is not None:
        nwbfile.add_stimulus(table)
    return table


@_builder
def mock_SourceFiles(**fields: Any) -> ndx.SourceFiles:
    """A table of one raw file.

    >>> mock_SourceFiles()["file_name"][:]
    ['day.nev']
    """
    row = {"file_name": "day.nev", "size_in_bytes": 1024, "checksum": f"sha256:{'0' * 64}"}
    return _filled(ndx.SourceFiles(**fields), [row])


@_builder
def mock_ConversionRecord(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.ConversionRecord:
    """The record of a conversion from one raw file.

    >>> mock_ConversionRecord(remarks=["A test."]).remarks
    ['A test.']
    """
    usual: dict[str, Any] = {"package_version": "0", "recipe": "{}", "source_files": mock_SourceFiles()}
    record = ndx.ConversionRecord(**usual | fields)
    if nwbfile is not None:
        nwbfile.add_lab_meta_data(record)
    return record


@_builder
def mock_ClockAlignment(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.ClockAlignment:
    """The alignment of a robot that started 1.5 s after the recorder.

    >>> mock_ClockAlignment().offset
    1.5
    """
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


@_builder
def mock_MarkerPath(**fields: Any) -> ndx.MarkerPath:
    """One second of a wrist marker's path in 3-D, at 100 Hz.

    >>> mock_MarkerPath().data.shape
    (100, 3)
    """
    return ndx.MarkerPath(
        **_series("wrist", 3, {"marker": "wrist", "reference_frame": "The table."} | fields)
    )


@_builder
def mock_MarkerPosition(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.MarkerPosition:
    """A container with the path of a wrist marker.

    >>> mock_MarkerPosition()["wrist"].marker
    'wrist'
    """
    usual: dict[str, Any] = {"spatial_series": [mock_MarkerPath()]}
    return _processed(ndx.MarkerPosition(**usual | fields), nwbfile)


@_builder
def mock_JointAngles(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.JointAngles:
    """One second of shoulder and elbow angles, at 100 Hz.

    >>> mock_JointAngles(labels=["elbow"]).data.shape
    (100, 1)
    """
    given = {"reference_frame": "Zero with the arm straight out to the side."} | fields
    return _processed(ndx.JointAngles(**_labelled("joint_angles", ["shoulder", "elbow"], given)), nwbfile)


@_builder
def mock_BehaviorSeries(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.BehaviorSeries:
    """One second of a force in x and y, at 100 Hz.

    >>> mock_BehaviorSeries().unit
    'newtons'
    """
    return _processed(
        ndx.BehaviorSeries(**_labelled("force", ["x", "y"], {"unit": "newtons"} | fields)), nwbfile
    )


@_builder
def mock_DerivedSeries(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.DerivedSeries:
    """The velocity of two joints, with the angles that it derives from.

    >>> mock_DerivedSeries().derived_from.name
    'angles'
    """
    origin = fields.get("derived_from") or mock_JointAngles(nwbfile, name="angles")
    usual = {"unit": "radians/second", "quantity": "velocity", "filtering": "None.", "derived_from": origin}
    return _processed(
        ndx.DerivedSeries(**_labelled("angles_velocity", ["shoulder", "elbow"], usual | fields)), nwbfile
    )


@_builder
def mock_MusclesTable(muscles: Sequence[str] = ("biceps", "triceps"), **fields: Any) -> ndx.MusclesTable:
    """A table of muscles of the right side.

    >>> mock_MusclesTable(["deltoid"])["muscle"][:]
    ['deltoid']
    """
    return _filled(ndx.MusclesTable(**fields), [{"muscle": name, "side": "right"} for name in muscles])


def _emg(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    fields = _labelled(name, ["biceps", "triceps"], {"unit": "volts", "conversion": 1e-3, **given})
    return {"muscles": mock_MusclesTable(fields["labels"])} | fields


@_builder
def mock_EMGSeries(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.EMGSeries:
    """One second of the EMG of biceps and triceps, at 100 Hz.

    >>> mock_EMGSeries(labels=["deltoid"]).muscles["muscle"][:]
    ['deltoid']
    """
    series = ndx.EMGSeries(**_emg("emg", fields))
    if nwbfile is not None:
        nwbfile.add_acquisition(series)
    return series


@_builder
def mock_EMGEnvelope(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.EMGEnvelope:
    """The envelopes of two muscles, with the EMG that they derive from.

    >>> mock_EMGEnvelope().derived_from.name
    'raw_emg'
    """
    origin = fields.get("derived_from") or mock_EMGSeries(nwbfile, name="raw_emg")
    usual = {"method": "rectified", "filtering": "Rectified.", "derived_from": origin}
    return _processed(ndx.EMGEnvelope(**_emg("emg_envelope", usual | fields)), nwbfile)


@_builder
def mock_TaskTarget(**fields: Any) -> ndx.TaskTarget:
    """A visible start circle, 2 cm wide.

    >>> mock_TaskTarget(width=0.03).width
    0.03
    """
    usual: dict[str, Any] = {"name": "start", "outline": "circle", "visible": True, "width": 0.02}
    return ndx.TaskTarget(**usual | fields)


@_builder
def mock_TaskTiming(**fields: Any) -> ndx.TaskTiming:
    """A hold at the start of 0.3 to 0.5 s, and 1 s to reach.

    >>> mock_TaskTiming(delay=[0.5, 1.0]).delay
    [0.5, 1.0]
    """
    usual: dict[str, Any] = {"start_hold": [0.3, 0.5], "reach": [1.0, 1.0]}
    return ndx.TaskTiming(**usual | fields)


@_builder
def mock_TaskControl(**fields: Any) -> ndx.TaskControl:
    """The control of a cursor by a decoder.

    >>> mock_TaskControl().driver
    'decoder'
    """
    usual: dict[str, Any] = {"driver": "decoder", "description": "A velocity Kalman filter."}
    return ndx.TaskControl(**usual | fields)


@_builder
def mock_TargetsTable(**fields: Any) -> ndx.TargetsTable:
    """Four targets, each 6 cm from the start.

    >>> mock_TargetsTable()["position"][0]
    [0.06, 0.0]
    """
    look = {"outline": "circle", "width": 0.02, "visible": True}
    places = [[0.06, 0.0], [0.0, 0.06], [-0.06, 0.0], [0.0, -0.06]]
    rows = [{"id": number, "position": place, **look} for number, place in enumerate(places, 1)]
    return _filled(ndx.TargetsTable(**fields), rows)


@_builder
def mock_BlocksTable(**fields: Any) -> ndx.BlocksTable:
    """A standard block, and one with the cursor rotated by 45 degrees.

    >>> mock_BlocksTable()["block"][:]
    ['standard', 'rotated']
    """
    angles = {"standard": 0.0, "rotated": np.pi / 4}
    steady = {"ramp_trials": 0, "adaptation_trials": 0}
    rows = [{"block": name, "rotation_angle": angle, **steady} for name, angle in angles.items()]
    return _filled(ndx.BlocksTable(**fields), rows)


@_builder
def mock_PathsTable(**fields: Any) -> ndx.PathsTable:
    """One path of three points, to be traced.

    >>> mock_PathsTable(width=0.01).width
    0.01
    """
    return _filled(ndx.PathsTable(**fields), [{"id": 1, "points": [[0.0, 0.0], [0.01, 0.0], [0.02, 0.01]]}])


@_builder
def mock_LoadsTable(**fields: Any) -> ndx.LoadsTable:
    """Two steps of torque, one at the shoulder and one at the elbow.

    >>> mock_LoadsTable()["torque"][0]
    [0.2, 0.0]
    """
    usual: dict[str, Any] = {"joints": ["shoulder", "elbow"]}
    rows = [{"id": 1, "kind": "step", "torque": [0.2, 0.0]}, {"id": 2, "kind": "step", "torque": [0.0, 0.2]}]
    return _filled(ndx.LoadsTable(**usual | fields), rows)


@_builder
def mock_ObjectsTable(**fields: Any) -> ndx.ObjectsTable:
    """One object to be grasped.

    >>> mock_ObjectsTable()["grasp_object"][:]
    ['cube']
    """
    return _filled(ndx.ObjectsTable(**fields), [{"grasp_object": "cube", "width": 0.04, "mass": 0.1}])


@_builder
def mock_GripsTable(**fields: Any) -> ndx.GripsTable:
    """Two types of grip.

    >>> mock_GripsTable()["grip"][:]
    ['precision', 'side']
    """
    return _filled(ndx.GripsTable(**fields), [{"grip": "precision"}, {"grip": "side"}])


@_builder
def mock_BarriersTable(**fields: Any) -> ndx.BarriersTable:
    """One barrier, 1 cm by 2 cm.

    >>> mock_BarriersTable()["extent"][0]
    [0.01, 0.02]
    """
    return _filled(ndx.BarriersTable(**fields), [{"position": [0.03, 0.03], "extent": [0.01, 0.02]}])


@_builder
def mock_ParametersTable(**fields: Any) -> ndx.ParametersTable:
    """One further setting of a task.

    >>> mock_ParametersTable()["parameter"][:]
    ['reward_delay']
    """
    row = {"parameter": "reward_delay", "text": "200 ms", "value": 0.2, "unit": "seconds"}
    return _filled(ndx.ParametersTable(**fields), [row])


def _task(kind: type[TaskT], nwbfile: NWBFile | None, fields: Mapping[str, Any], **usual: Any) -> TaskT:
    plane: dict[str, Any] = {"coordinates": ["x", "y"], "unit": "meters", "description": "A made-up task."}
    task = kind(**{**plane, **usual, **fields})
    if nwbfile is not None:
        nwbfile.add_lab_meta_data(task)
    return task


@_builder
def mock_ReachingTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.ReachingTask:
    """A planar task of no particular type.

    >>> mock_ReachingTask().coordinates
    ['x', 'y']
    """
    return _task(ndx.ReachingTask, nwbfile, fields, parameters=mock_ParametersTable())


@_builder
def mock_CenterOutTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.CenterOutTask:
    """A center-out task with a start, four targets and its timing.

    >>> mock_CenterOutTask().targets.id[:]
    [1, 2, 3, 4]
    """
    parts = {"start": mock_TaskTarget(), "targets": mock_TargetsTable(), "timing": mock_TaskTiming()}
    return _task(ndx.CenterOutTask, nwbfile, fields, **parts)


@_builder
def mock_PostureTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.PostureTask:
    """A task of holding still against two loads.

    >>> mock_PostureTask().loads.joints
    ['shoulder', 'elbow']
    """
    return _task(ndx.PostureTask, nwbfile, fields, start=mock_TaskTarget(), loads=mock_LoadsTable())


@_builder
def mock_DoubleStepTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.DoubleStepTask:
    """A task whose target jumps once the hand has moved 2 cm.

    >>> mock_DoubleStepTask(jump_probability=0.25).jump_probability
    0.25
    """
    jump = {"jump_trigger": "distance", "jump_threshold": 0.02}
    return _task(ndx.DoubleStepTask, nwbfile, fields, targets=mock_TargetsTable(), **jump)


@_builder
def mock_RandomSequenceTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.RandomSequenceTask:
    """A task with runs of seven randomly placed targets.

    >>> mock_RandomSequenceTask().sequence_length
    7
    """
    look = mock_TaskTarget(name="placed_target")
    return _task(ndx.RandomSequenceTask, nwbfile, fields, placed_target=look, sequence_length=7)


@_builder
def mock_TracingTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.TracingTask:
    """A task with one path to trace.

    >>> mock_TracingTask().paths.id[:]
    [1]
    """
    return _task(ndx.TracingTask, nwbfile, fields, paths=mock_PathsTable())


@_builder
def mock_ScribblingTask(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.ScribblingTask:
    """A scribbling task with four targets.

    >>> mock_ScribblingTask().targets.id[:]
    [1, 2, 3, 4]
    """
    return _task(ndx.ScribblingTask, nwbfile, fields, targets=mock_TargetsTable())


@_builder
def mock_ArrayCoordinate(**fields: Any) -> ndx.ArrayCoordinate:
    """Three lags, in seconds.

    >>> mock_ArrayCoordinate().data
    [0.0, 0.1, 0.2]
    """
    usual: dict[str, Any] = {
        "name": "lag",
        "description": "The lag.",
        "unit": "seconds",
        "data": [0.0, 0.1, 0.2],
        "dimensions": ["lag"],
    }
    return ndx.ArrayCoordinate(**usual | fields)


@_builder
def mock_LabelledArray(**fields: Any) -> ndx.LabelledArray:
    """The fit of a model at each of three lags.

    >>> mock_LabelledArray().dimensions
    ['lag']
    """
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


@_builder
def mock_AnalysisResult(nwbfile: NWBFile | None = None, **fields: Any) -> ndx.AnalysisResult:
    """A result with a table of two units, and one array.

    >>> mock_AnalysisResult().main_table
    'units'
    """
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
