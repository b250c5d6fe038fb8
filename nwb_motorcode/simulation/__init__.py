"""Days with known truth: `day.simulate` makes one in memory, and `rigs` writes it as raw files."""

from typing import Literal

TaskName = Literal[
    "center-out",
    "center-out-3d",
    "visuomotor-rotation",
    "double-step",
    "random-sequence",
    "tracing",
    "scribbling",
]
