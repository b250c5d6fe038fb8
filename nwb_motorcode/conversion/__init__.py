"""From a recipe and its sources to an NWB file. Knows no vendor format."""
