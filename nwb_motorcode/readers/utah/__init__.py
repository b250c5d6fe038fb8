"""The files that come with a Utah array: its map and its impedances."""
