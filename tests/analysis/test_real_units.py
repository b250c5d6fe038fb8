"""Real sorted spikes with their snippets: under four seconds of a Utah array."""

import numpy as np
import pytest

import nwb_motorcode
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.model import Waveforms
from nwb_motorcode.session.nwb.session import open_session
from tests.support.reaching import run


@pytest.fixture(scope="module")
def session(real_files, tmp_path_factory):
    source, output = (
        real_files / "blackrock" / "l101210-001-02.nev",
        tmp_path_factory.mktemp("units") / "a.nwb",
    )
    with open_session(nwb_motorcode.convert([source], output, timezone="UTC").path) as opened:
        yield opened


@pytest.mark.slow
def test_snr_from_the_stored_mean_and_sd_equals_that_of_the_snippets(session):
    table = run("unit-quality", session, resamples=10).table
    table = table[table.spikes >= 50]
    snippets = [session.snippets(unit)[1] for unit in table.unit_id]
    assert len(table) > 20
    np.testing.assert_allclose(
        table.snr, [np.ptp(v.mean(0)) / (2 * v.std(0).mean()) for v in snippets], rtol=0.02
    )


@pytest.mark.slow
def test_units_are_matched_between_the_halves_of_a_recording(session):
    start, stop = session.activity.observed[0][[0, -1], [0, 1]]
    middle, halves = (start + stop) / 2, []
    snippets = {unit: session.snippets(unit) for unit in session.units.index}
    kept = [unit for unit, (t, _) in snippets.items() if min((t < middle).sum(), (t >= middle).sum()) >= 10]
    for name, (first, last) in {"early": (start, middle), "late": (middle, stop)}.items():
        shapes = {
            unit: Waveforms(volts[(t >= first) & (t < last)].mean(axis=0), None, None)
            for unit, (t, volts) in snippets.items()
            if unit in kept
        }
        trains, units = [snippets[unit][0] for unit in kept], session.units.loc[kept]
        halves.append(ArraySession(trains, units=units, observed=[first, last], waveforms=shapes, name=name))
    pairs = run("match-units", *halves).tables["pairs"]
    same = pairs.unit_a == pairs.unit_b
    assert pairs.matched[same].mean() > 0.4 and not pairs.matched[~same].any()
