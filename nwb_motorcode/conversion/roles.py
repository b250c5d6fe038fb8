"""Gives recorded channels their meaning."""

from collections.abc import Mapping

from nwb_motorcode.readers.model import Source
from nwb_motorcode.settings import Section


class Role(Section):
    """One named signal, made from recorded channels."""


def assign_roles(sources: Mapping[str, Source], roles: Mapping[str, Role]) -> dict[str, Source]:
    return dict(sources)
