"""What was offered is converted or named, nothing is stored twice, and damage shows."""

import shutil
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nwb_motorcode
from nwb_motorcode import SettingError
from nwb_motorcode.readers.base.c3d import parse_c3d
from nwb_motorcode.simulation.files import blackrock, tdt
from nwb_motorcode.simulation.files.optotrak import write_positions
from nwb_motorcode.simulation.files.plexon import PlxUnit, write_plx
from nwb_motorcode.storage.atomic import whole_or_nothing
from nwb_motorcode.storage.locking import only_writer
from tests.support import plexon_files
from tests.support.blackrock_days import (
    STARTED,
    all_samples,
    counts,
    named,
    nev,
    nsx,
    patch,
    ptp_nsx,
    read,
    says,
)
from tests.support.links import symlink
from tests.support.motion_files import read_one
from tests.support.other_recorders import converted

TICKS = np.sort(np.random.default_rng(0).choice(300000, 200, replace=False))


def spiking(path, ticks=TICKS, unit=1):
    return nev(path, blackrock.spike_packets(ticks, 1, unit, counts(len(ticks), 48)))


@pytest.mark.parametrize(
    "copy", [lambda path: spiking(path), lambda path: spiking(path, TICKS[:150], unit=2)]
)
def test_a_copy_is_refused_even_if_cut_short_and_sorted_anew(tmp_path, copy):
    spiking(tmp_path / "a.nev"), copy(tmp_path / "a - Copy.nev")
    with pytest.raises(SettingError, match="stored twice"):
        converted(tmp_path, tmp_path)


def test_settings_links_to_nothing_and_other_files_are_named(tmp_path):
    spiking(tmp_path / "a.nev")
    symlink(tmp_path / "a.ns2", "absent")
    for name in "a.ccf", "a.avi", "array.cmp":
        (tmp_path / name).write_bytes(b"<x>")
    found = nwb_motorcode.inspect({"sources": {"a": {"files": tmp_path}}})
    notes = " ".join([*found["notes"], *found["sources"][0]["notes"]])
    assert all(name in notes for name in ("a.ccf", "a.avi", "array.cmp", "not there: a.ns2"))
    assert "a.ccf" in nwb_motorcode.inspect([tmp_path / "a.nev", tmp_path / "a.ccf"])["notes"][0]


def test_a_pattern_ignores_case(tmp_path):
    for number, name in enumerate(["r_0.n3d", "r_1.n3d", "r_2.N3D"]):
        write_positions(tmp_path / name, np.full((5, 1, 3), float(number)), 100)
    assert nwb_motorcode.inspect(tmp_path / "*.n3d")["sources"][0]["tables"][0]["rows"] == 3


@pytest.mark.slow
def test_one_recordings_files_share_electrodes_as_separate_sources(tmp_path):
    sources = {
        "a": {"files": nsx(tmp_path / "a.ns2", (0, counts(10000)))},
        "b": {"files": spiking(tmp_path / "a.nev")},
    }
    _, file = converted({"sources": sources, "sync": {"b": {"method": "offset", "offset": "0 s"}}}, tmp_path)
    assert len(file["general/extracellular_ephys/electrodes/id"]) == 2


@pytest.mark.parametrize("row", [0, 100, 199])
def test_one_stray_tick_does_not_lengthen_a_nev_or_a_plx(tmp_path, row):
    ticks = TICKS + 2**30 * (np.arange(200) == row)
    plx = write_plx(tmp_path / "a.plx", units=[PlxUnit(1, 1, np.sort(ticks))], clock=30000)
    patch(plx, 192, struct.pack("<d", 300000))
    for source in read(spiking(tmp_path / "a.nev", ticks)), plexon_files.read(plx):
        assert_allclose(source.spikes[0].times, np.delete(TICKS, row) / 30000)
        assert source.observed.max() <= 10 and says(source, "far from all the others")


def test_shuffled_ptp_packets_are_one_series(tmp_path):
    order = np.r_[:1000, 1003:1007, 1000:1003, 1007:3000]
    (signal,) = read(ptp_nsx(tmp_path / "a.ns2", order * 10**6, np.column_stack([order, order]))).signals
    (segment,) = signal.segments
    assert_array_equal(np.vstack([segment.samples[:1002], segment.samples[1002:]])[:, 0], np.arange(3000))


def test_only_a_comments_two_packets_are_merged(tmp_path):
    packets = blackrock.comment_packets([10, 10, 20, 20], ["a", "a", "b", "b"])
    packets.bodies[1, 1] = 1
    (comments,) = read(nev(tmp_path / "a.nev", packets, spec="3.0")).events
    assert comments.columns["label"].tolist() == ["a", "b", "b"]


def test_a_clock_that_was_not_reset_puts_the_first_sample_at_the_headers_date(tmp_path):
    path = nsx(tmp_path / "a.ns2", (540000000, counts(100)), spec="3.0")
    assert (STARTED - read(path).started).total_seconds() == 18000 and says(
        read(path), "header_date: clock_zero"
    )
    assert read(path, header_date="clock_zero").started == STARTED


def test_sev_files_outside_the_index_go_by_their_headers_and_log(tmp_path):
    index = tdt.write_tdt(tmp_path / "block", [tdt.Strobes("Trl/", [0.1])], started=STARTED)
    samples = counts(400).astype("<f4")
    for channel in 1, 2:
        for hour, rows in ("", samples[:300]), ("-1h", samples[300:]):
            header = struct.pack(
                "<Q3sB4s4H2BH12x", 40 + 4 * len(rows), b"SEV", 3, b"RSn1", channel, 2, 4, 0, 0, 1, 2
            )
            (index.parent / f"t_b_RSn1_ch{channel}{hour}.sev").write_bytes(
                header + rows[:, channel - 1].tobytes()
            )
    log = "recording started at sample: 2\ngap detected. last saved sample: 101, new saved sample: 201\n"
    (index.parent / "RSn1_log.txt").write_text(log, encoding="utf-8")
    signal = named(read_one("tdt", index).signals, "RSn1")
    assert_array_equal(all_samples(signal), samples)
    assert [(round(part.start * 24414.0625), len(part)) for part in signal.segments] == [(1, 100), (200, 300)]


@pytest.mark.parametrize("processor", [84, 85, 86])
@pytest.mark.parametrize("scale", [-1.0, 0.5])
def test_c3d_in_every_byte_order(processor, scale):
    order = ">" if processor == 86 else "<"

    def real(value):
        raw = struct.pack(f"{order}f", value * (4 if processor == 85 else 1))
        return raw[2:] + raw[:2] if processor == 85 else raw

    header = (
        b"\2P"
        + struct.pack(f"{order}5H", 1, 0, 1, 1, 0)
        + real(scale)
        + struct.pack(f"{order}2H", 3, 1)
        + real(60)
    )
    group = b"\5\xffPOINT" + struct.pack(f"{order}H", 3) + b"\0"
    parameters = bytes([0, 0, 1, processor]) + group + b"\4\1RATE\0\0\4\0" + real(60) + b"\0"
    frame = b"".join(map(real, [1.5, -2, 30, 1])) if scale < 0 else struct.pack(f"{order}4h", 3, -4, 60, 1)
    file = parse_c3d(header.ljust(512, b"\0") + parameters.ljust(512, b"\0") + frame)
    assert (file.rate, file.parameters.number("POINT:RATE"), file.points[0, 0, :3].tolist()) == (
        60,
        60,
        [1.5, -2, 30],
    )


def test_storing_a_result_leaves_a_running_conversions_partial_file(tmp_path):
    with whole_or_nothing(tmp_path / "day.nwb", overwrite=True) as converting:
        converting.write_bytes(b"new")
        with only_writer(tmp_path / "day.nwb"):
            assert converting.exists()
    assert (tmp_path / "day.nwb").read_bytes() == b"new"


def test_a_copy_of_a_table_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("t\n1\n2\n", encoding="utf-8")
    shutil.copy(tmp_path / "a.csv", tmp_path / "b.csv")
    with pytest.raises(SettingError, match="identical"):
        read_one("table", *tmp_path.glob("*.csv"), time_unit="s", spikes={"time": "t"})
