"""The population of Stark et al. 2007, from several sessions."""

import pandas as pd

from nwb_motorcode.analysis.lag_cube.design import THREE
from nwb_motorcode.analysis.lag_cube.parameters import LagCubeParameters
from nwb_motorcode.analysis.lag_cube.population import counted_responses, population_tables, single_by_chance
from nwb_motorcode.analysis.steps.labelled import Axis, labelled
from nwb_motorcode.results.pooled import Measure, Pooled, Stacked, between_groups, significant


def pooled_cubes(tables: Stacked, p: LagCubeParameters) -> Pooled:
    found, every = population_tables(tables, p), tables["units"]
    units, planes = counted_responses(tables, p)
    planes = planes.set_axis(planes.session.to_numpy()).query("grouping == 3")
    chance = pd.Series({name: single_by_chance(own.dominant, THREE) for name, own in units.groupby(level=0)})
    alone = units.dominant[units.single]
    measures = [
        significant("Share related to movement", every.p_value_resampled, p.alpha),
        Measure("R²", units.r2),
        Measure("Share with one parameter", units.single),
        Measure("Excess of single parameters over chance", units.single - units.session.map(chance), 0.0),
        *(
            Measure(f"Share of single parameters that are {name}", alone == name, 1 / len(THREE))
            for name in THREE
        ),
        Measure("Lead (s)", planes.lag, 0.0),
        Measure("R² gained over one common lag", units.r2 - units.common_lag_r2),
        *between_groups("Share with one parameter", units.single, units.area),
        *between_groups("Lead (s)", planes.lag, planes.area),
    ]
    if p.support_vectors:
        gains = every.support_vector_r2 - every.linear_held_out_r2
        measures.append(Measure("Held-out R² gained by support vectors", gains, 0.0))
    sweep = found["r2_sweep"]
    curves = {
        "sweep": labelled(
            sweep.single_share, "Share with one parameter", r2=Axis(sweep.r2_threshold, "Least R²")
        )
    }
    if (sites := found.get("site_lags")) is not None:
        middles = Axis((sites.site_low + sites.site_high) / 2, f"The units' `{p.site}`")
        curves["site_lag"] = labelled(sites.lag_mean, "Mean lead", "seconds", site=middles)
    return Pooled(measures, found, curves=curves)
