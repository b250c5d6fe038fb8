import numpy as np
import pytest

from nwb_motorcode import SettingError, open_session
from nwb_motorcode.session.nwb import session as sessions
from tests.support import published_layouts as layouts


def test_a_large_position_is_kept_only_if_it_was_asked_for(tmp_path, monkeypatch):
    monkeypatch.setattr(sessions, "_KEPT_BYTES", 0)
    path = layouts.save(layouts.plain(), tmp_path / "day.nwb")
    with open_session(path, velocity="derive") as asked, open_session(path, velocity="derive") as unasked:
        position = asked.position
        np.testing.assert_array_equal(asked.velocity.values, unasked.velocity.values)
    assert asked.position is position
    with pytest.raises(SettingError, match="closed"):
        _ = unasked.position
