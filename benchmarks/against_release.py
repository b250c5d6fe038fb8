"""Compares the analyses with those of another checkout, in one run: their speed, or their power.

python benchmarks/against_release.py speed CHECKOUT [NAME...] [--repeats 1]
python benchmarks/against_release.py power CHECKOUT

The sessions are simulated. Those for speed are the other benchmarks'. Those for power are the simulator's,
with most of their spikes removed so that the tests have something to miss.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve()


def inputs(folder):
    """For each analysis, a function that writes its files."""
    import corrective
    import encoding
    import suway

    rng = np.random.default_rng(0)
    reaches = cache(lambda: [suway.write_session(folder / "reaches.nwb", 185, 2320)])
    steps = cache(lambda: [corrective.write_steps(folder, 1.0)[0]])
    days = cache(lambda: corrective.write_days(folder, 1.0))
    pairs = cache(lambda: [encoding.write_session(folder / "pairs.nwb", 87, 2000, rng)])
    return {
        "lag-cube": lambda: [encoding.write_session(folder / "cube.nwb", 100, 600, rng)],
        "intertrial": days,
        "information-lag": lambda: days()[:1],
        **dict.fromkeys(("pathlets", "pair-pathlets", "synchrony"), pairs),
        "summed-replaced": steps,
        **dict.fromkeys(("tuning", "decode", *suway.ANALYSES), reaches),
    }


def speed(checkout, names, repeats):
    from measure import measure, motorcode

    with tempfile.TemporaryDirectory() as folder:
        writers = inputs(Path(folder))
        for name in names or writers:
            files, times = writers[name](), []
            for place in [checkout, HERE.parents[1]] * repeats:
                copies = [shutil.copy(each, each.with_name(f"copy-{each.name}")) for each in files]
                times.append(measure(motorcode("analyze", name, *copies), checkout=place).seconds)
            before, now = np.median(np.reshape(times, (-1, 2)), axis=0)
            print(
                f"{name:22}{before:6.1f} s there,{now:6.1f} s here: {now / before:.2f} of the time",
                flush=True,
            )


def detections():
    """The share of true effects that each recommended test finds at 0.05. It runs in either checkout."""
    from nwb_motorcode.analysis.registry import analysis_named
    from nwb_motorcode.simulation.day import simulate
    from nwb_motorcode.simulation.in_memory import as_session

    def run(name, task, kinds, share, units, seed=0, trials=None, **settings):
        truth, rng = (
            simulate(task, units=units, trials=trials, models=kinds, seed=seed),
            np.random.default_rng(0),
        )
        thinned = [train[rng.random(len(train)) < share] for train in truth.spikes]
        analysis = analysis_named(name)
        return analysis([as_session(truth, activity=thinned)], analysis.parameters(**settings)), truth

    def found(table, prefix=""):
        p_values = table.get(f"{prefix}p_value_resampled", table.get(f"{prefix}p_value"))
        return float((p_values < 0.05).mean())

    few = {"resamples": 200}
    yield "tuning", found(run("tuning", "center-out", ["stable"], 0.03, 400, models=False)[0].table)
    result, _ = run("direction-stability", "center-out", ["components"], 0.3, 300, models=False, **few)
    yield "direction-stability", found(result.table)
    tables = run("tuning-components", "center-out", ["components"], 0.15, 300, **few)[0].tables
    yield "tuning-components: any", float((tables["units"].components > 0).mean())
    yield "tuning-components: changes", (tables["changes"].change_p_value_resampled < 0.05).sum() / 300
    yield (
        "compare-conditions",
        found(run("compare-conditions", "visuomotor-rotation", None, 1, 200, **few)[0].table),
    )
    for label, units, trials, share in (
        ("30 trials a target", 10, 240, 0.04),
        ("6 trials a target", 10, 48, 0.2),
    ):
        quick = {"bin_width": 0.02, "permutations": 99, "tuning_alpha": 1}
        maps = [
            run("intertrial", "center-out", ["feedback"], share, units, seed, trials, **quick)[0].table
            for seed in range(30)
        ]
        names = ["ortho-lateral", "pro-forward", "anti-forward"]
        yield (
            f"intertrial, {label}",
            float(np.mean([found(each.set_index("map").loc[names]) for each in maps])),
        )
    quick = {"tuning_alpha": 1, "shifts": (0,), "bin_width": 0.025}
    yield (
        "information-lag",
        found(run("information-lag", "center-out", ["feedback"], 0.1, 200, **quick)[0].table),
    )
    result, truth = run("lag-cube", "scribbling", None, 0.01, 300, lag_step=0.05, resamples=500)
    yield "lag-cube", found(result.table[truth.units.model.to_numpy() != "untuned"])
    result, truth = run("pathlets", "random-sequence", None, 0.08, 100, window_lengths=None, min_rate=0)
    yield "pathlets", found(result.table[truth.units.model.to_numpy() != "untuned"])
    result, truth = run("synchrony", "random-sequence", None, 0.15, 90)
    pairs = result.table
    yield "synchrony", found(pairs[truth.units.synchronous_with[pairs.unit_b].to_numpy() == pairs.unit_a])
    result, truth = run("summed-replaced", "double-step", ["summed", "replaced"], 0.25, 200)
    right = result.table["class"].to_numpy() == truth.units.model.to_numpy()
    yield "summed-replaced: class", float(right.mean())
    yield "summed-replaced: significantly", found(result.table[right]) * float(right.mean())


def power(checkout):
    code = f"import json, runpy; print(json.dumps(dict(runpy.run_path({str(HERE)!r})['detections']())))"
    runs = [
        subprocess.Popen([sys.executable, "-c", code], cwd=place, stdout=subprocess.PIPE)
        for place in (checkout, HERE.parents[1])
    ]
    before, now = (json.loads(each.communicate()[0]) for each in runs)
    for name, share in before.items():
        print(f"{name:36}{share:7.1%} there,{now[name]:7.1%} here: {now[name] / share - 1:+.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("study", choices=("speed", "power"))
    parser.add_argument("checkout", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    if arguments.study == "speed":
        speed(arguments.checkout, arguments.names, arguments.repeats)
    else:
        power(arguments.checkout)


if __name__ == "__main__":
    main()
