"""Drafts the mappings of a file of named arrays, for `init`."""
