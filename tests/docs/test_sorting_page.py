"""Runs the page on sorting from top to bottom."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import nwb_motorcode
from nwb_motorcode.simulation.rigs.cerebus import broadband_channels
from nwb_motorcode.simulation.rigs.voltages import overlooked_neurons

PAGE = (Path(__file__).parents[2] / "docs/sorting.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::spikeinterface")
def test_each_route_puts_the_sorted_spikes_on_their_electrodes(motorcode, tmp_path, monkeypatch):
    import spikeinterface.full as si
    from spikeinterface.postprocessing import template_similarity

    truth = nwb_motorcode.demo(tmp_path, units=2, trials=8, analyses=False, report=False).truth
    with_units, without = broadband_channels(truth)
    true = overlooked_neurons(truth, without)
    true[with_units[0]] = truth.spikes[0]

    def perfect_sorter(name, recording, folder, **parameters):
        """A real one takes most of a minute to compile, and its units are not known beforehand."""
        assert set(parameters) <= set(si.get_default_sorter_params(name))
        for channel, times in true.items():
            true[channel] = np.rint(30_000 * times[times < recording.get_duration() - 0.01]).astype(int)
        return si.NumpySorting.from_unit_dict(true, recording.sampling_frequency)

    monkeypatch.setattr(si, "run_sorter", perfect_sorter)
    if plain := getattr(template_similarity, "_compute_similarity_matrix_numpy", None):  # No compiling.
        monkeypatch.setattr(template_similarity, "_compute_similarity_matrix", plain)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "yaml":
            Path(block.split()[1]).write_text(block, encoding="utf-8")
        else:
            for line in block.splitlines():
                code, _, error = motorcode(*shlex.split(line)[1:])
                assert code == 0, error

    np.testing.assert_array_equal(names["recording"].get_traces(), names["unconverted"].get_traces())
    for file in ("with-sort.nwb", "with-object.nwb", "simulated.nwb"):
        with nwb_motorcode.open_session(file) as session:
            found = dict(zip(session.units.channel_id, session.activity.times, strict=True))
        assert set(found) == set(true)
        for channel, samples in true.items():
            np.testing.assert_allclose(found[channel], samples / 30_000, rtol=0, atol=1e-9)
