"""Small simulated recordings of Open Ephys and SpikeGLX, sorts of them, and a way to read the results."""

import io
import json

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
