"""Fits and resampling on plain arrays. Nothing here knows a `Session`."""
