import tracemalloc
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pynwb import NWBHDF5IO

from nwb_motorcode import convert
from nwb_motorcode.conversion.sync.moving import move
from nwb_motorcode.conversion.sync.timemap import TimeMap
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.blackrock import layout
from nwb_motorcode.readers.blackrock.source import read_blackrock
from nwb_motorcode.simulation.files import blackrock as files
from nwb_motorcode.simulation.files.blackrock import PTP_CLOCK, in_time_order, spike_packets, word_packets
from tests.support.blackrock_days import (
    PTP_START,
    STARTED,
    all_samples,
    all_times,
    assert_consistent,
    counts,
    named,
    nev,
    nsx,
    ptp_nsx,
    read,
    says,
    waveforms,
)

MILLISECOND = 1_000_000


def starts(signal):
    return [segment.start for segment in signal.segments]


def ptp_nev(path, nanoseconds, started=STARTED):
    packets = spike_packets(PTP_START + np.array(nanoseconds), 1)
    return nev(path, packets, spec="3.0", clock=PTP_CLOCK, started=started)


def test_a_late_first_block_starts_late_with_no_padding(tmp_path):
    (segment,) = read(nsx(tmp_path / "x.ns2", (82, counts(10)))).signals[0].segments
    assert (segment.start, len(segment)) == (82 / 30000, 10)


def test_blocks_that_follow_on_are_one_segment(tmp_path):
    samples = counts(30)
    (segment,) = read(nsx(tmp_path / "x.ns2", (0, samples[:10]), (300, samples[10:]))).signals[0].segments
    assert_array_equal(segment.samples[5:25], samples[5:25])


@pytest.mark.parametrize("spec", ["2.2", "2.3", "3.0"])
def test_after_a_pause_everything_keeps_its_own_time(tmp_path, spec):
    packets = in_time_order(spike_packets([15000, 165000], 1), word_packets([6000, 156000], [1, 2]))
    source = read(
        nev(tmp_path / "x.nev", packets, spec=spec),
        nsx(tmp_path / "x.ns2", (0, counts(1000)), (150000, counts(1000)), spec=spec),
        nsx(tmp_path / "x.ns3", (0, counts(2000)), (150000, counts(2000)), rate=2000, spec=spec),
    )
    assert [starts(signal) for signal in source.signals] == [[0, 5], [0, 5]]
    assert (source.spikes[0].times.tolist(), source.events[0].times.tolist()) == ([0.5, 5.5], [0.2, 5.2])
    assert source.observed.tolist() == [[0, 1], [5, 6]]


def test_spikes_just_outside_the_streams_widen_what_was_observed_but_keep_the_pause(tmp_path):
    spikes = nev(tmp_path / "x.nev", spike_packets([3, 30030, 149970, 180300], 1))
    source = read(spikes, nsx(tmp_path / "x.ns2", (90, counts(997)), (150000, counts(1000))))
    assert_allclose(source.observed * 30000, [[3, 30031], [149970, 180301]])


def test_the_marks_of_spec_3_show_a_pause_with_no_nsx(tmp_path):
    marks = files.recording_packets([0, 30000, 150000, 180000], ["start", "pause", "resume", "stop"])
    source = read(
        nev(tmp_path / "x.nev", in_time_order(marks, spike_packets([15000, 165000], 1)), spec="3.0")
    )
    assert_allclose(source.observed, [[0, 1], [5, 6]], atol=1e-4)


def test_a_long_silence_in_a_busy_nev_is_reported_as_a_likely_pause(tmp_path):
    ticks = np.concatenate([np.arange(0, 30000, 10), np.arange(600000, 630000, 10)])
    assert says(read(nev(tmp_path / "x.nev", spike_packets(ticks, 1))), "from 1.000 to 20.000 s")


@pytest.mark.parametrize("spec", ["2.3", "3.0"])
def test_after_a_restart_packets_go_with_their_own_block(tmp_path, spec):
    before, after = spike_packets([15000, 45000], 1), spike_packets([3000, 75000], 1)
    source = read(
        nev(
            tmp_path / "x.nev",
            before,
            files.comment_packets([30], ["go"]),
            word_packets([600], 9),
            after,
            spec=spec,
        ),
        nsx(tmp_path / "x.ns2", (0, counts(2000)), (0, counts(3000)), spec=spec),
    )
    assert starts(source.signals[0]) == [0, 2]
    assert source.spikes[0].times.tolist() == [0.5, 1.5, 2.1, 4.5]
    assert named(source.events, "digital_words").times.tolist() == [2.02]
    assert named(source.events, "comments").times.tolist() == [2.001]
    assert says(source, "clock restarted")


@pytest.mark.parametrize(("first_block", "shift"), [(1, 0.001), (500, 0.5)])
def test_a_nev_that_shows_no_restart_goes_with_the_run_that_holds_it(tmp_path, first_block, shift):
    stream = nsx(tmp_path / "x.ns2", (0, counts(first_block)), (0, counts(3000)))
    source = read(nev(tmp_path / "x.nev", spike_packets([300, 60000], 1)), stream)
    assert_allclose(source.spikes[0].times, [shift + 0.01, shift + 2])
    assert says(source, "run 2 of the clock's 2")


def test_a_moment_on_the_old_clock_does_not_push_the_recording_hours_on(tmp_path):
    packets = spike_packets([200_000_000, 200_000_029, 300, 60000], 1)
    source = read(nev(tmp_path / "x.nev", packets), nsx(tmp_path / "x.ns2", (0, counts(3000))))
    assert_array_equal(source.spikes[0].times, np.array([0, 29, 330, 60030]) / 30000)
    assert starts(source.signals[0]) == [0.001]
    assert says(source, "stamped from 6666.666667 s")


def test_a_restart_is_found_in_a_nev_alone(tmp_path):
    source = read(nev(tmp_path / "x.nev", spike_packets([300, 15000, 29999, 30, 600, 60000], 1)))
    assert_array_equal(source.spikes[0].times, np.array([300, 15000, 29999, 30030, 30600, 90000]) / 30000)


@pytest.mark.parametrize("spec", ["2.3", "3.0"])
@pytest.mark.parametrize("ticks", [[10, 21, 20, 30], [90000, 90030, 5, 90060], [10, 20, 900000, 30, 40]])
def test_one_spike_out_of_order_is_sorted_with_its_snippet(tmp_path, spec, ticks):
    shapes = counts(len(ticks), 48)
    (train,) = read(nev(tmp_path / "x.nev", spike_packets(ticks, 1, 1, shapes), spec=spec)).spikes
    assert_array_equal(train.times, np.sort(ticks) / 30000)
    assert_array_equal(waveforms(train), shapes[np.argsort(ticks)])


def test_a_file_written_a_unit_at_a_time_has_no_restarts(tmp_path):
    ticks = [300, 30000, 60000]
    source = read(nev(tmp_path / "x.nev", *(spike_packets(ticks, 1, unit) for unit in (1, 2, 3))))
    assert [train.times.tolist() for train in source.spikes] == [[0.01, 1, 2]] * 3


def test_a_32_bit_clock_that_runs_out_counts_on(tmp_path):
    ticks = 2**32 + np.array([-6000, -300, 300, 6000])
    stream = nsx(tmp_path / "x.ns2", (2**32 - 9000, counts(400)), (4500, counts(100)))
    source = read(nev(tmp_path / "x.nev", spike_packets(ticks % 2**32, 1)), stream)
    assert_array_equal(source.spikes[0].times, ticks / 30000)
    assert starts(source.signals[0]) == [(2**32 - 9000) / 30000, (2**32 + 4500) / 30000]


def test_ptp_gaps_start_a_new_segment_and_drift_is_kept_as_a_rate(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "READ_BYTES", 1700)
    stamps, samples = np.delete(np.arange(1000), [300, *range(500, 700)]) * (MILLISECOND + 50), counts(799)
    source = read(ptp_nsx(tmp_path / "x.ns2", stamps, samples), ptp_nev(tmp_path / "x.nev", [7, 800_000_001]))
    (signal,) = source.signals
    assert [(len(segment), segment.timestamps) for segment in signal.segments] == [
        (300, None),
        (199, None),
        (300, None),
    ]
    assert_allclose(all_times(signal), stamps / 1e9, rtol=0, atol=1e-12)
    assert_array_equal(all_samples(signal), samples)
    assert source.spikes[0].times.tolist() == [7e-9, 0.800000001]


def test_a_ptp_clock_that_wanders_keeps_every_timestamp(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "READ_BYTES", 170)
    stamps = np.arange(1000) * MILLISECOND + np.arange(1000) ** 2 // 50
    (signal,) = read(ptp_nsx(tmp_path / "x.ns2", stamps, counts(1000))).signals
    assert_array_equal(signal.segments[0].timestamps[:], stamps / 1e9)


@pytest.mark.parametrize("jitter", [100, 10_000])
def test_ptp_timestamps_cost_no_memory_per_sample(tmp_path, jitter):
    stamps = np.arange(2_000_000) * MILLISECOND + np.random.default_rng(0).integers(0, jitter, 2_000_000)
    path = ptp_nsx(tmp_path / "x.ns2", stamps, 0)
    tracemalloc.start()
    source = move(read(path), TimeMap.shift(2))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < stamps.nbytes / 2
    assert np.abs(all_times(source.signals[0]) - 2 - (stamps - stamps[0]) / 1e9).max() < 1e-6


@pytest.mark.parametrize("together", [True, False])
def test_ptp_recorders_are_aligned_by_that_clock_and_not_by_their_headers(tmp_path, together):
    stamps = np.arange(100) * MILLISECOND + np.arange(100) % 3 * 5000
    paths = [
        ptp_nsx(tmp_path / "a.ns2", stamps, 0),
        ptp_nsx(tmp_path / "b.ns2", stamps + 250_000_000, 0, STARTED + timedelta(seconds=2)),
    ]
    sources = {"hub": {"files": paths}} if together else {path.stem: {"files": path} for path in paths}
    done = convert({"sources": sources}, tmp_path / "day.nwb", verify=True)
    with NWBHDF5IO(done.path) as io:
        first, second = (series.timestamps[:] for series in io.read().processing["ecephys"]["LFP"].children)
    assert_allclose([first, second], [stamps / 1e9, stamps / 1e9 + 0.25], rtol=0, atol=1e-12)
    assert "their PTP clock" in str(done.notes) and "Header times" not in str(done.notes)


def test_a_small_ptp_step_back_is_reported_and_later_samples_keep_their_times(tmp_path):
    stamps, samples = np.arange(1000) * MILLISECOND, counts(1000)
    stamps[500:] -= 3_500_000
    source = read(ptp_nsx(tmp_path / "x.ns2", stamps, samples))
    times = all_times(source.signals[0])
    assert says(source, "steps back 1 time") and says(source, "3.500 ms")
    assert (np.diff(times) > 0).all()
    assert_allclose(np.delete(times, range(500, 508)), np.delete(stamps, range(500, 508)) / 1e9, atol=1e-12)
    assert_array_equal(all_samples(source.signals[0]), samples)


def test_a_large_ptp_step_back_moves_spikes_and_samples_together(tmp_path):
    stamps = np.concatenate([np.arange(2000, 3000), np.arange(1000)]) * MILLISECOND
    spikes = ptp_nev(tmp_path / "x.nev", stamps[[100, 900, 1100, 1900]])
    source = read(ptp_nsx(tmp_path / "x.ns2", stamps, counts(2000)), spikes)
    assert_consistent(source)
    assert_allclose(source.spikes[0].times, all_times(source.signals[0])[[100, 900, 1100, 1900]])


def test_recorders_on_one_ptp_clock_share_their_zero(tmp_path):
    later = STARTED + timedelta(seconds=0.3)
    paths = ptp_nev(tmp_path / "hub1.nev", [250_000_000], later), ptp_nev(tmp_path / "hub2.nev", [0, 9])
    late, early = read_blackrock(paths)
    assert (late.spikes[0].times.tolist(), early.spikes[0].times.tolist()) == ([0.25], [0, 9e-9])
    assert late.started == early.started == STARTED
    alone = read(paths[0], ptp_origin=PTP_START)
    assert (alone.spikes[0].times.tolist(), alone.started) == ([0.25], later - timedelta(seconds=0.25))
    with pytest.raises(InputError, match="ptp_origin"):
        read(paths[1], ptp_origin=PTP_START + 1)
