"""Reads a converted file back into the sources that it was made from, for `update`."""
