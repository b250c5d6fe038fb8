"""The parameters of ``compare-conditions``."""

from pydantic import Field

from nwb_motorcode.analysis.epochs.segmentation import EpochParameters
from nwb_motorcode.analysis.steps import parameters as shared


class CompareConditionsParameters(EpochParameters):
    first: str | None = None
    """The reference trials, such as `block == 'standard'` or `hold`. By default all but `second`.
    With neither: unrotated against rotated, else visible against invisible, else hold against no hold, else
    the session's first half against its second."""
    second: str | None = None
    """The trials that are compared with them. By default all but `first`."""
    epoch_width: float = Field(default=0.1, gt=0, le=2)
    """Seconds around each epoch's peak over which rates are averaged."""
    min_r2: float = Field(default=0.5, ge=0, le=1)
    """Directions are compared if the mean rates fit a cosine this well in both conditions."""
    min_consistency: float = Field(default=0.7, ge=-1, le=1)
    """A correlation counts if halves of either condition correlate this well."""
    alpha: shared.Alpha = 0.05
    penalty: float = Field(default=1.0, ge=1e-9)
    """The strength of the decoders' ridge."""
    folds: shared.Folds = 5
    max_lag: shared.MaxLag = 0.3
