"""One session as arrays in SI units: the `Session` that analyses take, from an NWB file or from memory."""
