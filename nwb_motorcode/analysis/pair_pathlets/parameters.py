"""The parameters of ``pair-pathlets``."""

from pydantic import Field

from nwb_motorcode.analysis.pathlets.parameters import TrajectoryParameters
from nwb_motorcode.analysis.steps import parameters as shared
from nwb_motorcode.analysis.synchrony.parameters import JitterParameters


class PairPathletsParameters(JitterParameters, TrajectoryParameters):
    min_joint_spikes: int = Field(default=20, ge=1)
    """A pair with fewer joint spikes in the training samples is flagged, and not fitted."""
    resamples: shared.Resamples = 1000
