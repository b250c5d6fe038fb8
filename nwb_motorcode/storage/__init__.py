"""Files on disk: NWB files as plain HDF5, and outputs that no kill, full disk or second writer can harm."""
