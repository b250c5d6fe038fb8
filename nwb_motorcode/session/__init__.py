"""Any NWB file as arrays in SI units, and results in its processing modules."""
