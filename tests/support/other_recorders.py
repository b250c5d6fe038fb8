"""Simulated files of the recorders that Neo reads, sorts of them, and a way to read the results."""

import io
import json
import struct

import h5py
import numpy as np

import nwb_motorcode
from tests.support.blackrock_days import counts

START = "2024-03-05T14:30:00+00:00"
PYCONTROL_HEAD = """I Experiment name  : reaching
I Task name : reach
I Subject ID : simulated
I Start date : 2024/03/05 10:29:56

S {"trial": 1, "cue": 2, "reward": 3, "intertrial": 4}

E {"rsync": 5, "frame": 6}

"""


def converted(inputs, folder, **options):
    """The conversion, and its file."""
    options = {"session_start": START, "verify": True, "overwrite": True} | options
    done = nwb_motorcode.convert(inputs, folder / "out.nwb", **options)
    return done, h5py.File(io.BytesIO(done.path.read_bytes()))


def units_of(file):
    return np.split(file["units/spike_times"][:], file["units/spike_times_index"][:-1])


def write_phy(folder, trains, width=2, rate=30000, columns=None):
    folder.mkdir(parents=True)
    samples = np.concatenate(trains)
    clusters = np.repeat(np.arange(len(trains)), list(map(len, trains)))
    np.save(folder / "spike_times.npy", np.sort(samples).astype(np.uint64))
    np.save(folder / "spike_clusters.npy", clusters[np.argsort(samples, kind="stable")])
    (folder / "params.py").write_text(f"n_channels_dat = {width}\nsample_rate = {rate}\n", encoding="utf-8")
    if columns:
        rows = "".join(f"{id}\t{column}\n" for id, column in enumerate(columns))
        (folder / "cluster_info.tsv").write_text(f"cluster_id\tch\n{rows}", encoding="utf-8")
    return folder


def write_open_ephys(folder, streams, events=None, spikes=None, old=False):
    """`streams` maps a folder's name to (labels, sample numbers, timestamps); the others, to their arrays."""
    index = {"continuous": [], "events": [], "spikes": []}

    def save(kind, name, arrays):
        (folder / kind / name).mkdir(parents=True)
        for key, values in arrays.items():
            np.save(folder / kind / name / key, values)

    for seed, (name, (labels, numbers, times)) in enumerate(streams.items()):
        save(
            "continuous",
            name,
            {"timestamps": numbers} if old else {"sample_numbers": numbers, "timestamps": times},
        )
        counts(len(numbers), len(labels), seed + numbers[0]).tofile(
            folder / "continuous" / name / "continuous.dat"
        )
        channels = [{"channel_name": label, "bit_volts": 0.195, "units": "uV"} for label in labels]
        entry = {"folder_name": f"{name}/", "sample_rate": 30000.0, "stream_name": name, "channels": channels}
        index["continuous"].append(entry)
    for name, arrays in (events or {}).items():
        save("events", name, arrays)
        index["events"].append(
            {"folder_name": f"{name}/", "channel_name": name.split("/")[1], "sample_rate": 30000}
        )
    for name, (entry, arrays) in (spikes or {}).items():
        save("spikes", name, arrays)
        index["spikes"].append({"folder_name" if old else "folder": f"{name}/", "sample_rate": 30000} | entry)
    (folder / "structure.oebin").write_text(json.dumps(index), encoding="utf-8")


def write_spikeglx(folder, stream, samples, first, rate=30000.0, sites=(0, 1), run="day_g0_t0", minute=0):
    """A file of a Neuropixels 1.0 whose site 5 has a gain of 1000 and the others 500, or of digital words."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{run}.{stream}.bin"
    samples.astype("<i2").tofile(path)
    meta = {"fileName": f"D:/data/{path.name}", "nSavedChans": samples.shape[1], "firstSample": first}
    meta |= {"fileSizeBytes": path.stat().st_size, "fileCreateTime": f"2024-03-05T10:{minute:02}:00"}
    if stream == "nidq":
        names = ["XD0"]
        meta |= {"typeThis": "nidq", "niSampRate": rate, "snsMnMaXaDw": "0,0,0,1", "niAiRangeMax": 5}
        meta |= {"niMNGain": 200, "niMAGain": 1}
    else:
        names = [*(f"{stream[-2:].upper()}{site}" for site in sites), "SY0"][: samples.shape[1]]
        gains = "".join(f"({site} 0 0 {1000 if site == 5 else 500} 250 1)" for site in range(384))
        meta |= {"typeThis": "imec", "imSampRate": rate, "imAiRangeMax": 0.6, "imDatPrb_pn": "NP1000"}
        meta |= {"~imroTbl": f"(0,384){gains}", "snsSaveChanSubset": ",".join(map(str, sites))}
    meta["~snsChanMap"] = "(0)" + "".join(f"({name};0:0)" for name in names)
    path.with_suffix(".meta").write_text("".join(f"{k}={v}\n" for k, v in meta.items()), encoding="utf-8")


def write_open_ephys_legacy(folder):
    """From 1 s on: an electrode and an input, a pulse on line 3, and a message."""
    from neo.rawio.openephysrawio import continuous_dtype, events_dtype

    def write(name, records, channel="", step=1):
        header = f"header.channel = '{channel}';header.sampleRate = 30000;header.bitVolts = {step};"
        (folder / name).write_bytes(header.encode().ljust(1024) + records.tobytes())

    records = np.zeros(2, continuous_dtype)
    records["timestamp"], records["markers"], records["samples"][:, 0] = [30000, 31024], [*range(9), 255], 7
    write("100_1.continuous", records, "CH1", 0.195), write("100_2.continuous", records, "CH2", 0.00015259)
    write(
        "all_channels.events",
        np.array([(30300, 0, 3, 100, 1, 2, 0), (30600, 0, 3, 100, 0, 2, 0)], events_dtype),
    )
    (folder / "messages.events").write_text("5 Software time: 5@1000Hz\n30900 go\n", encoding="utf-8")


def write_rhd(path, samples):
    """Intan's version 1.3 at 20 kHz, with a digital line that is high in the first block of 60 samples."""

    def text(words):
        return struct.pack("<I", 2 * len(words)) + words.encode("utf-16-le")

    channels = [*((f"A-{n:03}", n, 0) for n in range(samples.shape[1])), ("DIN-00", 0, 4)]
    content = struct.pack("<Ihhfh6fh2f", 0xC6912702, 1, 3, 20000, 0, *[1.0] * 6, 0, 1000, 1000) + text("") * 3
    content += struct.pack("<3h", 0, 0, 1) + text("Port A") + text("A")
    content += struct.pack("<3h", 1, len(channels), samples.shape[1])
    for name, order, kind in channels:
        content += text(name) * 2 + struct.pack("<10h2f", order, order, kind, 1, order, *[0] * 7)
    for first in range(0, len(samples), 60):
        content += np.arange(first, first + 60, dtype="<i4").tobytes()
        content += (samples[first : first + 60].T.astype(int) + 2**15).astype("<u2").tobytes()
        content += np.full(60, first == 0, "<u2").tobytes()
    path.write_bytes(content)
    return path


def write_mpx(path, samples):
    """Alpha Omega at 44 kHz from 1 s on, with 1.9 uV a count, spikes of the codes 0 and 1, and a pulse."""

    def block(kind, layout, *fields, name=""):
        body = struct.pack(f"<{layout}", *fields) + (name.encode().ljust(12, b"\0") if name else b"")
        return struct.pack("<Hc", 3 + len(body), kind) + body

    def data(channel, code, values, stamp):
        return block(b"5", f"Bh{len(values)}hL", code, channel, *values, stamp)

    date, analog = (10, 30, 0, 0, 5, 3, 2024, 2), "xlhhh4xhffhh"
    blocks = [block(b"h", "xlh6BHBxddlB10s4sxl", 60, 1, *date, 1, 2, 0, 4, b"ALab", b"\1\0\0\0", 0)]
    blocks += [
        block(b"2", f"{analog}fh", 0, 1, 1, 1, 0, 38, 44, 0, 0, 1, 2000, name="RAW 001"),
        block(b"2", f"{analog}ff4h", 0, 1, 1, 2, 1, 38, 44, 0, 0, 1, 1, 0, 0, 0, 2000, name="SEG 001"),
        block(b"2", "xlhhh4xfhfh", 0, 0, 1, 3, 44, 0, 1, 0, name="TTL 001"),
        *(data(1, 0, samples[first : first + 10], 44000 + first) for first in range(0, len(samples), 10)),
        *(data(2, code, samples[:4], 44005 + 10 * code) for code in (0, 1)),
        *(block(b"5", "BhLh", 0, 3, 44011 - 10 * level, level) for level in (1, 0)),
    ]
    path.write_bytes(b"".join(blocks) + b"\xff" * 4)
    return path
