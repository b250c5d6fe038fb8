"""Puts every source on the reference recorder's clock."""

from collections.abc import Mapping
from dataclasses import dataclass

from nwb_motorcode.readers.model import Source
from nwb_motorcode.settings import Section


class Sync(Section):
    """How one source is aligned."""


@dataclass(frozen=True)
class Alignment:
    """How one source was aligned."""


def align(
    sources: Mapping[str, Source], sync: Mapping[str, Sync], reference: str
) -> tuple[dict[str, Source], tuple[Alignment, ...]]:
    return dict(sources), ()
