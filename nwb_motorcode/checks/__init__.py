"""Whether DANDI would accept an NWB file, and whether its numbers can be those of a reaching experiment."""

from nwb_motorcode.checks.findings import CheckReport

Checked = CheckReport
"""The released name."""
