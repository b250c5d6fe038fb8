"""Finds the data folders that ship with the package."""

from pathlib import Path
from typing import Literal


def shipped(folder: Literal["spec", "converters"]) -> Path:
    """The folder inside an installed wheel, or beside the package in a checkout."""
    package = Path(__file__).parents[1]
    installed = package / "_shipped" / folder
    return installed if installed.is_dir() else package.parent / folder
