"""One reading of a file gives what PyNWB's validation and NWB Inspector give when each reads it alone."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pynwb
import pytest
from nwbinspector import inspect_nwbfile, load_config
from pynwb.validation import get_cached_namespaces_to_validate

import nwb_motorcode
from nwb_motorcode.checks import second_process
from nwb_motorcode.checks.field import field_findings
from nwb_motorcode.checks.schemas import schema_errors
from tests.support.small_day import write_small_day

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    layout = {"spikes": {"snippet_layout": "by_channel"}}
    return nwb_motorcode.convert(write_small_day(folder).nev, folder / "day.nwb", metadata=layout).path


def changed(day, folder, change):
    with h5py.File(shutil.copy(day, folder / "changed.nwb"), "r+") as file:
        change(file)
    return folder / "changed.nwb"


def several_faults(file):
    del file["units/spike_times"].attrs["description"]
    del file["general/extracellular_ephys/electrodes/location"]
    file["general/conversion"].attrs.clear()
    file["general/conversion"].attrs.update(neurodata_type="ConversionRecord", namespace="ndx-motorcode")
    next(iter(file["general/devices"].values())).attrs["description"] = np.arange(3)


def stricter_core(file):
    """The version stays that of the installed schema."""
    (group,) = file["specifications/core"].values()
    schema = json.loads(group.pop("nwb.file")[()])
    (whole,) = (each for each in schema["groups"] if each["neurodata_type_def"] == "NWBFile")
    whole["attributes"].append({"name": "colour", "doc": "No file has it.", "dtype": "text"})
    group["nwb.file"] = json.dumps(schema)


@pytest.mark.parametrize(("change", "readings"), [(several_faults, 0), (stricter_core, 1)])
def test_errors_are_pynwbs_against_the_files_own_schemas(day, tmp_path, monkeypatch, change, readings):
    path, validate, calls = changed(day, tmp_path, change), pynwb.validate, []
    expected = list(map(str, validate(path=path)))
    monkeypatch.setattr(pynwb, "validate", lambda **given: calls.append(given) or validate(**given))
    with h5py.File(path) as file, pynwb.NWBHDF5IO(path) as io:
        found = list(map(str, schema_errors(path, file, io)))
    assert expected and found == expected
    assert len(calls) == readings


def test_the_inspectors_findings_are_those_of_its_own_reading(day):
    own = inspect_nwbfile(day, skip_validate=True, config=load_config("dandi"))
    said = {(message.check_function_name.removeprefix("check_"), message.object_name) for message in own}
    said.remove(("single_row", "source_files"))  # One source file is nothing that a user should change.
    expected = {name for name, _ in said}
    found = {each.check for each in nwb_motorcode.check(day).findings if each.severity != "implausible"}
    assert "subject_exists" in expected and found == expected


def test_the_extension_has_the_types_that_pynwb_alone_makes_of_it(day):
    ours = pynwb.get_type_map().namespace_catalog.get_namespace("ndx-motorcode")
    theirs = get_cached_namespaces_to_validate(str(day))[1].namespace_catalog.get_namespace("ndx-motorcode")
    assert set(ours.get_registered_types()) == set(theirs.get_registered_types())
    assert all(ours.get_spec(name) == theirs.get_spec(name) for name in theirs.get_registered_types())
    assert "build_spec" not in vars(pynwb.spec.NWBGroupSpec)


def in_microvolts(file):
    factors = file["processing/ecephys/snippets/conversion"]
    factors[: len(factors) // 3 + 1] *= 1e6


def test_a_third_of_the_channels_with_snippets_in_microvolts_is_found(day, tmp_path):
    assert field_findings(day, ["voltages"]) == ({"voltages": []}, {})
    (finding,) = field_findings(changed(day, tmp_path, in_microvolts), ["voltages"])[0]["voltages"]
    assert "channels. That is too large" in finding.message
    assert finding.locations == ("/processing/ecephys/snippets",)


def test_snippets_in_microvolts_are_found_in_a_series_for_each_unit_too(tmp_path):
    path = nwb_motorcode.convert(write_small_day(tmp_path).nev, tmp_path / "day.nwb").path
    with h5py.File(path, "r+") as file:
        for series in (each for each in file["processing/ecephys"].values() if "data" in each):
            series["data"].attrs["conversion"] *= 1e6
    (finding,) = field_findings(path, ["voltages"])[0]["voltages"]
    assert "series. That is too large" in finding.message


def test_a_new_process_reports_what_this_one_does(day, tmp_path):
    path = changed(day, tmp_path, in_microvolts)
    command = [sys.executable, "-m", "nwb_motorcode", "check", "--json", path.name]
    printed = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=False).stdout)
    assert printed == nwb_motorcode.check(path).to_dict()
    assert "voltages" in [finding["check"] for finding in printed["findings"]]


@pytest.mark.parametrize("fate", ["works", "dies", "never starts"])
def test_the_findings_do_not_depend_on_the_fate_of_the_second_process(day, tmp_path, monkeypatch, fate):
    path = changed(day, tmp_path, in_microvolts)
    expected = field_findings(path)
    monkeypatch.setattr(second_process, "_pays", lambda: True)
    if fate == "works":
        monkeypatch.setattr("nwb_motorcode.checks.field.field_findings", None)
    elif fate == "dies":
        monkeypatch.setattr(second_process, "_PROGRAM", "print('half', end=''); raise SystemExit(3)")
    else:
        monkeypatch.setattr(sys, "executable", str(Path(tmp_path, "no-python")))
    with second_process.field_findings_beside(path) as wait:
        assert wait() == expected
