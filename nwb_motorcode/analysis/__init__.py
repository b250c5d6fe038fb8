"""Functions from arrays to labelled results. A module with an ``ANALYSIS`` is an analysis."""
