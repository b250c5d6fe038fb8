import json

import nwb_motorcode
from tests.support import containers


def test_an_nwb_file_is_described_by_its_series_and_tables(tmp_path, motorcode):
    lab = {"files": containers.matlab(tmp_path / "a.mat", {"R": containers.reaches()}), **containers.REACHES}
    done = nwb_motorcode.convert(
        {"session": {"start": "2024-03-05T10:00:00Z"}, "sources": {"lab": lab}}, tmp_path / "a.nwb"
    )
    code, output, _ = motorcode("inspect", done.path)
    assert code == 0 and "hand: SpatialSeries, 106 x 2, meters, 2.000 to 9.590 s" in output
    (file,) = json.loads(motorcode("inspect", done.path, "--json")[1])["nwb_files"]
    tables = {table["path"]: table for table in file["tables"]}
    assert (tables["/intervals/trials"]["rows"], tables["/units"]["spikes"]) == (3, 9)
    done.path.write_bytes(done.path.read_bytes()[:5000])
    assert "cut short" in motorcode("inspect", done.path)[2]
