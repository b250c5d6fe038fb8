from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from nwb_motorcode.analysis.intertrial import correlation
from nwb_motorcode.analysis.intertrial.clusters import Permutable, random_field_clusters
from nwb_motorcode.analysis.intertrial.parameters import IntertrialParameters
from nwb_motorcode.analysis.intertrial.pooling import classify
from nwb_motorcode.analysis.intertrial.sums import Grid, MapSums
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.session.model import Spikes
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.in_memory import as_session
from tests.support.bounds import FALSE_ALARM, fewest, is_uniform, most
from tests.support.reaching import center_out, cube, run

QUICK = {"bin_width": 0.02, "permutations": 39, "resamples": 20}
ALONG = ["ortho-lateral", "pro-forward", "anti-forward"]
SMOOTHING = 0.04
"""The SD of the rates' kernel. Smoothing moves a lopsided peak, but by less than this."""


@pytest.fixture(scope="module")
def truth():
    return simulate("center-out", units=12, trials=160, models=["feedback"])


def pearson(x, y):
    return np.corrcoef(x.T, y.T)[: x.shape[1], x.shape[1] :]


@pytest.mark.slow
def test_a_feedback_controllers_lags_are_recovered_with_opposite_signs(truth):
    result = run("intertrial", as_session(truth), permutations=39)
    maps = result.table.set_index("map").loc[ALONG]
    assert maps.past_lag.to_numpy() == pytest.approx(-0.09, abs=SMOOTHING)
    assert maps.future_lag.to_numpy() == pytest.approx(0.165, abs=SMOOTHING)
    assert np.sign(maps[["past_r", "future_r"]]).to_numpy().tolist() == [[-1, 1], [-1, 1], [1, -1]]
    assert (maps[["p_value", "p_value_resampled"]] < 0.05).all(axis=None) and maps.maps.tolist() == [
        48,
        24,
        24,
    ]
    assert result.arrays["correlation"].shape == (14, 301, 301)
    pixels = result.arrays["significant"].sel(map="ortho-lateral", time=0.3, velocity_time=[0.2, 0.45])
    assert pixels.values.tolist() == [[-1, 1], [-1, 1]]
    windows = result.tables["windows"].query("map == 'ortho-lateral'")
    assert (windows.query("epoch == 'during'").t * [-1, 1] > 10).all()
    assert windows.query("epoch == 'before' and lags == 'past'").t.abs().item() < stats.t.isf(
        FALSE_ALARM / 2, 48 - 1
    )


@pytest.mark.slow
def test_pooled_maps_equal_a_loop_over_units_and_targets(truth):
    session = as_session(truth)
    settings = QUICK | {"map_smoothing": 0, "fall": 0, "partial_lag": 0.24}
    result, trials = run("intertrial", session, **settings), session.trials
    time, maps = np.arange(-25, 51) * 0.02, {"plain": [], "future": [], "past": [], "velocity": []}
    called = result.tables["pairs"].query("group == 'ortho'")
    ortho = set(zip(called.unit_id, called.target_direction.round(3), strict=True))
    for direction, own in trials.groupby(trials.target_direction.round(6)):
        onsets = own.move_onset_time.to_numpy()
        velocity = session.velocity.at(onsets[:, None] + time)
        forward = velocity @ [np.cos(direction), np.sin(direction)]
        maps["velocity"].append(pearson(forward, forward) * (1 - np.eye(76)))
        for unit in result.tables["units"].itertuples():
            angle = np.angle(np.exp(1j * (unit.preferred_direction - direction)))
            from_border = np.pi / 4 - abs(abs(angle) - np.pi / 2)
            # Whole counts can put a unit exactly 45 degrees from a target, where either group is right.
            if from_border > 0 if abs(from_border) > 1e-5 else (unit.unit_id, round(direction, 3)) in ortho:
                side = direction + np.sign(angle) * np.pi / 2
                lateral = velocity @ [np.cos(side), np.sin(side)]
                edges = np.arange(-33, 60) * 0.02 - 0.01
                counts = [
                    np.histogram(truth.spikes[unit.unit_id] + 1e-9, onset + edges)[0] for onset in onsets
                ]
                r = pearson(gaussian_filter1d(np.array(counts, float), 2)[:, 8:-8], lateral)
                early, late, link = r[:, :-12], r[:, 12:], np.diagonal(pearson(lateral, lateral), 12)
                maps["plain"].append(r)
                maps["future"].append((early - late * link) / np.sqrt((1 - late**2) * (1 - link**2)))
                maps["past"].append((late - early * link) / np.sqrt((1 - early**2) * (1 - link**2)))
    literal = {name: np.tanh(np.arctanh(each).mean(axis=0)) for name, each in maps.items()}
    found = result.arrays["correlation"]
    assert found.sel(map="ortho-lateral").values == pytest.approx(literal["plain"], abs=1e-4)
    assert found.sel(map="ortho-lateral-given-future").values[:, :-12] == pytest.approx(
        literal["future"], abs=1e-4
    )
    assert found.sel(map="ortho-lateral-given-past").values[:, 12:] == pytest.approx(
        literal["past"], abs=1e-4
    )
    assert found.sel(map="velocity-forward").values * (1 - np.eye(76)) == pytest.approx(
        literal["velocity"], abs=1e-4
    )
    lagged = np.mean([np.arctanh(literal["plain"][row, row + 8]) for row in range(25, 51)])
    assert result.arrays["lag_profile"].sel(map="ortho-lateral", lag=0.16) == pytest.approx(
        np.tanh(lagged), abs=1e-4
    )
    future = np.mean([np.arctanh(literal["plain"][row, row + 3 : row + 13]) for row in range(25, 51)])
    window = result.tables["windows"].query(
        "map == 'ortho-lateral' and epoch == 'during' and lags == 'future'"
    )
    assert window.r.item() == pytest.approx(np.tanh(future), abs=1e-4)


def test_one_product_gives_the_mean_of_the_shuffled_maps_and_the_smoothed_map():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 7, 40))
    draws = rng.integers(7, size=(100, 7))
    first, second = correlation.standardized(x), correlation.standardized(y)
    literal = np.mean([pearson(x, y[draw]) for draw in draws], axis=0)
    assert first.T @ correlation.shuffled_mean(second, draws) == pytest.approx(literal)
    kernel = np.exp(-0.5 * (np.arange(-8, 9) / 2) ** 2)
    first, second = (correlation.smoothed(each, kernel / kernel.sum()) for each in (first, second))
    assert (first.T @ second)[8:-8, 8:-8] == pytest.approx(gaussian_filter(pearson(x, y), 2)[8:-8, 8:-8])


def test_running_sums_give_scipys_paired_t_without_the_undefined_pixels():
    rng = np.random.default_rng(0)
    maps, rows = rng.uniform(-0.9, 0.9, (2, 15, 9, 9)), rng.random((15, 9)) < 0.8
    sums = MapSums(Grid.of(np.arange(9) * 0.05, 0.05, IntertrialParameters()))
    for r, shuffled, known in zip(*maps, rows, strict=True):
        sums.add(r * known[:, None], shuffled * known[:, None], known, np.ones(9, bool), "one")
    expected = stats.ttest_rel(*np.where(rows[..., None], np.arctanh(maps), np.nan), nan_policy="omit")
    assert sums.paired_t()[0] == pytest.approx(expected.statistic, abs=1e-4)


def test_groups_follow_the_angle_and_lateral_velocity_points_towards_the_preferred_direction():
    groups, signs = classify(np.radians([20, 330, 60, 280, 150, 200]), np.radians(10))
    assert groups.tolist() == ["pro", "pro", "ortho", "ortho", "anti", "anti"]
    assert signs.tolist() == [1, 1, 1, -1, 1, 1]


@pytest.mark.slow
def test_permutation_p_values_are_uniform_on_smooth_noise():
    rng, clusters, regions = np.random.default_rng(0), [], []
    for _ in range(250):
        permutable = Permutable()
        for signals in correlation.standardized(gaussian_filter1d(rng.normal(size=(4, 2, 6, 25)), 1.5)):
            permutable.add(*signals)
        found, region = permutable.test(np.ones((1, 25, 25)), 0.05, 39, rng)
        clusters.append(found.p_values.min(initial=1))
        regions.append(region[0])
    for p_values in (clusters, regions):
        assert is_uniform(np.array(p_values) - rng.random(250) / 40)


@pytest.mark.slow
def test_random_field_theory_is_about_right_at_a_high_threshold_on_a_gaussian_field():
    rng, freedom, lowest = np.random.default_rng(0), np.full((100, 100), 1e6), []
    for _ in range(600):
        field = gaussian_filter(rng.normal(size=(100, 100)), 3, mode="wrap") * 2 * np.sqrt(np.pi) * 3
        lowest.append(random_field_clusters(field, freedom, 0.002).p_values.min(initial=1))
    # The theory is an approximation that errs on the safe side, here by less than a third.
    assert fewest(600, 0.2 * 2 / 3) <= np.sum(np.array(lowest) < 0.2) <= most(600, 0.2)


def test_sessions_pool_at_the_coarsest_bins_with_a_map_for_each_animal(truth):
    sessions = [
        as_session(truth, name="a", subject="A"),
        as_session(truth, bin_width=0.05, name="b", subject="B"),
    ]
    pooled = run("intertrial", *sessions, **QUICK)
    alone = run("intertrial", sessions[1], **QUICK)
    assert pooled.table.maps[0] == 96 and set(pooled.tables["pairs"].session) == {"a", "b"}
    own = pooled.arrays["subject_correlation"].sel(subject="B", map="ortho-lateral")
    assert own.shape == (31, 31) and own.values == pytest.approx(
        alone.arrays["correlation"].values[0], abs=1e-5
    )


def test_sparse_units_in_five_trials_give_finite_maps_and_unobserved_trials_are_left_out(truth):
    trials = as_session(truth).trials.groupby("target_id").head(5)
    whole, half = np.array([[0.0, truth.duration]]), trials.stop_time.median()
    trains = (truth.spikes[0][::60], np.empty(0), truth.spikes[1][truth.spikes[1] < half], truth.spikes[2])
    activity = Spikes(trains, (whole, whole, np.array([[0.0, half]]), whole))
    result = run(
        "intertrial", as_session(truth, trials=trials, activity=activity, units=None), **QUICK, tuning_alpha=1
    )
    assert result.tables["units"].reason[1] == "silent or constant"
    assert set(result.tables["pairs"].query("unit_id == 2").reason) == {"too few trials"}
    assert np.isfinite(result.arrays["correlation"].sel(map="ortho-lateral")).all()
    assert not np.isinf(result.arrays["t"]).any()


def test_movement_recorded_only_around_the_reach_leaves_the_rest_of_the_map_empty(truth):
    session = as_session(truth)
    onsets, velocity = session.trials.move_onset_time.to_numpy(), session.velocity
    since = velocity.time - onsets[np.maximum(np.searchsorted(onsets, velocity.time + 0.21) - 1, 0)]
    cut = replace(velocity, values=np.where(np.abs(since - 0.25)[:, None] < 0.46, velocity.values, np.nan))
    result = run("intertrial", as_session(truth, velocity=cut), **QUICK)
    known = np.isfinite(result.arrays["correlation"].sel(map="ortho-lateral", time=0.2))
    assert known.velocity_time[known].values[[0, -1]].tolist() == [-0.2, 0.7]
    assert any("movement is often missing" in note for note in result.notes)
    assert result.table.future_lag[0] == pytest.approx(0.165, abs=SMOOTHING)


def test_with_no_tuned_unit_only_the_velocity_maps_are_made(truth):
    table = run("intertrial", as_session(truth, activity=[[]], units=None), **QUICK).table
    assert table.maps.tolist() == [0] * 12 + [8, 8] and set(table.reason[:12]) == {"too few maps"}


def test_joints_targets_in_space_and_too_few_trials_are_refused():
    task = center_out(4)
    joints = task.sampled(task.velocity, "radians/second")
    faulty = {
        "needs the hand in a plane": task.session([[1.0]], velocity=joints),
        "targets lie in 3-D": center_out(5, cube()).session([[1.0]]),
        "no target has 5 trials": task.session([[1.0]]),
    }
    for message, session in faulty.items():
        with pytest.raises(InputError, match=message):
            run("intertrial", session, **QUICK)
