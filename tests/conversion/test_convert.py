import hashlib
import json
import subprocess
import sys
from datetime import UTC, datetime
from importlib.metadata import version

import h5py
import numpy as np
import pynwb
import pytest
from spikeinterface.extractors import read_nwb_recording, read_nwb_sorting

import nwb_motorcode
from nwb_motorcode import InputError, convert
from nwb_motorcode.simulation.files import blackrock
from tests.support.small_day import STARTED, write_small_day

SUBJECT = {"id": "sim", "species": "Macaca mulatta", "sex": "female", "age": "7 years"}


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    day = write_small_day(tmp_path_factory.mktemp("day"))
    day.nwb = day.folder / "day.nwb"
    day.done = convert([day.nev, day.ns6, day.cmp], day.nwb, metadata={"subject": SUBJECT}, verify=True)
    return day


@pytest.fixture(scope="module")
def nwb(day):
    with pynwb.NWBHDF5IO(day.nwb) as io:
        yield io.read()


def test_the_file_is_valid_and_says_who_and_when(day, nwb):
    assert pynwb.validate(path=day.nwb) == []
    assert nwb.session_start_time == STARTED
    assert (nwb.subject.subject_id, nwb.subject.sex, nwb.subject.age) == ("sim", "F", "P7Y")
    assert day.done.lacks_for_dandi == ()


def test_voltages_are_the_recorded_integers_under_standard_filters(day, nwb):
    series = nwb.acquisition["ns6"]
    np.testing.assert_array_equal(series.data[:], day.voltages, strict=True)
    assert (series.conversion, series.rate, series.starting_time) == (0.25e-6, 30000, 0)
    assert (series.data.compression, series.data.shuffle) == ("gzip", True)


def test_every_spike_is_in_one_table_with_its_snippet(day, nwb):
    ecephys, count = nwb.processing["ecephys"], 0
    for table, classes in ((nwb.units, {1, 2}), (ecephys["unsorted_spikes"], {0, 255})):
        assert set(table["sort_code"][:]) == classes
        for _, unit in table.to_dataframe().iterrows():
            own = (day.channels == unit.channel_id) & (day.classes == unit.sort_code)
            series = ecephys[unit.snippets]
            np.testing.assert_array_equal(unit.spike_times, day.ticks[own] / 30000)
            np.testing.assert_array_equal(series.timestamps[:], unit.spike_times)
            np.testing.assert_array_equal(series.data[:, 0], day.snippets[own])
            assert series.conversion == pytest.approx(0.25e-6, rel=1e-12)
            np.testing.assert_allclose(unit.waveform_mean, day.snippets[own].mean(0) * 0.25e-6, atol=1e-15)
            np.testing.assert_allclose(unit.waveform_sd, day.snippets[own].std(0) * 0.25e-6)
            assert (
                list(unit.electrodes.channel_id) == list(series.electrodes[:].channel_id) == [unit.channel_id]
            )
            count += own.sum()
    assert count == len(day.ticks)


def test_every_snippet_series_has_the_form_that_pynwb_gave_the_first(day):
    def form(series):
        parts = {name: series[name] for name in (".", *series)}
        return {
            name: (
                getattr(part, "dtype", None),
                {key: part.attrs.get_id(key).get_type() for key in part.attrs},
            )
            for name, part in parts.items()
        }

    with h5py.File(day.nwb) as file:
        every = [series for name, series in file["processing/ecephys"].items() if name.startswith("snippets")]
        assert [form(series) for series in every] == [form(every[0])] * 16
        ids = {part.attrs["object_id"] for series in every for part in (series, series["electrodes"])}
        assert len(ids) == 32


def test_words_keep_their_raw_codes(day, nwb):
    words = nwb.events["digital_words"]
    assert dict(zip(np.round(words["timestamp"][:] * 30000), words["code"][:], strict=True)) == day.words


def test_the_file_records_its_sources_but_no_folder(day, nwb):
    record = nwb.lab_meta_data["conversion"]
    assert set(record.source_files.to_dataframe().itertuples(index=False, name=None)) == {
        (path.name, path.stat().st_size, f"sha256:{hashlib.sha256(path.read_bytes()).hexdigest()}")
        for path in (day.nev, day.ns6, day.cmp)
    }
    assert record.package_version == nwb_motorcode.__version__
    assert "day.nev" in record.recipe
    assert str(day.folder).encode() not in day.nwb.read_bytes()


def test_spikeinterface_gets_microvolts_geometry_and_ticks(day):
    recording = read_nwb_recording(day.nwb, electrical_series_path="acquisition/ns6")
    np.testing.assert_allclose(recording.get_traces(return_in_uV=True), day.voltages / 4, rtol=1e-6)
    assert recording.get_channel_locations().tolist() == [[400, 400], [0, 400], [400, 0], [0, 0]]
    sorting = read_nwb_sorting(day.nwb, electrical_series_path="acquisition/ns6")
    first = (day.channels == 1) & (day.classes == 1)
    np.testing.assert_array_equal(sorting.get_unit_spike_train(sorting.unit_ids[0]), day.ticks[first])


@pytest.mark.slow
def test_plain_pynwb_opens_it_without_this_package_or_a_warning(day):
    program = (
        "import sys; sys.modules['nwb_motorcode'] = None;"
        "import pynwb, warnings; warnings.simplefilter('error');"
        "nwb = pynwb.NWBHDF5IO(sys.argv[1]).read(); print(nwb.devices['array'].pitch_in_um, len(nwb.units))"
    )
    run = subprocess.run([sys.executable, "-c", program, day.nwb], capture_output=True, text=True)
    assert run.stdout.split() == ["400.0", "8"], run.stderr


def test_crossings_can_be_units_and_snippets_can_be_left_out(day, tmp_path):
    recipe = {"sources": {"nsp": {"files": day.nev}}, "spikes": {"unsorted": "units", "snippets": False}}
    done = convert(recipe, tmp_path / "out.nwb")
    with h5py.File(done.path) as file:
        assert set(file["units/sort_code"][:]) == {0, 1, 2}
        assert list(file["processing/ecephys"]) == ["unsorted_spikes"]
        own = (day.channels == 1) & (day.classes == 0)
        np.testing.assert_allclose(
            file["units/waveform_mean"][0], day.snippets[own].mean(0) / 4e6, atol=1e-15
        )
        assert any(b"snippets were left out" in remark for remark in file["general/conversion/remarks"])


@pytest.mark.slow
def test_two_arrays_take_their_own_banks_areas_and_impedances(tmp_path):
    day = write_small_day(tmp_path, channels=64)
    bank = blackrock.write_cmp(
        tmp_path / "a.cmp", [(32 - i, i // 8, i % 8, f"elec{i + 1}") for i in range(32)], ""
    )
    (tmp_path / "z.txt").write_text(
        "".join(f"elec{i} {100 + i} kOhm\n" for i in range(1, 33)), encoding="utf-8"
    )
    arrays = {
        "m1": {"channels": "1-32", "map": bank, "area": "M1", "serial_number": "1025-0001"},
        "pmd": {"channels": "33-64", "map": bank, "area": "PMd", "impedances": tmp_path / "z.txt"},
    }
    done = convert(
        {"sources": {"nsp": {"files": [day.nev, day.ns6]}}, "arrays": arrays}, tmp_path / "out.nwb"
    )
    with pynwb.NWBHDF5IO(done.path) as io:
        nwb = io.read()
        table = nwb.electrodes.to_dataframe().set_index("channel_id")
        assert table.loc[63, ["location", "row", "column", "rel_x", "imp"]].tolist() == [
            "PMd",
            0,
            1,
            400,
            102e3,
        ]
        assert table.loc[1, ["location", "row", "column"]].tolist() == ["M1", 3, 7]
        assert (nwb.devices["m1"].serial_number, nwb.devices["m1"].rows) == ("1025-0001", 4)
    if not version("spikeinterface").startswith("0.105"):  # It takes all arrays for one probe.
        recording = read_nwb_recording(done.path, electrical_series_path="acquisition/ns6")
        np.testing.assert_allclose(recording.get_traces(return_in_uV=True), day.voltages / 4, rtol=1e-6)

    arrays["pmd"]["channels"] = "17-32"
    with pytest.raises(InputError, match=r"Channel 17 .* is on two arrays"):
        convert({"sources": {"nsp": {"files": day.nev}}, "arrays": arrays}, tmp_path / "other.nwb")


@pytest.mark.slow
@pytest.mark.parametrize("binned", [False, True])
def test_an_array_stays_valid_beside_another_extension(day, tmp_path, binned):
    import ndx_binned_spikes  # noqa: F401

    recipe = {"sources": {"nsp": {"files": day.ns6}}, "arrays": {"m1": {"map": day.cmp}}}
    if binned:
        (tmp_path / "bins.csv").write_text("t,a\n0,1\n0.05,0\n0.1,2\n", encoding="utf-8")
        counts = {"counts": {"columns": ["a"], "unit": "counts"}}
        recipe["sources"]["bins"] = {
            "files": tmp_path / "bins.csv",
            "time": "t",
            "time_unit": "s",
            "signals": counts,
        }
        recipe["sync"] = {"bins": {"method": "offset", "offset": "0 s"}}
    done = convert(recipe, tmp_path / "out.nwb")
    assert pynwb.validate(path=done.path) == []
    with h5py.File(done.path) as file:
        assert ("ndx-binned-spikes" in file["specifications"]) == binned
    program = "import pynwb, sys; print(pynwb.NWBHDF5IO(sys.argv[1]).read().devices['m1'].rows)"
    assert subprocess.check_output([sys.executable, "-c", program, done.path], text=True).strip() == "2"


def test_a_map_of_some_channels_leaves_the_rest_readable(tmp_path):
    day = write_small_day(tmp_path, channels=8)
    part = blackrock.write_cmp(tmp_path / "part.cmp", [(1, 0, 0, ""), (2, 0, 1, "")], "Two")
    done = convert([day.ns6, part], tmp_path / "out.nwb")
    assert any("Channels 3-8" in note for note in done.notes)
    recording = read_nwb_recording(done.path, electrical_series_path="acquisition/ns6")
    np.testing.assert_allclose(recording.get_traces(return_in_uV=True), day.voltages / 4, rtol=1e-6)


def test_without_metadata_no_subject_is_invented(day, tmp_path, motorcode):
    code, out, _ = motorcode("convert", day.ns6, "-o", tmp_path / "out.nwb")
    assert code == 0
    assert "DANDI will ask for subject.id, subject.species, subject.sex, subject.age" in out
    with h5py.File(tmp_path / "out.nwb") as file:
        assert "subject" not in file["general"]


def test_metadata_may_use_the_names_of_nwb(day, tmp_path, motorcode):
    text = (
        "NWBFile:\n  session_description: Reaches\nSubject:\n  subject_id: 007\n  date_of_birth: 2015-02-03\n"
    )
    (tmp_path / "meta.yaml").write_text(text, encoding="utf-8")
    assert (
        motorcode("convert", day.ns6, "-o", tmp_path / "o.nwb", "--metadata", tmp_path / "meta.yaml")[0] == 0
    )
    with h5py.File(tmp_path / "o.nwb") as file:
        assert file["general/subject/subject_id"][()] == b"007"
        assert file["general/subject/date_of_birth"][()].startswith(b"2015-02-03")
        assert file["session_description"][()] == b"Reaches"


@pytest.mark.parametrize(
    ("start", "zone", "expected"),
    [
        (None, "America/Chicago", "2021-03-04T09:30:00-06:00"),
        ("2021-07-01T10:00:00", "America/Chicago", "2021-07-01T10:00:00-05:00"),
        ("2021-07-01T10:00:00", "-03:30", "2021-07-01T10:00:00-03:30"),
        (datetime(2021, 7, 1, tzinfo=UTC), None, "2021-07-01T00:00:00+00:00"),
    ],
)
def test_the_start_is_the_stated_instant(day, tmp_path, start, zone, expected):
    done = convert(day.ns6, tmp_path / "out.nwb", session_start=start, timezone=zone)
    assert done.notes == ()
    with h5py.File(done.path) as file:
        assert file["session_start_time"][()].decode().replace("Z", "+00:00") == expected


def test_a_start_with_no_zone_is_warned_of(day, tmp_path, motorcode):
    code, _, err = motorcode(
        "convert", day.ns6, "-o", tmp_path / "o.nwb", "--session-start", "2021-07-01T10:00"
    )
    assert (code, "--timezone" in err) == (0, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--session-start", "2021-11-07T01:30", "--timezone", "America/Chicago"], "skips or repeats"),
        (["--session-start", "last Tuesday"], "no ISO 8601 time"),
        (["--timezone", "Mars/Olympus"], "is no time zone"),
        (["--set", "scael=1 uV"], "Did you mean `scale`?"),
        (["--format", "blackrok"], "Did you mean `blackrock`?"),
        (["missing.nev"], "missing.nev does not exist"),
    ],
)
def test_bad_arguments_get_one_line_and_no_file(day, tmp_path, motorcode, words, message):
    code, _, err = motorcode("convert", day.ns6, "-o", tmp_path / "out.nwb", *words)
    assert (code, len(err.splitlines()), list(tmp_path.iterdir())) == (1, 1, [])
    assert message in err


def test_a_file_with_no_date_or_scale_needs_both(tmp_path):
    path = blackrock.write_nsx(
        tmp_path / "old.ns5",
        [(0, np.ones((9, 2)))],
        blackrock.electrodes([1, 2]),
        rate=3e4,
        started=None,
        spec="2.1",
    )
    with pytest.raises(InputError, match=r"old\.ns5 states no scale"):
        convert(path, tmp_path / "out.nwb")
    with pytest.raises(InputError, match="`session_start"):
        convert(path, tmp_path / "out.nwb", options={"scale": "2 uV"})
    convert(path, tmp_path / "out.nwb", options={"scale": "2 uV"}, session_start=STARTED)
    with h5py.File(tmp_path / "out.nwb") as file:
        assert file["acquisition/ns5/data"].attrs["conversion"] == 2e-6


def test_inspect_counts_what_a_folder_holds(day, motorcode):
    code, out, _ = motorcode("inspect", day.folder, "--json")
    (source,) = json.loads(out)["sources"]
    assert (code, sorted(source["files"])) == (0, ["day.nev", "day.ns6"])
    assert sum(train["count"] for train in source["spikes"]) == len(day.ticks)
    assert source["events"][0]["codes"] == {"7": 1, "65280": 2}
    assert "digital_words: 3 (7 x1, 65280 x2)" in motorcode("inspect", day.nev)[1]
