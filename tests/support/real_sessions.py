"""The published sessions, converted by the shipped recipes once per test process."""

import json
from pathlib import Path

import nwb_motorcode

CONVERTERS = Path(__file__).parents[2] / "converters"
SOURCES = {
    "stevenson-2011": "StevensonV2.mat",
    "farshchian-2018": "Day0.mat",
    "riehle-1997": "winny131_23.gdf",
}


def converted(recipe, real_files, tmp_path_factory):
    """The path of the NWB file. Tests share it, so they must not store results in it."""
    folder = tmp_path_factory.getbasetemp() / f"published-{recipe}"
    if (folder / f"{recipe}.nwb").exists():
        return folder / f"{recipe}.nwb"
    folder.mkdir(exist_ok=True)
    source = json.dumps(str(real_files / "sessions" / SOURCES[recipe]))
    text = (CONVERTERS / f"{recipe}.yaml").read_text(encoding="utf-8")
    (folder / "recipe.yaml").write_text(
        text.replace(f"files: {SOURCES[recipe]}", f"files: {source}"), "utf-8"
    )
    return nwb_motorcode.convert(folder / "recipe.yaml", folder / f"{recipe}.nwb").path
