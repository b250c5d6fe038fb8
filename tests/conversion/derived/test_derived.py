from dataclasses import replace

import numpy as np
import pytest

from nwb_motorcode.conversion.channels import in_memory
from nwb_motorcode.conversion.derived.derive import derive
from nwb_motorcode.core import filters
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.core.sampled import Sampled
from nwb_motorcode.readers.base.model import Channel, Segment, Signal
from nwb_motorcode.recipe.derived import Derived
from tests.support.clock_rigs import device


def derived(kind, segments, **settings):
    channels = tuple(Channel(n, "xyz"[n]) for n in range(segments[0].samples.shape[1]))
    signal = Signal("raw", kind, channels, tuple(segments), "volts" if kind == "emg" else "meters")
    return {
        s.name: s
        for s in derive({"rig": device("rig", signals=(signal,))}, Derived(**settings))["rig"].signals
    }


@pytest.mark.parametrize("jitter", [0, 1e-3])
def test_derivatives_of_a_circle_are_those_of_calculus(jitter):
    time = np.arange(1000) / 200 + np.random.default_rng(0).uniform(-jitter, jitter, 1000)
    circle = 0.1 * np.column_stack([np.cos(3 * time), np.sin(3 * time)])
    signals = derived("hand", [Segment(circle, time[0], 200, time)], kinematics={})
    inner = slice(60, -60)
    np.testing.assert_allclose(
        in_memory(signals["raw_velocity"]).values[inner], 3 * circle[inner, ::-1] * [-1, 1], atol=1e-4
    )
    np.testing.assert_allclose(
        in_memory(signals["raw_acceleration"]).values[inner], -9 * circle[inner], atol=5e-3
    )
    np.testing.assert_allclose(in_memory(signals["raw_speed"]).values, 0.3, rtol=0.01)
    assert signals["raw_acceleration"].unit == "meters/second^2"


def test_a_move_during_a_gap_or_an_occlusion_gives_no_speed():
    hidden = np.repeat([1.0, np.nan, 2.0, np.nan, 5.0], [100, 1, 100, 1, 5])[:, None]
    signals = derived(
        "hand", [Segment(np.zeros((100, 1)), 0, 100), Segment(hidden, 1.01, 100)], kinematics={}
    )
    speed = in_memory(signals["raw_speed"]).values[:, 0]
    assert np.flatnonzero(np.isnan(speed)).tolist() == [200, *range(301, 307)]
    assert np.nanmax(speed) < 1e-9


@pytest.mark.parametrize("rate", [1990, 2000, 2034.5, 5000])
def test_envelopes_of_a_tone_are_its_mean_and_its_root_mean_square(rate):
    tone = 2 * np.sin(2 * np.pi * 313.7 * np.arange(3 * int(rate)) / rate)[:, None]
    signals = derived(
        "emg", [Segment(tone + 5, 0, rate)], emg_envelope={}, emg_rms={"band": ["20 Hz", "1 kHz"]}
    )
    np.testing.assert_allclose(in_memory(signals["raw_envelope"]).values, 4 / np.pi, rtol=0.02)
    np.testing.assert_allclose(in_memory(signals["raw_rms"]).values[400:-400], 2**0.5, rtol=0.01)
    assert ("High-passed" in signals["raw_envelope"].derivation.filtering) == (rate < 5000)


def test_a_windowed_rms_equals_the_literal_sum():
    noise = np.random.default_rng(1).normal(size=(500, 1))
    rms = in_memory(derived("emg", [Segment(noise, 0, 1000)], emg_rms={"window": "50 ms"})["raw_rms"]).values
    assert rms[200, 0] == pytest.approx(np.sqrt(np.mean(noise[175:226] ** 2)), rel=1e-6)


def test_reading_in_blocks_and_across_adjoining_segments_changes_nothing():
    noise = np.random.default_rng(2).normal(size=(30000, 2))
    halves = [Segment(noise[:17000], 0, 2500), Segment(noise[17000:], 6.8, 2500)]
    segments = derived("emg", halves, emg_envelope={})["raw_envelope"].segments
    blocks = [part.samples[row : row + 4000] for part in segments for row in range(0, len(part), 4000)]
    whole = filters.rectified_envelope(Sampled(np.arange(30000) / 2500, noise, ("a", "b"), "volts"))
    np.testing.assert_allclose(np.concatenate(blocks), whole.values, rtol=1e-6)


def test_the_low_pass_filter_halves_a_sine_at_its_cutoff_without_delay():
    time = np.arange(4000) / 1000
    sine = Sampled(time, np.sin(2 * np.pi * 10 * time)[:, None], ("x",), "meters")
    np.testing.assert_allclose(
        filters.low_pass(sine, 10).values[1000:-1000], sine.values[1000:-1000] / 2, atol=1e-6
    )
    assert np.isnan(filters.low_pass(replace(sine, time=time[:1], values=sine.values[:1]), 10).values).all()


def test_a_cutoff_above_nyquist_is_refused_before_anything_is_written():
    with pytest.raises(InputError, match=r"derived\.kinematics.*sampled at 50 Hz"):
        derived("hand", [Segment(np.zeros((99, 2)), 0, 50)], kinematics={"low_pass": "25 Hz"})
