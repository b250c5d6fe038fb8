"""The checks that compare streams, on simulated files of another program with a planted fault each."""

import shutil

import h5py
import numpy as np
import pytest
from pynwb.ecephys import ElectricalSeries
from scipy.signal import butter, sosfilt

from nwb_motorcode.checks.field import AFTER_CONVERSION, field_findings
from nwb_motorcode.simulation.files import blackrock
from tests.support import published_layouts as layouts
from tests.support.blackrock_days import counts, nev
from tests.support.other_recorders import converted

pytestmark = pytest.mark.slow

RANDOM = np.random.default_rng(0)
TRAINS = [np.sort(RANDOM.choice(3900, 200, replace=False) + 20) * 150 + 40 * unit for unit in range(2)]
PULSES = np.cumsum(RANDOM.integers(300, 900, 25))


def said(path, name):
    found, skipped = field_findings(path, [name])
    assert not any("`" in finding.advice for finding in found[name]) and name not in skipped
    return " ".join(finding.message for finding in found[name])


def voltage(nwbfile, name, data, rows=(0, 1)):
    region = nwbfile.create_electrode_table_region(list(rows), "Simulated.")
    nwbfile.add_acquisition(ElectricalSeries(name=name, data=data, electrodes=region, rate=30000.0))


def day(path, trains, linked=True, raw=True):
    nwbfile, data = layouts.new_file(), np.random.default_rng(1).normal(0, 10, (600000, 2)).astype("i2")
    layouts.add_electrodes(nwbfile, ["M1", "M1"])
    for column, train in enumerate(TRAINS):
        data[train[:, None] + np.arange(-2, 3), column] -= np.array([30, 70, 100, 70, 30], "i2")
    voltage(nwbfile, "raw", data if raw else data[:99])
    layouts.add_units(nwbfile, trains, **({"electrodes": [[0], [1], [1]]} if linked else {}))
    return layouts.save(nwbfile, path / "day.nwb")


@pytest.mark.parametrize("linked", [True, False])
@pytest.mark.parametrize(
    ("move", "words"),
    [
        (lambda t: t - 0.0006, ""),
        (lambda t: t - 0.0034, "3.4 ms early"),
        (lambda t: t + 158, "158.0000 s late"),
        (lambda t: t - 0.6 * (t > 12), "0.6000 s early"),
    ],
)
def test_the_shift_from_the_troughs_is_named(tmp_path, linked, move, words):
    message = said(day(tmp_path, [np.sort(move(train / 30000)) for train in TRAINS], linked), "troughs")
    assert words in message and bool(words) == bool(message)


@pytest.mark.parametrize(
    ("third", "twice"),
    [
        (TRAINS[0] + 102, True),
        (np.delete(TRAINS[1], np.s_[::5]) + 18, True),
        (TRAINS[0][1:], False),
        (TRAINS[1][1:] + 7500, False),
    ],
)
def test_a_copy_or_a_second_sort_of_a_unit_is_found_but_not_cross_talk(tmp_path, third, twice):
    assert (
        bool(said(day(tmp_path, [train / 30000 for train in (*TRAINS, third)], raw=False), "duplicates"))
        == twice
    )


@pytest.mark.parametrize("word", [False, True])
@pytest.mark.parametrize(("shift", "words"), [(0, ""), (0.022, "22.0 ms late"), (-11.9, "11.9000 s early")])
def test_the_shift_of_events_from_their_edges_is_named(tmp_path, word, shift, words):
    nwbfile, rows = layouts.new_file(), np.arange(20000)
    high = np.searchsorted(PULSES, rows, "right") != np.searchsorted(PULSES + 50, rows, "right")
    data = (4 * high + rows // 777 % 2).astype("u2") if word else 5 * high + RANDOM.normal(0, 0.05, len(rows))
    nwbfile.add_acquisition(layouts.series("line", data, "V", rate=1000.0, starting_time=20.0))
    nwbfile.add_acquisition(layouts.series("ttl", np.ones(25), "n/a", timestamps=20 + PULSES / 1000 + shift))
    message = said(layouts.save(nwbfile, tmp_path / "day.nwb"), "edges")
    assert words in message and bool(words) == bool(message)


@pytest.mark.parametrize(
    ("second", "rows", "words"),
    [
        (lambda raw: sosfilt(butter(4, 250, "high", fs=30000, output="sos"), raw, axis=0), (0, 1), ""),
        (lambda raw: counts(len(raw), seed=9), (2, 3), ""),
        (lambda raw: counts(len(raw), seed=9), (0, 1), "unrelated"),
        (lambda raw: raw, (2, 2), "more columns"),
    ],
)
def test_only_one_contacts_voltages_may_share_its_row(tmp_path, second, rows, words):
    nwbfile = layouts.new_file()
    layouts.add_electrodes(nwbfile, ["M1"] * 4)
    voltage(nwbfile, "one", counts(9000)), voltage(nwbfile, "other", second(counts(9000)), rows)
    message = said(layouts.save(nwbfile, tmp_path / "day.nwb"), "electrodes")
    assert words in message and bool(words) == bool(message)


def test_trials_and_a_hand_that_end_early_are_found(tmp_path):
    path = layouts.save(layouts.plain(), tmp_path / "day.nwb")
    assert not said(path, "coverage")
    with h5py.File(shutil.copy(path, tmp_path / "long.nwb"), "r+") as file:
        file["units/spike_times"][-1] = 200.0
    assert "of the neural recording" in said(tmp_path / "long.nwb", "coverage")


def test_convert_runs_them_and_says_what_it_verified(tmp_path, caplog):
    parts = [blackrock.spike_packets(TRAINS[0], id, 1, counts(200, 48)) for id in (1, 2)]
    done, _ = converted(nev(tmp_path / "a.nev", blackrock.in_time_order(*parts)), tmp_path)
    assert [finding.check for finding in done.findings] == ["duplicates"] and "stored twice" in caplog.text
    assert (
        "400 snippets" in done.verified
        and "400 spike times" in done.verified
        and "sample" not in done.verified
    )


@pytest.mark.parametrize(
    ("name", "judged"),
    [
        ("blackrock/l101210-001-02.nev", "duplicates"),
        ("blackrock/paused", "duplicates"),
        ("plexon/File_neuroexplorer_2.nex", "duplicates"),
        ("plexon/opx141spkOnly004.plx", "duplicates"),
        ("plexon/opx141ch1to3analogOnly003.plx", "electrodes"),
        ("ripple/trellis", "electrodes"),
        ("openephys/legacy", "troughs"),
        ("openephys/legacy-paused", "troughs"),
        ("openephys/two-probes", "electrodes"),
        ("spikeglx", "edges"),
        ("alphaomega", "electrodes"),
        ("phy", "duplicates"),
        ("nwb/sub-Jenkins_ses-small_desc-test_ecephys.nwb", "coverage"),
    ],
)
def test_none_fires_on_real_files(real_files, tmp_path, name, judged):
    path = real_files / name if name.endswith(".nwb") else converted(real_files / name, tmp_path)[0].path
    found, skipped = field_findings(path, AFTER_CONVERSION)
    assert not any(found.values()) and judged not in skipped
