import numpy as np
import pytest

from nwb_motorcode.core.errors import InputError
from nwb_motorcode.readers.plexon import pl2_layout as pl2
from nwb_motorcode.simulation.files.pl2 import write_pl2
from tests.support.plexon_files import STARTED, counts, named, patch, read, small_day, waveforms

DATA = 0x480 + 2 * 2592 + 2 * 512 + 368
HEAD = np.dtype([("tag", "u1"), ("source", "u1"), ("words", "<u2"), ("channel", "<u2"), ("width", "<u2")])


@pytest.fixture
def path(tmp_path):
    return write_pl2(tmp_path / "day.pl2", **small_day())


def test_a_day_reads_back_and_is_called_experimental(path):
    source = read(path)
    signals = named(source.signals)
    assert "experimental" in source.notes[0]
    assert source.started == STARTED
    assert [(train.channel, train.kind) for train in source.spikes] == [(1, "unsorted"), (2, "sorted")]
    np.testing.assert_array_equal(source.spikes[1].times, (np.arange(8) * 700 + 11) / 40000)
    np.testing.assert_array_equal(waveforms(source.spikes[1]), counts(8, 32, seed=1))
    np.testing.assert_array_equal(
        signals["WB"].segments[0].samples[900:1100][:, 0], counts(1500, seed=2)[900:1100]
    )
    assert (signals["WB"].channels[0].id, signals["WB"].channels[0].scale) == (2, 3.0517578125e-07)
    assert [segment.start for segment in signals["AI"].segments] == [0.001, 0.1]
    assert named(source.events)["strobed_words"].columns["code"].tolist() == [17, 40000]


def test_a_file_written_offline_has_no_footer_and_unreliable_counts(path):
    patch(path, pl2.FILE_HEADER, footer=0, headers_end=0)
    patch(path, pl2.SPIKE_CHANNEL, 0x480, unit_counts=3)
    assert [len(train.times) for train in read(path).spikes] == [5, 8]


@pytest.mark.parametrize(
    ("dtype", "offset", "change", "cause"),
    [
        (pl2.FILE_HEADER, 0, {"channels": 9}, "do not add up"),
        (pl2.FILE_HEADER, 0, {"footer": DATA + 32}, "runs into the footer"),
        (pl2.SPIKE_CHANNEL, 0x480, {"tag": 1}, "no new spike channel"),
        (pl2.SPIKE_CHANNEL, 0x480, {"unit_counts": 1}, "other numbers of spikes"),
        (pl2.SPIKE_CHANNEL, 0x480, {"unit": b"mV"}, "not in volts"),
        (HEAD, DATA, {"channel": 77}, "no header declares channel 77"),
        (HEAD, DATA, {"width": 31}, "lengths disagree"),
        (HEAD, DATA, {"tag": 0x77}, "unknown kinds"),
    ],
)
def test_any_mismatch_is_refused_with_its_byte(path, dtype, offset, change, cause):
    with pytest.raises(InputError, match=rf"day\.pl2 .* at byte \d+: .*{cause}"):
        read(patch(path, dtype, offset, **change))
