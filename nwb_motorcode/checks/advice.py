"""What to change in a recipe for each finding of NWB Inspector, and what to say of a file with no recipe."""

from dataclasses import replace

import h5py

from nwb_motorcode.checks.findings import Finding

_SUBJECT_ID = "Set `subject.id` to the lab's code for the subject, with no slash."
_AGE = "Set `subject.age`, as in `7 years` or `P6Y/P8Y`, or `subject.date_of_birth`."
_SPECIES = "Set `subject.species` to the Latin binomial, such as `Macaca mulatta`."
_START = "Set `session.start` to the instant at which the recorder's clock read zero."
_EXPERIMENTER = "List `session.experimenter`, each as `Family name, Given name`."
_BEFORE_ZERO = "If the device did not start before the one named as `clock`, correct its entry in `sync`."
_BOUNDS = "Check the rules for `start_time` and `stop_time` in `trials.columns`, and their `unit`."
_TIME_UNIT = "Check the unit of the times, or the rate, in the source's entry in `sources`."
_RESOLUTION = "For a table, set `sources.NAME.spikes.resolution` to the tick of its clock, such as `1 ms`."
_AREA = "Set `arrays.NAME.area` to a term of the Allen atlas, as NWB asks for mice."

_BY_CHECK = {
    "subject_exists": "Add `subject.id`, `subject.species`, `subject.sex` and `subject.age`.",
    "subject_id_exists": _SUBJECT_ID,
    "subject_id_no_slashes": _SUBJECT_ID,
    "subject_age": _AGE,
    "subject_proper_age_range": _AGE,
    "subject_sex": "Set `subject.sex` to M, F, U (unknown) or O (other).",
    "subject_species_exists": _SPECIES,
    "subject_species_form": _SPECIES,
    "subject_weight": "Set `subject.weight` with its unit, as in `8.5 kg`.",
    "session_id_no_slashes": "Set `session.id` to a name with no slash.",
    "session_start_time_old_date": _START,
    "session_start_time_future_date": _START,
    "experimenter_exists": _EXPERIMENTER,
    "experimenter_form": _EXPERIMENTER,
    "experiment_description": "Set `session.experiment_description`.",
    "institution": "Set `session.institution`.",
    "keywords": "List a few `session.keywords`.",
    "doi_publications": "Write each of `session.related_publications` as `doi:10...`.",
    "description": (
        "Give its entry a `description`, as in `subject.description`, `task.description`, "
        "`task.control.description` or `signals.NAME.description`."
    ),
    "image_series_external_file_valid": "Put the video back where the file links to, or convert again.",
    "file_extension": "Give the file a name that ends in .nwb.",
    "negative_spike_times": _BEFORE_ZERO,
    "timestamp_of_the_first_sample_is_not_negative": _BEFORE_ZERO,
    "table_time_columns_are_not_negative": _BEFORE_ZERO,
    "time_intervals_start_time_not_constant": _BOUNDS,
    "time_intervals_stop_after_start": _BOUNDS,
    "time_intervals_duration": _BOUNDS,
    "time_interval_time_columns": "Check the `unit` and `after` of that column's rule in `trials.columns`.",
    "spike_times_not_in_samples": _TIME_UNIT,
    "ascending_spike_times": _RESOLUTION,
    "units_resolution_is_set": _RESOLUTION,
    "units_table_duration": _TIME_UNIT,
    "time_series_duration": _TIME_UNIT,
    "rate_not_below_threshold": _TIME_UNIT,
    "spike_times_not_in_unobserved_interval": "Check that `sources.NAME.sorts` belongs to this recording.",
    "electrical_series_unscaled_data": "Set `sources.NAME.scale` to the voltage of one step.",
    "spatial_series_radians_magnitude": "Check `signals.NAME.scale` and `signals.NAME.offset`.",
    "spatial_series_unit": "Give `signals.NAME.scale` a length or an angle, as in `2 cm/V`.",
    "electrodes_location_allen_ccf": _AREA,
    "col_not_nan": "If the column should have values, check its rule in `trials.columns`.",
    "column_binary_capability": "Nothing needs to change: this would only save a little space.",
    "single_row": "Nothing needs to change if the session has only one of these.",
    "regular_timestamps": "Nothing needs to change: a rate in their place would only save a little space.",
    "data_orientation": "Nothing needs to change if the series has fewer samples than channels.",
}

NO_KEY = "No recipe key governs this. Convert the raw files again, or fix the program that wrote the file."


def advice_for(inspector_check: str) -> str:
    return _BY_CHECK.get(inspector_check, NO_KEY)


_WITH_NO_RECIPE = {
    "subject_exists": "It needs a subject, with an id, a species, a sex and an age.",
    "targets": "Compare the units, axes, origin and clock of the hand's position with those of the targets.",
    "loads": "Compare the signs, ids and onsets of the loads with the arm's movement.",
    "barriers": "Compare the places and sizes of the barriers, and each trial's maze, with the paths.",
    "speeds": "Check the unit and the conversion factor of that series, and its times.",
    "voltages": "Check the unit and the conversion factor of that series against the amplifier's gain.",
    "spikes": "Check the unit of the spike times, and that the observed intervals are on their clock.",
    "trials": "Check that the trials are in seconds, and on the clock of the recordings.",
    "troughs": "A sorter counts samples. Check that they were timed with the recording's start and pauses.",
    "edges": "If they are one line, check that both were timed from the same start and by the same clock.",
    "duplicates": "Check whether two sorts of one recording were both stored, or a neuron was split.",
    "coverage": "Check that every file of the session was converted. A time of rest needs no change.",
    "electrodes": "Each probe needs its own rows in the electrodes table.",
}
_ELSEWHERE = "It is corrected in the program that wrote the file."


def is_ours(file: h5py.File) -> bool:
    """Whether it was converted from a recipe."""
    return "general/conversion" in file


def advised(finding: Finding, *, ours: bool) -> Finding:
    """The finding, with no word of recipes if the file was made without one."""
    if ours or not ("`" in finding.advice or "recipe" in finding.advice):
        return finding
    return replace(finding, advice=f"{_WITH_NO_RECIPE.get(finding.check, '')} {_ELSEWHERE}".strip())
