"""A lab's own reader and analysis for nwb-motorcode."""
