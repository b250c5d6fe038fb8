"""A lab's archive, from a table of sessions to DANDI's folders and file names."""
