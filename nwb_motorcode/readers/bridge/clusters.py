"""A sorter's clusters as spike trains."""

import re

from nwb_motorcode.core.typing import Array
from nwb_motorcode.readers.base.model import SpikeTrain


def sorted_train(
    id: str, index: int, times: Array, rate: float, properties: dict[str, float | str]
) -> SpikeTrain:
    """A sorter's cluster. One that was curated as noise is no unit."""
    channel = re.fullmatch(r"(\d{1,5})(\.0)?", str(properties.get("main_channel_id")))
    return SpikeTrain(
        channel=int(channel[1]) if channel else None,
        sort_code=int(id) if re.fullmatch(r"\d{1,9}", id) else index,
        kind="invalidated" if properties.get("quality") == "noise" else "sorted",
        times=times,
        resolution=1 / rate,
        label=id,
        properties=properties,
    )
