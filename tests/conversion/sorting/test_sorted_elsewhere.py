from dataclasses import replace

import numpy as np
import pytest

from nwb_motorcode.conversion.sorting.merge import merge_sorted
from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.plexon import nex_layout as nex
from nwb_motorcode.readers.plexon.plx_layout import FILE_HEADER
from nwb_motorcode.simulation.files import blackrock
from nwb_motorcode.simulation.files.nex import NexVariable, write_nex
from nwb_motorcode.simulation.files.plexon import PlxContinuous, PlxUnit, write_plx
from tests.support.plexon_files import STARTED, counts, patch, read, waveforms

WORDS = np.array([3000, 90000, 400000]), np.array([1, 2, 40000])


class Day:
    """A minute of spikes on a few channels, all of class 1 in the NEV and of classes 0 to 2 in the sort."""

    def __init__(self, folder, channels=(1, 2, 97), seed=0):
        rng = np.random.default_rng(seed)
        self.folder, self.channels, self.seed = folder, channels, seed
        self.ticks = {
            c: 60 * np.sort(rng.choice(29000, 600, replace=False)) + rng.integers(9, size=600)
            for c in channels
        }
        self.units = {c: rng.integers(3, size=600) for c in channels}
        self.shapes = {c: counts(600, 48, seed=c) for c in channels}

    def nev(self, restart_at=None):
        parts = [blackrock.spike_packets(self.ticks[c], c, 1, self.shapes[c]) for c in self.channels]
        packets = blackrock.in_time_order(*parts, blackrock.word_packets(*WORDS))
        if restart_at:
            packets.ticks[packets.ticks >= restart_at] -= restart_at
        path = self.folder / f"day{self.seed}.nev"
        return read(
            blackrock.write_nev(path, [packets], blackrock.electrodes(self.channels), started=STARTED)
        )

    def trains(self, codes=(0, 1, 2)):
        return [(c, unit, self.ticks[c][self.units[c] == unit]) for c in self.channels for unit in codes]

    def plx(self, move=lambda ticks: ticks, numbers=None, codes=(0, 1, 2), clock=30000, **more):
        units = [
            PlxUnit((numbers or {}).get(c, c), unit, np.sort(np.rint(move(ticks))))
            for c, unit, ticks in self.trains(codes)
            if (numbers or {}).get(c, c)
        ]
        return read(write_plx(self.folder / f"sorted{self.seed}.plx", units=units, clock=clock, **more))

    def assert_is(self, source):
        assert [(train.channel, train.sort_code) for train in source.spikes] == [t[:2] for t in self.trains()]
        for train, (channel, unit, ticks) in zip(source.spikes, self.trains(), strict=True):
            np.testing.assert_array_equal(train.times, ticks / 30000)
            np.testing.assert_array_equal(waveforms(train), self.shapes[channel][self.units[channel] == unit])


@pytest.fixture
def day(tmp_path):
    return Day(tmp_path)


def merged(recording, sort, named=True):
    (source,) = merge_sorted({"sort": sort, "rec": recording}, {"sort": "rec"} if named else {}).values()
    return source


@pytest.mark.parametrize("named", [True, False])
def test_the_sorts_units_replace_the_nevs_and_keep_its_snippets_and_events_once(day, named):
    source = merged(day.nev(), day.plx(strobed=WORDS, events={1: [777]}), named)
    day.assert_is(source)
    assert [stream.name for stream in source.events] == ["digital_words", "EVT01"]
    assert [path.name for path in source.files] == ["day0.nev", "sorted0.plx"]


def test_spikes_that_the_sort_left_out_stay_as_unsorted(day):
    day.assert_is(merged(day.nev(), day.plx(codes=(1, 2))))


def test_rounding_to_the_sorters_clock_is_undone(day):
    day.assert_is(merged(day.nev(), day.plx(move=lambda ticks: ticks * 4 / 3, clock=40000)))


@pytest.mark.parametrize("numbers", [{97: 3}, {1: 2, 2: 1}, {1: 2, 2: 3, 97: 98}])
def test_renumbered_channels_are_found_by_their_spikes(day, numbers):
    source = merged(day.nev(), day.plx(numbers=numbers), named=False)
    day.assert_is(source)
    assert any("numbers channels differently" in note for note in source.notes)


def test_nex_and_text_exports_sort_too(day):
    variables = [
        NexVariable(nex.NEURON, f"Chan{c:03}{'Uab'[unit]}", ticks) for c, unit, ticks in day.trains()
    ]
    day.assert_is(
        merged(day.nev(), read(write_nex(day.folder / "a.nex", variables, clock=30000)), named=False)
    )
    rows = [f"{c},{unit},{tick / 30000:.6f}" for c, unit, ticks in day.trains() for tick in ticks]
    (day.folder / "a.txt").write_text("\n".join(["Channel,Unit,Timestamp", *rows]), encoding="utf-8")
    day.assert_is(merged(day.nev(), read(day.folder / "a.txt"), named=False))


def test_units_with_no_channel_are_placed_by_their_spikes(day):
    sort = day.plx()
    day.assert_is(
        merged(day.nev(), replace(sort, spikes=tuple(replace(t, channel=None) for t in sort.spikes)))
    )


def test_each_sort_finds_its_own_recorder(tmp_path):
    m1, pmd = Day(tmp_path, (1, 2), seed=1), Day(tmp_path, (1, 2), seed=2)
    sources = merge_sorted({"a": pmd.plx(), "m1": m1.nev(), "pmd": pmd.nev(), "b": m1.plx()}, {})
    assert list(sources) == ["m1", "pmd"]
    m1.assert_is(sources["m1"])
    pmd.assert_is(sources["pmd"])


def test_channels_that_were_not_sorted_keep_their_own_units(day):
    source = merged(day.nev(), day.plx(numbers={1: 0, 2: 0, 97: 1}))
    assert [(t.channel, t.sort_code) for t in source.spikes] == [(1, 1), (2, 1), (97, 0), (97, 1), (97, 2)]
    assert "no spikes on channels 1, 2" in source.notes[-1]


def test_a_sort_detected_afresh_keeps_its_times_and_loses_no_snippet(day):
    rng = np.random.default_rng(5)

    def redetect(ticks):
        return np.append(ticks[::2] + rng.integers(3, 9, len(ticks[::2])), rng.integers(0, 1700000, 60))

    sort = day.plx(move=redetect, codes=(1, 2))
    source = merged(day.nev(), sort, named=False)
    for ours, theirs in zip([t for t in source.spikes if t.kind == "sorted"], sort.spikes, strict=True):
        np.testing.assert_allclose(ours.times, theirs.times, atol=1.01 / 30000, rtol=0)
    rows = np.concatenate([train.snippets.rows for train in source.spikes])
    assert len(set(rows[rows >= 0])) == (rows >= 0).sum() == 1800


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    ("move", "fault"),
    [
        (lambda ticks: ticks + 1200, "spikes are 0.0400 s late"),
        (lambda ticks: np.where(ticks > 900000, ticks - 60000, ticks), "part of the sort is 2.0000 s early"),
        (lambda ticks: np.where(ticks > 1700000, ticks - 600, ticks), "part of the sort is 0.0200 s early"),
    ],
)
def test_an_offset_or_a_closed_pause_is_refused_with_its_size(day, move, fault, named):
    with pytest.raises(InputError, match=f"sorted0.plx and day0.nev do not share a clock: .*{fault}"):
        merged(day.nev(), day.plx(move=move), named)


@pytest.mark.parametrize("ppm", [15, 50, 1000])
def test_a_drifting_clock_is_refused(day, ppm):
    with pytest.raises(InputError, match="do not share a clock"):
        merged(day.nev(), day.plx(move=lambda ticks: ticks * (1 + ppm * 1e-6)))


def test_a_sort_that_ignores_a_restart_is_refused(day):
    with pytest.raises(InputError, match=r"part of the sort is .* early"):
        merged(day.nev(restart_at=1650000), day.plx(move=lambda ticks: ticks % 1650000))


def test_another_days_sort_is_refused_if_named_and_else_left_alone(day, tmp_path):
    sources = {"rec": day.nev(), "sort": Day(tmp_path, seed=9).plx()}
    assert merge_sorted(sources, {}) == sources
    with pytest.raises(InputError, match=r"only \d+ of the sort's 1800 spikes"):
        merge_sorted(sources, {"sort": "rec"})


def test_two_sorts_of_one_channel_are_refused(day):
    with pytest.raises(InputError, match="both sort channel"):
        merge_sorted({"rec": day.nev(), "a": day.plx(), "b": day.plx(codes=(1,))}, {})


def test_a_recording_without_spikes_is_checked_by_its_span_and_keeps_its_signal_once(day):
    samples = counts(60000, 3)
    path = day.folder / "lfp.ns2"
    recording = read(
        blackrock.write_nsx(
            path, [(0, samples)], blackrock.electrodes(day.channels), rate=1000, started=STARTED
        )
    )
    source = merged(recording, day.plx(continuous=[PlxContinuous("AD01", 1000, [(0, samples[:, 1])])]))
    assert (len(source.spikes), [signal.name for signal in source.signals]) == (9, ["ns2"])
    assert any("only by their span" in note for note in source.notes)
    with pytest.raises(InputError, match="when nothing was recorded"):
        merged(recording, day.plx(move=lambda ticks: ticks * 2))
    with pytest.raises(InputError, match=r"Channels 3 of sorted0.plx match no electrode"):
        merged(recording, day.plx(numbers={97: 3}))


def test_a_real_nevs_sort_comes_back_through_a_plx(real_files, tmp_path):
    original = read(real_files / "blackrock" / "l101210-001-02.nev")
    trains = [train for train in original.spikes if train.kind == "sorted"]
    units = [PlxUnit(t.channel, t.sort_code, np.rint(t.times * 30000)) for t in trains]
    source = merged(original, read(write_plx(tmp_path / "a.plx", units=units, clock=30000)), named=False)
    for ours, theirs in zip(source.spikes, original.spikes, strict=True):
        assert (ours.channel, ours.sort_code, ours.kind) == (theirs.channel, theirs.sort_code, theirs.kind)
        np.testing.assert_array_equal(ours.snippets.rows, theirs.snippets.rows)


def test_of_two_plx_files_the_one_that_a_sorter_saved_is_the_sort(day):
    units = [PlxUnit(c, 1, day.ticks[c], day.shapes[c]) for c in day.channels]
    recording = read(write_plx(day.folder / "raw.plx", units=units, clock=30000))
    sort = day.plx()
    with pytest.raises(InputError, match="either could be the sort"):
        merged(recording, sort, named=False)
    day.assert_is(
        merged(recording, read(patch(sort.files[0], FILE_HEADER, processed_by="OFS 4")), named=False)
    )
