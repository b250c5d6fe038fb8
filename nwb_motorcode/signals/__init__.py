"""Gap-aware operations on sampled signals, shared by conversion and analysis."""
