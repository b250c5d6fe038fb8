"""What is derived from the demo's raw voltage is what was simulated."""

import numpy as np
import pytest

from nwb_motorcode import analyze, open_session
from nwb_motorcode.core.shifts import nearest
from nwb_motorcode.simulation.rigs.cerebus import broadband_channels
from nwb_motorcode.simulation.rigs.voltages import overlooked_neurons
from tests.support.demo_days import demo_day

pytestmark = pytest.mark.slow


def test_the_rhythm_grows_up_the_array_fades_in_movement_and_is_in_the_derived_lfp():
    recorded, derived = (
        analyze("lfp-spectrum", demo_day().nwb, store=False, align="move_onset", lfp=name)[0]
        for name in ((), "ns6_lfp")
    )
    table = recorded.table.set_index("channel")
    assert len(table) == 96 and set(table.peak_frequency) <= {19, 20, 21}
    top = recorded.arrays["band_course"].isel(channel=np.flatnonzero(table.row == 9)).mean("channel")
    # A sine of 60 uV, which falls to 0.3 of that. The noise in the band adds some 40 uV^2.
    assert top.sel(time=-0.5) == pytest.approx(60e-6**2 / 2, rel=0.1)
    assert 0.09 < top.sel(time=0.15) / top.sel(time=-0.5) < 0.2
    assert table.groupby("row").band_power.mean().is_monotonic_increasing
    np.testing.assert_allclose(derived.table.band_power, table.band_power[derived.table.channel], rtol=0.02)


def test_crossings_and_spike_band_power_show_the_spikes_that_the_recorder_overlooked():
    day = demo_day()
    with_units, without = broadband_channels(day.truth)
    with open_session(day.nwb, spikes="unsorted_spikes") as session:
        found = dict(zip(session.units.channel_id, session.activity.times, strict=True))
        power = session.spike_band_power
    edges = np.append(power.time - 0.01, power.time[-1] + 0.01)
    true = overlooked_neurons(day.truth, without)
    for channel, times in true.items():
        times = times[times < edges[-1]]
        assert np.mean(nearest(times, found[channel])[1] < 3e-4) > 0.95
        assert np.mean(nearest(found[channel], times)[1] < 3e-4) > 0.9
    for channel in with_units:
        units = np.flatnonzero(day.truth.units.channel_id == channel)
        true[channel] = np.concatenate([day.truth.spikes[unit] for unit in units])
    assert power.labels == tuple(f"ch{channel}" for channel in sorted(true))
    for column, channel in zip(power.values.T, sorted(true), strict=True):
        # Unrelated, the 2,000 bins would correlate by about 0.02.
        assert np.corrcoef(column, np.histogram(true[channel], edges)[0])[0, 1] > 0.2
