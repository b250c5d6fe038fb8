"""The report's figures, read back through the Matplotlib objects that they return."""

import h5py
import numpy as np
import pytest
from matplotlib.collections import LineCollection, PolyCollection, QuadMesh
from pynwb import TimeSeries
from pynwb.behavior import Position
from pynwb.ecephys import ElectricalSeries
from pynwb.testing.mock.file import mock_NWBFile

from nwb_motorcode import InputError, convert, figures, open_session
from nwb_motorcode.reporting.plots.streams import find_streams
from nwb_motorcode.simulation.hardware import UTAH_SITES
from tests.support import published_layouts as layouts
from tests.support.demo_days import demo_day
from tests.support.small_day import write_small_day

FIGURES = [name for name in figures.__all__ if name != "result"]


def drawn(axes, kind):
    return [each for each in axes.collections if type(each) is kind]


def streams_of(nwbfile, tmp_path):
    with open_session(layouts.save(nwbfile, tmp_path / "day.nwb")) as session:
        return {stream.name: stream for stream in find_streams(session)}


@pytest.fixture(scope="module")
def day():
    with open_session(demo_day().nwb, outcome="all") as session:
        yield session


@pytest.mark.slow
@pytest.mark.parametrize("name", FIGURES)
def test_every_panel_names_both_axes(day, name):
    drawn_from = demo_day("perturbation").nwb if name == "loads" else day
    panels = [axes for axes in getattr(figures, name)(drawn_from).axes if axes.axison]
    assert panels
    for axes in panels:
        assert axes.get_ylabel()
        assert axes.get_xlabel() or axes.get_label() == "<colorbar>"


def test_paths_end_in_targets_that_are_drawn_to_scale_in_centimeters(day):
    axes = figures.hand_paths(day).axes[0]
    outlines = [path.vertices[:-1] for path in drawn(axes, PolyCollection)[0].get_paths()]
    centers = np.array([outline.mean(axis=0) for outline in outlines])
    assert np.linalg.norm(centers - centers.mean(axis=0), axis=1) == pytest.approx([6] * 8, abs=1e-3)
    assert [np.ptp(outline[:, 0]) for outline in outlines] == pytest.approx([2.4] * 8)
    ends = np.array([path[-1] for path in drawn(axes, LineCollection)[0].get_segments()])
    assert len(ends) == 160
    assert np.linalg.norm(ends[:, None] - centers, axis=2).min(axis=1).max() < 1.2


def test_the_array_shows_each_unit_at_its_electrodes_place(day):
    expected = np.zeros((10, 10))
    for channel in demo_day().truth.units["channel_id"]:
        expected[UTAH_SITES[channel]] += 1
    axes = figures.arrays(day).axes[0]
    assert drawn(axes, QuadMesh)[0].get_array().filled(0).tolist() == np.minimum(expected, 3).tolist()
    assert len(drawn(axes, LineCollection)[0].get_segments()) == 36


def test_the_clock_figure_shows_the_true_drift(day):
    minutes, milliseconds = figures.clocks(day).axes[0].lines[0].get_data()
    assert np.polyfit(60 * minutes, milliseconds / 1000, 1)[0] == pytest.approx(-80e-6, rel=0.01)


def test_a_raster_holds_the_spikes_around_the_chosen_event(tmp_path):
    path = layouts.save(layouts.plain(go_cue_time=layouts.GO), tmp_path / "day.nwb")
    delays, _ = figures.rasters(path, units=[2], align="go_cue_time").axes[0].lines[0].get_data()
    expected = (layouts.SPIKES[2][:, None] - layouts.GO).ravel()
    assert np.sort(delays) == pytest.approx(np.sort(expected[(expected >= -0.5) & (expected < 1)]))
    with pytest.raises(InputError, match="does not have the units"):
        figures.rasters(path, units=[99])
    with pytest.raises(InputError, match="Did you mean `go_cue_time`"):
        figures.rasters(path, align="gocue")


def test_time_outside_a_units_observation_is_not_drawn_as_silence(tmp_path):
    nwbfile = layouts.new_file()
    nwbfile.add_unit(spike_times=np.arange(0.05, 120, 0.1), obs_intervals=[[0.0, 120.0]])
    nwbfile.add_unit(spike_times=np.arange(0.05, 60, 0.1), obs_intervals=[[0.0, 60.0]])
    image = figures.firing_rates(layouts.save(nwbfile, tmp_path / "day.nwb")).axes[0].images[0].get_array()
    assert image[1, :60].tolist() == pytest.approx([1] * 60)
    assert image.mask[1, 60:].all()
    assert not image.mask[0].any()


def test_gaps_are_lost_samples_hidden_markers_and_pauses(tmp_path):
    nwbfile, time, place = layouts.new_file(), np.arange(1000) / 100, np.zeros((1000, 2))
    place[300:320] = np.nan
    layouts.module(nwbfile).add(Position(layouts.spatial("hand", place, rate=100.0)))
    nwbfile.add_acquisition(layouts.series("force", np.zeros(999), "N", timestamps=np.delete(time, 500)))
    for part, start in enumerate([0.0, 20.0], start=1):
        nwbfile.add_acquisition(
            TimeSeries(name=f"line_part{part}", data=np.zeros(50), unit="V", starting_time=start, rate=10.0)
        )
    streams = streams_of(nwbfile, tmp_path)
    assert streams["hand"].spans == pytest.approx(np.array([[0, 3], [3.2, 10]]), abs=0.005)
    assert streams["force"].spans == pytest.approx(np.array([[0, 5], [5.01, 10]]))
    assert streams["line_part1 and 1 more"].spans.tolist() == [[0, 5], [20, 25]]


def test_hours_of_voltages_are_drawn_from_an_excerpt_in_microvolts(tmp_path):
    nwbfile = layouts.new_file()
    layouts.add_electrodes(nwbfile, ["M1", "M1"])
    electrodes = nwbfile.create_electrode_table_region([0, 1], "Simulated.")
    data = np.zeros((1, 2), np.int16)
    nwbfile.add_acquisition(
        ElectricalSeries(name="raw", data=data, electrodes=electrodes, rate=30000.0, conversion=0.25e-6)
    )
    path, rows = layouts.save(nwbfile, tmp_path / "day.nwb"), 10**12  # No computer could read this whole.
    with h5py.File(path, "r+") as file:
        attributes = dict(file["acquisition/raw/data"].attrs)
        del file["acquisition/raw/data"]
        stored = file.create_dataset("acquisition/raw/data", (rows, 2), np.int16, chunks=(4096, 2))
        stored.attrs.update(attributes)
        stored[rows // 2 - 5000 : rows // 2 + 5000, 0] = np.tile([100, -100], 5000)
    live, flat = figures.voltages(path).axes[1].lines
    assert live.get_ydata() == pytest.approx([25])
    assert (list(flat.get_xdata()), flat.get_label()) == ([2], "Flat")


def test_three_hundred_units_all_get_a_waveform(tmp_path):
    nwbfile, shape = layouts.new_file(), -80e-6 * np.hanning(33)
    for unit in range(300):
        nwbfile.add_unit(spike_times=[1.0, 2.0 + unit], waveform_mean=shape)
    axes = figures.waveforms(layouts.save(nwbfile, tmp_path / "day.nwb")).axes[0]
    assert [text.get_text() for text in axes.texts] == [f"{unit}: 80 µV" for unit in range(300)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ("mc_maze", "timeline firing_rates rasters hand_paths speed_profiles outcomes"),
        ("mc_rtt", "timeline firing_rates rasters hand_paths speed_profiles"),
        ("perich_random_target", "timeline firing_rates rasters hand_paths speed_profiles outcomes"),
        ("shenoy_delayed_reach", "timeline firing_rates rasters outcomes"),  # Its hand has no usable scale.
        ("falcon_m1", "timeline firing_rates rasters emg outcomes"),
        ("turner_elbow", "timeline firing_rates rasters hand_paths outcomes"),
        ("neurotask", "timeline firing_rates rasters outcomes"),
    ],
)
def test_other_labs_files_get_each_figure_or_a_reason(layout, expected, tmp_path):
    made = set()
    with open_session(
        layouts.save(getattr(layouts, layout)(), tmp_path / "day.nwb"), outcome="all"
    ) as session:
        for name in FIGURES:
            try:
                getattr(figures, name)(session)
                made.add(name)
            except InputError as error:
                assert "damaged" not in str(error)
    assert made >= set(expected.split())


def test_electrodes_with_no_map_and_no_units_get_a_reason_in_place_of_an_empty_plot(tmp_path):
    path = convert(write_small_day(tmp_path).ns6, tmp_path / "day.nwb").path
    with pytest.raises(InputError, match="no map of its electrodes"):
        figures.arrays(path)


def test_streams_of_one_name_are_told_apart_by_their_folders(tmp_path):
    nwbfile = mock_NWBFile()
    for add in (nwbfile.add_acquisition, nwbfile.create_processing_module("ecephys", "Derived.").add):
        add(TimeSeries(name="counts", data=np.ones(50), unit="count", rate=20.0))
    labels = figures.timeline(layouts.save(nwbfile, tmp_path / "day.nwb")).axes[0].get_yticklabels()
    assert {label.get_text() for label in labels} == {"counts (acquisition)", "counts (ecephys)"}
