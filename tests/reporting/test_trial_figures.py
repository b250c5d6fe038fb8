import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from scipy import stats

from nwb_motorcode import InputError, figures
from tests.support.reaching import center_out


@pytest.fixture(scope="module")
def session():
    """Trials that last from 0.2 s before the cue to 0.6 s after it, in a recording with no gaps."""
    day = center_out(3)
    trials = day.trials.assign(
        start_time=day.trials.go_cue_time - 0.2, stop_time=day.trials.go_cue_time + 0.6
    )
    trials["hand"] = ["left", "right"] * 12
    trials.loc[0, "stop_time"] += 0.2
    trains = dict(zip((4, 9), day.spikes(np.array([200.0, 20])), strict=True))
    return day.session(trains, trials=trials, emg=day.sampled(day.velocity**2, labels="ab"))


def spikes_drawn(figure):
    return figure.axes[0].lines[0].get_data()


def test_rasters_keep_to_each_trials_own_span_unless_asked(session):
    for window in (None, (-0.5, 1)):
        delays, rows = spikes_drawn(figures.rasters(session, [4], window=window))
        assert -0.2 <= delays.min() < -0.19 and delays.max() <= 0.8 and len(set(rows[delays > 0.6])) == 1
    delays, _ = spikes_drawn(figures.rasters(session, [4], window=(-1, 1.2), within_trial=False))
    assert delays.min() < -0.99 and delays.max() > 1.19


def test_a_published_files_rasters_show_no_second_response(real_files):
    figure = figures.rasters(real_files / "nwb" / "sub-Jenkins_ses-small_desc-test_ecephys.nwb")
    assert spikes_drawn(figure)[0].max() <= 0.45 + 1e-9
    assert all(axes.get_xlim()[1] == pytest.approx(0.45) for axes in figure.axes[:9])


def test_psths_follow_any_column_and_have_a_band_of_one_standard_error(session):
    figure = figures.rasters(session, [9], "go_cue", window=(0, 0.5), by="hand")
    (axes,) = [each for each in figure.axes if each.get_title() == "Unit 9, by hand"]
    cues = session.trials.go_cue_time[session.trials.hand == "right"]
    rates = np.array([np.histogram(session.activity.times[1] - cue, 10, (0, 0.5))[0] for cue in cues]) / 0.05
    np.testing.assert_allclose(axes.lines[1].get_ydata(), rates.mean(axis=0))
    band = [each for each in axes.collections if isinstance(each, PolyCollection)][1].get_paths()[0].vertices
    assert band[:, 1].max() == pytest.approx((rates.mean(axis=0) + stats.sem(rates)).max())
    assert [text.get_text() for text in figure.axes[-2].get_yticklabels()] == ["left", "right"]


def test_speeds_and_muscles_keep_to_the_trials_too(session):
    lines = figures.speed_profiles(session, window=(-1, 1), by="hand").axes[0].collections[0].get_paths()
    shown = np.concatenate([line.vertices[np.isfinite(line.vertices[:, 1]), 0] for line in lines])
    assert shown.min() >= -0.2 and shown.max() <= 0.8
    muscle = next(
        axes for axes in figures.emg(session, by="hand", window=(-1, 1)).axes if axes.get_title() == "a"
    )
    time, mean = muscle.lines[1].get_data()
    assert len(muscle.lines) == 2 and (np.isfinite(mean) == (np.abs(time - 0.2) <= 0.4 + 1e-9)).all()


def test_arrays_are_drawn_by_every_figure_that_needs_no_file(session):
    assert figures.firing_rates(session, units=[9]).get_suptitle() == "Firing of 1 unit"
    assert figures.hand_paths(session, by="hand").get_suptitle() == "Paths of position"
    assert figures.outcomes(session).get_suptitle() == "Outcomes of 24 trials"
    with pytest.raises(InputError, match="has no file"):
        figures.timeline(session)
    with pytest.raises(InputError, match="Did you mean `hand`"):
        figures.emg(session, by="hands")


def test_one_stray_spike_does_not_make_a_unit_the_most_modulated():
    day = center_out(4)
    trials = day.trials.assign(
        start_time=day.trials.go_cue_time - 0.2, stop_time=day.trials.go_cue_time + 0.6
    )
    trials.loc[0, "stop_time"] += 0.2  # Its last bins are observed in no other trial.
    cues = trials.go_cue_time.to_numpy()
    background = day.spikes(np.array([40.0]))[0]
    responding = np.sort(np.append(background, cues[:, None] + [0.11, 0.12, 0.13]))
    session = day.session({1: np.array([cues[0] + 0.72]), 2: responding}, trials=trials)
    assert figures.rasters(session, window=(-0.2, 0.8)).axes[0].get_title() == "Unit 2"
