"""Computes every product of a broadband signal as it is read."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nwb_motorcode.conversion.derived.broadband.runs import RunWindow, SampleRun, windows
from nwb_motorcode.conversion.derived.broadband.scratch import Scratch
from nwb_motorcode.conversion.derived.broadband.spikes import CrossingsProduct
from nwb_motorcode.conversion.derived.broadband.voltage import Broadband, BroadbandProduct
from nwb_motorcode.core.phrases import counted
from nwb_motorcode.core.progress import progress
from nwb_motorcode.core.threads import in_parallel
from nwb_motorcode.core.typing import Bools
from nwb_motorcode.readers.base.samples import RowRange

_PIECES, _PIECE = 40, 0.25
"""The noise is measured in so many pieces of so many seconds, which fixes it to about 0.5%."""

Products = Sequence[BroadbandProduct[Any]]


def filterable(voltage: Broadband, runs: Sequence[SampleRun], products: Products) -> list[SampleRun]:
    """Without the stretches that are too short for a filter."""
    shortest = max(product.filter.shortest for product in products)
    lengths = [np.diff(run.stretches)[:, 0] for run in runs]
    if lost := sum(int(own[own < shortest].sum()) for own in lengths):
        voltage.notes.append(
            f"Nothing is derived from {counted(lost, 'sample')} of `{voltage.signal.name}`, "
            f"in stretches of fewer than {shortest}, which are too short to filter."
        )
    return [
        replace(run, stretches=run.stretches[own >= shortest])
        for run, own in zip(runs, lengths, strict=True)
        if len(run) >= shortest
    ]


def run_pass(voltage: Broadband, products: Products, scratch: Scratch) -> None:
    from threadpoolctl import threadpool_limits

    def compute(window: RunWindow) -> tuple[int, list[Any]]:
        return len(window.rows), [product.compute(window) for product in products]

    reach = max(product.reach for product in products)
    # The threads are ours, one for each window. BLAS's own would only compete with them.
    with threadpool_limits(1, "blas"), progress("Filtering", sum(map(len, voltage.runs))) as advance:
        _prepare(voltage, products, scratch)
        for count, parts in in_parallel(partial(compute, each) for each in windows(voltage.runs, reach)):
            for product, part in zip(products, parts, strict=True):
                product.keep(part)
            advance(count)


def _prepare(voltage: Broadband, products: Products, scratch: Scratch) -> None:
    """References and thresholds must be known before the pass, so a sample of the recording is read first."""
    margins = [product.filter.margin for product in products if isinstance(product, CrossingsProduct)]
    referenced = any(product.settings.reference != "none" for product in products)
    sample = _sample(voltage, max(margins, default=0)) if margins or referenced else []
    if referenced and sample:
        voltage.flat = np.all(list(in_parallel(partial(_flat, window) for window in sample)), axis=0)
        if voltage.flat.any():
            voltage.notes.append(
                f"Channels {voltage.ids(voltage.flat)} of `{voltage.signal.name}` are flat, and are left out "
                "of the referencing."
            )
    for product in products:
        product.choose_reference()
    for product in products:
        product.start(scratch, sample)


def _flat(window: RunWindow) -> Bools:
    values = window.samples[:]
    return np.asarray(~(np.fmax.reduce(values) > np.fmin.reduce(values)))


def _sample(voltage: Broadband, margin: int) -> list[RunWindow]:
    """Pieces that are spread evenly over the valid time, or all of it if that is short."""
    length = max(round(_PIECE * voltage.rate), 1)
    stretches = [(run, start, stop) for run in voltage.runs for start, stop in run.stretches.tolist()]
    ends = np.cumsum([0, *(stop - start for _, start, stop in stretches)])
    total, sample = int(ends[-1]), []
    firsts = (
        np.linspace(0, total - length, _PIECES).astype(int)
        if total > _PIECES * length
        else range(0, total, length)
    )
    for first in firsts:
        last = min(first + length, total)
        for index in range(int(np.searchsorted(ends, first, "right")) - 1, int(np.searchsorted(ends, last))):
            run, start, stop = stretches[index]
            rows = range(start, stop)[max(first - ends[index], 0) : last - ends[index]]
            held = range(max(rows.start - margin, start), min(rows.stop + margin, stop))
            sample.append(RunWindow(run, rows, RowRange(run.samples, held), held.start))
    return sample
