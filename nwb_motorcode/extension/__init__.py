"""The types of ndx-motorcode as PyNWB classes. `nwb_motorcode.extension.mock` builds an example of each."""

from nwb_motorcode.extension.devices import ClockAlignment, Kinarm, Optotrak
from nwb_motorcode.extension.recording import ConversionRecord, SourceFiles, StimulationTable, UtahArray
from nwb_motorcode.extension.results import AnalysisResult, ArrayCoordinate, LabelledArray
from nwb_motorcode.extension.series import (
    BehaviorSeries,
    DerivedSeries,
    EMGEnvelope,
    EMGSeries,
    JointAngles,
    MarkerPath,
    MarkerPosition,
    MusclesTable,
)
from nwb_motorcode.extension.task_parts import (
    BarriersTable,
    BlocksTable,
    GripsTable,
    LoadsTable,
    ObjectsTable,
    ParametersTable,
    PathsTable,
    TargetsTable,
    TaskControl,
    TaskTarget,
    TaskTiming,
)
from nwb_motorcode.extension.tasks import (
    CenterOutTask,
    DoubleStepTask,
    PostureTask,
    RandomSequenceTask,
    ReachingTask,
    ScribblingTask,
    TracingTask,
)
from nwb_motorcode.storage.cached_schemas import NAMESPACE

__all__ = [
    "NAMESPACE",
    "AnalysisResult",
    "ArrayCoordinate",
    "BarriersTable",
    "BehaviorSeries",
    "BlocksTable",
    "CenterOutTask",
    "ClockAlignment",
    "ConversionRecord",
    "DerivedSeries",
    "DoubleStepTask",
    "EMGEnvelope",
    "EMGSeries",
    "GripsTable",
    "JointAngles",
    "Kinarm",
    "LabelledArray",
    "LoadsTable",
    "MarkerPath",
    "MarkerPosition",
    "MusclesTable",
    "ObjectsTable",
    "Optotrak",
    "ParametersTable",
    "PathsTable",
    "PostureTask",
    "RandomSequenceTask",
    "ReachingTask",
    "ScribblingTask",
    "SourceFiles",
    "StimulationTable",
    "TargetsTable",
    "TaskControl",
    "TaskTarget",
    "TaskTiming",
    "TracingTask",
    "UtahArray",
]
