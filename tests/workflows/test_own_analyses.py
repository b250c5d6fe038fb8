"""An `Analysis` that is passed as an object, with no package."""

from dataclasses import replace

import pandas as pd
import pytest
from matplotlib.figure import Figure

import nwb_motorcode as mc
from tests.support.archives import write_table
from tests.support.small_day import write_small_day


def count(session, parameters):
    table = pd.DataFrame({"spikes": [sum(map(len, session.activity.times))]})
    return mc.Result({"total": table}, {"spikes": mc.Column("Of all units.")}, "Counted.")


def draw(result):
    figure = Figure()
    figure.suptitle(f"{result.table.spikes[0]} spikes")
    return figure


COUNT = mc.Analysis("spike-count", "Counts spikes", mc.Parameters, count, figure=draw)


def test_it_is_stored_and_drawn(tmp_path):
    day = write_small_day(tmp_path)
    done, spikes = mc.convert(day.nev, tmp_path / "a.nwb"), sum(day.classes == 1) + sum(day.classes == 2)
    mc.analyze(COUNT, done, figure=tmp_path / "a.svg")
    assert mc.figures.result(mc.read_result(done, "spike-count")).get_suptitle() == f"{spikes} spikes"
    assert f"{spikes} spikes" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_it_runs_on_arrays_and_may_be_defined_again():
    for analysis in (COUNT, replace(COUNT, figure=None)):
        (result,) = mc.analyze(analysis, mc.ArraySession([[1.0, 2.0], [3.0]]))
        assert (result.method, result.table.spikes[0]) == ("spike-count", 3)
    with pytest.raises(mc.MissingDataError, match="no figure"):
        mc.figures.result(result)


def test_its_results_cannot_pass_for_those_of_an_installed_analysis():
    with pytest.raises(mc.SettingError, match="`tuning` is the name of an installed analysis"):
        mc.analyze(replace(COUNT, name="tuning"), mc.ArraySession([[1.0]]))


def test_a_batch_says_that_it_must_be_installed(tmp_path):
    with pytest.raises(mc.SettingError, match="Install it as a plug-in"):
        mc.batch(write_table(tmp_path, "folder,subject", ".,s1"), tmp_path / "out", analyses=[COUNT])


def test_a_parameter_cannot_hide_a_key_of_the_selection():
    class Clashing(mc.Parameters):
        area: str = ""

    with pytest.raises(TypeError, match="`area`"):
        mc.analyze(replace(COUNT, parameters=Clashing), "a.nwb", area="M1")


@pytest.mark.parametrize(
    "change", [{"name": "a/b"}, {"run": None}, {"pool": count}, {"parameters": dict}, {"module": "x"}]
)
def test_a_faulty_definition_fails_at_once(change):
    with pytest.raises((TypeError, ValueError), match=r"spike-count|a/b"):
        replace(COUNT, **change)
