"""Symbolic links, which Windows grants only to some users and Wine to none."""

from contextlib import suppress

import pytest


def symlink(link, target):
    """Skips the test where there can be none."""
    with suppress(OSError):
        link.symlink_to(target)
    if not link.is_symlink():
        pytest.skip("no symbolic link can be made here")
