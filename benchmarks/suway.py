"""The five analyses of Suway 2019 on simulated sessions: their speed, and studies of their tests.

python benchmarks/suway.py [speed] [--units 185] [--trials 2320] [--only NAME]
python benchmarks/suway.py recovery
python benchmarks/suway.py sensitivity [--file DAY.nwb]
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import measure, motorcode
from plain_nwb import center_out, poisson_train, write_plain_nwb

from nwb_motorcode.analysis.direction_stability.likelihood import stability_tests
from nwb_motorcode.analysis.registry import analysis_named
from nwb_motorcode.analysis.stats.directions import angle_between, azimuth, from_angles
from nwb_motorcode.analysis.steps.bin_tuning import bin_tuning
from nwb_motorcode.analysis.steps.reach_rates import ReachParameters, reach_rates, settled_reaches
from nwb_motorcode.results.result import Result
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.nwb.session import open_session
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.in_memory import as_session

ANALYSES = ("direction-stability", "tuning-components", "state-decode", "epochs", "compare-conditions")
TARGET = "60 s and 2,000 MB"
DEGREES_PER_BIN = (0, 1, 2, 3, 5, 10)


def run(name: str, session: Session, **settings: object) -> Result:
    analysis = analysis_named(name)
    return analysis([session], analysis.parameters(**settings))


def write_session(path: Path, units: int, trials: int) -> Path:
    """58 targets, as for the dissertation's monkey N. Every unit has one to three components."""
    rng = np.random.default_rng(0)
    movement = center_out(trials, rng, targets=58)
    time = np.arange(len(movement.position)) / movement.rate
    within, angles = time % 3 - 1.05, movement.trials["target_direction"][(time // 3).astype(int)]
    episodes = [np.exp(-0.5 * ((within - peak) / 0.05) ** 2) for peak in (0.0, 0.2, 0.4)]
    drives = np.stack([episode * wave(angles) for episode in episodes for wave in (np.cos, np.sin)], axis=1)
    trains = []
    for unit in range(units):
        weights = rng.normal(0, 9, (3, 2)) * rng.permutation(np.arange(3) <= unit % 3)[:, None]
        trains.append(poisson_train(rng.uniform(12, 25) + drives @ weights.ravel(), movement.rate, rng))
    columns = movement.trials | {"hold": rng.random(trials) < 0.5}
    return write_plain_nwb(path, trains, position=movement.position, rate=movement.rate, trials=columns)


def speed(units: int, trials: int, names: list[str]) -> None:
    print(f"Simulated: {units} units, {trials} trials. Target: {TARGET}")
    with tempfile.TemporaryDirectory() as folder:
        path = write_session(Path(folder) / "day.nwb", units, trials)
        for name in names:
            print(
                f"{name:22}{measure(motorcode('analyze', name, path, '--set', 'resamples=1000'))}", flush=True
            )


def recovery() -> None:
    """Simulated components against those found, in units with none to three."""
    for task in ("center-out", "center-out-3d"):
        truth = simulate(task, units=240, models=["stable", "components", "components", "untuned"], seed=1)
        result = run("tuning-components", as_session(truth), resamples=100)
        right = truth.units.index[truth.units.components.to_numpy() == result.table.components]
        found, actual = (
            table[table.unit_id.isin(right)].sort_values(["unit_id", "time"]).reset_index()
            for table in (result.tables["components"], truth.tables["components"])
        )
        late = found.time - actual.time - result.arrays["landmarks"].sel(event="peak_speed_time").item()
        apart = angle_between(
            *(
                from_angles(
                    each.preferred_direction.values,
                    np.asarray(each.get("preferred_elevation", 0 * each.time)),
                )
                for each in (found, actual)
            )
        )
        print(
            f"{task}: count right in {len(right)} of {len(truth.units)} units; median error "
            f"{1000 * late.abs().median():.0f} ms and {np.degrees(np.median(apart)):.0f} degrees"
        )


def sensitivity(session: Session) -> None:
    """Fig. 2.14: rates with each unit's own depth and noise, and a direction that turns at a steady pace.

    The dissertation draws noise afresh in every bin. Smoothed rates have noise that lasts, which the second
    kind keeps by taking each trial's own deviations from its target's mean, with a random sign.
    """
    rng, parameters = np.random.default_rng(0), ReachParameters()
    data = reach_rates(session, settled_reaches(session, parameters, []), parameters, [])
    if data.directions.shape[1] != 2:
        raise SystemExit("The simulation turns directions in a plane, so it needs planar targets.")
    tuning, components = (
        bin_tuning(data),
        run("tuning-components", session, resamples=10).tables["components"],
    )
    rows = pd.Index(data.responses.ids).get_indexer(components.unit_id)
    windows = data.around(components.time.to_numpy(), 0.1, least=2)
    deviations = data.rates - tuning.means[data.labels]
    noises = {
        "independent": np.nanstd(deviations, axis=0) * rng.standard_normal(deviations.shape) + 0 * deviations,
        "smoothed": deviations * rng.choice([-1, 1], (len(deviations), 1, deviations.shape[2])),
    }
    print(f"{len(rows)} components in {len(data.rates)} trials; the share found unstable in 100 ms")
    print(f"{'degrees per 20 ms':36}" + "".join(f"{pace:6}" for pace in DEGREES_PER_BIN))
    for kind, noise in noises.items():
        shares = []
        for pace in DEGREES_PER_BIN:
            turning = np.radians(pace) * data.time[:, None] / 0.02 + rng.uniform(0, 2 * np.pi, noise.shape[2])
            rates = tuning.depth * np.cos(azimuth(data.directions)[:, None, None] - turning) + noise
            simulated = replace(data, rates=rates)
            fits = bin_tuning(simulated)
            verdicts = pd.concat(
                pd.DataFrame(test(windows[rows == row], fits.anova_p_value[:, row] < 0.001).columns(0.05))
                for row, test in stability_tests(simulated, fits, np.unique(rows), 500, rng)
            ).dropna()
            shares.append(1 - verdicts[["stable", "stable_resampled"]].mean())
        for test, row in pd.DataFrame(shares).T.iterrows():
            print(f"{kind + ' noise, ' + str(test):36}" + "".join(f"{share:6.0%}" for share in row))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", nargs="?", choices=("speed", "recovery", "sensitivity"))
    parser.add_argument("--units", type=int, default=185)
    parser.add_argument("--trials", type=int, default=2320)
    parser.add_argument("--only", choices=ANALYSES, action="append")
    parser.add_argument(
        "--file", type=Path, help="A session for `sensitivity` to match, in place of a simulated one."
    )
    arguments = parser.parse_args()
    if arguments.study == "recovery":
        recovery()
    elif arguments.study == "sensitivity" and arguments.file:
        with open_session(arguments.file) as session:
            sensitivity(session)
    elif arguments.study == "sensitivity":
        sensitivity(as_session(simulate("center-out", units=93, trials=752, models=["stable", "components"])))
    else:
        speed(arguments.units, arguments.trials, arguments.only or list(ANALYSES))


if __name__ == "__main__":
    main()
