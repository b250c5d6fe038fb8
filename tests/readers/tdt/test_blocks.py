import shutil
from datetime import UTC, datetime

import numpy as np
import pytest
from neo.rawio import TdtRawIO
from numpy.testing import assert_allclose, assert_array_equal
from pynwb import NWBHDF5IO

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.tdt.block import TdtOptions, read_tdt
from nwb_motorcode.simulation.files.tdt import (
    BASE_RATE,
    OFFSET,
    SCALAR,
    Snips,
    StreamStore,
    Strobes,
    write_tdt,
)
from tests.support.blackrock_days import all_samples, assert_consistent, named, says, waveforms

REAL = "tdt/99761-170207-161634_Photometry-161823.tsq"
STARTED = datetime(2024, 3, 5, 14, 30, 1, tzinfo=UTC)
VOLTS = np.random.default_rng(0).normal(0, 1e-4, (1024, 3)).astype(np.float32)
COUNTS = (VOLTS * 1e6).astype(np.int16)
RATE = BASE_RATE / 8


def block(folder, *stores):
    return write_tdt(folder / "block1", stores, started=STARTED)


def read(path, **options):
    (source,) = read_tdt([path], TdtOptions(**options))
    return source


def test_a_real_index_without_its_samples_is_refused_but_its_strobes_can_be_salvaged(real_files, facts):
    with pytest.raises(InputError, match=r"(?s)\.tev is missing.*`salvage=True`"):
        read(real_files / REAL)
    source, fact = read(real_files / "tdt", salvage=True), facts[REAL]["facts"]
    assert sum(".tev is missing" in note for note in source.notes) == 1
    assert source.started == datetime.fromisoformat(fact["start_utc"])
    assert_allclose(source.observed, [[0, fact["duration_s"]]])
    for store in (store for store in fact["stores"] if "first_values" in store):
        events = named(source.events, store["name"].rstrip("/"))
        assert (len(events.times), events.times[0]) == (store["records"], store["first_s"])
        assert (
            events.columns["value" if store["type"] == "0x201" else "code"][:4].tolist()
            == store["first_values"]
        )


def test_a_real_index_gives_its_known_streams_beside_a_blank_tev(real_files, facts, tmp_path):
    fact = facts[REAL]["facts"]
    index = tmp_path / "block.tsq"
    shutil.copyfile(real_files / REAL, index)
    with index.with_suffix(".tev").open("wb") as file:
        file.truncate(fact["tev_bytes_needed"])
    source = read(index)
    assert source.notes == ()
    for store in (store for store in fact["stores"] if "rate_hz" in store):
        (segment,) = named(source.signals, store["name"]).segments
        assert segment.samples.shape == (store["samples_per_channel"], store["channels"])
        assert (segment.start, segment.rate) == (store["first_s"], store["rate_hz"])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("separate", [False, True])
def test_any_window_of_a_stream_is_what_was_written_and_what_neo_reads(tmp_path, separate):
    index = block(tmp_path, StreamStore("EMGs", VOLTS, separate=separate), Strobes("Syn/", [0.1]))
    (signal,) = read(index).signals
    peer = TdtRawIO(index)
    peer.parse_header()
    assert_array_equal(all_samples(signal), peer.get_analogsignal_chunk(stream_index=0))
    for start, stop in [(0, 0), (1024, 1024), *np.random.default_rng(0).integers(0, 1100, (50, 2))]:
        assert_array_equal(signal.segments[0].samples[start:stop], VOLTS[start:stop])
    assert {channel.scale for channel in signal.channels} == {1} and signal.unit == "volts"


def test_a_store_in_the_tev_does_not_take_anothers_sev_files(tmp_path):
    source = read(block(tmp_path, StreamStore("EMGs", VOLTS), StreamStore("Wav1", -VOLTS, separate=True)))
    assert_array_equal(all_samples(named(source.signals, "EMGs")), VOLTS)
    assert_array_equal(all_samples(named(source.signals, "Wav1")), -VOLTS)


def test_a_gap_starts_a_new_segment(tmp_path):
    (signal,) = read(block(tmp_path, StreamStore("EMGs", VOLTS), StreamStore("EMGs", VOLTS, start=2))).signals
    assert [(segment.start, len(segment)) for segment in signal.segments] == [(0, 1024), (2, 1024)]


def test_only_stores_of_integers_need_and_take_a_scale(tmp_path):
    index = block(tmp_path, StreamStore("EMGs", VOLTS), StreamStore("Raw1", COUNTS))

    def scales(**options):
        return [signal.channels[0].scale for signal in read(index, **options).signals]

    assert (scales(), scales(scale="1 uV"), scales(scale={"Raw1": "1 mV"})) == (
        [1, None],
        [1, 1e-6],
        [1, 1e-3],
    )
    with pytest.raises(InputError, match="Did you mean `Raw1`"):
        scales(scale={"Raw2": "1 mV"})


def test_onsets_offsets_and_scalars_keep_their_values(tmp_path):
    stores = (
        Strobes("Po0/", [1], 16),
        Strobes("Po0\\", [2], 0, OFFSET),
        Strobes("Gain", [3, 3], [0.5, 2], SCALAR, [1, 2]),
    )
    events = read(block(tmp_path, *stores)).events
    assert {one.name: {key: values.tolist() for key, values in one.columns.items()} for one in events} == {
        "Po0": {"code": [16]},
        "Po0_off": {"code": [0]},
        "Gain": {"value": [0.5, 2], "channel": [1, 2]},
    }


def test_snippets_go_to_their_channel_and_sort_code(tmp_path):
    shapes = VOLTS[:, 0].reshape(-1, 32)[:4]
    trains = read(block(tmp_path, Snips("eNeu", [1, 2, 3, 4], [2, 1, 2, 2], [1, 0, 1, 31], shapes))).spikes
    assert [(train.channel, train.kind, train.times.tolist()) for train in trains] == [
        (1, "unsorted", [2]),
        (2, "sorted", [1, 3]),
        (2, "invalidated", [4]),
    ]
    assert_array_equal(waveforms(trains[1]), shapes[[0, 2]])


@pytest.mark.parametrize("extension", [".tev", ".tsq"])
def test_a_truncated_block_is_refused_with_its_byte_and_can_be_salvaged(tmp_path, extension):
    index = block(tmp_path, StreamStore("EMGs", VOLTS))
    cut = index.with_suffix(extension)
    cut.write_bytes(cut.read_bytes()[:-50])
    with pytest.raises(InputError, match=rf"(?s)byte {cut.stat().st_size}.*`salvage=True`"):
        read(index)
    source = read(index, salvage=True)
    assert_array_equal(all_samples(source.signals[0]), VOLTS[:768])
    assert says(source, "salvaged")


@pytest.mark.filterwarnings("error")
def test_any_corruption_of_the_index_gives_a_consistent_source_or_a_refusal(tmp_path):
    snips = Snips("eNeu", [0.1, 0.2], 1, 1, VOLTS[:, 0].reshape(-1, 32)[:2])
    index = block(tmp_path, StreamStore("EMGs", VOLTS), Strobes("Syn/", [0.1, 0.2]), snips)
    intact, rng, outcomes = np.fromfile(index, np.uint8), np.random.default_rng(3), set()
    for trial in range(500):
        raw = intact.copy()
        raw[rng.integers(len(raw), size=4)] = rng.choice([0, 127, 255, rng.integers(256)], 4)
        raw[: rng.integers(len(raw)) if trial % 10 == 0 else None].tofile(index)
        try:
            assert_consistent(read(index, salvage=trial % 3 > 0))
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_a_blocks_folder_converts_with_its_date_volts_and_codes(tmp_path, motorcode):
    snips = Snips("eNeu", [0.1, 0.2], 1, 1, VOLTS[:, 0].reshape(-1, 32)[:2])
    index = block(tmp_path, StreamStore("EMGs", VOLTS), Strobes("Syn/", [0.1, 0.2], [16, 2064]), snips)
    code, _, errors = motorcode("convert", index.parent, "-o", tmp_path / "day.nwb", "--verify")
    assert code == 0, errors
    with NWBHDF5IO(tmp_path / "day.nwb") as io:
        file = io.read()
        (series,), (strobes,) = file.acquisition.values(), file.events.values()
        assert_array_equal(series.get_data_in_units(), VOLTS)
        assert (file.session_start_time, series.rate) == (STARTED, RATE)
        assert strobes["code"][:].tolist() == [16, 2064]
        assert_allclose(file.units["waveform_mean"][0].ravel(), snips.waveforms.mean(axis=0), atol=1e-10)
