"""Whether the stored results are still those of the data in the file."""

from collections.abc import Iterator

from nwb_motorcode.checks.findings import Fault
from nwb_motorcode.core.interface import switch
from nwb_motorcode.results.parsing import stale_reasons
from nwb_motorcode.results.reading import stored_runs
from nwb_motorcode.session.nwb.reading import Reading


def check_results(reading: Reading) -> Iterator[Fault]:
    for run, group in stored_runs(reading.file).items():
        if reasons := stale_reasons(group):
            advice = f"Run that analysis again, with {switch('replace')}."
            yield Fault(f"The result `{run}` is stale. {' '.join(reasons)}", advice, (group.name,))
