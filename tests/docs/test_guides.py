"""Follows the tutorial and the how-to pages as a reader would, and compares the results with the truth."""

import re
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import nwb_motorcode
from nwb_motorcode import open_session
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.raw_files import write_raw_files
from tests.support import published_layouts as known
from tests.support.other_recorders import write_phy
from tests.support.small_day import write_small_day

DOCS = Path(__file__).parents[2] / "docs"
QUICKER = {"batch": ["--no-reports"], "analyze": ["--no-figure"]}
"""Drawing would take most of the time, and has its own tests."""
pytestmark = pytest.mark.slow


def raw_demo(folder, *flags):
    """The raw files of `motorcode demo`, for a small session unless the page states a size."""
    options = {"--task": "center-out", "--units": 4, "--trials": 8, "--seed": 0}
    task, *numbers = (options | dict(zip(flags[::2], flags[1::2], strict=True))).values()
    units, trials, seed = map(int, numbers)
    truth = simulate(task, units=units, trials=trials, seed=seed)
    Path(folder).mkdir()
    write_raw_files(truth, Path(folder))
    return truth


@pytest.fixture
def follow(motorcode, tmp_path, monkeypatch):
    """Runs a page's commands and Python, and saves each YAML block under the name on its first line."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        done = SimpleNamespace(truth={}, printed={}, names={})
        for language, block in re.findall(r"```(\w+)\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL):
            if language == "yaml":
                Path(block.split()[1]).write_text(block, encoding="utf-8")
            elif language == "text" and block.startswith("folder,"):
                header, *_, last = block.splitlines()  # Each row costs a new process.
                Path("sessions.csv").write_text(f"{header}\n{last}\n", encoding="utf-8")
            elif language == "python":
                exec(block, done.names)
            elif language == "sh":
                for line in block.splitlines():
                    command(done, *shlex.split(line))
        return done

    def command(done, program, *words):
        if program == "mkdir":
            Path(*words).mkdir()
        elif program == "cp":
            for file in words[:-1]:
                shutil.copy(file, words[-1])
        elif program != "motorcode":
            assert program in ("cd", "dandi")  # The tests of `batch` run DANDI's validator.
        elif words[0] == "demo":
            done.truth[words[1]] = raw_demo(*words[1:])
        elif words[0] != "report" and "--dry-run" not in words:
            code, output, notes = motorcode(*words, *QUICKER.get(words[0], ()))
            assert code == 0, notes + output
            done.printed[words[0]] = notes + output

    return run


def assert_has_trials(file, truth, *columns):
    with open_session(file, outcome="all") as session:
        assert list(session.trials.outcome) == list(truth.trials.outcome)
        for column in columns:
            assert_allclose(session.trials[column], truth.trials[column], rtol=0, atol=0.001, err_msg=column)


def test_the_tutorial_ends_with_true_sessions_that_dandi_accepts(follow):
    from matplotlib import pyplot

    done = follow("tutorial.md")
    pyplot.close("all")
    assert "DANDI would accept" in done.printed["check"] and "implausible" not in done.printed["check"]
    assert len(pd.read_csv("tuning.csv")) == done.names["rates"].sizes["unit"] == 4
    assert Path("000123/overview/index.html").is_file()
    assert "TO WRITE" in Path("000123/overview/description.md").read_text(encoding="utf-8")
    assert pd.read_csv("000123/summary.csv").ready_for_dandi.tolist() == [True]
    files = ["day1.nwb", *sorted(Path("000123/sub-M7").glob("*.nwb"))]
    for file, day in zip(files, ("my-demo", "day2"), strict=True):
        assert_has_trials(file, done.truth[day], "start_time", "target_reached_time", "target_direction")


def test_matlab_structs_arrive_on_one_clock_in_si_units(follow):
    fields = [(name, object) for name in ("startTime", "goCue", "targetAngle", "handPos", "unit")]
    trials = np.zeros(known.TRIALS, fields)
    for row, (start, stop) in enumerate(zip(known.STARTS, known.STOPS, strict=True)):
        units = np.zeros(len(known.SPIKES), [("spikeTimes", object)])
        for unit, times in enumerate(known.SPIKES):
            units[unit] = (1000 * (times[(times >= start) & (times < stop)] - start),)
        hand = 100 * np.split(known.POSITION, known.TRIALS)[row]
        trials[row] = (
            1000 * start,
            1000 * (known.GO[row] - start),
            np.degrees(known.DIRECTIONS[row]),
            hand,
            units,
        )
    Path("lab").mkdir()
    savemat("lab/day12.mat", {"R": trials})

    follow("how-to/matlab-structs.md")
    with open_session("day12.nwb") as session:
        assert_allclose(session.trials.go_cue_time, known.GO)
        assert_allclose(session.trials.target_direction, known.DIRECTIONS)
        assert_allclose(session.position.values, known.POSITION, atol=1e-7)
        assert_allclose(np.concatenate(session.activity.times), np.concatenate(known.SPIKES))


def test_kilosort_s_units_land_on_their_electrodes(follow, tmp_path):
    day = write_small_day(tmp_path, samples=60_000, spikes=200)
    day.nev.rename("day12.nev")
    day.ns6.rename("day12.ns6")
    trains = {channel: day.ticks[day.channels == channel] for channel in (2, 4)}
    write_phy(tmp_path / "kilosort4", list(trains.values()), width=4, columns=[1, 3])

    follow("how-to/kilosort.md")
    nwb_motorcode.convert({"sources": {"cerebus": {"files": ["day12.nev", "day12.ns6"]}}}, "later.nwb")
    nwb_motorcode.update("later.nwb", "add-sort.yaml")
    for file in ("day12.nwb", "later.nwb"):
        with open_session(file) as session:
            assert list(session.units.channel_id) == list(trains)
            for times, samples in zip(session.activity.times, trains.values(), strict=True):
                assert_allclose(times, samples / 30_000)


def test_a_typo_is_corrected_and_the_stale_result_is_replaced(follow):
    file = nwb_motorcode.demo("my-demo", "brain-control", units=2, trials=8, analyses=False, report=False).nwb
    nwb_motorcode.analyze("tuning", file, run="demo_tuning", models=False)

    assert "demo_tuning" in follow("how-to/typo.md").printed["update"]
    with h5py.File(file) as stored:
        assert stored["general/subject/age"].asstr()[()] == "P8Y"
        assert set(stored["general/extracellular_ephys/electrodes/location"].asstr()[:]) == {"PMd"}
    assert not nwb_motorcode.read_result(file, "demo_tuning").stale


def test_sync_pulses_give_each_clock_s_simulated_drift(follow):
    printed = follow("how-to/clocks.md").printed["convert"]
    drifts = dict(re.findall(r"`(\w+)` is aligned .*? drift (\S+) ppm", printed))
    # The camera runs 60 ppm fast. Its edges are off by up to 0.8 ms, which at both ends of 90 s is 18 ppm.
    assert float(drifts["optotrak"]) == pytest.approx(-60, abs=18)
    assert float(drifts["tdt"]) == pytest.approx(35, abs=1)


def test_event_codes_become_the_simulated_trials(follow):
    truth = follow("how-to/event-codes.md").truth["codes"]
    assert_has_trials("trials.nwb", truth, "stop_time", "go_cue_time", "target_direction", "trial_number")


def test_a_published_file_gives_its_preferred_directions_and_is_unchanged(follow):
    before = known.save(known.mc_maze(), Path("published.nwb")).read_bytes()
    done = follow("how-to/published-file.md")
    errors = np.angle(np.exp(1j * (pd.read_csv("tuning.csv").preferred_direction - known.PREFERRED)))
    assert np.abs(errors).max() < 0.25  # Over four standard errors, for 32 counts of about 25 spikes.
    assert dict(done.names["trials"].rates.sizes) == {"trial": 16, "time": 35, "unit": 3}
    assert Path("published.nwb").read_bytes() == before
