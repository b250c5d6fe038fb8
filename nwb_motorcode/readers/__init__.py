"""Vendor files to plain typed objects. A module with a ``FORMAT`` is a reader; none knows NWB."""
