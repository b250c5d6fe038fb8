"""Spike-band power stands in for units wherever EMG does."""

import io

import numpy as np
import pytest
from matplotlib.text import Text

from nwb_motorcode import MissingDataError, analyze, check, inspect, open_session
from nwb_motorcode.analysis.figures import draw
from nwb_motorcode.analysis.registry import analyses
from nwb_motorcode.core.bins import aligned_bins
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.reporting.plots.streams import find_streams
from nwb_motorcode.reporting.plots.voltages import voltages
from nwb_motorcode.session.responses import Responses
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.in_memory import as_session
from tests.support import published_layouts as layouts
from tests.support.published_layouts import add_trials, save
from tests.support.reaching import run
from tests.support.voltage_files import add_voltages, with_arrays

TASKS = {"lag-cube": ("tracing", 2, 12), "compare-conditions": ("visuomotor-rotation", 6, 96)}
TAKE_A_SIGNAL = [name for name, each in analyses().items() if "encoders" in each.parameters.model_fields]


def add_power(nwbfile, name, volts, start=0.0, rows=None):
    """In bins of 20 ms from `start`."""
    fields = {"rate": 50.0, "starting_time": start + 0.01, "container": "SpikeBandPower"}
    return add_voltages(nwbfile, name, np.asarray(volts, np.float32), rows, **fields)


@pytest.fixture(scope="module")
def tuned_file(tmp_path_factory):
    time = 0.01 + np.arange(100 * layouts.TRIALS) / 50
    angles = layouts.DIRECTIONS[(time // 2).astype(int), None] - np.tile(layouts.PREFERRED, 2)
    nwbfile = add_power(with_arrays(bad=[1]), "ns6_spike_band_power", 5e-6 + 1e-6 * np.cos(angles))
    add_trials(nwbfile, go_cue_time=layouts.GO, target_direction=layouts.DIRECTIONS)
    return save(nwbfile, tmp_path_factory.mktemp("power") / "day.nwb")


def test_tuning_finds_each_good_channels_direction_and_depth_in_volts(tuned_file):
    (result,) = analyze("tuning", tuned_file, signal="spike_band_power", area="M1", resamples=10, store=False)
    assert list(result.table.unit_id) == ["ch1", "ch3", "ch4"]
    np.testing.assert_allclose(result.table.preferred_direction, layouts.PREFERRED[[0, 2, 3]], atol=1e-5)
    np.testing.assert_allclose(result.table.modulation_depth, 1e-6, rtol=1e-5)
    assert result.columns["modulation_depth"].unit == "volts" and "3 of 3 channels" in result.summary


@pytest.mark.slow
def test_it_does_not_pass_for_a_voltage_or_a_movement(tuned_file):
    checked = check(tuned_file)
    assert "voltages" not in checked.passed
    assert [finding for finding in checked.findings if "voltage" in finding.message] == []
    assert "ns6_spike_band_power" in str(inspect(tuned_file))
    with open_session(tuned_file) as session:
        assert [row.kind for row in find_streams(session) if "power" in row.name] == ["spikes"]
        for part in (voltages, lambda each: each.lfp, lambda each: each.position):
            with pytest.raises(MissingDataError):
                part(session)


@pytest.mark.parametrize("pause", [0.004, 0.5])
def test_no_bin_reaches_across_a_pause_or_into_invalid_time(pause, tmp_path):
    nwbfile = add_power(with_arrays(), "ns6_spike_band_power_part1", np.full((50, 1), 1.0))
    add_power(nwbfile, "ns6_spike_band_power_part2", np.full((50, 1), 3.0), start=1 + pause)
    nwbfile.add_invalid_time_interval(0.501, 0.505)  # It holds no bin's centre.
    with open_session(save(nwbfile, tmp_path / "day.nwb")) as session:
        responses = Responses.of(session, "spike_band_power")
    starts = np.array([0.1, 0.45, 0.95, 1.1 + pause])
    means = responses.rates(aligned_bins(starts, (0, 0.1))).ravel()
    np.testing.assert_allclose(means, [1, np.nan, np.nan, 3])


def test_arrays_on_different_clocks_share_bins_and_each_keeps_its_own_times(tmp_path):
    centers = 0.01 + np.arange(100)[:, None] / 50
    nwbfile = add_power(with_arrays(), "a_spike_band_power", centers)
    add_power(nwbfile, "b_spike_band_power", centers + 1.007, start=1.007, rows=[4])
    with open_session(save(nwbfile, tmp_path / "day.nwb")) as session:
        power = session.spike_band_power
    expected = [[0.5, np.nan], [1.5, 1.5], [np.nan, 2.5]]
    np.testing.assert_allclose(power.at(np.array([0.5, 1.5, 2.5])), expected, rtol=1e-6)
    assert power.labels == ("ch1", "ch5") and len(power.segments(1)) == 1


def test_a_file_without_it_says_how_to_derive_it(tmp_path):
    path = save(add_voltages(with_arrays(), "lfp", np.zeros((10, 2))), tmp_path / "day.nwb")
    with open_session(path) as session, pytest.raises(MissingDataError, match=r"spike_band_power: \{\}"):
        Responses.of(session, "spike_band_power")


@pytest.mark.slow
@pytest.mark.parametrize("name", TAKE_A_SIGNAL)
def test_every_analysis_of_emg_takes_it_and_finds_the_same_in_microvolts_as_in_volts(name):
    task, units, trials = TASKS.get(name, ("center-out", 6, 64))
    truth = simulate(task, units=units, trials=trials)
    counts = as_session(truth, bin_width=0.02).activity
    quick = {"resamples": 20, "alpha": 0.05, "lag_step": 0.05, "permutations": 19, "folds": 3}
    quick = {key: value for key, value in quick.items() if key in analyses()[name].parameters.model_fields}
    results = []
    for scale in (2.0**-20, 1.0):  # A power of two, so that nothing rounds differently.
        values, labels = (scale * (4 + counts.counts)).astype(np.float32), tuple("abcdef"[: len(truth.units)])
        power = Sampled(counts.starts + 0.01, values, labels, "volts")
        session = as_session(truth, activity=None, emg=None, spike_band_power=power)
        if name == "align-sessions":
            results.append(run(name, session, session, signal="spike_band_power", components=3))
            continue
        results.append(run(name, session, signal="spike_band_power", **quick))
    small = results[0]
    unscaled = [column for column in small.table if "volts" not in small.columns[column].unit]
    numbers = [each.table[unscaled].select_dtypes(["number", "bool"]).astype(float) for each in results]
    assert numbers[0].notna().any(axis=None)
    np.testing.assert_allclose(*numbers, rtol=1e-4, atol=1e-7)
    figure = draw(small)
    figure.savefig(io.BytesIO(), dpi=20)
    words = " ".join(
        [small.summary, *small.notes, *(text.get_text() for text in figure.findobj(Text))]
    ).lower()
    assert not any(word in words for word in ("muscle", "spike_band_power", "spikes/s"))
