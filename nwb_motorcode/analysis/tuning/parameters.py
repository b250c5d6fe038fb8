"""The parameters of ``tuning``."""

from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.steps.examination import ExaminedParameters


class TuningParameters(ExaminedParameters):
    encoders: shared.Encoders = "units"
    align: shared.Align = "auto"
    window: shared.MovementWindow = None
    square_root: shared.SquareRoot = False
    resamples: shared.Resamples = 1000
    confidence: shared.Confidence = 0.95
    alpha: shared.Alpha = 0.05
    models: bool = True
    """Also fit the direction-only and velocity-speed models, if the session has movement."""
    bin_width: shared.BinWidth = 0.02
    smoothing: shared.Smoothing = 0.0
    max_lag: shared.MaxLag = 0.3
    onset_fraction: shared.OnsetFraction = 0.15
