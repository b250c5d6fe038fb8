"""Videos, and tables of poses as pandas writes them for DeepLabCut and Anipose."""

import av
import numpy as np
import pandas as pd

SCORER = "DLC_resnet50_reachMar5shuffle1_1000"


def write_video(path, frames, rate=30):
    with av.open(str(path), "w") as video:
        stream = video.add_stream("mpeg4", rate=rate, width=32, height=16)
        for number in range(frames):
            picture = av.VideoFrame.from_ndarray(
                np.full((16, 32, 3), (number + len(path.stem)) % 256, np.uint8)
            )
            video.mux(stream.encode(picture))
        video.mux(stream.encode())
    return path


def deeplabcut(parts):
    """`parts` has rows of x, y and likelihood, by body part or by (individual, body part)."""
    keys = [(key,) if isinstance(key, str) else key for key in parts]
    levels = ["scorer", *["individuals"] * (len(keys[0]) - 1), "bodyparts", "coords"]
    names = [(SCORER, *key, field) for key in keys for field in ("x", "y", "likelihood")]
    return pd.DataFrame(np.hstack([*parts.values()]), columns=pd.MultiIndex.from_tuples(names, names=levels))


def anipose(parts):
    """`parts` has rows of x, y, z and score."""
    columns = {}
    for part, values in parts.items():
        x, y, z, score = values.T
        own = {"x": x, "y": y, "z": z, "error": 1.5, "ncams": 3, "score": score}
        columns |= {f"{part}_{field}": column for field, column in own.items()}
    axes = {f"M_{row}{column}": float(row == column) for row in range(3) for column in range(3)}
    table = pd.DataFrame(columns | axes | {f"center_{axis}": 0.0 for axis in range(3)})
    return table.assign(fnum=table.index)
