"""The verdict for DANDI, other people's files, and input that is no NWB."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import nwb_motorcode
from nwb_motorcode import checks
from nwb_motorcode.checks.field import AFTER_CONVERSION, field_findings
from nwb_motorcode.checks.voltages import check_voltages
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.session.nwb.reading import Reading
from nwb_motorcode.session.nwb.selection import Selection
from tests.support import published_layouts as layouts
from tests.support.real_sessions import SOURCES, converted


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return layouts.save(layouts.plain(), tmp_path_factory.mktemp("plain") / "plain.nwb")


def changed(source, path, change):
    with h5py.File(shutil.copy(source, path), "r+") as file:
        change(file)
    return path


def implausible(path):
    found, _ = field_findings(path)
    return [finding for each in found.values() for finding in each]


CHANGES = {
    "no_subject": lambda file: file["general"].pop("subject"),
    "no_description": lambda file: file.pop("session_description"),
    "bad_version": lambda file: file.attrs.modify("nwb_version", "2.9"),
    "wrong_scale": lambda file: file["processing/behavior/Position/SpatialSeries/data"].attrs.modify(
        "conversion", 1e3
    ),
}


@pytest.mark.slow
def test_the_exit_code_is_1_exactly_for_the_files_that_dandi_refuses(plain, tmp_path, motorcode):
    paths = [changed(plain, tmp_path / f"{name}.nwb", change) for name, change in CHANGES.items()]
    dandi = subprocess.run(
        [
            Path(sys.executable).with_name("dandi"),
            "validate",
            "-f",
            "json_lines",
            "--ignore",
            "NO_DANDISET",
            *paths,
        ],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"DANDI_CACHE": "ignore"},
    )
    results = [json.loads(line) for line in dandi.stdout.splitlines()]
    refused = {Path(each["path"]).stem for each in results if each["severity"] in ("ERROR", "CRITICAL")}
    assert {"no_subject", "no_description"} <= refused
    assert "wrong_scale" not in refused
    runs = {path.stem: motorcode("check", path) for path in paths}
    assert {name: run[0] for name, run in runs.items()} == {name: int(name in refused) for name in runs}
    assert "a species" in runs["no_subject"][1] and "subject.species" not in runs["no_subject"][1]
    assert "DANDI would accept wrong_scale.nwb, but some of its numbers look wrong" in runs["wrong_scale"][1]


@pytest.mark.slow
def test_like_findings_are_grouped_and_unrun_checks_do_not_pass(tmp_path, motorcode):
    nwbfile = layouts.new_file()
    for number in range(100):
        nwbfile.add_acquisition(layouts.series(f"line{number}", np.ones(9), "V", timestamps=np.arange(9.0)))
    code, out, err = motorcode("check", layouts.save(nwbfile, tmp_path / "lines.nwb"), "--json")
    said = json.loads(out)
    assert (code, err, said["ready_for_dandi"]) == (0, "", True)
    (regular,) = (finding for finding in said["findings"] if finding["check"] == "regular_timestamps")
    assert len(regular["locations"]) == 100
    assert "99 more" in regular["message"]
    assert said["passed"] == ["schema", "results"]
    assert set(said["skipped"]) == {
        "targets",
        "loads",
        "barriers",
        "speeds",
        "voltages",
        "spikes",
        "trials",
        "sync",
        *AFTER_CONVERSION,
    }
    assert not any("`" in one["advice"] or "recipe" in one["advice"] for one in said["findings"])
    lines = motorcode("check", tmp_path / "lines.nwb")[1].splitlines()
    unrun = [line.split(": ", 2)[1:] for line in lines if line.startswith("not checked")]
    assert {name: reason for names, reason in unrun for name in names.split(", ")} == said["skipped"]
    assert len(unrun) == len(set(said["skipped"].values()))


@pytest.mark.slow
def test_no_socket_is_opened_and_the_file_is_unchanged(plain):
    before = plain.read_bytes()
    program = (
        "import os, sys, nwb_motorcode\n"
        "calls = {'socket.connect', 'socket.sendto', 'socket.getaddrinfo', 'socket.gethostbyname'}\n"
        "sys.addaudithook(lambda event, _: os._exit(9) if event in calls else None)\n"
        "print(nwb_motorcode.check(sys.argv[1]).ready_for_dandi)"
    )
    without_switches = {name: value for name, value in os.environ.items() if not name.endswith("NO_ET")}
    run = subprocess.run([sys.executable, "-c", program, plain], capture_output=True, env=without_switches)
    assert (run.returncode, run.stdout.strip(), run.stderr) == (0, b"True", b"")
    assert plain.read_bytes() == before


def test_what_is_not_a_whole_nwb_file_gives_one_line(plain, tmp_path, motorcode):
    (tmp_path / "text.nwb").write_bytes(b"time,x\n")
    (tmp_path / "cut.nwb").write_bytes(plain.read_bytes()[:50_000])
    h5py.File(tmp_path / "other.nwb", "w").close()
    for name, cause in {
        "text": "not an NWB",
        "cut": "cut short",
        "other": "not NWB",
        "none": "not exist",
    }.items():
        code, out, err = motorcode("check", tmp_path / f"{name}.nwb")
        assert (code, out, err.count("\n")) == (1, "", 1)
        assert f"{name}.nwb" in err
        assert cause in err


@pytest.mark.slow
@pytest.mark.parametrize(
    "layout",
    [
        "mc_maze",
        "mc_rtt",
        "area2_bump",
        "perich_center_out",
        "falcon_m1",
        "falcon_m2",
        "turner_elbow",
        "neurotask",
    ],
)
def test_other_labs_layouts_raise_no_false_alarm(layout, tmp_path):
    found, skipped = field_findings(layouts.save(getattr(layouts, layout)(), tmp_path / "day.nwb"))
    assert not any(found.values())
    assert not any("--set" in reason or "laid out" in reason for reason in skipped.values())


def test_directions_alone_show_a_reversed_axis(plain, tmp_path):
    def change(file):
        file["processing/behavior/Position/SpatialSeries/data"][...] = layouts.POSITION * [1, -1]

    assert implausible(plain) == []
    (finding,) = implausible(changed(plain, tmp_path / "day.nwb", change))
    assert "in 24 of 32 trials of unknown outcome" in finding.message
    assert "y is its -y" in finding.message


def test_mean_waveforms_in_microvolts_are_found(tmp_path):
    nwbfile = layouts.new_file()
    layouts.add_units(nwbfile, waveform_mean=[np.array([0.0, -80, 40, 0])] * 4)
    (finding,) = implausible(layouts.save(nwbfile, tmp_path / "day.nwb"))
    assert "120 V" in finding.message


@pytest.fixture
def voltages(tmp_path):
    """A file with a day of raw counts that claim to be volts. Only their first chunk was written."""
    nwbfile = layouts.new_file()
    layouts.add_electrodes(nwbfile, ["M1", "M1"])
    path = layouts.save(layouts.with_voltages(nwbfile), tmp_path / "day.nwb")
    with h5py.File(path, "r+") as file:
        old = file["acquisition/raw"].pop("data")
        shape = (30000 * 86400, 2)
        new = file["acquisition/raw"].create_dataset(
            "data", shape, "i2", chunks=(1000, 2), compression="gzip"
        )
        new[:1000] = old[()]
        new.attrs.update(old.attrs)
    return path


def test_voltages_are_judged_from_a_bounded_sample(voltages, monkeypatch):
    sizes, read = [], h5py.Dataset.__getitem__

    def counted(dataset, rows):
        sizes.append(np.size(values := read(dataset, rows)))
        return values

    with h5py.File(voltages) as file:
        monkeypatch.setattr(h5py.Dataset, "__getitem__", counted)
        (fault,) = check_voltages(Reading(file, "day", Selection()))
    assert "too large" in fault.message
    assert sum(sizes) < 1e6


def test_a_damaged_chunk_is_a_finding(voltages):
    with h5py.File(voltages, "r+") as file:
        file["acquisition/raw/data"].id.write_direct_chunk((0, 0), b"not deflated")
    (finding,) = implausible(voltages)
    assert "could not be read" in finding.message


@pytest.mark.slow
@pytest.mark.parametrize("recipe", SOURCES)
def test_published_sessions_raise_no_false_alarm(recipe, real_files, tmp_path_factory):
    found, skipped = field_findings(converted(recipe, real_files, tmp_path_factory))
    assert not any(found.values())
    assert "trials" not in skipped
    assert ("targets" in skipped) == (recipe != "stevenson-2011")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["blackrock/l101210-001-02.nev", "kinarm/demo_1.kinarm"])
def test_vendors_files_raise_no_false_alarm(name, real_files, tmp_path):
    done = nwb_motorcode.convert([real_files / name], tmp_path / "day.nwb", timezone="UTC")
    found, skipped = field_findings(done.path)
    assert not any(found.values())
    assert ("speeds" if "kinarm" in name else "voltages") not in skipped


def test_all_advice_names_keys_that_a_recipe_has():
    from nwb_motorcode.core.trial_columns import STANDARD, WITH_PARTS
    from nwb_motorcode.readers.registry import formats

    def keys(schema):
        return {
            key for part in [schema, *schema.get("$defs", {}).values()] for key in part.get("properties", {})
        }

    models = [Recipe, *(entry.options for entry in formats().values())]
    known = {"NAME", *STANDARD, *WITH_PARTS}.union(*(keys(model.model_json_schema()) for model in models))
    code = "".join(path.read_text(encoding="utf-8") for path in Path(checks.__file__).parent.glob("*.py"))
    named = re.findall(rf"`((?:{'|'.join(Recipe.model_fields)})\.[\w.]+)`", code)
    assert len(named) > 40
    assert [key for key in named if not known.issuperset(key.split("."))] == []
