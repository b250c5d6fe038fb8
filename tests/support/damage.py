"""Small simulated files of every format that we parse, and what may happen when one of them is damaged."""

import re
import shutil
import warnings
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import matio
import numpy as np
import pandas as pd
from pynwb import validate
from scipy.io import savemat

import nwb_motorcode
from nwb_motorcode.conversion.assemble import assemble
from nwb_motorcode.recipe.model import Recipe
from nwb_motorcode.recipe.request import as_recipe
from nwb_motorcode.recipe.sources import read_sources
from nwb_motorcode.simulation.files import blackrock, optotrak, tdt
from nwb_motorcode.simulation.files.nex import write_nex
from nwb_motorcode.simulation.files.pl2 import write_pl2
from nwb_motorcode.simulation.files.plexon import write_plx
from tests.support import blackrock_days, cameras, containers, motion_files, other_recorders, plexon_files
from tests.support.blackrock_days import counts

STARTED = datetime(2024, 3, 5, 14, 30, 1, tzinfo=UTC)
MILLIMETERS = np.where(counts(12, 6) > 1500, np.nan, 1.0)[:, :2, None] * counts(12, 6).reshape(12, 2, 3)
EXTREMES = [
    *(np.array(value, kind).tobytes() for kind in "fd" for value in (np.nan, np.inf, -1, 0, 1e-37, 3e38)),
    *(np.array(value).tobytes() for value in (1e-310, 1.7e308)),
    *(
        value.to_bytes(size, "little")
        for size in (1, 2, 4, 8)
        for value in (1, 256**size // 2 - 1, 256**size - 1)
    ),
    *(b"\0", b"/", b".", b":", b"-", b"9"),
]
"""Bytes that are likely to upset whatever field they land in."""
WORDS = (
    *(b"0", b"-1", b"0.5", b"1e-320", b"1e308", b"1e999", b"nan", b"inf", b"99999999999999999999", b"65536"),
    *(
        b"",
        b"null",
        b"true",
        b"[]",
        b"{}",
        b'"',
        b"a/b",
        b".",
        b"id",
        b"name",
        "\u0663".encode(),
        b"0001",
        b"9999",
    ),
)
RECIPE = """
session: {start: 2024-03-05T10:30:00, timezone: -06:00, experimenter: [A], keywords: reach}
subject: {id: 007, species: Macaca mulatta, sex: F, age: 7 years, date_of_birth: 2017-01-02}
sources:
  a: {files: [x.nev, x.ns2]}
  b: {files: x.csv, time: t, time_unit: ms, signals: {hand: {columns: [x, y], unit: cm}}}
arrays: {M1: &array {area: M1, channels: 1-1, pitch: 400 um}}
sync: {b: {method: offset, offset: 0.5 s}}
signals:
  emg: {kind: emg, source: a, channels: {biceps: 2}, gain: 1000}
derived: {kinematics: {low_pass: 10 Hz, order: 2}, emg_rms: {window: 5 ms}}
task:
  type: center-out
  targets: {ring: 8, distance: 6 cm, radius: 1 cm}
  blocks: [{name: rotated, first_trial: 1, rotation: -45 deg, ramp_trials: 2}]
trials:
  mask: 0xFF
  columns: {start_time: 3, target_id: {code: 4-7, add: -3}, outcome: {map: {4: success}, default: aborted}}
  movement: {threshold: 15%}
"""
EDIT = """
session: {notes: Again., timezone: -05:00}
subject: {weight: 9 kg}
sources:
  sort: {files: sort, sorts: a}
  c: {files: x.csv, time: t, time_unit: ms, events: {words: {time: t, code: word}}}
sync: {c: {method: offset, offset: 0.25 s}}
arrays: {M1: {area: PMd, pitch: 500 um}}
invalid_times:
- {start: 0.2 s, stop: 0.3 s, reason: chewing}
- {events: words, where: code == 2, duration: 5 ms}
bad_channels: [{channels: 1, reason: broken}]
stimulation: {start: 0.4 s, channels: 1, amplitude: 20 uA, pulse_width: 200 us, frequency: 300 Hz, pulses: 3}
electrodes: {columns: {depth: 1.5 mm}}
units: {channels: 1, columns: {cell_type: pyramidal}}
derived: {kinematics: {low_pass: 12 Hz}}
task: {targets: {ring: 4, distance: 5 cm}}
trials: {source: a, movement: {threshold: 20%}}
"""
TABLE = "t,x,y,unit,word\n" + "".join(f"{10 * k},{k / 4},{k % 5},{k % 2 + 1},{k % 3}\n" for k in range(30))
MAPPING = {
    "time": "t",
    "time_unit": "ms",
    "signals": {"hand": {"columns": ["x", "y"], "unit": "cm"}},
    "spikes": {"time": "t", "unit_id": "unit"},
    "events": {"words": {"time": "t", "code": "word"}},
    "trials": {"start_time": "t", "target_id": "unit"},
}


@dataclass(frozen=True)
class Specimen:
    """A file among others in a folder, or one `member` of that file, and the recipe that reads them."""

    path: Path
    source: dict = field(default_factory=dict)
    array: dict = field(default_factory=dict)
    member: str | None = None
    more: dict = field(default_factory=dict)
    """Further sections of the recipe."""
    edits: Path | None = None
    """The NWB file, if the recipe is an edit of one."""

    def __post_init__(self):
        members = motion_files.members_of(self.path) if self.member else {}
        object.__setattr__(self, "members", members)
        object.__setattr__(self, "intact", members[self.member] if members else self.path.read_bytes())

    def write(self, content):
        if self.path.suffix == ".yaml":  # A damaged recipe must not name files outside its folder.
            content = re.sub(rb"[/\\]|\.\.|~", b"_", content)
        if self.member:
            motion_files.repack(self.path, {**self.members, self.member: content})
        else:
            self.path.write_bytes(content)

    def recipe(self):
        if self.path.suffix == ".yaml":
            return self.path
        return {
            "session": {"timezone": "America/Chicago"},
            "sources": {"day": {"files": self.path, **self.source}},
            "arrays": {"M1": self.array} if self.array else {},
        } | self.more


def mutated(content, rng):
    """Text with a word or two replaced, or else bytes with a field or two; sometimes cut short."""
    content = bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 3))):
        if b"\0" not in content and (words := list(re.finditer(rb"[\w.+-]+(?![\w:])", bytes(content)))):
            start, stop = rng.choice(words).span()
            content[start:stop] = rng.choice((rng.choice(WORDS), rng.choice(words)[0]))
        elif content:  # Most of a header is unused zeros, so changes go beside bytes that mean something.
            places = [rng.randrange(len(content)) for _ in range(40)]
            place = next((at for at in places if content[at]), places[0])
            new = rng.choice((rng.randbytes(1), rng.choice(EXTREMES), rng.choice(EXTREMES)))
            place = max(place - rng.choice((0, len(new) - 1, rng.randrange(-3, 8))), 0)
            content[place : place + len(new)] = new
    return bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content)


def read(specimen, salvage):
    """All that `convert` or `update` does before it writes. Returns whether the files hold a date."""
    if specimen.edits:
        nwb_motorcode.update(specimen.edits, specimen.recipe(), dry_run=True, salvage=salvage)
        return True
    recipe = as_recipe(specimen.recipe())
    sources = read_sources(recipe.sources, salvage=salvage)
    if not sources:
        raise nwb_motorcode.InputError("The recipe has no sources.")
    if not (dated := all(source.started for source in sources.values())):
        recipe = recipe.updated(Recipe(session={"start": STARTED}))
    for source in assemble(recipe, sources).sources.values():
        assert_sound(source)
    return dated


def convert(specimen, salvage, output):
    if specimen.edits:
        nwb_motorcode.update(shutil.copy(specimen.edits, output), specimen.recipe(), salvage=salvage)
        assert validate(path=output) == []
        return
    start = None if read(specimen, salvage) else STARTED
    nwb_motorcode.convert(
        specimen.recipe(), output, overwrite=True, salvage=salvage, session_start=start, verify=True
    )


def assert_sound(source):
    for signal in source.signals:
        assert np.isfinite([(channel.scale, channel.offset) for channel in signal.channels]).all()
        for segment in signal.segments:
            assert 0 < segment.rate < np.inf and len(segment)
            assert segment.samples[:].shape == (len(segment), len(signal.channels))
    times = [np.concatenate([part.times() for part in signal.segments]) for signal in source.signals]
    for some in (*times, source.observed.ravel(), *(each.times for each in (*source.spikes, *source.events))):
        assert np.isfinite(some).all() and (np.diff(some) >= 0).all()
    for train in source.spikes:
        if snippets := train.snippets:
            assert np.isfinite([snippets.scale, snippets.offset]).all() and 0 < snippets.rate < np.inf
            assert len(snippets.store[:][snippets.rows]) == len(train.times)


def _text(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def _nev(path, spec="2.3", clock=30000):
    ticks = np.arange(1, 13) * clock // 10
    packets = blackrock.in_time_order(
        blackrock.spike_packets(ticks, [1, 2] * 6, [0, 1, 255] * 4, counts(12, 8)),
        blackrock.word_packets(ticks[::2], [3, 4] * 3),
        blackrock.comment_packets(ticks[:1], ["go"]),
        blackrock.recording_packets(ticks[[0, 8, 9]], ["start", "pause", "resume"]),
    )
    return blackrock_days.nev(path, packets, spec=spec, clock=clock, width=8)


def _nsx(path, spec="2.3"):
    return blackrock_days.nsx(path, (0, counts(20)), (9000, counts(20)), spec=spec)


def nev(folder):
    for spec, clock in (("2.1", 30000), ("2.3", 30000), ("3.0", 30000), ("3.0", 10**9)):
        yield Specimen(_nev(folder / f"{spec[::2]}{clock}.nev", spec, clock))
    yield Specimen(_nev(folder / "x.nev"), {"files": [folder / "x.nev", _nsx(folder / "x.ns2")]})


def nsx(folder):
    for spec in ("2.1", "2.3", "3.0"):
        yield Specimen(_nsx(folder / f"{spec[::2]}.ns2", spec), {"scale": "1 uV"})
    ticks = np.arange(30) * 1_000_000 + np.arange(30) % 3 * 2000
    yield Specimen(blackrock_days.ptp_nsx(folder / "ptp.ns2", ticks, counts(30)))
    yield Specimen(_nsx(folder / "x.ns2"), {"files": [_nev(folder / "x.nev"), folder / "x.ns2"]})


def cmp(folder):
    path = blackrock.write_cmp(folder / "x.cmp", [(1, 0, 0, "elec2"), (2, 1, 0, "elec1")], "Array")
    yield Specimen(path, {"files": _nev(folder / "x.nev")}, {"map": path})


def impedances(folder):
    texts = ("channel,impedance (kOhm)\n1,250\n2,310.5\n", "* Test\n chan1\t <= 15 kOhm\n chan2\t1.2 MOhm\n")
    for number, text in enumerate(texts):
        path = _text(folder / f"{number}.txt", text)
        yield Specimen(path, {"files": _nev(folder / "x.nev")}, {"impedances": path})


def plx(folder):
    yield Specimen(write_plx(folder / "x.plx", **plexon_files.small_day()))


def pl2(folder):
    yield Specimen(write_pl2(folder / "x.pl2", **plexon_files.small_day()))


def nex(folder):
    yield Specimen(write_nex(folder / "x.nex", plexon_files.nex_variables()))


def nex5(folder):
    for wide in (False, True):
        yield Specimen(write_nex(folder / f"{wide}.nex5", plexon_files.nex_variables(), wide=wide))


def sorter_text(folder):
    path = _text(folder / "x.txt", "Channel,Unit,Timestamp\n1,1,0.25\n2,0,0.5\n1,-1,0.75\n1,1,1.5\n")
    yield Specimen(path, {"format": "offline_sorter"})


def tdt_block(folder):
    volts = counts(32).astype("f4") * 1e-6
    stores = [
        tdt.StreamStore("EMGs", volts, chunk=8),
        tdt.StreamStore("Raw1", volts[:, :1], chunk=8, separate=True),
        tdt.Strobes("Syn/", [0.001, 0.004], [3, 4]),
        tdt.Snips("eNe1", [0.002, 0.003], [1, 2], [0, 1], volts[:8].T),
    ]
    for ending in ("tsq", "sev"):
        index = tdt.write_tdt(folder / ending, stores, started=STARTED)
        yield Specimen(next(index.parent.glob(f"*.{ending}")), {"files": index})


def phy(folder):
    for name in ("params.py", "spike_times.npy", "spike_clusters.npy", "cluster_info.tsv"):
        (own := folder / name.replace(".", "_")).mkdir()
        _text(own / "params.py", "dtype = 'int16'\nsample_rate = 30000.\n")
        _text(own / "cluster_info.tsv", "cluster_id\tgroup\tdepth\n0\tgood\t20.5\n3\tnoise\t\n")
        np.save(own / "spike_times.npy", np.array([[10], [400], [900]], "u8"))
        np.save(own / "spike_clusters.npy", np.array([0, 3, 0], "i4"))
        yield Specimen(own / name, {"files": own, "format": "spikeinterface:phy"})


def _exam(folder, layout):
    more = {"events": [("GO", 0.002)], "channels": {"BICEPS EMG": np.arange(6.0)}}
    tables = {"TARGET_TABLE": {"X_GLOBAL": [1.0, 2.0], "Name": ["a", "b"]}, "TP_TABLE": {"End Target": [2]}}
    trials = [motion_files.trial(start, 6, **more) for start in (0, 1)]
    path = motion_files.exam(folder, trials, layout=layout, tables=tables)
    yield Specimen(path)
    kinds = {
        name.rpartition("/")[2] if "common" not in name else name: name
        for name in motion_files.members_of(path)
    }
    for number, name in enumerate(name for name in kinds.values() if "raw/" in name and "_L" not in name):
        yield Specimen(
            motion_files.exam(folder, trials, f"{number}.kinarm", layout=layout, tables=tables), member=name
        )


def kinarm_binary(folder):
    return _exam(folder, "binary")


def kinarm_c3d(folder):
    return _exam(folder, "c3d")


def c3d(folder):
    optotrak.write_c3d_export(folder / "x.c3d", MILLIMETERS, 100, ["a", "b"], counts(24) / 1000)
    yield Specimen(folder / "x.c3d")


def optotrak_binary(folder):
    for number in (1, 2):
        optotrak.write_positions(folder / f"x_{number}.n3d", MILLIMETERS, 100, STARTED.replace(second=number))
    optotrak.write_odau(folder / "V1#001.dat", counts(20) / 1000, 200, STARTED)
    optotrak.write_positions(folder / "C#002.dat", MILLIMETERS, 100, STARTED)
    yield Specimen(folder / "x_2.n3d", {"files": folder / "*.n3d"})
    yield from (Specimen(folder / name) for name in ("V1#001.dat", "C#002.dat"))


def optotrak_text(folder):
    for name in ("x_3d.csv", "y_3d.xls"):
        optotrak.write_text_export(folder / name, MILLIMETERS[:4], 100, ["a", "b"])
        yield Specimen(folder / name, {"format": "optotrak"})


def tables(folder):
    european = TABLE.replace(",", ";").replace(".", ",")
    for number, text in enumerate((TABLE, european, "# Title\n" + TABLE.replace(",", "  "))):
        yield Specimen(_text(folder / f"{number}.txt", text), {"format": "table", **MAPPING})


def matlab(folder):
    variables = {
        **{name: own.to_numpy() for name, own in _columns().items()},
        "more": {"name": "ab", "n": 1.0},
    }
    savemat(folder / "plain.mat", variables)
    savemat(folder / "packed.mat", variables, do_compression=True)
    motion_files.write_matlab_73(folder / "hdf5.mat", variables)
    for name in ("plain", "packed", "hdf5"):
        yield Specimen(folder / f"{name}.mat", MAPPING)


def _columns():
    titles, *rows = (line.split(",") for line in TABLE.split())
    return pd.DataFrame(np.array(rows, float), columns=titles)


def per_trial(folder):
    for write in (containers.matlab, containers.matlab_73):
        path = write(folder / f"{write.__name__}.mat", {"R": containers.reaches(lengths=(30, 31, 32))})
        yield Specimen(path, containers.REACHES)


def matlab_objects(folder):
    table = _columns().assign(when=pd.Timestamp(2024, 3, 5).as_unit("ns"), text="ab")
    mapping = {
        "time": "T.t",
        "time_unit": "ms",
        "signals": {"hand": {"columns": ["T.x", "T.y"], "unit": "cm"}},
    }
    for version in ("v7", "v7.3"):
        with warnings.catch_warnings(action="ignore"):
            matio.save_to_mat(
                str(folder / f"{version}.mat"), {"T": table}, version=version, do_compression=False
            )
        yield Specimen(
            folder / f"{version}.mat", mapping | {"tables": {"more": {"when": "T.when", "text": "T.text"}}}
        )


def hdf5(folder):
    variables = {**{name: own.to_numpy() for name, own in _columns().items()}, "more": {"text": "ab"}}
    yield Specimen(containers.hdf5(folder / "a.h5", variables | {"log": _columns().to_records()}), MAPPING)


def numpy_files(folder):
    np.save(folder / "a.npy", _columns().to_records())
    np.savez(folder / "a.npz", **_columns())
    yield from (Specimen(folder / name, MAPPING) for name in ("a.npy", "a.npz"))
    yield Specimen(shutil.copy(folder / "a.npz", folder / "b.npz"), MAPPING, member="t.npy")


def parquet(folder):
    _columns().assign(text="ab", lists=[[1.0] * (k % 3) for k in range(30)]).to_parquet(
        folder / "a.parquet", compression=None
    )
    yield Specimen(folder / "a.parquet", MAPPING)


def workbooks(folder):
    for name, member in (("a.xlsx", None), ("b.xlsx", "xl/worksheets/sheet1.xml")):
        _columns().to_excel(folder / name, index=False)
        yield Specimen(folder / name, MAPPING, member=member)


def bhv2(folder):
    trials = {f"Trial{number}": trial for number, trial in enumerate(containers.reaches(), 1)}
    yield Specimen(containers.bhv2(folder / "a.bhv2", trials), containers.REACHES | {"per_trial": "Trial*"})


def raw_binary(folder):
    (folder / "a.dat").write_bytes(_columns().to_numpy("f4").tobytes())
    mapping = {"time": 1, "time_unit": "ms", "signals": {"hand": {"columns": "2-3", "unit": "cm"}}}
    yield Specimen(
        folder / "a.dat", {"format": "table", "binary": {"type": "float32", "columns": 5}, **mapping}
    )


def poses(folder):
    values = counts(12, 4) / 100
    cameras.deeplabcut({"wrist": values[:, :3]}).to_csv(folder / "a.csv")
    cameras.anipose({"wrist": values}).to_csv(folder / "b.csv", index=False)
    for form in ("table", "fixed"):
        cameras.deeplabcut({"wrist": values[:, :3]}).to_hdf(folder / f"{form}DLC_.h5", key="df", format=form)
    for path in sorted(folder.iterdir()):
        yield Specimen(path, {"rate": "30 Hz"})


def videos(folder):
    for suffix in ("mp4", "avi", "mkv"):
        yield Specimen(cameras.write_video(folder / f"a.{suffix}", 6))


def pycontrol(folder):
    yield Specimen(
        _text(folder / "a.txt", other_recorders.PYCONTROL_HEAD + "D 0 1\nP 10 a, b\nV 12 gain 2\nD 20 5\n")
    )


def recipes(folder):
    _nev(folder / "x.nev"), _nsx(folder / "x.ns2"), _text(folder / "x.csv", TABLE)
    yield Specimen(_text(folder / "recipe.yaml", RECIPE))


def edits(folder):
    (recipe,) = recipes(folder)
    other_recorders.write_phy(folder / "sort", [[6000, 18000], [3000, 9000]], columns=[0, 1])
    converted = nwb_motorcode.convert(recipe.path, folder / "day.nwb").path
    yield Specimen(_text(folder / "edit.yaml", EDIT), edits=converted)


def annotations(folder):
    path = _text(
        folder / "x.csv", "from,to,channel,depth,why\n0.1,0.2,1,1500,chewing\n0.5,0.75,2,900,noise\n"
    )
    rows, start = {"file": path}, {"start": {"column": "from", "unit": "s"}}
    channels = rows | {"channels": {"column": "channel"}}
    more = {
        "invalid_times": rows | start | {"stop": {"column": "to", "unit": "s"}, "reason": {"column": "why"}},
        "bad_channels": channels | {"where": "depth < 1000"},
        "electrodes": channels | {"columns": {"depth": {"column": "depth", "unit": "um"}}},
        "stimulation": channels
        | start
        | {"amplitude": {"column": "depth", "unit": "uA"}, "duration": "1 ms"},
    }
    yield Specimen(path, {"files": _nev(folder / "x.nev")}, more=more)


def _each_file(folder, pattern="*.*", **source):
    """Each file of a recording in turn, in a copy of the folder, so that its other files stay whole."""
    for number, path in enumerate(sorted(folder.rglob(pattern))):
        own = shutil.copytree(folder, folder.with_name(f"{folder.name}{number}"))
        yield Specimen(own / path.relative_to(folder), {"files": own, **source})


def openephys(folder):
    numbers, node = 30000 + np.arange(70), folder / "day/Record Node 1"
    timed = {"sample_numbers": numbers[[5, 20, 40]], "timestamps": numbers[[5, 20, 40]] / 30000}
    events = {
        "A/TTL": timed | {"states": np.array([1, -1, 2], "i2")},
        "A/TEXT": timed | {"text": np.array([b"go", b"a", b"b"])},
    }
    spikes = {"name": "E", "stream_name": "A", "source_channels": [{"name": "CH2"}]}
    other_recorders.write_open_ephys(
        node / "experiment1/recording1",
        {name: (("CH1", "CH2"), numbers, numbers / 30000 + late) for name, late in (("A", 1), ("B", 1.01))},
        events,
        {"S/E": (spikes, timed | {"clusters": np.array([0, 1, 1], "u2")})},
    )
    _text(node / "settings.xml", "<DATE>5 Mar 2024 10:00:10</DATE>")
    return _each_file(folder / "day")


def openephys_legacy(folder):
    (folder / "day").mkdir()
    other_recorders.write_open_ephys_legacy(folder / "day")
    return _each_file(folder / "day")


def spikeglx(folder):
    other_recorders.write_spikeglx(folder / "day", "imec0.lf", counts(25, 3), 2500, 2500, sites=(2, 5))
    other_recorders.write_spikeglx(folder / "day", "nidq", np.repeat([0, 5, 0], 4)[:, None], 1000, 1000)
    for path in (folder / "day").glob("*.meta"):  # Or the table of gains would take nearly every change.
        _text(path, re.sub(r"\(\d{2,3} 0 0 .*?\)", "", path.read_text(encoding="utf-8")))
    return _each_file(folder / "day")


def intan(folder):
    yield Specimen(other_recorders.write_rhd(folder / "day_240305_103000.rhd", counts(120)))


def alphaomega(folder):
    yield Specimen(other_recorders.write_mpx(folder / "a.mpx", counts(30)[:, 0]))


def successive(folder):
    """The later of two recordings, whose date places it."""
    for name, second in ("a", 1), ("b", 9):
        started, inputs = STARTED.replace(second=second), blackrock.electrodes([1, 2])
        packets = blackrock.spike_packets([30, 300, 400], [1, 2, 1], [1, 1, 0], counts(3, 48))
        blackrock.write_nev(folder / f"{name}.nev", [packets], inputs, started=started)
        blackrock.write_nsx(folder / f"{name}.ns2", [(0, counts(20))], inputs, rate=1000, started=started)
    yield Specimen(folder / "b.nev", {"files": folder / "*.n*"})


PARSERS = {
    make.__name__: make
    for make in (
        *(nev, nsx, cmp, impedances, plx, pl2, nex, nex5, sorter_text, tdt_block, phy),
        *(kinarm_binary, kinarm_c3d, c3d, optotrak_binary, optotrak_text, tables, matlab, recipes),
        *(per_trial, matlab_objects, hdf5, numpy_files, parquet, workbooks, bhv2, raw_binary),
        *(poses, videos, pycontrol, openephys, openephys_legacy, spikeglx, intan, alphaomega),
        *(successive, annotations, edits),
    )
}
"""Each writes its specimens into an empty folder."""
