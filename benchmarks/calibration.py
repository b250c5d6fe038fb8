"""How often each test rejects a true null at 0.05, under each nuisance of real sessions.

python benchmarks/calibration.py [STUDY...] [--nuisance NAME] [--scale 1] [--real DAY.nwb]

`--real` adds a file's own activity, moved along its session by many trials, and then the same with its
targets relabelled in runs. Everything else is simulated. Tests within a session are not independent, so a
rate's error is taken over the sessions. A `!` marks a rate that is more than two such errors above 7.5%.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))

from nwb_motorcode import ArraySession, open_session
from nwb_motorcode.core.errors import MissingDataError
from nwb_motorcode.simulation.day import simulate
from nwb_motorcode.simulation.in_memory import as_session
from tests.support.nuisances import NUISANCES, session_of, trains
from tests.support.reaching import STEP, run

ALPHA, TARGET = 0.05, 0.075
SHUFFLES = 199
STUDIES = {}


def study(sessions, real=0):
    """A study yields (test, recommended p-values, the paper's). `real` is 1 for shifts, 2 for runs too."""

    def register(function):
        STUDIES[function.__name__.replace("_", "-")] = function, sessions, real
        return function

    return register


class Simulated:
    def __init__(self, nuisance, seed):
        self.nuisance, self.seed = NUISANCES[nuisance], seed

    def session(self, kind, units, trials=256):
        return session_of(self.nuisance, kind, units, trials, self.seed)

    def run(self, name, kind, units, trials=256, **settings):
        return run(name, self.session(kind, units, trials), seed=self.seed, **settings)


@cache
def parts_of(path):
    with open_session(path) as session:
        return session.activity, {part: getattr(session, part) for part in ("trials", "position", "velocity")}


class Real:
    def __init__(self, path, in_runs, seed):
        self.path, self.in_runs, self.seed = path, in_runs, seed

    def run(self, name, kind, units, trials=None, **settings):
        (counts, parts), rng = parts_of(self.path), np.random.default_rng(self.seed)
        shift = round(rng.uniform(0.15, 0.85) * len(counts.counts))
        some = np.roll(counts.counts, shift, axis=0)[:, rng.permutation(counts.counts.shape[1])[:units]]
        if self.in_runs:
            count = len(parts["trials"])
            order = np.repeat(rng.permuted(np.tile(np.arange(8), (count // 64 + 1, 1)), axis=1), 8)[:count]
            parts = parts | {"trials": parts["trials"].assign(target_direction=order * np.pi / 4)}
        return run(name, ArraySession(replace(counts, counts=some), **parts), seed=self.seed, **settings)


def both(table, prefix=""):
    return table[f"{prefix}p_value_resampled"], table.get(f"{prefix}p_value")


@study(40, real=2)
def tuning(source):
    yield "No tuning", *both(source.run("tuning", "untuned", 40, models=False, resamples=SHUFFLES).table)


@study(150, real=2)
def decode(source):
    quick = {"bin_width": 0.1, "smoothing": 0, "before": 0, "after": 0, "penalty": 1, "resamples": SHUFFLES}
    yield "No tuning", source.run("decode", "untuned", 12, **quick).tables["decoders"].p_value_resampled, None


@study(16, real=2)
def tuning_components(source):
    table = source.run("tuning-components", "untuned", 30, resamples=10, drop_noisy=False).table
    yield "No tuning", table.p_value_resampled, None
    if isinstance(source, Simulated):
        tables = source.run("tuning-components", "two peaks", 24, resamples=SHUFFLES).tables
        yield "A component keeps its direction", *both(tables["components"])
        yield "Components share a direction", *both(tables["changes"], "change_")


@study(16)
def direction_stability(source):
    tables = source.run("direction-stability", "stable", 30, resamples=SHUFFLES, sliding_window=5).tables
    yield "A fixed direction", *both(tables["stability"])
    yield "The same in the kinematic models", *both(tables["models"])


@study(12)
def compare_conditions(source):
    quick = {"resamples": SHUFFLES, "trials": 512 if source.nuisance.run > 1 else 256, "folds": 2}
    kinds = ("stable", "untuned")
    tables = [source.run("compare-conditions", kind, 24, **quick).table for kind in kinds]
    yield "No change of direction", *both(pd.concat(tables))


@study(40, real=2)
def state_decode(source):
    quick = {"gate_alpha": 1, "max_components": 1, "bin_width": 0.05, "resamples": SHUFFLES}
    table = source.run("state-decode", "untuned", 10, **quick).tables["comparisons"]
    yield "Decoders err alike", *both(table[table.error_difference != 0], "error_")


@study(150)
def trajectories(source):
    table = source.run("trajectories", "untuned", 12, resamples=SHUFFLES).tables["rotation"]
    yield "No rotation", table.p_value_resampled, None


@study(40, real=1)
def intertrial(source):
    quick = {"tuning_alpha": 1, "bin_width": 0.05, "permutations": SHUFFLES, "resamples": 20}
    tables = source.run("intertrial", "flat", 30, **quick).tables
    yield "No cluster in a map", *both(tables["maps"].query("group != 'velocity'"))
    yield "No correlation in a window", *both(tables["windows"])
    if isinstance(source, Simulated) and source.nuisance.run == 1:
        table = source.run("intertrial", "flat", 30, trials=48, **quick).table
        yield "No cluster, with 6 trials a target", *both(table.query("group != 'velocity'"))


@study(16, real=1)
def information_lag(source):
    quick = {"tuning_alpha": 1, "shifts": (0,), "bin_width": 0.05, "max_lag": 0.3, "resamples": 59}
    yield (
        "No information",
        source.run("information-lag", "untuned", 30, **quick).table.p_value_resampled,
        None,
    )


@study(12, real=1)
def lag_cube(source):
    table = source.run("lag-cube", "flat", 40, lag_step=0.05, resamples=999).table
    yield "No relation to movement", table.p_value_resampled, table.p_value_best_lags


@study(16, real=1)
def pathlets(source):
    table = source.run("pathlets", "flat", 40, window_lengths=None, components=6, resamples=SHUFFLES).table
    yield "No relation to movement", *both(table)


@study(40)
def pair_pathlets(source):
    quick = {"components": 4, "resamples": SHUFFLES, "sample_step": 0.02, "min_joint_spikes": 10}
    table = source.run("pair-pathlets", "flat", 16, **quick).tables["comparisons"]
    yield "Both models predict alike", *both(table[:2])
    yield "Synchronised pairs are like others", *both(table[2:])


@study(8)
def synchrony(source):
    table = source.run("synchrony", "flat", 30).table
    yield "No synchrony", table.p_value_resampled, table.p_value_centered


@cache
def double_steps():
    return as_session(simulate("double-step", units=1, trials=300))


@study(8)
def summed_replaced(source):
    """Every unit sums, so a significant `replaced` is false. Runs put the double steps last."""
    day, rng, nuisance = double_steps(), np.random.default_rng(source.seed), source.nuisance
    velocity, trials = day.velocity.values[:, 0], day.trials
    moves = np.column_stack([np.roll(velocity, -lag) for lag in rng.integers(-20, 20, 40)])
    assert np.isclose(day.velocity.period, STEP)
    rates = rng.uniform(8, 24, 40) * (1 + rng.choice([-0.6, 0.6], 40) * moves + 0.6 * np.abs(moves))
    late, double = trials.start_time > trials.start_time.median(), trials.jump_time.notna()
    if nuisance.run > 1:
        trials = trials[late == double]
    elif nuisance.unequal:
        trials = trials[~double | (rng.random(len(trials)) < 1 / 3)]
    session = ArraySession(trains(nuisance, rates, rng), trials=trials, position=day.position)
    table = run("summed-replaced", session, max_lag=0.15, resamples=SHUFFLES).table.dropna(subset="p_value")
    paper, ours = (table[name] == "replaced" for name in ("rmse_class", "class"))
    yield (
        "A summed unit is not replaced",
        table.p_value_resampled.where(ours, 1),
        table.p_value.where(paper, 1),
    )


@study(12)
def unit_quality(source):
    """A waveform shrinks as the rates fall, and the epochs' shares of the spikes differ by target."""
    session, rng = source.session("stable", 30), np.random.default_rng(source.seed)
    shape, end = np.sin(np.linspace(0, 2 * np.pi, 12)), session.trials.stop_time.max()
    snippets = {
        unit: (
            times,
            1e-5
            * (
                np.outer(10 - 10 * source.nuisance.fall * times / end, shape)
                + rng.normal(size=(len(times), 12))
            ),
        )
        for unit, times in enumerate(session.activity.times)
    }
    given = ArraySession(
        session.activity, trials=session.trials, position=session.position, snippets=snippets
    )
    yield "One waveform in both epochs", run("unit-quality", given).table.waveform_p_value, None


@study(12)
def match_units(source):
    units = {"channel_id": np.arange(40) // 2}
    days = (session_of(source.nuisance, "untuned", 40, 128, 2 * source.seed + day) for day in (0, 1))
    named = (ArraySession(day.activity, units=units, name=str(number)) for number, day in enumerate(days))
    yield "Different neurons", run("match-units", *named).tables["pairs"].p_value, None


def one_session(job):
    name, condition, seed = job
    source = Simulated(condition, seed) if isinstance(condition, str) else Real(*condition, seed)
    label = condition if isinstance(condition, str) else condition[0].stem + " in runs" * condition[1]
    rows = []
    with threadpool_limits(1):
        try:
            for test, *p_values in STUDIES[name][0](source):
                found = (pd.Series(each, dtype=float).dropna() for each in p_values)
                rows.append((name, test, label, *(n for p in found for n in ((p <= ALPHA).sum(), len(p)))))
        except MissingDataError as error:
            print(f"{name}, {label}, seed {seed}: {error}", file=sys.stderr)
    return rows


def described(sessions):
    tests, papers = sessions.tests.sum(), sessions.papers_tests.sum()
    if not tests:
        return "no test"
    rate = sessions.rejected.sum() / tests
    error = np.sqrt(((sessions.rejected - rate * sessions.tests) ** 2).sum()) / tests
    theirs = f" ({100 * sessions.papers_rejected.sum() / papers:.0f})" if papers else ""
    return f"{100 * rate:.1f}{'!' * bool(rate - 2 * error > TARGET)}{theirs} ±{100 * error:.1f} n={tests}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", nargs="*", help=f"any of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--nuisance", choices=list(NUISANCES), action="append")
    parser.add_argument("--scale", type=float, default=1.0, help="of the number of sessions")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--real", type=Path, action="append", default=[])
    arguments = parser.parse_args()
    print("Percent rejected by the recommended test (by the paper's), its standard error, and the tests")
    with ProcessPoolExecutor() as pool:
        for name in arguments.study or STUDIES:
            _, sessions, real = STUDIES[name]
            conditions = [
                *(arguments.nuisance or NUISANCES),
                *((p, r) for r in range(real) for p in arguments.real),
            ]
            seeds = arguments.first_seed + np.arange(max(round(arguments.scale * sessions), 1))
            jobs = [(name, each, int(seed)) for each in conditions for seed in seeds]
            table = pd.DataFrame(
                [row for rows in pool.map(one_session, jobs) for row in rows],
                columns=["study", "test", "nuisance", "rejected", "tests", "papers_rejected", "papers_tests"],
            )
            for test, rows in table.groupby("test", sort=False):
                cells = (f"{label}: {described(own)}" for label, own in rows.groupby("nuisance", sort=False))
                print(f"{name} | {test} | {' | '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
