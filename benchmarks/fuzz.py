"""Fuzzes each of our parsers with atheris (`pip install atheris`; Linux), starting from simulated files.

Every input is read, aligned and held to the promises of `Source`. Then those that reached new code and
were not refused go through the whole of `convert --verify`. A fault is anything but success or an
`InputError`: an exception, a warning, a crash, 10 s of CPU on one input, or 300 MB more of memory.
"""

import argparse
import contextlib
import io
import json
import logging
import multiprocessing
import os
import random
import resource
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

sys.path[0] = str(Path(__file__).parents[1])  # In this folder, `tables` would not be PyTables.

SLOWEST = 10.0
MEMORY_KB = 300_000
ADDRESS_SPACE = 6 << 30


def cpu_seconds():
    """With those of the processes that read workbooks."""
    return sum(os.times()[:4])


class Campaign:
    """One parser's run. An input's first byte chooses the specimen, and whether to salvage."""

    def __init__(self, name, folder, faults):
        from tests.support import damage

        (folder / "files").mkdir()
        self.name, self.folder, self.faults = name, folder, faults
        self.specimens = list(damage.PARSERS[name](folder / "files"))
        self.tally = {"inputs": 0, "refused": 0, "converted": 0, "faults": {}}

    def specimen(self, data):
        return self.specimens[sum(data[:1]) // 2 % len(self.specimens)]

    def attempt(self, data, job, *arguments):
        """Whether the job succeeded on this input."""
        from nwb_motorcode.core.errors import InputError

        specimen, salvage = self.specimen(data), sum(data[:1]) % 2
        specimen.write(data[1:])
        began, before = cpu_seconds(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        try:
            with contextlib.suppress(InputError):
                job(specimen, bool(salvage), *arguments)
                return True
        except Exception as error:
            ours = [f for f in traceback.extract_tb(error.__traceback__) if "site-packages" not in f.filename]
            place = f"{type(error).__name__} at {Path(ours[-1].filename).name}:{ours[-1].lineno}"
            self.keep(place, data, traceback.format_exc())
        finally:
            if resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before > MEMORY_KB:
                self.keep("memory", data, "")
            if cpu_seconds() - began > SLOWEST:
                self.keep("time", data, "")
        return False

    def keep(self, place, data, details):
        if place not in self.tally["faults"]:
            kept = self.faults / f"{self.name}-{len(self.tally['faults'])}"
            self.tally["faults"][place] = str(kept)
            kept.write_bytes(data)
            kept.with_suffix(".txt").write_text(details, encoding="utf-8")


def fuzz(name, seconds, folder, faults):
    """Runs in a process of its own, which it ends, since libFuzzer never returns."""
    import atheris

    from tests.support import damage

    os.dup2(os.open(folder / "log", os.O_WRONLY | os.O_CREAT), sys.stderr.fileno())
    campaign, corpus, output = Campaign(name, folder, faults), folder / "corpus", folder / "out.nwb"
    corpus.mkdir()
    for number, specimen in enumerate(campaign.specimens):
        damage.convert(specimen, False, output)
        for salvage in (0, 1):
            (corpus / f"{number}-{salvage}").write_bytes(bytes([2 * number + salvage]) + specimen.intact)
    warnings.simplefilter("error")
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    stop = cpu_seconds() + seconds

    def one_input(data):
        campaign.tally["inputs"] += 1
        campaign.tally["refused"] += not campaign.attempt(data, damage.read)
        if cpu_seconds() > stop:
            for path in random.Random(0).sample(found := sorted(corpus.iterdir()), len(found)):
                campaign.tally["converted"] += campaign.attempt(path.read_bytes(), damage.convert, output)
                if cpu_seconds() > stop + seconds / 4:
                    break
            (folder / "tally.json").write_text(json.dumps(campaign.tally), encoding="utf-8")
            os._exit(0)

    def mutate(data, limit, seed):
        """libFuzzer's own changes tend to spoil a layout, so most inputs get a field or word changed."""
        rng = random.Random(seed)
        if len(data) < 2 or rng.random() < 0.2:
            return atheris.Mutate(data, limit)
        content = campaign.specimen(data).intact if rng.random() < 0.5 else data[1:]
        return (data[:1] + damage.mutated(content, rng))[:limit]

    flags = [
        "-seed=1",
        "-mutate_depth=2",
        "-timeout=120",
        f"-artifact_prefix={faults / name}-",
        "-rss_limit_mb=0",
    ]
    atheris.Setup([sys.argv[0], *flags, str(corpus)], one_input, custom_mutator=mutate)
    atheris.Fuzz()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parsers", nargs="*", help="default: all")
    parser.add_argument(
        "--seconds", type=float, default=40, help="of CPU each; a quarter more for converting"
    )
    parser.add_argument("--faults", type=Path, default=Path(tempfile.gettempdir(), "motorcode-faults"))
    asked = parser.parse_args()
    asked.faults.mkdir(exist_ok=True)
    import atheris

    with (
        contextlib.redirect_stderr(io.StringIO()),
        atheris.instrument_imports(["nwb_motorcode"], enable_loader_override=False),
    ):
        from nwb_motorcode.readers.registry import formats
        from tests.support.damage import PARSERS

        formats()
    import nwb_motorcode.conversion.writer.write  # noqa: F401  (Loaded once, for all the forks.)

    logging.disable()

    print(f"{'parser':18}{'inputs':>9}{'refused':>9}{'converted':>11}{'faults':>8}")
    failed = False
    for name in asked.parsers or PARSERS:
        with tempfile.TemporaryDirectory() as folder:
            job = (name, asked.seconds, Path(folder), asked.faults)
            run = multiprocessing.get_context("fork").Process(target=fuzz, args=job)
            run.start()
            run.join()
            if run.exitcode:
                failed, log = True, Path(folder, "log").read_text(encoding="utf-8", errors="replace")
                print(f"{name:18}crashed or hung:\n{log[-1500:]}", flush=True)
                continue
            inputs, refused, converted, faults = json.loads(Path(folder, "tally.json").read_bytes()).values()
        failed |= bool(faults)
        lines = [f"{name:18}{inputs:9,}{refused:9,}{converted:11,}{len(faults):8}"]
        print(*lines, *(f"  {place}: {kept}" for place, kept in faults.items()), sep="\n", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
