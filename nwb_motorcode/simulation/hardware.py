"""The neural recorders of the simulated rigs, and where their electrodes sit."""

from typing import NamedTuple


class RecorderModel(NamedTuple):
    """What a recorder sets for the spikes."""

    tick_rate: int
    electrodes: int
    keeps_snippets: bool


CEREBUS = RecorderModel(30_000, 96, keeps_snippets=True)
PLEXON = RecorderModel(40_000, 96, keeps_snippets=True)
MICRODRIVE = RecorderModel(1_000, 8, keeps_snippets=False)

_SITES = [(row, column) for row in range(10) for column in range(10) if {row, column} - {0, 9}]
UTAH_SITES = {channel: _SITES[(channel - 1) * 37 % 96] for channel in range(1, 97)}
"""Each channel's row and column on a 10 x 10 grid with no corners. As in real arrays, they are scattered."""
