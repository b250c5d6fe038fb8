"""A small simulated day that is converted, loses its raw files, and is then edited."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from pynwb import validate

import nwb_motorcode as mc
from nwb_motorcode.simulation.files import blackrock
from tests.support.other_recorders import write_phy
from tests.support.same_files import differences
from tests.support.small_day import STARTED, write_small_day

BASE = {
    "sources": {"cerebus": {"files": ["day.nev", "day.ns6"]}},
    "arrays": {"M1": {"map": "array.cmp", "area": "M1", "pitch": "400 um"}},
    "subject": {"id": "Rokcy", "species": "Macaca mulatta"},
    "session": {"description": "A simulated day."},
}
SECONDS = 4
LOG = "start,stop,result,x,y\n0.1,0.9,1,6,0\n1.1,1.9,0,0,6\n2.1,2.9,1,-6,0\n3.1,3.9,2,0,-6\n"
LOGGED = {
    "sources": {
        "log": {
            "files": "log.csv",
            "trials": {
                "start_time": {"column": "start", "unit": "s"},
                "stop_time": {"column": "stop", "unit": "s"},
                "outcome": {"column": "result"},
                "x": {"column": "x"},
                "y": {"column": "y"},
            },
        }
    },
    "sync": {"log": {"method": "offset", "offset": "10 ms"}},
}


@dataclass
class EditedDay:
    folder: Path
    raw: object
    """What `write_small_day` knows of it."""

    @classmethod
    def at(cls, folder):
        (folder / "raw").mkdir()
        (folder / "raw/log.csv").write_text(LOG, encoding="utf-8")
        return cls(folder, write_small_day(folder / "raw", samples=30000 * SECONDS, spikes=800))

    @property
    def nwb(self):
        return self.folder / "day.nwb"

    def recipe(self, name, *parts):
        """Each part is laid over the one before, as by `extends`."""
        for number, part in enumerate(parts):
            bases = {"extends": f"{name}{number - 1}.yaml"} if number else {}
            (path := self.folder / f"raw/{name}{number}.yaml").write_text(json.dumps(bases | part), "utf-8")
        return path

    def convert(self, *parts, older=False):
        mc.convert(self.recipe("base", BASE, *parts), self.nwb, overwrite=True)
        if older:
            with h5py.File(self.nwb, "r+") as file:
                del file["general/conversion/inventory"]

    def update(self, edit, **options):
        """With none of the files that the conversion read."""
        with h5py.File(self.nwb) as file:
            names = [name.decode() for name in file["general/conversion/source_files/file_name"]]
        hidden = [self.folder / "raw" / name for name in names if (self.folder / "raw" / name).is_file()]
        for path in hidden:
            path.rename(self.folder / path.name)
        try:
            return mc.update(self.nwb, self.recipe("edit", edit), **options)
        finally:
            for path in hidden:
                (self.folder / path.name).rename(path)

    def assert_as_if_converted(self, *parts, ignored=()):
        fresh = mc.convert(self.recipe("whole", BASE, *parts), self.folder / "fresh.nwb", overwrite=True)
        assert differences(self.nwb, fresh.path, ignored=ignored) == []

    def assert_valid(self):
        assert validate(path=self.nwb) == []

    def kilosort(self, name="sort", share=2, extra=True):
        """A unit on each channel, of some of its recorded spikes, 6 samples late, and some more."""
        trains = []
        for channel in range(1, 5):
            own = self.raw.ticks[self.raw.channels == channel]
            own = own[np.append(True, np.diff(own) > 60) & np.append(np.diff(own) > 60, False)]
            gaps = np.flatnonzero(np.diff(self.raw.ticks) > 400)[channel::20] if extra else []
            trains.append(np.sort(np.append(own[::share] + 6, self.raw.ticks[gaps] + 200)).astype(int))
        shutil.rmtree(self.folder / "raw" / name, ignore_errors=True)
        write_phy(self.folder / "raw" / name, trains, width=4, columns=[0, 1, 2, 3])
        return {"sources": {name: {"files": name, "sorts": "cerebus"}}}

    def resorted_nev(self):
        """Channel 2 has other classes, as Offline Sorter would save them."""
        raw = self.raw
        classes = np.where(raw.channels == 2, np.arange(len(raw.ticks)) % 4, raw.classes)
        packets = blackrock.spike_packets(raw.ticks, raw.channels, classes, raw.snippets)
        (self.folder / "raw/sorted").mkdir()
        blackrock.write_nev(
            self.folder / "raw/sorted/day-01.nev",
            [packets],
            blackrock.electrodes(range(1, 5)),
            started=STARTED,
        )
        return {"sources": {"sort": {"files": "sorted/day-01.nev", "sorts": "cerebus"}}}
