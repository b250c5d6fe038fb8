import json
import shutil

import numpy as np
import pandas as pd
import pytest

import nwb_motorcode
from nwb_motorcode.analysis.figures import draw
from nwb_motorcode.results.reading import read_result
from tests.support.demo_days import demo_day
from tests.support.double_steps import steps
from tests.support.reaching import center_out, run
from tests.support.real_sessions import CONVERTERS, converted

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "task", "settings"),
    [
        ("submovements", "double-step", {}),
        ("summed-replaced", "double-step", {}),
        ("intertrial", "center-out", {"permutations": 19, "bin_width": 0.02}),
        ("information-lag", "center-out", {"resamples": 10, "bin_width": 0.02}),
    ],
)
def test_each_analysis_of_its_demo_is_stored_whole_and_drawn(name, task, settings, tmp_path):
    path = shutil.copy(demo_day(task).nwb, tmp_path)
    (result,) = nwb_motorcode.analyze(name, path, settings)
    stored = read_result(path, name.replace("-", "_"))
    pd.testing.assert_frame_equal(stored.table, result.table, check_dtype=False)
    assert all(stored.arrays[key].equals(array) for key, array in result.arrays.items())
    assert all(axes.get_ylabel() for axes in draw(stored).axes if axes.axison)


def test_results_with_nothing_in_them_are_still_drawn():
    silent = center_out(5).session([[]])
    results = [
        run("summed-replaced", steps(60).session([[]])),
        run("intertrial", silent, bin_width=0.05, permutations=10),
        run("information-lag", silent),
    ]
    for result in results:
        assert any(axes.texts for axes in draw(result).axes if not axes.axison)


def test_real_pen_strokes_need_several_submovements(real_files, tmp_path):
    pattern = json.dumps(str(real_files / "sessions" / "pen" / "tb_*_trial*.csv"))
    recipe = (CONVERTERS / "friedman-pen.yaml").read_text(encoding="utf-8")
    (tmp_path / "recipe.yaml").write_text(recipe.replace("tb_*_trial*.csv", pattern), encoding="utf-8")
    path = nwb_motorcode.convert(tmp_path / "recipe.yaml", tmp_path / "pen.nwb").path
    (result,) = nwb_motorcode.analyze("submovements", path, store=False)
    table = result.table
    assert len(table) == 8 and (table.submovements >= 3).all()
    assert (table.r2 < 0.7).all() and (table.free_r2 > 0.9).all()


def test_real_motor_cortex_leads_the_hand_along_its_preferred_directions(real_files, tmp_path_factory):
    path = converted("stevenson-2011", real_files, tmp_path_factory)
    (result,) = nwb_motorcode.analyze("intertrial", path, store=False, permutations=39)
    maps = result.table.set_index("map").loc[["ortho-lateral", "pro-forward", "anti-forward"]]
    assert np.sign(maps.future_r).tolist() == [1, 1, -1] and maps.future_lag.between(0.05, 0.2).all()
    assert result.arrays["correlation"].shape[1:] == (31, 31)
