"""Repeats the validation of Stark et al. 2007 on simulated units.

python benchmarks/encoding_validation.py [--hand FILE.nwb] [--units 30]

`--hand` adds simulated units on that file's own hand movement, such as the session of Stevenson et al. 2011.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from plain_nwb import poisson_train
from scipy.interpolate import CubicSpline

from nwb_motorcode.analysis.registry import analysis_named
from nwb_motorcode.results.result import Result
from nwb_motorcode.session.in_memory import ArraySession
from nwb_motorcode.session.model import Session
from nwb_motorcode.session.nwb.session import open_session
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.in_memory import as_session

RATE = 200
NAMES = ("position", "velocity", "acceleration")
MODELS = (*NAMES, "position+velocity", "velocity+acceleration", "position+velocity+acceleration")


def run(name: str, session: Session, **settings: object) -> Result:
    analysis = analysis_named(name)
    return analysis([session], analysis.parameters(**settings))


def simulated_units(session: Session, units: int, rng: np.random.Generator) -> tuple[Session, pd.DataFrame]:
    """Poisson units on a session's movement, with about the paper's rates. Parameters weigh the same."""
    position = session.position
    path = CubicSpline(position.time, position.values)
    time = np.arange(position.time[0] + 0.2, position.time[-1] - 0.2, 1 / RATE)
    trains, truth = [], []
    for model in np.repeat(MODELS, units):
        lags = {name: rng.uniform(-0.1, 0.2) for name in model.split("+")}
        drive = np.zeros(len(time))
        for name, lag in lags.items():
            values, angles = path(time + lag, NAMES.index(name)), rng.uniform(0, 2 * np.pi, 2)
            if name == "position":
                term = np.cos(2 * np.pi * values / 0.1 - angles).sum(axis=1)
            else:
                term = values @ [np.cos(angles[0]), np.sin(angles[0])]
            drive += (term - term.mean()) / term.std()
        rates = np.clip(rng.lognormal(np.log(6), 0.7), 1, 40) * (
            1 + rng.uniform(0.4, 0.8) * drive / drive.std()
        )
        # A rate holds for the 5 ms after its sample, so a bias of -2.5 ms is the simulation's own.
        trains.append(time[0] + poisson_train(rates, RATE, rng))
        truth.append({"model": model, **lags})
    return ArraySession(trains, position=position, trials=session.trials), pd.DataFrame(truth)


def recovery(label: str, session: Session, units: int) -> None:
    simulated, truth = simulated_units(session, units, np.random.default_rng(0))
    result = run("lag-cube", simulated, resamples=500)
    found, correlations = result.table, result.tables["delayed_correlations"]
    strongest = correlations[correlations.pair == "velocity, acceleration"].peak_correlation.abs().max()
    print(f"\n{label}: {found.duration[0]:.0f} s, velocity and acceleration correlated up to {strongest:.2f}")
    errors = pd.DataFrame({name: 1000 * (found[f"{name}_lag"] - truth[name]) for name in NAMES})
    kept = found.r2 > 0.02
    groups = [(model, truth.model == model) for model in MODELS] + [("any one", truth.model.isin(NAMES))]
    rows = {}
    for name, members in groups:
        these, error = found[kept & members], errors[kept & members].stack().dropna()
        rows[name] = {
            "R2>0.02": len(these),
            "median R2": these.r2.median(),
            **{
                f"{rule} %": 100 * (these[column] == truth.model[these.index]).mean()
                for rule, column in (
                    ("planes", "dominant"),
                    ("best lags", "dominant_at_best_lags"),
                    ("sufficient", "sufficient"),
                )
            },
            "lag bias ms": error.mean(),
            "RMS ms": (error**2).mean() ** 0.5,
            "<20 ms %": 100 * (error.abs() < 20).mean(),
        }
    print(pd.DataFrame(rows).T.round(2).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hand", type=Path)
    parser.add_argument("--units", type=int, default=30, help="for each of the six models")
    arguments = parser.parse_args()
    for task in ("scribbling", "tracing"):
        recovery(f"Simulated {task}", as_session(simulate(task, units=1)), arguments.units)
    if arguments.hand:
        with open_session(arguments.hand) as session:
            recovery(f"The hand of {arguments.hand.name}", session, arguments.units)


if __name__ == "__main__":
    main()
