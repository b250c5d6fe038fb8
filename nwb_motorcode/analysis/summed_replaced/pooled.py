"""All data sets' units, classed with one neural offset for each area, as in Dickey et al. 2013."""

from nwb_motorcode.analysis.summed_replaced import population
from nwb_motorcode.analysis.summed_replaced.parameters import SummedReplacedParameters
from nwb_motorcode.analysis.summed_replaced.scores import classed
from nwb_motorcode.results.pooled import Measure, Pooled, Stacked, between_groups, by_group


def pooled_units(tables: Stacked, p: SummedReplacedParameters) -> Pooled:
    notes: list[str] = []
    # The histograms' R² are those of each session's own offsets.
    units = tables["units"].filter(regex="^(?!histogram_r2_)").reset_index(drop=True)
    areas = population.area_offsets(units, p.neural_offset, notes)
    units = classed(units, tables["offset_scores"].drop(columns="subject").reset_index(drop=True), areas)
    found = {
        "units": units,
        "population": population.compare_classes(units),
        "areas": areas,
        "area_pairs": population.compare_areas(units),
    }
    units = units.set_axis(units.session.to_numpy())
    eligible, kept = units[units.offset_eligible], units[units["class"] != "excluded"]
    replaced = kept["class"] == "replaced"
    measures = [
        Measure("Share replaced", replaced),
        Measure("Lead, replaced less summed (s)", kept.lag[replaced], 0.0, kept.lag[~replaced]),
        *by_group("Own offsets in {} (s)", eligible.unit_offset, eligible.area),
        *between_groups("Own offsets (s)", eligible.unit_offset, eligible.area),
        *between_groups("Share replaced", replaced, kept.area),
    ]
    return Pooled(measures, found, summary=population.offsets_line(areas), notes=notes)
