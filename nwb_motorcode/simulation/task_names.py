"""The names of the tasks, apart from the rest so that the command's help can list them without NumPy."""

from typing import Literal

TaskName = Literal[
    "center-out",
    "center-out-3d",
    "visuomotor-rotation",
    "double-step",
    "random-sequence",
    "tracing",
    "scribbling",
    "perturbation",
    "isometric",
    "brain-control",
]
