"""The result of an analysis, and how it is stored in an NWB file and read back."""
