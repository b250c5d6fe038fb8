import numpy as np
import pytest
from numpy.testing import assert_allclose

from nwb_motorcode import open_session
from tests.support.demo_days import demo_day

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("task", ["center-out", "double-step"])
def test_a_converted_day_reads_back_as_it_was_simulated(task):
    day = demo_day(task)
    truth = day.truth
    succeeded = truth.trials[truth.trials["outcome"] == "success"]
    with open_session(day.nwb) as session:
        assert session.units["area"].to_dict() == truth.units["area"].to_dict()
        assert session.trials.index.tolist() == succeeded.index.tolist()
        assert_allclose(session.trials["go_cue_time"], succeeded["go_cue_time"], atol=0.002)
        assert_allclose(session.activity.times[3], truth.spikes[3], atol=1e-4)
        times = succeeded["go_cue_time"].to_numpy() + 0.3
        if task == "double-step":
            assert (session.position.labels, session.velocity.unit) == (("elbow",), "radians/second")
            assert_allclose(session.position.at(times)[:, 0], truth.joints.at(times)[:, 1], atol=0.005)
        else:
            assert_allclose(session.position.at(times), truth.hand.at(times), atol=0.001)
            assert session.emg.labels == truth.emg.labels
        assert_allclose(session.snippets(3)[1].mean(axis=0), session.waveforms(3).mean, atol=1e-8)
        assert 1e-5 < np.ptp(session.waveforms(3).mean) < 1e-3
