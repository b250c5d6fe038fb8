"""Measures on simulated sessions what the analyses of corrective movements recover.

python benchmarks/corrective_validation.py [STUDY...]
"""

import argparse

import numpy as np
import pandas as pd
from plain_nwb import poisson_train
from scipy.stats import kstest

from nwb_motorcode.analysis.registry import analysis_named
from nwb_motorcode.simulation.arm import MOTOR_DELAY, SENSORY_DELAY
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.in_memory import as_session

KINDS = ["summed", "replaced"]
DESIGN = ["start_time", "stop_time", "go_cue_time", "jump_time"]


def run(name, *sessions, **settings):
    analysis = analysis_named(name)
    return analysis(sessions, analysis.parameters(**settings))


def uniformity(p_values) -> str:
    p_values = np.asarray(p_values)
    low, high = np.mean(p_values < 0.05), np.mean(p_values > 0.5)
    even = kstest(p_values, "uniform").pvalue
    return f"of {len(p_values)}: {low:.1%} below 0.05, {high:.0%} above 0.5, KS p = {even:.2g}"


def submovements() -> None:
    """Errors of the second submovement, as medians and 95th percentiles."""
    truth = simulate("double-step", units=3, trials=600)
    actual = truth.tables["submovements"].query("order == 2").set_index("trial_id")
    session = as_session(truth)
    bare = as_session(truth, trials=session.trials[DESIGN])
    for name, each, priors in (
        ("paper", session, "paper"),
        ("session", session, "session"),
        ("weak", bare, "paper"),
    ):
        table = run("submovements", each, priors=priors).table.set_index("trial_id").query("step == 'double'")
        errors = {
            part: (1000 * (table[f"{part}_2"] - actual[part]).abs().quantile([0.5, 0.95])).round(1).tolist()
            for part in ("onset", "duration", "amplitude")
        }
        print(f"{name} priors, {len(table)} double steps, ms and mrad: {errors}")


def confusion() -> None:
    """The classes of 130 units, then of 60 of them with only a quarter of their spikes."""
    truth, rng = simulate("double-step", units=130, trials=1800, models=KINDS), np.random.default_rng(0)
    sparse = [train[rng.random(len(train)) < 0.25] for train in truth.spikes[:60]]
    for session in (as_session(truth), as_session(truth, activity=sparse, units=truth.units[["area"]][:60])):
        result = run("summed-replaced", session)
        units = result.table.assign(model=truth.units.model, true_lag=truth.units.lag)
        timing = np.where(units.true_lag > 0, "leading", "not leading")
        print(result.tables["submovements"].step.value_counts().to_dict(), result.summary)
        print(f"Median baseline {units.baseline.median():.1f} spikes/s.")
        print(f"Largest error of a lag {1000 * (units.lag - units.true_lag).abs().max():.0f} ms.")
        print(result.tables["population"].groupby("model").median_p_value.first().to_dict())
        for column in ("class", "logistic_class"):
            print(pd.crosstab([units.model, timing], units[column]))
            print(f"{(units[column] == units.model).mean():.1%} correct", flush=True)


def untuned_steps() -> None:
    """The paired test on untuned units, with the exclusions off and the offset fixed."""
    session = as_session(simulate("double-step", units=200, trials=400, models=["untuned"]))
    table = run("summed-replaced", session, min_correlation=-1, max_lead=1, neural_offset=0.06).table
    print(
        uniformity(table.p_value.dropna()), f"; {(table.histogram_r >= 0.5).sum()} would pass the exclusions"
    )


def feedback() -> None:
    """Errors of the past and future lags in ms, with 30 trials a target, and with 6 in pooled sessions."""
    designs = {"40 units, 30 trials a target": (1, 40, 240), "10 sessions of 4 units, 6 trials": (10, 4, 48)}
    for design, (count, units, trials) in designs.items():
        rows = []
        for seed in range(0, 5 * count, count):
            days = (
                simulate("center-out", units=units, trials=trials, models=["feedback"], seed=seed + n)
                for n in range(count)
            )
            table = run("intertrial", *map(as_session, days), permutations=19).table.set_index("map")
            rows.append(table.loc[["ortho-lateral", "pro-forward", "anti-forward"]])
        table = pd.concat(rows)
        for side, actual in (("past", -SENSORY_DELAY), ("future", MOTOR_DELAY)):
            errors = 1000 * (table[[f"{side}_lag", f"{side}_map_lag"]] - actual)
            print(
                design,
                errors.assign(r=table[f"{side}_r"]).groupby("map").agg(["min", "max"]).round(2),
                sep="\n",
                flush=True,
            )


def information() -> None:
    """The median peak lag by the window's shift, for units that all lead by 100 ms."""
    truth, rng = simulate("center-out", units=1, trials=240), np.random.default_rng(0)
    ahead = np.roll(as_session(truth).velocity.values, -20, axis=0)
    angles = rng.uniform(0, 2 * np.pi, 24)
    trains = [poisson_train(20 + 70 * ahead @ [np.cos(a), np.sin(a)], 200, rng) for a in angles]
    print(run("information-lag", as_session(truth, activity=trains, units=None)).tables["sweep"].to_string())


def main() -> None:
    studies = {s.__name__: s for s in (submovements, confusion, untuned_steps, feedback, information)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="*", help=f"any of {', '.join(studies)}; by default all")
    for name in parser.parse_args().study or studies:
        print(f"\n{name} (simulated). {studies[name].__doc__}", flush=True)
        studies[name]()


if __name__ == "__main__":
    main()
