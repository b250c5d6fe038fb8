"""The ``motorcode`` command: it parses, calls the Python API and prints."""

from nwb_motorcode.cli.application import main, script

__all__ = ["main", "script"]
