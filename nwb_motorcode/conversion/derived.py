"""Signals computed from the recorded ones."""

from collections.abc import Mapping

from nwb_motorcode.readers.model import Source
from nwb_motorcode.settings import Section


class Derived(Section):
    """Which signals to derive."""


def derive(sources: Mapping[str, Source], settings: Derived) -> dict[str, Source]:
    return dict(sources)
