import struct
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.simulation.files import blackrock as files
from tests.support.blackrock_days import (
    all_samples,
    assert_consistent,
    counts,
    nev,
    nsx,
    patch,
    ptp_nsx,
    read,
    says,
)

SAMPLES = counts(40)
FIRST_BLOCK = 314 + 2 * 66
WRITERS = {
    **{
        f"nsx {spec}": lambda folder, spec=spec: nsx(
            folder / "x.ns2", (0, SAMPLES[:20]), (9000, SAMPLES[20:]), spec=spec
        )
        for spec in ("2.1", "2.3", "3.0")
    },
    "nsx ptp": lambda folder: ptp_nsx(folder / "x.ns2", np.arange(40) * 1_000_000, SAMPLES),
    **{
        f"nev {spec} {clock}": lambda folder, spec=spec, clock=clock: nev(
            folder / "x.nev", packets(clock), spec=spec, clock=clock, width=8
        )
        for spec, clock in (("2.1", 30000), ("2.3", 30000), ("3.0", 30000), ("3.0", 10**9))
    },
}


def packets(clock):
    ticks = np.arange(1, 21) * clock // 10
    return files.in_time_order(
        files.spike_packets(ticks, [1, 2] * 10, 1, counts(20, 8)),
        files.word_packets(ticks[::5], 3),
        files.comment_packets(ticks[:1], ["go"]),
        files.recording_packets(ticks[[0, 8, 9]], ["start", "pause", "resume"]),
    )


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind.startswith("nsx")])
def test_a_truncated_nsx_is_refused_with_its_byte_and_can_be_salvaged(tmp_path, kind):
    path = WRITERS[kind](tmp_path)
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(InputError, match=rf"(?s)x\.ns2 .*byte {path.stat().st_size}.*`salvage=True`"):
        read(path)
    source = read(path, salvage=True)
    assert_array_equal(all_samples(source.signals[0]), SAMPLES[:-1])
    assert says(source, "39 intact samples")


@pytest.mark.parametrize("first_count", [0, 1, 257])
def test_a_crashed_recorders_block_of_no_samples_is_refused_and_can_be_salvaged(tmp_path, first_count):
    samples = np.vstack([[first_count, 0], np.zeros((4, 2), int), SAMPLES])
    path = nsx(tmp_path / "x.ns2", (60, samples))
    patch(path, FIRST_BLOCK + 5, bytes(4))
    with pytest.raises(InputError, match=rf"(?s)byte {FIRST_BLOCK}.*`salvage=True`"):
        read(path)
    assert_array_equal(all_samples(read(path, salvage=True).signals[0]), samples)


def test_an_empty_block_between_others_is_no_damage(tmp_path):
    path = nsx(tmp_path / "x.ns2", (0, SAMPLES[:0]), (30, SAMPLES))
    assert_array_equal(all_samples(read(path).signals[0]), SAMPLES)


def test_zeros_that_a_crash_left_in_a_nev_are_no_events_and_no_restart(tmp_path):
    path = nev(tmp_path / "x.nev", files.spike_packets([30000, 60000], 1))
    path.write_bytes(path.read_bytes() + bytes(3 * 104))
    source = read(path)
    assert (source.events, source.spikes[0].times.tolist()) == ((), [1, 2])
    assert says(source, "3 packet(s) of zeros")


@pytest.mark.parametrize(
    ("kind", "offset"),
    [
        ("nev 2.3 30000", 332),
        ("nev 2.3 30000", 16),
        ("nsx 2.1", 28),
        ("nsx 2.3", 310),
        ("nsx 2.3", FIRST_BLOCK + 5),
    ],
)
@pytest.mark.parametrize("claim", [60000, 2**32 - 1])
def test_a_header_that_claims_too_much_is_refused_before_allocation(tmp_path, kind, offset, claim):
    path = WRITERS[kind](tmp_path)
    patch(path, offset, struct.pack("<I", claim))
    tracemalloc.start()
    with pytest.raises(InputError, match=r"byte \d+"):
        read(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 100_000


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", WRITERS)
def test_any_cut_or_corruption_gives_a_consistent_source_or_a_refusal(tmp_path, kind):
    path = WRITERS[kind](tmp_path)
    intact, rng, outcomes = path.read_bytes(), np.random.default_rng(5), set()
    for trial in range(300):
        raw = bytearray(intact[: rng.integers(len(intact))] if trial % 4 == 0 else intact)
        for offset in rng.integers(len(raw), size=rng.integers(1, 12)) if trial % 4 else ():
            raw[offset] = rng.choice([0, 1, 128, 255, rng.integers(256)])
        path.write_bytes(raw)
        try:
            assert_consistent(read(path, salvage=trial % 3 > 0))
            outcomes.add("read")
        except InputError as error:
            assert path.name in str(error) and str(error).count("\n") <= 1
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_a_first_sample_from_before_any_date_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"a\.ns2 begins at the impossible time"):
        read(nsx(tmp_path / "a.ns2", (2**60, counts(20)), spec="3.0"))
