import io
import shutil

import numpy as np
import pytest

from nwb_motorcode.analysis.figures import draw
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.results.reading import read_result
from nwb_motorcode.session.nwb.session import open_session
from nwb_motorcode.workflows.analyze import analyze
from tests.support.bounds import FALSE_ALARM, most
from tests.support.demo_days import demo_day
from tests.support.reaching import run
from tests.support.real_sessions import converted
from tests.support.scribbling import scribble

pytestmark = pytest.mark.slow

QUICK = {"lag-cube": {"lag_step": 0.05, "resamples": 200}, "pathlets": {"window_lengths": 0.2}}


def stored(name, day, tmp_path, **settings):
    """The result as it is read back from a copy of the day's file. Its figure must draw."""
    path = shutil.copy(day.nwb, tmp_path / "day.nwb")
    analyze(name, [path], settings=QUICK.get(name, {}) | settings)
    result = read_result(path, name.replace("-", "_"))
    draw(result).savefig(io.BytesIO(), format="png", dpi=20)
    return result


def test_lag_cube_finds_the_demos_parameters(tmp_path):
    day = demo_day("tracing")
    table = stored("lag-cube", day, tmp_path).table
    model = day.truth.units.model.replace("untuned", "").to_numpy()
    # Noise passes for tuning in 1% of units. As many again may keep a parameter that echoes their own.
    assert (table.sufficient != model).sum() <= most(len(table), 2 * 0.01)


def test_lag_cube_finds_that_the_demos_muscles_lead():
    with open_session(demo_day("tracing").nwb) as session:
        table = run("lag-cube", session, encoders="muscles", **QUICK["lag-cube"]).table
    assert (table.p_value < 0.01).all() and (table.velocity_lag > 0).all()


def test_pathlets_tell_the_demos_tuned_units_from_the_rest(tmp_path):
    day = demo_day("random-sequence")
    table = stored("pathlets", day, tmp_path).table
    tuned = day.truth.units.model == "pathlet"
    assert ((table.p_value < FALSE_ALARM / (~tuned).sum()) == tuned).all()


@pytest.mark.parametrize(
    ("name", "column"), [("synchrony", "p_value"), ("pair-pathlets", "synchrony_p_value")]
)
def test_the_demos_synchronous_pairs_are_found(name, column, tmp_path):
    day = demo_day("random-sequence")
    table = stored(name, day, tmp_path).table
    found = table[table[column] < FALSE_ALARM / len(table)]
    partners = day.truth.units.synchronous_with
    assert dict(zip(found.unit_b, found.unit_a, strict=True)) == partners[partners >= 0].to_dict()


def test_a_faulty_selection_of_trials_is_not_taken_for_a_file_without_trials():
    with pytest.raises(InputError, match="none of its"):
        analyze("pathlets", [demo_day("random-sequence").nwb], trials="start_time < 0", store=False)


@pytest.mark.parametrize("name", ["lag-cube", "pathlets", "synchrony", "pair-pathlets"])
def test_silent_units_give_reasons_and_a_figure(name):
    result = run(name, scribble(30).session([[], []]), **QUICK.get(name, {}))
    assert (result.table.reason != "").all()
    draw(result).savefig(io.BytesIO(), format="png", dpi=20)


def test_the_real_pair_has_the_independently_counted_coincidences_and_agrees_with_monte_carlo(
    real_files, tmp_path_factory
):
    with open_session(converted("riehle-1997", real_files, tmp_path_factory)) as session:
        result = run("synchrony", session)
        first, second = (np.rint(1000 * times) for times in session.activity.times)
        starts, stops = np.rint(1000 * session.activity.observed[0]).T
    assert result.arrays["correlogram"].sel(lag=slice(-0.002, 0.002)).sum() == 1157
    near = np.zeros(int(stops[-1]) + 6, dtype=bool)
    near[(second[:, None] + np.arange(-5, 6)).astype(int)] = True
    segment = np.searchsorted(starts, first, "right") - 1
    low = first - (first - starts[segment]) % 40
    high = np.minimum(low + 40, stops[segment] + 1)
    rng = np.random.default_rng(0)
    null = np.array([near[rng.integers(low, high)].sum() for _ in range(1000)])
    pair = result.table.iloc[0]
    assert pair.coincidences == near[first.astype(int)].sum()
    assert pair.expected == pytest.approx(null.mean(), abs=4 * null.std() / 1000**0.5)
    assert pair.p_value < 0.001 and (null >= pair.coincidences).sum() <= most(1000, pair.p_value)


def test_real_units_mostly_follow_velocity_and_lead_it(real_files, tmp_path_factory):
    with open_session(converted("stevenson-2011", real_files, tmp_path_factory)) as session:
        result = run("lag-cube", session, resamples=200)
    counts = result.tables["parameter_counts"].iloc[:3].set_index("parameter")
    assert counts.alone.idxmax() == "velocity" and 0.05 <= counts.median_lag["velocity"] <= 0.15
