import struct
from datetime import datetime, timedelta

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.registry import format_named, format_of
from nwb_motorcode.simulation.files.optotrak import (
    write_c3d_export,
    write_odau,
    write_positions,
    write_text_export,
)
from tests.support.motion_files import (
    DAMAGE,
    SEEDED,
    STARTED,
    assert_sound,
    damaged,
    read_all,
    read_one,
    signal_of,
    times,
    values,
)

TRIO = "collection_2019_02_20_141932_002"
REAL_POSITIONS = [
    "sample_optotrak.n3d",
    f"{TRIO}.n3d",
    f"{TRIO}.c3d",
    f"{TRIO}_3d.xls",
    "collection_2019_02_20_141932_004_3d.csv",
    "test_optotrak.tsv",
    "c#004.dat",
]
MILLIMETERS = np.arange(24.0).reshape(4, 2, 3) + 0.5
MILLIMETERS[1, 1] = MILLIMETERS[2] = np.nan
NAMES = ["Marker_1", "Marker_2"]
FILES = ["a.n3d", "a.c3d", "a_3d.csv"]


def positions(source):
    """(frames, markers, 3) millimeters."""
    return 1000 * np.stack([values(source, s.name) for s in source.signals if s.unit == "meters"], axis=1)


def written(folder, name, rate=100):
    if name.endswith((".csv", ".c3d")):
        (write_text_export if name.endswith(".csv") else write_c3d_export)(
            folder / name, MILLIMETERS, rate, NAMES
        )
    else:
        write_positions(folder / name, MILLIMETERS, rate)
    return folder / name


def edited(folder, change):
    path = written(folder, "a_3d.csv")
    path.write_text(change(path.read_text("utf-8")), "utf-8")
    return path


@pytest.mark.parametrize("name", REAL_POSITIONS)
def test_real_positions_and_gaps_are_as_their_bytes_say(real_files, facts, name):
    expected, path = facts[f"optotrak/{name}"]["facts"], real_files / "optotrak" / name
    header = expected.get("header", expected)
    source = read_one(format_of(path).name, path)
    found = positions(source)
    np.testing.assert_allclose(
        times(source, source.signals[0].name), np.arange(header["frames"]) / header["rate_hz"]
    )
    for frame, position in expected["first_item_at_frame"].items():
        np.testing.assert_allclose(found[int(frame), 0], position, rtol=1e-12)
    assert np.isnan(found).sum() == expected["missing_values"]
    assert np.argwhere(np.isnan(found[:, :, 0]))[:1].tolist() == expected["first_missing_frame_item"]
    if "date" in header:
        assert f"{source.started:%m/%d/%y %H:%M:%S}" == f"{header['date']} {header['time']}"
    else:
        assert [signal.name for signal in source.signals] == expected["markers"]


def test_real_odau_volts_join_their_trial_with_the_names_in_the_settings(real_files, facts):
    source = read_one("optotrak", real_files / "optotrak/c#004.dat", real_files / "optotrak/v1#004.dat")
    assert [signal.name for signal in source.signals] == [
        facts["optotrak/optotrak.ndo"]["facts"]["marker_1"],
        "odau1",
    ]
    for frame, volts in facts["optotrak/v1#004.dat"]["facts"]["first_item_at_frame"].items():
        assert values(source, "odau1")[int(frame)].tolist() == volts
    assert times(source, "odau1")[-1] == 2.99


def test_real_sensor_data_are_refused_under_any_name(real_files, tmp_path):
    raw = real_files / "optotrak/r#004.dat"
    (tmp_path / "renamed.n3d").write_bytes(raw.read_bytes())
    for path in (raw, tmp_path / "renamed.n3d"):
        with pytest.raises(InputError, match="raw sensor"):
            read_one("optotrak", path)


def test_a_real_folder_gives_each_recording_once(real_files):
    chosen, notes = format_named("optotrak").choose(sorted((real_files / "optotrak").iterdir()))
    assert {path.name for path in chosen} == {*REAL_POSITIONS, "v1#004.dat", "optotrak.ndo"} - {
        f"{TRIO}.c3d",
        f"{TRIO}_3d.xls",
    }
    assert len(notes) == 3


def test_a_real_file_converts_to_meters_with_nan(motorcode, real_files, tmp_path):
    assert motorcode("convert", real_files / "optotrak/c#004.dat", "-o", tmp_path / "a.nwb")[0] == 0
    with h5py.File(tmp_path / "a.nwb") as file:
        data = file["processing/behavior/MarkerPosition/Marker_01/data"]
        np.testing.assert_allclose(data[0] * data.attrs["conversion"], [0.24049774, -0.45905127, -2.091915])
        assert np.isnan(data[:]).sum() == 84


@pytest.mark.parametrize("name", FILES)
def test_occlusions_are_nan_in_every_format(tmp_path, name):
    source = read_one("optotrak", written(tmp_path, name, 59.94))
    np.testing.assert_allclose(positions(source), MILLIMETERS)
    assert source.signals[0].segments[0].rate == 59.94


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.upper(),
        lambda text: text.replace(",\n", ",seen\n").replace("2 z", "2 z,Remarks"),
        lambda text: "Day 3\n" + text.replace("\n", "\n,,,,,,,\n"),
        lambda text: text.replace(",\n", "\n"),
        lambda text: text.replace(",,,,\n", ",-3.697314e+28" * 3 + ",\n"),
    ],
)
def test_an_edited_export_gives_the_same_positions(tmp_path, change):
    np.testing.assert_allclose(positions(read_one("optotrak", edited(tmp_path, change))), MILLIMETERS)


def test_a_bare_export_needs_its_rate_and_unit_and_keeps_its_empty_frames(tmp_path):
    path = edited(tmp_path, lambda text: "".join(line.split(",", 1)[1] for line in text.splitlines(True)[4:]))
    assert format_of(path).name == "optotrak"
    for options, lacking in (({}, "rate"), ({"rate": "100 Hz"}, "unit")):
        with pytest.raises(InputError, match=f"`{lacking}"):
            read_one("optotrak", path, **options)
    np.testing.assert_allclose(positions(read_one("optotrak", path, rate="100 Hz", unit="mm")), MILLIMETERS)


@pytest.mark.parametrize("options", [{"rate": "50 Hz"}, {"unit": "cm"}])
def test_an_option_that_contradicts_the_export_is_refused(tmp_path, options):
    with pytest.raises(InputError, match="states"):
        read_one("optotrak", written(tmp_path, "a_3d.csv"), **options)


def test_frames_keep_their_times_when_rows_are_missing(tmp_path):
    source = read_one("optotrak", edited(tmp_path, lambda text: text.replace("\n4,", "\n9,")))
    assert times(source, "Marker_1").tolist() == [0, 0.01, 0.02, 0.08]


@pytest.mark.parametrize("name", ["a.n3d", "a_3d.csv"])
def test_a_file_that_was_cut_is_refused_or_salvaged(tmp_path, name):
    path = written(tmp_path, name)
    path.write_bytes(path.read_bytes()[:-12])
    with pytest.raises(InputError, match="Copy it again"):
        read_one("optotrak", path)
    np.testing.assert_allclose(positions(read_one("optotrak", path, salvage=True)), MILLIMETERS[:3])


def test_a_transform_brings_markers_into_the_workspace(tmp_path):
    transform = {"origin": ["0.5 mm", "0 mm", "1 m"], "rotation": [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]}
    source = read_one(
        "optotrak", written(tmp_path, "a.n3d"), transform=transform, markers=["elbow", "tip"], hand="tip"
    )
    np.testing.assert_allclose(values(source, "tip")[:2], [[0.0045, -0.003, -0.9945], [np.nan] * 3])
    assert [signal.kind for signal in source.signals] == ["marker", "hand"]


@pytest.mark.parametrize("first_row", [[2, 0, 0], [-1, 0, 0]])
def test_a_transform_that_segments_or_mirrors_is_refused(first_row):
    with pytest.raises(ValidationError):
        read_all("optotrak", transform={"rotation": [first_row, [0, 1, 0], [0, 0, 1]]})


@pytest.mark.parametrize(
    ("options", "message"), [({"markers": ["a"]}, "2 different"), ({"hand": "Marker1"}, "Marker_1")]
)
def test_names_must_fit_the_markers(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read_one("optotrak", written(tmp_path, "a.n3d"), **options)


@pytest.mark.parametrize(
    ("dated", "clock", "starts"), [(True, "header", [0, 40]), (False, "none", [0, 1.04])]
)
def test_numbered_files_are_trials_on_a_timeline_that_says_how_good_it_is(tmp_path, dated, clock, starts):
    for number in (10, 2):
        started = STARTED + timedelta(seconds=5 * number) if dated else None
        write_positions(tmp_path / f"C#{number}.s1", MILLIMETERS + number, 100, started)
        write_odau(tmp_path / f"V1#{number}.s1", np.full((8, 1), number), 200, started)
    source = read_one("optotrak", *tmp_path.iterdir(), odau_channels="sync")
    assert source.device.trial_clock == clock
    assert source.trials.columns["trial_number"].tolist() == [2, 10]
    assert [segment.start for segment in signal_of(source, "odau1").segments] == starts
    assert positions(source)[4, 0, 0] == pytest.approx(10.5)
    assert len(read_all("optotrak", *tmp_path.iterdir(), trial_per_file=False)) == 2


def test_trials_are_placed_at_their_start_events(motorcode, tmp_path):
    starts = [3.25, 9.5, 21.125, 24.75, 40.0]
    for number, start in enumerate(starts, 1):
        write_positions(
            tmp_path / f"day_{number:03}.n3d", MILLIMETERS, 100, STARTED + timedelta(seconds=int(start))
        )
    (tmp_path / "words.csv").write_text("t,code\n" + "".join(f"{t},48\n" for t in starts), "utf-8")
    (tmp_path / "day.yaml").write_text(
        """
session: {start: 2020-05-04T10:00:00Z}
sources:
  words: {files: words.csv, time_unit: s, events: {words: {time: t, code: code}}}
  camera: {files: "*.n3d", hand: Marker_1}
clock: words
sync: {camera: {method: trial_starts, reference: {code: 48}}}
""",
        "utf-8",
    )
    assert motorcode("convert", tmp_path / "day.yaml", "-o", tmp_path / "a.nwb")[0] == 0
    with h5py.File(tmp_path / "a.nwb") as file:
        np.testing.assert_allclose(file["processing/behavior/HandPosition/Marker_1/timestamps"][::4], starts)


def test_one_recording_given_twice_is_refused(tmp_path):
    with pytest.raises(InputError, match="same recording"):
        read_all("optotrak", *(written(tmp_path, name) for name in FILES))


def test_a_binary_file_of_unknown_name_is_not_guessed_at(tmp_path):
    path = written(tmp_path, "movement.bin")
    with pytest.raises(InputError, match="`content`"):
        read_one(format_of(path).name, path)
    np.testing.assert_allclose(positions(read_one("optotrak", path, content="positions")), MILLIMETERS)


def odau_file(path, floats, integers, frame):
    header = bytearray(256)
    struct.pack_into("<BhhIf", header, 0, 32, 1, floats, 1, 100)
    struct.pack_into("<5h", header, 189, 12345, 0, integers, 0, len(frame))
    path.write_bytes(header + frame)
    return path


def test_the_digital_word_is_kept_apart_from_the_volts(tmp_path):
    source = read_one(
        "optotrak", odau_file(tmp_path / "V2#001.dat", 2, 1, struct.pack("<2fH", 1.5, -2, 0xFF00))
    )
    assert (values(source, "odau2").tolist(), values(source, "odau2_digital").tolist()) == (
        [[1.5, -2]],
        [[0xFF00]],
    )


@pytest.mark.parametrize(
    ("model", "gain", "count", "volts"), [("II", 10, -1000, -0.0305175), ("I", 2, 0x1C00, 2.5)]
)
def test_odau_counts_need_their_model_and_gain(tmp_path, model, gain, count, volts):
    path = odau_file(tmp_path / "O1#001.dat", 0, 2, struct.pack("<2h", count, 256))
    with pytest.raises(InputError, match="odau_gain"):
        read_one("optotrak", path)
    source = read_one("optotrak", path, odau_model=model, odau_gain=gain, odau_digital=True)
    np.testing.assert_allclose(values(source, "odau1"), [[volts]])


def test_analog_channels_come_from_c3d_and_text_exports(tmp_path):
    volts = np.arange(16.0).reshape(8, 2)
    write_c3d_export(tmp_path / "a.c3d", MILLIMETERS, 100, NAMES, volts)
    rows = "".join(f"{k},{a},{b},\n" for k, (a, b) in enumerate(volts, 1))
    text = f"Number of frames: 8\nFrequency: 200\nUnits: Volts\n\nFrame,Analog_1,Analog_2\n{rows}"
    (tmp_path / "b_Odau_1.csv").write_text(text, "utf-8")
    for name in ("a.c3d", "b_Odau_1.csv"):
        source = read_one("optotrak", tmp_path / name)
        np.testing.assert_array_equal(values(source, "odau1"), volts)
        assert (signal_of(source, "odau1").unit, times(source, "odau1")[1]) == ("volts", 0.005)


def test_a_two_digit_year_is_read_as_month_day_year(tmp_path):
    write_positions(tmp_path / "a.n3d", MILLIMETERS, 100, datetime(1998, 2, 3, 4, 5, 6))
    assert read_one("optotrak", tmp_path / "a.n3d").started == datetime(1998, 2, 3, 4, 5, 6)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
@SEEDED
@given(DAMAGE, st.booleans())
def test_a_damaged_file_gives_a_sound_source_or_a_message(tmp_path_factory, name, damage, salvage):
    path = written(tmp_path_factory.getbasetemp(), name)
    path.write_bytes(damaged(path.read_bytes(), damage))
    try:
        assert_sound(read_one("optotrak", path, salvage=salvage))
    except InputError as error:
        assert name in str(error)
